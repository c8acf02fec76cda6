"""The output of classifiers that give each name of a lineage a confidence: SINTAX, UTAX and RDP's."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import takewhile

from undercount.runtime.lazy import pd
from undercount.study.lineage import CONFIDENCE, RANK_WORD, fields, path_of

CUTOFF = 0.8  # of a name's confidence, where the file has not applied one: the value that their manuals advise
SINTAX_NAME = re.compile(r"([^,;]+)\(([\d.]+)\)")
STRANDS = ("+", "-")

Guess = tuple[str, float]  # a name, and its confidence


def read(lines: list[list[str]], most_titles: int) -> pd.DataFrame | None:
    """The ids and the lineages, if these are a classifier's rows."""
    for start, cells in enumerate(lines[:most_titles]):
        if _is_sintax(cells):
            if any(len(cells) > 3 and cells[3] for cells in lines):
                return _frame(lines, _as_cut)
            return _confident(lines, _sintax_guesses)
        if len(_rdp_guesses(cells)) > 2:
            return _confident(lines[start:], _rdp_guesses)
    return None


def _frame(lines: list[list[str]], lineage: Callable[[list[str]], str]) -> pd.DataFrame:
    # Like most tools, QIIME and USEARCH end an id at its first space.
    return pd.DataFrame([(re.split(r"\s", cells[0])[0], lineage(cells)) for cells in lines], columns=["id", "taxonomy"])


def _confident(lines: list[list[str]], guesses: Callable[[list[str]], list[Guess]]) -> pd.DataFrame:
    def lineage(cells: list[str]) -> str:
        sure = takewhile(lambda guess: guess[1] >= CUTOFF, guesses(cells))
        return ";".join(path_of(";".join(name for name, _ in sure)))

    frame = _frame(lines, lineage)
    frame.attrs["notes"] = [f"Each lineage of the taxonomy ends before its first confidence under {CUTOFF}."]
    return frame


def _is_sintax(cells: list[str]) -> bool:
    """Its columns are the id, every name with its confidence, the strand, and perhaps the names over a cutoff."""
    return len(cells) > 2 and bool(SINTAX_NAME.match(cells[1])) and any(cell in STRANDS for cell in cells[2:4])


def _as_cut(cells: list[str]) -> str:
    """UTAX has the strand last."""
    return ";".join(fields(next((cell for cell in cells[2:4] if cell not in STRANDS), "")))


def _sintax_guesses(cells: list[str]) -> list[Guess]:
    """The first UTAX gave percentages, and no prefixes."""
    guesses = [(name, float(confidence)) for cell in cells[1:2] for name, confidence in SINTAX_NAME.findall(cell)]
    whole = 100 if any(confidence > 1 for _, confidence in guesses) else 1
    return [(name, confidence / whole) for name, confidence in guesses]


def _rdp_guesses(cells: list[str]) -> list[Guess]:
    """Each name is followed by its rank and its confidence. RDP's web page gave only a percentage."""
    guesses = []
    for name, before, cell in zip(cells[1:], cells[2:], cells[3:], strict=False):
        if CONFIDENCE.fullmatch(cell):
            confidence = float(cell.removesuffix("%").replace(",", "."))
            if RANK_WORD.fullmatch(before):
                guesses.append((f"{name};{before}", confidence))
            elif cell.endswith("%") and before and not CONFIDENCE.fullmatch(before):
                guesses.append((before, confidence / 100))
    return guesses
