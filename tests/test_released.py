"""What the release's manual shows keeps working. Later ones may add names, arguments, keys and trailing columns."""

import json
import pkgutil
import tomllib
from contextlib import chdir, redirect_stdout
from importlib import import_module
from inspect import Parameter, signature
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import undercount
from undercount.cli.main import app, main
from undercount.paper import rates, tables

RELEASED = tomllib.loads((Path(__file__).parent / "data/released.toml").read_text())

STUDY = "counts.tsv --metadata samples.tsv --threads 1 --quiet"
REPEATED = "--formula diet*day+age+(1|mouse) --overall --pairwise"
COMMANDS = [
    f"analyze {STUDY} --formula arm --taxonomy taxonomy.tsv --tree tree.nwk --permutations 19 -o simple",
    f"analyze {STUDY} {REPEATED} --permutations 19 -o repeated",
    f"analyze {STUDY} --formula week+(1|mouse) --time week --metrics aitchison --permutations 19 -o timed",
    f"test {STUDY} {REPEATED} -o test.tsv",
    f"""estimate {STUDY} --where day=late --covariates arm --reference arm=treated --save-model model -o estimate.tsv
        --diversity diversity.tsv --level 0.8 --clr clr.tsv --floor 1e-4 --distances distances.tsv --ordination axes.tsv
        --metric aitchison --draws 2 --draws-dir draws --summary summary.json --report report.html --color-by arm""",
    f"apply model {STUDY} -o applied.tsv --summary applied.json",
    f"estimate {STUDY} --method nuclear --lambda 0.01 --alpha 0.1 --beta 12 --summary nuclear.json",
    f"estimate {STUDY} --method svt --svt-rank 3 --summary svt.json",
    f"estimate {STUDY} --method pseudocount --pseudocount 1 --summary pseudocount.json",
    f"inspect {STUDY} --json > inspect.json",
    f"compare {STUDY} --methods factor,svt --kept 0.5 > compare.txt",
    "decontaminate dirty.tsv --metadata types.tsv --blanks type=blank -o clean.tsv --quiet",
    "merge counts.tsv -o merged.tsv --quiet",
    "simulate -o simulated.tsv --truth truth.tsv --metadata groups.tsv --n-samples 24 --n-taxa 15",
    "reproduce -o paper --replications 1 --table counts.tsv --threads 1 --quiet",
]

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")


def for_each_entry(section):
    return pytest.mark.parametrize(("name", "released"), RELEASED[section].items(), ids=RELEASED[section])


def assert_takes(function, released):
    """Every call that the `released` parameters allow is allowed still, and means the same."""
    old, new = signature(eval(f"(lambda {released}: None)")).parameters, signature(function)
    positional = [name for name, parameter in old.items() if parameter.kind is Parameter.POSITIONAL_OR_KEYWORD]
    named = {name: parameter.default for name, parameter in old.items() if parameter.kind is not Parameter.VAR_KEYWORD}
    assert new.bind(*positional).arguments == {name: name for name in positional}
    new.bind(**named)
    if len(named) < len(old):
        new.bind(**named, any_other_option=None)
    new.bind(**{name: None for name, default in named.items() if default is Parameter.empty})
    defaults = {name: default for name, default in named.items() if default not in (Parameter.empty, ...)}
    assert {name: new.parameters[name].default for name in defaults} == defaults


def write_study(folder):
    """36 samples of 18 mice, with clear effects, a taxonomy and a tree; and a copy of it with contaminants."""
    rng, sample = np.random.default_rng(0), np.arange(36)
    ids, taxa = pd.Index([f"s{i}" for i in sample], name="sample_id"), [f"t{j}" for j in range(12)]
    diet, late = sample // 2 % 3, sample % 2
    metadata = {
        "arm": np.where(sample < 18, "control", "treated"),
        "diet": np.array(["chow", "fat", "fibre"])[diet],
        "day": np.where(late, "late", "early"),
        "week": 4 * late,
        "age": 20 + sample // 2 * 7 % 11,
        "mouse": [f"m{i // 2}" for i in sample],
    }
    logs = np.linspace(5, 0, 12) + rng.normal(0, 0.4, (36, 12))
    logs[:, [1, 4, 6]] += 2 * np.column_stack([sample >= 18, diet == 1, late])
    counts = rng.multinomial(rng.integers(900, 1100, 36), np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True))
    pd.DataFrame(counts, ids, taxa).to_csv(folder / "counts.tsv", sep="\t")
    pd.DataFrame(metadata, ids).to_csv(folder / "samples.tsv", sep="\t")
    lineages = [f"{taxon}\td__Bacteria; p__P{j % 2}; g__G{j % 6}\n" for j, taxon in enumerate(taxa)]
    (folder / "taxonomy.tsv").write_text("Feature ID\tTaxon\n" + "".join(lineages))
    (folder / "tree.nwk").write_text("(" + ",".join(f"(t{j}:1,t{j + 1}:2):1" for j in range(0, 12, 2)) + ");")
    dirty = pd.DataFrame(counts * (sample < 34)[:, None], ids, taxa)
    dirty.assign(**dict.fromkeys("abc", np.where(sample < 34, sample, 100))).to_csv(folder / "dirty.tsv", sep="\t")
    pd.DataFrame({"type": np.where(sample < 34, "sample", "blank")}, ids).to_csv(folder / "types.tsv", sep="\t")


def run_commands(folder):
    write_study(folder)
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        # The paper's whole grid takes minutes.
        for name, values in {"MODELS": ("low-rank",), "TAXA": (50,), "GAMMAS": (5,)}.items():
            patch.setattr(tables, name, values)
        patch.setattr(rates, "EXPERIMENTS", {"reads": ("N", [rates.Point(10, 2, reads) for reads in (10**4, 10**5)])})
        for line in COMMANDS:
            command, _, printed = line.partition(" > ")
            with Path(printed or "printed").open("w") as file, redirect_stdout(file):
                assert main(command.split()) == 0, command
    return folder


def objects_of(folder):
    """One of each public class that has members, by the class's name."""
    files = {"taxonomy": folder / "taxonomy.tsv", "tree": folder / "tree.nwk"}
    study = undercount.read_table(folder / "counts.tsv", metadata=folder / "samples.tsv", where="mouse!=m0", **files)
    analysis = undercount.analyze(study, formula="arm + day", permutations=9, threads=1)
    result = undercount.estimate(study, covariates="arm", threads=1)
    clean = undercount.decontaminate(folder / "dirty.tsv", folder / "types.tsv", blanks="type=blank")
    found = [
        *(study, study.source, study.steps[0], undercount.merge([study]).steps[-1], clean.contamination),
        *(analysis, analysis.design, analysis.ordinations["aitchison"], analysis.results["taxon"].findings["arm"]),
        *(result, result.model, result.convergence, result.covariates[0], result.restoration, undercount.Detection()),
        *(undercount.simulate(n_samples=8, n_taxa=9), undercount.compare(study, ["svt"])),
        *(undercount.Factor(), undercount.Nuclear(), undercount.Pseudocount(), undercount.Svt()),
    ]
    return {type(one).__name__: one for one in found} | {"Result": analysis.results["taxon"]}


def key_paths(value, prefix=""):
    """The keys of a JSON value. A dot leads into an object, or into the objects of a list."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {path for key, item in value.items() for path in (prefix + key, *key_paths(item, f"{prefix}{key}."))}


def header(path):
    """The column names, without the share of variance that follows the name of an axis."""
    return [name for name in path.read_text().partition("\n")[0].split() if not name.startswith("(")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_commands(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module")
def objects(folder):
    return objects_of(folder)


@for_each_entry("names")
def test_names(name, released):
    module = import_module(name)
    assert set(released.split()) <= set(getattr(module, "__all__", dir(module)))


@for_each_entry("signatures")
def test_signatures(name, released):
    assert_takes(pkgutil.resolve_name(name), released)


@for_each_entry("members")
def test_members(objects, name, released):
    assert isinstance(objects[name], getattr(undercount, name))
    assert [member for member in released.split() if not hasattr(objects[name], member)] == []


@for_each_entry("methods")
def test_methods(objects, name, released):
    kind, method = name.split(".")
    assert_takes(getattr(objects[kind], method), released)


@for_each_entry("qiime")
def test_qiime_actions(name, released):
    pytest.importorskip("qiime2", reason="QIIME 2 is not installed in this environment")
    module = import_module("undercount.integrations.qiime")
    assert name in module.plugin.actions
    assert_takes(getattr(module, name), released)


@for_each_entry("flags")
def test_flags(name, released):
    """A name may be that of several commands, which share these flags."""
    for command in name.split():
        options = typer.main.get_command(app).commands[command].params
        assert set(released.split()) <= {flag for option in options for flag in option.opts}


@for_each_entry("files")
def test_files(folder, name, released):
    assert [file for file in released.split() if not (folder / name / file).is_file()] == []


@for_each_entry("columns")
def test_columns(folder, name, released):
    for file in name.split():
        assert header(folder / file)[: len(released.split())] == released.split()


@for_each_entry("keys")
def test_keys(folder, name, released):
    for file in name.split():
        assert set(released.split()) <= key_paths(json.loads((folder / file).read_text()))


def test_the_summary_is_of_format_1(folder):
    assert json.loads((folder / "summary.json").read_text())["format_version"] == 1


def test_python_gives_the_tables_of_the_command(folder, objects):
    counts, metadata, formula = folder / "counts.tsv", folder / "samples.tsv", "diet*day+age+(1|mouse)"
    result = undercount.estimate(counts, threads=1)
    alone = {
        "diversity": undercount.diversity_tests(result, metadata, formula, pairwise=True),
        "community": undercount.community_tests(result, metadata, formula, permutations=9),
        "taxon": undercount.differential_abundance(counts, metadata, formula=formula, overall=True, pairwise=True),
    }
    for kind, tests in alone.items():
        written = pd.read_csv(folder / f"repeated/{kind}_tests.tsv", sep="\t")
        assert list(tests) == list(getattr(objects["Analysis"], f"{kind}_tests")) == list(written)
        assert list(tests.term) == list(written.term)


def test_errors():
    assert issubclass(undercount.InputError, ValueError)
    assert issubclass(undercount.ConvergenceWarning, undercount.UndercountWarning)


@pytest.mark.parametrize(
    ("text", "options", "reads"),
    [
        ("id,a,b\nt,1,2\nu,3,4\nv,5,6", {"samples": "columns"}, 21),
        ("sample_id,t,u,age\na,1,2,30\nb,3,4,40", {"ignore": "age"}, 10),
        ("sample_id,t,u,total\na,1,2,3\nb,3,4,7", {"keep": "total"}, 20),
        ("sample_id,t,u\na,1.2,2\nb,3,4", {"round": True}, 10),
        ("sample_id,t,u\na,,2\nb,3,4", {"empty_as_zero": True}, 9),
        ("sample_id,t,u\na,1,2\na,1,2\nb,3,4", {"duplicates": "number"}, 13),
        ("sample_id;t;u\na;1,000;2\nb;3;4", {"decimal": ","}, 10),
        ("sample_id,菌,u\na,1,2\nb,3,4", {"encoding": "gbk"}, 10),
        ("clade_name,a,b\nk__K,5,6\nk__K|p__P,1,2\nk__K|p__Q,4,4", {"rank": "phylum"}, 11),
        ("label\tGroup\tnumOtus\tt\tu\n.03\ta\t2\t1\t2\n.05\ta\t2\t3\t4\n", {"label": ".05"}, 7),
        ("", {"sheet": "second"}, 10),
    ],
)
def test_every_reading_option(run, text, options, reads):
    path = Path("table.txt" if text else "table.xlsx")
    if text:
        path.write_text(text, options.get("encoding", "utf-8"))
    else:
        with pd.ExcelWriter(path) as workbook:
            for sheet, count in ("first", 1), ("second", 4):
                counts = pd.DataFrame({"sample_id": ["a", "b"], "t": count, "u": 1})
                counts.to_excel(workbook, sheet_name=sheet, index=False)
    ((name, value),) = options.items()
    facts = json.loads(run(f"inspect {path} --json --{name.replace('_', '-')} {'' if value is True else value}").out)
    assert facts["total_reads"] == undercount.read_table(path, **options).depth.sum() == reads
