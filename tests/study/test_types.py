"""A column means the same in any file and spelling, or a message says why it cannot be read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount import InputError, select
from undercount.analyses.inputs import design_of

IDS = [f"s{i}" for i in range(13)]
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(300, (13, 8)), IDS).add_prefix("t")
TYPES = ["sample"] * 12 + ["mock"]
pytestmark = pytest.mark.filterwarnings("ignore:.*fitted as a slope")


@pytest.fixture
def saved(tmp_path):
    """Three values for the samples, and another for a control."""

    def save(values, last=None, name="m.tsv", corner="sample_id", **more):
        cells = [*values * 4, values[0] if last is None else last]
        frame = pd.DataFrame({"type": TYPES, "x": cells, **more}, pd.Index(IDS, name=corner))
        if name.endswith(".xlsx"):
            frame.to_excel(tmp_path / name)
        else:
            frame.to_csv(tmp_path / name, sep=";" if name.endswith(".csv") else "\t")
        return tmp_path / name

    return save


def fitted(metadata, formula="x", counts=COUNTS, **options):
    """The levels, or else the first three numbers."""
    design = design_of(counts, metadata, formula, **options)
    return design.model.covariates[0].levels or list(design.model.matrix(design.metadata)[:3, 0])


@pytest.mark.parametrize("last", [None, "Mock"])
@pytest.mark.parametrize(
    ("values", "how", "numbers"),
    [
        (["10", "20", "40"], {}, [10, 20, 40]),
        ([10, 1.125, 400], {"name": "m.xlsx"}, [10, 1.125, 400]),
        (["900", "1,200", "1,500"], {}, [900, 1200, 1500]),
        (["900", "1,200", "1,500"], {"corner": "sample-id"}, [900, 1200, 1500]),
        (["900", "1.200", "1.500"], {"name": "m.csv"}, [900, 1200, 1500]),
        (["900", "1 200", "1'500"], {}, [900, 1200, 1500]),
        (["9", "1,25", "1,500"], {}, [9, 1.25, 1.5]),
        (["900", "1,200", "1,500"], {"ph": "6,5"}, [900, 1.2, 1.5]),
        (["0", "1.200", "1.500"], {}, [0, 1.2, 1.5]),
        (["20", "70", "99"], {}, [20, 70, 99]),
        (["-9", "0", "14"], {}, [-9, 0, 14]),
    ],
)
def test_numbers_with_or_without_a_word_in_a_row_that_is_left_out(saved, values, last, how, numbers):
    assert fitted(saved(values, last, **how), where="type=sample") == numbers


@pytest.mark.parametrize("last", [None, "Mock"])
@pytest.mark.parametrize(
    ("values", "how", "message"),
    [
        (["900", "1.200", "1.500"], {}, "decimals or thousands"),
        (["50", "1.200", "1.500"], {"corner": "sample-id"}, "decimals or thousands"),
        (["900", "1,200", "1,500"], {"name": "m.csv"}, "decimals or thousands"),
        (["9", "1,234", "5,678"], {}, "decimals or thousands"),
        (["9", "1,5", "2.5"], {}, "decimals or thousands"),
        (["9", "(5)", "2-"], {}, "If those are negative"),
        (["44170", "44185", "2021-01-19"], {}, "serial numbers, such as '44170', which is probably 2020-12-05"),
        (["20", "-999", "60"], {}, "holds -999.*`where='x!=-999'`"),
        (["-3", "-9999", "6"], {}, "holds -9999"),
        (["20", "999", "60"], {}, "holds 999"),
        (["0", "99", "1"], {}, "holds 99"),
    ],
)
def test_what_is_unclear_stops_only_its_own_use(saved, values, last, how, message):
    metadata = saved(values, last, **how, y=list("ab") * 6 + ["a"])
    with pytest.raises(InputError, match=message):
        fitted(metadata, where="type=sample")
    assert fitted(metadata, "y") == ("a", "b") and len(fitted(metadata, "C(x)", where="type=sample")) == 3


def test_a_control_with_too_few_reads_does_not_make_levels(saved):
    counts = COUNTS.mul([1] * 12 + [0], axis=0) + np.eye(13, 8, -12, int)
    assert fitted(saved(["10", "20", "40"], "Mock"), counts=counts, min_reads=10) == [10, 20, 40]
    with pytest.warns(undercount.UndercountWarning, match="Too few reads"):
        assert fitted(saved(["10", "20", "40"], "Mock"), counts=counts) == [10, 20, 40]


def test_levels_that_someone_chose_stay_levels(saved):
    path = saved(["10", "20", "40"], "Mock", corner="sample-id")
    header, rest = path.read_text().split("\n", 1)
    path.write_text(f"{header}\n#q2:types\tcategorical\tcategorical\n{rest}")
    frame = pd.DataFrame({"type": TYPES, "x": ["10", "20", "40"] * 4 + ["10"]}, IDS)
    for metadata in path, undercount.read_metadata(path), frame:
        assert fitted(metadata, where="type=sample") == ("10", "20", "40")


def test_the_columns_of_r(rscript):
    rscript("""
        x <- c(rep(c("10", "20", "40"), 4), "Mock")
        d <- data.frame(type = c(rep("sample", 12), "mock"), x, made = factor(x), row.names = paste0("s", 0:12))
        d$text <- sub("Mock", "NA", x); d$chosen <- factor(x, c("Mock", 40, 20, 10)); d$is.neg <- x == "Mock"
        saveRDS(d, "m.rds")
    """)
    for name in "x", "made", "text":
        assert fitted(Path("m.rds"), name, where="is.neg=false") == [10, 20, 40]
    assert fitted(Path("m.rds"), "chosen", where="type=sample") == ("40", "20", "10")


def test_conditions_compare_the_numbers_of_the_samples_that_are_left(saved):
    def kept(metadata, *where):
        return select(COUNTS, metadata, where=where).shape[0]

    assert kept(saved(["9,5", "20", "40"], "Mock"), "x>10", "type=sample") == 8
    assert kept(saved(["-999", "20", "40"]), "x<30", "x!=-999") == 4
    assert kept(saved([True, False, False], name="m.xlsx"), "x=TRUE") == 5
    with pytest.raises(InputError, match="code for a missing value"):
        kept(saved(["-999", "20", "40"]), "x<30")
    with pytest.raises(InputError, match=r"a list, or the number 1\.5"):
        kept(saved(["1", "1,5", "5"]), "x=1,5")


@pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")
def test_a_concentration_with_decimal_commas_and_a_word_for_the_blank(saved):
    metadata = saved(["0,569", "8,77", "6,464"], "too low", "m.csv")
    study = undercount.decontaminate(COUNTS, metadata, blanks="type=mock", concentration="x")
    assert list(study.metadata.x[:3]) == [0.569, 8.77, 6.464]


def test_numbered_ids_are_not_decimals(tmp_path):
    (tmp_path / "m.tsv").write_text("name\tmouse\n" + "".join(f"s{i}\t1.{i}\n" for i in range(13)))
    assert undercount.read_metadata(tmp_path / "m.tsv").mouse.nunique() == 13


@pytest.mark.parametrize("kind", [object, "category"])
def test_levels_that_differ_in_case_or_spaces_are_one(kind):
    group = ["high fat"] * 4 + ["High Fat", "highfat "] + ["\u00dcbrige"] * 5 + ["\u00fcbrige"] * 2
    mouse = [f"{'mM'[i % 2]}{i // 2}" for i in range(12)] + ["m 5"]
    metadata = pd.DataFrame({"x": group, "mouse": mouse, "name": ["Ann", "ANN"] * 6 + ["Bo"]}, IDS, dtype=kind)
    design = design_of(COUNTS, metadata, "x + (1|mouse)", reference="\u00dcBRIGE")
    assert design.model.covariates[0].levels == ("\u00dcbrige", "high fat") and design.groups[0].max() == 5
    (said,) = (note for note in design.study.source.notes if "'x'" in note)
    assert "'High Fat' as 'high fat'" in said and "ANN" not in str(design.study.source.notes)
    assert select(COUNTS, metadata, where="x=HIGH FAT").shape[0] == 6


def test_case_still_tells_genotypes_apart(saved):
    with pytest.warns(undercount.UndercountWarning, match="kept apart"):
        assert fitted(saved(["AA", "Aa", "wild"])) == ("Aa", "AA", "wild")
    assert select(COUNTS, saved(["AA", "Aa", "aa"]), where="x=Aa").shape[0] == 4
