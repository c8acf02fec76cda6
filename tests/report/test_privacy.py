"""What is written to be shared holds only the metadata that was asked for."""

import base64
import re
import zlib
from pathlib import Path

import pytest

PRIVATE = {"patient_name": "private-name", "date_of_birth": "1950-03", "hiv_status": "seropositive"}
STUDY = "counts.tsv --metadata groups.tsv --formula group"


@pytest.fixture(autouse=True)
def described(counts_file, community):
    community.metadata.assign(
        patient_name=[f"private-name-{i}" for i in range(30)],
        date_of_birth=[f"1950-03-{i + 1:02}" for i in range(30)],
        hiv_status=["seropositive", "Seropositive", "negative"] * 10,
        day=range(30),
        kit=["kit-one"] * 15 + ["kit-two"] * 15,
    ).to_csv(counts_file.with_name("groups.tsv"), sep="\t")


def held_in(folder):
    """The private columns whose name or values are in any file, or in a page's compressed blocks."""
    text = "".join(path.read_text(errors="replace") for path in Path(folder).rglob("*") if path.is_file())
    blocks = re.findall(r'type="text/plain">([^<]*)<', text)
    text += "".join(zlib.decompress(base64.b64decode(block)).decode() for block in blocks)
    return [name for name, value in PRIVATE.items() if name in text or value in text]


@pytest.mark.parametrize(
    ("options", "private", "said"),
    [
        ("--time day --batch kit", [], "only group, day, kit."),
        ("--show hiv_status --show day", ["hiv_status"], "only group, hiv_status, day."),
        ("--show all", list(PRIVATE), "patient_name, date_of_birth, hiv_status, day, kit."),
    ],
)
def test_the_results_folder(run, options, private, said):
    assert run(f"analyze {STUDY} --permutations 9 --metrics aitchison -o results {options}").code == 0
    assert held_in("results") == private
    assert re.search('id="held">(.*?)<', Path("results/report.html").read_text())[1].endswith(said)


def test_subjects_that_the_tests_do_not_use_are_not_drawn(run, community):
    community.metadata.assign(patient_name=[f"private-name-{i // 3}" for i in range(30)], day=[0, 7, 14] * 10).to_csv(
        "groups.tsv", sep="\t"
    )
    assert run(f"analyze {STUDY} --subject none --time day --permutations 9 --metrics aitchison -o results").code == 0
    assert not held_in("results")


def test_the_page_of_an_estimate(run):
    Path("out").mkdir()
    assert run(f"estimate {STUDY} --report out/page.html --summary out/summary.json").code == 0
    assert not held_in("out") and "this page holds only group." in Path("out/page.html").read_text()


def test_a_column_to_show_must_exist(run):
    outcome = run(f"analyze {STUDY} -o results --show kits")
    assert outcome.code == 2 and "Did you mean 'kit'" in outcome.err
