import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import split
from scoring import held_out_kl

from undercount import InputError, UndercountWarning, apply, estimate, load_model, save_model, simulate

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="module")
def fitted():
    counts = simulate(n_samples=80, n_taxa=60, gamma=20).counts
    return estimate(counts[:70]), counts[70:]


def test_a_row_depends_only_on_the_model_and_its_own_counts(fitted):
    result, new = fitted
    together = apply(result.model, new).composition
    alone = pd.concat(apply(result.model, new.iloc[[row], ::-1]).composition for row in range(len(new)))
    pd.testing.assert_frame_equal(alone.iloc[:, ::-1], together, rtol=1e-6)
    again = apply(result.model, result.table).composition
    assert np.abs(np.log(again / result.composition)).to_numpy().mean() < 0.02


def test_missing_taxa_count_as_zero_and_unknown_ones_are_kept(fitted):
    result, new = fitted
    zeroed = apply(result.model, new.assign(taxon_05=0)).composition.drop(columns="taxon_05")
    with pytest.warns(UndercountWarning, match="'novel'"):
        placed = apply(result.model, new.drop(columns="taxon_05").assign(novel=40)).composition
    known = placed.drop(columns="novel")
    np.testing.assert_allclose(known.div(known.sum(axis=1), axis=0), zeroed.div(zeroed.sum(axis=1), axis=0), rtol=1e-6)
    np.testing.assert_allclose(placed.novel, 40 / (new.drop(columns="taxon_05").sum(axis=1) + 40), rtol=0.05)


@pytest.mark.filterwarnings("ignore:The model does not know")
def test_empty_and_wholly_foreign_samples(fitted):
    result, new = fitted
    new = new.assign(novel=0)
    new.iloc[0], new.iloc[1] = 0, np.eye(61, dtype=int)[-1] * 50
    with pytest.warns(UndercountWarning, match="No reads"):
        placed = apply(result.model, new).composition
    np.testing.assert_allclose(placed.iloc[0, :-1], result.composition.mean(), rtol=1e-3)
    assert placed.to_numpy().min() > 0 and placed.novel.iloc[1] > 0.99


def test_a_placed_estimate_has_no_model_of_its_own(fitted):
    result, new = fitted
    with pytest.raises(InputError, match="earlier model"):
        _ = apply(result.model, new).model


def test_refuses_when_hardly_any_taxa_match(fitted):
    with pytest.raises(InputError, match="of the reads are in taxa that the model knows"):
        apply(fitted[0].model, fitted[1].add_prefix("other_"))


def test_placement_is_nearly_as_good_as_a_joint_fit(shared):
    kept, held, _ = split(shared, "vaginal-20")
    new = np.arange(len(kept)) % 4 == 0
    placed = apply(estimate(kept[~new]).model, kept[new])
    assert placed.convergence.converged
    assert held_out_kl(held[new], placed.composition) < 1.15 * held_out_kl(held[new], estimate(kept).composition[new])


def test_commands(run, counts_file, community):
    assert run("estimate counts.tsv -o a.tsv --metadata groups.tsv --covariates group --save-model m").code == 0
    assert "give --metadata" in run("apply m counts.tsv -o b.tsv").err
    assert run("apply m counts.tsv -o b.tsv --metadata groups.tsv --diversity d.tsv --distances e.tsv").code == 0
    model = estimate(community.counts, metadata=community.metadata, covariates="group").model
    expected = apply(model, community.counts, metadata=community.metadata).composition
    np.testing.assert_allclose(pd.read_csv("b.tsv", sep="\t", index_col=0), expected)
    save_model(model, "again")
    assert Path("again").read_bytes() == Path("m").read_bytes()


def test_a_version_1_file_opens_for_ever():
    """Never regenerate these files: they stand for what users have stored."""
    stored = pd.read_csv(DATA / "version1_placed.tsv", sep="\t", index_col=0)
    counts = pd.read_csv(DATA / "version1_counts.tsv", sep="\t", index_col=0)
    placed = apply(DATA / "version1.model", counts.drop(columns="group"), metadata=counts.group)
    np.testing.assert_allclose(placed.composition, stored, rtol=1e-3)


def test_a_version_1_file_with_missing_ones_places_as_it_did(tmp_path):
    counts = pd.read_csv(DATA / "version1_depleted_counts.tsv", sep="\t", index_col=0)
    stored = pd.read_csv(DATA / "version1_depleted_placed.tsv", sep="\t", index_col=0)
    save_model(load_model(DATA / "version1_depleted.model"), again := tmp_path / "again.model")
    for model in (DATA / "version1_depleted.model", again):
        placed = apply(model, counts)
        np.testing.assert_allclose(placed.composition.join(placed.diversity()), stored, rtol=1e-3)


def test_a_version_2_file_opens_for_ever():
    counts = pd.read_csv(DATA / "version2_counts.tsv", sep="\t", index_col=0)
    placed = apply(DATA / "version2.model", counts)
    stored = pd.read_csv(DATA / "version2_placed.tsv", sep="\t", index_col=0)
    np.testing.assert_allclose(placed.composition.join(placed.diversity()), stored, rtol=1e-3)


def test_a_version_3_file_opens_for_ever():
    """It has a factor, a spline and a denoiser's loss."""
    counts, about = pd.read_csv(DATA / "version3_counts.tsv", sep="\t", index_col=0), ["group", "age"]
    placed = apply(DATA / "version3.model", counts.drop(columns=about), metadata=counts[about])
    stored = pd.read_csv(DATA / "version3_placed.tsv", sep="\t", index_col=0)
    np.testing.assert_allclose(placed.composition.join(placed.diversity()), stored, rtol=1e-3)


@pytest.mark.parametrize("loss", [None, 4, "dada2", "0.2%"])
def test_a_placed_sample_s_interval_does_not_depend_on_its_batch(tmp_path, loss):
    counts = simulate(n_samples=60, n_taxa=80, gamma=20, loss=loss).counts
    result = estimate(counts[:50])
    save_model(result.model, tmp_path / "model")
    together, alone = apply(result.model, counts[50:]), apply(tmp_path / "model", counts[-1:])
    assert alone.restoration.detection == result.restoration.detection
    pd.testing.assert_frame_equal(alone.diversity(), together.diversity()[-1:], rtol=1e-5)


def rewritten(path, name, change):
    with zipfile.ZipFile(DATA / "version1.model") as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            array = np.load(io.BytesIO(old.read(member)))
            with new.open(member, "w") as file:
                np.save(file, change(array) if member == f"{name}.npy" else array)
    return path


def newer(header):
    return np.frombuffer(json.dumps(json.loads(header.tobytes()) | {"format_version": 99}).encode(), np.uint8)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("header", newer, "Upgrade undercount"),
        ("baseline", lambda values: values[1:], "damaged"),
        ("baseline", lambda values: values * np.nan, "damaged"),
        ("baseline", lambda values: values.astype(object), "damaged"),
        ("columns", lambda values: values + 99, "damaged"),
    ],
)
def test_files_that_cannot_be_used(tmp_path, name, change, message):
    with pytest.raises(InputError, match=message):
        load_model(rewritten(tmp_path / "model", name, change))


def test_cut_corrupted_and_foreign_files(tmp_path):
    content = (DATA / "version1.model").read_bytes()
    for faulty, message in [
        (content[:-50], "damaged"),
        (content.replace(b"taxon_03", b"taxon_04"), "damaged"),
        (b"a,b", "not a saved"),
    ]:
        (tmp_path / "model").write_bytes(faulty)
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / "model")
