"""The manual's examples run, and its references are complete."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import typer
from datasets.command import main as build_datasets

import undercount
from undercount.cli.main import app

ROOT = Path(__file__).parents[1]
TUTORIAL = "docs/tutorial.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
FLAG = re.compile(r"(?<![\w-])--?[a-z][\w-]*")


def examples(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/reference/undercount.md",
        "docs/api.md",
        "docs/integrations.md",
        "docs/detection.md",
        "docs/study.md",
        "docs/analyze.md",
        "docs/screen.md",
        "docs/network.md",
        "docs/prediction.md",
        "docs/cohorts.md",
        "docs/taxon-tests.md",
        "docs/load.md",
    ],
)
def test_examples_run(run, page):
    run_examples(page, run)


def run_examples(page, run):
    """Return what the commands print."""
    printed = ""
    assert examples(page, "sh|python")
    for language, code in examples(page, "sh|python"):
        if language == "python":
            exec(code, {})
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                os.chdir(*arguments)
            elif [program, *arguments[:1]] == ["python", "benchmarks/datasets"]:
                # It checks the files that are there. Given a folder of clones, it never downloads.
                assert build_datasets([*arguments[1:], "--repositories", "."]) == 0, line
            else:
                assert program == "undercount", line
                outcome = run("", *arguments)
                assert outcome.code == 0, f"{line}\n{outcome.err}"
                printed += outcome.out + outcome.err
    return printed


def assert_quoted(sentence, *values):
    """The tutorial has this sentence, and each # in it is the value to within its last digit, or 3%."""
    page = " ".join((ROOT / TUTORIAL).read_text().replace("*", "").split())
    found = re.search(r"(-?\d+(?:,\d{3})*(?:\.\d+)?)".join(map(re.escape, sentence.split("#"))), page)
    assert found, sentence
    for text, value in zip(found.groups(), values, strict=True):
        last_digit = 10.0 ** -len(text.partition(".")[2])
        assert float(text.replace(",", "")) == pytest.approx(value, rel=0.03, abs=0.6 * last_digit), found[0]


def test_the_tutorial_runs_and_finds_what_it_says(run, shared):
    Path("data/studies").mkdir(parents=True)
    for ending in (".tsv.gz", "_metadata.tsv", "_taxonomy.tsv"):
        shutil.copy(shared / f"studies/mouse_weaning{ending}", "data/studies")
    printed = run_examples(TUTORIAL, run)

    ((_, excerpt),) = examples(TUTORIAL, "text")
    assert set(excerpt.splitlines()) <= set(printed.splitlines())
    for picture in re.findall(r"\]\(images/(.+?)\)", (ROOT / TUTORIAL).read_text()):
        assert Path("results/figures", picture).exists()
    summary = json.loads(Path("results/summary.json").read_text())
    metadata = pd.read_csv("mouse_weaning_metadata.tsv", sep="\t", index_col=0)
    assert_quoted("# OTUs in # samples", summary["table"]["n_taxa"], len(metadata))
    assert_quoted("units are # mice", metadata.subject.nunique())
    assert_quoted("keeps # samples", summary["table"]["n_samples"])
    assert_quoted("a warning names # with", len(summary["analysis"]["untested_samples"]))
    assert_quoted("expected in # reads", summary["analysis"]["common_depth"])
    check_communities(metadata.drop(summary["analysis"]["untested_samples"]))
    check_diversity()
    check_taxa()


def results(name, *index):
    return pd.read_csv(f"results/{name}.tsv", sep="\t", index_col=list(index) or 0).sort_index()


def check_communities(metadata):
    tests = results("community_tests", "test", "term", "metric")
    assert tests.p_value["overall", "period"].item() < 0.01 and tests.p_value["overall", "sex"].item() < 0.05
    assert (tests.p_value["permanova", "period"] < 0.01).all()
    spread, explained = tests.p_value["dispersion", "period"], 100 * tests.r_squared["permanova"]
    assert spread.aitchison < 0.01 and spread.braycurtis < 0.01 and spread.jaccard > 0.05
    assert_quoted("| Fold changes | #% |", explained["period", "aitchison"])
    assert_quoted("| The abundant taxa | #% |", explained["period", "braycurtis"])
    assert_quoted("| Which taxa are present | #% |", explained["period", "jaccard"])
    assert_quoted("`sex` explains only #%", explained["sex", "aitchison"])
    distances = results("distances")
    early, late = (metadata.index[metadata.period == period] for period in ("early", "late"))
    assert distances.loc[late, late].mean(axis=None) < distances.loc[early, early].mean(axis=None)


def check_diversity():
    tests = results("diversity_tests", "term", "index").loc["period[late]"]
    for index, row in tests.iterrows():
        assert_quoted(f"| `{index}` | # | # | # |", row.effect, row.low, row.high)
    assert tests.effect.richness / results("diversity").richness.median() == pytest.approx(0.1, abs=0.02)


def check_taxa():
    tests = results("taxon_tests", "term", "taxon_id").loc["period[late]"]
    assert_quoted("about # of the # OTUs", (tests.q_value < 0.05).sum(), tests.reading.count())
    for _, row in tests.loc[["Otu00010", "Otu00099", "Otu00040"]].iterrows():
        assert row.q_value < 0.05 and row.relative_to == "typical taxon"
        fitted = row[["fitted_baseline_share", "fitted_share", "fitted_baseline_prevalence", "fitted_prevalence"]]
        assert_quoted(f"| {row['name']} | `{row.reading}` | # | #% | #% | #% | #% |", row.effect, *(100 * fitted))
    assert_quoted("Its mean rises about # times", np.exp(tests.effect["Otu00040"]))
    genera = results("genus_tests", "term", "name").loc["period[late]"]
    changes = genera.effect[genera.q_value < 0.05]
    assert (changes[["Turicibacter", "Bifidobacterium", "Barnesiella"]] > 0).all() and changes["Pseudomonas"] < 0


def test_the_phyloseq_recipe(tmp_path):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(phyloseq)"], capture_output=True).returncode
    ):
        pytest.skip("R with phyloseq is not installed")
    ((_, recipe),) = examples("docs/integrations.md", "r")
    before = """
        data(soilrep, package = "phyloseq")
        physeq <- phyloseq::prune_taxa(phyloseq::taxa_sums(soilrep) > 60, soilrep)
        phyloseq::sample_names(physeq)[1:2] <- c("007", "NA")
    """
    after = """
        stopifnot(identical(sample_names(estimated), sample_names(physeq)), ntaxa(estimated) == ntaxa(physeq))
        stopifnot(all(otu_table(estimated) > 0), all(abs(sample_sums(estimated) - 1) < 1e-9))
        stopifnot(vegan::adonis2(distances ~ Treatment, data.frame(sample_data(estimated)))$R2[1] > 0)
    """
    (tmp_path / "recipe.R").write_text(before + recipe + after)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["Rscript", "recipe.R"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def manual():
    """Each page as the site has it, with its generated parts. The changelog is left out: it names removed flags."""
    render, config = runpy.run_path(ROOT / "docs/hooks.py")["on_page_markdown"], SimpleNamespace(docs_dir=ROOT / "docs")
    pages = [page for page in PAGES if page.stem != "changelog"]
    return [
        render(page.read_text(), SimpleNamespace(file=SimpleNamespace(abs_src_path=page)), config) for page in pages
    ]


def flags_of(command):
    words = (word for option in COMMANDS[command].params for word in option.opts + option.secondary_opts)
    return set(FLAG.findall(" ".join(words)))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_has_help(command):
    assert [option.name for option in COMMANDS[command].params if not (option.help or "").strip()] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_of_a_command_has_exactly_its_flags(manual, command):
    """The reference is any section that is headed by the command. A flag needs a row there, with a description."""
    heading = rf"^#+ `?(?:undercount )?{command}`?\n(.*?)(?=^#|\Z)"
    sections = [section for page in manual for section in re.findall(heading, page, re.MULTILINE | re.DOTALL)]
    rows = re.findall(r"^\| (`-.*?`) \| *[^ |]", "\n".join(sections), re.MULTILINE)
    assert set(FLAG.findall(" ".join(rows))) == flags_of(command)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_is_shown_only_with_its_own_flags(manual, command):
    """In blocks of code and within sentences alike, up to a pipe or a comment."""
    start = rf"(?:\bundercount |(?<!\S)`){command} "
    lines = [line for page in manual for line in re.findall(rf"{start}[^`|#\n]*", page.replace("\\\n", ""))]
    assert lines
    assert [line for line in lines if set(FLAG.findall(line)) - flags_of(command) - {"-h", "--help"}] == []


def test_every_public_name_is_in_the_overview():
    assert set(undercount.__all__) - set(re.findall(r"`(\w+)", (ROOT / "docs/api.md").read_text())) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_version_examples_and_completion(run, monkeypatch):
    assert run("--version").out == f"undercount {undercount.__version__}\n"
    for name in typer.main.get_command(app).commands:
        assert f"  undercount {name} " in run(f"{name} --help").out
    for name, value in {
        "_UNDERCOUNT_COMPLETE": "complete_bash",
        "COMP_WORDS": "undercount estimate --div",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert run("").out.split() == ["--diversity"]
