"""Whether the samples of some groups are more alike than a design explains."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.design.design import Design
from undercount.detection.depth_matching import Outcomes
from undercount.detection.log_abundance import LogAbundance
from undercount.runtime.arrays import Floats, Integers, commonest
from undercount.stats.linear import TINY, basis_of, centred, group_means, residuals, sums_of_squares

TAXA = 200  # the commonest, by which samples are compared
CLEAR = 0.001  # a p-value, for a run to stop on its evidence
DESIGN_EFFECT = 1.5  # by which the groups must inflate the variance of a mean, for the answer to change


class Likeness(NamedTuple):
    """Each taxon's analysis of variance."""

    ratios: Floats  # of the mean squares between the groups and within them
    between: int  # degrees of freedom
    within: int
    taxa: float  # how many independent ones they are worth

    @classmethod
    def of(cls, design: Design, groups: Integers, subjects: Integers | None = None) -> "Likeness":
        """Of the samples, or of the means of their `subjects`."""
        cells = Outcomes.as_counted(design.counts[:, commonest(design.counts, TAXA)], design.depth)
        logs, matrix = LogAbundance.of(cells, design.depth).values.toarray(), design.matrix
        if subjects is not None:
            logs, matrix = group_means(logs, subjects), group_means(matrix, subjects)
            groups = groups[np.unique(subjects, return_index=True)[1]]
        left, basis = residuals(logs, matrix), basis_of(centred(matrix, groups))
        inside = residuals(centred(logs, groups), basis)
        within = len(groups) - (groups.max() + 1) - basis.shape[1]
        between = len(groups) - basis_of(matrix).shape[1] - within
        if min(between, within) < 1:
            return cls(np.zeros(1), 1, 1, 1)
        noise, whole = sums_of_squares(inside), sums_of_squares(left) + TINY
        standard = left / np.sqrt(whole)
        taxa = len(whole) ** 2 / (np.sum((standard.T @ standard) ** 2) + TINY)
        return cls((whole - noise) / between / (noise / within + TINY), between, within, taxa)

    @property
    def is_clear(self) -> bool:
        """In the community as a whole."""
        explained = np.mean(self.ratios * self.between / (self.ratios * self.between + self.within))
        ratio = explained / self.between / ((1 - explained) / self.within + TINY)
        p = special.fdtrc(self.between * self.taxa, self.within * self.taxa, ratio)
        return bool(ratio > DESIGN_EFFECT and p < CLEAR)

    @property
    def shows_in_a_taxon(self) -> bool:
        return bool(special.fdtrc(self.between, self.within, self.ratios.max()) * len(self.ratios) < CLEAR)
