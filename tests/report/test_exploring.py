"""The study's page, in a real browser."""

import io
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from undercount import UndercountWarning, analyze, simulate
from undercount.analyses.effects import as_quoted, change, sizes
from undercount.report.study_page import render

MAP, CHOSEN = "[data-view=community-0] .plot", "#chosen .plot"
SIDES = ("x", "width"), ("y", "height")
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
    cells = zip(column(page, 2), column(page, 3), tests.head().itertuples(), strict=False)
    assert all(change(row) in (fold, f"prevalence {points}") for fold, points, row in cells)
    assert len(column(page, 1)) == 25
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


def test_the_export_is_the_files_own_columns_in_all_comparisons_and_no_formula(page, analysis, awkward):
    page.fill("#search", "genus12")
    with settled(page).expect_download() as download:
        page.click("#export")
    exported = pd.read_csv(io.BytesIO(download.value.path().read_bytes()))
    assert set(exported.taxon_id) == {"<!--t37", "<!--t38", f"'{awkward.long_id}"} and len(exported) == 3 * 3
    own, tests = exported[exported.taxon_id == "<!--t37"], analysis.taxon_tests.query("taxon_id == '<!--t37'")
    numbers = own.columns[5:]
    assert {"effect", "prevalence_effect", "fitted_baseline_share"} < set(numbers)
    np.testing.assert_allclose(own[numbers], tests[numbers], rtol=1e-3)
    assert list(own.reading) == list(tests.reading)


def test_each_kind_of_change_sorts_on_its_own_scale_by_what_is_certain(page, analysis):
    tests = as_quoted(analysis.taxon_tests).head(40).set_index("name")
    folds = tests.assign(reading=tests.reading.where(tests.reading == "abundance", "mean"))
    for key, own in ("foldAtLeast", folds), ("pointsAtLeast", tests.assign(reading="prevalence")):
        page.click(f"th[data-key={key}]")
        certain = (sizes(own, "low").clip(lower=0) + sizes(own, "high").clip(upper=0))[column(page, 1)]
        assert certain.is_monotonic_decreasing
    assert sizes(folds, "low").max() > 0


def test_an_id_that_is_not_there_opens_no_sample(page, awkward):
    page.fill("#find-sample", "</script>3")
    assert settled(page).is_hidden("#card") and page.inner_text("#no-sample") == "No sample or subject has that name."


def test_typing_a_sample_leaves_the_page_where_it_is(page, awkward):
    page.fill("#find-sample", "")
    page.locator("#taxa").scroll_into_view_if_needed()
    before, box = page.evaluate("scrollY"), page.locator("#find-sample").bounding_box()
    page.mouse.click(box["x"] + 9, box["y"] + 9)
    page.keyboard.type(f"{awkward.script}30")
    assert settled(page).is_visible("#card") and page.evaluate("scrollY") == before > 1000


@pytest.mark.parametrize("width", [390, 1200])
def test_the_card_never_covers_its_sample(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    settled(page).eval_on_selector(MAP, "plot => plot.scrollIntoView({block: 'end'})")
    for dot in page.locator(f"{MAP} .scatterlayer .trace .point").all()[::6]:
        page.keyboard.press("Escape")
        dot.click(force=True)
        ring, card = (settled(page).locator(part).bounding_box() for part in (f"{MAP} .ring.own", "#card"))
        gaps = [max(a[at] - b[at] - b[size] for a, b in ((ring, card), (card, ring))) for at, size in SIDES]
        assert max(gaps) >= 0


def test_a_shared_address_opens_at_the_figure_that_was_changed(page):
    page.select_option("[name=diversity-0-by]", "batch")
    address = settled(page).url
    page.evaluate("history.scrollRestoration = 'manual'; scrollTo(0, 0)")
    page.reload()
    assert page.url == address and 0 <= settled(page).locator("#diversity-0").bounding_box()["y"] < 100


def test_a_search_tells_when_a_filter_hides_its_matches(page):
    page.select_option("[name=q]", "0.01")
    page.fill("#search", "t37")
    assert settled(page).inner_text("#count").startswith("The filters hide the one match.")
    page.click("#count button")
    assert len(column(page, 1)) == 1


def test_a_saved_figure_has_its_title_its_labels_and_its_own_name(page):
    saved = {}
    for button in page.locator("#diversity-0 .panel header button").all()[:2]:
        with page.expect_download() as download:
            button.click()
        texts = ElementTree.fromstring(download.value.path().read_bytes()).iter("{http://www.w3.org/2000/svg}text")
        saved[download.value.suggested_filename] = ["".join(text.itertext()) for text in texts]
    (first, texts), (second, _) = saved.items()
    assert "Shannon_s_index" in first and "Simpson_s_index" in second
    assert {"Shannon's index", "week"} < set(texts) and any("Diversity in each sample: Shannon" in own for own in texts)


def test_subjects_are_groups_and_not_a_gradient(page):
    page.select_option("[name=community-0-by]", "mouse")
    assert settled(page).locator(f"{MAP} .legendtext").count() == 12 and not page.locator(f"{MAP} .colorbar").count()


def test_a_swipe_that_starts_on_a_figure_scrolls(opened, browser):
    phone = browser.new_page(viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True)
    phone.goto(opened.url.partition("#")[0])
    settled(phone).eval_on_selector(MAP, "plot => plot.scrollIntoView({block: 'center'})")
    box, before = phone.locator(f"{MAP} .nsewdrag").bounding_box(), phone.evaluate("scrollY")
    session, x, y = phone.context.new_cdp_session(phone), box["x"] + box["width"] / 2, box["y"] + box["height"] - 10
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
        points = [{"x": x, "y": y - 25 * step}] * (kind != "touchEnd")
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert settled(phone).evaluate("scrollY") > before + 100
    settled(phone).eval_on_selector(MAP, "plot => plot.scrollIntoView({block: 'center'})")
    phone.wait_for_timeout(500)  # a tap during a fling only stops it
    phone.locator(f"{MAP} .point").first.tap(force=True)
    phone.wait_for_selector("#card h3")
    phone.close()


def test_a_browser_that_is_too_old_is_told_so(opened, browser):
    old = browser.new_page()
    old.add_init_script("delete window.DecompressionStream")
    old.goto(opened.url.partition("#")[0])
    assert old.is_visible("#too-old") and opened.is_hidden("#too-old")
    old.close()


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
    assert page.locator("#taxa th:visible").all_inner_texts()[:2] == ["Taxon", "Abundance (95% CI)"]
    breaks = "parts => parts.map((part) => getComputedStyle(part).breakInside)"
    assert set(page.eval_on_selector_all("thead, figure[id]", breaks)) == {"avoid"}
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("details[open]").count() == 0


def test_the_methods_copy_with_one_press(page, analysis):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("#copy")
    assert settled(page).evaluate("navigator.clipboard.readText()").startswith(" ".join(analysis.methods))


def test_the_forest_ends_with_the_pooled_effect(browser, tmp_path):
    counts = simulate(n_samples=60, n_taxa=30, gamma=100).counts
    is_b = np.arange(60) % 4 < 2  # across the simulation's own groups, which alternate
    counts.iloc[:, 0] = np.random.default_rng(0).poisson(counts.sum(axis=1) * np.where(is_b, 0.1, 0.01))
    metadata = pd.DataFrame({"arm": np.where(is_b, "b", "a"), "trial": np.repeat(list("xyz"), 20)}, counts.index)
    with pytest.warns(UndercountWarning, match="Depth differs"):
        done = analyze(counts, metadata, "arm + trial", cohort="trial", subject="none", permutations=9)
    (path := tmp_path / "report.html").write_text(render(done).html, encoding="utf-8")
    with browser.new_page() as page:
        page.goto(f"{path.as_uri()}#taxon={counts.columns[0]}")
        line = as_quoted(done.cohort_tests[done.cohort_tests.taxon_id == counts.columns[0]])
        each = done.results["cohort"].files["cohort_effects.tsv"].merge(line[["taxon_id", "reading"]])
        whole = done.taxon_tests.merge(line[["taxon_id", "term"]]).assign(reading=line.reading.item())
        assert list(dots(page, "#forest .plot").x) == pytest.approx([*each.effect, *sizes(whole), *sizes(line)], 1e-3)
        assert "Pooled over 3 cohorts, 1 of" in page.inner_text("#findings")
