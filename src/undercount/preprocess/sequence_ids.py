"""Runs that number their taxa anew, joined by the sequences that the numbers stand for."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import count

from undercount.errors import InputError, counted, listed, quoted
from undercount.study.names import SEQUENCE
from undercount.study.steps import Step
from undercount.study.table import Study


class SequenceIds:
    """Gives each sequence one id: the first that it had, or a numbered form of that if another sequence has it."""

    def __init__(self) -> None:
        self.sequences: dict[str, str] = {}  # by the merged table's ids
        self.renamed: Counter[str] = Counter()  # each id that was changed, and in how many tables
        self._ids: dict[str, list[str]] = defaultdict(list)  # of each sequence
        self._unknown: dict[str, str] = {}  # each id that came without a sequence, and the first such table

    def aligned(self, table: Study, name: str) -> Study:
        """The table under the ids of the merged one."""
        known = _sequences(table)
        if table.sequences and not _are_codes(table.taxon_ids):  # a genus is the same, whichever sequence represents it
            self.sequences = known | self.sequences
            return table
        own = set(table.taxon_ids)
        # Taxa of one table that have the same sequence stay apart, so each id is given once.
        given, new = {taxon for taxon in known if self.sequences.get(taxon) == known[taxon]}, {}
        for taxon in [taxon for taxon in known if taxon not in given]:
            ids = self._ids[known[taxon]]
            if (found := next((other for other in ids if other not in given), None)) is None:
                ids.append(found := self._free(taxon, own))
                self.sequences[found] = known[taxon]
            given.add(found)
            if found != taxon:
                new[taxon] = found
        self.renamed.update(new.keys())
        for taxon in own - known.keys():
            self._unknown.setdefault(taxon, name)
        if unsure := sorted(self._unknown.keys() & self.renamed.keys()):
            raise InputError(
                f"The tables give their ids to different sequences, but {quoted(self._unknown[unsure[0]], 200)} has no "
                f"sequence for {listed(unsure, 3)}. Add a column of sequences to it, or use them as its ids."
            )
        if not new:
            return table
        tips = table.tree.tips.items() if table.tree else ()
        return replace(
            table,
            taxon_ids=tuple(new.get(old, old) for old in table.taxon_ids),
            tree=table.tree and table.tree._replace(tips={new.get(old, old): tip for old, tip in tips if old in own}),
            sequences={new.get(old, old): sequence for old, sequence in known.items()},
        )

    def recorded(self, table: Study) -> Study:
        """The merged table with its sequences, and a word on the ids that changed."""
        table = replace(table, sequences={name: text for name, text in self.sequences.items() if name != text})
        if not self.renamed:
            return table
        taxa = counted(self.renamed.total(), "taxon", "taxa")
        step = Step("sequences", "We matched the tables' taxa by their sequences.", {"n_renamed": self.renamed.total()})
        note = (
            f"The tables' ids do not stand for the same sequences, so taxa were matched by sequence. That renamed "
            f"{taxa}: each has its id in the first table that has it, with a suffix such as _2 if that id was taken."
        )
        return replace(table, source=table.source.after(step, note))

    def _free(self, taxon: str, own: set[str]) -> str:
        if taxon not in self.sequences:
            return taxon
        forms = (f"{taxon}_{number}" for number in count(2))
        return next(form for form in forms if form not in self.sequences and form not in own)


def _sequences(table: Study) -> dict[str, str]:
    if not table.sequences:
        return {taxon: taxon for taxon in table.taxon_ids if SEQUENCE.fullmatch(taxon)}
    return {
        taxon: re.sub("[.-]", "", table.sequences[taxon].upper().replace("U", "T"))
        for taxon in table.taxon_ids
        if taxon in table.sequences
    }


def _are_codes(ids: tuple[str, ...]) -> bool:
    return 2 * sum(bool(re.search(r"\d", name) or SEQUENCE.fullmatch(name)) for name in ids) > len(ids)
