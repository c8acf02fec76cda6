"""Store an estimate in an AnnData."""

from typing import Any

from undercount.errors import InputError, listed
from undercount.results.estimate import Estimate


def add_layer(data: Any, result: Estimate, layer: str = "composition", *, clr: bool = False) -> None:
    """Put the composition, or its centred log-ratios, in `data.layers[layer]`, matched by id."""
    values = result.clr() if clr else result.composition
    if missing := [*data.obs_names.difference(values.index), *data.var_names.difference(values.columns)]:
        raise InputError(f"The estimate lacks {listed(missing)}. Estimate this AnnData itself.")
    data.layers[layer] = values.loc[data.obs_names, data.var_names].to_numpy(copy=True)
