import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from undercount import UndercountWarning, analyze, estimate, simulate
from undercount.analyses.composition import composition_result
from undercount.analyses.diagnostics import OF_THE_PAPER, Diagnostics
from undercount.analyses.inputs import design_of
from undercount.analyses.labels import labels_of
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import p_text, share
from undercount.plots import style
from undercount.report import taxon_table
from undercount.report.picture import Picture
from undercount.report.study_page import render

SCRIPT = "</script><script>alert(1)</script>"
LEVEL, COLUMN = "_<b>$\\x$", "<i>$arm$"
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def analysis():
    """Twelve mice over four weeks. One taxon is thirty times higher in one arm, and one sample failed."""
    counts = simulate(n_samples=48, n_taxa=40, gamma=100).counts
    counts.index = [f"{SCRIPT}{i}" for i in range(48)]
    counts.columns = [f"<!--t{i}" for i in range(40)]
    treated = np.arange(48) >= 24
    counts.iloc[:, 0] = np.random.default_rng(0).poisson(counts.sum(axis=1) * np.where(treated, 0.3, 0.01))
    counts.iloc[0] = np.eye(40, dtype=int)[1]
    columns = {COLUMN: np.where(treated, LEVEL, "Air"), "week": np.arange(48) % 4 * 7, "mouse": np.arange(48) // 4}
    genera = ["<img src=x onerror=alert(1)>", *(f"Genus{i // 3}" for i in range(39))]
    taxonomy = pd.DataFrame({"family": "Familia", "genus": genera}, counts.columns)
    with pytest.warns(UndercountWarning):
        formula = f"`{COLUMN}` * week + (1|mouse)"
        done = analyze(counts, pd.DataFrame(columns, counts.index), formula, taxonomy=taxonomy, permutations=99)
    return replace(done, diversity_tests=done.diversity_tests.assign(note="Mind `depth`."))


@pytest.fixture(scope="module")
def written(analysis):
    return render(
        analysis, SCRIPT, lambda text: text.replace("`depth`", "--depth").replace("`min_reads`", "--min-reads")
    )


@pytest.fixture
def page(written, visit, tmp_path):
    (tmp_path / "report.html").write_text(written.html, encoding="utf-8")
    return visit(tmp_path / "report.html")


def column(page, place):
    return page.locator(f"#taxa tbody td:nth-child({place})").all_inner_texts()


def test_findings_come_first_and_the_estimator_last(page, analysis):
    headings = page.locator("h2").all_inner_texts()
    assert headings[:2] == ["Findings", "Warnings"] and headings[-1] == "Diagnostics of the estimator"
    communities, diversity, taxa, genera = page.locator(".findings").first.locator("li").all_inner_texts()
    assert f"{share(analysis.community_tests.r_squared[0])} by Aitchison" in communities
    assert f"Shannon's index ({analysis.diversity_tests.effect[0]:+.2g}, interval" in diversity
    assert f"{LEVEL} vs Air" in diversity and diversity.endswith("Mind --depth.") and "tested genera" in genera
    assert re.search(r"onerror=alert\(1\)> \(<!--t0\), \d\dx higher", taxa)
    warned = page.locator(".warnings").inner_text()
    assert f"{SCRIPT}0" in warned and "`" not in warned
    assert " ".join(analysis.methods) in page.locator(".methods").inner_text()


def test_users_text_stays_text(page, written):
    assert page.title() == f"Analysis of {SCRIPT}"
    assert page.locator("script").count() == 4 and page.locator("b, i, img:not(figure > img)").count() == 0
    assert min(page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")) > 500
    drawn = " ".join(ElementTree.fromstring(written.figures["top_taxa_1.svg"]).itertext())
    assert all(text in drawn for text in (LEVEL, COLUMN, "<!--t0"))


def test_the_table_sorts(page):
    assert column(page, 1)[0].startswith("<img src=x") and len(column(page, 1)) == 25
    page.click("#more")
    page.click("th[data-key=share]")
    shares = [float(text.rstrip("%")) for text in column(page, 7)]
    assert len(shares) == 40 and shares == sorted(shares, reverse=True)
    page.click("th[data-key=share]")
    assert [float(text.rstrip("%")) for text in column(page, 7)] == shares[::-1]


def test_the_table_searches_each_comparison_and_rank(page, analysis):
    page.fill("#search", "familia GENUS12")
    page.select_option("#comparison", index=1)
    tests = analysis.taxon_tests.query("term == 'week' and name.str.startswith('Genus12')").sort_values("p_value")
    assert [text.split("\n")[0] for text in column(page, 1)] == list(tests.name) and len(tests) == 3
    assert list(map(float, column(page, 4))) == pytest.approx(list(tests.p_value), rel=0.06)
    page.select_option("#rank", "Genera")
    assert len(column(page, 1)) == 1
    page.fill("#search", "(.*")
    assert page.inner_text("#count") == "Nothing matches."


def test_pointing_at_a_dot_names_its_sample(page, analysis, written):
    """The dot is found in the drawing itself: in the first panel, the rightmost."""
    drawing = ElementTree.fromstring(written.figures["ordination_aitchison.svg"])
    clouds = [g for g in drawing.find(f".//{SVG}g[@id='axes_1']") if g.get("id", "").startswith("PathCollection")]
    x, y = max((float(dot.get("x")), float(dot.get("y"))) for cloud in clouds for dot in cloud.iter(f"{SVG}use"))
    image = page.locator("img[data-name='ordination_aitchison.svg']")
    scale = image.bounding_box()["width"] / float(drawing.get("viewBox").split()[2])
    image.hover(position={"x": x * scale, "y": y * scale})
    assert page.inner_text("#pointed") == analysis.ordinations["aitchison"].scores.iloc[1:, 0].idxmax()
    image.hover(position={"x": 2, "y": 2})
    assert page.is_hidden("#pointed")


def test_figures_are_vector_files(written):
    assert {"composition.svg", "ordination_taxa.svg", "ordination_adjusted.svg", "effects_genera.svg"} < {
        *written.figures
    }
    assert all(re.fullmatch(r"[a-z0-9_]+\.svg", name) for name in written.figures)
    assert not any(b"<image" in written.figures[name] for name in ("diversity.svg", "top_taxa_1.svg"))


def test_thousands_of_dots_stay_small_and_repeat_exactly():
    result = estimate(simulate(n_samples=18_000, n_taxa=20, gamma=5).counts + np.eye(1, 20, dtype=int), "pseudocount")
    with style.applied():
        first, second = (Picture.of(Diagnostics(result), OF_THE_PAPER[0], result.table.sample_ids) for _ in "12")
    assert first == second and len(first.dots) == 18_000 and len(first.svg) < 500_000


def test_a_table_of_very_many_tests_keeps_every_taxon_and_the_smallest_p_values(analysis, monkeypatch):
    monkeypatch.setattr(taxon_table, "MOST_TESTS", 30)
    data = json.loads(json.dumps(taxon_table.taxon_data(analysis), allow_nan=False))
    tests = data["ranks"][0]["tests"]
    assert list(map(len, tests)) == [40, 10, 10] and data["cut"] == 10
    assert tests[1][0][4] == pytest.approx(analysis.taxon_tests.query("term == 'week'").p_value.min(), rel=0.01)


def test_finding_nothing_gives_sizes_and_claims_no_absence(analysis):
    names = ("diversity_tests", "community_tests", "taxon_tests", "genus_tests")
    quiet = replace(analysis, **{name: getattr(analysis, name).assign(p_value=0.5, q_value=0.9) for name in names})
    communities, diversity, taxa, _ = map(str, quiet.findings[COLUMN])
    assert communities.startswith("No clear difference") and "% by Aitchison" in communities
    assert "no clear difference" in diversity and diversity.count("interval") == 3
    assert taxa.startswith("None of 40 tested taxa") and "The nearest" in taxa


def test_a_clear_difference_has_its_size_and_direction(analysis):
    clear = analysis.diversity_tests.assign(effect=-0.5, low=-0.8, high=-0.2, p_value=0.002)
    found = replace(analysis, diversity_tests=clear).results["diversity"].findings[COLUMN]
    assert found.text.startswith(f"Shannon's index is 0.5 lower in {LEVEL} than in Air (interval -0.8 to -0.2, p")


def test_rounding_does_not_cross_the_line():
    assert [p_text(p) for p in (0.0499, 0.0503, 0.123, 1e-9)] == ["0.0499", "0.0503", "0.12", "< 0.001"]


@pytest.mark.parametrize(
    ("formula", "name", "title", "arranged"),
    [
        ("site + dose", "site[c vs b]", "c vs b (site)", ["site", None]),
        ("site * group", "site[b]", "b vs a (site), where group is control", ["site, group", None]),
        ("dose * site", "dose", "each unit of dose, where site is a", ["site", "dose"]),
        ("site + site:dose", "site[a]:dose", "a (site) \N{MULTIPLICATION SIGN} each unit of dose", ["site", "dose"]),
        ("bs(dose, 4)", "bs(dose)", "bs(dose) overall", [None, "dose"]),
    ],
)
def test_designs_are_worded_and_laid_out(formula, name, title, arranged):
    made = simulate(n_samples=60, n_taxa=10, gamma=100)
    design = design_of(made.counts, made.metadata.assign(site=list("abc") * 20, dose=np.arange(60) / 7), formula)
    comparison, layout = labels_of(design)[name], Layout.of(design, design.terms[0])
    assert comparison.title + comparison.held == title
    assert [getattr(values, "name", None) for values in layout[:2]] == arranged
    means = composition_result(design.study, design, "taxa").table
    assert len(means) in (3, 6) and np.allclose(means.sum(axis=1), 1)
