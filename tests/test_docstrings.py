"""Every public function and class documents its parameters and result, with an example that runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest
from matplotlib import pyplot

import undercount
from undercount import plots

INTEGRATIONS = {
    "add_layer": ("anndata", "anndata"),
    "write_partitioned": ("dask", "distributed"),
    "CompositionEstimator": ("sklearn", "sklearn"),
}
METHODS = [f"Estimate.{name}" for name, member in vars(undercount.Estimate).items() if inspect.isfunction(member)]
PLOTS = [f"plots.{name}" for name in plots.__all__]
NAMES = [*undercount.__all__, *PLOTS, *INTEGRATIONS, "Study.from_values", *(m for m in METHODS if "._" not in m)]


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


@pytest.mark.parametrize("name", NAMES)
def test_documented_with_an_example_that_runs(name, namespace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = public(name)
    text = inspect.getdoc(thing)
    if inspect.isroutine(thing):
        signature = inspect.signature(thing)
        named = {key for key, value in signature.parameters.items() if value.kind != value.VAR_KEYWORD} - {"self"}
        headings = text.partition("Parameters")[2].partition("Examples")[0]
        assert named <= set(re.findall(r"\w+", " ".join(re.findall(r"^\w[\w, ]*", headings, re.MULTILINE))))
        assert "Returns\n" in text or signature.return_annotation in (None, "None")
    example = doctest.DocTestParser().get_doctest(text, dict(namespace), name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed
