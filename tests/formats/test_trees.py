"""Files of trees, and the checks that a tree suits its table."""

import numpy as np
import pandas as pd
import pytest
import skbio

from undercount import InputError, UndercountWarning, estimate, select
from undercount.formats.containers import qza

COUNTS = pd.DataFrame([[5, 1, 0, 4], [0, 2, 7, 1], [3, 3, 3, 0]], [*"xyz"], ["a", "b c", "it's", "1"])
NEWICK = "((a:1,b_c:2):3,('it''s':4,1:5e-1):6);"
TAXA = "begin taxa; dimensions ntax=4; taxlabels a 'b c' 'it''s' 1; end;"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "tree").write_text(text, encoding)
        return tmp_path / "tree"

    return save


def unifrac(tree):
    return estimate(COUNTS, "proportions", tree=tree).distances("unifrac").to_numpy()


@pytest.mark.parametrize(
    "text",
    [
        "[it's a tree; rooted] ((a[&x={1,2}]:[&rate=1]1,b_c:2[note]):3,('it''s':4,1:5e-1)0.9:6);",
        "((a:1,b_\r\nc:2):3,\r\n('it''s' : 4, 1:5e-1):6\r\n);\r\n",
        f"#NEXUS\nbegin trees; [PAUP [v4 [it's]] today]\ntranslate 7 a; tree t = {NEWICK.replace('(a', '(7')} end;",
        f"[a [ too many] {NEWICK}",
        f"[From TreeBASE]\n#NEXUS\nbegin trees; tree one = [&R] {NEWICK} end;",
        f"#NEXUS\n{TAXA} begin trees; tree one = {NEWICK} end;",
        f"#nexus\n{TAXA} begin trees; utree one=((1:1,2:2):3,(3:4,4:5e-1):6); end;",
        f"#NEXUS\n[a tree; here]\n{TAXA}\nBEGIN TREES;\n\tTRANSLATE\n\t4 a,\n\t3 'b c',\n\t2 'it''s',\n\t1 1\n;\n"
        "TREE * 'a = b' [&lnP=-1] = [&R] ((4[&h={1,2}]:[&r=1]1,3:2):3,(2:4,1:5e-1):6);\nEND;",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_spellings_of_one_tree(saved, text, encoding):
    np.testing.assert_allclose(unifrac(saved(text, encoding)), unifrac(saved(NEWICK)))


def test_a_deep_nexus_tree(saved):
    n = 20_000
    keys = ",".join(f"{i} t{i}" for i in range(n + 1))
    tree = "(" * n + "0:1" + "".join(f",{i}:1):1" for i in range(1, n + 1))
    path = saved(f"#NEXUS\nbegin trees; translate {keys}; tree deep = {tree}; end;")
    counts = pd.DataFrame([[9, 0], [0, 5]], columns=["t0", f"t{n}"])
    assert estimate(counts, "proportions", tree=path).distances("unifrac").iloc[0, 1] == n + 1


def test_an_unrooted_artifact(saved, tmp_path):
    artifact = qza.Artifact("Phylogeny[Unrooted]", "NewickDirectoryFormat", "tree.nwk")
    qza.pack(artifact, lambda file: file.write_text("(a:1,b_c:2,('it''s':4,1:0.5):9);"), path := tmp_path / "tree.qza")
    np.testing.assert_allclose(unifrac(path), unifrac(saved(NEWICK)))
    study, rooted = select(COUNTS, tree=path), select(COUNTS, tree=saved(NEWICK))
    assert "rooted at its midpoint" in study.source.notes[0] and "unrooted" in study.methods[0]
    assert not rooted.source.notes and not rooted.methods


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NEWICK + "\n(a:1,1:1);", "first of the file's 2 trees"),
        (f"#NEXUS\nbegin trees; tree a = {NEWICK} [tree z;] tree b = (a:1,1:1);\ntree c = (a:1,1:1); end;", "3 trees"),
    ],
)
def test_several_trees(saved, text, message):
    with pytest.warns(UndercountWarning, match=message):
        found = unifrac(saved(text))
    np.testing.assert_allclose(found, unifrac(saved(NEWICK)))


def presence(tree, counts=COUNTS):
    result = estimate(counts, "proportions", tree=tree)
    return np.c_[result.diversity().faith_pd, result.distances("unweighted_unifrac")]


def test_the_roots_own_branch_is_left_out(saved):
    counts = 50 * (COUNTS > 0) + np.diag([1, 2, 3, 4])[:3] * (COUNTS > 0)
    np.testing.assert_allclose(presence(saved(NEWICK.replace(";", ":10;")), counts), presence(saved(NEWICK), counts))


@pytest.mark.parametrize("seed", range(8))
def test_an_unrooted_tree_is_rooted_at_its_midpoint_however_it_is_written(saved, seed):
    rng, names = np.random.default_rng(seed), [f"t{j}" for j in range(14)]
    clades = [f"{name}:{rng.exponential():.3f}" for name in names]
    while len(clades) > 3:
        rng.shuffle(clades)
        clades = [f"({clades[0]},{clades[1]}):{rng.choice([0, 1, rng.exponential()]):.3f}", *clades[2:]]
    tree = skbio.TreeNode.read([f"({','.join(clades)});"])
    counts = pd.DataFrame(rng.multinomial(200, rng.dirichlet(np.full(12, 0.1), 5)), columns=names[:12])
    expected = presence(saved(f"[&R] {tree.root_at_midpoint(reset=True, branch_attrs=[])}"), counts)
    for node in tree.non_tips(include_self=True):
        written = node.unrooted_copy(branch_attrs={"length"})
        np.testing.assert_allclose(presence(saved(str(written)), counts), expected, atol=1e-6)


def test_a_file_may_say_whether_its_tree_is_rooted(saved):
    assert not select(COUNTS, tree=saved(f"[&U] {NEWICK}")).tree.is_rooted
    assert select(COUNTS, tree=saved("[&R] (a:1,b_c:2,('it''s':4,1:0.5):9);")).tree.is_rooted


def test_negative_lengths(saved):
    zero = unifrac(saved(NEWICK.replace(":3", ":0")))
    np.testing.assert_allclose(unifrac(saved(NEWICK.replace(":3", ":-1e-6"))), zero)
    with pytest.warns(UndercountWarning, match=r"1 branch of negative length, down to -0\.9"):
        np.testing.assert_allclose(unifrac(saved(NEWICK.replace(":3", ":-0.9"))), zero)


def test_too_few_shared_tips(saved):
    with pytest.raises(InputError, match="only 1 of the table's 4 taxa"):
        unifrac(saved("(a:1,other:1);"))
    counts = pd.DataFrame(np.ones((2, 30), int)).add_prefix("t")
    with pytest.raises(InputError, match="only 2 of the table's 30 taxa"):
        select(counts, tree=saved("(t0:1,t1:1);"))
    counts.loc[0, "t0"], counts.loc[1, ["t0", "t1"]] = 100, 0
    with pytest.warns(UndercountWarning) as told:
        select(counts, tree=saved("(t0:1,t1:1);"))
    assert "lacks 28 taxa" in str(told[0].message) and "No taxon of '1' is in the tree" in str(told[1].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"#NEXUS\n{TAXA}", "no whole TREE"),
        (f"#NEXUS\nbegin trees; tree a = {NEWICK[:-9]}", "no whole TREE"),
        ("#NEXUS\nbegin trees; translate 1 a, 2; tree a = (1:1,2:1); end;", "TRANSLATE"),
        ("(a:1,1:inf);", "length inf"),
        ("(a:1,1:1),(b_c:1);", "not a whole Newick"),
        ("(a:1,1:1)\n(a:2,1:2);", "not a whole Newick"),
        ("(a:0,5,1:1,25);", "decimal"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        select(COUNTS, tree=saved(text))
