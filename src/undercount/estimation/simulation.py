"""Count tables with a known truth: the paper's two designs, and a realistic community."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import softmax

from undercount.detection.curves import Detection
from undercount.errors import InputError, as_number, as_whole, quoted, require_choice
from undercount.runtime.arrays import Flags, Floats, Integers, close
from undercount.runtime.machine import require_memory
from undercount.runtime.seeds import as_seed
from undercount.study.table import Study

Design = Literal["community", "low-rank", "full-rank"]

# DADA2's is near the curves that are learned from its default output on 16S reads.
LOSSES = {"none": Detection(), "dada2": Detection(minimum=2, half=4.0)}
CELL_BYTES = 64  # the truth and the counts, and their copies


@dataclass(frozen=True)
class Simulation:
    """A simulated study. Its tables have samples in rows.

    Attributes
    ----------
    counts, truth : DataFrame
        The reads, and the composition that they were drawn from.
    metadata : DataFrame
        The community's two groups.

    Examples
    --------
    >>> undercount.simulate(n_samples=4).metadata.group.tolist()
    ['control', 'treated', 'control', 'treated']
    """

    counts: pd.DataFrame
    truth: pd.DataFrame
    metadata: pd.DataFrame


def simulate(
    design: Design = "community",
    n_samples: int = 100,
    n_taxa: int = 200,
    *,
    gamma: float | None = None,
    rank: int | None = None,
    loss: int | str | None = None,
    seed: int = 0,
) -> Simulation:
    """Draw a true composition and its reads.

    Parameters
    ----------
    design : "community", "low-rank" or "full-rank"
        A realistic community with two groups, or one of the paper's designs.
    n_samples, n_taxa : int
        The size of the table.
    gamma : float, optional
        The mean number of reads a cell. By default 5 in the community, and 1 in the paper's designs.
    rank : int, optional
        The number of latent factors: by default 5 in the community, and 20 in low-rank. Full-rank sets its own.
    loss : int or str, optional
        Erase small counts afterwards: those under N reads, under a share of their sample such as "0.1%", or as
        "dada2" does.
    seed : int
        The seed of the random numbers.

    Returns
    -------
    Simulation
        The counts, the true composition and the samples' groups.

    Notes
    -----
    Each sample's reads are multinomial. In the community, `log(truth)` is a Gaussian factor model around a power law of
    abundances, and treatment changes about 15% of the taxa by 2 on that scale. In the paper's designs, `truth` is
    `U V'` with each row scaled to sum to 1, where U is half-normal and V is near 0 or 1.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92.

    Examples
    --------
    >>> undercount.simulate(n_samples=10, n_taxa=20, loss="dada2").counts.shape
    (10, 20)
    """
    require_choice("design", design, get_args(Design))
    n_samples, n_taxa = as_whole("n_samples", n_samples, 1), as_whole("n_taxa", n_taxa, 1)
    rank = None if rank is None else as_whole("rank", rank, 1)
    if gamma is not None and not 0 < as_number("gamma", gamma) < np.inf:
        raise InputError(f"`gamma` must be above 0 and finite, not {gamma:g}.")
    if design == "full-rank" and rank is not None:
        raise InputError("The full-rank design sets its own rank: leave out `rank`, or use low-rank.")

    what = f"A simulation of {n_samples:,} samples x {n_taxa:,} taxa"
    require_memory(CELL_BYTES * n_samples * n_taxa, what, "Ask for more, or lower `n_samples` or `n_taxa`.")

    detection, rng = _detection(loss), np.random.default_rng(as_seed(seed))
    metadata = {}
    if design == "community":
        treated = np.arange(n_samples) % 2 == 1
        truth = community(treated, n_taxa, rank or 5, rng)
        depth = np.ceil((gamma or 5) * truth.size * close(rng.lognormal(0, 0.8, n_samples)))
        counts: Integers = rng.multinomial(depth.astype(np.int64), truth)
        metadata["group"] = np.where(treated, "treated", "control")
    else:
        rank = min(n_samples, n_taxa) if design == "full-rank" else rank or 20
        truth = paper_composition(n_samples, n_taxa, rank, rng)
        counts = paper_counts(truth, gamma or 1, rng)

    left = detection.erase(sparse.csr_array(counts), rng)
    table = Study.from_values(left, _numbered("sample", n_samples), _numbered("taxon", n_taxa))
    return Simulation(table.to_frame(), table.labelled(truth), pd.DataFrame(metadata, table.sample_index))


def _detection(loss: int | str | None) -> Detection:
    text = "none" if loss is None else str(loss).lower()
    if text in LOSSES:
        return LOSSES[text]
    if text.isdecimal() and 1 <= int(text) < 2**53:
        return Detection(minimum=int(text))
    if re.fullmatch(r"(\d{1,2}(\.\d*)?|\.\d+)%", text):
        return Detection(share=float(text[:-1]) / 100)
    raise InputError(f"`loss` must be dada2, a least count such as 5, or a share such as 0.1%, not {quoted(loss)}.")


def paper_composition(n_samples: int, n_taxa: int, rank: int, rng: np.random.Generator) -> Floats:
    """The paper's truth: U V' closed, with U half-normal and V mostly zeros and ones.

    The paper redraws the whole matrix until it is positive, which never ends at a small rank. Here
    only the offending taxa are redrawn; given U, that is the same distribution.
    """
    scores = np.abs(rng.standard_normal((n_samples, rank)))
    values = np.zeros((n_samples, n_taxa))
    while (redraw := np.flatnonzero(values.min(axis=0) <= 0)).size:
        ones = (rng.random((len(redraw), rank)) < 0.3) | (redraw[:, None] == np.arange(rank))
        values[:, redraw] = scores @ (ones + rng.normal(0, 1e-3, ones.shape)).T
    return close(values)


def paper_counts(truth: Floats, gamma: float, rng: np.random.Generator) -> Integers:
    """Multinomial reads, gamma n p in all, with depths that vary tenfold."""
    depth = gamma * truth.size * close(rng.uniform(1, 10, len(truth)))
    return rng.multinomial(depth.astype(np.int64), truth)


def community(treated: Flags, n_taxa: int, rank: int, rng: np.random.Generator) -> Floats:
    """Log-normal abundances with a long tail of rare taxa. Treatment changes 15% of the taxa."""
    n_samples = len(treated)
    log_abundance = rng.standard_normal((n_samples, rank)) @ rng.normal(0, 1.6 / rank**0.5, (rank, n_taxa))
    log_abundance += rng.normal(0, 0.7, log_abundance.shape) - 1.7 * np.log(np.arange(3, n_taxa + 3))
    log_abundance[treated] += rng.choice([0, -2.0, 2.0], n_taxa, p=[0.85, 0.075, 0.075])
    return np.asarray(softmax(log_abundance, axis=1))


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}_{number:0{len(str(count))}}" for number in range(1, count + 1)]
