"""Study: read counts with their metadata, taxonomy and tree, and the record of what was done to them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from undercount.detection import spectrum
from undercount.detection.pipeline import Pipeline
from undercount.detection.runs import Runs
from undercount.errors import InputError, counted, listed, quoted
from undercount.methods import DetectionSetting
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.display import Line, Summarised
from undercount.study.quality import Quality
from undercount.study.steps import Decontamination, Removal, Step
from undercount.study.tree import Tree
from undercount.study.validation import require_counts

Axis = Literal["rows", "columns"]
RUN = "run"  # the column of `sample_facts` that names each sample's run


@dataclass(frozen=True)
class Source:
    """How a table was stored and understood. Results are written the same way.

    Attributes
    ----------
    format : str
        The kind of file, such as BIOM.
    samples : "rows" or "columns"
        The axis that held the samples.
    corner : str
        The header of the id column.
    reason : str
        For taking that axis as the samples.
    set_aside : tuple of str
        Rows and columns that were not counted.
    notes : tuple of str
        Whatever else was done to the table.
    removed : tuple of Removal
        What each step of a selection took out.
    taxonomy_added : bool
        Whether the taxonomy came from another file. It is then not written into a table of text.
    files : tuple of str
        All that the study was read from. No output may replace one of them.
    steps : tuple of Step and Removal
        All that changed the counts, in order.

    Examples
    --------
    >>> result.table.source.samples
    'rows'
    """

    format: str = "in memory"
    samples: Axis = "rows"
    corner: str = "sample_id"
    reason: str = "by convention"
    set_aside: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    removed: tuple[Removal, ...] = ()
    taxonomy_added: bool = False
    files: tuple[str, ...] = field(default=(), compare=False, repr=False)
    steps: tuple[Step | Removal, ...] = ()

    def after(self, step: Step | Removal, note: str = "") -> Source:
        """With this step on its record, and a note that tells the user of it."""
        removed = (*self.removed, step) if isinstance(step, Removal) else self.removed
        notes = (*self.notes, note) if note else self.notes
        return replace(self, steps=(*self.steps, step), removed=removed, notes=notes)

    def without(self, step: str) -> Source:
        """As if that step had never been taken."""
        steps = tuple(done for done in self.steps if done.step != step)
        return replace(self, steps=steps, removed=tuple(done for done in self.removed if done.step != step))

    def sentences(self) -> list[str]:
        return [*self.notes, *map(str, self.removed)]


class PrevalenceFilter(NamedTuple):
    """What `min_prevalence` did, so that a later sum to a rank can take in the rare taxa and be filtered itself."""

    before: Study
    least_samples: int


@dataclass(frozen=True, eq=False, repr=False)
class Study(Summarised):
    """Counts, metadata, taxonomy and tree, kept in step. Make one with `read_table`, `select` or `from_values`.

    Attributes
    ----------
    counts : scipy.sparse.csr_array
        Samples x taxa.
    sample_ids, taxon_ids : tuple of str
        The names of the rows and of the columns.
    source : Source
        How the table was stored and understood.
    taxonomy : DataFrame or None
        Columns of text, one row a taxon.
    metadata : DataFrame or None
        One row a sample, in their order.
    tree : Tree or None
        The taxa's phylogeny, for UniFrac and Faith's PD.
    sequences : dict
        The taxa's sequences by id, if their file has them.
    steps : tuple of Step and Removal
        All that was done to the counts, in order.
    methods : list of str
        The same, as sentences for a manuscript.
    sample_quality : DataFrame
        Each sample's `reads` and `taxa`, and whether it is `shallow`, `tested`, `like_failed_pcr` or `unlike_the_rest`.

    Examples
    --------
    >>> undercount.Study.from_values([[3, 0], [1, 4]])
    <Study: 2 samples x 2 taxa>
      Reads: 3 to 5 a sample, median 4
      Zeros: 25% of the cells
    """

    counts: SparseCounts
    sample_ids: tuple[str, ...]
    taxon_ids: tuple[str, ...]
    source: Source = field(default_factory=Source)
    taxonomy: pd.DataFrame | None = None
    metadata: pd.DataFrame | None = None
    with_rare_taxa: SparseCounts | None = None  # the counts before `min_prevalence`
    tree: Tree | None = None
    sample_facts: pd.DataFrame | None = None  # what steps have worked out for each sample, in their order
    batch: str | None = None  # the column of the metadata that was named as the batches'
    load: str | None = None  # the one that has each sample's cells or copies
    sequences: Mapping[str, str] = field(default_factory=dict)
    prevalence_filter: PrevalenceFilter | None = None  # None once the rare taxa's counts or lineages are out of date

    def also_from(self, files: Iterable[str]) -> Study:
        """The same table, with these among its source's files."""
        known = tuple(dict.fromkeys([*self.source.files, *files]))
        return self if known == self.source.files else replace(self, source=replace(self.source, files=known))

    @classmethod
    def from_values(
        cls,
        values: Any,
        sample_ids: Iterable[object] | None = None,
        taxon_ids: Iterable[object] | None = None,
        source: Source | None = None,
        taxonomy: pd.DataFrame | None = None,
        metadata: pd.DataFrame | None = None,
    ) -> Study:
        """Check and copy counts.

        Parameters
        ----------
        values : array or sparse matrix
            Samples x taxa.
        sample_ids, taxon_ids : iterable, optional
            By default, positions.
        source, taxonomy, metadata
            As the attributes.

        Returns
        -------
        Study
            With every row and column as it was given.

        Examples
        --------
        >>> undercount.Study.from_values([[3, 0]], ["gut"], ["Blautia", "Rothia"]).to_frame().loc["gut", "Rothia"]
        np.int64(0)
        """
        if not sparse.issparse(values):
            values = _two_dimensional(values)
        samples = _ids(sample_ids, values.shape[0], "sample")
        taxa = _ids(taxon_ids, values.shape[1], "taxon")
        if not sparse.issparse(values):
            values = _numbers(values, samples, taxa)
        matrix = sparse.csr_array(values, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        require_counts(matrix, lambda i, j: _cell(samples[i], taxa[j]))
        matrix.data = np.rint(matrix.data).astype(np.int64)
        matrix.eliminate_zeros()
        if not matrix.nnz:
            raise InputError("The table has no reads: every count is 0.")
        return cls(
            matrix,
            samples,
            taxa,
            source or Source(),
            None if taxonomy is None else taxonomy.set_axis(list(taxa)),
            None if metadata is None else metadata.set_axis(pd.Index(samples, name="sample_id")),
        )

    @property
    def steps(self) -> tuple[Step | Removal, ...]:
        """All that was done to the counts, in order."""
        return self.source.steps

    @property
    def contamination(self) -> Decontamination | None:
        """What `decontaminate` removed, and why."""
        return next((step for step in reversed(self.steps) if isinstance(step, Decontamination)), None)

    @property
    def methods(self) -> list[str]:
        sentences = [step.methods for step in self.steps if step.methods]
        # Later steps change what the tree lacks, so that is counted last.
        if self.tree and (lacks := np.array([name not in self.tree.tips for name in self.taxon_ids])).any():
            share = self.counts[:, lacks].sum(dtype=float) / self.counts.sum(dtype=float)
            sentences.append(
                f"UniFrac and Faith's PD left out {counted(int(lacks.sum()), 'taxon', 'taxa')} that the tree lacked, "
                f"with {100 * share:.2g}% of the reads."
            )
        if self.tree and not self.tree.is_rooted:
            sentences.append("The tree was unrooted, and we rooted it at its midpoint.")
        return sentences

    @cached_property
    def common_factor(self) -> int:
        """The number that nearly all counts are multiples of, as when both mates of a pair were counted."""
        return spectrum.common_factor(self.as_sequenced)

    @cached_property
    def quality(self) -> Quality:
        """The flags of `sample_quality`, as arrays."""
        return Quality(self.counts, self.depth)

    @property
    def sample_quality(self) -> pd.DataFrame:
        quality = self.quality
        columns = {
            "reads": self.depth,
            "taxa": (self.counts > 0).sum(axis=1),
            "shallow": quality.shallow,
            "tested": ~quality.nearly_empty,
            "like_failed_pcr": quality.like_failed_pcr,
            "unlike_the_rest": quality.unlike_the_rest,
        }
        table = pd.DataFrame(columns, self.sample_index)
        if self.sample_facts is not None:
            table = table.join(self.sample_facts.filter(["pcrs", "failed_pcrs"]))
        if self.contamination:
            table = table.join(self.contamination.samples[["contaminant_share", "mostly_contamination"]])
        return table

    @property
    def is_nearly_empty(self) -> Flags:
        """Blanks and failed samples, which no test uses."""
        return self.quality.nearly_empty

    def pipeline(self, detection: DetectionSetting = "auto") -> Pipeline:
        """What the counts show of the loss of small counts, before any fit."""
        if detection not in self._pipelines:
            plain = spectrum.divided(self.as_sequenced[~self.is_nearly_empty], self.common_factor)
            self._pipelines[detection] = Pipeline.of(plain, self.common_factor, detection)
        return self._pipelines[detection]

    def unlike_runs(self, detection: DetectionSetting = "auto") -> Runs | None:
        """None unless the runs are known, and differ in their loss. A loss that the user states holds for all."""
        return self._unlike_runs if detection == "auto" else None

    def with_common_loss(self, detection: DetectionSetting = "auto") -> Study:
        """As the harshest of its runs' pipelines would have left it. Where they are alike, the study itself."""
        return self._with_common_loss if self.unlike_runs(detection) else self

    @cached_property
    def _unlike_runs(self) -> Runs | None:
        if self.sample_facts is None or RUN not in self.sample_facts:
            return None
        plain = spectrum.divided(self.as_sequenced, self.common_factor)
        return Runs.of(plain, list(map(str, self.sample_facts[RUN])), self.is_nearly_empty)

    @cached_property
    def _with_common_loss(self) -> Study:
        return self.with_loss_matched_on(np.arange(self.shape[0]))

    def with_loss_matched_on(self, rows: Integers) -> Study:
        """`with_common_loss` for runs that differ, with their soft losses learned from these samples."""
        from undercount.detection.loss_matching import CommonLoss  # which needs more of SciPy than a plain estimate

        assert self._unlike_runs
        plain = spectrum.divided(self.as_sequenced, self.common_factor)
        loss = CommonLoss.of(plain, self._unlike_runs)
        if len(rows) < self.shape[0]:
            loss = loss._replace(further=CommonLoss.of(plain[rows], self._unlike_runs.take(rows)).further)

        def erased(counts: SparseCounts) -> SparseCounts:
            left = counts.sorted_indices()
            left.data *= loss.survivors(spectrum.divided(left, self.common_factor))
            left.eliminate_zeros()
            return left

        sequenced = None if self.with_rare_taxa is None else erased(self.with_rare_taxa)
        return replace(self, counts=erased(self.counts), with_rare_taxa=sequenced, sample_facts=None)

    @cached_property
    def _pipelines(self) -> dict[DetectionSetting, Pipeline]:
        return {}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sample_ids), len(self.taxon_ids)

    @cached_property
    def depth(self) -> Integers:
        """Reads in each sample."""
        return np.asarray(self.counts.sum(axis=1))

    @property
    def as_sequenced(self) -> SparseCounts:
        """The counts that show what a pipeline erased. Dropping rare taxa takes small counts too, and is no loss."""
        return self.counts if self.with_rare_taxa is None else self.with_rare_taxa

    @property
    def reads_of_rare_taxa(self) -> int:
        """Those that `min_prevalence` took from these samples."""
        removed = sum(step.reads for step in self.source.removed if step.step == "min_prevalence")
        return min(int(self.as_sequenced.sum() - self.depth.sum()), removed)

    @property
    def has_reads(self) -> Flags:
        return self.depth > 0

    @property
    def empty_samples(self) -> list[str]:
        return list(compress(self.sample_ids, ~self.has_reads))

    def to_frame(self) -> pd.DataFrame:
        return self.labelled(self.counts.toarray())

    def labelled(self, values: Floats | Integers) -> pd.DataFrame:
        """A samples x taxa array under this table's ids."""
        return pd.DataFrame(values, self.sample_index, pd.Index(self.taxon_ids, name="taxon_id"), copy=False)

    @property
    def sample_index(self) -> pd.Index:
        return pd.Index(self.sample_ids, name="sample_id")

    def _title(self) -> str:
        return f"Study: {counted(self.shape[0], 'sample')} x {counted(self.shape[1], 'taxon', 'taxa')}"

    def _lines(self) -> Iterator[Line]:
        yield "Reads", f"{self.depth.min():,} to {self.depth.max():,} a sample, median {np.median(self.depth):,.0f}"
        yield "Zeros", f"{1 - self.counts.nnz / self.shape[0] / self.shape[1]:.0%} of the cells"
        yield "Metadata", "" if self.metadata is None else listed(self.metadata.columns)
        yield "Taxonomy", "" if self.taxonomy is None else listed(self.taxonomy.columns)
        if self.tree:
            yield "Tree", f"has {sum(name in self.tree.tips for name in self.taxon_ids):,} of the taxa"
        yield from (("Done", sentence) for sentence in self.methods)


def _two_dimensional(values: Any) -> Any:
    try:
        array = np.where(values.mask, np.nan, values) if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError:
        raise InputError("The rows of the counts differ in length.") from None
    if array.ndim != 2:
        raise InputError(f"Counts must be a table of samples by taxa, but their shape is {array.shape}.")
    return array


def _ids(names: Iterable[object] | None, length: int, kind: str) -> tuple[str, ...]:
    ids = tuple(map(str, range(length) if names is None else names))
    if len(ids) != length:
        raise InputError(f"There are {counted(len(ids), kind + ' id')}, but the counts need {length:,}.")
    if not ids:
        raise InputError(f"The table is empty: it has no {kind}.")
    if repeated := [name for name, times in Counter(ids).items() if times > 1]:
        raise InputError(f"Duplicate {kind} ids: {listed(repeated, 3)}. Give each {kind} its own id.")
    return ids


def _cell(sample: str, taxon: str) -> str:
    return f"sample {quoted(sample)}, taxon {quoted(taxon)}"


def _numbers(values: Any, samples: Sequence[str], taxa: Sequence[str]) -> Any:
    if values.dtype.kind in "iuf":
        return values
    numbers = np.empty(values.shape)
    for (i, j), value in np.ndenumerate(values):
        try:
            numbers[i, j] = np.nan if pd.isna(value) or value == "" else float(str(value))
        except ValueError:
            raise InputError(
                f"{quoted(value)} at {_cell(samples[i], taxa[j])} is not a number. "
                "Correct it, or leave out the columns that are not counts."
            ) from None
    return numbers
