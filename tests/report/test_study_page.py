"""What the study's page says. test_exploring.py drives it in a browser."""

import base64
import html
import json
import re
import zlib
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, analyze, differential_abundance, estimate, plots, simulate
from undercount.analyses import arrangements, composition
from undercount.analyses.community import words as of_community
from undercount.analyses.context import Context
from undercount.analyses.diagnostics import Diagnostics
from undercount.analyses.differential.denominator import of_whole_sample
from undercount.analyses.differential.words import Tested as TaxonTests
from undercount.analyses.diversity import words as of_diversity
from undercount.analyses.effects import spelled_interval
from undercount.analyses.inputs import design_of
from undercount.analyses.labels import Labels
from undercount.analyses.phrases import fold, p_text, share
from undercount.drawing import style
from undercount.drawing.whole import drawn
from undercount.report import sample_data, taxon_data
from undercount.report.picture import Picture
from undercount.report.study_page import render


def words(page, start="<body>", stop="<script id"):
    part = page[page.index(start) :]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", part[: part.index(stop)])).split())


def block(page, name):
    return json.loads(zlib.decompress(base64.b64decode(re.search(f'id="block-{name}"[^>]*>([^<]*)', page)[1])))


def test_findings_come_first_in_few_words(written, analysis, awkward):
    assert re.findall("<h2[^>]*>([^<]*)", written.html)[1:3] == ["Warnings", "Composition"]
    found = words(written.html, '<section id="findings">', "</section>")
    assert len(found.split()) < 300 and "tested genera" in found and "interaction" not in found
    row = analysis.taxon_tests.iloc[0]
    assert f"{row['name']} is {fold(row.effect)} in {awkward.level} than in Air, relative to the" in found
    assert f"(mean share {share(row.fitted_share)} against {share(row.fitted_baseline_share)};" in found
    assert " ".join(analysis.methods) in words(written.html)


def test_a_caveat_stands_once_and_beside_its_result(written):
    assert words(written.html).count("Mind --depth.") == 1
    assert "Mind --depth." in words(written.html, '<a href="#diversity">Diversity</a></h3>', "<figure>")
    marked = set(re.findall(r'href="#caveat-(\d+)"', written.html))
    assert marked and marked <= set(re.findall(r'id="caveat-(\d+)"', written.html))


def test_uneven_depth_is_told_once():
    made = simulate(n_samples=24, n_taxa=30, gamma=100)
    uneven = made.counts + made.counts.mul(made.metadata.group == "treated", axis=0) * 5
    with pytest.warns(UndercountWarning):
        page = render(analyze(uneven, made.metadata, "group", permutations=9, metrics="braycurtis")).html
    assert len(re.findall("Depth differs", words(page))) == 1
    assert "Depth differs" in words(page, '<section id="findings">', "</section>")


def test_a_sample_with_many_reads_is_tested_however_deep_the_others_are():
    made = simulate(n_samples=12, n_taxa=10, gamma=100)
    counts = made.counts * 10_000 + 1
    counts.iloc[0] //= 100
    assert counts.iloc[0].sum() > 10_000 and design_of(counts, made.metadata, "group").tested.all()


def test_every_link_leads_to_a_file_and_every_figure_has_a_link(written, analysis):
    files = {file for result in analysis.results.values() for file in result.files}
    linked = set(re.findall(r'<a href="([^#"][^"]*)"', written.html[: written.html.index("<script id")]))
    assert set(written.figures) <= linked <= files | set(written.figures)
    assert {"taxon_tests.tsv", "community_tests.tsv", "strata_tests.tsv", "time_course.tsv"} <= linked


def test_figures_are_vector_files_in_which_users_text_stays_text(written, awkward):
    assert all(re.fullmatch(r"figures/[a-z0-9_]+\.svg", name) for name in written.figures)
    drawing = written.figures["figures/top_taxa_1.svg"]
    texts = " ".join(ElementTree.fromstring(drawing).itertext())
    assert b"<image" not in drawing and all(text in texts for text in (awkward.level, awkward.column, "<!--t0"))


@pytest.mark.parametrize("is_narrow", [False, True])
def test_labels_stay_within_their_figure_and_clear_of_the_other_panels(analysis, is_narrow):
    checks = Diagnostics(analysis.estimate)
    charts = [figure for result in analysis.results.values() for figure in result.figures if figure.name]
    for chart in [*charts, *(figure for own in checks.sections().values() for figure in own)]:
        with style.applied():
            figure = drawn(chart, is_narrow)
            boxes = [ax.get_tightbbox(for_layout_only=True) for ax in figure.axes]
            boxes += [legend.get_window_extent() for legend in figure.legends]
        whole = figure.bbox.padded(1)
        assert all(whole.contains(*box.min) and whole.contains(*box.max) for box in boxes), chart.name
        assert not any(one.padded(-1).overlaps(other) for one, other in combinations(boxes, 2)), chart.name


def test_thousands_of_dots_stay_small_and_repeat_exactly():
    result = estimate(simulate(n_samples=18_000, n_taxa=20, gamma=5).counts + np.eye(1, 20, dtype=int), "pseudocount")
    with style.applied():
        first, second = (Picture.of(next(Diagnostics(result).of_the_paper()), True) for _ in "12")
    assert first == second and len(first.svg) < 500_000


def test_a_large_page_keeps_the_best_and_says_what_it_left_out(analysis, monkeypatch):
    monkeypatch.setattr(taxon_data, "MOST_TESTS", 30)
    monkeypatch.setattr(taxon_data, "MOST_CELLS", 1000)
    monkeypatch.setattr(sample_data, "MOST_COLUMNS", 4)
    monkeypatch.setattr(Picture, "of", lambda figure, is_narrow=False: Picture(figure.file, "", "", b""))
    page = render(analysis).html
    tests, taxa = block(page, "tests-taxon-1"), block(page, "taxa-taxon")
    smallest = analysis.taxon_tests.query("term == 'week'").p_value.nsmallest(10)
    assert (
        tests["numbers"]["p_value"] == pytest.approx(list(smallest), rel=1e-3)
        and len(taxa["name"]) == 40
        and taxa["block"][0] == 0
    )
    said = words(page, '<p id="left-out">', "</p>")
    assert "the 10 taxa with the smallest" in said and "4 of the metadata's 5 columns" in said
    assert f"The {taxa['block'].count(-1)} rarest taxa have no picture" in said


def changed(tests, **columns):
    """As the words take them, with no caveats."""
    return tests.assign(**columns, note=[()] * len(tests))


def test_finding_nothing_names_no_winner_and_claims_no_absence(analysis):
    design, quiet = analysis.design, {"p_value": 0.07, "q_value": 0.9}
    labels, term = Labels(design), design.terms[0]
    communities = of_community.finding(changed(analysis.community_tests, **quiet), labels, term).text
    diversity = of_diversity.finding(changed(analysis.diversity_tests, **quiet), labels, term).text
    taxa = TaxonTests(
        design.study, changed(analysis.taxon_tests, **quiet), of_whole_sample(design.counts, design), labels
    )
    assert communities.startswith("Communities do not differ significantly")
    assert taxa.finding(term).text == "None of 40 tested taxa differs significantly."
    assert diversity.startswith("Shannon's index does not differ significantly") and "95% CI" in diversity
    assert diversity.endswith("Simpson's index and richness do not either.")


def test_a_significant_difference_has_its_size_its_direction_and_its_fitted_values(analysis, awkward):
    for effect, way, fitted, turned in ((-0.5, "lower", "0.100", "0.900"), (0.5, "higher", "1.10", "-0.100")):
        sizes = {"effect": effect, "low": effect - 0.3, "high": effect + 0.3, "fitted": 0.6 + effect}
        tests = changed(analysis.diversity_tests, **sizes, fitted_baseline=0.6, p_value=0.002)
        found = of_diversity.finding(tests, Labels(analysis.design), analysis.design.terms[0])
        between = f"in {awkward.level} than in Air"
        assert found.text.startswith(f"Shannon's index is 0.5 {way} {between} (fitted {fitted} against 0.60")
        other_way = "higher" if effect < 0 else "lower"
        assert f"Simpson's index is 0.5 {other_way} {between} (fitted {turned} against 0.400;" in found.details


def test_simpsons_index_is_drawn_so_that_it_rises_with_diversity(analysis):
    with style.applied():
        ax = plots.diversity(analysis, style.panels()[1][0], index="simpson")
    dots = np.concatenate([cloud.get_offsets()[:, 1] for cloud in ax.collections[1:]])
    np.testing.assert_allclose(np.sort(dots), np.sort(analysis.diversity.gini_simpson.iloc[1:]))


def test_numbers_are_never_absurd():
    assert [share(x) for x in (-0.14, 1.2e-7, 0.999, 1)] == ["0%", "0.000012%", "over 99%", "100%"]
    folds = [fold(np.log(x)) for x in (2e11, 577.11, 9.97, 1.15, 0.8, 1.004)]
    assert folds == [f"{times} times higher" for times in ("over 1,000", 580, 10, 1.15)] + [
        "1.25 times lower",
        "1.004 times higher",
    ]
    assert spelled_interval("prevalence", -0.6, -0.2) == "20 to 60 points lower"
    assert spelled_interval("mean", -np.log(2), np.log(3)) == "2.0 times lower to 3.0 times higher"
    assert spelled_interval("mean", -np.log(2.4), np.log(0.81)) == "1.23 to 2.4 times lower"


def test_alike_groups_get_one_share_in_the_caption():
    made = simulate(n_samples=12, n_taxa=10, gamma=100)
    design = design_of(made.counts * 0 + np.arange(50, 60), made.metadata, "group")
    assert composition.run(Context(design.study, design)).figures[0].caption.endswith("11% in every group.")


def test_long_names_that_differ_in_the_middle_stay_apart():
    names = [f"mice that were fed a diet with {dose} fat for all of twelve long weeks" for dose in ("much", "no")]
    assert [" ".join(name.split()) for name in style.distinct_labels(names)] == names


def test_drift_is_the_distance_from_the_subjects_earliest_sample(analysis):
    ids, moved = analysis.estimate.table.sample_ids, analysis.results["time"].table.braycurtis
    # The dates run against the table's order, and the very first sample failed.
    assert moved[ids[7]] == 0 and moved[ids[4]] == analysis.distances["braycurtis"].iloc[4, 7]
    assert ids[0] not in moved and len(moved) == 47


def test_a_subject_with_several_sites_has_a_course_for_each():
    made = simulate(n_samples=24, n_taxa=10, gamma=100)
    columns = {"site": ["gut", "skin"] * 12, "day": np.arange(24) // 2 % 6, "Patient ID": np.arange(24) // 12}
    design = design_of(made.counts, pd.DataFrame(columns, made.counts.index), "site + Patient ID")
    assert arrangements.over_time(design, "day").courses.value_counts().to_dict() == {
        f"{patient}, {site}": 6 for patient in (0, 1) for site in ("gut", "skin")
    }
    with pytest.raises(InputError, match="numbers or dates that vary, but 'site' holds 'gut', 'skin'"):
        arrangements.over_time(design, "site")


def test_a_stratum_has_the_effects_of_its_own_samples_alone():
    made = simulate(n_samples=60, n_taxa=20, gamma=100)
    counts = np.random.default_rng(0).poisson(made.truth * 1000) + made.counts * 0
    metadata = made.metadata.assign(sex=list("ffm") * 20, cohort=list(("aaaabbbb" * 7)[:54] + "cccccc"))
    metadata.loc[metadata.cohort == "c", "group"] = "treated"
    asked = {"relative_to": "sample", "detection": "none"}
    done = analyze(counts, metadata, "group + sex + cohort", permutations=9, metrics="braycurtis", **asked)
    strata = done.results["strata"]
    alone = differential_abundance(counts, metadata, "group + sex", where="cohort=b", **asked).head(20)
    for column in ("effect", "abundance_low", "prevalence_high"):
        np.testing.assert_allclose(strata.table.query("stratum == 'b'")[column], alone[column])
    assert "cannot be tested within 'c' of 'cohort'" in strata.caveats[0]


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
    comparison, layout = Labels(design)[name], arrangements.of_term(design, design.terms[0])
    assert comparison.title + comparison.held == title
    assert [getattr(values, "name", None) for values in (layout.groups, layout.number)] == arranged
    means = composition.run(Context(design.study, design)).table
    assert len(means) in (3, 6) and np.allclose(means.sum(axis=1), 1)
