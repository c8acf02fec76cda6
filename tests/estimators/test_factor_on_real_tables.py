import runpy

import numpy as np
import pandas as pd
import pytest
from cases import CASES, geometric_mean, held_out_kl, load, split, zero_mass

from undercount import Factor, estimate
from undercount.arrays import close


@pytest.fixture(scope="module")
def scored(shared):
    """Each case's kept reads, held-out reads and estimate."""
    splits = {name: split(shared, name) for name in CASES}
    return {name: (kept, held, estimate(kept).composition) for name, (kept, held) in splits.items()}


def test_beats_every_peer(shared, scored):
    peers = pd.read_csv(shared / "peer_scores.tsv", sep="\t", index_col=0).drop(columns="prototype")
    ratios = [held_out_kl(held, guess) / peers.loc[name].min() for name, (_, held, guess) in scored.items()]
    assert max(ratios) < 1 and geometric_mean(ratios) <= 0.93
    assert 0.8 <= geometric_mean([zero_mass(*case) for case in scored.values()]) <= 1.25


def test_well_measured_cells_stay_put(scored):
    ratios = [(guess / close(kept.to_numpy())).to_numpy()[kept >= 100] for kept, _, guess in scored.values()]
    assert np.mean(np.abs(np.concatenate(ratios) - 1) < 0.04) >= 0.99


@pytest.mark.filterwarnings("ignore::undercount.ConvergenceWarning")
def test_gets_no_worse_when_run_longer(scored):
    longer = Factor(tolerance=0, max_iterations=100)
    ratios = [
        held_out_kl(held, estimate(kept, longer).composition) / held_out_kl(held, guess)
        for kept, held, guess in scored.values()
    ]
    assert max(ratios) < 1.01 and geometric_mean(ratios) < 1.002


@pytest.mark.parametrize("name", ["combo-10", "throat-50", "pictures-30"])
def test_without_singletons_against_the_prototype(shared, scored, name):
    prototype = runpy.run_path(str(shared / "prototype.py"))["estimate"]
    kept, held, _ = scored[name]
    erased = kept.replace(1, 0).to_numpy(float)
    assert held_out_kl(held, estimate(erased).composition) <= 1.05 * held_out_kl(held, prototype(erased))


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
