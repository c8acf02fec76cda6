"""What the page knows of the samples: their cards, the ways to arrange them, and the views that draw them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from undercount.analyses.analysis import Analysis
from undercount.analyses.layout import MOST_GROUPS, Layout, bins_of
from undercount.analyses.phrases import capitalised, share
from undercount.errors import InputError
from undercount.estimation.diagnostics import OddSamples
from undercount.report.packing import rounded
from undercount.runtime.arrays import largest_cells
from undercount.study.metadata import labels
from undercount.study.names import short_names

MOST_COLUMNS = 60  # of the metadata
MAIN_TAXA = 5
UNTESTED = "Too few reads, so it is in no test or figure"


class SampleData:
    """Every list has an entry for each sample of the study, and null for one that it leaves out."""

    def __init__(self, analysis: Analysis, lead: Layout) -> None:
        """`lead` is the layout whose lines are the subjects' visits."""
        self.analysis, self.design, self.lead = analysis, analysis.design, lead
        self.samples = analysis.design.study.sample_index
        self.layouts = {layout.title: layout for layout in (Layout.of(self.design, t) for t in self.design.terms)}
        # The page is made to be shared, so it holds no column that nobody asked for.
        used = [*self.design.parsed.columns, None if lead.number is None else lead.number.name, self.design.study.batch]
        made = [covariate.name for covariate in self.design.model.covariates]
        self.wanted = [name for name in dict.fromkeys([*used, *made, *analysis.show]) if name in self.design.metadata]
        self.columns = self.wanted[:MOST_COLUMNS]

    def left_out(self) -> Iterable[str]:
        if len(self.wanted) > MOST_COLUMNS:
            total = self.design.metadata.shape[1]
            yield f"It has {MOST_COLUMNS} of the metadata's {total:,} columns: the design's, and then the first."

    def plain(self, value: Any) -> Any:
        """A view's data, with a list for each Series, and its title for each Layout."""
        if isinstance(value, Layout):
            self.layouts.setdefault(value.title, value)
            return value.title
        if isinstance(value, pd.Series):
            return rounded(value.reindex(self.samples))
        if isinstance(value, Mapping):  # JavaScript would reorder keys that look like numbers
            return {key: self.plain(list(own.items()) if key == "options" else own) for key, own in value.items()}
        return list(map(self.plain, value)) if isinstance(value, list | tuple) else value

    def data(self, odd: Iterable[OddSamples]) -> dict[str, Any]:
        """Call it after `plain`, which gathers the layouts."""
        study = self.design.study
        assert study.metadata is not None
        metadata = study.metadata.set_axis(self.samples)
        # A column that the formula makes is known only for the tested samples.
        known = {str(name): metadata.get(name, self.design.metadata[name]).dropna() for name in self.columns}
        facts = {name: pd.Series(labels(values), values.index, object) for name, values in known.items()}
        found = [fact for result in self.analysis.results.values() for fact in result.about_samples().items()]
        warnings: list[list[str]] = [[] if is_tested else [UNTESTED] for is_tested in self.design.tested]
        for text, _, rows in odd:
            for row in rows:
                warnings[row].append(capitalised(text.removeprefix("with ")))
        return {
            "ids": study.sample_ids,
            "depth": study.depth,
            "tested": self.design.tested,
            "facts": [[name, self._texts(texts)] for name, texts in (*facts.items(), *found)],
            "warnings": warnings,
            "main": self._main_taxa(),
            "subjects": None if self.lead.subjects is None else self._texts(self.lead.subjects),
            "visits": self._courses(self.lead),
            "visitsAlong": self._visits_along(),
            "layouts": [self._layout(title, layout) for title, layout in self._all_layouts().items()],
        }

    def _visits_along(self) -> str | None:
        number, subjects = self.lead.number, self.lead.subjects
        return str(number.name) if number is not None and self.lead.changes_within(subjects) else None

    def _texts(self, values: pd.Series) -> list[str | None]:
        return [text if isinstance(text, str) else None for text in values.reindex(self.samples)]

    def _main_taxa(self) -> list[list[tuple[str, str]]]:
        table = self.analysis.genera or self.design.study
        names, rows = short_names(table), zip(largest_cells(table.counts, MAIN_TAXA), table.depth, strict=True)
        return [[(names[taxon], share(reads / depth)) for taxon, reads in cells] for cells, depth in rows]

    def _all_layouts(self) -> dict[str, Layout]:
        """The design's, then depth, then each column that is not a mere list of ids."""
        metadata, study = self.design.metadata, self.design.study
        depth = pd.Series(study.depth[self.design.tested], metadata.index, name="reads in the sample")
        found = dict(self.layouts)
        for values in (depth, *(metadata[name] for name in self.columns)):
            with suppress(InputError):  # dates that cannot be read are no reason to refuse a page
                layout, distinct = Layout.of_column(values), values.nunique()
                if distinct > 1 and (layout.groups is None or distinct <= max(MOST_GROUPS, len(values) / 2)):
                    found.setdefault(layout.title, layout)
        return found

    def _layout(self, title: str, layout: Layout) -> dict[str, Any]:
        found: dict[str, Any] = {"title": title, "key": layout.key}
        if (groups := layout.groups) is not None:
            levels = [f"{level} (n = {size:,})" for level, size in groups.value_counts(sort=False).items()]
            found["groups"] = {"name": str(groups.name), "levels": levels, "codes": self.plain(groups.cat.codes)}
        if (number := layout.number) is not None:
            values, bins = number.reindex(self.samples).to_numpy(), pd.Series(bins_of(number), number.index)
            codes = self.plain(bins.rank(method="dense"))
            found["number"] = {"name": str(number.name), "isDate": layout.is_date, "values": values, "bins": codes}
        if layout.has_courses:
            found |= {"courses": self._courses(layout), "hasFew": layout.has_few_courses}
        return found

    def _courses(self, layout: Layout) -> list[list[int]]:
        """Each line's samples, in order: that of the number, or else of the table."""
        if (courses := layout.courses()) is None:
            return []
        if layout.number is not None:
            courses = courses[layout.number.dropna().sort_values(kind="stable").index]
        places = pd.Series(self.samples.get_indexer(courses.index), courses.index)
        return [own.tolist() for _, own in places.groupby(courses)]
