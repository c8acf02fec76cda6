"""undercount inspect"""

import json
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from undercount.cli.options import ReadingFlags, RunFlags, Table, everyday
from undercount.cli.terminal import say
from undercount.cli.wording import reworded
from undercount.errors import UndercountWarning, listed

if TYPE_CHECKING:
    from undercount.study.table import Study

FITTED_CELLS = 2**23  # a larger table's loss is learned from some of its samples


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
    with replace(run, quiet=True).started() as terminal:
        counts = reading.read(table, terminal)
        facts = _facts(counts) | _small_counts(counts, run)
    say(json.dumps(facts, indent=2) if as_json else _described(facts))


def _facts(table: "Study") -> dict[str, Any]:
    import numpy as np

    from undercount.study.names import short_names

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
        "notes": list(map(reworded, source.sentences())),
        "selection": [removal.details() for removal in source.removed],
        "metadata": [] if table.metadata is None else list(map(str, table.metadata.columns)),
        "taxa_in_tree": table.tree and sum(name in table.tree.tips for name in table.taxon_ids),
        "sample_ids": list(table.sample_ids),
        "taxon_ids": list(table.taxon_ids),
        "taxon_names": short_names(table),
    }


def _small_counts(table: "Study", run: RunFlags) -> dict[str, Any]:
    """Only a table that shows a loss is fitted, to learn how much it lost."""
    from undercount.detection.curves import Restoration
    from undercount.detection.spectrum import apparent_detection, divided, signs_of_rescaling
    from undercount.methods import Factor
    from undercount.runtime.machine import thread_count

    counts = table.as_sequenced[table.has_reads]
    for sign in signs_of_rescaling(counts):
        warnings.warn(sign, UndercountWarning, stacklevel=1)
    unit = table.common_factor
    plain = divided(counts, unit)
    found = Restoration.of_complete(plain, unit)
    if apparent_detection(plain).erases:
        from undercount.estimation.base import Observations
        from undercount.estimation.factor import fit_factor

        some = counts[:: -(-counts.shape[0] // max(FITTED_CELLS // counts.shape[1], 100))]
        found = fit_factor(Observations.of(some), Factor(), run.seed, thread_count(run.threads)).restoration
    return {"detection": found.details()}


def _described(facts: dict[str, Any]) -> str:
    lines = {
        "Format": facts["format"],
        "Orientation": f"samples in {facts['samples']} ({facts['samples_reason']})",
        "Samples": f"{facts['n_samples']:,}: {listed(facts['sample_ids'], 3)}",
        "Taxa": f"{facts['n_taxa']:,}: {listed(facts['taxon_names'], 3)}",
        "Reads": f"{facts['total_reads']:,}",
        "Depth": "{min:,} to {max:,} reads a sample, median {median:,.0f}".format(**facts["depth"]),
        "Zeros": f"{facts['zero_fraction']:.1%} of the cells",
        "Detection": facts["detection"]["description"] or "No small counts look to be missing.",
        "Empty": listed(facts["empty_samples"]),
        "Taxonomy": listed(facts["taxonomy"]),
        "Metadata": listed(facts["metadata"]),
        "Tree": facts["taxa_in_tree"] and f"has {facts['taxa_in_tree']:,} of the taxa",
        "Set aside": listed(facts["set_aside"], 50) or "nothing",
        "Notes": " ".join(facts["notes"]),
    }
    return "\n".join(f"{title + ':':13}{line}" for title, line in lines.items() if line)
