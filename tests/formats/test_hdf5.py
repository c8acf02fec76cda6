"""HDF5 files that are damaged or old."""

import multiprocessing
import os
import signal
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from biom import load_table
from scipy import sparse

from undercount import InputError, read_table, select, write_table
from undercount.formats.containers import biom, hdf5, isolation

COUNTS = np.random.default_rng(0).poisson(9, (4, 5))


@pytest.fixture(params=["biom", "h5ad", "qza"])
def path(request, tmp_path):
    if request.param == "h5ad":
        pytest.importorskip("anndata")
    write_table(select(COUNTS), path := tmp_path / f"table.{request.param}")
    return path


@pytest.mark.parametrize("path", ["biom", "h5ad"], indirect=True)
def test_a_heap_that_the_library_walks_for_ever(path, run, monkeypatch):
    monkeypatch.setattr(isolation, "FIRST_SECONDS", 0.5)
    content = bytearray(path.read_bytes()[: -hdf5.SEAL_BYTES])  # as another program's file
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)  # an object of no size
    path.write_bytes(content)
    done = run("inspect", path)
    assert done.code == 2 and done.err.count("\n") == 1 and "damaged" in done.err


@pytest.mark.parametrize("path", ["biom", "qza"], indirect=True)
@pytest.mark.parametrize(
    ("stop", "message"), [(signal.SIGSEGV, "damaged"), (signal.SIGABRT, "damaged"), (signal.SIGKILL, "Out of memory")]
)
def test_a_crash_is_one_line(path, run, monkeypatch, stop, message):
    monkeypatch.setattr(biom, "_hdf5_parts", lambda file: os.kill(os.getpid(), stop))
    done = run("inspect", path)
    assert done.code == 2 and done.err.count("\n") == 1 and message in done.err


@pytest.mark.filterwarnings("ignore")
def test_flipped_bits_and_cuts(path, monkeypatch):
    monkeypatch.setattr(isolation, "FIRST_SECONDS", 0.5)
    whole, rng, n_refused = np.fromfile(path, np.uint8), np.random.default_rng(0), 0
    for place in rng.choice(np.flatnonzero(whole), 20):
        whole[:place].tofile(path)
        with pytest.raises(InputError):
            read_table(path)
        flipped = whole.copy()
        flipped[place] ^= 1 << rng.integers(8)
        flipped.tofile(path)
        try:
            read_table(path)
        except InputError:
            n_refused += 1
    assert n_refused


@pytest.mark.parametrize("path", ["biom"], indirect=True)
@pytest.mark.parametrize("member", ["observation/matrix/data", "observation/matrix/indices", "sample/matrix/data"])
def test_the_two_copies_of_a_biom_table_must_agree(path, member):
    with h5py.File(path, "r+") as file:
        file[member][0] += 1
    with pytest.raises(InputError, match="two copies"):
        read_table(path)


@pytest.mark.parametrize("path", ["biom", "h5ad"], indirect=True)
def test_no_flipped_bit_changes_what_is_read(path):
    about = pd.DataFrame({"group": [*"abab"], "age": [1.5, 2, 3, 4]}, [*"wxyz"])
    write_table(select(pd.DataFrame(COUNTS, about.index, [f"OTU{j}" for j in range(5)]), about), path)
    whole = path.read_bytes()
    content = np.flatnonzero(np.frombuffer(whole[: -hdf5.SEAL_BYTES], np.uint8))
    for place in whole.index(b"OTU3") + 3, *np.random.default_rng(0).choice(content[8:], 40):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        with pytest.raises(InputError):
            read_table(path)


@pytest.mark.parametrize("path", ["biom", "h5ad"], indirect=True)
def test_other_programs_read_the_file_and_see_damage_to_its_counts(path):
    def theirs():
        if path.suffix == ".biom":
            return load_table(path).matrix_data.toarray().T
        return pytest.importorskip("anndata").read_h5ad(path).X

    assert (theirs() == COUNTS).all()
    with h5py.File(path) as file:
        counts = [file[name] for name in ("X", "sample/matrix/data", "observation/matrix/data") if name in file]
        places = [member.id.get_chunk_info(0).byte_offset + 2 for member in counts]
    content = np.fromfile(path, np.uint8)
    content[places] ^= 1
    content.tofile(path)
    with pytest.raises(OSError, match="read data"):
        theirs()
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


@pytest.mark.parametrize("path", ["biom", "h5ad"], indirect=True)
def test_a_file_that_another_program_changed_is_not_damaged(path):
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "seen"
    assert (read_table(path).counts.toarray() == COUNTS).all()


def test_reading_goes_on_where_no_process_can_be_made(path, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert (read_table(path).counts.toarray() == COUNTS).all()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_reading_in_a_pool_of_the_user_s(path):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert (pool.apply(read_table, [path]).counts.toarray() == COUNTS).all()


@pytest.mark.parametrize("path", ["biom"], indirect=True)
def test_a_file_as_standard_input(path):
    with path.open("rb") as file:
        printed = subprocess.check_output([sys.executable, "-m", "undercount", "inspect", "-", "--json"], stdin=file)
    assert b'"total_reads": %d' % COUNTS.sum() in printed


@pytest.mark.parametrize("in_raw", [False, True])
def test_the_layout_of_anndata_0_6(tmp_path, in_raw):
    pytest.importorskip("anndata")
    obs = np.rec.fromarrays(
        [[b"a", "ä".encode(), b"c", b"d"], np.int8([1, 0, -1, 1]), [1.5, 2, 3, 4]], names="index,group,age"
    )
    var = np.rec.fromarrays([[b"t%d" % i for i in range(5)], np.int8([0, 0, 1, 1, 0])], names="index,Genus")
    with h5py.File(tmp_path / "old.h5ad", "w") as file:
        file.update({"obs": obs, "var": var, "X": np.log1p(COUNTS) if in_raw else COUNTS})
        file.update({"uns/group_categories": np.bytes_(["low", "high"]), "uns/Genus_categories": np.bytes_(["G", "H"])})
        if in_raw:
            rows, group = sparse.csr_matrix(COUNTS), file.create_group("raw.X")
            group.update({"data": rows.data, "indices": rows.indices, "indptr": rows.indptr})
            group.attrs.update({"h5sparse_format": "csr", "h5sparse_shape": rows.shape})
            file["raw.var"] = var
    study = read_table(tmp_path / "old.h5ad")
    assert (study.counts.toarray() == COUNTS).all() and study.sample_ids == ("a", "ä", "c", "d")
    assert list(study.metadata.group.cat.codes) == [1, 0, -1, 1] and list(study.metadata.group.cat.categories) == [
        "low",
        "high",
    ]
    assert list(study.taxonomy.Genus) == [*"GGHHG"] and list(study.metadata.age) == [1.5, 2, 3, 4]
