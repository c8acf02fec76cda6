"""An OutcomeModel as the header and the plain arrays of a saved model. Its factor model is saved within it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from undercount.detection.curves import Detection
from undercount.estimation.model import Model
from undercount.estimation.outcome.depth import Ceiling
from undercount.estimation.outcome.members import MEMBERS, Forest
from undercount.estimation.outcome.model import OutcomeModel, Range
from undercount.estimation.outcome.predictor import Predictor
from undercount.methods import Factor

FORMAT, VERSION = "undercount outcome model", 1


def parts_of(model: OutcomeModel) -> tuple[dict[str, Any], dict[str, Any], Model]:
    own = model.predictor
    header = {
        "format": FORMAT,
        "format_version": VERSION,
        "outcome": model.outcome,
        "classes": model.classes,
        "taxon_ids": model.taxon_ids,
        "ceiling": own.ceiling and {"reads": own.ceiling.reads, "loss": asdict(own.ceiling.loss)},
        "slope": own.slope,
        "fence": model.range.fence,
    }
    arrays = {name: getattr(own, name) for name in ("floors", "coefficients", "intercepts")}
    arrays |= {"used": own.columns, "largest": model.range.largest} | {
        f"forest_{k}": v for k, v in own.forest._asdict().items()
    }
    return (
        header,
        arrays,
        Model(tuple(model.taxon_ids[taxon] for taxon in own.columns), (), Factor(), own.parameters, own.typical),
    )


def model_of(header: dict[str, Any], arrays: dict[str, Any], factors: Model) -> OutcomeModel:
    ids, classes = (tuple(map(str, header[name])) for name in ("taxon_ids", "classes"))
    forest, used = Forest(*(arrays[f"forest_{name}"] for name in Forest._fields)), arrays["used"]
    targets, nodes = len(classes) if len(classes) > 2 else 1, np.arange(len(forest.taxon))[:, None]
    is_sound = [
        tuple(ids[taxon] for taxon in used) == factors.taxon_ids and len(arrays["largest"]) == len(ids),
        arrays["coefficients"].shape == (len(MEMBERS), len(used), targets)
        and forest.value.shape == (len(nodes), targets),
        np.all((forest.children >= nodes) & (forest.children < len(nodes))),  # or a path might never end
        forest.taxon.max() < len(used) and forest.roots.max() < len(nodes),
        all(np.isfinite(own).all() for own in arrays.values()),
    ]
    if not all(is_sound):
        raise ValueError("its parts do not fit each other")
    ceiling = header["ceiling"] and Ceiling(float(header["ceiling"]["reads"]), Detection(**header["ceiling"]["loss"]))
    linear = arrays["floors"], arrays["coefficients"]
    predictor = Predictor(
        used,
        ceiling,
        factors.parameters,
        factors.typical,
        *linear,
        forest,
        float(header["slope"]),
        arrays["intercepts"],
        bool(classes),
    )
    return OutcomeModel(
        str(header["outcome"]), classes, ids, predictor, Range(arrays["largest"], float(header["fence"]))
    )
