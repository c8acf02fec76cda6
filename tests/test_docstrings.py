"""Every public name describes its parameters and result, has an example that runs, and cites its method."""

import doctest
import inspect
import re
from importlib import import_module

import pytest
from matplotlib import pyplot

import undercount
from undercount import losses, methods, plots

INTEGRATIONS = {
    "add_layer": ("anndata", "anndata"),
    "write_partitioned": ("dask", "distributed"),
    "CompositionEstimator": ("sklearn", "sklearn"),
    "OutcomeClassifier": ("sklearn", "sklearn"),
}
METHODS = [f"Estimate.{name}" for name, member in vars(undercount.Estimate).items() if inspect.isfunction(member)]
PLOTS = [f"plots.{name}" for name in plots.__all__]
NAMES = [*undercount.__all__, *PLOTS, *INTEGRATIONS, "Study.from_values", *(m for m in METHODS if "._" not in m)]


LOSSES = [f"losses.{name}" for name in [*losses.LOSSES, "kl_by_sample"]]
# Any other function is taken to implement a statistical method, so that a new one needs its formula and references.
NOT_STATISTICAL = {"read_table", "read_metadata", "select", "merge", "load_model", "save_model", "write_table"}
NOT_STATISTICAL |= {"write_report", "write_analysis", "blocks", "summary", "from_values", *INTEGRATIONS}


def public(name):
    if name in INTEGRATIONS:
        module, needs = INTEGRATIONS[name]
        pytest.importorskip(needs)
        return getattr(import_module(f"undercount.integrations.{module}"), name)
    owner, _, member = name.partition(".")
    return getattr(getattr(undercount, owner), member) if member else getattr(undercount, owner)


@pytest.fixture(scope="module")
def namespace(community):
    counts = community.counts
    return {
        "undercount": undercount,
        "counts": counts,
        "metadata": community.metadata,
        "result": undercount.estimate(counts),
        "analysis": undercount.analyze(counts, community.metadata, "group", permutations=9),
    }


def sections(thing):
    """The text under each heading of a numpydoc docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    return dict(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))


def descriptions(section):
    """Each name's description, which is the indented text under it. Several names may share one."""
    entries = re.findall(r"^(\S.*)((?:\n+ +.*)*)", section, re.MULTILINE)
    return {name: text.strip() for head, text in entries for name in re.findall(r"\w+", head.partition(":")[0])}


def is_statistical(name, thing):
    if inspect.isclass(thing):
        return thing in methods.METHODS.values()
    return name not in PLOTS and thing.__name__ not in NOT_STATISTICAL


@pytest.mark.parametrize("name", NAMES + LOSSES)
def test_every_parameter_attribute_and_result_is_described(name):
    found = sections(thing := public(name))
    for heading in "Parameters", "Attributes":
        blank = [entry for entry, text in descriptions(found.get(heading, "")).items() if not text]
        assert not blank, f"{heading} without a description: {blank}"
    if inspect.isroutine(thing) or "Parameters" in found:
        signature, described = inspect.signature(thing), set(descriptions(found.get("Parameters", "")))
        named = {key for key, value in signature.parameters.items() if value.kind != value.VAR_KEYWORD} - {"self"}
        assert not named - described, f"Parameters that are left out: {named - described}"
        if not any(value.kind == value.VAR_KEYWORD for value in signature.parameters.values()):
            assert not described - named, f"Parameters that do not exist: {described - named}"
        assert "Returns" in found or inspect.isclass(thing) or signature.return_annotation in (None, "None")


@pytest.mark.parametrize("name", NAMES + LOSSES)
def test_a_statistical_method_has_notes_and_references(name):
    found = sections(thing := public(name))
    if is_statistical(name, thing):
        assert re.search(r"\(\d{4}\)", found.get("References", "")), "It has no References with an author (year)."
        assert found.get("Notes"), "It has no Notes that say how it is computed."


@pytest.mark.parametrize("name", NAMES + LOSSES)
def test_the_example_runs(name, namespace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(public(name))
    example = doctest.DocTestParser().get_doctest(text, dict(namespace), name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed
