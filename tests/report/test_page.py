import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from undercount import UndercountWarning, apply, estimate, simulate, write_report
from undercount.report import render

SCRIPT = "<script>alert(1)</script>"


def figure_texts(page):
    drawings = [base64.b64decode(found) for found in re.findall(r'base64,([^"]+)"', page)]
    return [" ".join(ElementTree.fromstring(drawing).itertext()) for drawing in drawings]


@pytest.fixture(scope="module")
def awkward_report(tmp_path_factory):
    counts = simulate(n_samples=40, n_taxa=16, gamma=60).counts
    counts.iloc[0], counts.iloc[1], counts.iloc[2] = 0, np.eye(16, dtype=int)[0] * 3, np.eye(16, dtype=int)[-1] * 900
    counts.index = [SCRIPT, "shallow & small", "foreign", *counts.index[3:]]
    counts.columns = [*counts.columns[:-4], "$x^2$", "<b>", "ACGT" * 63, "菌\x01"]
    groups = pd.DataFrame({"<i>$site$": ["_a$", SCRIPT, None, "b"] * 10}, counts.index)
    path = tmp_path_factory.mktemp("report") / "report.html"
    with pytest.warns(UndercountWarning, match="No reads"):
        write_report(estimate(counts), path, groups, "<i>$site$")
    return path


def test_users_text_stays_text(awkward_report):
    page = awkward_report.read_text()
    assert "<script" not in page and "<i>" not in page
    drawn = " ".join(figure_texts(page))
    assert all(text in drawn for text in ("$x^2$", "<b>", "Taxon ACGTACGT", "菌", "_a$", "<i>$site$", SCRIPT))


def test_in_a_browser(awkward_report, visit):
    page = visit(awkward_report)
    widths = page.eval_on_selector_all("figure img", "images => images.map(image => image.naturalWidth)")
    warned = page.locator(".warnings p").all_inner_texts()
    assert len(widths) == 10 and min(widths) > 350
    assert [line.split(": ")[1] for line in warned] == [
        f"{SCRIPT} (0 reads).",
        "shallow & small (3 reads).",
        "foreign (900 reads).",
    ]


def test_command_with_the_papers_method(run, counts_file):
    flags = "--method nuclear --alpha 0.02 --metadata groups.tsv --color-by group --report r.html"
    assert run(f"estimate counts.tsv -o x.tsv {flags}").code == 0
    page = Path("r.html").read_text()
    assert all(text in page for text in ("Coloured by group", "Tuning", "alpha = 0.02 (fixed)", "Biometrika"))


@pytest.mark.parametrize(("flags", "is_coloured"), [("", False), ("--covariates group", True)])
def test_only_a_column_that_was_named_gives_colours(run, counts_file, flags, is_coloured):
    assert run(f"estimate counts.tsv --metadata groups.tsv {flags} --report r.html").code == 0
    assert ("Coloured by group" in Path("r.html").read_text()) == is_coloured


@pytest.mark.parametrize(
    ("counts", "method"), [([[5]], "factor"), ([[1, 2], [3, 4]], "svt"), ([[1, 0, 3], [0, 4, 0]], "proportions")]
)
def test_tiny_tables(counts, method):
    assert len(figure_texts(render(estimate(counts, method)))) >= 7


def test_doubts_about_the_study_are_repeated(community):
    groups = community.metadata
    uneven = community.counts.mul(np.where(groups.group == "treated", 9, 1), axis=0)
    with pytest.warns(UndercountWarning, match="Depth differs"):
        result = estimate(uneven, metadata=groups, covariates="group")
    with pytest.warns(UndercountWarning, match="does not know"):
        placed = apply(result.model, uneven.assign(novel=3), metadata=groups)
    fitted_page, placed_page = render(result), render(placed)
    assert "Depth differs" in fitted_page and "an earlier set" not in fitted_page
    assert "does not know 1 taxon" in placed_page and "an earlier set" in placed_page


def test_stays_small_for_many_samples():
    made = simulate(n_samples=6000, n_taxa=60, gamma=30)
    assert len(render(estimate(made.counts, "pseudocount"), made.metadata.group)) < 5e6
