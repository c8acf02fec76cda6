"""The probability that a true count survives a denoiser or a filter, and what a table lost to it."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from undercount.errors import listed
from undercount.runtime.arrays import Floats, Integers, SparseCounts

BINS = 30  # in a histogram of small counts


@dataclass(frozen=True)
class Detection:
    """A count under `minimum`, or under a `share` of its sample, is written as 0.

    Above that floor a count y is kept with probability 1 / (1 + (half / y) ** slope). The default loses nothing.

    Attributes
    ----------
    minimum : int
        The smallest count that is kept.
    share : float
        The smallest relative abundance that is kept.
    half, slope : float
        The count that is kept half of the time, and the slope of the logistic curve in the log of the count.
    erases : bool
        Whether anything is lost.

    Examples
    --------
    >>> print(undercount.Detection(minimum=10))
    counts under 10 reads are missing
    """

    minimum: int = 1
    share: float = 0.0
    half: float = 0.0
    slope: float = 2.0

    def __post_init__(self) -> None:
        if not (
            1 <= self.minimum < np.inf and 0 <= self.share < 1 and 0 <= self.half < np.inf and 0 < self.slope < np.inf
        ):
            raise ValueError(f"{self!r} is not a detection curve")

    @property
    def erases(self) -> bool:
        return self.minimum > 1 or self.share > 0 or self.half > 0

    def floor(self, depth: Floats | Integers) -> Floats:
        """The hard threshold for each `depth`: the smallest count that a sample of so many reads can show."""
        return np.asarray(np.maximum(self.minimum, np.ceil(self.share * depth - 1e-9)), float)

    def least_usual(self, depth: Floats | Integers) -> Floats:
        """The detection limit for each `depth`: the smallest count that is more often kept than not."""
        return np.maximum(self.floor(depth), self.half)

    def soft(self, counts: Floats | Integers) -> Floats:
        """The logistic part: the probability of keeping each of the positive `counts`, if it reaches the floor."""
        return np.asarray(1 / (1 + (self.half / counts) ** self.slope))

    def erase(self, counts: SparseCounts, rng: np.random.Generator, before: Integers | None = None) -> SparseCounts:
        """Pass `counts` through this curve, with `rng` deciding which are kept.

        If they were thinned from counts that already passed it, `before` has those counts, in the same order.
        The probability of detection is then conditional on that first detection.
        """
        floor = np.repeat(self.floor(counts.sum(axis=1)), np.diff(counts.indptr))
        chance = (counts.data >= floor) * self.soft(np.maximum(counts.data, 1))
        left = counts.copy()
        left.data = left.data * (rng.random(len(chance)) * (1 if before is None else self.soft(before)) < chance)
        left.eliminate_zeros()
        return left

    def __str__(self) -> str:
        limits, clauses = [], []
        if self.minimum > 1:
            limits.append(f"{self.minimum:,} reads")
        if self.share > 0:
            limits.append(f"about {100 * self.share:.2g}% of their sample")
        if limits:
            clauses.append(f"counts under {' or '.join(limits)} are missing")
        if self.half:
            chance = 1 - float(self.soft(np.array(count := max(self.minimum, round(self.half)))))
            reads = "1 read" if count == 1 else f"{count} reads"
            clauses.append(f"a cell with {reads} goes missing about {chance:.0%} of the time, a larger one less often")
        return ", and ".join(clauses) or "no small counts are missing"


class RunLoss(NamedTuple):
    """The loss of some runs that share a curve."""

    runs: tuple[str, ...]
    n_samples: int
    detection: Detection
    restored_share: float

    def __str__(self) -> str:
        restored = f" (about {100 * self.restored_share:.2g}% of the reads)" if self.detection.erases else ""
        return f"in {'run' if len(self.runs) == 1 else 'runs'} {listed(self.runs)}, {self.detection}{restored}"

    def details(self) -> dict[str, Any]:
        found = {"runs": list(self.runs), "n_samples": self.n_samples, "restored_share": self.restored_share}
        return found | {"erases": self.detection.erases} | asdict(self.detection)


@dataclass(frozen=True)
class Restoration:
    """The loss of small counts that a fit estimated. Counts are in reads, after dividing by `unit`.

    Attributes
    ----------
    detection : Detection
        The detection curve. Where runs differ in their loss, the harshest of their curves.
    unit : int
        The factor that the table's counts shared.
    restored_share : float
        The erased reads, as a proportion of the observed and the erased ones together.
    missing_ones : float
        The probability that a count of 1 is erased, in the median sample.
    edges, seen, restored : ndarray
        A histogram of small counts: the bins' edges, and the observed and the restored cells in each bin.
    by_run : tuple
        Where runs differ in their loss, the `runs`, `n_samples`, `detection` and `restored_share` of each curve.

    Examples
    --------
    >>> filtered = undercount.simulate(n_samples=30, gamma=50, loss=10).counts
    >>> undercount.estimate(filtered).restoration.detection.minimum
    10
    """

    detection: Detection
    unit: int
    restored_share: float
    missing_ones: float
    edges: Floats
    seen: Floats
    restored: Floats
    by_run: tuple[RunLoss, ...] = ()

    @classmethod
    def of(cls, counts: SparseCounts, detection: Detection, unit: int, hidden: Floats, cells: Floats) -> "Restoration":
        """`cells` is how many zeros are expected to hide each of the counts `hidden`. Both have a row a sample."""
        erased, floor = float(np.sum(hidden * cells)), np.median(detection.floor(counts.sum(axis=1)))
        width = np.ceil(np.median(hidden[:, 1])) if detection.erases else 1
        edges = 0.5 + width * np.arange(BINS + 1)
        # Each hidden count represents those within half a step of it.
        steps = hidden[:, 1:2] if detection.erases else hidden
        reached = [np.sum(cells * np.clip((edge - hidden) / np.maximum(steps, 1) + 0.5, 0, 1)) for edge in edges]
        return cls(
            detection,
            unit,
            erased / (erased + counts.sum(dtype=float)),
            1.0 if floor > 1 else 1 - float(detection.soft(np.ones(()))),
            edges,
            np.histogram(counts.data, edges)[0],
            np.diff(reached),
        )

    @classmethod
    def of_complete(cls, counts: SparseCounts, unit: int) -> "Restoration":
        return cls.of(counts, Detection(), unit, *np.zeros((2, counts.shape[0], 1)))

    @property
    def of_each_run(self) -> str:
        return "; ".join(map(str, self.by_run))

    def sentences(self) -> list[str]:
        """Notices for the user. There are none if the counts had no common factor and none were erased."""
        said = []
        if self.unit > 1:
            said.append(
                f"The counts share a factor of {self.unit:,}, as when both mates are counted or a table is "
                "multiplied up, so they were divided by it."
            )
        if self.by_run:
            said.append(
                f"The runs differ in their loss of small counts, so each has its own curve: {self.of_each_run}. "
                "The estimate restores those reads."
            )
        elif self.detection.erases:
            said.append(
                f"Small counts were erased, as by a denoiser or a filter: {self.detection}. About "
                f"{100 * self.restored_share:.2g}% of the reads were lost so, and the estimate restores them."
            )
        return said

    def details(self) -> dict[str, Any]:
        found = {"unit": self.unit, "restored_share": self.restored_share, "description": " ".join(self.sentences())}
        by_run = {"by_run": [loss.details() for loss in self.by_run]} if self.by_run else {}
        return {"erases": self.detection.erases} | asdict(self.detection) | found | by_run
