"""MultiAssayExperiment: experiments whose columns are mapped to the rows of one outer table of specimens."""

from __future__ import annotations

from collections.abc import Callable

from undercount.errors import listed
from undercount.formats.containers.rds import studies
from undercount.formats.containers.rds.frames import Frame
from undercount.formats.containers.rds.values import Value
from undercount.formats.raw import RawTable
from undercount.runtime.lazy import pd
from undercount.study.metadata import labels


def experiments(value: Value) -> list[tuple[str, Value]]:
    """None, for any other object."""
    return value["ExperimentList"]["listData"].named_items()


def read(study: Value, experiment: str, read_inner: Callable[[], RawTable]) -> RawTable:
    """One experiment's table, with what the outer colData says of each sample."""
    table = read_inner()
    table.format, table.samples = "R MultiAssayExperiment", "columns"
    links = Frame.of(study["sampleMap"]).to_pandas().astype(str)
    primary = links[links.assay == experiment].drop_duplicates("colname").set_index("colname").primary
    primary = primary.reindex(table.column_ids)
    outer = studies.metadata(study, table.notes)
    outer = (pd.DataFrame() if outer is None else outer).reindex(primary).set_axis(table.column_ids)
    if list(primary) != table.column_ids and "primary" not in outer:  # several samples may be of one subject
        outer["primary"] = primary.to_numpy()
    inner = outer[[]] if table.metadata is None else table.metadata
    shared = [name for name in outer if name in inner]
    differing = {name: f"{name}.primary" for name in shared if labels(outer[name]) != labels(inner[name])}
    if differing:
        table.notes.append(
            f"The experiment and the outer colData differ in {listed(differing)}. "
            f"The outer values are in {listed(differing.values())}."
        )
    outer = outer.rename(columns=differing).drop(columns=shared, errors="ignore")
    joined = pd.concat([inner.reset_index(drop=True), outer.reset_index(drop=True)], axis=1)
    table.metadata = joined.set_axis(table.column_ids) if joined.shape[1] else None
    return table
