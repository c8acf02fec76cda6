import sys

import biom
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from undercount import InputError, estimate, read_table, write_table
from undercount.integrations.anndata import add_layer


def test_biom_table(community, capsys):
    counts = community.counts
    table = biom.Table(counts.T.to_numpy(), counts.columns, counts.index, [{"taxonomy": ["k__A", "p__B"]}] * 40)
    before = table.copy()
    result = estimate(table)
    pd.testing.assert_frame_equal(result.composition, estimate(counts).composition)
    assert table == before and set(result.table.taxonomy.taxonomy) == {"k__A; p__B"}
    assert capsys.readouterr() == ("", "")


def test_anndata(community):
    anndata = pytest.importorskip("anndata")
    data = anndata.AnnData(sparse.csr_matrix(community.counts), community.metadata, community.counts.T[[]])
    result = estimate(data, metadata=data.obs, covariates="group")
    assert not data.layers and np.array_equal(data.X.toarray(), community.counts)
    backwards = data[::-1].copy()
    add_layer(backwards, result)
    np.testing.assert_array_equal(backwards.layers["composition"][::-1], result.composition)


def test_a_sparse_matrix_is_left_as_it_was():
    untidy = sparse.csr_matrix(([2.0, 0.0, 1.0, 4.0], [1, 0, 1, 0], [0, 3, 4]))
    np.testing.assert_array_equal(estimate(untidy, "proportions").composition, [[0, 1], [1, 0]])
    assert (untidy.data.tolist(), untidy.indices.tolist()) == ([2, 0, 1, 4], [1, 0, 1, 0])


def test_a_result_describes_itself(community):
    result = estimate(community.counts.rename(index={"sample_01": "<b>"}))
    assert repr(result).startswith("<Estimate by factor of 30 samples x 40 taxa, converged after")
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("pyarrow", "x.parquet", "parquet"), ("anndata", "x.h5ad", "anndata")]
)
def test_a_missing_extra_names_its_install_command(monkeypatch, tmp_path, module, name, extra):
    result, path = estimate([[1, 2]], "proportions"), tmp_path / name
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'undercount\[{extra}\]'"):
        write_table(result, path)
        read_table(path)
