"""undercount inspect"""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from undercount.cli.options import ReadingFlags, RunFlags, Table, everyday
from undercount.cli.terminal import Terminal
from undercount.errors import listed

if TYPE_CHECKING:
    from undercount.table import CountTable


def inspect(
    table: Table,
    *,
    as_json: Annotated[bool, everyday("Print JSON, with every id.", "--json")] = False,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Show how a table is understood. Writes nothing.

    \b
    Example:
      undercount inspect table.qza
    """
    with Terminal(quiet=True) as terminal:
        facts = _facts(reading.read(table, terminal))
    typer.echo(json.dumps(facts, indent=2) if as_json else _described(facts))


def _facts(table: "CountTable") -> dict[str, Any]:
    import numpy as np

    (n, p), source, depth = table.shape, table.source, table.depth
    return {
        "format": source.format,
        "samples": source.samples,
        "samples_reason": source.reason,
        "n_samples": n,
        "n_taxa": p,
        "total_reads": sum(depth.tolist()),
        "depth": {"min": int(depth.min()), "median": float(np.median(depth)), "max": int(depth.max())},
        "zero_fraction": 1 - table.counts.nnz / (n * p),
        "empty_samples": table.empty_samples,
        "taxonomy": [] if table.taxonomy is None else list(table.taxonomy.columns),
        "set_aside": list(source.set_aside),
        "notes": list(source.notes),
        "sample_ids": list(table.sample_ids),
        "taxon_ids": list(table.taxon_ids),
    }


def _described(facts: dict[str, Any]) -> str:
    lines = {
        "Format": facts["format"],
        "Orientation": f"samples in {facts['samples']} ({facts['samples_reason']})",
        "Samples": f"{facts['n_samples']:,}: {listed(facts['sample_ids'], 3)}",
        "Taxa": f"{facts['n_taxa']:,}: {listed(facts['taxon_ids'], 2)}",
        "Reads": f"{facts['total_reads']:,}",
        "Depth": "{min:,} to {max:,} reads a sample, median {median:,.0f}".format(**facts["depth"]),
        "Zeros": f"{facts['zero_fraction']:.1%} of the cells",
        "Empty": listed(facts["empty_samples"]),
        "Taxonomy": listed(facts["taxonomy"]),
        "Set aside": listed(facts["set_aside"], 50) or "nothing",
        "Notes": " ".join(facts["notes"]),
    }
    return "\n".join(f"{title + ':':13}{line}" for title, line in lines.items() if line)
