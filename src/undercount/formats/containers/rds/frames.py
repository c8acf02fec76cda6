"""R's tables: matrices, dense or sparse, and data frames."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from scipy import sparse

from undercount.errors import InputError, listed, quoted
from undercount.formats.containers.rds.values import Value, require_cells
from undercount.runtime.arrays import SparseCounts
from undercount.runtime.lazy import pd

SECONDS = {"Date": 86_400, "POSIXct": 1}  # in one unit of each class of time


@dataclass
class Frame:
    """A data frame or a dense matrix, by columns."""

    names: list[str]
    columns: list[Any]
    row_names: Value
    left_out: list[str] = field(default_factory=list)  # columns that hold more than one value a row
    zoneless: list[str] = field(default_factory=list)  # columns of times that name no known time zone

    @classmethod
    def of(cls, value: Value) -> Frame:
        if value["dim"]:
            cells, (rows, columns) = _dense(value), dimnames(value)
            return cls(columns.texts() or numbered(cells.shape[1]), list(cells.T), rows)
        # Bioconductor's DataFrame keeps in slots what a data.frame is itself.
        items, rows = (value["listData"], value["rownames"]) if value["listData"] else (value, value["row.names"])
        frame = cls([], [], rows)
        for name, item in items.named_items():
            if item.is_vector and np.prod(item["dim"].array()[1:]) == 1:
                frame.names.append(name)
                frame.columns.append(_column(item))
                if "POSIXct" in item.classes and _zone(item) is None:
                    frame.zoneless.append(name)
            elif "Rle" in item.classes and item["values"].is_vector:  # Bioconductor's runs of equal values
                require_cells((lengths := item["lengths"].array().astype(int)).sum())
                frame.names.append(name)
                frame.columns.append(_column(item["values"]).repeat(lengths))
            else:
                frame.left_out.append(name)
        if len(set(map(len, frame.columns))) > 1:
            raise ValueError("the columns of a data frame differ in length")
        return frame

    @property
    def notes(self) -> list[str]:
        notes = [f"Left out columns that are not plain vectors: {listed(self.left_out)}."] if self.left_out else []
        if self.zoneless:
            notes.append(
                f"The times of {listed(self.zoneless)} name no known time zone, so they were read in this machine's, "
                "as R does. To name one, set their attribute tzone in R."
            )
        return notes

    @property
    def row_ids(self) -> list[str]:
        """The row names, or [] if R only numbers the rows, which it stores as NA and their count."""
        ids = self.row_names.texts()
        if self.row_names.type != "INT" or len(ids) != 2 or ids[0]:
            return ids
        # A positive number says that 1, 2, ... were given as names.
        return numbered(len(self.columns[0])) if int(ids[1]) > 0 and self.columns else []

    def to_pandas(self, ids: list[str] | None = None) -> pd.DataFrame:
        ids = ids or self.row_ids
        columns = dict(zip(self.names, self.columns, strict=True))
        n_rows = len(self.columns[0]) if self.columns else 0
        return pd.DataFrame(columns, pd.Index(ids, dtype=object) if ids else pd.RangeIndex(1, n_rows + 1))


def is_frame(value: Value) -> bool:
    return bool((value.items() and value["row.names"]) or (value["listData"] and value["nrows"]))


def is_matrix(value: Value) -> bool:
    return bool(value["Dim"]) or (value.is_vector and len(value["dim"].array()) == 2)


def dimnames(matrix: Value) -> list[Value]:
    if is_frame(matrix):
        return [matrix["row.names"], matrix["names"]]
    return (matrix["dimnames"] or matrix["Dimnames"]).items() or [Value(), Value()]


def numbered(length: int) -> list[str]:
    require_cells(length)
    return list(map(str, range(1, length + 1)))


def numbers(matrix: Value) -> SparseCounts:
    """A dense matrix, a data frame of numbers, or a general matrix of the package Matrix."""
    kind = next(iter(matrix.classes), "")
    if matrix["dim"] and (cells := _dense(matrix)).dtype != object:
        return sparse.csr_array(cells, dtype=float)
    if is_frame(matrix) and (cells := Frame.of(matrix).to_pandas().to_numpy()).dtype != object:
        return sparse.csr_array(cells, dtype=float)
    if kind not in ("dgCMatrix", "dgRMatrix", "dgTMatrix", "dgeMatrix"):
        raise InputError(
            f"The table is {f'a {quoted(kind)}, ' if matrix.type == 'S4' else ''}not a plain matrix of numbers. "
            "In R, convert the read counts with as.matrix(), and save them again."
        )
    shape = tuple(map(int, matrix["Dim"].array()))
    require_cells(sum(shape))
    x, i, j, p = (matrix[slot].array() for slot in "xijp")
    if kind == "dgeMatrix":
        return sparse.csr_array(x.reshape(shape, order="F"))
    if kind == "dgTMatrix":
        return sparse.csr_array((x, (i, j)), shape)
    values = sparse.csc_array((x, i, p), shape) if kind == "dgCMatrix" else sparse.csr_array((x, j, p), shape)
    values.check_format(full_check=True)  # scipy trusts the indices
    return sparse.csr_array(values)


def _dense(matrix: Value) -> Any:
    shape = tuple(map(int, matrix["dim"].array()))
    require_cells(sum(shape))
    return matrix.array().reshape(shape, order="F")


def _column(vector: Value) -> Any:
    """Numbers, a Categorical, or text with NaN where it is missing."""
    cells = vector.array()
    if "factor" in vector.classes:
        levels = vector["levels"].texts()
        labels = np.array([None, *(level or None for level in levels)], object)[np.nan_to_num(cells).astype(int)]
        return pd.Categorical(labels, list(dict.fromkeys(filter(None, levels))))
    for kind in SECONDS.keys() & set(vector.classes):
        times = pd.to_datetime(cells * float(SECONDS[kind]), unit="s", errors="coerce")
        if kind == "POSIXct":  # a time keeps the clock of its own zone
            from dateutil import tz

            times = times.tz_localize("UTC").tz_convert(_zone(vector) or tz.tzlocal()).tz_localize(None)
        cells = np.where(times.isna(), np.array(None), times.astype(str))
    return np.where(cells.astype(bool), cells, np.nan) if cells.dtype == object else cells


def _zone(times: Value) -> ZoneInfo | None:
    try:
        return ZoneInfo(times["tzone"].texts()[0])
    except (LookupError, ValueError, OSError):
        return None
