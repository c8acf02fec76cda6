import numpy as np
import pandas as pd
import pytest

from undercount import InputError, read_table

CAUSES = {
    "biom21_empty.biom": "empty",
    "qiime2_taxonomy_wrong_type.qza": r"FeatureData\[Taxonomy\]",
    "qiime2_archive2_relative_frequency.qza": "proportions",
    "metaphlan3_merged_percentages.tsv": "percentages",
    "microbiomeanalyst_spaces_fractional.txt": "79 more cells.*`round=True`",
    "relative_abundance_gbk_encoding.txt": "proportions",
    "clr_negative_values.tsv": "log-ratios",
    "duplicate_taxon_ids.csv": "`duplicates",
    "sample_metadata_by_mistake.tsv": "metadata",
}


@pytest.fixture
def expected(shared):
    return pd.read_csv(shared / "formats/expected.tsv", sep="\t", dtype=str, keep_default_na=False, index_col=0)


@pytest.mark.filterwarnings("ignore:Set aside as metadata")
def test_files_that_must_be_read(shared, expected):
    for name, case in expected[expected.outcome == "read"].iterrows():
        table = read_table(shared / "formats" / name, samples=case.options.removeprefix("--samples ") or None)
        found = [*table.shape, np.sum(table.depth), table.sample_ids[0], table.taxon_ids[0]]
        assert list(map(str, found)) == list(case["n_samples":"first_taxon_id"]), name


def test_files_that_must_be_refused(shared, expected):
    for name in expected.index[expected.outcome == "refuse"]:
        with pytest.raises(InputError, match=CAUSES[name]):
            read_table(shared / "formats" / name)


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize(
    ("name", "options", "shape", "reads"),
    [
        ("pavian_max.tsv", {}, (24, 40), 120_000),
        ("kaiju.tsv", {}, (4, 40), 20_000),
        ("kreport_combined.txt", {}, (4, 40), 20_000),
        ("coverm_two_methods.tsv", {}, (6, 40), 30_000),
        ("mpa_stats.txt", {}, (1, 3), 6000),
        ("hash_header_whole.tsv", {}, (24, 40), 120_000),
        ("ids_last.xlsx", {}, (6, 7), 29_529),
        ("mothur_picked_groups.count_table", {}, (2, 3), 25),
        ("real/emu_single_sample.tsv", {"round": True}, (1, 17), 9705),
        ("real/kraken2_single_report.txt", {}, (1, 2), 168),
        ("real/thapbi_tally.tsv", {}, (122, 56), 531_728),
        ("real/kraken2_stamp.spf", {}, (12, 1391), 218_000),
        ("real/tara_counts_with_env.txt", {"ignore": ["Strameno_all", "Photo_all"]}, (293, 8), 16_234_332),
    ],
)
def test_other_tools_layouts(shared, name, options, shape, reads):
    table = read_table(shared / f"faults/{name}", **options)
    assert (table.shape, table.depth.sum()) == (shape, reads)


def test_an_unclear_axis_is_not_guessed(shared):
    with pytest.raises(InputError, match="`samples"):
        read_table(shared / "formats/square_table_axis_unclear.tsv")
