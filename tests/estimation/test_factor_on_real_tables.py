import numpy as np
import pytest
from accuracy import card_of
from cases import CLEAN, load, split
from scoring import closed, geometric_mean, held_out_kl

from undercount import Factor, UndercountWarning, estimate


def estimated(kept):
    result = estimate(kept)
    return result.composition, result.diversity()


@pytest.fixture(scope="module")
def clean(shared):
    return card_of(shared, "clean", estimated)


@pytest.fixture(scope="module")
def pipeline(shared):
    with pytest.warns(UndercountWarning, match="'H20-Ql_r4', 'H20-Qs_r4'. A failed PCR") as warned:
        card = card_of(shared, "pipeline", estimated)
    assert len(warned) == 1
    return card


def test_beats_every_peer_on_clean_counts(clean):
    assert clean.over_best_peer.max() < 1 and geometric_mean(clean.over_best_peer) <= 0.93
    assert 0.8 <= geometric_mean(clean.zero_mass) <= 1.25


def test_diversity_of_clean_counts(clean):
    assert geometric_mean(clean.error / clean.raw_error) < 0.9 and (clean.error / clean.raw_error).max() < 1.15
    assert 0.85 <= clean.covered.mean() <= 0.96 and clean.covered.min() >= 0.75


def test_after_a_pipeline(pipeline):
    """The case that we lose is held too, so that it gets no worse."""
    assert geometric_mean(pipeline.over_best_peer) <= 0.8
    assert pipeline.over_best_peer.drop("replicates-edna").max() < 1 and pipeline.over_best_peer.max() < 1.36


def test_diversity_after_a_pipeline(pipeline):
    assert geometric_mean(pipeline.error / pipeline.raw_error) <= 0.5 and 0.8 <= pipeline.covered.mean() <= 0.97
    assert pipeline.drift.drop("dada2-estuary").abs().max() <= 0.06 and pipeline.drift.abs().max() <= 0.15


def test_well_measured_cells_stay_put(shared):
    tables = [split(shared, name).kept.to_numpy() for name in CLEAN]
    ratios = [estimate(kept).composition.to_numpy()[kept >= 100] / closed(kept)[kept >= 100] for kept in tables]
    assert np.mean(np.abs(np.concatenate(ratios) - 1) < 0.04) >= 0.99


@pytest.mark.filterwarnings("ignore::undercount.ConvergenceWarning")
def test_gets_no_worse_when_run_longer(shared, clean):
    longer = Factor(tolerance=0, max_iterations=100)
    ratios = card_of(shared, "clean", lambda kept: (estimate(kept, longer).composition, None)).kl / clean.kl
    assert ratios.max() < 1.01 and geometric_mean(ratios) < 1.002


@pytest.mark.parametrize(
    ("name", "detection", "limit"),
    # moving_pictures lost its small counts to DADA2 before the split, so its held-out reads can judge only ours.
    [("combo-10", "auto", 0.0322), ("throat-50", "auto", 0.2209), ("pictures-30", 2, 0.1161)],
)
def test_without_singletons(shared, name, detection, limit):
    kept, held, _ = split(shared, name)
    assert held_out_kl(held, estimate(kept.replace(1, 0), detection=detection).composition) <= limit


@pytest.mark.parametrize("name", ["combo", "throat", "vaginal_ravel"])
def test_complete_tables_show_no_loss(shared, name):
    assert not estimate(load(shared, name), Factor(max_rank=0)).restoration.sentences()


def test_bracken_s_threshold_and_counted_mates_are_found(shared):
    found = estimate(load(shared, "gastrectomy_bracken", "studies"), Factor(max_rank=0)).restoration
    assert str(found.detection) == "counts under 10 reads are missing"
    assert estimate(load(shared, "cirrhosis_shotgun"), Factor(max_rank=0)).restoration.unit == 2


def test_an_undiluted_mock_stays_what_it_is(shared):
    counts = load(shared, "mock_dilution", "studies")
    mock = counts.loc["D0"] > 1000
    assert mock.sum() == 9 and estimate(counts).composition.loc["D0", mock].sum() > 0.995


def test_the_tongue_s_taxa_stay_out_of_the_gut(shared):
    kept = split(shared, "dada2-human").kept
    composition, gut, tongue = (
        estimate(kept).composition,
        kept.index.str.startswith("L1"),
        kept.index.str.match("L[56]"),
    )
    for here, there in (gut, tongue), (tongue, gut):
        foreign = ~kept[here].any() & ((kept[there] > 0).mean() > 0.4)
        assert closed(kept)[there][:, foreign].sum(axis=1).mean() > 0.5
        assert composition.loc[here, foreign].sum(axis=1).mean() < 0.01


@pytest.mark.parametrize("abundance_rank", [0, 10, 86])
def test_a_pure_culture_stays_pure(shared, abundance_rank):
    stool = load(shared, "combo")
    taxon = stool.sum().sort_values(ascending=False).index[abundance_rank]
    stool.loc["culture"] = 1000 * (stool.columns == taxon)
    assert estimate(stool).composition.loc["culture", taxon] >= 0.99


def test_ten_thousand_taxa(shared):
    for block in estimate(shared / "tables/gut_ibd.tsv.gz").blocks():
        assert block.shape[1] == 10_099 and block.min() > 0
        np.testing.assert_allclose(block.sum(axis=1), 1)
