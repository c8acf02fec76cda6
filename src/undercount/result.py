"""Estimate: a fitted table, and what follows from it."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from undercount import __version__
from undercount.arrays import Floats, close, row_spans
from undercount.diversity import shannon, simpson
from undercount.estimators.fit import Convergence, Fit
from undercount.logratio import clr
from undercount.machine import require_memory
from undercount.methods import Method, require_logs
from undercount.table import CountTable

SUMMARY_VERSION = 1


@dataclass(frozen=True, eq=False)
class Estimate:
    """The estimated composition of every sample. Tables come back with samples in rows."""

    table: CountTable
    method: Method
    seed: int
    fit: Fit  # of the samples that have reads
    warnings: tuple[str, ...] = ()

    @property
    def convergence(self) -> Convergence | None:
        return self.fit.convergence

    @cached_property
    def composition(self) -> pd.DataFrame:
        """The whole estimate, built on first use. `blocks` gives it without holding it all."""
        return self._whole(self.blocks())

    def blocks(self) -> Iterator[Floats]:
        """The composition, a few samples at a time. An empty sample gets the typical composition."""
        has_reads = self.table.depth > 0
        done = 0
        for rows in row_spans(*self.table.shape):
            fitted = slice(done, done := done + int(has_reads[rows].sum()))
            block = np.empty((rows.stop - rows.start, self.table.shape[1]))
            if has_reads[rows].any():
                block[has_reads[rows]] = self.fit.composition(fitted)
            if not has_reads[rows].all():
                block[~has_reads[rows]] = self.typical
            yield block

    @cached_property
    def typical(self) -> Floats:
        """The mean composition of the samples that have reads."""
        spans = row_spans(int(np.count_nonzero(self.table.depth)), self.table.shape[1])
        return close(np.sum([self.fit.composition(rows).sum(axis=0) for rows in spans], axis=0))

    def clr(self, floor: float = 0) -> pd.DataFrame:
        """Centred log-ratios, after adding the proportion `floor` to every cell."""
        return self._whole(self.clr_blocks(floor))

    def clr_blocks(self, floor: float = 0) -> Iterator[Floats]:
        require_logs(self.method, floor)
        return (clr(block, floor) for block in self.blocks())

    def _whole(self, blocks: Iterator[Floats]) -> pd.DataFrame:
        require_memory(8 * math.prod(self.table.shape), "The whole estimate", "Work through blocks() instead.")
        values = np.empty(self.table.shape)
        for rows, block in zip(row_spans(*values.shape), blocks, strict=True):
            values[rows] = block
        return self.table.labelled(values)

    def diversity(self) -> pd.DataFrame:
        """Reads and diversity indices, one row a sample. An empty sample has no indices."""
        indices = np.hstack([(shannon(block), simpson(block)) for block in self.blocks()])
        indices[:, self.table.depth == 0] = np.nan
        columns = {
            "reads": self.table.depth,
            "shannon": indices[0],
            "simpson": indices[1],
            "gini_simpson": 1 - indices[1],
            "inverse_simpson": 1 / indices[1],
        }
        return pd.DataFrame(columns, self.table.sample_index)

    def summary(self) -> dict[str, Any]:
        """What was done, as plain values that JSON can hold."""
        n, p = self.table.shape
        convergence = self.convergence
        return {
            "format_version": SUMMARY_VERSION,
            "method": self.method.name,
            "settings": {name.rstrip("_"): value for name, value in asdict(self.method).items()},
            "seed": self.seed,
            "table": {"n_samples": n, "n_taxa": p, "total_reads": sum(self.table.depth.tolist())},
            "fit": self.fit.details(),
            "convergence": convergence and {"converged": convergence.converged, **asdict(convergence)},
            "warnings": list(self.warnings),
            "versions": {"undercount": __version__, "python": python_version()}
            | {package: version(package) for package in ("numpy", "scipy", "pandas", "numba")},
        }
