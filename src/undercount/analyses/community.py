"""community_tests(): whether whole communities differ, in their centres or their spread."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.depth_check import Matched, Matches, matched_counts
from undercount.analyses.plan import Plan
from undercount.analyses.shuffling import Shuffling
from undercount.errors import as_whole, counted
from undercount.formats.inputs import as_names, as_study
from undercount.methods import Metric
from undercount.results.estimate import Estimate, fitted_of
from undercount.results.space import points_of
from undercount.runtime.arrays import Flags, Floats, close, dense_blocks
from undercount.stats.multiplicity import holm
from undercount.stats.ordination import EUCLIDEAN, distances, gower
from undercount.stats.permanova import permanova, spreads
from undercount.study.design import Request, Term
from undercount.study.table import CountTable

COLUMNS = ["test", "metric", "term", "statistic", "r_squared", "p_value", "adjusted_p_value", "note"]
MOST_PAIRED = 10  # levels. More would give over 45 pairs
FEW_ARRANGEMENTS = 200
MOST_CHECKED = 1500  # samples, in the check against matched counts


class Between(NamedTuple):
    """Distances, and which of a plan's samples they are between."""

    plan: Plan
    samples: Flags
    distances: Floats


def community_tests(
    result: Estimate, metadata: Any, formula: str, *, metrics: Sequence[Metric] | None = None, permutations: int = 999
) -> pd.DataFrame:
    """PERMANOVA of each term given the others, of a factor's pairs, and a test of each factor's dispersion.

    Parameters
    ----------
    result : Estimate
        Its covariates, if it has any, play no part.
    metadata : path, DataFrame or None
        None takes the table's own.
    formula : str
        As in `differential_abundance`. Permutations respect its subjects.
    metrics : list of str, optional
        By default Aitchison and Bray-Curtis, and UniFrac if the table has a tree.
    permutations : int

    Returns
    -------
    DataFrame
        One row for each `test`, `metric` and `term`: the pseudo-F `statistic`, `r_squared`, `p_value`, Holm's
        `adjusted_p_value` for pairs, and a `note` on what limits the result.

    Examples
    --------
    >>> undercount.community_tests(result, metadata, "group", metrics="aitchison").test.tolist()
    ['permanova', 'dispersion']
    """
    plan = Plan.of(table := as_study(fitted_of(result).table, metadata, {}), Request(formula))
    everyone, permutations = Plan.of_all(table, Request(formula)), as_whole("permutations", permutations, 1)
    chosen: list[Any] = as_names("metrics", metrics) or default_metrics(table)
    matches = matched_counts(result, plan)
    tests = [tests_of(result, plan, everyone, matches, m, result.distances(m).to_numpy(), permutations) for m in chosen]
    return pd.concat(tests, ignore_index=True)


def default_metrics(table: CountTable) -> list[Metric]:
    return ["aitchison", "braycurtis", "unifrac"] if table.tree else ["aitchison", "braycurtis"]


def tests_of(
    result: Estimate, plan: Plan, everyone: Plan, matches: Matches, metric: Metric, between: Floats, permutations: int
) -> pd.DataFrame:
    """`between` has the distances of all the table's samples. All with reads are tested, as vegan would."""
    whole = Between(everyone, np.ones(len(everyone.metadata), bool), _among(between, everyone.tested))
    rows = []
    for term in plan.design.terms:
        found = list(_rows(whole, term, metric, permutations, result.seed))
        if matched := matches.get(term):
            check = _matched_space(matched, plan, result.table, metric, result.seed)
            again = {(row["test"], row["pair"]): row for row in _rows(check, term, metric, permutations, result.seed)}
            for row in found:
                other = again.get((row["test"], row["pair"]))
                row["p_value"] = max(row["p_value"], other["p_value"] if other else 0)
                row["note"] = f"{row['note']} {matched.note if other else 'Depth may be the cause.'}".strip()
        pairs = [row for row in found if row["pair"]]
        for row, adjusted in zip(pairs, holm(np.array([row["p_value"] for row in pairs])), strict=True):
            row["adjusted_p_value"] = adjusted
        rows += found
    tests = pd.DataFrame(rows).assign(metric=metric).reindex(columns=COLUMNS)
    if shallow := len(everyone.metadata) - len(plan.metadata):
        tests["note"] = (tests.note + f" It includes {counted(shallow, 'nearly empty sample')}.").str.strip()
    return tests


def _among(between: Floats, samples: Flags) -> Floats:
    return between if samples.all() else between[np.ix_(samples, samples)]


def _matched_space(matched: Matched, plan: Plan, table: CountTable, metric: Metric, seed: int) -> Between:
    samples = (np.random.default_rng(seed).permutation(len(matched.size)) < MOST_CHECKED) & (
        matched.counts.sum(axis=1) > 0
    )
    shares, floor = map(close, dense_blocks(matched.counts[samples])), float(1 / np.quantile(matched.size, 0.1))
    return Between(plan, samples, distances(points_of(shares, table, metric, floor, samples.sum()), metric))


def _rows(space: Between, term: Term, metric: Metric, permutations: int, seed: int) -> Iterator[dict[str, Any]]:
    plan, name, levels = space.plan, space.plan.design.name(term), space.plan.levels(term)
    owners = [(), *(column.term for column in plan.design.columns)]
    own = np.array([owner == term for owner in owners])
    # A term is not given the interactions that hold it.
    others = np.array([not set(term) <= set(owner) for owner in owners])

    def row(test: str, samples: Flags, inner: Floats, pair: tuple[str, ...] = ()) -> dict[str, Any]:
        shuffling = Shuffling.of(plan, term, samples)
        used = others | True if test == "permanova" else own | (np.arange(len(own)) == 0)
        used &= shuffling.needed(term)
        outcome = permanova(inner, shuffling.matrices(permutations, seed, used), others[used], own[used])
        ways = shuffling.arrangements(term)
        note = f"The labels can be arranged in only {ways:.0f} ways, too few for a small p-value." * (
            ways < FEW_ARRANGEMENTS
        )
        label = f"{name}[{pair[1]} vs {pair[0]}]" if pair else name
        return {"test": test, "term": label, "pair": frozenset(pair), "note": note} | outcome._asdict()

    inner = gower(space.distances)
    yield row("permanova", space.samples, inner)
    if not levels:
        return
    members = {level: plan.members(term, level) & space.samples for level in levels}
    groups = np.argmax(list(members.values()), axis=0)[space.samples]
    yield row("dispersion", space.samples, spreads(inner, groups, metric in EUCLIDEAN)[:, None])
    del inner
    for pair in combinations(levels, 2) if 2 < len(levels) <= MOST_PAIRED else ():
        both = members[pair[0]] | members[pair[1]]
        if members[pair[0]].any() and members[pair[1]].any():
            yield row("permanova", both, gower(_among(space.distances, both[space.samples])), pair)
