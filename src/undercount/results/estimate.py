"""Estimate: a fitted table, and what follows from it."""

from __future__ import annotations

import html
import math
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from importlib.metadata import version
from platform import python_version
from typing import TYPE_CHECKING, Any, cast, get_args

import numpy as np

from undercount import __version__
from undercount.errors import InputError, UndercountWarning, counted, listed, require_choice
from undercount.estimators.fit import Convergence, Fit
from undercount.methods import Factor, Method, Metric, require_level, require_logs, require_posterior
from undercount.results.empty_samples import RowsOfFit, filled_blocks, mean_composition
from undercount.results.model import Model
from undercount.results.space import AXES, Ordination, Space, require_room_for_distances
from undercount.runtime.arrays import Floats, stacked
from undercount.runtime.lazy import pd
from undercount.runtime.machine import require_memory
from undercount.stats.detection import Restoration
from undercount.stats.diversity import shannon, simpson
from undercount.stats.logratio import clr
from undercount.stats.ordination import common_floor, coordinates, nearly_empty
from undercount.study.covariates import Covariate
from undercount.study.table import CountTable

if TYPE_CHECKING:
    from undercount.estimators.factor.fit import FactorFit

SUMMARY_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The estimated composition of every sample. Tables come back with samples in rows."""

    table: CountTable
    method: Method
    seed: int
    fit: Fit  # of the samples that have reads
    covariates: tuple[Covariate, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # those of the warnings that are about the study, not about the fit
    placed_in: Model | None = None  # after `apply`: the earlier model, laid out for this table

    @property
    def convergence(self) -> Convergence | None:
        return self.fit.convergence

    @property
    def restoration(self) -> Restoration | None:
        """Which small counts `factor` found to be erased, and how much it restored. None for other methods."""
        return self.fit.restoration

    @cached_property
    def composition(self) -> pd.DataFrame:
        """The whole estimate, built on first use. `blocks` gives it without holding it all."""
        return self.table.labelled(self._whole(self.blocks()))

    def blocks(self) -> Iterator[Floats]:
        """The composition, a few samples at a time. An empty sample gets the typical composition."""
        return self._blocks(self.fit.composition)

    def clr(self, floor: float = 0) -> pd.DataFrame:
        """Centred log-ratios, after adding the proportion `floor` to every cell."""
        return self.table.labelled(self._whole(self.clr_blocks(floor)))

    def clr_blocks(self, floor: float = 0) -> Iterator[Floats]:
        require_logs(self.method, floor)
        return (clr(block, floor) for block in self.blocks())

    def draws(self, n: int) -> Iterator[pd.DataFrame]:
        """`n` draws of the composition from its posterior, each made when it is asked for."""
        require_posterior(self.method, "A draw")
        return (self.table.labelled(self._whole(self.draw_blocks(index))) for index in range(n))

    def draw_blocks(self, index: int) -> Iterator[Floats]:
        return self._blocks(self.factor_fit("A draw").draw(index))

    def diversity(self, level: float = 0.9) -> pd.DataFrame:
        """Reads and diversity indices, one row a sample. An empty sample has no indices.

        With `factor` they are posterior means, and have intervals of this level.
        """
        require_level(level)
        has_reads = self.table.has_reads
        limits: dict[str, Floats] = {}
        if isinstance(self.method, Factor):
            means, low, high = self.factor_fit("An interval").diversity(level)
            for column, index in enumerate(("shannon", "simpson")):
                limits |= {f"{index}_low": low[:, column], f"{index}_high": high[:, column]}
        else:
            means = np.vstack([np.c_[shannon(block), simpson(block)] for block in self.blocks()])[has_reads]
        entropy, dominance = means.T
        indices = {
            "shannon": entropy,
            "simpson": dominance,
            "gini_simpson": 1 - dominance,
            "inverse_simpson": 1 / dominance,
        }
        ids = self.table.sample_index
        return pd.DataFrame({"reads": self.table.depth}, ids).join(pd.DataFrame(indices | limits, ids[has_reads]))

    def distances(self, metric: Metric = "aitchison", floor: float | None = None) -> pd.DataFrame:
        """The square table of distances. Aitchison's takes a `floor`, by default one that depth cannot cross."""
        require_room_for_distances(self.table.shape[0])  # before the pass that makes the points
        return self.space(metric, floor).distances

    def ordination(self, metric: Metric = "aitchison", floor: float | None = None, axes: int = AXES) -> Ordination:
        """The first principal coordinates of those distances."""
        return self.space(metric, floor).ordination(axes)

    def space(self, metric: Metric, floor: float | None) -> Space:
        """What both of those come from, for a caller that wants both."""
        require_choice("--metric", metric, get_args(Metric))
        if metric == "aitchison" and floor is None:
            floor = common_floor(self.table.depth, self.restoration)
            if shallow := list(self.table.sample_index[nearly_empty(self.table.depth)]):
                message = (
                    f"Too few reads to set the floor of the distances in {counted(len(shallow), 'sample')}: "
                    f"{listed(shallow, 50)}. Their distances are unreliable; consider --ignore."
                )
                warnings.warn(message, UndercountWarning, stacklevel=3)
        elif metric == "aitchison":
            require_logs(self.method, floor or 0)
        points = self._whole(coordinates(block, metric, floor or 0) for block in self.blind.blocks())
        return Space(points, metric, self.table.sample_index)

    @cached_property
    def blind(self) -> Estimate:
        """The estimate without covariates. Distances use it, or the labels would pull their own groups apart."""
        return replace(self, fit=self.factor_fit("").without_covariates(), covariates=()) if self.covariates else self

    @property
    def model(self) -> Model:
        """What `apply` needs to place new samples, and `save_model` writes."""
        fit = self.factor_fit("A saved model")
        if self.placed_in:
            raise InputError("This estimate was placed in an earlier model. Use that model itself.")
        parameters = replace(fit.model, calibration=fit.calibration)
        return Model(self.table.taxon_ids, self.covariates, cast(Factor, self.method), parameters, self.typical)

    def factor_fit(self, purpose: str) -> FactorFit:
        require_posterior(self.method, purpose)
        return cast("FactorFit", self.fit)

    def summary(self) -> dict[str, Any]:
        """What was done, as plain values that JSON can hold."""
        n, p = self.table.shape
        convergence = self.convergence
        settings = {
            name.rstrip("_"): None if value == math.inf else value for name, value in asdict(self.method).items()
        }
        return {
            "format_version": SUMMARY_VERSION,
            "method": self.method.name,
            "settings": settings,
            "covariates": [{"name": covariate.name, "levels": list(covariate.levels)} for covariate in self.covariates],
            "seed": self.seed,
            "table": {"n_samples": n, "n_taxa": p, "total_reads": sum(self.table.depth.tolist())},
            "fit": self.fit.details(),
            "convergence": convergence and {"converged": convergence.converged, **asdict(convergence)},
            "warnings": list(self.warnings),
            "versions": {"undercount": __version__, "python": python_version()}
            | {package: version(package) for package in ("numpy", "scipy", "pandas", "numba")},
        }

    def __repr__(self) -> str:
        (n, p), ending = self.table.shape, f", {self.convergence}" if self.convergence else ""
        return f"<Estimate by {self.method.name} of {counted(n, 'sample')} x {counted(p, 'taxon', 'taxa')}{ending}>"

    def _repr_html_(self) -> str:
        corner = next(self.blocks())[:5, :6]
        preview = pd.DataFrame(corner, self.table.sample_ids[: len(corner)], self.table.taxon_ids[:6])
        lines = [
            repr(self)[1:-1],
            *(self.restoration.sentences() if self.restoration else ()),
            *self.warnings,
            "See .composition, .clr(), .diversity(), .distances() and .summary().",
        ]
        return "".join(f"<p>{html.escape(line)}</p>" for line in lines) + str(preview.to_html())

    @cached_property
    def typical(self) -> Floats:
        """The mean composition of the samples that have reads, or of those that the model was fitted to."""
        if self.placed_in:
            return self.placed_in.typical
        return mean_composition(self.fit.composition, int(self.table.has_reads.sum()), self.table.shape[1])

    @property
    def filler(self) -> Floats | None:
        """What the empty samples get. Without any, the pass over the table that finds it is saved."""
        return None if self.table.has_reads.all() else self.typical

    def _blocks(self, rows_of_fit: RowsOfFit) -> Iterator[Floats]:
        return filled_blocks(rows_of_fit, self.table.has_reads, self.table.shape[1], self.filler)

    def _whole(self, blocks: Iterator[Floats]) -> Floats:
        require_memory(8 * math.prod(self.table.shape), "The whole estimate", "Work through blocks() instead.")
        return stacked(blocks, self.table.shape)
