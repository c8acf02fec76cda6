"""The figures of the taxa, for a manuscript. The page has its catalogue of them instead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from undercount.analyses.arrangements import abundance_axis, abundances
from undercount.analyses.differential.words import Tested, relative_to
from undercount.analyses.effects import as_intervals, sizes
from undercount.analyses.phrases import capitalised, p_is
from undercount.design.design import Design
from undercount.design.terms import Term
from undercount.errors import counted
from undercount.figures import Arrangement, Dots, Figure, Intervals
from undercount.stats.multiplicity import ALPHA
from undercount.study.table import Study

# More than these would not be legible, or would bury the first term.
TOP_TAXA, MOST_TERMS, MOST_COMPARISONS = 12, 3, 3
MANY_SAMPLES = 1000  # beyond which only the leading term's taxa are drawn sample by sample


def figures(tested: Tested) -> Iterator[Figure]:
    """Of the leading term, and for taxa also of the first, and of the next ones for which anything was found."""
    labels, design = tested.labels, tested.labels.design
    found = [term for term in design.terms if labels.rows(tested.table, term).q_value.min() < ALPHA]
    terms = list(dict.fromkeys([labels.lead, design.terms[0], *found]))[: 1 if tested.is_of_genera else MOST_TERMS]
    for term in terms:
        rows, number = tested.of_term(term), design.terms.index(term) + 1
        discoveries = (rows.q_value < ALPHA).groupby(rows.term, sort=False).sum()
        discoveries = discoveries.nlargest(MOST_COMPARISONS if term == labels.lead and not tested.is_of_genera else 1)
        comparisons = [
            rows[rows.term == name] for name in list(discoveries.index[discoveries > 0]) or discoveries.index[:1]
        ]
        for place, own in enumerate(comparisons if rows.effect.notna().any() else (), 1):
            yield _effects("effects_genera" if tested.is_of_genera else f"effects_{number}_{place}", own, tested)
        if comparisons and not tested.is_of_genera and (term == labels.lead or len(design.metadata) <= MANY_SAMPLES):
            yield _by_sample(f"top_taxa_{number}", term, comparisons[0].head(TOP_TAXA), tested)


def glance(tested: Tested) -> Figure:
    rows, design = tested.of_term(tested.labels.lead), tested.labels.design
    by = tested.labels.arrangement(design.terms[0])
    panel = dots_of(tested.study, design, next(iter(rows.taxon_id), tested.study.taxon_ids[0]), by)
    title = panel.title if rows.q_value.min() < ALPHA else f"{panel.title}, the nearest to a change"
    return Figure("", title, "", [panel])


def dots_of(study: Study, design: Design, taxon_id: str, by: Arrangement) -> Dots:
    ((name, values),) = abundances(study, design, np.array([study.taxon_ids.index(taxon_id)])).items()
    return Dots(name, values, by, abundance_axis(design.study))


def effects_of(rows: pd.DataFrame, is_prevalence: bool, title: str) -> Intervals:
    """One kind of effect of these tests, as they are quoted. A dot is filled where it shows a significant change."""
    rows = rows.iloc[np.argsort(-sizes(rows).to_numpy(), kind="stable")]
    is_own = (rows.reading == "prevalence") == is_prevalence
    drawn = rows.assign(reading=rows.reading.where(is_own, "prevalence" if is_prevalence else "mean"))
    names = [f"{name}, {p_is(q, 'q')}" for name, q in zip(rows.name, rows.q_value, strict=True)]
    return as_intervals(title, names, drawn, is_own & (rows.q_value < ALPHA))


def _effects(file: str, rows: pd.DataFrame, tested: Tested) -> Figure:
    label, found, top = tested.labels[rows.term.iloc[0]], sizes(rows)[rows.q_value < ALPHA], rows.head(TOP_TAXA)
    higher, lower = (f"{side.sum():,}" if side.any() else "none" for side in (found > 0, found < 0))
    verdict = (
        f"{higher} came out significantly higher and {lower} lower"
        if len(found)
        else "none is significantly higher or lower"
    )
    caption = (
        f"Of {len(rows):,} tested, {verdict} {label.words}{label.held}, {relative_to(rows.iloc[0])}. These are the "
        f"{len(top)} with the smallest q. A filled dot is the kind of effect that shows a significant change."
    )
    if (top.absent_from != "").any():
        caption += f" The fold change of a {tested.nouns[0]} that one group lacks is bounded from one side only."
    panels = [effects_of(top, is_prevalence, label.name) for is_prevalence in (False, True)]
    return Figure(file, f"{capitalised(tested.nouns[1])}: {label.title}", caption, panels, is_in_page=False)


def _by_sample(file: str, term: Term, top: pd.DataFrame, tested: Tested) -> Figure:
    labels, by = tested.labels, tested.labels.arrangement(term)
    what = (
        "Shares as counted are multiplied by the load"
        if labels.design.study.load
        else "Shares are of the reads as counted"
    )
    caption = (
        f"The {counted(len(top), 'taxon', 'taxa')} with the smallest q for {labels[top.term.iloc[0]].title}, of which "
        f"{(top.q_value < ALPHA).sum() or 'none'} differed significantly. {by.key} {what}; "
        "the log scale has a place for 0."
    )
    values = abundances(tested.study, labels.design, pd.Index(tested.study.taxon_ids).get_indexer(top.taxon_id))
    panels = [Dots(name, own, by, abundance_axis(labels.design.study)) for name, own in values.items()]
    title = f"The top taxa for {labels.design.model.name(term)}, sample by sample"
    return Figure(file, title, caption, panels, is_in_page=False)
