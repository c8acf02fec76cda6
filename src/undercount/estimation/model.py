"""Model: a fitted factor model under its ids, which new samples can be placed in."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from undercount.design.covariates import Covariate
from undercount.design.terms import Term, Terms
from undercount.errors import InputError, counted, listed
from undercount.methods import Factor
from undercount.runtime.arrays import Floats, close
from undercount.runtime.lazy import pd
from undercount.study.table import Study

if TYPE_CHECKING:
    from undercount.estimation.factor.parameters import Parameters

LEAST_MATCHED = 0.1  # of a new table's reads


@dataclass(frozen=True, eq=False)
class Model:
    """What a factor fit learned of each taxon. It holds nothing about any one sample.

    Attributes
    ----------
    taxon_ids : tuple of str
        The taxa that it was fitted to. Those of a new table are matched to them by id.
    covariates : tuple of Covariate
        The columns of metadata that new samples need.
    settings : Factor
        The settings of the fit.

    Examples
    --------
    >>> result.model
    <Model: 40 taxa, ... factors>
    """

    taxon_ids: tuple[str, ...]
    covariates: tuple[Covariate, ...]
    settings: Factor
    parameters: "Parameters"
    typical: Floats  # the composition that an empty sample gets
    terms: tuple[Term, ...] | None = None  # if they are not simply the covariates
    inputs: tuple[str, ...] = ()  # the files that it was just fitted to, which it may not replace; never saved

    @property
    def design(self) -> Terms:
        return Terms.of_terms(self.covariates, self.terms)

    def matched_to(self, table: Study) -> tuple["Model", list[str]]:
        """This model in the order of the taxa of `table`, and warnings about those that it does not know."""
        positions = pd.Index(table.taxon_ids).get_indexer(self.taxon_ids)
        known = np.zeros(table.shape[1], bool)
        known[positions[positions >= 0]] = True
        matched = table.counts[:, known].sum(dtype=float) / table.counts.sum(dtype=float)
        if matched < LEAST_MATCHED:
            raise InputError(
                f"Only {matched:.1%} of the reads are in taxa that the model knows. Its ids are like "
                f"{listed(self.taxon_ids, 2)}, and the table's like {listed(table.taxon_ids, 2)}. "
                "Use the same kind of id, and check `samples`."
            )
        unmatched = []
        if unknown := list(compress(table.taxon_ids, ~known)):
            unmatched.append(
                f"The model does not know {counted(len(unknown), 'taxon', 'taxa')}, with {1 - matched:.1%} of the "
                f"reads: {listed(unknown, 3)}. They keep their counts, and borrow nothing."
            )
        typical = np.full(table.shape[1], self.parameters.unseen_share)
        typical[positions[positions >= 0]] = self.typical[positions >= 0]
        parameters = replace(self.parameters, columns=positions[self.parameters.columns])
        return replace(self, taxon_ids=table.taxon_ids, parameters=parameters, typical=close(typical)), unmatched

    def __repr__(self) -> str:
        terms = "".join(f", {covariate.name}" for covariate in self.covariates)
        taxa = counted(len(self.taxon_ids), "taxon", "taxa")
        return f"<Model: {taxa}, {counted(self.parameters.rank, 'factor')}{terms}>"
