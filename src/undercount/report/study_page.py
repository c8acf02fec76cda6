"""The page about a study: what was found, then each analysis to explore, and the estimator last."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from plotly.offline import get_plotlyjs

from undercount.analyses.analysis import Analysis
from undercount.analyses.labels import heading, reading_key
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import capitalised
from undercount.analyses.result import Finding, Result, View
from undercount.analyses.time_course import TimeResult
from undercount.design.terms import Term
from undercount.errors import counted
from undercount.estimation import memory as peaks
from undercount.estimation.diagnostics import Diagnostics
from undercount.plots import style
from undercount.report import prose
from undercount.report.caveats import Caveats
from undercount.report.html import filled, source
from undercount.report.packing import packed
from undercount.report.picture import Picture
from undercount.report.sample_data import SampleData
from undercount.report.taxon_data import TaxonData
from undercount.runtime.forks import Job, side_by_side

# They are joined into one module, in which they share their names.
SCRIPTS = ("text", "data", "state", "samples", "figure", "dots", "bars", "views", "table", "taxa", "main")


class Page(NamedTuple):
    html: str
    figures: dict[str, bytes]  # SVG files, by their paths in the folder


class Section(NamedTuple):
    result: Result
    views: list[View]
    pictures: list[Picture]  # of the charts that no view stands for

    @property
    def is_of_taxa(self) -> bool:
        return any(view.kind == "taxa" for view in self.views)


class Headline(NamedTuple):
    """What was found of one term."""

    name: str
    title: str
    key: str
    findings: list[tuple[Result, Finding]]
    caveats: list[str]  # that hold for more than one finding


def render(
    analysis: Analysis,
    name: str = "",
    reword: Callable[[str], str] = str,
    threads: int = 1,
    meanwhile: Sequence[Job] = (),
) -> Page:
    """`reword` is applied to every warning and note. The jobs of `meanwhile` share the threads with the drawing."""
    estimate, design, checks = analysis.estimate, analysis.design, Diagnostics(analysis.estimate)
    results, first = list(analysis.results.values()), Layout.of(design, design.terms[0])
    over_time = next((result.layout for result in results if isinstance(result, TimeResult)), first)
    # With few subjects, their curves are the result.
    lead = over_time if over_time.has_few_courses and over_time.courses() is over_time.subjects else first
    glances = {result.name: view for result in results if (view := result.glance(lead))}
    views = {result.name: list(result.views()) for result in results}
    replaced = {file for own in views.values() for view in own for file in view.files}
    charts = [(result, chart) for result in results for chart in result.charts()]
    samples, taxa = SampleData(analysis, over_time), TaxonData(analysis)

    def of_checks() -> list[Picture]:
        return [Picture.of(checks, chart, True) for own in checks.sections().values() for chart in own]

    def of_taxa() -> dict[str, str]:
        return {name: packed(data) for name, data in taxa.blocks()}

    drawings = [partial(Picture.of, result, chart, chart.file not in replaced) for result, chart in charts]
    with style.applied():
        done = side_by_side([of_checks, *meanwhile, of_taxa, *drawings], threads, peaks.of_report(estimate.table))
    diagnostics, (taxon_blocks, *pictures) = done[0], done[1 + len(meanwhile) :]
    shown = [(owner, own) for (owner, chart), own in zip(charts, pictures, strict=True) if chart.file not in replaced]
    sections = [Section(r, views[r.name], [own for owner, own in shown if owner is r]) for r in results]

    drawn = {f"glance-{name}": view for name, view in glances.items()}
    drawn |= {f"{s.result.name}-{place}": view for s in sections for place, view in enumerate(s.views) if view.data}
    odd = list(checks.odd_samples(named=~design.tested))
    index = samples.plain({"views": {name: {"kind": v.kind, **v.data} for name, v in drawn.items()}, **taxa.index()})
    blocks = {"study": packed(index | {"samples": samples.data(odd)})} | taxon_blocks

    headlines = [_headline(analysis, term, list(glances)) for term in design.terms]
    elsewhere = [text for result in results for text in result.caveats] + design.noted_warnings()
    elsewhere += [text for headline in headlines for text in headline.caveats]
    restored = " ".join(estimate.restoration.sentences() if estimate.restoration else ())
    warnings = [reword(text) for text in (*analysis.warnings, restored) if text]
    html = filled(
        "study.html",
        title=f"Analysis of {name}" if name else "Analysis",
        size=_size(analysis),
        formula=analysis.design.formula,
        headlines=headlines,
        glances=glances,
        reword=reword,
        caveats=Caveats(reword),
        warnings=[text for text in warnings if text not in set(map(reword, elsewhere))],
        odd_samples=odd,
        all_tested=design.tested.all(),
        reading=reword(" ".join(prose.reading(estimate.table))),
        sections=sections,
        taxa=taxa,
        held=prose.held(samples.columns),
        left_out=[*samples.left_out(), *taxa.left_out()],
        methods=" ".join(analysis.methods),
        fit=reword(prose.fit(estimate)),
        diagnostics=diagnostics,
        blocks=blocks,
        plotly=get_plotlyjs(),
        script="\n".join(source(f"scripts/{name}.js") for name in SCRIPTS),
    )
    return Page(html, {picture.chart.file: picture.svg for picture in (*pictures, *diagnostics)})


def _headline(analysis: Analysis, term: Term, leading: list[str]) -> Headline:
    design, name = analysis.design, analysis.design.model.name(term)
    found = [(result, result.findings[name]) for result in analysis.results.values() if name in result.findings]
    findings = [(result, finding) for result, finding in found if result.name in leading]
    times = Counter(caveat for _, finding in findings for caveat in finding.caveats)
    shared = [caveat for _, finding in found for caveat in finding.caveats if times[caveat] != 1]
    title = heading(design, term) if len(term) == 1 else capitalised(heading(design, term))
    return Headline(name, title, reading_key(design, term), findings, [*design.slips(term), *shared])


def _size(analysis: Analysis) -> str:
    design, text = analysis.design, prose.size(analysis.estimate.table)
    if not design.tested.all():
        text += f" The tests use {counted(int(design.tested.sum()), 'sample')}."
    if design.groups:
        name = ":".join(design.model.groupings[0])
        number = counted(design.groups[0].max() + 1, "group")
        text += f" Samples that share a {name} are not taken as independent ({number})."
    return text
