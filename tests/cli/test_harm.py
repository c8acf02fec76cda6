"""A run harms neither its inputs nor the terminal, and refuses early what it could not finish."""

import io
import os
import sys
from pathlib import Path

import openpyxl
import pytest

import undercount
from undercount import InputError
from undercount.cli.main import main
from undercount.estimation import api
from undercount.formats.containers import excel


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/fd")
@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("-", "counts.tsv"),
        ("-", "hard.tsv"),
        ("/dev/fd/{}", "counts.tsv"),
        ("counts.tsv", "/dev/fd/{}"),
        ("soft.tsv", "hard.tsv"),
        ("counts.tsv", "-"),
    ],
)
def test_no_name_lets_an_output_replace_the_counts(run, counts_file, monkeypatch, source, output):
    before = counts_file.read_bytes()
    os.link("counts.tsv", "hard.tsv")
    Path("soft.tsv").symlink_to("counts.tsv")
    with counts_file.open("r+") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", file)
        patch.setattr(sys, "stdout", file)
        outcome = run(f"estimate {source} -o {output}".format(file.fileno()))
    assert outcome.code == 2 and "is an input" in outcome.err and counts_file.read_bytes() == before


def test_nor_does_the_library(tmp_path, counts_file, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = undercount.read_table("counts.tsv", metadata="groups.tsv", min_prevalence=2)
    result = undercount.estimate(table)
    undercount.save_model(result, "gut.model")
    placed = undercount.apply("gut.model", table)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.chdir(tmp_path.parent)
    for write, what, name in [
        (undercount.write_table, result, "counts.tsv"),
        (undercount.write_table, table, "counts.tsv"),
        (undercount.write_table, result, "groups.tsv"),
        (undercount.write_table, placed, "gut.model"),
        (undercount.save_model, result.model, "counts.tsv"),
        (undercount.write_report, result, "counts.tsv"),
    ]:
        with pytest.raises(InputError, match="is an input"):
            write(what, tmp_path / name)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        "estimate counts.tsv -o out.xlsx",
        "estimate counts.tsv --distances out.xlsx",
        "estimate counts.tsv --diversity out.xlsx",
        "test counts.tsv --metadata groups.tsv --covariates group -o out.xlsx",
        "merge counts.tsv -o out.xlsx",
    ],
)
def test_a_workbook_too_large_is_refused_before_the_fit(run, counts_file, monkeypatch, line):
    monkeypatch.setattr(excel, "MAX_ROWS", 30)
    monkeypatch.setattr(api, "estimate", None)
    monkeypatch.setattr("undercount.analyses.differential.differential_abundance", None)
    outcome = run(line)
    assert outcome.code == 2 and "A workbook holds 30 rows" in outcome.err


def test_a_stray_cell_is_refused(run):
    book = openpyxl.Workbook()
    for row in ["id", "a", "b"], ["x", 1, 2], ["y", 3, 4]:
        book.active.append(row)
    book.active.cell(4_000, 4_000).value = "stray"
    book.save("book.xlsx")
    outcome = run("inspect book.xlsx")
    assert outcome.code == 2 and "uses only 4 x 4" in outcome.err


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-8"])
def test_labels_on_any_terminal(tmp_path, community, monkeypatch, encoding):
    monkeypatch.chdir(tmp_path)
    odd = "β\x1b[2J\x9b\x07\u202e"
    community.counts.add_prefix(odd).to_csv("counts.csv")
    community.metadata.assign(group=odd + community.metadata.group.astype(str)).to_csv("groups.csv")

    def shown(line):
        streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
        monkeypatch.setattr(sys, "stdout", streams[0])
        monkeypatch.setattr(sys, "stderr", streams[1])
        return main(line.split()), *(stream.buffer.getvalue() for stream in streams)

    for line, code in [
        ("inspect counts.csv", 0),
        ("test counts.csv --metadata groups.csv --covariates group", 0),
        (f"inspect {odd}.csv", 2),
    ]:
        found, out, err = shown(line)
        text = (out + err).decode(encoding)
        assert found == code and "\\x1b[2J" in text and text.replace("\n", "").isprintable()
    assert odd.encode() in shown("estimate counts.csv --method proportions -o -")[1]
