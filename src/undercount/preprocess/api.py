"""read_table(), select() and decontaminate(): the public ways to a Study."""

from collections.abc import Sequence
from typing import Any

from undercount.errors import InputError
from undercount.formats.options import ReadOptions
from undercount.formats.read import read_counts
from undercount.formats.staging import PathLike
from undercount.preprocess.inputs import STUDY_OPTIONS, as_names, as_study
from undercount.study.table import Study


def read_table(path: PathLike, **options: Any) -> Study:
    """Read a count table, whose format is told from its content.

    Parameters
    ----------
    path : path
        The file to read. `-` is standard input.
    samples : "rows" or "columns", optional
        Which axis holds the samples. By default it is detected.
    sheet, label : str, optional
        A workbook's sheet, an AnnData layer, or an R object or assay; a mothur file's label, or SingleM's gene.
    ignore, keep : list of str
        Rows or columns that are not counts, or that are counts after all.
    round, empty_as_zero : bool
        Round fractional counts; read empty cells as 0.
    duplicates : "sum" or "number", optional
        What to do with repeated ids.
    decimal, encoding : str, optional
        The decimal mark, and the encoding of text that is not Unicode.
    metadata, taxonomy, tree, id_column, depth, replicates
        As in `select`.
    rank, where, min_reads, min_prevalence, exclude_taxa, drop_missing
        As in `select`.

    Returns
    -------
    Study
        Its `source` says what was understood.

    Examples
    --------
    >>> counts.T.to_csv("counts.csv")
    >>> undercount.read_table("counts.csv").shape
    (30, 40)
    """
    metadata = options.pop("metadata", None)
    about_study = {name: options.pop(name) for name in STUDY_OPTIONS if name in options}
    table = read_counts(path, ReadOptions.of(options, about_study.get("depth")))
    return as_study(table, metadata, about_study, from_file=True)


def select(counts: Any, metadata: Any = None, **options: Any) -> Study:
    """Join counts to their taxonomy and metadata, and keep the samples and taxa that you mean.

    The steps run in the order below. Every function that takes counts takes these keywords too, and with a
    path also those of `read_table`.

    Parameters
    ----------
    counts
        As in `estimate`.
    metadata : path or DataFrame, optional
        A row for each sample. By default, what the table's own file says of its samples.
    id_column : str, optional
        The column of `metadata` that holds the samples' ids. By default, the one that matches them.
    taxonomy : path, DataFrame or Series, optional
        Lineages, or a column for each rank.
    tree : path or skbio.TreeNode, optional
        In Newick, Nexus, a .qza or an R file, for UniFrac and Faith's PD. By default, that of the table's own file.
    depth : str or int, optional
        The table holds fractions or percentages, and this column of `metadata`, or number, is each sample's reads.
    replicates : str, optional
        A column of `metadata`. Samples with the same value are PCR replicates, and become one specimen of that name.
    blanks, concentration, batch
        As in `decontaminate`. Batches that were filtered differently also get their own detection curve.
    relative_to : str or list of str, optional
        Spike-ins, named as in `exclude_taxa`. The removal of contamination spares them.
    load : str, optional
        A column of `metadata` with each sample's cells or copies. The study's tests of taxa are then absolute.
    exclude_taxa : str or list of str
        Ids, or names at any rank, such as "chloroplast".
    rank : str, optional
        Pick this rank of a nested table, or sum taxa up to it.
    where : str or list of str
        Conditions on the metadata that must all hold, such as "site=ileum,colon" or "age>=18".
    drop_missing : bool
        Leave out samples that the metadata lacks, or that have no value in a column that is used.
    min_reads : int, optional
        Leave out samples with fewer reads.
    min_prevalence : float, optional
        The least share of the samples that a taxon must be seen in; from 1 on, their number.

    Returns
    -------
    Study
        Its `source.removed` says what each step took out.

    Examples
    --------
    >>> undercount.select(counts, metadata, where="group=treated", min_reads=100).shape
    (15, 40)
    """
    return as_study(counts, metadata, options)


def decontaminate(
    counts: Any,
    metadata: Any = None,
    *,
    blanks: Sequence[str] | str = (),
    concentration: str | None = None,
    batch: str | None = None,
    **selection: Any,
) -> Study:
    """Take out the reads that the lab added, by its blanks or DNA concentrations. When unsure, it keeps them.

    Parameters
    ----------
    counts, metadata, **selection
        As in `select`, whose steps come afterwards.
    blanks : str or list of str
        A condition on the metadata that picks the negative controls, such as "type=blank".
    concentration : str, optional
        The column that has each sample's DNA concentration.
    batch : str, optional
        The column of kits or plates that have blanks of their own.

    Returns
    -------
    Study
        The other samples' own reads. Its `contamination` has each sample's share and each taxon's verdict.

    Notes
    -----
    `concentration` is used as in the frequency model of decontam: a contaminant's relative abundance is inversely
    proportional to the sample's DNA concentration.

    References
    ----------
    Davis, Proctor, Holmes, Relman and Callahan (2018), Microbiome 6, 226.

    Examples
    --------
    Two blanks hold the reagents' three taxa, which have also reached the samples in differing amounts.

    >>> reads = counts.copy()
    >>> reads.iloc[-2:] = 0
    >>> for taxon in "abc":
    ...     reads[taxon] = [*range(0, 28), 100, 100]
    >>> types = metadata.assign(type=["sample"] * 28 + ["blank"] * 2)
    >>> clean = undercount.decontaminate(reads, types, blanks="type=blank")
    >>> clean.contamination.taxa.verdict.tail(3).tolist()
    ['contaminant', 'contaminant', 'contaminant']
    """
    if not as_names("blanks", blanks) and concentration is None:
        raise InputError("Give `blanks`, such as type=blank, or `concentration`, or both.")
    return as_study(counts, metadata, selection | {"blanks": blanks, "concentration": concentration, "batch": batch})
