"""The library in a notebook: a study stays whole, its record is complete, and arguments mean the same everywhere."""

import io
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import skbio
from matplotlib.figure import Figure

import undercount
from undercount import InputError, UndercountWarning, analyze, community_tests, diversity_tests, estimate, plots, select
from undercount.estimation.metrics import METRICS
from undercount.methods import Metric

HOSTILE = "<b>$\\x$\x1b[2J"


@pytest.fixture(scope="module")
def metadata(community):
    return community.metadata.assign(
        batch=["b1", "b1", HOSTILE] * 10, trio=np.arange(30) // 3, dose=np.arange(30.0) % 9
    )


@pytest.fixture(scope="module")
def genera(community):
    return pd.Series([f"g__G{j % 9}" for j in range(40)], community.counts.columns)


@pytest.fixture(scope="module")
def tree(community):
    tips = ",".join(f"{name}:{1 + j % 3}" for j, name in enumerate(community.counts.columns[:30]))
    return skbio.TreeNode.read(io.StringIO(f"({tips});"), convert_underscores=False)


@pytest.fixture(scope="module")
def analysis(community, metadata, genera, tree):
    with pytest.warns(UndercountWarning, match="The tree lacks 10 taxa"):
        options = {"taxonomy": genera, "tree": tree, "subject": "trio", "min_reads": 100, "permutations": 9}
        return analyze(community.counts, metadata, "batch + group", time="dose", **options)


@pytest.fixture(scope="module")
def result(community, metadata):
    return estimate(community.counts, metadata=metadata)


def test_the_methods_are_written_from_the_record(analysis, community):
    text, lacking = " ".join(analysis.methods), community.counts.iloc[:, 30:].sum().sum() / community.counts.sum().sum()
    assert analysis.formula == "batch + group + (1|trio)" and analysis.formula in text
    assert f"left out 10 taxa that the tree lacked, with {100 * lacking:.2g}% of the reads" in text
    assert "The 40 taxa were summed to 9 at the genus level" in text
    assert all(sentence in analysis.methods for own in analysis.results.values() for sentence in own.methods)


def test_every_step_is_on_the_record(community, genera, tmp_path):
    (community.counts[:10] + 0.25).to_csv(tmp_path / "first.csv")
    second = select(community.counts[10:], min_reads=int(community.counts[10:].sum(axis=1).median()))
    study = undercount.merge([tmp_path / "first.csv", second], round=True, taxonomy=genera, rank="genus")
    assert [step.step for step in study.steps] == ["round", "min_reads", "merge", "rank"]
    result = estimate(study, "pseudocount")
    assert result.methods[:4] == [step.methods for step in study.steps]
    assert result.summary()["steps"][-1].items() >= {"step": "rank", "rank": "genus", "n_taxa": 9}.items()


def test_a_rank_that_was_picked_is_in_the_methods(tmp_path):
    (tmp_path / "t.tsv").write_text("clade_name\ta\tb\nk__K\t10\t10\nk__K|g__P\t1\t2\nk__K|g__Q\t4\t8\n")
    (sentence,) = select(tmp_path / "t.tsv", rank="genus").methods
    assert "only the genus rows were read, which left out 25.0% of the reads" in sentence


def test_sums_that_lack_the_rare_taxa_say_so(community, genera):
    common = select(community.counts, min_prevalence=0.9)  # so the rare taxa never get a lineage
    lost = community.counts.sum().sum() - common.depth.sum()
    with pytest.warns(UndercountWarning, match=f"lack the {lost:,} reads.*`rank` together with `min_prevalence`"):
        assert f"{lost:,} reads" in select(common, taxonomy=genera, rank="genus").methods[-1]


@pytest.mark.filterwarnings("ignore:The tree lacks")
def test_a_merge_keeps_the_tree_that_all_have(community, metadata, tree):
    halves = [select(community.counts, metadata, where=f"group={level}", tree=tree) for level in ("control", "treated")]
    merged, whole = (
        estimate(table, "proportions") for table in (undercount.merge(halves), select(community.counts, tree=tree))
    )
    ids = list(community.counts.index)
    pd.testing.assert_frame_equal(merged.distances("unifrac").loc[ids, ids], whole.distances("unifrac"))
    assert list(merged.table.metadata) == list(metadata)
    with pytest.warns(UndercountWarning, match="do not all have the same tree"):
        assert undercount.merge([halves[0], select(community.counts, metadata, where="group=treated")]).tree is None


def test_an_estimate_keeps_its_metadata(result, metadata, community, tmp_path):
    pd.testing.assert_frame_equal(diversity_tests(result, None, "group"), diversity_tests(result, metadata, "group"))
    undercount.write_report(result, tmp_path / "r.html", color_by="group")
    assert "Coloured by group" in (tmp_path / "r.html").read_text()
    with pytest.warns(UndercountWarning, match="does not keep the metadata"):
        assert (
            estimate(community.counts, "proportions", metadata=metadata.add_prefix("x", axis=0)).table.metadata is None
        )


@pytest.mark.parametrize("tests_of", [diversity_tests, community_tests])
def test_advice_on_missing_values_can_be_followed(result, metadata, tests_of):
    gaps = metadata.replace({"dose": {3.0: np.nan}})
    with pytest.raises(InputError, match="`drop_missing=True`"):
        tests_of(result, gaps, "dose")
    dropped, chosen = (
        tests_of(result, gaps, "dose", drop_missing=True),
        tests_of(result, metadata, "dose", where="dose!=3"),
    )
    pd.testing.assert_frame_equal(dropped, chosen)
    assert not dropped.equals(tests_of(result, metadata, "dose"))
    with pytest.raises(InputError, match="Give it to estimate"):
        tests_of(result, metadata, "dose", rank="genus")


def test_advice_on_reading_can_be_followed_wherever_a_path_is_taken(community, tmp_path):
    (community.counts + 0.25).to_csv(tmp_path / "t.csv")
    with pytest.raises(InputError, match="`round=True`"):
        estimate(tmp_path / "t.csv", "proportions")
    assert estimate(tmp_path / "t.csv", "proportions", round=True).table.to_frame().equals(community.counts)


@pytest.mark.parametrize("reference", ["treated", "group=treated", ["group=treated"], {"group": "treated"}])
def test_a_design_is_spelled_alike_everywhere(community, metadata, result, reference):
    terms = ["group[control]", "dose"]
    taxa = undercount.differential_abundance(community.counts, metadata, "group + dose", reference=reference)
    assert list(taxa.term.unique()) == terms
    assert list(diversity_tests(result, covariates=["group", "dose"], reference=reference).term.unique()) == terms
    assert community_tests(result, formula="group", reference=reference, metrics="jaccard").term[0] == "group"


def test_the_table_of_metrics_is_the_list_that_the_command_offers():
    assert list(METRICS) == list(get_args(Metric))


def test_summaries_say_what_there_is_and_keep_users_text_as_text(analysis):
    study = analysis.design.study
    assert "Metadata: 'group', 'batch'" in repr(study) and "Tree: has 30 of the taxa" in repr(study)
    assert "batch: within 10 units ('trio')" in repr(analysis.design)
    assert "overall test" in repr(analysis) and "tested genera" in analysis._repr_html_()
    for thing in study, analysis.estimate, analysis, analysis.design, *analysis.results.values():
        assert "\x1b" not in repr(thing) and "<b>" not in thing._repr_html_() and len(repr(thing).splitlines()) > 1
    assert "<b>" in repr(analysis) and "&lt;b&gt;" in analysis._repr_html_()


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"contamination"}))
def test_every_plot_draws_on_the_axes_that_it_is_given(analysis, name):
    figure = Figure()
    ax, other = figure.subplots(1, 2)
    assert getattr(plots, name)(analysis, ax=ax) is ax and (ax.has_data() or name == "tuning") and not other.has_data()
    figure.savefig(io.BytesIO(), format="svg")  # which fails if a user's text is read as mathematics
    with pytest.raises(InputError, match="must be an"):
        getattr(plots, name)("counts.tsv", ax)


def test_plots_show_the_results_own_numbers(analysis):
    def dots(ax):
        return np.vstack([cloud.get_offsets() for cloud in ax.collections if hasattr(cloud, "get_sizes")])

    def drawn(plot, *arguments, **options):
        return dots(plot(*arguments, ax=Figure().subplots(), **options))

    scores = analysis.ordinations["jaccard"].scores.iloc[:, :2].to_numpy()
    np.testing.assert_allclose(np.sort(drawn(plots.ordination, analysis, metric="jaccard"), 0), np.sort(scores, 0))
    np.testing.assert_allclose(
        np.sort(drawn(analysis.results["diversity"].plot)[:, 0]), np.sort(analysis.diversity.shannon)
    )
    top = analysis.taxon_tests.query("term == 'group[treated]'").sort_values(["q_value", "p_value"]).head(3)
    shown = drawn(plots.effects, analysis.taxon_tests, comparison="group[treated]", reading="prevalence", most=3)
    np.testing.assert_allclose(np.sort(shown[:, 0]), np.sort(top.prevalence_effect))


def test_the_cases_of_the_library(shared):
    def case(name):
        return next((shared / "faults").rglob(name))

    folder = case("nested_ranks.tsv").parent
    counts, metadata = folder / "counts.tsv", folder / "meta.tsv"
    assert "left out 21.3% of the reads" in " ".join(select(case("nested_ranks.tsv"), rank="genus").methods)
    with pytest.warns(UndercountWarning, match="lacks 10 taxa"):
        assert (
            "10 taxa that the tree lacked, with 36%"
            in select(counts, metadata, tree=case("tree_lacks_ten.nwk")).methods[0]
        )
    unifrac = estimate(counts, "proportions", tree=skbio.TreeNode.read(folder / "tree.nwk")).distances("unifrac")
    assert unifrac.loc["S01", "S02"] == pytest.approx(0.25884, abs=1e-5)
    with pytest.warns(UndercountWarning, match="7,517 reads"):
        select(select(case("rare_species.tsv"), min_prevalence=0.5), taxonomy=folder / "taxonomy.tsv", rank="genus")
