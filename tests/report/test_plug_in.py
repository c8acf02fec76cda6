"""The contributors' new analysis runs as it is printed, and any kind of figure is drawn by matplotlib and the page."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from undercount import analyze, drawing, estimate, figures, write_analysis
from undercount.analyses.diagnostics import Diagnostics
from undercount.analyses.result import Result

PAGE = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
MODULE, LINE = re.findall("```py\n(.*?)```", PAGE, re.DOTALL)
COMMAND = f"""
import undercount.analyses
from undercount.analyses.registry import *
undercount.analyses.__path__.append(".")
ANALYSES.append({LINE})
from undercount.cli.main import run
run()
"""


@pytest.fixture(scope="module", params=["--metadata groups.tsv --formula group --metrics aitchison", ""])
def folder(request, community, tmp_path_factory):
    place = tmp_path_factory.mktemp("plug_in")
    (place / "dominance.py").write_text(MODULE)
    community.counts.to_csv(place / "counts.tsv", sep="\t")
    community.metadata.to_csv(place / "groups.tsv", sep="\t")
    arguments = f"analyze counts.tsv -o results --dominated-from 0.2 --id-header id {request.param}".split()
    subprocess.run([sys.executable, "-c", COMMAND, *arguments], cwd=place, check=True, capture_output=True)
    return place / "results"


def test_it_has_its_flag_its_table_its_finding_and_its_figure(folder):
    largest = pd.read_csv(folder / "composition.tsv", sep="\t", index_col=0).max(axis=1)
    table, page = pd.read_csv(folder / "dominance.tsv", sep="\t"), (folder / "report.html").read_text()
    assert list(table) == ["id", "dominance"] and list(table.dominance) == pytest.approx(list(largest), rel=1e-5)
    assert 0 < sum(largest > 0.2) < 30 and f"over 20% of the reads in {sum(largest > 0.2)} samples" in page
    assert (
        "Compare studies at one --rank." in page and "Largest share" in (folder / "figures/dominance.svg").read_text()
    )


def test_its_figure_is_interactive(folder, visit):
    page = visit(folder / "report.html")
    page.select_option("[name=dominance-0-by]", "reads in the sample")
    page.fill("#find-sample", pd.read_csv(folder / "dominance.tsv", sep="\t").id[3])
    page.wait_for_selector("#dominance-0 .xtitle:has-text('reads in the sample')")
    assert page.locator("#dominance-0 .ring.own").count() == 1


def test_the_page_draws_every_kind_that_matplotlib_does(community, visit, tmp_path):
    done = analyze(community.counts, community.metadata, "group", permutations=9, metrics="braycurtis")
    checks = Diagnostics(estimate(community.counts))
    shown = [*done.results["diversity"].figures, *(own for each in checks.sections().values() for own in each)]
    shown = [figure._replace(name="") for figure in shown]
    panels = [panel for figure in shown for panel in figure.panels]
    # The two kinds of pairs are drawn in the tests of networks.
    assert (
        {*map(type, panels), figures.Graph, figures.HeatMap}
        == set(drawing.KINDS)
        == set(figures.Panel.__subclasses__())
    )
    write_analysis(replace(done, results={"all": Result("All", pd.DataFrame(), figures=shown, name="all")}), tmp_path)
    page = visit(tmp_path / "report.html")
    page.wait_for_function(f"() => document.querySelectorAll('.js-plotly-plot').length === {len(panels)}")
    traces = page.eval_on_selector_all(".js-plotly-plot", "plots => plots.map((plot) => plot.data.at(-1))")
    for panel, trace in zip(panels, traces, strict=True):
        match panel:
            case figures.Curves():
                np.testing.assert_allclose(trace["y"][:-1], panel.lines[-1][2], rtol=1e-3)
            case figures.Bars():
                np.testing.assert_allclose(trace["y"], panel.parts[-1][1], rtol=1e-3)
            case figures.Intervals():
                np.testing.assert_allclose(trace["x"], panel.middle[-len(trace["x"]) :], rtol=1e-3)
            case figures.Scatter():
                np.testing.assert_allclose(trace["y"], panel.points[1], rtol=1e-3)
