import json
import warnings
from pathlib import Path

import pandas as pd
import pytest

from undercount import analyze
from undercount.analyses import context
from undercount.formats.staging import Staging
from undercount.report import study_page
from undercount.report.folder import Folder

ANALYZE = "analyze counts.tsv --metadata groups.tsv --permutations 19 -o results --formula"


def contents(folder="results"):
    return {path.as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_folder(run, counts_file, community, monkeypatch):
    Path("taxa.tsv").write_text("".join(f"{name}\tg__G{j % 9}\n" for j, name in enumerate(community.counts)))
    assert run(f"{ANALYZE} group --taxonomy taxa.tsv").code == 0
    first = contents()
    assert "results/genus_tests.tsv" in first and any(name.endswith(".svg") for name in first)
    leading = {
        "diversity_tests": "index term effect std_error p_value",
        "community_tests": "test metric term statistic r_squared p_value",
        "taxon_tests": "taxon_id term effect std_error p_value q_value",
    }
    for name, columns in leading.items():
        assert " ".join(pd.read_csv(f"results/{name}.tsv", sep="\t")).startswith(columns)
    assert "19 permutations" in json.loads(first["results/summary.json"])["analysis"]["methods"]

    assert run("estimate counts.tsv -o composition.tsv --distances distances.tsv --ordination ordination.tsv").code == 0
    assert run("test counts.tsv --metadata groups.tsv --formula group --taxonomy taxa.tsv -o taxon_tests.tsv").code == 0
    for name in "ordination.tsv", "taxon_tests.tsv":
        assert Path(name).read_bytes() == first[f"results/{name}"]
    for name in "composition.tsv", "distances.tsv":
        exact, short = (pd.read_csv(path, sep="\t", index_col=0) for path in (name, f"results/{name}"))
        pd.testing.assert_frame_equal(short, exact.map(lambda value: float(f"{value:.6g}")), rtol=1e-12, atol=0)

    with monkeypatch.context() as patch:
        patch.setattr(study_page, "render", lambda *_, **__: (_ for _ in ()).throw(KeyboardInterrupt))
        assert run(f"{ANALYZE} group --seed 1").code == 130
    assert contents() == first and not list(Path("results").rglob(".*"))

    Path("results/notes.txt").write_text("mine")
    assert run(f"{ANALYZE} group").code == 0
    assert "results/genus_tests.tsv" not in contents() and contents()["results/notes.txt"] == b"mine"
    assert contents()["results/community_tests.tsv"] == first["results/community_tests.tsv"]


def test_a_file_of_the_users_is_not_replaced(run, counts_file, monkeypatch):
    assert run(f"{ANALYZE} group --metrics aitchison").code == 0
    monkeypatch.setattr(context, "estimate", None)  # it is refused before the fit
    Path("results/distances_jaccard.tsv").write_text("mine")
    before = contents()
    outcome = run(f"{ANALYZE} group --metrics jaccard")
    assert outcome.code == 2 and "would replace 'distances_jaccard.tsv'" in outcome.err and "Done" not in outcome.err
    assert contents() == before


def test_a_folder_in_use_is_refused_before_reading(run):
    with Staging() as staging:
        Folder("results", staging)
        outcome = run(f"{ANALYZE} group")
    assert outcome.code == 2 and "Another run is writing into results" in outcome.err and not Path("results").exists()


def test_the_tables_that_are_planned_are_written(community):
    metadata, planned = community.metadata.assign(day=range(30), type=["blank"] * 3 + ["stool"] * 27), []
    settings = {"metrics": ["aitchison", "jaccard"], "time": "day", "check_tables": planned.extend}
    with warnings.catch_warnings(action="ignore"):
        done = analyze(community.counts, metadata, "group", blanks="type=blank", permutations=9, **settings)
    assert len(planned) == 8 and set(planned) < {file for own in done.results.values() for file in own.files}


def test_a_folder_of_other_files_is_not_written(run, counts_file):
    Path("results").mkdir()
    Path("results/summary.json").write_text("{}")
    outcome = run(f"{ANALYZE} group")
    assert outcome.code == 2 and "holds other files" in outcome.err and contents() == {"results/summary.json": b"{}"}


@pytest.mark.parametrize("design", ["grope", "group+(1|group)", "group --relative-to nothing"])
def test_a_bad_design_fails_before_the_fit(run, counts_file, monkeypatch, design):
    monkeypatch.setattr(context, "estimate", None)
    assert run(f"{ANALYZE} {design}").code == 2 and not Path("results").exists()
