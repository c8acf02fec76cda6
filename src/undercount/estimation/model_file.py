"""Saved models: a NumPy .npz archive of plain arrays, with a JSON header. Nothing in it is pickled."""

from __future__ import annotations

import io
import json
import math
import os
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from undercount import __version__
from undercount.design.covariates import Covariate
from undercount.design.terms import Terms
from undercount.detection.curves import Detection
from undercount.errors import InputError, require_type
from undercount.estimation.estimate import Estimate
from undercount.estimation.model import Model
from undercount.formats.opening import ZIP, decoding, opened, peek, random_access, require_archive_size
from undercount.formats.staging import PathLike, staged
from undercount.methods import Factor

if TYPE_CHECKING:
    from undercount.estimation.outcome.model import OutcomeModel

VERSION = 3


def save_model(model: Model | Estimate | OutcomeModel, path: PathLike) -> None:
    """Write a model to a file. An older file stays whole if this fails.

    Parameters
    ----------
    model : Model, Estimate or OutcomeModel
        The `model` of an estimate or of a prediction, or the estimate itself.
    path : path
        The file to write.

    Examples
    --------
    >>> undercount.save_model(result.model, "gut.model")
    """
    saved: Any = model if _is_of_outcome(model) else as_model(model)
    with staged(path, saved.inputs) as temporary:
        write(saved, temporary)


def as_model(model: Any) -> Model:
    """A factor model."""
    model = load_model(model) if isinstance(model, str | os.PathLike) else model
    if _is_of_outcome(model):
        raise InputError("This is a model of an outcome, and not of compositions. Call its own predict().")
    require_type("model", model, Model | Estimate, "a Model, an Estimate or a path")
    return cast(Model, model.model if isinstance(model, Estimate) else model)


def _is_of_outcome(model: object) -> bool:
    """Without its import, which a plain estimate does not need."""
    return type(model).__name__ == "OutcomeModel"


def write(model: Model | OutcomeModel, path: Path) -> None:
    if isinstance(model, Model):
        header, arrays = _parts(model)
    else:
        from undercount.estimation.outcome.file import parts_of

        header, arrays, factors = parts_of(model)
        header["factors"], of_factors = _parts(factors)
        arrays |= of_factors
    with path.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _parts(model: Model) -> tuple[dict[str, Any], dict[str, Any]]:
    from undercount.estimation.factor import tiers

    parameters = model.parameters
    taxa, zeros = parameters.taxa, parameters.zero_scale
    loadings = tiers.joined(taxa.loadings)
    header = {
        "format": "undercount model",
        "format_version": VERSION,
        "written_by": __version__,
        "taxon_ids": model.taxon_ids,
        "covariates": [asdict(covariate) for covariate in model.covariates],
        "terms": model.design.terms,
        "settings": asdict(model.settings),
        "unseen_share": parameters.unseen_share,
        "zero_unevenness": zeros.ratio_variance,
        "detection": asdict(taxa.curves[0]),
        "unit": parameters.unit,
        "constants": asdict(taxa.constants),
    }
    arrays: dict[str, Any] = {
        "columns": parameters.columns,
        "baseline": taxa.baseline,
        "log_shape": taxa.log_shape,
        "loadings_mean": loadings.mean,
        "loadings_moment": loadings.moment,
        "zero_counted": zeros.informative,
        "zero_factor": zeros.by_taxon,
        "covariate_centre": parameters.centre,
        "covariate_spread": parameters.spread,
        "typical": model.typical,
    }
    if parameters.calibration is not None:
        arrays["calibration"] = parameters.calibration
    return header, arrays


def load_model(path: PathLike) -> Model | OutcomeModel:
    """Read a model that this or any earlier release saved.

    Parameters
    ----------
    path : path
        A file that `save_model` wrote.

    Returns
    -------
    Model or OutcomeModel
        The first is for `apply`, and the second has its own `predict`.

    Examples
    --------
    >>> undercount.save_model(result.model, "gut.model")
    >>> undercount.load_model("gut.model").taxon_ids == result.table.taxon_ids
    True
    """
    with opened(path) as packed, decoding("model file"), random_access(packed) as stream:
        if not peek(stream).startswith(ZIP) or "header.npy" not in (archive := zipfile.ZipFile(stream)).namelist():
            raise InputError("This is not a saved model. Make one with `save_model()`.")
        require_archive_size(archive)
        arrays = {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
        header = json.loads(arrays.pop("header").tobytes())
        if "outcome" not in header:
            return _model(_checked(header, VERSION), arrays)
        from undercount.estimation.outcome import file

        return file.model_of(
            _checked(header, file.VERSION), arrays, _model(_checked(header["factors"], VERSION), arrays)
        )


def _checked(header: dict[str, Any], newest: int) -> dict[str, Any]:
    if header["format_version"] > newest:
        raise InputError(
            f"This model has format version {header['format_version']}, and undercount {__version__} reads up to "
            f"{newest}. Upgrade undercount."
        )
    return header


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Those models had no detection curve or calibration, and used doubletons in place of missing singletons."""
    constants = {"shape_precision": 1, "sure_shape": 3, "limit_z": 3.09, "unseen_shape": 0.5, "tolerance": 0.02}
    constants |= {"least_steps": 8, "reads_a_two": 3 * header["singleton_depletion"]}
    settings = header["settings"] | {"detection": "none"}
    return header | {"detection": {}, "unit": None, "constants": constants, "settings": settings}


def _frozen(value: Any) -> Any:
    """Restore the tuples that JSON stored as lists."""
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _model(header: dict[str, Any], arrays: dict[str, Any]) -> Model:
    from undercount.estimation.factor import tiers
    from undercount.estimation.factor.constants import Constants
    from undercount.estimation.factor.intervals import UNCALIBRATED
    from undercount.estimation.factor.kernels.posterior import Posterior
    from undercount.estimation.factor.parameters import Parameters
    from undercount.estimation.factor.state import Taxa
    from undercount.estimation.factor.zeros import ZeroScale

    header = _from_version_1(header) if header["format_version"] == 1 else header
    ids = tuple(map(str, header["taxon_ids"]))
    # What an older version's covariates lack takes its default.
    covariates = [Covariate(**{name: _frozen(value) for name, value in own.items()}) for own in header["covariates"]]
    design = Terms.of_terms(covariates, _frozen(header.get("terms", [])))
    terms, (fitted, size) = len(design.columns), arrays["loadings_mean"].shape

    def checked(name: str, *shape: int, dtype: type = float) -> Any:
        # The kernels trust these shapes.
        if arrays[name].shape != shape or not np.isfinite(arrays[name]).all() or size <= terms:
            raise ValueError(f"{name} does not fit the rest")
        return np.ascontiguousarray(arrays[name], dtype)

    columns = checked("columns", fitted, dtype=np.int64)
    scalars = [float(header[name]) for name in ("unseen_share", "zero_unevenness")]
    if len(set(columns.tolist()) & set(range(len(ids)))) != fitted or not all(map(math.isfinite, scalars)):
        raise ValueError("its taxa do not fit its ids")
    loadings = Posterior(
        checked("loadings_mean", fitted, size, dtype=np.float32),
        checked("loadings_moment", fitted, size * (size + 1) // 2, dtype=np.float32),
    )
    curves, constants, unit = (Detection(**header["detection"]),), Constants(**header["constants"]), header["unit"]
    if unit is not None and not (isinstance(unit, int) and unit >= 1):
        raise ValueError("its unit is not a count")
    parameters = Parameters(
        Taxa(checked("baseline", fitted), checked("log_shape", fitted), tiers.split(loadings), curves, constants),
        columns,
        ZeroScale(checked("zero_counted", fitted, dtype=bool), checked("zero_factor", fitted), *scalars[1:]),
        scalars[0],
        checked("covariate_centre", terms),
        checked("covariate_spread", terms),
        unit,
        checked("calibration", *UNCALIBRATED.shape) if "calibration" in arrays else None,
    )
    return Model(
        ids, design.covariates, Factor(**header["settings"]), parameters, checked("typical", len(ids)), design.terms
    )
