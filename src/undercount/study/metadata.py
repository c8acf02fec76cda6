"""Sample metadata, joined to a table by id."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from undercount.errors import InputError, counted, listed, quoted
from undercount.runtime.arrays import Flags, Floats
from undercount.runtime.lazy import pd
from undercount.study import spelling
from undercount.study.dates import with_every_date
from undercount.study.matching import Match, matches
from undercount.study.table import Study

# The INSDC's terms, with Qiita's and NCBI's additions such as "Missing: Not provided".
MISSING_TERM = re.compile(r"(?i)missing(\s*:.*)?|not[ _](applicable|collected|provided|available)|restricted access")
GENOTYPE = re.compile(r"(([a-z])/?\2)+")  # AA, Aa and aa, once they are folded


class Style(NamedTuple):
    """How a file wrote its values. It stays in the frame's `attrs`, for the columns that a selection leaves numeric."""

    mark: str | None = None  # the decimal mark that its numeric columns prove
    separator: str | None = "\t"
    categorical: str = ""  # the columns that are declared so, between tabs: pandas copies `attrs` at every step
    is_typed: bool = True  # R's character vectors are not, until they are used

    @classmethod
    def of(cls, values: pd.Series | pd.DataFrame) -> Style:
        return cls(**{name: value for name, value in values.attrs.items() if name in cls._fields})


class Metadata(NamedTuple):
    """Before it is known which column holds the ids."""

    values: pd.DataFrame
    keys: dict[str, list[str]]  # each column that could, as it was typed. The likeliest comes first

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Metadata:
        if repeated := list(frame.columns[frame.columns.duplicated()]):
            raise InputError(f"Duplicate columns in the metadata: {listed(repeated)}. Give each its own name.")
        keys = {str(name): labels(values) for name, values in frame.items()}
        index = "index" if frame.index.name is None or str(frame.index.name) in keys else str(frame.index.name)
        values = frame.copy()
        for name in frame.columns.difference(frame.select_dtypes(["number", "bool"]).columns, sort=False):
            values[name] = frame[name].mask([bool(MISSING_TERM.fullmatch(text)) for text in keys[str(name)]])
        return cls(values, {index: list(map(str, frame.index))} | keys)


def labels(values: pd.Series) -> list[str]:
    """As a person would write them: mouse 3 is not 3.0."""
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value) for value in values.tolist()]


def with_numbers(values: pd.Series) -> pd.Series:
    """Each cell that is a number, as one. Words stay, and so does every cell if the decimal mark is unclear."""
    if values.dtype.kind != "O":
        return values
    style, texts = Style.of(values), [cell for cell in values.unique() if isinstance(cell, str)]
    numbers = list(filter(spelling.is_number, texts))
    if not numbers or not (mark := spelling.decimal_mark(numbers, style.mark, style.separator)):
        return values
    read = dict(zip(numbers, spelling.parsed(numbers, mark).tolist(), strict=True))
    read |= {text: float("nan") for text in texts if _is_gap(text)}
    return pd.Series([read.get(cell, cell) for cell in values], values.index, name=values.name)


def rows_of(metadata: pd.DataFrame, rows: Flags) -> pd.DataFrame:
    """These rows, typed as if the file had no others: a control's "Mock" does not make levels of the temperatures."""
    kept = metadata[rows].copy()
    for name in () if rows.all() else metadata.columns[[dtype.kind == "O" for dtype in metadata.dtypes]]:
        if _has_words(metadata[name]) and not _has_words(kept[name]) and not is_declared(metadata[name]):
            numbers = with_numbers(kept[name]).infer_objects()
            if numbers.dtype.kind in "iuf" and not spelling.are_codes(set(labels(kept[name]))):
                kept[name] = numbers
    return kept


def is_declared(values: pd.Series) -> bool:
    """Whether someone chose levels for it. R also makes a factor of any column with a word, but then sorts it."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return values.name in Style.of(values).categorical.split("\t")
    levels = labels(values.cat.categories)
    is_sorted = levels in (sorted(levels), spelling.in_order(levels))
    return bool(values.cat.ordered) or not is_sorted or not _has_words(values.cat.categories)


def require_clear(values: pd.Series) -> None:
    """Refuse a column of numbers that stayed text because its points or commas can be read in two ways."""
    texts, style = [cell for cell in values.unique() if isinstance(cell, str) and not _is_gap(cell)], Style.of(values)
    if not texts or _has_words(values) or is_declared(values) or spelling.are_codes(texts):
        return
    if "," in "".join(texts) or not spelling.decimal_mark(texts, style.mark, style.separator):
        examples = {re.sub(r"\d", "", text): text for text in reversed(texts)}.values()
        raise InputError(
            f"{quoted(values.name)} holds numbers such as {listed(examples, 3)}, whose points or commas could mark "
            "decimals or thousands. Write them with a decimal point and nothing else, as in 1200 and 1.2 or 900.0. "
            "If they are names, put the column in C() in a `formula`."
        )


def require_measured(name: object, numbers: Floats, used: Flags | slice = slice(None)) -> None:
    if (code := spelling.missing_code(numbers)) is not None and code in numbers[used]:
        raise InputError(
            f"{quoted(name)} holds {code:g}, which looks like a code for a missing value. Leave those samples out with "
            f"`where={f'{name}!={code:g}'!r}`, or empty their cells and use `drop_missing=True`. If it is a real "
            f"value, write it as {code + 0.001:.3f}."
        )


def _has_words(values: pd.Series) -> bool:
    return any(isinstance(cell, str) and not (spelling.is_number(cell) or _is_gap(cell)) for cell in values.tolist())


def _is_gap(text: str) -> bool:
    return text.strip().lower() in ("", *spelling.NOT_AVAILABLE, *spelling.NO_NUMBER)


def in_one_spelling(values: pd.Series) -> tuple[pd.Series, str]:
    """Levels that differ only in case or spaces take their commonest spelling. Also a sentence that says so."""
    alike = defaultdict(list)
    for level, _ in Counter(cell for cell in values.tolist() if isinstance(cell, str)).most_common():
        alike[spelling.folded(level)].append(level)
    # Case is what tells genotypes apart, and the levels of a column that would otherwise have only one.
    merged = [levels for key, levels in alike.items() if len(levels) > 1 and not GENOTYPE.fullmatch(key)]
    if not merged or len(alike) == 1:
        return values, ""
    usual = {level: levels[0] for levels in merged for level in levels[1:]}
    one = values.astype(object).map(lambda cell: usual.get(cell, cell))
    if isinstance(values.dtype, pd.CategoricalDtype):
        one = one.astype(pd.CategoricalDtype([*dict.fromkeys(usual.get(c, c) for c in values.cat.categories)]))
    examples = ", ".join(f"{quoted(level)} as {quoted(usual[level])}" for level in list(usual)[:3])
    more = f" and {len(usual) - 3:,} more" if len(usual) > 3 else ""
    return one, f"Levels of {quoted(values.name)} that differ only in case or spaces are one: read {examples}{more}."


def joined(metadata: Metadata, sample_ids: Sequence[str], id_column: str | None) -> tuple[pd.DataFrame, str]:
    """The samples' rows in their order, blank where there is none, and a sentence on how they were found."""
    if id_column is not None:
        require_column(id_column, list(metadata.keys))
    names = list(metadata.keys) if id_column is None else [id_column]
    by_column = dict(zip(names, matches(sample_ids, map(metadata.keys.__getitem__, names)), strict=True))
    name = max(by_column, key=lambda name: len(by_column[name].rows))
    rows, renamed = by_column[name]
    if not rows:
        raise InputError(
            f"No sample of the table ({listed(sample_ids, 2)}) is in the metadata, whose column {quoted(name)} has "
            f"{listed(metadata.keys[name], 2)}. Use the same ids in both, and check `samples`."
        )
    if repeated := [sample for sample, found in rows.items() if len(found) > 1]:
        raise InputError(f"The metadata repeats {listed(repeated)}. Keep one row for each sample.")
    if rivals := [other for other in by_column if _contradicts(by_column[other], by_column[name])]:
        raise InputError(
            f"The metadata's columns {listed([name, *rivals])} each match the table's ids, and disagree on which "
            "row is which sample. Name the right one with `id_column`."
        )
    values = with_every_date(metadata.values)
    if name in values and values[name].dtype.kind == "f" and (values[name] % 1 > 0).any():
        values = values.assign(**{name: metadata.keys[name]})  # as numbers, 2538.1003420 would lose its last digit
    values = values.iloc[[found[0] for found in rows.values()]].set_axis(list(rows))
    note = f"Joined the metadata on {quoted(name)}, which has {len(rows):,} of {counted(len(sample_ids), 'sample')}."
    if renamed:
        note += " R has renamed some ids, as it turns 1-gut into X1.gut; they were matched all the same."
    return values.reindex(pd.Index(sample_ids, name="sample_id")), note


def _contradicts(other: Match, best: Match) -> bool:
    """A column of ages may hold some of the ids by chance, but not most of them once each."""
    plausible = other.is_unique and len(other.rows) >= 0.75 * len(best.rows)
    return plausible and any(best.rows.get(sample, rows) != rows for sample, rows in other.rows.items())


def matched(metadata: pd.DataFrame, sample_ids: Sequence[str], *, partly: bool = False) -> pd.DataFrame:
    """The rows of these samples, from metadata that is indexed by id. With `partly`, one that has none gets blanks."""
    rows, _ = joined(Metadata(metadata, {"index": list(map(str, metadata.index))}), list(sample_ids), None)
    if not partly and rows.shape[1] and (missing := list(rows.index[rows.isna().all(axis=1)])):
        raise InputError(
            f"The metadata has nothing on {counted(len(missing), 'sample')}: {listed(missing)}. "
            "Add them, or leave them out with `drop_missing=True`."
        )
    return rows


def rows_for_covariates(
    metadata: pd.DataFrame | None, table: Study, names: Sequence[str], samples: Flags | None = None
) -> pd.DataFrame:
    """The rows of these samples, or of those that have reads. Without covariates no metadata is needed."""
    rows = table.has_reads if samples is None else samples
    sample_ids = table.sample_index[rows]
    if not names:
        return pd.DataFrame(None if metadata is None else metadata.reindex(sample_ids), sample_ids)
    if metadata is None:
        raise InputError(f"The covariates {listed(names)} are columns of the metadata: give `metadata` too.")
    return matched(rows_of(matched(metadata, table.sample_index, partly=True), rows), sample_ids)


def column(metadata: pd.DataFrame, name: str) -> pd.Series:
    require_column(name, list(metadata.columns))
    return metadata[name]


def filled_column(metadata: pd.DataFrame, name: str) -> pd.Series:
    values = column(metadata, name)
    if (blank := values.isna() | (values.astype(str).str.strip() == "")).any():
        raise InputError(
            f"{quoted(name)} has no value for {counted(int(blank.sum()), 'sample')}: {listed(values.index[blank])}. "
            "Fill it in, or leave them out with `drop_missing=True`."
        )
    return values


def require_column(name: str, names: list[str]) -> None:
    if name not in names:
        known = {spelling.folded(str(other)): other for other in names}
        close = get_close_matches(spelling.folded(str(name)), known, 1)
        hint = f"Did you mean {quoted(known[close[0]])}?" if close else f"Use one of {listed(names, 20)}."
        raise InputError(f"The metadata has no column {quoted(name)}. {hint}")


def colour_column(
    metadata: pd.DataFrame | None, sample_ids: Sequence[str], name: str | None, covariates: Sequence[str] = ()
) -> pd.Series | None:
    """The named column, or else the first covariate. Any other would suggest a question that nobody asked."""
    if metadata is None:
        if name:
            raise InputError("`color_by` names a column of the metadata: give `metadata` too.")
        return None
    name = name or next((covariate for covariate in covariates if covariate in metadata), None)
    return column(matched(metadata, sample_ids, partly=True), name) if name else None
