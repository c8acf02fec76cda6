"""Whoever follows the advice in a refusal gets the right table or another refusal, never a wrong table."""

import ast
import re
import warnings

import pytest

from undercount import InputError, read_table

ADVICE = re.compile(r"`(\w+)=(True|'[^']*')`")
# Samples and taxa, for the files that an option makes readable. Any other must stay refused.
RIGHT = {
    "microbiomeanalyst_spaces_fractional.txt": [(161, 430)],
    "duplicate_taxon_ids.csv": [(86, 38), (86, 218)],
    "square_table_axis_unclear.tsv": [(19, 19)],
    "emu_blank_row.tsv": [(24, 41)],
    "emu_combined_species_counts.tsv": [(5, 8)],
    "emu_single_sample.tsv": [(1, 17)],
}
SKIPPED = ("SOURCES.md", "stray_cell.xlsx")  # the latter takes gigabytes, and its refusal names no option


def outcomes(path, options):
    """Each table that the advice leads to, with the options that it took."""
    try:
        yield options, read_table(path, **options)
    except InputError as error:
        # Whoever is told that a file is metadata must not be told to ignore columns until it passes for counts.
        assert not ("like metadata" in str(error) and "`ignore`" in str(error))
        for name, value in ADVICE.findall(str(error)):
            assert name not in options, f"{path.name}: {name} is advised, but was given"
            yield from outcomes(path, options | {name: ast.literal_eval(value)})


@pytest.mark.parametrize("folder", ["formats", "faults"])
def test_advice_leads_to_no_misread(shared, folder):
    wrong = []
    with warnings.catch_warnings(action="ignore"):
        for path in sorted(path for path in (shared / folder).rglob("*.*") if path.name not in SKIPPED):
            for options, table in outcomes(path, {}):
                if options and table.shape not in RIGHT.get(path.name, ()):
                    wrong.append((path.name, options, table.shape))
    assert not wrong, "\n".join(map(str, wrong))
