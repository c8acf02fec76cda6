"""What the page knows of the samples: their cards, the ways to arrange them, and the figures that draw them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses import arrangements
from undercount.analyses.diagnostics import OddSamples
from undercount.analyses.phrases import capitalised, share
from undercount.analyses.study_report import StudyReport
from undercount.errors import InputError
from undercount.figures import LEAST_FOR_MEAN, Arrangement, Axis, Panel
from undercount.report.packing import rounded
from undercount.runtime.arrays import largest_cells
from undercount.study.metadata import labels
from undercount.study.names import short_names

MOST_COLUMNS = 60  # of the metadata
MAIN_TAXA = 5
UNTESTED = "Too few reads, so it is in no test or figure"


class SampleData:
    """Every list has an entry for each sample of the study, and null for one that it leaves out."""

    def __init__(self, analysis: StudyReport) -> None:
        self.analysis, self.study, self.visits = analysis, analysis.study, analysis.visits
        self.samples, self.tested = self.study.sample_index, ~self.study.is_nearly_empty
        self.metadata = pd.DataFrame(self.study.metadata).reindex(self.samples)
        self.arrangements: dict[str, Arrangement] = {}
        # The page is made to be shared, so it holds no column that nobody asked for.
        used = [None if self.visits.number is None else self.visits.number.name, self.study.batch, self.study.load]
        if design := analysis.design:
            used = [*design.parsed.columns, *used, *(covariate.name for covariate in design.model.covariates)]
            # A column that the formula makes is known only for the tested samples.
            self.metadata = self.metadata.join(design.metadata.drop(columns=self.metadata.columns, errors="ignore"))
        self.wanted = [name for name in dict.fromkeys([*used, *analysis.show]) if name in self.metadata]
        self.columns = self.wanted[:MOST_COLUMNS]

    def left_out(self) -> Iterable[str]:
        if len(self.wanted) > MOST_COLUMNS:
            total = self.metadata.shape[1]
            yield f"It has {MOST_COLUMNS} of the metadata's {total:,} columns: the design's, and then the first."

    def plain(self, value: Any) -> Any:
        """Figures as JSON can hold them, with a list by sample for each Series, and its title for an arrangement."""
        match value:
            case Arrangement():
                self.arrangements.setdefault(value.title, value)
                return value.title
            case pd.Series():
                return rounded(value.reindex(self.samples))
            case np.ndarray():
                return value if value.dtype == bool else rounded(value)
            case Panel():
                own = {field.name: getattr(value, field.name) for field in fields(value)}
                return self.plain(own | {"kind": type(value).__name__})
            case Mapping():
                return {key: self.plain(own) for key, own in value.items()}
            case list() | tuple():
                return self.plain(value._asdict()) if hasattr(value, "_asdict") else list(map(self.plain, value))
        return value

    def data(self, odd: Iterable[OddSamples]) -> dict[str, Any]:
        """Call it after `plain`, which gathers the arrangements."""
        study, known = self.study, {str(name): self.metadata[name].dropna() for name in self.columns}
        facts = {name: pd.Series(labels(values), values.index, object) for name, values in known.items()}
        found = [fact for result in self.analysis.results.values() for fact in result.about_samples.items()]
        warnings: list[list[str]] = [[] if is_tested else [UNTESTED] for is_tested in self.tested]
        for text, _, rows in odd:
            for row in rows:
                warnings[row].append(capitalised(text.removeprefix("with ")))
        return {
            "ids": study.sample_ids,
            "usual": self.plain(self.visits),
            "leastForMean": LEAST_FOR_MEAN,
            "depth": study.depth,
            "tested": self.tested,
            "facts": [[name, self._texts(texts)] for name, texts in (*facts.items(), *found)],
            "warnings": warnings,
            "main": self._main_taxa(),
            "subjects": None if self.visits.subjects is None else self._texts(self.visits.subjects),
            "visits": self._courses(self.visits),
            "visitsAlong": self._visits_along(),
            "layouts": [self._layout(own) for own in self._all_arrangements()],
        }

    def _visits_along(self) -> str | None:
        number, subjects = self.visits.number, self.visits.subjects
        return str(number.name) if number is not None and self.visits.changes_within(subjects) else None

    def _texts(self, values: pd.Series) -> list[str | None]:
        return [text if isinstance(text, str) else None for text in values.reindex(self.samples)]

    def _main_taxa(self) -> list[list[tuple[str, str]]]:
        catalogues = (result.catalogue for result in self.analysis.results.values())
        table = [self.study, *(own.study for own in catalogues if own)][-1]  # the coarsest rank
        names, rows = short_names(table), zip(largest_cells(table.counts, MAIN_TAXA), table.depth, strict=True)
        return [[(names[taxon], share(reads / depth)) for taxon, reads in cells] for cells, depth in rows]

    def _all_arrangements(self) -> list[Arrangement]:
        """The figures', then depth, then each column that is not a mere list of ids."""
        found = [*self.arrangements.values(), arrangements.by_depth(self.study)]
        for _, values in self.metadata.loc[self.tested, self.columns].items():
            with suppress(InputError):  # dates that cannot be read are no reason to refuse a page
                by, distinct = (
                    arrangements.of_column(values, arrangements.holds_ids(values, self.analysis.design)),
                    values.nunique(),
                )
                if distinct > 1 and (by.groups is None or distinct <= max(arrangements.MOST_GROUPS, len(values) / 2)):
                    found.append(by)
        return [by for place, by in enumerate(found) if all(by.title != other.title for other in found[:place])]

    def _layout(self, by: Arrangement) -> dict[str, Any]:
        found: dict[str, Any] = {"title": by.title, "key": by.key}
        if by.groups is not None:
            found["groups"] = {"levels": by.levels, "codes": self.plain(by.groups.cat.codes)}
            found["weights"] = self.plain(by.weights)
        if by.number is not None:
            values, axis = by.number.reindex(self.samples).to_numpy(), Axis(str(by.number.name), by.scale)
            found["number"] = {
                "axis": axis._asdict(),
                "values": values,
                "bins": self.plain(by.bins.rank(method="dense")),
            }
        if by.has_courses:
            found |= {"courses": self._courses(by), "hasFew": by.has_few_courses}
        if by.has_few_courses and by.courses is not None and by.number is not None:
            found |= {"rows": sorted(set(by.courses[by.number.notna()])), "spans": by.spans}
        return found

    def _courses(self, by: Arrangement) -> list[list[int]]:
        """Each line's samples, in order: that of the number, or else of the table."""
        if (courses := by.courses) is None:
            return []
        if by.number is not None:
            courses = courses[by.number.dropna().sort_values(kind="stable").index]
        places = pd.Series(self.samples.get_indexer(courses.index), courses.index)
        return [own.tolist() for _, own in places.groupby(courses)]
