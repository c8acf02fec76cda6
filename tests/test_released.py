"""What worked in a release keeps working. A later one may add names, arguments, keys, and trailing rows and columns."""

import json
import pkgutil
import tomllib
from contextlib import chdir
from importlib import import_module
from inspect import Parameter, signature
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import undercount
from undercount.cli.main import app, main
from undercount.methods import METHODS
from undercount.paper import rates, tables

RELEASES = {
    commit: tomllib.loads((Path(__file__).parent / f"data/released_{commit}.toml").read_text())
    for commit in ("b77dc08", "e652cdb")
}
FIRST, SECOND = RELEASES.values()
SHAPE = 24, 15

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")


def words(section, entry):
    return FIRST[section][entry].split()


def for_each_entry(section):
    """Parametrize a test by the name and the value of each entry, in every release."""
    entries = [
        pytest.param(name, value, id=f"{commit}-{name}")
        for commit, release in RELEASES.items()
        for name, value in release[section].items()
    ]
    return pytest.mark.parametrize(("name", "released"), entries)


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


def assert_members(instance, kind, release):
    assert isinstance(instance, getattr(undercount, kind))
    for name in release["members"][kind].split():
        if callable(member := getattr(instance, name)) or f"{kind}.{name}" in release["methods"]:
            assert_takes(member, release["methods"][f"{kind}.{name}"])


def assert_begins(found, released):
    assert list(found)[: len(released)] == released


def assert_columns(names, entry):
    assert_begins(names, words("columns", entry))


def assert_keys(facts, *entries):
    assert {key for entry in entries for key in words("keys", entry)} - set(pd.json_normalize(facts)) == set()


def assert_composition(values):
    assert np.shape(values) == SHAPE
    np.testing.assert_allclose(np.sum(values, axis=1), 1, rtol=1e-5)


def read(path):
    return pd.read_csv(path, sep="\t", index_col=0)


@pytest.fixture(scope="module")
def made():
    made = undercount.simulate("community", *SHAPE, gamma=20, rank=2, seed=1)
    made.metadata["mouse"] = [f"m{sample // 2}" for sample in range(SHAPE[0])]
    return made


@pytest.fixture(scope="module")
def result(made):
    return undercount.estimate(made.counts, metadata=made.metadata, covariates=["group"], reference="treated")


@pytest.fixture
def succeed(run, made):
    """Run a command beside counts.tsv and groups.tsv, and return what it printed."""
    made.counts.to_csv("counts.tsv", sep="\t")
    made.metadata.to_csv("groups.tsv", sep="\t")

    def run_well(*parts):
        outcome = run(" ".join(parts))
        assert outcome.code == 0, outcome.err
        return outcome.out

    return run_well


# Names and signatures


@for_each_entry("names")
def test_names(name, released):
    assert [word for word in released.split() if not hasattr(import_module(name), word)] == []


@pytest.mark.parametrize("commit", RELEASES)
def test_an_old_path_gives_the_public_object_itself(commit):
    names = {module: set(text.split()) for module, text in RELEASES[commit]["names"].items()}
    assert names["undercount"] <= set(undercount.__all__)
    # A name that no release made public may mean something else in an old module, as `covariates.Study` does.
    public = set(SECOND["names"]["undercount"].split())
    for module in names:
        for name in names[module] & public:
            assert getattr(import_module(module), name) is getattr(undercount, name)


@for_each_entry("functions")
def test_signatures(name, released):
    assert_takes(pkgutil.resolve_name(name), released)


@pytest.mark.parametrize("kind", FIRST["members"])
def test_members(result, kind):
    assert_members({"Estimate": result, "Model": result.model, "CountTable": result.table}[kind], kind, FIRST)


@for_each_entry("qiime")
def test_qiime_actions(name, released):
    pytest.importorskip("qiime2", reason="QIIME 2 is not installed in this environment")
    module = import_module("undercount.integrations.qiime")
    assert name in module.plugin.actions
    assert_takes(getattr(module, name), released)


@for_each_entry("flags")
def test_flags(name, released):
    options = typer.main.get_command(app).commands[name].params
    assert set(released.split()) - {flag for option in options for flag in option.opts} == set()


# Python


def test_errors(run):
    assert issubclass(undercount.InputError, ValueError)
    assert issubclass(undercount.ConvergenceWarning, undercount.UndercountWarning)
    with pytest.raises(undercount.InputError):
        undercount.estimate([[1, -1], [2, 3]])
    assert run("estimate absent.tsv -o out.tsv").code == 2


def test_an_estimate(result):
    for composition in result.composition, np.vstack([*result.blocks()]), *result.draws(2):
        assert_composition(composition)
    assert_columns(result.diversity(0.8).reset_index(), "diversity")
    assert result.clr(1e-4).shape == SHAPE and result.distances("aitchison", 1e-4).shape == (SHAPE[0],) * 2
    scores, explained = result.ordination("braycurtis", None, 2)
    assert list(scores) == list(explained.index) == ["PC1", "PC2"]
    assert result.convergence.converged and result.convergence.iterations > 0
    assert result.summary()["covariates"][0].items() >= {"name": "group", "levels": ["treated", "control"]}.items()


def test_an_estimate_s_undocumented_members(result):
    assert_composition(result.fit.composition(slice(0, SHAPE[0])))
    np.testing.assert_array_equal(np.vstack([*result.clr_blocks(1e-4)]), result.clr(1e-4))
    np.testing.assert_array_equal(np.vstack([*result.draw_blocks(0)]), next(result.draws(1)))
    assert result.space("hellinger", None).distances.equals(result.distances("hellinger"))
    assert result.blind.covariates == () and result.blind.distances().equals(result.distances())
    assert result.factor_fit("A draw") is result.fit and result.typical.shape == SHAPE[1:]
    assert (result.doubts, result.placed_in, result.filler) == ((), None, None)


def test_files_and_new_samples(made, result, tmp_path):
    table = undercount.CountTable.from_values(made.counts.to_numpy(), made.counts.index, made.counts.columns)
    undercount.write_table(table, tmp_path / "counts.biom")
    assert undercount.read_table(tmp_path / "counts.biom").to_frame().equals(made.counts)
    undercount.write_table(result, tmp_path / "composition.tsv")
    assert_composition(read(tmp_path / "composition.tsv"))
    made.metadata.to_csv(tmp_path / "groups.csv")
    metadata = undercount.read_metadata(tmp_path / "groups.csv")
    undercount.save_model(result.model, tmp_path / "model")
    for model in undercount.load_model(tmp_path / "model"), tmp_path / "model":
        assert_composition(undercount.apply(model, table, metadata=metadata, seed=1, threads=1).composition)
    assert result.model.matched_to(table)[0].taxon_ids == table.taxon_ids
    undercount.write_report(result, tmp_path / "report.html", metadata, "group")
    assert "<html" in (tmp_path / "report.html").read_text()


def test_analyses(made):
    stages = []
    running = {"seed": 1, "threads": 1, "progress": lambda stage, fraction: stages.append(stage)}
    options = {"subject": "mouse", "reference": {"group": "treated"}, "draws": 3, "method": undercount.Factor(2)}
    tests = undercount.differential_abundance(made.counts, made.metadata, "group", **options, **running)
    assert_columns(tests, "test")
    assert list(tests.taxon_id) == list(made.counts) and set(tests.term) == {"group[control]"}
    comparison = undercount.compare(made.counts, ["factor", "svt"], kept=0.5, **running)
    assert_columns(comparison.scores.reset_index(), "compare")
    assert set(comparison.scores.index) == {"factor", "svt"} and comparison.advice and stages


def test_scikit_learn(made):
    from undercount.integrations.sklearn import CompositionEstimator

    assert_composition(CompositionEstimator("proportions", 0.0, 2, 1, -1).fit_transform(made.counts))


# The command

COMMON = "--samples rows --round --empty-as-zero --duplicates sum --decimal . --encoding utf-8 --seed 1 --threads 1 -q"
STUDY = "--metadata groups.tsv --covariates group --reference group=treated"
OUTPUTS = """--output out.tsv --diversity diversity.tsv --level 0.8 --clr clr.tsv --floor 1e-4 --distances distances.tsv
    --ordination axes.tsv --metric aitchison --draws 2 --draws-dir draws --summary summary.json
    --report report.html --color-by group"""


@pytest.mark.parametrize(
    "command",
    [f"estimate counts.tsv {STUDY} --save-model new.model", "apply old.model counts.tsv --metadata groups.tsv"],
)
def test_every_output(succeed, result, command):
    undercount.save_model(result.model, "old.model")
    succeed(command, OUTPUTS, COMMON)
    for path in "out.tsv", "draws/draw_0001.tsv", "draws/draw_0002.tsv":
        assert_composition(read(path))
    assert_columns(read("diversity.tsv").reset_index(), "diversity")
    assert read("clr.tsv").shape == SHAPE and list(read("distances.tsv")) == list(read("out.tsv").index)
    assert read("axes.tsv").columns[0].startswith("PC1 (") and "<html" in Path("report.html").read_text()
    assert_keys(json.loads(Path("summary.json").read_text()), "summary", "factor")
    assert command.startswith("apply") or undercount.load_model("new.model").taxon_ids == result.model.taxon_ids


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", undercount.Factor()),
        ("--method factor --max-rank 2 --tolerance 0.01 --max-iterations 50", undercount.Factor(2, 0.01, 50)),
        ("--method nuclear --lambda 0.01 --alpha 0.1 --beta 12", undercount.Nuclear(0.01, 0.1, 12)),
        (
            "--method nuclear --alpha 0.1 --solver apg --tune theory --max-iterations 20",
            undercount.Nuclear(None, 0.1, None, "apg", "theory", 1e-6, 20),
        ),
        ("--method svt --svt-rank 3", undercount.Svt(3)),
        ("--method pseudocount --pseudocount 1", undercount.Pseudocount(1)),
        ("--method proportions", undercount.Proportions()),
    ],
)
def test_every_method(succeed, made, flags, settings):
    succeed("estimate counts.tsv -o out.tsv --summary summary.json --quiet", flags)
    np.testing.assert_allclose(read("out.tsv"), undercount.estimate(made.counts, settings).composition, rtol=1e-5)
    assert_keys(json.loads(Path("summary.json").read_text()), "summary", settings.name)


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
def test_every_reading_option(succeed, text, options, reads):
    path = Path("table.txt" if text else "table.xlsx")
    if text:
        path.write_text(text, options.get("encoding", "utf-8"))
    else:
        with pd.ExcelWriter(path) as workbook:
            for sheet, count in ("first", 1), ("second", 4):
                counts = pd.DataFrame({"sample_id": ["a", "b"], "t": count, "u": 1})
                counts.to_excel(workbook, sheet_name=sheet, index=False)
    ((name, value),) = options.items()
    facts = json.loads(succeed(f"inspect {path} --json --{name.replace('_', '-')}", "" if value is True else value))
    assert_keys(facts, "inspect")
    assert facts["total_reads"] == undercount.read_table(path, **options).depth.sum() == reads


def test_the_other_commands(succeed):
    succeed("test counts.tsv -o tests.tsv --subject mouse --draws 3 --method factor", STUDY, COMMON)
    assert_columns(read("tests.tsv").reset_index(), "test")
    printed = succeed("compare counts.tsv --methods factor,svt --kept 0.5", COMMON)
    assert_columns(printed.splitlines()[0].split(), "compare")
    assert succeed("inspect counts.tsv", COMMON) and succeed("-h") and undercount.__version__ in succeed("--version")


@pytest.mark.parametrize("design", ["community --metadata new.tsv --rank 2", "low-rank --rank 2", "full-rank"])
def test_simulate(succeed, design):
    succeed("simulate -o out.tsv --truth truth.tsv --n-samples 24 --n-taxa 15 --gamma 9 --seed 1 --design", design)
    assert read("out.tsv").shape == SHAPE
    assert_composition(read("truth.tsv"))
    assert "--metadata" not in design or read("new.tsv").columns[0] == "group"


def test_a_cluster(succeed):
    succeed("estimate counts.tsv -o out.parquet --scheduler local --threads 1")
    assert_composition(pd.read_parquet("out.parquet").select_dtypes("number"))


def test_reproduce(succeed, monkeypatch):
    # The paper's whole grid takes minutes.
    monkeypatch.setattr(tables, "MODELS", ("low-rank",))
    monkeypatch.setattr(tables, "TAXA", (50,))
    monkeypatch.setattr(tables, "GAMMAS", (5,))
    monkeypatch.setattr(rates, "EXPERIMENTS", {"reads": ("N", [rates.Point(10, 2, reads) for reads in (10**4, 10**5)])})
    succeed("reproduce -o paper --replications 1 --table counts.tsv", COMMON)
    for name in "tables", "rates", "slopes", "table_claims":
        assert_columns(read(f"paper/{name}.tsv").reset_index(), name)


# The second release, on a whole study

ANALYSES = {
    "simple": "--formula arm --taxonomy taxonomy.tsv --tree tree.nwk",
    "repeated": "--formula diet*day+age+(1|mouse) --overall --pairwise",
}


def write_study(folder):
    """36 samples of 18 mice, with clear effects, a taxonomy and a tree."""
    rng, sample = np.random.default_rng(0), np.arange(36)
    ids, taxa = pd.Index([f"s{i}" for i in sample], name="sample_id"), [f"t{j}" for j in range(12)]
    diet, late = sample // 2 % 3, sample % 2
    metadata = {
        "arm": np.where(sample < 18, "control", "treated"),
        "diet": np.array(["chow", "fat", "fibre"])[diet],
        "day": np.where(late, "late", "early"),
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


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The study, and what the commands write from it."""
    folder = tmp_path_factory.mktemp("released")
    write_study(folder)
    study = "counts.tsv --metadata samples.tsv --threads 1 --quiet"
    commands = [f"analyze {study} {flags} --permutations 19 -o {name}" for name, flags in ANALYSES.items()]
    commands += [
        f"test {study} {ANALYSES['repeated']} -o test.tsv",
        f"estimate {study} --where arm=control --diversity diversity.tsv --ordination axes.tsv --summary summary.json",
        "merge counts.tsv -o merged.tsv --quiet",
    ]
    with chdir(folder):
        for command in commands:
            assert main(command.split()) == 0, command
    return folder


@pytest.fixture(scope="module")
def instances(folder):
    """One object of each public class that has members."""
    files = {"metadata": folder / "samples.tsv", "taxonomy": folder / "taxonomy.tsv"}
    table = undercount.read_table(folder / "counts.tsv", **files, where="mouse!=m0")
    analysis = undercount.analyze(table, formula="arm + day", permutations=9, threads=1)
    result = undercount.estimate(table, covariates="arm", threads=1)
    return [
        *(table, table.source, table.source.removed[0], analysis, analysis.ordinations["aitchison"]),
        *(result, result.model, result.convergence, result.covariates[0], result.restoration),
        *(undercount.Detection(), undercount.simulate(n_samples=8, n_taxa=9), undercount.compare(table, ["svt"])),
        *(method() for method in METHODS.values()),
    ]


def key_paths(value, prefix=""):
    """The keys of a JSON value. A dot leads into an object, or into the objects of a list."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {path for key, item in value.items() for path in (prefix + key, *key_paths(item, f"{prefix}{key}."))}


def header(path):
    """The column names, without the share of variance that follows the name of an axis, or an empty corner."""
    return [name.partition(" (")[0] for name in path.read_text().partition("\n")[0].split("\t") if name]


def assert_released_tests(tests, file):
    assert_begins(tests.columns, SECOND["columns"][file].split())
    assert_released_rows(tests, file)


def assert_released_rows(tests, file):
    columns = SECOND["columns"][file].split()
    labels = tests[columns[: columns.index("term") + 1]].to_numpy()
    assert_begins((" | ".join(map(str, row)) for row in labels), SECOND["rows"][file])


@pytest.mark.parametrize("kind", SECOND["members"])
def test_members_of_the_second_release(instances, kind):
    (instance,) = (found for found in instances if isinstance(found, getattr(undercount, kind)))
    assert_members(instance, kind, SECOND)


def test_the_attributes_of_an_analysis(folder):
    files = {"taxonomy": folder / "taxonomy.tsv", "tree": folder / "tree.nwk"}
    done = undercount.analyze(folder / "counts.tsv", folder / "samples.tsv", "arm", permutations=9, threads=1, **files)
    assert isinstance(done.estimate, undercount.Estimate) and done.formula == "arm"
    assert isinstance(done.genera, undercount.CountTable) and done.genera.shape == (36, 6)
    assert list(done.distances)[:3] == list(done.ordinations)[:3] == ["aitchison", "braycurtis", "unifrac"]
    assert done.distances["unifrac"].shape == (36, 36) and done.ordinations["unifrac"].scores.columns[0] == "PC1"
    assert done.adjusted is None and done.adjusted_for == [] and isinstance(done.common_depth, int)
    assert isinstance(done.warnings, tuple) and isinstance(done.methods, list)
    assert {type(sentence) for sentence in (*done.warnings, *done.methods)} == {str}
    assert_begins(done.diversity.reset_index(), SECOND["columns"]["simple/diversity.tsv"].split())
    assert_begins(done.drivers.reset_index(), SECOND["columns"]["simple/ordination_taxa.tsv"].split())
    for name in "diversity_tests", "community_tests", "taxon_tests", "genus_tests":
        assert_released_tests(getattr(done, name), f"simple/{name}.tsv")


def test_each_table_of_tests_by_its_own_function(folder):
    counts, metadata, formula = folder / "counts.tsv", folder / "samples.tsv", "diet*day+age+(1|mouse)"
    result = undercount.estimate(counts, threads=1)
    found = {
        "diversity": undercount.diversity_tests(result, metadata, formula, pairwise=True),
        "community": undercount.community_tests(result, metadata, formula, permutations=9),
        "taxon": undercount.differential_abundance(counts, metadata, formula=formula, overall=True, pairwise=True),
    }
    for kind, tests in found.items():
        assert_released_tests(tests, f"repeated/{kind}_tests.tsv")


def test_every_option_of_a_selection(folder):
    options = {
        **{"taxonomy": folder / "taxonomy.tsv", "id_column": "sample_id", "where": "arm=control", "rank": "genus"},
        **{"drop_missing": True, "min_reads": 10, "min_prevalence": 2, "exclude_taxa": "G0"},
    }
    assert undercount.select(folder / "counts.tsv", folder / "samples.tsv", **options).shape == (18, 5)


@pytest.mark.parametrize("name", SECOND["files"])
def test_the_files_of_analyze(folder, name):
    assert [file for file in SECOND["files"][name].split() if not (folder / name / file).is_file()] == []


@pytest.mark.parametrize("file", SECOND["columns"])
def test_written_columns(folder, file):
    assert_begins(header(folder / file), SECOND["columns"][file].split())


@pytest.mark.parametrize("file", SECOND["rows"])
def test_released_rows_come_first_and_in_order(folder, file):
    assert_released_rows(pd.read_csv(folder / file, sep="\t"), file)


@pytest.mark.parametrize("file", SECOND["keys"])
def test_written_keys(folder, file):
    assert set(SECOND["keys"][file].split()) - key_paths(json.loads((folder / file).read_text())) == set()
