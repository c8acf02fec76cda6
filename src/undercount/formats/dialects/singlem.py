"""SingleM's OTU table: a row for each marker gene, sample and sequence, with its reads as num_hits."""

from collections import Counter
from dataclasses import replace

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats.cells.grid import Grid
from undercount.formats.dialects import long
from undercount.formats.dialects.entry import GridDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.formats.vocabulary import key
from undercount.study.steps import Step

OTU_TABLE = {"gene", "sample", "sequence", "numhits"}
PROFILE = ["sample", "coverage", "taxonomy"]


def _recognises(grid: Grid, options: ReadOptions) -> bool:
    keys = list(map(key, grid.header[:20]))
    return OTU_TABLE.issubset(keys) or keys == PROFILE


def _read(grid: Grid, options: ReadOptions) -> RawTable:
    keys = list(map(key, grid.header))
    if keys == PROFILE:
        raise InputError("This SingleM profile holds coverages, not read counts. Give the OTU table of singlem pipe.")
    genes = grid.column(keys.index("gene"))
    markers = list(dict.fromkeys(genes))
    if options.label is not None:
        if options.label not in markers:
            raise InputError(f"There is no gene {quoted(options.label)}. Give `label` one of {listed(markers, 60)}.")
        grid = replace(grid, codes=grid.codes[np.array(genes) == options.label])
    otus = _otu_ids(grid.column(keys.index("gene")), grid.column(keys.index("sequence")))
    grid = grid.with_column(keys.index("sequence"), otus)
    table = long.widened(grid, options, keys.index("sample"), keys.index("sequence"), [keys.index("numhits")])
    table.format, table.samples, table.metadata = "SingleM OTU table", "rows", None
    if len(markers) > 1 and options.label is None:
        table.warnings.append(
            f"The table pools {len(markers)} marker genes, so one organism is up to that many taxa. "
            f"Sum them with `rank`, or give `label` one gene, such as {quoted(markers[0])}."
        )
    elif options.label is not None:
        table.label = options.label
        table.record(Step("label", f"We used the OTUs of the gene {quoted(table.label)}.", {"label": table.label}))
    return table


def _otu_ids(genes: list[str], sequences: list[str]) -> list[str]:
    """An OTU is a gene and a sequence. The gene is named only where several have that sequence."""
    pairs = list(zip(genes, sequences, strict=True))
    n_genes = Counter(sequence for _, sequence in set(pairs))
    return [f"{gene} {sequence}" if n_genes[sequence] > 1 else sequence for gene, sequence in pairs]


TABLE = GridDialect(_recognises, _read)
