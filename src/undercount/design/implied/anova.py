"""Analysis of variance of the common taxa: are the samples of a group more alike than the design explains?"""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.design.design import Design
from undercount.detection.depth_matching import Outcomes
from undercount.detection.log_abundance import LogAbundance
from undercount.runtime.arrays import Floats, Integers, commonest
from undercount.stats.linear import TINY, basis_of, centred, group_means, residuals, sums_of_squares

TAXA = 200  # the commonest, by which samples are compared
STRICT_ALPHA = 0.001  # the significance level, which is strict because the run may stop on this evidence
DESIGN_EFFECT = 1.5  # by which the groups must inflate the variance of a mean, for the answer to change


class GroupAnova(NamedTuple):
    f_ratios: Floats  # one for each taxon
    df_between: int
    df_within: int
    effective_taxa: float  # the number of independent taxa that the correlated ones are worth

    @classmethod
    def of(cls, design: Design, groups: Integers, subjects: Integers | None = None) -> "GroupAnova":
        """Analyse the log abundances of the samples, or their means within `subjects`."""
        cells = Outcomes.as_counted(design.counts[:, commonest(design.counts, TAXA)], design.depth)
        logs, matrix = LogAbundance.of(cells, design.depth).values.toarray(), design.matrix
        if subjects is not None:
            logs, matrix = group_means(logs, subjects), group_means(matrix, subjects)
            groups = groups[np.unique(subjects, return_index=True)[1]]
        residual, basis = residuals(logs, matrix), basis_of(centred(matrix, groups))
        inside = residuals(centred(logs, groups), basis)
        df_within = len(groups) - (groups.max() + 1) - basis.shape[1]
        df_between = len(groups) - basis_of(matrix).shape[1] - df_within
        if min(df_between, df_within) < 1:
            return cls(np.zeros(1), 1, 1, 1)
        ss_within, ss_total = sums_of_squares(inside), sums_of_squares(residual) + TINY
        standard = residual / np.sqrt(ss_total)
        effective_taxa = len(ss_total) ** 2 / (np.sum((standard.T @ standard) ** 2) + TINY)
        f_ratios = (ss_total - ss_within) / df_between / (ss_within / df_within + TINY)
        return cls(f_ratios, df_between, df_within, effective_taxa)

    @property
    def is_significant(self) -> bool:
        """Whether the F test of the whole community is significant, and the design effect large enough to matter."""
        explained = np.mean(self.f_ratios * self.df_between / (self.f_ratios * self.df_between + self.df_within))
        ratio = explained / self.df_between / ((1 - explained) / self.df_within + TINY)
        p = special.fdtrc(self.df_between * self.effective_taxa, self.df_within * self.effective_taxa, ratio)
        return bool(ratio > DESIGN_EFFECT and p < STRICT_ALPHA)

    @property
    def any_taxon_is_significant(self) -> bool:
        p = special.fdtrc(self.df_between, self.df_within, self.f_ratios.max())
        return bool(p * len(self.f_ratios) < STRICT_ALPHA)  # Bonferroni
