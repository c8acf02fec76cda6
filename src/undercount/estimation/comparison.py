"""compare(): cross-validation of the estimators, on held-out reads of the user's own table."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from undercount.detection.spectrum import apparent_detection, divided, signs_of_rescaling
from undercount.detection.thinning import split_reads
from undercount.errors import InputError, TooLargeError, UndercountWarning, as_number
from undercount.estimation.api import estimate
from undercount.estimation.estimate import Estimate
from undercount.losses import kl_by_sample
from undercount.methods import METHODS, Factor, Method, as_method
from undercount.preprocess.inputs import as_names, as_study
from undercount.runtime.arrays import Floats, SparseCounts, close, dense_blocks
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.study.table import Study


@dataclass(frozen=True)
class Comparison:
    """How methods did on held-out reads.

    Attributes
    ----------
    scores : DataFrame
        One row a method, best first. `kl` is the mean over samples of the divergence from the held-out reads, and
        `behind_best` its gap to the best method's; each has a standard error. `zero_mass` is the reads predicted
        in cells that were zero, over the reads found there, and is ideally 1.
    erased : bool
        Whether the table had lost small counts, which no split of it can score.
    advice : str
        What to use, in a sentence.

    Examples
    --------
    >>> undercount.compare(counts, ["factor", "pseudocount"]).advice
    "Use `method='factor'`: its held-out error is ... below that of pseudocount."
    """

    scores: pd.DataFrame
    erased: bool = False

    @property
    def advice(self) -> str:
        if self.erased:
            return (
                "These scores cannot choose a method. A denoiser or filter has erased this table's small counts, and "
                "the held-out reads lack them too, so no method gets credit for restoring them. Every method was "
                "scored as if the counts were complete. Only factor allows for such a loss, and its estimate says "
                "what was erased."
            )
        best = self.scores.index[0]
        if len(self.scores) == 1:
            return f"Only {best} was scored, so there is nothing to choose."
        runner_up, use = self.scores.iloc[1], f"Use `method={best!r}`" if best in METHODS else f"Use {best}"
        if not np.isfinite(runner_up.kl):
            return f"{use}: {runner_up.name} gives no chance to reads that were then found."
        if runner_up.behind_best > 2 * runner_up.behind_std_error:
            lower = runner_up.behind_best / runner_up.kl
            return f"{use}: its held-out error is {lower:.1%} below that of {runner_up.name}."
        return f"{use} or {runner_up.name}: this table cannot tell them apart."


def compare(
    counts: Any,
    methods: Iterable[Method | str] | Method | str = tuple(METHODS),
    *,
    kept: float = 0.8,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = silent,
    metadata: Any = None,
    **selection: Any,
) -> Comparison:
    """Fit each method to some of every sample's reads, and score it on the rest.

    Parameters
    ----------
    counts, seed, threads, progress, metadata, **selection
        As in `estimate`.
    methods : names or settings
        The estimators to compare, by default all. Several settings of one method each get a row.
    kept : float
        The proportion of the reads that is used for fitting.

    Returns
    -------
    Comparison
        Each method's score, and advice on which to use.

    Notes
    -----
    Each read is kept with the probability `kept`, which splits a Poisson count into two independent counts. A method's
    score is the mean over samples of `sum(h * log(h / x))`, for the held-out proportions h and its estimate x.

    References
    ----------
    Neufeld, Dharamshi, Gao and Witten (2024), J Mach Learn Res 25(57), 1-35.

    Examples
    --------
    >>> sorted(undercount.compare(counts, ["factor", undercount.Factor(max_rank=0)]).scores.index)
    ['Factor(max_rank=0)', 'factor']
    """
    settings, seed, progress = _labelled(methods), as_seed(seed), as_progress(progress)
    if not 0 < as_number("kept", kept) < 1:
        raise InputError(f"`kept` must be between 0 and 1, not {kept:g}.")
    study = as_study(counts, metadata, selection)
    for sign in signs_of_rescaling(study.as_sequenced):
        warnings.warn(sign, UndercountWarning, stacklevel=2)
    unit = study.common_factor
    unscaled = divided(study.counts, unit)  # or copies of one read would fall on both sides
    training, held = split_reads(unscaled, kept, np.random.default_rng(seed))
    usable = (training.sum(axis=1) > 0) & (held.sum(axis=1) > 0)
    if usable.sum() < 2:
        raise InputError("Too few reads to compare methods: two samples need reads on both sides of the split.")
    table, held = Study.from_values(training[usable]), held[usable]

    errors, zero_mass = {}, {}
    for done, (label, method) in enumerate(settings.items()):

        def report(stage: str, fraction: float, name: str = label, done: int = done) -> None:
            progress(f"{stage} {name}", (done + fraction) / len(settings))

        try:
            result = estimate(table, method, seed=seed, threads=threads, progress=report)
        except TooLargeError:
            warnings.warn(f"The table is too large for {label}: left out.", UndercountWarning, stacklevel=2)
        else:
            errors[label], zero_mass[label] = _score(result, held)
    if not errors:
        raise InputError("No method was scored. Add factor to `methods`.")
    scores = _ranked(pd.DataFrame(errors)).assign(zero_mass=pd.Series(zero_mass))
    return Comparison(scores, apparent_detection(divided(study.as_sequenced, unit)).erases)


def _labelled(methods: Any) -> dict[str, Method]:
    """Label each method by its name, or by the settings that it changes if several have that name."""
    given = [methods] if isinstance(methods, Method) else as_names("methods", methods)
    distinct = list(dict.fromkeys(map(as_method, given)))
    labelled = {}
    for method in distinct:
        changed = [
            f"{f.name}={getattr(method, f.name)!r}" for f in fields(method) if getattr(method, f.name) != f.default
        ]
        shared = sum(other.name == method.name for other in distinct) > 1
        label = f"{type(method).__name__}({', '.join(changed)})" if shared and changed else method.name
        # Splitting creates new small counts, and the erased reads are in neither part, so no loss is modelled.
        labelled[label] = as_method(method, "none") if isinstance(method, Factor) else method
    return labelled


def _score(result: Estimate, held: SparseCounts) -> tuple[Floats, float]:
    """Each sample's divergence, and the table's zero-cell mass."""
    errors, predicted, found = [], 0.0, 0.0
    for fitted, seen, unseen in zip(
        result.blocks(), dense_blocks(result.table.counts), dense_blocks(held), strict=True
    ):
        errors.append(kl_by_sample(close(unseen), fitted))
        predicted += (fitted * unseen.sum(axis=1, keepdims=True))[seen == 0].sum()
        found += unseen[seen == 0].sum()
    return np.concatenate(errors), predicted / found if found else np.nan


def _ranked(errors: pd.DataFrame) -> pd.DataFrame:
    mean = errors.mean().sort_values(kind="stable")
    finite = errors.loc[:, np.isfinite(mean)]
    # The methods share the held-out reads, so a paired difference has a far smaller error than either score.
    behind = finite.sub(errors[mean.index[0]], axis=0)
    scores = pd.DataFrame({"kl": mean, "std_error": finite.sem()}, mean.index)
    return scores.assign(behind_best=behind.mean(), behind_std_error=behind.sem()).rename_axis("method")
