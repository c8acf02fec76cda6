"""Estimate: a fitted table, and what follows from it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from undercount.detection.curves import Restoration
from undercount.errors import InputError, as_whole, counted, listed, require_type
from undercount.estimation.base import Convergence
from undercount.estimation.diversity import LEVEL, indices_of
from undercount.estimation.fitted import Fitted
from undercount.estimation.methods_text import methods_of
from undercount.estimation.model import Model
from undercount.estimation.space import AXES, Ordination, branches_of, require_room_for_distances
from undercount.estimation.summary import summary_of
from undercount.methods import Factor, Metric, require_level
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd
from undercount.study.display import Line, Summarised


class Estimate(Summarised):
    """The estimated composition of every sample, from `estimate` or `apply`. Tables have samples in rows.

    Attributes
    ----------
    table : Study
        The counts that were estimated, with their metadata, taxonomy and tree.
    method : Factor, Nuclear, Pseudocount, Svt or Proportions
        The estimator's settings.
    seed : int
        The seed of the fit and of its draws.
    covariates : tuple of Covariate
        The columns of the metadata whose effects were fitted.
    warnings : tuple of str
        The warnings that the fit gave.
    methods : list of str
        Sentences for a manuscript, from the study's first step on.

    Examples
    --------
    >>> undercount.estimate(counts)
    <Estimate by factor of 30 samples x 40 taxa, converged after ...>
      Reads: ...
    """

    def __init__(self, fitted: Fitted, warnings: tuple[str, ...] = ()) -> None:
        self.table, self.method, self.seed, self.covariates = (
            fitted.table,
            fitted.method,
            fitted.seed,
            fitted.covariates,
        )
        self._fitted, self.warnings = fitted, warnings

    @property
    def convergence(self) -> Convergence | None:
        """Where the solver stopped. None for a method that does not iterate."""
        return self._fitted.fit.convergence

    @property
    def restoration(self) -> Restoration | None:
        """Which small counts `factor` found to be erased, and how much it restored. None for other methods."""
        return self._fitted.fit.restoration

    @property
    def methods(self) -> list[str]:
        return list(methods_of(self._fitted))

    @cached_property
    def composition(self) -> pd.DataFrame:
        """The whole estimate, built on first use. An empty sample gets the typical composition."""
        return self._labelled(self.blocks())

    def blocks(self) -> Iterator[Floats]:
        """Iterate over the composition, for a table that is too large to hold in memory.

        Returns
        -------
        iterator of ndarray
            A few samples at a time, in the table's order.

        Examples
        --------
        >>> sum(len(block) for block in result.blocks())
        30
        """
        return self._fitted.blocks()

    def clr(self, floor: float = 0) -> pd.DataFrame:
        """Centred log-ratios.

        Parameters
        ----------
        floor : float
            A proportion that is added to every cell first.

        Returns
        -------
        DataFrame
            Samples x taxa. Each row sums to 0.

        Notes
        -----
        For a sample's composition x, this is `log(x + floor) - mean(log(x + floor))`.

        References
        ----------
        Aitchison (1982), J R Stat Soc B 44, 139-177.

        Examples
        --------
        >>> bool(result.clr().sum(axis=1).abs().max() < 1e-9)
        True
        """
        return self._labelled(self._fitted.clr_blocks(floor))

    def draws(self, n: int) -> Iterator[pd.DataFrame]:
        """Draws of the composition from its posterior. Only `factor` has one.

        Parameters
        ----------
        n : int
            The number of draws.

        Returns
        -------
        iterator of DataFrame
            Samples x taxa, each made when it is asked for.

        Notes
        -----
        The loadings and scores are drawn from their Gaussian variational posteriors. Given those, a cell's rate is
        `Gamma(count + shape) * mean / (mean + shape)`, as in `Factor`. Each sample is then scaled to sum to 1.

        References
        ----------
        Blei, Kucukelbir and McAuliffe (2017), JASA 112, 859-877.

        Examples
        --------
        >>> [draw.shape for draw in result.draws(2)]
        [(30, 40), (30, 40)]
        """
        self._fitted.inference("A draw")
        return (self._labelled(self._fitted.draw_blocks(index)) for index in range(as_whole("n", n, 0)))

    def diversity(self, level: float = LEVEL) -> pd.DataFrame:
        """Diversity indices. With `factor` they are posterior means, and have intervals.

        Parameters
        ----------
        level : float
            The probability that a credible interval covers. With `replicates`, it includes the variance between PCRs.

        Returns
        -------
        DataFrame
            One row a sample: `reads`, `shannon`, `simpson`, `gini_simpson`, `inverse_simpson`, and the `_low` and
            `_high` of the first two indices. With a `tree`, also `faith_pd` at a common depth, which is
            `extrapolated` in a sample with fewer reads. A nearly empty sample of under 100 reads has no indices.

        Notes
        -----
        For a composition x, Shannon's index is `-sum(x * log(x))` and Simpson's is `D = sum(x ** 2)`. The Gini-Simpson
        index is `1 - D`, and the inverse Simpson index `1 / D`. Faith's PD is the expected length of the branches that
        lead to the observed taxa. The intervals are normal approximations, calibrated by a refit to thinned counts.

        References
        ----------
        Shannon (1948), Bell Syst Tech J 27, 379-423. Simpson (1949), Nature 163, 688. Faith (1992), Biol Conserv.

        Examples
        --------
        >>> indices = result.diversity(0.95)
        >>> bool(indices.shannon.between(indices.shannon_low, indices.shannon_high).all())
        True
        """
        require_level(level)
        indices, table = indices_of(self._fitted, level), self.table
        if table.tree:
            rarefaction, is_known = self._fitted.rarefaction, indices.shannon.notna()
            indices["faith_pd"] = np.where(is_known, rarefaction.faith_pd(branches_of(table)), np.nan)
            indices["extrapolated"] = pd.Series(rarefaction.is_extrapolated, indices.index, "boolean").where(is_known)
        return indices

    def distances(self, metric: Metric = "aitchison", floor: float | None = None) -> pd.DataFrame:
        """Distances between the samples. Covariates never enter them.

        Parameters
        ----------
        metric : "aitchison", "hellinger", "braycurtis", "unifrac", "jaccard" or "unweighted_unifrac"
            The last two are expectations at a common depth, from the counts. UniFrac needs a `tree`.
        floor : float, optional
            The proportion that is added before Aitchison's logs. By default, half the shallowest detection limit.

        Returns
        -------
        DataFrame
            Samples x samples.

        Notes
        -----
        For compositions x and y, Aitchison's distance is `norm(clr(x) - clr(y))`, Hellinger's `norm(sqrt(x) - sqrt(y))`
        and Bray-Curtis `sum(abs(x - y)) / 2`. Jaccard's is `1 - E[taxa in both] / E[taxa in either]` after rarefying.
        Weighted and unweighted UniFrac compare abundance and presence on the branches, weighted by their lengths.

        References
        ----------
        Aitchison (1982), J R Stat Soc B 44, 139-177. Legendre and Legendre (2012), Numerical Ecology, 3rd edition.
        Lozupone and Knight (2005), Appl Environ Microbiol 71, 8228-8235.

        Examples
        --------
        >>> result.distances("braycurtis").shape
        (30, 30)
        """
        require_room_for_distances(self.table.shape[0])  # before the pass that makes the points
        return self._fitted.space(metric, floor).distances

    def ordination(self, metric: Metric = "aitchison", floor: float | None = None, axes: int = AXES) -> Ordination:
        """The first principal coordinates of the distances.

        Parameters
        ----------
        metric, floor
            As in `distances`.
        axes : int
            The largest number of axes to return.

        Returns
        -------
        Ordination
            The samples' coordinates, and the proportion of the variance on each axis.

        Notes
        -----
        The coordinates are the leading eigenvectors of the doubly centred matrix `-distances ** 2 / 2`, each multiplied
        by the square root of its eigenvalue. For a Euclidean metric this is principal component analysis.

        References
        ----------
        Gower (1966), Biometrika 53, 325-338.

        Examples
        --------
        >>> list(result.ordination(axes=2).scores)
        ['PC1', 'PC2']
        """
        return self._fitted.space(metric, floor).ordination(as_whole("axes", axes, 0))

    @cached_property
    def model(self) -> Model:
        """What `apply` needs to place new samples, and `save_model` writes."""
        inference = self._fitted.inference("A saved model")
        if self._fitted.placed_in:
            raise InputError("This estimate was placed in an earlier model. Use that model itself.")
        assert isinstance(self.method, Factor)
        learned = inference.calibrated_parameters()
        typical, terms, files = self._fitted.typical, self._fitted.terms, self.table.source.files
        return Model(self.table.taxon_ids, self.covariates, self.method, learned, typical, terms, files)

    def summary(self) -> dict[str, Any]:
        """A record of the fit.

        Returns
        -------
        dict
            Plain values that JSON can hold: the settings, the table's size, what the fit chose, and the warnings.

        Examples
        --------
        >>> result.summary()["table"]["n_samples"]
        30
        """
        return summary_of(self._fitted, self.warnings)

    def _labelled(self, blocks: Iterator[Floats]) -> pd.DataFrame:
        return self.table.labelled(self._fitted.whole(blocks))

    def _title(self) -> str:
        (n, p), ending = self.table.shape, f", {self.convergence}" if self.convergence else ""
        return f"Estimate by {self.method.name} of {counted(n, 'sample')} x {counted(p, 'taxon', 'taxa')}{ending}"

    def _lines(self) -> Iterator[Line]:
        yield from self.table._lines()
        yield "Covariates", listed(covariate.name for covariate in self.covariates)
        yield "Restored", " ".join(self.restoration.sentences() if self.restoration else ())
        yield from (("Warning", warning) for warning in self.warnings)
        yield "See", ".composition, .clr(), .diversity(), .distances(), .ordination() and .methods"

    def _repr_html_(self) -> str:
        corner = next(self.blocks())[:5, :6]
        preview = pd.DataFrame(corner, self.table.sample_ids[: len(corner)], self.table.taxon_ids[:6])
        return super()._repr_html_() + str(preview.to_html())


def fitted_of(result: Estimate) -> Fitted:
    """The internal state of an estimate, for the package's writers and analyses."""
    require_type("result", result, Estimate, "an Estimate, from estimate()")
    return result._fitted
