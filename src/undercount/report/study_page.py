"""The page about a study: what was found, then each result to explore, and the estimator last."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from plotly.offline import get_plotlyjs

from undercount.analyses.analysis import Analysis, diagnostics_of
from undercount.analyses.labels import Labels, reading_key
from undercount.analyses.phrases import capitalised
from undercount.analyses.result import Finding, Result
from undercount.analyses.study_report import StudyReport
from undercount.caveats import Caveat
from undercount.design.design import Design
from undercount.drawing import style
from undercount.errors import counted
from undercount.estimation.memory import of_report
from undercount.figures import Figure
from undercount.report import prose
from undercount.report.footnotes import Footnotes
from undercount.report.html import filled, source
from undercount.report.packing import packed
from undercount.report.picture import Picture
from undercount.report.sample_data import SampleData
from undercount.report.taxon_data import TaxonData
from undercount.runtime.forks import Job, side_by_side

# They are joined into one module, in which they share their names.
SCRIPTS = ("text", "data", "state", "samples", "figure", "scales", "points", "rows", "pairs", "views")
OF_CATALOGUES = ("table", "taxa")


class Page(NamedTuple):
    html: str
    figures: dict[str, bytes]  # SVG files, by their paths in the folder


class Headline(NamedTuple):
    """What was found of one term."""

    title: str
    key: str
    findings: list[tuple[Result, Finding]]
    caveats: list[Caveat]  # that stand below the findings, and not beside one


def render(
    analysis: StudyReport,
    name: str = "",
    reword: Callable[[str], str] = str,
    threads: int = 1,
    meanwhile: Sequence[Job] = (),
) -> Page:
    """`reword` is applied to every warning and caveat. The jobs of `meanwhile` share the threads with the drawing."""
    study, results = analysis.study, list(analysis.results.values())
    estimate = analysis.estimate if isinstance(analysis, Analysis) else None
    samples, taxa = SampleData(analysis), TaxonData(results)

    def of_checks() -> list[Picture]:
        sections = diagnostics_of(analysis).sections() if isinstance(analysis, Analysis) else {}
        return [Picture.of(figure, is_narrow=True) for own in sections.values() for figure in own]

    def of_taxa() -> dict[str, str]:
        return {name: packed(data) for name, data in taxa.blocks()}

    drawings = [partial(Picture.of, figure) for result in results for figure in result.figures if figure.name]
    with style.applied():
        done = side_by_side([of_checks, *meanwhile, of_taxa, *drawings], threads, of_report(study))
    diagnostics, (taxon_blocks, *pictures) = done[0], done[1 + len(meanwhile) :]

    views = {result.name: _views(result) for result in results}
    glances = {f"glance-{result.name}": [result.glance] for result in results if result.glance}
    index = samples.plain(
        {"views": glances | {name: v for own in views.values() for name, v in own.items()}} | taxa.index()
    )
    blocks = {"study": packed(index | {"samples": samples.data(analysis.odd_samples)})} | taxon_blocks

    html = filled(
        "study.html",
        title=capitalised(analysis.kind) + (name and f" of {name}"),
        size=" ".join([prose.size(study), *_about_design(analysis.design)]),
        formula=analysis.formula_shown,
        headlines=_headlines(analysis),
        reword=reword,
        caveats=Footnotes(reword),
        warnings=analysis.caveats,
        from_outside=analysis.caveats_from_outside,
        has_odd_samples=analysis.odd_samples or study.is_nearly_empty.any(),
        reading=reword(" ".join(prose.reading(study))),
        results=results,
        views=views,
        taxa=taxa,
        held=prose.held(samples.columns),
        left_out=[*samples.left_out(), *taxa.left_out()],
        methods=" ".join(analysis.methods),
        fit=estimate and reword(prose.fit(estimate)),
        diagnostics=diagnostics,
        blocks=blocks,
        plotly=get_plotlyjs(),
        check=source("scripts/check.js"),
        script="\n".join(
            source(f"scripts/{name}.js") for name in (*SCRIPTS, *OF_CATALOGUES * bool(taxa.ranks), "main")
        ),
    )
    return Page(html, {picture.file: picture.svg for picture in (*pictures, *diagnostics)})


def _views(result: Result) -> dict[str, list[Figure]]:
    """The figures that the browser draws, by their place's id. Those that share a menu share a place."""
    shown = (figure for figure in result.figures if figure.is_in_page)
    places = groupby(shown, lambda figure: figure.menu or id(figure))
    return {f"{result.name}-{place}": list(own) for place, (_, own) in enumerate(places)}


def _headlines(analysis: StudyReport) -> list[Headline]:
    """The leading term's comes first, and also has the findings that are of no term."""
    titles = {"": ("", "")}
    if (design := analysis.design) and not design.parsed.only_adjusts:
        labels = Labels(design)
        headings = {term: labels.heading(term) for term in (labels.lead, *design.terms)}
        titles = {
            design.model.name(term): (own if len(term) == 1 else capitalised(own), reading_key(design, term))
            for term, own in headings.items()
        }
    every = [
        (name if name in titles else next(iter(titles)), result, finding)
        for result in analysis.results.values()
        for name, finding in result.findings.items()
    ]
    headlines = []
    for term, (title, key) in titles.items():
        found = [(result, finding) for name, result, finding in every if name == term]
        times = Counter(caveat for _, finding in found for caveat in finding.caveats)
        shared = [caveat for result, own in found for caveat in own.caveats if times[caveat] > 1 or not result.glance]
        headlines.append(Headline(title, key, found, shared))
    return headlines


def _about_design(design: Design | None) -> Iterable[str]:
    if design and not design.tested.all():
        yield f"The tests use {counted(int(design.tested.sum()), 'sample')}."
    if design and design.groups:
        name, number = ":".join(design.model.groupings[0]), counted(design.groups[0].max() + 1, "group")
        yield f"Samples that share a {name} are not taken as independent ({number})."
