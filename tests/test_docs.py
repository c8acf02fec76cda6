"""The manual's examples run, and its references are complete."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import undercount
from undercount.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/api.md",
        "docs/integrations.md",
        "docs/detection.md",
        "docs/study.md",
        "docs/analyze.md",
        "docs/taxon-tests.md",
    ],
)
def test_examples_run(run, page):
    assert examples(page, "sh|python")
    for language, code in examples(page, "sh|python"):
        if language == "python":
            exec(code, {})
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "undercount" and run("", *arguments).code == 0, line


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


def test_every_option_and_public_name_is_in_the_reference():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts if flag.startswith("--")}
    assert flags - set(re.findall(r"--[\w-]+", (ROOT / "docs/command.md").read_text())) == set()
    assert set(undercount.__all__) - set(re.findall(r"`(\w+)", (ROOT / "docs/api.md").read_text())) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
