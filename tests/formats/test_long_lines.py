"""Long lines are searched without being split. The csv module, which splits them, is the reference."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from undercount import InputError, read_table
from undercount.formats.cells import long_line

COUNTS = np.random.default_rng(0).poisson(0.05, (120, 700)) * 10
CELLS = st.lists(st.sampled_from(["0", "0", "0", "0.0", "", "00", "10", "0 ", "x"]), min_size=1)


@given(CELLS, st.sampled_from(["0", "0.0"]), st.sampled_from(["", "\n", "\r\n"]))
def test_the_cells_are_those_of_a_split(cells, zero, ending):
    row = long_line.LongLine("\t".join(cells) + ending, "\t")
    places = [place for place, cell in enumerate(cells) if cell != zero]
    assert list(row) == cells and row.other_than(zero) == (places, [cells[place] for place in places])


def written(path, edit=lambda line: line, **options):
    frame = pd.DataFrame(COUNTS, [f"S{i}" for i in range(120)], [f"OTU{j}" for j in range(700)])
    lines = frame.astype(options.pop("kind", int)).rename_axis("sample_id").to_csv(**options).splitlines(True)
    lines[100] = edit(lines[100])
    path.write_bytes("".join(lines).encode())
    return path


@pytest.mark.parametrize(
    "options",
    [{"sep": "\t"}, {"sep": ";", "decimal": ",", "kind": float}, {"kind": float, "lineterminator": "\r\n"}],
    ids=str,
)
@pytest.mark.parametrize("name", ["S99", "é99", '"S\n99"', " S99"])
def test_a_wide_table_reads_right(tmp_path, options, name):
    table = read_table(written(tmp_path / "wide.txt", lambda line: line.replace("S99", name), **options))
    assert table.sample_ids[99:101] == (name.strip(' "'), "S100")
    np.testing.assert_array_equal(table.counts.toarray(), COUNTS)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda line: line[:-11] + "\n", "Line 101 .* cells"),
        (lambda line: line[:-1] + ",3\n", "Line 101 .* 702 cells"),
        (lambda line: line.replace(",0,", ",x,", 1), "'x' at .*S99"),
    ],
)
def test_faults_are_told_alike(tmp_path, monkeypatch, edit, message):
    errors = []
    for long in (long_line.LONG, math.inf):
        monkeypatch.setattr(long_line, "LONG", long)
        with pytest.raises(InputError, match=message) as error:
            read_table(written(tmp_path / "wide.csv", edit))
        errors.append(str(error.value))
    assert errors[0] == errors[1]
