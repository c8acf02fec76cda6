"""Runs that were filtered differently: each has its own curve, and no test takes that for a difference."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import undercount
from undercount import Detection, Study, UndercountWarning, analyze, estimate, merge, simulate

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")

COMPLETE, FILTER, SHARE, DENOISER = Detection(), Detection(10), Detection(share=0.002), Detection(2, half=6)


def in_runs(counts, losses, seed=0):
    """The samples are dealt out in turn to the runs a, b and so on, which are also their groups."""
    counts, rng = np.array(counts), np.random.default_rng(seed)
    for place, loss in enumerate(losses):
        own = slice(place, None, len(losses))
        counts[own] = loss.erase(sparse.csr_array(counts[own]), rng).toarray()
    runs = np.resize(list("abcdef"[: len(losses)]), len(counts))
    study = Study.from_values(counts, metadata=pd.DataFrame({"group": runs}))
    return replace(study, sample_facts=pd.DataFrame({"run": runs}, study.sample_index))


def unknown(study):
    return replace(study, sample_facts=None)


@pytest.fixture(scope="module")
def made():
    return simulate(n_samples=60, n_taxa=200, gamma=20)


@pytest.mark.parametrize("loss", [COMPLETE, FILTER, SHARE, DENOISER], ids=["complete", "filter", "share", "denoiser"])
def test_like_runs_change_nothing(made, loss):
    study = in_runs(made.counts, [loss] * 3)
    assert study.with_common_loss() is study
    pd.testing.assert_frame_equal(estimate(study).composition, estimate(unknown(study)).composition, check_exact=True)


def test_runs_of_one_loss_share_a_curve(made):
    runs = in_runs(made.counts, [FILTER, COMPLETE, FILTER, Detection(5)]).unlike_runs()
    assert dict(zip(runs.names, runs.curves, strict=True)) == {
        ("a", "c"): FILTER,
        ("b",): COMPLETE,
        ("d",): Detection(5),
    }


def test_a_run_of_one_sample_joins_its_like(made):
    study = in_runs(made.counts, [COMPLETE, FILTER])
    facts = pd.DataFrame({"run": ["c", "d", *study.sample_facts.run[2:]]})
    assert set(replace(study, sample_facts=facts).unlike_runs().names) == {("a", "c"), ("b", "d")}


@pytest.mark.parametrize("loss", [FILTER, SHARE, DENOISER], ids=["filter", "share", "denoiser"])
def test_each_run_gets_back_what_it_lost(made, loss):
    study = in_runs(made.counts, [COMPLETE, loss])
    result, lost = estimate(study), 1 - study.depth[1::2].sum() / made.counts[1::2].sum().sum()
    restored = {found.runs: found.restored_share for found in result.restoration.by_run}
    assert restored == {("a",): 0, ("b",): pytest.approx(lost, rel=0.4)}

    def error(result):
        return np.abs(result.diversity().shannon.to_numpy() - estimate(made.counts).diversity().shannon).mean()

    assert error(result) < error(estimate(unknown(study))) / 2


def test_a_run_of_blanks_costs_the_others_nothing(made):
    counts = made.counts.to_numpy() * 1
    counts[:6] = np.random.default_rng(0).permuted(np.tile([10, 11, 12, 16] + [0] * 196, (6, 1)), axis=1)
    study = replace(Study.from_values(counts), sample_facts=pd.DataFrame({"run": ["blanks"] * 6 + ["gut"] * 54}))
    assert study.is_nearly_empty[:6].all() and study.unlike_runs() is None


def test_each_loss_is_told(made):
    result = estimate(in_runs(made.counts, [COMPLETE, FILTER]))
    for text in (result.restoration.sentences()[0], result.methods[-1]):
        assert "in run 'a', no small counts are missing; in run 'b', counts under 10 reads are missing" in text
    told = json.loads(json.dumps(result.summary()))["fit"]["detection"]["by_run"]
    assert [(run["runs"], run["n_samples"], run["minimum"]) for run in told] == [(["a"], 30, 1), (["b"], 30, 10)]
    assert result.restoration.detection == FILTER and not result.warnings


def test_a_stated_loss_holds_for_all(made):
    assert not estimate(in_runs(made.counts, [COMPLETE, FILTER]), detection="none").restoration.sentences()


def test_blocks_covariates_and_empty_samples(made):
    counts = made.counts.to_numpy() * (np.arange(60) != 3)[:, None]
    study = in_runs(counts, [DENOISER, Detection(2, half=20), FILTER])
    in_order = np.argsort(study.sample_facts.run.to_numpy(), kind="stable")  # so that some blocks lack a run
    study = replace(
        Study.from_values(study.counts[in_order], metadata=study.metadata.iloc[in_order]),
        sample_facts=study.sample_facts.iloc[in_order],
    )
    one, three = (estimate(study, covariates="group", threads=threads) for threads in (1, 3))
    np.testing.assert_allclose(one.composition, three.composition, 1e-2)
    assert len(one.restoration.by_run) > 1 and np.isfinite(next(one.draws(1))).all(axis=None)
    assert np.isfinite(one.distances()).all(axis=None)


def test_a_model_keeps_the_commonest_curve(made, tmp_path):
    study = in_runs(made.counts, [COMPLETE, FILTER, FILTER])
    undercount.save_model(estimate(study), tmp_path / "model")
    with pytest.warns(UndercountWarning, match="one detection curve") as warned:
        assert undercount.apply(tmp_path / "model", study).restoration.detection == FILTER
    assert any("Counts under 10" in str(warning.message) for warning in warned)


def test_the_common_loss_empties_no_sample(made):
    counts = made.counts.to_numpy().copy()
    counts[0] = np.minimum(counts[0], 3)
    study = in_runs(counts, [COMPLETE, FILTER])
    assert study.with_common_loss().has_reads.all() and study.with_common_loss().counts[1:].data.min() == 10


def test_merged_tables_are_runs(made):
    first, second = made.counts[:30], made.counts[30:]
    merged = merge([first, second * (second >= 10)])
    assert merged.sample_facts.run.tolist() == ["table 1"] * 30 + ["table 2"] * 30
    assert estimate(merged, min_prevalence=0.1).restoration.by_run[1][:3] == (("table 2",), 30, FILTER)
    assert merge([first[:1], first[1:2]]).sample_facts is None
    summed = merge([first[:3], first[2:4]], duplicates="sum")
    assert summed.sample_facts.run.tolist() == ["table 1", "table 1", "table 1 + table 2", "table 2"]


def test_a_merge_keeps_what_is_known_of_samples(made):
    inner = merge([made.counts[:2], made.counts[2:4]])
    facts = merge([replace(inner, sample_facts=inner.sample_facts.assign(share=0.5)), made.counts[4:6]]).sample_facts
    assert facts.run.nunique() == 3 and facts.share.count() == 4


def by_test(communities, taxa, diversity=None):
    """Each test's p-value. That of the taxa is their least q-value, which is under 0.05 if there is any discovery."""
    communities = communities.query("test != 'dispersion'")
    found = dict(zip(communities.metric.fillna("overall"), communities.p_value, strict=True))
    found |= {} if diversity is None else dict(zip(diversity["index"], diversity.p_value, strict=True))
    return found | {"taxa": taxa.q_value.min()}


def p_values(study, **options):
    done = analyze(study, formula="group", permutations=99, **options)
    return by_test(done.community_tests, done.taxon_tests, done.diversity_tests)


def p_values_without_diversity(study):
    communities = undercount.community_tests(estimate(study), formula="group", permutations=99)
    return by_test(communities, undercount.differential_abundance(study, formula="group"))


def assert_nominal_level(p):
    """`p` is independent null trials x tests. Tests that reject at a rate of 5% fail this under 2% of the time.

    The tests of one trial are correlated, so their number is divided by the design effect of the trials as clusters.
    """
    rejected, tested = (p < 0.05).sum(axis=1), p.count(axis=1)
    rate, total = rejected.sum() / tested.sum(), tested.sum()
    design_effect = np.sum((rejected - rate * tested) ** 2) / (total * rate * (1 - rate)) if 0 < rate < 1 else 1
    effective = round(total / max(design_effect, 1))
    bound = stats.binom.isf(0.02, effective, 0.05) / effective
    assert rate <= bound, f"{list(p)} reject {rate:.1%} of {total} true nulls, and the bound is {bound:.1%}"


def real_samples(path, samples, trials, kept=(1, 1)):
    """Random samples, in their 1,000 most abundant taxa. They keep the shares `kept` of their reads in turn."""
    counts = undercount.read_table(path, min_reads=1000).counts
    for rng in map(np.random.default_rng, range(trials)):
        some = counts[rng.permutation(counts.shape[0])[:samples]].toarray()
        some = rng.binomial(some[:, np.argsort(-some.sum(axis=0))[:1000]], np.resize(kept, samples)[:, None])
        yield some[:, some.any(axis=0)]


DEPTHS = pytest.mark.parametrize("kept", [(1, 1), (1, 0.25), (0.25, 1)], ids=["even", "shallow", "deep"])


@DEPTHS
@pytest.mark.parametrize("name", ["soil_biochar", "mouse_weaning"])
def test_the_other_run_gets_the_denoiser_s_loss_at_any_depth(shared, name, kept):
    errors = []
    for counts in real_samples(shared / "studies" / f"{name}.tsv.gz", 40, 10, kept):
        matched = in_runs(counts, [COMPLETE, DENOISER]).with_common_loss().counts[::2].nnz
        errors.append(matched / DENOISER.soft(counts[::2][counts[::2] > 1]).sum() - 1)
    # A deep run's loss is learned from what thinning leaves of it, which is less.
    assert np.sqrt(np.mean(np.square(errors))) < (0.15 if kept[0] < 1 else 0.06)


def test_a_denoised_run_does_not_give_many_false_taxa(shared):
    """A loss that is matched wrongly moves all rare taxa one way."""
    drawn = real_samples(shared / "studies" / "soil_biochar.tsv.gz", 40, 40)
    tests = (undercount.differential_abundance(in_runs(c, [COMPLETE, DENOISER]), formula="group") for c in drawn)
    assert np.mean([np.sum(table.q_value < 0.05) >= 10 for table in tests]) <= 0.05


@pytest.mark.parametrize("loss", [FILTER, DENOISER], ids=["filter", "denoiser"])
@pytest.mark.parametrize("path", ["tables/gut_ibd.tsv.gz", "studies/soil_biochar.tsv.gz"])
def test_runs_of_six_samples_are_told_apart(shared, path, loss):
    drawn = real_samples(shared / path, 12, 10, (0.25, 0.25))
    assert all(in_runs(counts, [COMPLETE, loss]).unlike_runs() for counts in drawn)


def test_the_harsher_of_two_denoisers_sets_the_loss(made):
    harsh = Detection(2, half=20)
    study = in_runs(made.counts, [Detection(2, half=2), harsh])
    common = study.with_common_loss().counts
    assert common[1::2].nnz == study.counts[1::2].nnz
    assert common[::2].nnz == pytest.approx(in_runs(made.counts, [harsh] * 2).counts[::2].nnz, rel=0.2)


def test_a_loss_is_no_difference(shared):
    """Every trial draws its own samples. The tests of diversity take most of the time, so they get fewer trials."""
    drawn = enumerate(real_samples(shared / "studies" / "mouse_weaning.tsv.gz", 30, 100))
    studies = [in_runs(counts, [COMPLETE, DENOISER if trial % 2 else FILTER], trial) for trial, counts in drawn]
    p = pd.DataFrame([*map(p_values, studies[:40]), *map(p_values_without_diversity, studies[40:])])
    assert p.shape[1] == 8 and p.count().min() == 40
    for part in p, p[::2], p[1::2], *(p[[test]] for test in p):  # all together, each loss, and each test
        assert_nominal_level(part)
    assert (p < 0.05).to_numpy().sum() <= 0.07 * p.count().sum()


@pytest.mark.parametrize("loss", [FILTER, DENOISER], ids=["filter", "denoiser"])
def test_unnamed_runs_are_found_and_an_ignored_loss_is_a_difference(shared, loss):
    drawn = real_samples(shared / "studies" / "mouse_weaning.tsv.gz", 30, 3)
    studies = [in_runs(counts, [COMPLETE, loss]) for counts in drawn]
    assert [p_values(unknown(study)) for study in studies[:2]] == list(map(p_values, studies[:2]))
    blind = pd.DataFrame(p_values(unknown(study), detection="none") for study in studies[:3])
    assert (blind[["jaccard", "overall", "taxa"]].median() < 0.05).all()


def test_a_real_difference_is_still_found_and_the_notes_say_how():
    counts = simulate(n_samples=200, n_taxa=200, gamma=20).counts[::2].to_numpy().copy()  # of one group
    changed = np.argsort(-np.median(counts, axis=0))[:5]
    counts[1::2, changed] //= 8
    lineages = [f"k__Bacteria; g__Genus{taxon // 4}" for taxon in range(200)]
    study = in_runs(counts, [COMPLETE, FILTER])
    study = replace(study, taxonomy=pd.DataFrame({"taxonomy": lineages}, study.taxon_ids))
    done = analyze(study, formula="group", permutations=99)
    taxa = done.results["taxon"].table
    assert (taxa.q_value[changed] < 0.05).sum() >= 4 and (taxa.q_value < 0.05).sum() < 10
    assert (done.genus_tests.q_value < 0.05).sum() < 10
    assert done.community_tests.note.str.contains("harshest loss").all()
    assert "harshest loss" in taxa.attrs["notes"][-1] and "harshest loss" in " ".join(done.methods)
