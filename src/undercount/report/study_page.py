"""The page about a study: what was found, then what to worry about, and the estimator last."""

from collections.abc import Callable
from typing import NamedTuple

from undercount.analyses.analysis import Analysis
from undercount.analyses.diagnostics import Diagnostics
from undercount.analyses.labels import heading, reading_key
from undercount.analyses.phrases import capitalised
from undercount.errors import counted
from undercount.plots import style
from undercount.report import prose
from undercount.report.html import filled
from undercount.report.picture import GRID, Picture
from undercount.report.taxon_table import taxon_data


class Page(NamedTuple):
    html: str
    figures: dict[str, bytes]  # SVG files, by name


def render(analysis: Analysis, name: str = "", reword: Callable[[str], str] = str) -> Page:
    """`reword` is applied to every warning and note."""
    estimate, design, checks = analysis.estimate, analysis.design, Diagnostics(analysis.estimate)
    samples = estimate.table.sample_ids
    with style.applied():
        sections = [
            (result, [Picture.of(result, chart, samples) for chart in result.charts()])
            for result in analysis.results.values()
        ]
        diagnostics = [Picture.of(checks, chart, samples) for own in checks.sections().values() for chart in own]
    drawn = [*(picture for _, pictures in sections for picture in pictures), *diagnostics]
    headings = [capitalised(heading(design, term)) if len(term) > 1 else heading(design, term) for term in design.terms]
    keys = [reading_key(design, term) for term in design.terms]
    restored = " ".join(estimate.restoration.sentences() if estimate.restoration else ())
    html = filled(
        "study.html",
        title=f"Analysis of {name}" if name else "Analysis",
        reword=reword,
        size=_size(analysis),
        formula=analysis.formula,
        findings=zip(headings, keys, analysis.findings.values(), strict=True),
        warnings=list(filter(None, [*analysis.warnings, restored])),
        sample_warnings=list(checks.odd_samples(named=~design.tested)),
        all_tested=design.tested.all(),
        reading=" ".join(prose.reading(estimate.table)),
        sections=sections,
        data=taxon_data(analysis),
        dots={"samples": samples, "grid": GRID, "figures": {p.name: p.dots for p in drawn if p.dots}},
        methods=" ".join(analysis.methods),
        fit=prose.fit(estimate),
        diagnostics=diagnostics,
    )
    return Page(html, {picture.name: picture.svg for picture in drawn})


def _size(analysis: Analysis) -> str:
    design, text = analysis.design, prose.size(analysis.estimate.table)
    if design.groups:
        name = ":".join(design.model.groupings[0])
        number = counted(design.groups[0].max() + 1, "group")
        text += f" Samples that share a {name} are not taken as independent ({number})."
    return text
