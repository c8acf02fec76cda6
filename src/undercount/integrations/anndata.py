"""Store an estimate in an AnnData."""

from typing import Any

from undercount.errors import InputError, listed
from undercount.estimation.estimate import Estimate


def add_layer(data: Any, result: Estimate, layer: str = "composition", *, clr: bool = False) -> None:
    """Put an estimate in a layer, matched by id.

    Parameters
    ----------
    data : AnnData
        It is changed in place.
    result : Estimate
        It must have every sample and taxon of `data`.
    layer : str
        Its name in `data.layers`.
    clr : bool
        Store centred log-ratios, not proportions.

    Examples
    --------
    >>> from undercount.integrations.anndata import add_layer
    >>> import anndata
    >>> data = anndata.AnnData(counts)
    >>> add_layer(data, undercount.estimate(data))
    >>> data.layers["composition"].shape
    (30, 40)
    """
    values = result.clr() if clr else result.composition
    if missing := [*data.obs_names.difference(values.index), *data.var_names.difference(values.columns)]:
        raise InputError(f"The estimate lacks {listed(missing)}. Estimate this AnnData itself.")
    data.layers[layer] = values.loc[data.obs_names, data.var_names].to_numpy(copy=True)
