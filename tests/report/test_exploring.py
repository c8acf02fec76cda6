"""The study's page, in a real browser."""

import io
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

from undercount import analyze, simulate, write_analysis
from undercount.analyses.effects import as_quoted, change, sizes

MAP, CHOSEN = "[data-view=community-0] .plot", "#chosen .plot"
# The pairs of texts in one figure that overlap, and the texts that leave their figure or are too small to read.
ILLEGIBLE = """() => [...document.querySelectorAll(".js-plotly-plot:not([hidden])")].flatMap((plot) => {
    const frame = plot.getBoundingClientRect();
    const texts = [...plot.querySelectorAll("text")].filter((text) => text.textContent);
    const boxes = texts.map((text) => text.getBoundingClientRect());
    const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
    const isOutside = (box) => box.left < frame.left - 1 || box.right > frame.right + 1
        || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    const isFaulty = (box) => box.height < 11 || isOutside(box) || boxes.some((b) => b !== box && overlap(b, box));
    return texts.filter((_, place) => isFaulty(boxes[place])).map((text) => `${plot.ariaLabel}: ${text.textContent}`);
})"""


@pytest.fixture(scope="module")
def opened(written, visit, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    path.write_text(written.html, encoding="utf-8")
    return visit(path)


@pytest.fixture
def page(opened):
    """With nothing chosen."""
    opened.set_viewport_size({"width": 1200, "height": 800})
    opened.emulate_media(media="screen")
    opened.mouse.move(0, 0)
    opened.evaluate("location.hash = 'findings'")
    return settled(opened)


def settled(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done, 50)))")
    page.wait_for_selector("body[aria-busy=false]")
    return page


def column(page, place):
    return [text.split("\n")[0] for text in settled(page).locator(f"#taxa td:nth-child({place})").all_inner_texts()]


def dots(page, plot):
    """Where each sample is drawn, by its number."""
    traces = settled(page).eval_on_selector(plot, "plot => plot.data.filter((trace) => trace.customdata)")
    return pd.concat(pd.DataFrame({axis: own[axis] for axis in "xy"}, own["customdata"]) for own in traces).sort_index()


def lit(page, plot):
    """How many of the subject's other samples have a ring, and how many samples have the large one."""
    return [settled(page).locator(plot).first.locator(rings).count() for rings in (".ring:not(.own)", ".ring.own")]


def test_users_text_stays_text(page, awkward):
    page.fill("#find-sample", f"{awkward.script}30")
    assert awkward.level in settled(page).inner_text("#card")
    assert awkward.genus in page.inner_text("#card")
    assert page.title() == f"Analysis of {awkward.script}"
    assert page.locator("b, i, img:not(figure > img), tspan[style*=font]").count() == 0
    assert page.locator(f"{MAP} .legendtext").all_text_contents() == ["Air (n = 23)", f"{awkward.level} (n = 24)"]


def test_the_table_sorts_filters_and_agrees_with_the_tests(page, analysis):
    tests = as_quoted(analysis.taxon_tests).head(40).sort_values(["q_value", "p_value"], kind="stable")
    assert column(page, 2)[:5] == list(map(change, tests.head().itertuples())) and len(column(page, 1)) == 25
    page.click("#more")
    page.click("th[data-key=share]")
    assert column(page, 1) == list(tests.sort_values("fitted_share", ascending=False).name)
    page.select_option("[name=direction]", "lower")
    assert set(column(page, 1)) <= set(tests.name[sizes(tests) < 0])
    assert page.inner_text("#count").endswith(f"of {(sizes(tests) < 0).sum()} shown.")
    page.select_option("[name=direction]", "any")
    page.select_option("[name=q]", "0.05")
    assert set(column(page, 1)) == set(tests.name[tests.q_value < 0.05])


def test_any_taxon_or_genus_is_found_and_drawn_in_every_sample(page, analysis, awkward):
    counts = analysis.estimate.table.to_frame().iloc[1:]
    shares = counts.div(counts.sum(axis=1), axis=0)
    page.fill("#search", awkward.long_id)
    drawn, own = dots(page, CHOSEN), shares[awkward.long_id].to_numpy()
    assert len(column(page, 1)) == 1 and list(drawn.index) == list(range(1, 48))
    np.testing.assert_allclose(10 ** drawn.y[own > 0], own[own > 0])
    page.fill("#search", "familia;GENUS12")
    assert len(column(page, 1)) == 3
    page.click("#count button")
    assert column(page, 1) == ["Genus12"]
    drawn, own = dots(page, CHOSEN), shares.iloc[:, 37:].sum(axis=1).to_numpy()
    np.testing.assert_allclose(10 ** drawn.y[own > 0], own[own > 0])
    assert drawn.y[own == 0].max() < drawn.y[own > 0].min()
    page.fill("#search", "(.*")
    assert settled(page).inner_text("#count") == "Nothing matches."


def test_the_export_has_what_is_shown_and_no_formula(page, analysis, awkward):
    page.fill("#search", "genus12")
    with settled(page).expect_download() as download:
        page.click("#export")
    exported = pd.read_csv(io.BytesIO(download.value.path().read_bytes()), index_col=0)
    assert set(exported.index) == {"<!--t37", "<!--t38", f"'{awkward.long_id}"}
    tests = analysis.taxon_tests.iloc[37]
    found = exported.loc["<!--t37", ["p_value", "mean_share (Air)"]]
    assert list(found) == pytest.approx([tests.p_value, tests.fitted_baseline_share], rel=1e-3)


def test_back_and_a_shared_address_give_the_same_view(page, analysis):
    page.select_option("[name=comparison]", "week")
    rows = column(page, 1)
    assert rows[0] == analysis.taxon_tests.query("term == 'week'").nsmallest(1, "p_value").name.item()
    page.click("nav a[href='#methods']")
    page.select_option("[name=comparison]", index=0)
    assert column(page, 1) != rows
    page.go_back()
    assert column(page, 1) == rows and page.input_value("[name=comparison]") == "week"
    assert parse_qs(urlsplit(page.url).fragment)["comparison"] == ["week"]
    page.reload()
    assert column(page, 1) == rows and page.input_value("[name=comparison]") == "week"


def test_the_map_switches_its_metric_axes_and_colours(page, analysis):
    for name, value in {"panel": "Jaccard", "x": "3", "by": "batch"}.items():
        page.select_option(f"[name=community-0-{name}]", value)
    np.testing.assert_allclose(dots(page, MAP), analysis.ordinations["jaccard"].scores.iloc[1:, [2, 1]], rtol=1e-3)
    names = page.locator(f"{MAP} .legendtext").all_text_contents()
    assert len(set(names)) == 2 and "ordination_jaccard.tsv" in page.inner_text("#community-0 .files")
    joined = page.eval_on_selector(MAP, "plot => plot.data[0].x")
    assert joined.count(None) == 12 and joined[:3] == list(dots(page, MAP).x[[3, 2, 1]])  # by date


def test_a_sample_that_is_pointed_at_has_a_card_and_lights_up_everywhere(page, analysis):
    dot = page.locator(f"{MAP} .scatterlayer .trace .point").nth(5)
    dot.scroll_into_view_if_needed()
    dot.hover(force=True)
    study, card = analysis.estimate.table, settled(page).inner_text("#card")
    assert card.startswith(study.sample_ids[6]) and f"{study.depth[6]:,} reads" in card and "14/03/2021" in card
    assert lit(page, MAP) == lit(page, CHOSEN) == lit(page, "[data-view=time-0] .plot") == [3, 1]
    assert page.get_attribute(f"{MAP} .ring.own", "transform") == dot.get_attribute("transform")
    page.mouse.move(0, 0)
    assert lit(page, MAP) == [0, 0] and page.is_hidden("#card")
    page.fill("#find-sample", study.sample_ids[0])
    assert "Too few reads" in settled(page).inner_text("#card")


def test_the_keyboard_goes_through_the_samples(page, analysis):
    second = analysis.ordinations["aitchison"].scores.iloc[1:, 0].nsmallest(2).index[1]
    page.focus(MAP)
    for key in ("ArrowRight", "ArrowRight", "Enter", "Tab"):
        page.keyboard.press(key)
    assert settled(page).inner_text("#card h3") == second and parse_qs(urlsplit(page.url).fragment)["sample"] == [
        second
    ]
    page.keyboard.press("Escape")
    assert settled(page).is_hidden("#card")


def test_the_forest_has_each_batch_and_the_whole(page, analysis):
    strata, whole = analysis.results["strata"], as_quoted(analysis.taxon_tests).head(1)
    within = strata.table.merge(whole[["taxon_id", "term", "reading"]])
    assert list(dots(page, "#forest .plot").x) == pytest.approx([*sizes(within), *sizes(whole)], rel=1e-3)


@pytest.mark.parametrize("width", [390, 1200])
def test_every_label_is_legible_and_nothing_scrolls_sideways(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    for name in ("community-0-by", "diversity-0-by"):
        page.select_option(f"[name={name}]", "batch")
    page.eval_on_selector_all("details", "parts => parts.forEach((part) => (part.open = true))")
    assert settled(page).evaluate(ILLEGIBLE) == []
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.eval_on_selector_all("img", "images => images.every((i) => i.width > 0.8 * i.naturalWidth)")


def test_printing_opens_the_tables_and_fits_the_paper(page):
    page.eval_on_selector_all("details", "parts => parts.forEach((part) => (part.open = false))")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    edges = page.eval_on_selector_all("table, .main-svg", "parts => parts.map((p) => p.getBoundingClientRect().right)")
    assert max(edges) <= 718 and page.locator(".tests td").first.is_visible()  # A4, within margins of 1 cm
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("details[open]").count() == 0


def test_the_methods_copy_with_one_press(page, analysis):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("#copy")
    assert settled(page).evaluate("navigator.clipboard.readText()").startswith(" ".join(analysis.methods))


def test_what_was_removed_shows_in_each_sample(visit, tmp_path):
    made = simulate(n_samples=30, n_taxa=40, gamma=20)
    counts, types = made.counts.copy(), made.metadata.assign(type=["sample"] * 28 + ["blank"] * 2)
    counts.iloc[-2:] = 0
    counts["a"] = counts["b"] = counts["c"] = [*np.arange(28) * 11 % 28, 100, 100]
    write_analysis(analyze(counts, types, "group", blanks="type=blank", permutations=9, metrics="braycurtis"), tmp_path)
    page = settled(visit(tmp_path / "report.html"))
    page.select_option("[name=contamination-0-panel]", "b")
    drawn = dots(page, "[data-view=contamination-0] .plot").x
    np.testing.assert_allclose(10 ** drawn[1:], (counts.b / counts.sum(axis=1))[1:28], rtol=1e-3)
    page.fill("#find-sample", counts.index[5])
    page.fill("#search", "b")
    assert "most of all a," in settled(page).inner_text("#card") and "of the blanks' reads" in page.inner_text(
        "#chosen"
    )
