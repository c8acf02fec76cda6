"""Files that were once misread in silence."""

import pytest

from undercount import estimate, read_metadata, read_table


@pytest.mark.parametrize(
    ("name", "options", "shape", "reads"),
    [
        ("counts.tsv", {"taxonomy": "ampliseq_taxonomy.tsv", "rank": "genus"}, (24, 20), 120_000),
        ("counts.tsv", {"taxonomy": "empty_family_taxonomy.tsv", "rank": "genus"}, (24, 20), 120_000),
        ("counts.tsv", {"taxonomy": "rdp_fixrank.txt", "rank": "genus"}, (24, 20), 120_000),
        ("counts.tsv", {"taxonomy": "pr2_taxonomy.tsv", "rank": "genus"}, (24, 20), 120_000),
        ("counts.tsv", {"taxonomy": "pr2_taxonomy.tsv", "rank": "family"}, (24, 9), 120_000),
        ("counts.tsv", {"taxonomy": "division_taxonomy.csv", "rank": "phylum"}, (24, 2), 120_000),
        ("phyloseq_rank_numbers.rds", {"rank": "genus"}, (24, 20), 120_000),
        ("phyloseq_ta_columns.rds", {"rank": "genus"}, (24, 20), 120_000),
        ("rank_numbers_table.tsv", {"rank": "genus"}, (8, 20), 40_000),
        ("gtdb_kraken_report.txt", {"exclude_taxa": "Gen0"}, (1, 38), 4829),
        ("usearch_size_ids.tsv", {"taxonomy": "taxonomy.tsv", "rank": "genus"}, (24, 20), 120_000),
        ("silvangs_fingerprint.csv", {}, (6, 21), 30_081),
        ("humann_pathways.tsv", {}, (8, 11), 48_913),
        ("humann_stratified.tsv", {}, (8, 10), 40_000),
        ("long_no_header.tsv", {}, (6, 12), 8905),
        ("singlem_otu_table.tsv", {}, (4, 12), 5887),
        ("ganon_report.tre", {}, (1, 40), 5000),
        ("mothur.tax.summary", {"rank": "genus"}, (6, 20), 30_000),
        ("multi_assay.rds", {"rank": "genus", "where": "group=treated"}, (12, 20), 60_000),
        ("microtable.rds", {"rank": "genus", "where": "group=treated"}, (12, 20), 60_000),
        ("counts.tsv", {"metadata": "time_zone_meta.rds", "where": "collected>=2021-06-01"}, (24, 40), 120_000),
    ],
)
def test_tables_and_ranks(shared, monkeypatch, name, options, shape, reads):
    monkeypatch.chdir((shared / f"faults/{name}").parent)
    table = read_table(name, **options)
    assert (table.shape, table.depth.sum()) == (shape, reads)


@pytest.mark.parametrize("suffix", ["tsv", "xlsx"])
def test_an_unnamed_last_column(shared, suffix):
    found = read_metadata(shared / f"faults/unnamed_last_column_meta.{suffix}")
    assert found.group.equals(read_metadata(shared / "faults/meta.tsv").group)


@pytest.mark.parametrize(
    ("name", "tree"),
    [
        ("phyloseq_with_tree.rds", None),
        ("tse_with_tree.rds", None),
        ("counts.tsv", "tree.nex"),
        ("counts.tsv", "unrooted_tree.qza"),
    ],
)
def test_trees(shared, name, tree):
    found = estimate(shared / f"faults/{name}", "proportions", tree=tree and shared / f"faults/{tree}")
    assert found.distances("unifrac").loc["S01", "S02"] == pytest.approx(0.25884)
