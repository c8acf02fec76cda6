"""Studies whose pages could mislead, read in a real browser."""

import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from undercount import analyze, plots, select, simulate, write_analysis
from undercount.drawing import style

QUICK = {"permutations": 99, "metrics": "aitchison"}


def sequenced(n, changes=1.0, p=30):
    """Counts of alike samples, times these changes."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.geomspace(1500, 30, p) * rng.lognormal(0, 0.3, (n, p)) * changes)
    return pd.DataFrame(counts, [f"s{i}" for i in range(n)], [f"t{j}" for j in range(p)])


@pytest.fixture(scope="module")
def shown(visit, tmp_path_factory):
    def show(counts, columns, formula, **options):
        folder = tmp_path_factory.mktemp("page")
        with warnings.catch_warnings(action="ignore"):
            done = analyze(counts, pd.DataFrame(columns, counts.index), formula, **QUICK, **options)
        write_analysis(done, folder)
        page = visit(folder / "report.html")
        page.wait_for_selector("body[aria-busy=false]")
        return done, page, folder

    return show


def traces(page, figure):
    page.wait_for_timeout(50)
    page.wait_for_selector("body[aria-busy=false]")
    return page.eval_on_selector(f"{figure} .plot", "plot => plot.data")


@pytest.fixture(scope="module")
def trial(shown):
    """Twelve mice, of which only two have week 0. Those two samples are foreign, and three taxa grow in one arm."""
    mouse, week = np.r_[0, 6, np.repeat(np.arange(12), 4)], np.r_[0, 0, np.tile([1, 2, 3, 4], 12)]
    changes = np.ones((50, 30))
    changes[:, 10:13] = np.exp(0.7 * week * (mouse >= 6))[:, None]
    changes[:2, :26], changes[:2, 26:] = 0, [[900, 0, 900, 0], [0, 900, 0, 900]]
    changes[2:, 26:] = 0.01
    columns = {"arm": np.where(mouse >= 6, "drug", "placebo"), "week": week, "mouse": mouse}
    taxonomy = pd.Series([f"f__F{j // 15}; g__G{j % 15}" for j in range(29)] + ["f__F1; g__G0"], sequenced(1).columns)
    return shown(
        sequenced(50, changes), columns, "arm * week + (1|mouse)", time="week", reference="placebo", taxonomy=taxonomy
    )


def test_a_trial_leads_with_its_arm_by_time_and_gives_every_verdict(trial):
    page = trial[1]
    assert page.inner_text("#findings h2") == "Findings: The interaction of arm and week"
    _, diversity, taxa = page.locator(".finding > div > p:first-child").all_inner_texts()
    assert all(index in diversity.lower() for index in ("shannon", "simpson", "richness"))
    assert all(f"(t{taxon})" in taxa for taxon in (10, 11, 12))
    assert "higher for each unit of week in drug, over and above that change in placebo" in taxa
    assert re.search(r"Genera: \d+ of \d+ tested genera .* G10 in F0", page.inner_text("#findings"))


def test_odd_samples_are_marked_at_every_result_and_where_they_make_the_map(trial):
    page = trial[1]
    warning = page.locator(".warnings .caveat", has_text="unlike any other")
    mark = f"a.mark[href='#{warning.get_attribute('id')}']"
    assert "without them" in warning.inner_text() and page.locator(f".finding {mark}").count() == 3
    assert page.locator(f"h2 {mark}").count() == 5
    assert "The first axis mostly shows 2 odd samples" in page.locator(".finding").first.inner_text()


def test_drift_starts_from_one_visit_and_no_mean_is_of_two_samples(trial):
    done, page, _ = trial
    moved, metadata = done.results["time"].table.aitchison, done.design.metadata
    assert list(moved == 0) == list(metadata.week == 1) and "where week is 1" in page.inner_text("#time-0")
    assert [own["x"] for own in traces(page, "#diversity-0") if own["mode"] == "lines+markers"] == [
        [1, 2, 3, 4, None]
    ] * 2
    with style.applied():
        assert [list(line.get_xdata()) for line in plots.diversity(done, style.panels()[1][0]).lines] == [
            [1, 2, 3, 4]
        ] * 2


def test_means_do_not_show_the_mix_of_cohorts(shown):
    cohort, sick = np.repeat([0, 1], 40), np.r_[np.arange(40) < 32, np.arange(40) < 8]
    counts = sequenced(80, np.where((cohort[:, None] == 0) & (np.arange(30) == 0), 6, 1))
    columns = {"state": np.where(sick, "sick", "well"), "cohort": np.where(cohort, "b", "a")}
    done, page, _ = shown(counts, columns, "state + cohort")
    share = counts.t0 / counts.sum(axis=1)
    assert share[sick].mean() > 1.7 * share[~sick].mean()
    expected = share.groupby([~sick, cohort]).mean().groupby(level=0).mean()
    np.testing.assert_allclose(done.results["composition"].table.t0, expected)
    page.fill("#search", "t0")
    np.testing.assert_allclose(10 ** np.array(traces(page, "#chosen")[-1]["x"][::3]), expected, rtol=1e-3)
    assert "same mix of cohort" in page.inner_text("#chosen") and "same mix of cohort" in page.inner_text(
        "#composition-0"
    )


def test_three_people_each_have_a_row_with_the_exposure_shaded(shown):
    day = np.tile(np.arange(10), 3)
    columns = {
        "drug": np.where((day >= 3) & (day <= 5), "during", "none"),
        "day": day,
        "person": np.repeat(list("DEF"), 10),
    }
    _, page, folder = shown(sequenced(30), columns, "drug + (1|person)", time="day")
    assert all(own.startswith("There are too few") for own in page.locator(".finding > div > p").all_inner_texts())
    for own in traces(page, "#diversity-0")[1:]:
        assert list(np.floor(own["y"])) == [-(sample // 10) for sample in own["customdata"]]
    shaded = page.eval_on_selector(
        "#diversity-0 .plot", "plot => plot.layout.shapes.filter((own) => own.type === 'rect')"
    )
    assert [(own["x0"], own["x1"], own["y0"]) for own in shaded] == [(2.5, 5.5, -row) for row in range(3)]
    drawing = ElementTree.parse(folder / "figures/time_course.svg")
    texts = ["".join(text.itertext()) for text in drawing.iter("{http://www.w3.org/2000/svg}text")]
    assert {"D", "E", "F", "day", "Distance from the baseline", "Distance from each subject's baseline"} < set(texts)


def test_what_was_removed_shows_in_each_sample_and_each_genus(shown):
    made = simulate(n_samples=30, n_taxa=40, gamma=20)
    counts, types = made.counts.copy(), made.metadata.assign(type=["sample"] * 28 + ["blank"] * 2)
    counts.iloc[-2:] = 0
    counts["a"] = counts["b"] = counts["c"] = [*np.arange(28) * 11 % 28, 100, 100]
    counts["d"] = [*np.arange(28) * 11 % 28, 0, 0]
    taxonomy = pd.Series([f"g__G{j % 9}" for j in range(40)] + ["g__Ralstonia"] * 4, counts.columns)
    done, page, _ = shown(counts, types, "group", blanks="type=blank", taxonomy=taxonomy)
    page.select_option("[name=contamination-0-panel]", "Ralstonia (b)")
    drawn = pd.concat(
        pd.Series(own["x"], own["customdata"]) for own in traces(page, "#contamination-0")[:-1]
    ).sort_index()
    np.testing.assert_allclose(10 ** drawn[1:], (counts.b / counts.sum(axis=1))[1:28], rtol=1e-3)
    step, caption = done.design.study.contamination, page.inner_text("#contamination-0 figcaption")
    assert f"{step.removed.sum():,} reads" in caption
    assert all(name in caption for name in step.samples.contaminant_share.nlargest(2).index)
    assert "No blank has it" in page.locator(".tests tr", has_text="Ralstonia (d)").inner_text()
    page.fill("#find-sample", counts.index[5])
    page.fill("#search", "ralstonia")
    page.wait_for_selector("#chosen :text('of the blanks\\' reads')")
    assert "most of all Ralstonia (a)," in page.inner_text("#card")
    page.select_option("[name=rank]", "genus")
    total = counts[list("abcd")][:28].sum().sum()
    page.wait_for_selector(f"#taxa :text('Removed as contamination: {total:,} of its {total:,} reads.')")


def test_ids_that_look_like_numbers_stay_text(tmp_path):
    counts = sequenced(4).set_axis([f"2538.10034{i}0" for i in range(4)])
    rows = [f"{name}\t7.{10 + place // 2}0\t7.{10 + place}0" for place, name in enumerate(counts.index)]
    (tmp_path / "m.tsv").write_text("\n".join(["name\tsubject_id\tph", *rows]))
    metadata = select(counts, tmp_path / "m.tsv").metadata
    assert metadata.iloc[0].tolist() == ["2538.1003400", "7.100", 7.1]
