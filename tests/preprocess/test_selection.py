import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount import InputError, UndercountWarning, select

IDS = ["a", "b", "c", "d"]
COUNTS = pd.DataFrame([[5, 0, 1], [7, 0, 0], [90, 3, 0], [60, 4, 0]], IDS, ["ASV1", "ASV2", "ASV3"])
METADATA = pd.DataFrame(
    {
        "site": ["ileum", "colon", "skin, left", "not collected"],
        "age": [17, 18, 40, np.nan],
        "dose>=1": ["yes", "no", "no", "no"],
        "date": ["2021-03-04", "2021-04-05", "2022-01-01", "2020-01-01"],
    },
    IDS,
)
TAXONOMY = pd.Series(
    ["d__Bacteria;g__Rothia", "d__Bacteria;o__Chloroplast;g__", "d__Bacteria;g__Rothia"], COUNTS.columns
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("site=ileum,colon", "ab"),
        ("site == ileum", "a"),
        ("site=Colon", "b"),
        ("site=skin, left", "c"),
        ('site="skin, left",colon', "bc"),
        ("site!=colon", "acd"),
        ("site!=", "abc"),
        ("site!=not collected", "abc"),
        ("age>=18", "bc"),
        ("age=18.0", "b"),
        (["age<40", "site!=ileum"], "b"),
        ("dose>=1=yes", "a"),
        ("date>2021-03-04", "bc"),
        ("sample_id!=a,b", "cd"),
    ],
)
def test_where(where, kept):
    assert select(COUNTS, METADATA, where=where).sample_ids == tuple(kept)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("sight=colon", "Did you mean 'site'"),
        ("SITE=colon", "Did you mean 'site'"),
        ("site=rectum", "It holds 'colon'"),
        ("site>3", "compares numbers"),
        ("age>=1+1", "one number"),
        ("age>99", "No reads are left"),
        ("__import__('os').abort()", "Cannot understand"),
    ],
)
def test_a_bad_condition(where, message):
    with pytest.raises(InputError, match=message):
        select(COUNTS, METADATA, where=where)


def test_a_sample_without_metadata_goes_only_when_asked():
    with pytest.raises(InputError, match=r"'d'.*`drop_missing=True`"):
        select(COUNTS, METADATA[:3], where="site!=colon")
    assert select(COUNTS, METADATA[:3], where="site!=colon", drop_missing=True).sample_ids == ("a", "c")


def test_each_step_says_what_it_removed(run):
    COUNTS.to_csv("counts.csv"), METADATA.to_csv("samples.csv"), TAXONOMY.rename("Taxon").to_csv("taxa.csv")
    outcome = run(
        "estimate counts.csv --method proportions --summary summary.json --metadata samples.csv --taxonomy taxa.csv "
        "--exclude-taxa chloroplast --where site!=colon --min-reads 10 --min-prevalence 0.5"
    )
    removed = json.loads(Path("summary.json").read_text())["selection"]
    steps = [(step["step"], step["n_samples"], step["n_taxa"], step["reads"]) for step in removed]
    assert steps == [("exclude_taxa", 0, 1, 7), ("where", 1, 0, 7), ("min_reads", 1, 0, 6), ("min_prevalence", 0, 1, 0)]
    assert "--min-reads removed 1 sample, 0 taxa and 6 reads" in outcome.err and "2 samples x 1 taxon" in outcome.err


def test_a_name_that_excludes_nothing_is_warned_of():
    with pytest.warns(UndercountWarning, match="No taxon is called 'mitochondria'"):
        assert select(COUNTS, taxonomy=TAXONOMY, exclude_taxa=["mitochondria", "ASV3"]).taxon_ids == ("ASV1", "ASV2")


def test_names_cannot_be_excluded_without_a_taxonomy():
    with pytest.raises(InputError, match="Give `taxonomy`"):
        select(COUNTS, exclude_taxa="chloroplast")


def test_missing_values_are_named_or_dropped(community):
    metadata = community.metadata.copy()
    metadata.iloc[:2] = [["Missing: Not provided"], ["not applicable"]]
    with pytest.raises(InputError, match=r"'sample_01', 'sample_02'.*`drop_missing=True`"):
        undercount.estimate(community.counts, metadata=metadata, covariates="group")
    result = undercount.estimate(community.counts, metadata=metadata, covariates="group", drop_missing=True)
    assert result.table.shape[0] == 28 and result.covariates[0].levels == ("control", "treated")


def test_dropping_rare_taxa_is_no_loss():
    # Common taxa are absent or plentiful, so that only the rare ones have small counts.
    rng = np.random.default_rng(0)
    common = (2 + rng.geometric(0.05, (60, 60))) * (rng.random((60, 60)) < 0.6)
    counts = np.hstack([common, rng.geometric(0.3, (60, 600)) * (rng.random((60, 600)) < 0.05)])
    assert undercount.estimate(common).restoration.detection.erases
    assert not undercount.estimate(counts, min_prevalence=0.3).restoration.detection.erases
    assert undercount.estimate(counts * (counts >= 4), min_prevalence=0.3).restoration.detection.minimum == 4


@pytest.mark.parametrize(
    ("change", "message", "taxa"),
    [
        (lambda x: x.T, "rows look like taxa", 40),
        (
            lambda x: x.set_axis(range(1001, 1031)).rename_axis("sample_id").reset_index(),
            "not counted: 'sample_id'",
            40,
        ),
        (lambda x: x.assign(Total=x.sum(axis=1)), "not counted: 'Total'", 40),
        (lambda x: x.assign(everything=x.sum(axis=1)), "'everything', the sum", 40),
        (lambda x: x.assign(alle=x.sum(axis=1)).iloc[:, [0, 40, *range(1, 40)]], "'alle', the sum", 40),
        (lambda x: x.assign(age=31), "named like metadata: 'age'", 40),
    ],
)
def test_a_frame_gets_the_checks_of_a_file(community, change, message, taxa):
    with pytest.warns(UndercountWarning, match=message):
        assert select(change(community.counts)).shape[1] == taxa
