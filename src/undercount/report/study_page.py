"""The page about a study: what was found, then what to worry about, and the estimator last."""

from collections.abc import Callable
from typing import NamedTuple

from undercount.analyses.analysis import Analysis
from undercount.errors import counted
from undercount.report import prose, sheets, style
from undercount.report.diagnostics import diagnostics
from undercount.report.findings import Findings
from undercount.report.html import filled
from undercount.report.picture import GRID
from undercount.report.study_pictures import Pictures
from undercount.stats.ordination import common_floor


class Page(NamedTuple):
    html: str
    figures: dict[str, bytes]  # SVG files, by name


def render(analysis: Analysis, name: str = "", reword: Callable[[str], str] = str) -> Page:
    """`reword` is applied to every warning and note."""
    result, findings = analysis.estimate, Findings(analysis, reword)
    pictures, floor = Pictures(findings), common_floor(result.table.depth, result.restoration)
    with style.applied():
        sections = {
            "composition": list(pictures.composition()),
            "diversity": list(pictures.diversity()),
            "communities": list(pictures.communities()),
            "effects": list(pictures.effects()),
            "diagnostics": [picture for part in diagnostics(result, floor).values() for picture in part],
        }
    drawn = [picture for section in sections.values() for picture in section]
    html = filled(
        "study.html",
        title=f"Analysis of {name}" if name else "Analysis",
        size=_size(analysis),
        formula=analysis.formula,
        findings=findings.by_term(),
        warnings=list(map(reword, _warnings(analysis))),
        sample_warnings=list(prose.sample_warnings(result, ~analysis.design.tested)),
        all_tested=analysis.design.tested.all(),
        reading=reword(" ".join(prose.reading(result.table))),
        diversity_tests=sheets.diversity_sheet(findings),
        community_tests=sheets.community_sheet(findings),
        data=sheets.taxon_data(findings),
        dots={"samples": result.table.sample_ids, "grid": GRID, "figures": {p.name: p.dots for p in drawn if p.dots}},
        methods=" ".join(analysis.methods),
        fit=reword(prose.fit(result)),
        **sections,
    )
    return Page(html, {picture.name: picture.svg for picture in drawn})


def _size(analysis: Analysis) -> str:
    design, text = analysis.design, prose.size(analysis.estimate.table)
    if design.groups:
        name = ":".join(design.model.groupings[0])
        number = counted(design.groups[0].max() + 1, "group")
        text += f" Samples that share a {name} are not taken as independent ({number})."
    return text


def _warnings(analysis: Analysis) -> list[str]:
    result = analysis.estimate
    restored = result.restoration.sentences() if result.restoration else []
    thinned = " ".join(note for note in analysis.taxon_tests.attrs["notes"] if "thinned" in note)
    paragraphs = [*analysis.warnings, thinned and f"Depth follows the design in the tests of taxa. {thinned}"]
    return list(dict.fromkeys(filter(None, [*paragraphs, " ".join(restored)])))
