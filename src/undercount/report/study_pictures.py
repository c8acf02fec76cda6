"""Which figures a study gets, and what their captions say."""

from collections.abc import Iterator

import pandas as pd

from undercount.analyses import portrait
from undercount.analyses.diversity import INDICES
from undercount.analyses.phrases import share
from undercount.analyses.portrait import Layout
from undercount.errors import counted
from undercount.report import sample_figures, taxon_figures
from undercount.report.comparisons import heading, held, joined
from undercount.report.findings import CLEAR, Findings, clearest, sizes
from undercount.report.picture import Picture
from undercount.results.metrics import METRICS
from undercount.study.terms import Term

# More than these would not be legible, or would bury the first term.
TAXA_IN_BARS = 12
DRIVERS = 10
TOP_TAXA = 12
MOST_TERMS = 3
MOST_COMPARISONS = 3  # of the first term
MANY_SAMPLES = 1000  # beyond which the other terms' taxa, drawn sample by sample, would make the page too large


class Pictures:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.analysis, self.design = findings, findings.analysis, findings.analysis.design
        self.table, self.first = self.analysis.estimate.table, self.design.terms[0]
        self.layout = Layout.of(self.design, self.first)

    def composition(self) -> Iterator[Picture]:
        genera, groups = self.analysis.genera, self.layout.categories()
        table, kind = (self.table, "taxa") if genera is None else (genera, "genera")
        means = portrait.commonest_by_group(table, self.design, groups, TAXA_IN_BARS)
        top = means.iloc[:, 0]
        caption = (
            f"Bars are means over the samples. The commonest is {top.name}, with {share(top.min())} of the reads "
            f"where {groups.name} is {top.idxmin()}, and {share(top.max())} where it is {top.idxmax()}."
        )
        title = f"The commonest {kind}, by {groups.name}"
        yield Picture.of("composition", title, caption, taxon_figures.bars(means, groups))

    def diversity(self) -> Iterator[Picture]:
        depth = counted(self.analysis.common_depth, "read")
        values = self.analysis.diversity.loc[self.design.metadata.index].filter(list(INDICES))
        values = values.rename(columns=INDICES | {"richness": f"Richness in {depth}"})
        lines = " Thin lines join a subject's samples." * sample_figures.has_courses(self.layout)
        where = held(self.design, self.first)
        key = f"These effects are taken {where}. " * bool(where) + _key(self.layout) + lines
        caption = (
            f"{self.findings.diversity(self.first)} {key} Simpson's dominance is the sum of "
            f"squared shares, so higher is less diverse. Richness is the number of taxa expected in {depth}."
        )
        figure = sample_figures.by_design(values, self.layout)
        yield Picture.of("diversity", f"Diversity {_by(self.layout)}", caption, figure, self.table.sample_ids)

    def communities(self) -> Iterator[Picture]:
        analysis, tested, samples = self.analysis, self.design.metadata.index, self.table.sample_ids
        hidden = len(samples) - len(tested)
        key = "Close dots are samples that are alike; point at one for its name."
        key += f" Not shown: {counted(hidden, 'nearly empty sample')}." * bool(hidden)
        for metric, found in analysis.ordinations.items():
            caption = f"{self.findings.communities(self.first, metric)} {key}"
            figure = sample_figures.ordination(found, tested, self.layout)
            yield Picture.of(
                f"ordination_{metric}", f"Ordination by {METRICS[metric].title} distance", caption, figure, samples
            )
            if metric == "aitchison":
                yield from self._drivers()
                yield from self._adjusted()

    def _drivers(self) -> Iterator[Picture]:
        assert self.analysis.drivers is not None
        if loadings := portrait.strongest_drivers(self.analysis.drivers, self.table, DRIVERS):
            leaders = [f"axis {i} follows {axis.abs().idxmax()}" for i, axis in enumerate(loadings, 1)]
            caption = f"Most of all, {joined(leaders)}. A taxon with a positive loading rises along the axis."
            figure = taxon_figures.drivers(loadings)
            yield Picture.of("ordination_taxa", "The taxa that drive those axes", caption, figure)

    def _adjusted(self) -> Iterator[Picture]:
        if (found := self.analysis.adjusted) is not None:
            others = joined(self.analysis.adjusted_for)
            caption = (
                f"The Aitchison ordination again, of what {others} cannot explain. It does not use "
                f"{heading(self.design, self.first)}, so any pattern in the colours comes from the samples."
            )
            figure = sample_figures.ordination(found, self.design.metadata.index, self.layout)
            yield Picture.of("ordination_adjusted", f"With {others} taken out", caption, figure, self.table.sample_ids)

    def effects(self) -> Iterator[Picture]:
        """Of the first term, and of the next ones for which anything was found."""
        tests, genera = self.analysis.taxon_tests, self.analysis.genus_tests
        terms = [t for t in self.design.terms if t == self.first or self.findings.rows(tests, t).q_value.min() < CLEAR]
        for term in terms[:MOST_TERMS]:
            rows, number = clearest(self.findings.rows(tests, term)), self.design.terms.index(term) + 1
            sized = rows.dropna(subset="effect")
            found = (sized.q_value < CLEAR).groupby(sized.term, sort=False).sum()
            found = found.nlargest(MOST_COMPARISONS if term == self.first else 1)
            names = list(found.index[found > 0]) or list(found.index[:1])
            for place, name in enumerate(names, 1):
                yield self._effects(f"effects_{number}_{place}", "Taxa", sized[sized.term == name])
            if len(rows) and (term == self.first or len(self.design.metadata) <= MANY_SAMPLES):
                yield self._values(f"top_taxa_{number}", term, sized[sized.term == names[0]] if names else rows)
            if genera is not None and names and term == self.first:
                rows = clearest(genera[genera.term == names[0]]).dropna(subset="effect")
                yield from [self._effects("effects_genera", "Genera", rows)] if len(rows) else []

    def _effects(self, file: str, kind: str, rows: pd.DataFrame) -> Picture:
        comparison, top = self.findings.comparisons[rows.term.iloc[0]], rows.head(TOP_TAXA)
        clear, relative = sizes(rows)[rows.q_value < CLEAR], rows.relative_to.iloc[0]
        if len(clear):
            higher, lower = (f"{side.sum():,}" if side.any() else "none" for side in (clear > 0, clear < 0))
            caption = f"Of {len(rows):,} tested, {higher} came out clearly higher and {lower} lower"
        else:
            caption = f"Of {len(rows):,} tested, none is clearly higher or lower"
        article = "the " * (relative in ("typical taxon", "whole sample"))
        caption += f" {comparison.words}{comparison.held}, relative to {article}{relative}."
        caption += f" These are the {len(top)} with the smallest q."
        caption += " A filled dot is the reading that shows a clear change."
        if top.abundance_effect.isna().any():
            caption += " A taxon that one group lacks has no fold change."
        return Picture.of(
            file, f"{kind}: {comparison.title}", caption, taxon_figures.effects(top, comparison.title + comparison.held)
        )

    def _values(self, file: str, term: Term, rows: pd.DataFrame) -> Picture:
        layout, top = Layout.of(self.design, term), rows.head(TOP_TAXA)
        shares = portrait.shares(self.table, self.design, pd.Index(self.table.taxon_ids).get_indexer(top.taxon_id))
        caption = (
            f"The {counted(len(top), 'taxon', 'taxa')} with the smallest q for "
            f"{self.findings.comparisons[top.term.iloc[0]].title}, of which {(top.q_value < CLEAR).sum() or 'none'} "
            f"clearly differed. {_key(layout)} Shares are of the reads as counted; the log scale has a place for 0."
        )
        figure = sample_figures.by_design(shares, layout, are_shares=True)
        return Picture.of(
            file,
            f"The top taxa for {self.design.model.name(term)}, sample by sample",
            caption,
            figure,
            self.table.sample_ids,
        )


def _by(layout: Layout) -> str:
    return f"by {joined([str(values.name) for values in (layout.groups, layout.number) if values is not None])}"


def _key(layout: Layout) -> str:
    return f"Each dot is a sample, and {'black bars are' if layout.number is None else 'thick lines join'} the means."
