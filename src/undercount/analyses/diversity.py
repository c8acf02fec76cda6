"""diversity_tests(): whether diversity follows each term of a design."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from undercount.formats.inputs import as_study
from undercount.results.estimate import Estimate, fitted_of
from undercount.results.presence import Presence
from undercount.results.space import branches_of
from undercount.runtime.arrays import Floats
from undercount.stats.joint import joint
from undercount.stats.presence import at_common_depth, common_depth
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis
from undercount.study.terms import Reference, Request, Term

INDICES = {
    "shannon": "Shannon's index",
    "simpson": "Simpson's dominance",
    "richness": "richness",
    "faith_pd": "Faith's PD",
}
OF_PRESENCE = ("richness", "faith_pd")
COLUMNS = ["index", "term", "effect", "std_error", "p_value", "low", "high", "baseline", "note"]
UNSAFE_PRESENCE = (
    "Small counts were also erased, and this index hangs on them: it cannot be made wholly safe here, so trust only a "
    "large difference."
)


class Values(NamedTuple):
    """An index in each sample."""

    mean: Floats
    posterior: Floats  # its variance, by which posterior means vary less than the true indices
    thinning: Floats  # the variance that averaging over a thinning took out


def diversity_tests(
    result: Estimate, metadata: Any, formula: str, *, reference: Reference = None, pairwise: bool = False
) -> pd.DataFrame:
    """Test Shannon's index, Simpson's index, richness and, with a tree, Faith's PD against each term of a design.

    Parameters
    ----------
    result : Estimate
        By `factor`. Its covariates, if it has any, play no part.
    metadata : path, DataFrame or None
        None takes the table's own.
    formula, reference, pairwise
        As in `differential_abundance`.

    Returns
    -------
    DataFrame
        One row for each `index` and `term`: `effect`, `std_error`, `p_value`, the 95% interval `low` to `high`,
        `baseline`, and a `note` on what limits the result. A term of several columns also has a joint test.

    Examples
    --------
    >>> undercount.diversity_tests(result, metadata, "group")["index"].tolist()
    ['shannon', 'simpson', 'richness']
    """
    fitted = fitted_of(result)
    design = Design.of(as_study(fitted.table, metadata, {}), Request(formula, reference=reference), fitted.detection)
    return tests_of(result, design, indices_of(result, richness_depth(design)), pairwise)


def richness_depth(design: Design) -> int:
    return int(common_depth(design.depth))


def indices_of(result: Estimate, depth: int) -> dict[str, Values]:
    """In all the table's samples. NaN for an empty one."""
    fitted, nothing = fitted_of(result), np.zeros(result.table.shape[0])
    moments = np.full((result.table.shape[0], 3, 2), np.nan)
    moments[result.table.has_reads] = fitted.blind.inference("A test of diversity").diversity_moments(depth)
    found = {
        name: Values(own[:, 0], own[:, 1], nothing) for name, own in zip(INDICES, moments.swapaxes(0, 1), strict=False)
    }
    if result.table.tree:
        found["faith_pd"] = Values(fitted.presence.faith_pd(branches_of(result.table)), nothing, nothing)
    return found


def tests_of(result: Estimate, design: Design, indices: dict[str, Values], pairwise: bool) -> pd.DataFrame:
    rows, erased = [], bool(result.restoration and result.restoration.detection.erases)
    for term in design.terms:
        thinned = _of_thinned_counts(result, design, term) if design.depth_ratio(term) > 1 else {}
        for hypothesis in (h for family in design.hypotheses.families(term, True, pairwise) for h in family):
            caveat = design.caveat(hypothesis)
            for index, values in indices.items():
                notes = [caveat, design.depth_note(term)]
                answer = _answer(design, hypothesis, Values(*(part[design.tested] for part in values)))
                if thinned:
                    notes.append(UNSAFE_PRESENCE if erased and index in OF_PRESENCE else "")
                    check = _answer(design, hypothesis, thinned[index])
                    answer = _more_cautious(answer, check)
                row = {"index": index, "term": hypothesis.name, "baseline": hypothesis.baseline}
                order = bool(hypothesis.at), list(INDICES).index(index)
                rows.append((order, row | answer | {"note": " ".join(filter(None, [*notes, answer.get("note")]))}))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])]).reindex(columns=COLUMNS)


def _more_cautious(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Two answers that point opposite ways bear each other out in nothing, so the interval then spans both."""
    chosen = max(first, second, key=lambda answer: answer["p_value"])
    if first.get("effect", 0) * second.get("effect", 0) >= 0 or chosen["p_value"] >= 0.05:
        return chosen
    span = {"low": min(first["low"], second["low"]), "high": max(first["high"], second["high"])}
    return chosen | span | {"p_value": 1.0, "note": "The two point opposite ways."}


def _of_thinned_counts(result: Estimate, design: Design, term: Term) -> dict[str, Values]:
    """The indices' expectations in counts whose depth does not follow the term. A model can only mostly undo depth."""
    evened = design.evened(term)
    cells = evened.outcomes(design.counts)
    common = at_common_depth(design.counts, design.pipeline, evened.depth, evened.detection)
    shares, nothing = cells.reads / cells.mean(cells.reads).sum(axis=1)[cells.samples], np.zeros(cells.shape[0])
    found, seen = {}, common.outcomes(design.counts)
    entropies, squares = special.entr(shares), shares**2
    shannon, simpson = cells.mean(entropies).sum(axis=1), cells.mean(squares).sum(axis=1)
    # A cell that gains reads also dilutes the others, which the second terms allow for.
    of_shannon, of_simpson = (
        entropies - shares * (shannon - 1)[cells.samples],
        squares - 2 * shares * simpson[cells.samples],
    )
    found["shannon"] = Values(shannon, nothing, cells.variance(of_shannon).sum(axis=1))
    found["simpson"] = Values(simpson, nothing, cells.variance(of_simpson).sum(axis=1))
    found["richness"] = Values(seen.mean(1).sum(axis=1), nothing, seen.variance(1).sum(axis=1))
    if result.table.tree:
        lengths = Presence(design.counts, design.pipeline, common).faith_pd(branches_of(result.table))
        per_taxon = lengths / np.maximum(found["richness"].mean, 1)
        found["faith_pd"] = Values(lengths, nothing, per_taxon**2 * found["richness"].thinning)
    return found


def _answer(design: Design, hypothesis: Hypothesis, values: Values) -> dict[str, Any]:
    contrasts = design.contrasts(hypothesis, response := values.mean[:, None])
    test = joint(contrasts, [c.reduce(response) for c in contrasts], design.units(hypothesis).is_within)
    added = [c.direction**2 @ values.posterior + c.unseen_noise(values.thinning) for c in contrasts]
    test = test._replace(variance=test.variance + np.mean(added))
    if hypothesis.is_joint:
        return {"p_value": float(test.p_value[0])}
    (contrast,) = contrasts
    effect, error = float(contrast.reduce(response).z[0]) * contrast.scale, np.sqrt(test.variance[0]) * contrast.scale
    margin = error * special.stdtrit(contrast.freedom, 0.975)
    return {
        "effect": effect,
        "std_error": error,
        "p_value": test.p_value[0],
        "low": effect - margin,
        "high": effect + margin,
    }
