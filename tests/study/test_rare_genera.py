from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from undercount import UndercountWarning, analyze, select
from undercount.preprocess.ranks import at_rank


@pytest.fixture
def inputs():
    """G0 is in every sample: as one taxon in group a, and in b as a taxon of each sample's own. G9 is rare."""
    rng = np.random.default_rng(0)
    common = rng.poisson(200 * rng.lognormal(0, 0.3, (40, 8)))
    own = np.diag(common[:, 0])[:, 20:]
    common[20:, 0] = 0
    counts = pd.DataFrame(np.c_[common, own, np.eye(40, dtype=int)[0]]).add_prefix("t")
    taxonomy = pd.Series([f"g__G{j}" for j in (*range(8), *[0] * 20, 9)], counts.columns)
    return {"counts": counts, "metadata": pd.DataFrame({"group": list("a" * 20 + "b" * 20)}), "taxonomy": taxonomy}


def test_the_order_of_the_filter_and_the_sum_does_not_matter(inputs):
    together = select(**inputs, rank="genus", min_prevalence=0.1)
    apart = select(select(**inputs, min_prevalence=0.1), rank="genus")
    assert together.shape == (40, 8) and (together.to_frame() > 0).all(axis=None)
    pd.testing.assert_frame_equal(apart.to_frame(), together.to_frame())
    assert apart.methods == together.methods


@pytest.mark.filterwarnings("ignore:.*the typical taxon's share")  # of the taxa, from which the filter did take reads
def test_analyze_sums_the_genera_first(inputs):
    done = analyze(**inputs, formula="group", min_prevalence=0.1, permutations=9, threads=1)
    assert done.genus_tests.q_value.min() > 0.05
    assert (done.genus_tests[["prevalence", "baseline_prevalence"]] == 1).all(axis=None)
    np.testing.assert_allclose(done.results["composition"].table.G0, 1 / 8, rtol=0.15)


def test_a_common_loss_keeps_the_same_genera(inputs):
    study = select(**inputs, min_prevalence=0.1)
    erased = study.with_rare_taxa.multiply(np.arange(29) != 3).tocsr()
    erased.eliminate_zeros()
    genera = at_rank(replace(study, with_rare_taxa=erased), "genus")
    assert genera.taxon_ids == at_rank(study, "genus").taxon_ids and not genera.to_frame().g__G3.any()


def test_taxa_that_were_excluded_since_do_not_come_back(inputs):
    with pytest.warns(UndercountWarning, match="The sums lack"):
        genera = select(select(**inputs, min_prevalence=0.1), exclude_taxa="G0", rank="genus")
    assert "g__G0" not in genera.taxon_ids
