"""A reader records whatever changes or leaves out counts."""

import warnings

import pandas as pd
import pytest

from undercount import UndercountWarning, read_table, select

TABLE = "#OTU ID,a,b,c\nOTU_1,120,0,3\nOTU_2,0,150,7\nOTU_3,4,1,0\n"
REPEATED = TABLE.replace("OTU_3", "OTU_1")
LONG = "sample,otu,count\na,t,1\na,u,2\nb,u,4\n"
SHARED = "label\tGroup\tnumOtus\tt\tu\n.03\ta\t2\t1\t2\n.05\ta\t1\t3\n"


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (TABLE, {"round": True, "empty_as_zero": True, "duplicates": "sum"}, []),
        (TABLE.replace("120", "2.6"), {"round": True}, [("round", {"n_cells": 1})]),
        (TABLE.replace(",0,", ",,"), {"empty_as_zero": True}, [("empty_as_zero", {"n_cells": 2})]),
        (REPEATED, {"duplicates": "sum"}, [("duplicates", {"action": "sum", "of": "taxon", "n_ids": 1})]),
        (REPEATED, {"duplicates": "number"}, [("duplicates", {"action": "number", "of": "taxon", "n_ids": 1})]),
        (TABLE, {"ignore": "b"}, [("ignore", {"names": ["b"]})]),
        (TABLE + "Total,124,151,10\n", {}, [("totals", {"names": ["Total"]})]),
        (TABLE + "everything,124,151,10\n", {}, [("totals", {"names": ["everything"]})]),
        (TABLE.replace(",c", ",Size"), {}, [("numeric_metadata", {"names": ["Size"]})]),
        (SHARED, {}, [("label", {"label": ".03"})]),
        (
            LONG + "b,u,\n",
            {"empty_as_zero": True, "duplicates": "sum"},
            [("empty_as_zero", {"n_cells": 1}), ("duplicates", {"action": "sum", "of": "row", "n_rows": 1})],
        ),
    ],
)
def test_steps_of_a_file(tmp_path, content, options, expected):
    (tmp_path / "table").write_text(content)
    with warnings.catch_warnings(action="ignore", category=UndercountWarning):
        steps = read_table(tmp_path / "table", **options).steps
    assert [(step.step, step.facts) for step in steps] == expected
    assert all(step.methods.startswith("We ") and "`" not in step.methods for step in steps)


def test_totals_of_a_data_frame():
    with pytest.warns(UndercountWarning, match="Set aside"):
        (step,) = select(pd.DataFrame({"x": [1, 2], "y": [3, 4], "Total": [4, 6]})).steps
    assert step.methods == "We left totals out of the counts: 'Total'."
