"""HUMAnN's tables, in any kind of file: each gene family or pathway has its total, and then a row for each species."""

import re
from collections.abc import Sequence

import numpy as np

from undercount.errors import InputError, counted
from undercount.formats.orientation import OTHER
from undercount.formats.raw import RawTable
from undercount.formats.vocabulary import LINEAGE
from undercount.runtime.arrays import Flags
from undercount.study.steps import Step

STRATIFIED = re.compile(r"(.+)\|(?:unclassified|[gs]__[^|]*)")
PER_KILOBASE = re.compile(r".*(_Abundance|[-_.]RPKs)")
RENORMALISED = re.compile(r".*(_Abundance|[-_.]RPKs)[-_.](CPM|RELAB)")
UNIT = re.compile(r"HUMAnN v\d\S*\s*(.*)")  # from version 4, in the corner cell
RERUN = "Give the table from before humann_renorm_table, and run HUMAnN 4 with count-normalization set to Counts."


def strata(ids: Sequence[str]) -> Flags:
    """The ids such as K00001|g__Dorea.s__Dorea_longicatena whose total, K00001, is there too."""
    # A lineage such as Bacteria|unclassified has the same form.
    features = [found[1] if (found := STRATIFIED.fullmatch(name)) and not LINEAGE.match(name) else "" for name in ids]
    if 2 * sum(map(bool, features)) <= sum("|" in name for name in ids):
        return np.zeros(len(ids), bool)
    totals = set(ids) - {""}
    return np.array([feature in totals for feature in features], bool)


def require_reads(table: RawTable) -> None:
    """Refuse abundances that no longer grow with the depth."""
    stated = UNIT.search(table.corner)
    unit = stated[1].strip() if stated else None
    if stated:
        table.samples = "columns"
    if "CPM" in (unit or "") or any(map(RENORMALISED.fullmatch, table.column_ids)):
        raise InputError(f"HUMAnN has scaled these abundances to a common total, so they are not read counts. {RERUN}")
    if unit == "":
        raise InputError(
            f"This table of HUMAnN's names no unit, and its default is copies per million, not read counts. {RERUN} "
            "If it was run so, add the word Counts to the first cell."
        )
    if "RPK" in (unit or "") or all(map(PER_KILOBASE.fullmatch, table.column_ids)):
        table.warnings.append(
            "HUMAnN's abundances come from reads per kilobase, not reads, so their counting noise is not that of reads."
        )


def drop_strata(table: RawTable) -> None:
    """Keep the totals: a pathway's strata need not add up to its total."""
    for axis, other in OTHER.items():
        if (found := strata(table.ids(axis))).any():
            table.samples = table.samples or other
            set_aside = list(table.set_aside)  # the note counts them, and they may be a million
            table.drop(axis, found)
            table.format, table.set_aside = f"HUMAnN, {table.format}", set_aside
            rows = counted(int(found.sum()), "stratum", "strata")
            sentence = f"We used HUMAnN's community totals, and left out their {rows} by species."
            note = f"Read the community totals, and left out their {rows} (with | in the id), to count no read twice."
            table.record(Step("strata", sentence, {"n_rows": int(found.sum())}), note)
