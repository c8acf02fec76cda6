"""A profile of one sample is named after its file."""

import pytest

from undercount.formats.read import sample_name


@pytest.mark.parametrize(
    "suffix",
    [
        "",
        ".kraken2.report.txt",
        ".k2report.gz",
        "_bracken_species.kreport",
        ".kraken2.report_bracken_genuses.txt",
        ".bracken",
        "_profile.txt.bz2",
        ".metaphlan_profile.txt",
        "_rel-abundance.tsv",
        ".fastq_rel-abundance-threshold-0.0001.tsv",
    ],
)
@pytest.mark.parametrize("name", ["S1", "10422.21.F", "gut_S", "report", "trout"])
def test_the_suffixes_of_tools_are_dropped(name, suffix):
    assert sample_name(f"run.1/{name}{suffix}") == name


def test_standard_input():
    assert sample_name("-") == "sample"
