import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, select
from undercount.formats.containers import qza
from undercount.study.names import short_names

COUNTS = pd.DataFrame([[5, 2, 1]], ["x"], ["Otu01", "Otu02", "Otu03"])
ABOVE = "Bacteria;Bacillota;Clostridia;Eubacteriales;Lachnospiraceae"
GENERA = {"Otu03": "Dorea", "Otu01": "Blautia", "Otu02": "Blautia"}
RANK_NAMES = "Kingdom,Phylum,Class,Order,Family,Genus"
QIIME = "Feature ID\tTaxon\tConfidence\n#q2:types\tcategorical\tnumeric\n", "{id}\td__Bacteria; g__{genus}; s__\t0.9\n"
LAYOUTS = {
    "QIIME": QIIME,
    "Greengenes": ("", "{id}\tk__Bacteria; g__{genus}\n"),
    "mothur": ("OTU\tSize\tTaxonomy\n", "Otu000{id[4]}\t9\t" + ABOVE.replace(";", "(100);") + "(99);{genus}(87);\n"),
    "DADA2, write.csv": (f'"",{RANK_NAMES},Species\n', '"{id}",' + ABOVE.replace(";", ",") + ",{genus},NA\n"),
    "write.table": (RANK_NAMES.replace(",", " ") + "\n", "{id} " + ABOVE.replace(";", " ") + " {genus}\n"),
    "unnamed ranks": (",Rank1,Rank2,Rank3,Rank4,Rank5,Rank6\n", "{id}," + ABOVE.replace(";", ",") + ",{genus}\n"),
    "ids last": ("Family;Genus;ASV\n", "Lachnospiraceae;{genus};{id}\n"),
    "SINTAX": ("", "{id};size=9\td:Bacteria(1.00),g:{genus}(0.90),s:Wrong(0.30)\t+\n"),
    "SINTAX, cut": ("", "{id}\td:Bacteria(1.00),g:{genus}(0.60),s:Wrong(0.30)\t+\td:Bacteria,g:{genus}\n"),
}


def content(header, row, genera=GENERA):
    return header + "".join(row.format(id=name, genus=genus) for name, genus in genera.items())


@pytest.fixture
def file(tmp_path):
    return tmp_path / "taxonomy"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(file, layout):
    file.write_text(content(*LAYOUTS[layout]))
    assert short_names(select(COUNTS, taxonomy=file)) == ["Blautia (Otu01)", "Blautia (Otu02)", "Dorea (Otu03)"]
    assert select(COUNTS, taxonomy=file, rank="genus").counts.toarray().tolist() == [[7, 1]]


def test_an_artifact(file):
    artifact = qza.Artifact("FeatureData[Taxonomy]", "TSVTaxonomyDirectoryFormat", "taxonomy.tsv")
    qza.pack(artifact, lambda path: path.write_text(content(*QIIME)), file)
    assert select(COUNTS, taxonomy=file, rank="genus").taxon_ids == ("d__Bacteria;g__Blautia", "d__Bacteria;g__Dorea")
    with pytest.raises(InputError, match=r"FeatureTable\[Frequency\] artifact"):
        select(file)
    file.write_bytes(file.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        select(COUNTS, taxonomy=file)


def test_taxa_that_it_lacks_are_kept_as_unassigned(file):
    file.write_text(content(*QIIME, {"Otu01": "Blautia"}))
    with pytest.warns(UndercountWarning, match=r"lacks 2 taxa, with 37.5% of the reads"):
        table = select(COUNTS, taxonomy=file, rank="genus")
    assert table.to_frame().loc["x"].to_dict() == {"d__Bacteria;g__Blautia": 5, "Unassigned": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (content(*QIIME, {"ASV1": "Dorea"}), "No taxon of the table"),
        (content(*QIIME) + "Otu01\tg__Other\t1\n", "several lineages for"),
        ("id\tsize\nOtu01\t3\n", "no lineages"),
    ],
)
def test_refusals(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=message):
        select(COUNTS, taxonomy=file)
