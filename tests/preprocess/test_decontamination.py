from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount import InputError, UndercountWarning, decontaminate, plots
from undercount.runtime.arrays import close

pytestmark = pytest.mark.filterwarnings("ignore:Over half of the reads")

MEMBERS, CONTAMINANTS = [f"m{j}" for j in range(60)], [f"c{j}" for j in range(20)]


def plate(seed=0, most=0.7, blanks=4, reagents=None):
    """40 samples whose contaminant shares reach `most`, and blanks. m0 is in the reagents too, and c0 in no blank."""
    rng = np.random.default_rng(seed)
    share = np.r_[most * np.geomspace(0.01, 1, 40), np.ones(blanks)][:, None]
    own = close(rng.lognormal(0, 1, (len(share), 60)) / np.arange(1, 61))
    reagents = 1 / np.arange(2, 22) if reagents is None else reagents
    added = np.c_[np.full(len(share), 0.4), np.zeros((len(share), 59)), np.tile(reagents, (len(share), 1))]
    added[40:, 60] = 0
    parts = np.pad(own, ((0, 0), (0, 20))) * (1 - share), close(added * rng.lognormal(0, 0.4, added.shape)) * share
    own, added = (
        pd.DataFrame(rng.poisson(8000 * part), columns=MEMBERS + CONTAMINANTS).add_prefix("s", axis=0) for part in parts
    )
    columns = {
        "type": ["sample"] * 40 + ["blank"] * blanks,
        "dna": rng.lognormal(0, 0.2, len(share)) / (share[:, 0] + 1e-9),
    }
    return own + added, pd.DataFrame(columns, own.index), own[:40]


def misplaced(counts, truth):
    return np.abs(close(counts.to_numpy()) - close(truth.to_numpy())).sum(axis=1).mean() / 2


def test_contaminants_go_and_members_stay():
    counts, metadata, own = plate()
    with pytest.warns(UndercountWarning, match=r"Over half of the reads are contamination in \d samples: .*'s39'"):
        study = decontaminate(counts, metadata, blanks="type=blank")
    taxa, samples = study.contamination.taxa, study.contamination.samples
    assert misplaced(study.to_frame(), own) < 0.04 < 0.14 < misplaced(counts[:40], own)
    assert (
        set(taxa.verdict[CONTAMINANTS]) == {"contaminant"} and taxa.blanks["c0"] == 0 and taxa.verdict["m0"] == "both"
    )
    assert set(taxa.verdict[MEMBERS[1:]]) == {"member"} and taxa.probability[MEMBERS[1:]].max() < 0.1
    added = 1 - own.sum(axis=1) / counts[:40].sum(axis=1)
    assert (samples.contaminant_share - added).abs().mean() < 0.03 and samples.contaminant_share.corr(added) > 0.98
    assert (samples.reads - samples.removed_reads == study.depth).all() and study.counts.dtype.kind == "i"
    assert "estimated from 4 blanks" in study.methods[0] and "removed 4 samples that were blanks" in study.methods[1]


def test_clean_samples_lose_nothing_though_they_leak_into_the_blanks():
    counts, metadata, _ = plate(most=0)
    counts.iloc[40:] += counts.iloc[:4].to_numpy()
    with pytest.warns(UndercountWarning, match="No contamination could be shown"):
        study = decontaminate(counts, metadata, blanks="type=blank")
    np.testing.assert_array_equal(study.to_frame(), counts[:40])


def test_concentrations_serve_without_blanks_and_two_habitats_are_no_contamination():
    counts, metadata, own = plate(blanks=0)
    with pytest.warns(UndercountWarning, match="Without blanks"):
        assert misplaced(decontaminate(counts, metadata, concentration="dna").to_frame(), own) < 0.04
    is_low, rng = np.arange(40) < 20, np.random.default_rng(0)
    habitats = own * np.where(np.outer(is_low, np.arange(80) % 3 == 0), 20, 1)
    metadata["dna"] = np.where(is_low, 1, 20) * rng.lognormal(0, 0.4, 40)
    with pytest.warns(UndercountWarning, match="No contamination could be shown|Without blanks"):
        assert decontaminate(habitats, metadata, concentration="dna").contamination.facts["reads"] == 0


def test_one_blank_is_said_to_be_little():
    with pytest.warns(UndercountWarning, match="One blank cannot tell"):
        decontaminate(*plate(blanks=1)[:2], blanks="type=blank")


def test_each_batch_has_its_own_contaminants():
    plates = [plate(), plate(1)]
    # What contaminates one kit is a member in the other.
    swapped = dict(zip(MEMBERS[40:] + CONTAMINANTS, CONTAMINANTS + MEMBERS[40:], strict=True))
    plates[1] = [part.rename(columns=swapped).add_prefix("b", axis=0) for part in plates[1]]
    counts, metadata, own = (pd.concat(parts) for parts in zip(*plates, strict=True))
    study = decontaminate(counts, metadata.assign(kit=["a"] * 44 + ["b"] * 44), blanks="type=blank", batch="kit")
    assert misplaced(study.to_frame(), own) < 0.04 and list(study.sample_facts.run) == ["a"] * 40 + ["b"] * 40
    assert study.contamination.taxa.loc["c3"].set_index("batch").verdict.to_dict() == {
        "a": "contaminant",
        "b": "member",
    }


def test_what_is_left_still_shows_the_pipeline():
    counts, metadata, _ = plate()
    left = decontaminate(2 * counts.where(counts >= 10, 0), metadata, blanks="type=blank").counts.data
    assert left.min() == 20 and not (left % 2).any()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {}, "Give `blanks`"),
        (None, {"blanks": "type=control"}, "control"),
        (None, {"blanks": "dna<0"}, "matches 0 of 44 samples"),
        (None, {"blanks": "dna>0"}, "matches 44 of 44 samples"),
        (
            lambda counts, metadata: counts.iloc.__setitem__(slice(40, None), 0),
            {"blanks": "type=blank"},
            "have no reads",
        ),
        (
            lambda counts, metadata: metadata.loc.__setitem__(("s3", "dna"), -1),
            {"concentration": "dna"},
            "1 sample: 's3'",
        ),
        (None, {"concentration": "type"}, "must be a number above 0"),
        (None, {"blanks": "type=blank", "batch": "dna"}, "only 1 sample"),
    ],
)
def test_bad_input(change, options, message):
    counts, metadata, _ = plate()
    if change:
        change(counts, metadata)
    with pytest.raises(InputError, match=message):
        decontaminate(counts, metadata, **options)


def test_the_commands(run):
    counts, metadata, _ = plate()
    counts.T.to_csv("counts.csv"), metadata.assign(dirty=[0] * 20 + [1] * 24).to_csv("samples.csv")
    study = "counts.csv --metadata samples.csv --samples columns --blanks type=blank"
    outcome = run(f"decontaminate {study} -o clean.csv")
    assert outcome.code == 0 and "Contamination was" in outcome.err and "clean_taxa.tsv" in outcome.err
    expected = decontaminate(counts, metadata, blanks="type=blank")
    np.testing.assert_array_equal(pd.read_csv("clean.csv", index_col=0).T, expected.to_frame())
    written = pd.read_csv("clean_samples.tsv", sep="\t", index_col=0)
    pd.testing.assert_frame_equal(written, expected.contamination.samples)
    assert run("decontaminate counts.csv -o other.csv").code == 2 and not Path("other.csv").exists()

    assert run(f"analyze {study} --formula dirty --permutations 9 -o results").code == 0
    assert Path("results/contamination_taxa.tsv").read_bytes() == Path("clean_taxa.tsv").read_bytes()
    page = Path("results/report.html").read_text()
    assert "Contamination differs with dirty" in page and "estimated from 4 blanks" in page


def test_groups_that_differ_only_in_biomass_no_longer_differ():
    counts, metadata, _ = plate()
    metadata["dirty"] = np.arange(44) >= 20
    before = undercount.differential_abundance(counts[:40], metadata, "dirty", relative_to="sample")
    after = undercount.analyze(counts, metadata, "dirty", blanks="type=blank", permutations=99)
    assert (before.q_value < 0.05).sum() >= 20 and after.taxon_tests.q_value.min() > 0.05
    assert after.community_tests.p_value.iloc[-1] > 0.05 and plots.contamination(after).has_data()


@pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")
def test_oral_genera_stay_and_reagent_genera_go(shared):
    files = [shared / f"studies/mouth_controls{end}" for end in (".tsv.gz", "_metadata.tsv", "_taxonomy.tsv")]
    taxa = decontaminate(*files[:2], taxonomy=files[2], blanks="type=Control Sample").contamination.taxa
    sums = taxa.groupby(taxa.name.str.split().str[0])[["removed_reads", "reads"]].sum()
    removed = sums.removed_reads / sums.reads
    assert removed[["Streptococcus", "Veillonella", "Neisseria", "Prevotella", "Haemophilus", "Rothia"]].max() < 0.01
    assert (
        removed[["Methylobacterium", "Pseudomonas", "Sphingomonas", "Acinetobacter", "Stenotrophomonas"]].min() > 0.95
    )


def test_the_rarest_members_of_a_deep_table_are_kept():
    rng = np.random.default_rng(0)
    added = np.r_[rng.uniform(0.02, 0.4, 200), [1] * 4][:, None]
    members = np.r_[[1 / 20] * 20, [1e-6] * 400]
    reads = rng.poisson(30_000 * np.c_[(1 - added) * members, added * rng.dirichlet([10] * 20, 204)])
    counts = pd.DataFrame(reads).add_prefix("t").add_prefix("s", axis=0)
    metadata = pd.DataFrame({"type": np.where(added[:, 0] == 1, "blank", "sample")}, counts.index)
    removed = undercount.decontaminate(counts, metadata, blanks="type=blank").contamination.taxa.removed_reads > 0
    assert removed[20:420].mean() < 0.02 and removed[420:].all()


@pytest.mark.filterwarnings("ignore:One blank")
@pytest.mark.parametrize("blanks", [1, 3])
def test_samples_that_are_mislabelled_as_blanks_are_not_believed(shared, blanks):
    counts = undercount.read_table(shared / "tables/mouse_apnea.tsv.gz").to_frame().sample(60, random_state=0)
    metadata = pd.DataFrame({"type": ["blank"] * blanks + ["sample"] * (60 - blanks)}, counts.index)
    with pytest.warns(UndercountWarning, match="all their reads were kept. The blanks look like samples"):
        assert decontaminate(counts, metadata, blanks="type=blank").contamination.facts["reads"] == 0


def gradient(seed, blanks):
    """Clean samples whose communities lie along a gradient. The first are labelled as blanks."""
    rng = np.random.default_rng(seed)
    logs = np.outer(rng.normal(0, 1, 40), rng.normal(0, 1.5, 80)) + rng.normal(0, 0.7, (40, 80))
    counts = pd.DataFrame(rng.poisson(8000 * close(np.exp(logs)))).add_prefix("t").add_prefix("s", axis=0)
    return counts, pd.DataFrame({"type": ["blank"] * blanks + ["sample"] * (40 - blanks)}, counts.index)


@pytest.mark.parametrize("blanks", [1, 3, 6])
def test_blanks_that_look_like_samples_are_named_and_remove_nothing(blanks):
    with pytest.warns(UndercountWarning, match="were kept. The blanks look like samples.*: 's0'.*correct the metadata"):
        study = decontaminate(*gradient(0, blanks), blanks="type=blank")
    assert study.contamination.facts["reads"] == 0 and f"did not use {blanks} blank" in study.methods[0]


def test_a_sample_among_true_blanks_is_no_evidence():
    counts, metadata, _ = plate()
    expected = decontaminate(counts[1:], metadata, blanks="type=blank").to_frame()
    metadata.loc["s0", "type"] = "blank"
    with pytest.warns(UndercountWarning, match=r"Some blanks look like samples.*: 's0'\."):
        study = decontaminate(counts, metadata, blanks="type=blank")
    assert study.to_frame().equals(expected) and "estimated from 4 blanks" in study.methods[0]


def test_a_batch_whose_blank_is_a_sample_uses_the_others():
    counts, metadata, own = plate()
    metadata["kit"] = ["a", "b"] * 20 + ["b"] * 4
    metadata.loc["s0", "type"] = "blank"
    with pytest.warns(UndercountWarning, match="look like samples in the batch 'a'|'a' has no blank to go by"):
        study = decontaminate(counts, metadata, blanks="type=blank", batch="kit")
    assert misplaced(study.to_frame(), own[1:]) < 0.05


@pytest.mark.filterwarnings("ignore:One blank")
@pytest.mark.parametrize("blanks", [1, 3])
def test_blanks_count_though_the_most_dilute_samples_are_just_like_them(blanks):
    rng = np.random.default_rng(0)
    share = np.r_[1 / (1 + np.geomspace(1000, 0.001, 20)), [1] * blanks][:, None]
    added = share * close(rng.lognormal(0, 0.3, (len(share), 30)) / np.arange(1, 31))
    counts = pd.DataFrame(rng.poisson(10_000 * np.c_[(1 - share) * [0.7, 0.3], added]))
    counts = counts.add_prefix("t").add_prefix("s", axis=0)
    metadata = pd.DataFrame({"type": ["sample"] * 20 + ["blank"] * blanks}, counts.index)
    taxa = decontaminate(counts, metadata, blanks="type=blank").contamination.taxa
    assert list(taxa.verdict) == ["member"] * 2 + ["contaminant"] * 30


def test_mice_that_are_labelled_as_blanks_condemn_nothing(shared):
    files = [shared / f"cases/designs/mislabel{end}.tsv" for end in ("", "_meta")]
    with pytest.warns(UndercountWarning, match="The blanks look like samples"):
        assert decontaminate(*files, blanks="type=blank").contamination.facts["reads"] == 0


def test_a_habitat_of_low_biomass_keeps_its_own_community():
    rng = np.random.default_rng(0)
    share = np.r_[np.repeat([0.02, 0.4], 15) * rng.lognormal(0, 0.3, 30), [1] * 3][:, None]
    lives = np.equal.outer(np.arange(33) < 15, np.arange(80) < 40)
    own = rng.poisson(20_000 * (1 - share) * close(lives * rng.lognormal(0, 1.5, (33, 80))))
    added = rng.poisson(20_000 * share * close(rng.lognormal(0, 0.5, (33, 20))))
    counts = pd.DataFrame(np.c_[own, added]).add_prefix("t").add_prefix("s", axis=0)
    metadata = pd.DataFrame({"type": ["sample"] * 30 + ["blank"] * 3}, counts.index)
    removed = decontaminate(counts, metadata, blanks="type=blank").contamination.taxa.removed_reads
    assert removed[:80].sum() == 0 and removed[80:].sum() == added[:30].sum()


def spiked():
    """Every tube got the same two spike-ins, so their share follows biomass, as the contaminants' does."""
    counts, metadata, _ = plate()
    share, rng = np.r_[0.7 * np.geomspace(0.01, 1, 40), [1] * 4], np.random.default_rng(1)
    spikes = {name: rng.poisson(reads * share) for name, reads in (("spike1", 9000), ("spike2", 3000))}
    return counts.assign(**spikes), metadata.assign(dirty=np.arange(44) >= 20)


def test_spike_ins_are_spared_and_are_no_evidence():
    (counts, metadata), spikes = spiked(), ["spike1", "spike2"]
    study = decontaminate(counts, metadata, blanks="type=blank", relative_to=spikes)
    without = decontaminate(counts.drop(columns=spikes), metadata, blanks="type=blank").to_frame()
    np.testing.assert_array_equal(study.to_frame(), without.join(counts[spikes]))
    assert set(study.contamination.taxa.verdict[spikes]) == {"spared"} and "2 reference taxa" in study.methods[0]
    with pytest.raises(InputError, match="No taxon is called 'spike3'"):
        decontaminate(counts, metadata, blanks="type=blank", relative_to="spike3")


def test_blanks_that_hold_only_spike_ins_show_no_contamination():
    counts, metadata = spiked()
    counts.iloc[40:, :-2] = 0
    with pytest.warns(UndercountWarning, match="No contamination could be shown"):
        study = decontaminate(counts, metadata, blanks="type=blank", relative_to=["spike1", "spike2"])
    np.testing.assert_array_equal(study.to_frame(), counts[:40])


def test_effects_are_relative_to_the_spared_spike_ins(run):
    counts, metadata = spiked()
    asked = {"blanks": "type=blank", "relative_to": ["spike1", "spike2"]}
    tests = undercount.differential_abundance(counts, metadata, "dirty", **asked).set_index("taxon_id")
    assert tests.effect[MEMBERS[1:20]].median() == pytest.approx(-2.65, abs=0.25)  # the log odds of the shares
    done = undercount.analyze(counts, metadata, "dirty", permutations=9, **asked)
    np.testing.assert_allclose(done.taxon_tests.effect, tests.effect)
    counts.to_csv("counts.csv"), metadata.to_csv("samples.csv")
    study = "counts.csv --metadata samples.csv --samples rows --blanks type=blank --relative-to spike1,spike2"
    for command in (
        "test -o o.tsv --formula dirty",
        "analyze -o out --formula dirty --permutations 9",
        "decontaminate -o c.tsv",
    ):
        outcome = run(f"{command} {study}")
        assert outcome.code == 0 and "spared the 2 taxa of --relative-to" in outcome.err


def test_blanks_that_share_a_specimen_are_not_pooled():
    counts, metadata, _ = plate()
    metadata["type"] = ["sample"] * 40 + ["extraction", "pcr"] * 2
    metadata["specimen"] = [f"x{i}" for i in range(40)] + ["blank"] * 3 + ["x0"]
    pcrs = [pd.concat([part, part[:40].add_suffix("b", axis=0)]) for part in (counts, metadata)]
    study = decontaminate(*pcrs, replicates="specimen", blanks="type=extraction,pcr")
    assert study.contamination.facts["n_blanks"] == 4 and set(study.sample_facts.pcrs) == {2}
    assert list(study.contamination.samples.reads) == list(2 * counts[:40].sum(axis=1))
