import io

import numpy as np
import pandas as pd
import pytest
import skbio
from scipy.spatial.distance import pdist, squareform
from skbio.diversity.alpha import faith_pd
from skbio.diversity.beta import unweighted_unifrac, weighted_unifrac

import undercount
from undercount import InputError, UndercountWarning, community_tests, diversity_tests, estimate
from undercount.formats.containers import qza
from undercount.runtime.arrays import close
from undercount.stats.cityblock import cityblock


@pytest.fixture(scope="module")
def result(community):
    return estimate(community.counts)


@pytest.fixture(scope="module")
def metadata(community):
    rng = np.random.default_rng(0)
    site = rng.permutation(["x"] * 6 + ["y"] * 11 + ["z"] * 13)
    return community.metadata.assign(site=site, age=rng.normal(size=30))


@pytest.mark.parametrize("metric", ["aitchison", "braycurtis", "jaccard"])
def test_against_vegan(result, metadata, rscript, metric):
    result.distances(metric).to_csv("d.csv"), metadata.to_csv("m.csv")
    printed = rscript(
        """
        d <- as.dist(read.csv("d.csv", row.names = 1)); m <- read.csv("m.csv"); set.seed(1)
        say <- function(fit, row) cat(fit$F[row], fit$R2[row], fit$`Pr(>F)`[row], "\\n")
        whole <- vegan::adonis2(d ~ age + group * site, m, by = "margin", permutations = 4999)
        say(whole, 1)
        say(vegan::adonis2(d ~ age + group * site, m, by = "margin", permutations = 4999, strata = m$site), 2)
        say(vegan::adonis2(d ~ age + group * site, m, by = "terms", permutations = 4999), 3)
        two <- m$site != "y"
        say(vegan::adonis2(as.dist(as.matrix(d)[two, two]) ~ age + group * site, m[two, ], by = "terms",
                           permutations = 4999, strata = m$group[two]), 3)
        spread <- vegan::permutest(vegan::betadisper(d, m$site, bias.adjust = TRUE), permutations = 4999)$tab
        cat(spread$F[1], spread$`Sum Sq`[1] / sum(spread$`Sum Sq`), spread$`Pr(>F)`[1], "\\n")
        """,
        "vegan",
    )
    tests = community_tests(result, metadata, "age + group * site", metrics=metric, permutations=4999)
    alone = community_tests(result, metadata, "site", metrics=metric, permutations=4999)
    tests = pd.concat([tests[tests.test == "permanova"], alone[alone.test == "dispersion"]])
    rows = [("permanova", term) for term in ("age", "group:site", "site", "site[z vs x]")] + [("dispersion", "site")]
    ours = tests.set_index(["test", "term"]).loc[rows, ["statistic", "r_squared", "p_value"]].to_numpy()
    theirs = np.loadtxt(io.StringIO(printed))
    np.testing.assert_allclose(ours[:4, :2], theirs[:4, :2], rtol=1e-5)
    np.testing.assert_allclose(ours[4, :2], theirs[4, :2], rtol=2e-3)  # vegan's median is less exact
    np.testing.assert_allclose(ours[:, 2], theirs[:, 2], atol=0.06)


def test_dispersion_given_other_terms_against_vegan(result, metadata, rscript):
    result.distances("aitchison").to_csv("d.csv"), metadata.to_csv("m.csv")
    printed = rscript(
        """
        d <- as.dist(read.csv("d.csv", row.names = 1)); m <- read.csv("m.csv")
        points <- suppressWarnings(cmdscale(d, 29)); fit <- lm(points ~ age + group + site, m)
        left <- points - model.matrix(fit)[, 2:3] %*% coef(fit)[2:3, ]
        apart <- vegan::betadisper(dist(left), m$site, bias.adjust = TRUE)$distances
        cat(anova(lm(apart ~ age + group + site, m))["site", "F value"])
        """,
        "vegan",
    )
    tests = community_tests(result, metadata, "age + group + site", metrics="aitchison").set_index(["test", "term"])
    assert tests.statistic["dispersion", "site"] == pytest.approx(float(printed), rel=5e-3)


def test_labels_never_enter_the_distances(community, result, metadata):
    fitted_with_labels = estimate(community.counts, metadata=metadata, covariates="group")
    for tests_of in (community_tests, diversity_tests):
        pd.testing.assert_frame_equal(tests_of(fitted_with_labels, None, "group"), tests_of(result, metadata, "group"))


def alike_samples(rng, depth, evenness=1.0):
    base = np.exp(np.outer(evenness, -1.3 * np.log(np.arange(1, 301))))
    return rng.multinomial(depth, close(base * rng.lognormal(0, 0.2, (40, 300))))


def test_depth_alone_is_no_difference_even_after_a_denoiser():
    rng, deep = np.random.default_rng(0), np.arange(40) >= 20
    counts = alike_samples(rng, np.where(deep, 4000, 800))
    counts *= (counts > 1) & (rng.random(counts.shape) < counts**2.5 / (counts**2.5 + 3.8**2.5))
    result, groups = estimate(counts), pd.DataFrame({"deep": deep})
    with pytest.warns(UndercountWarning, match="Depth differs"):
        diversity, community = diversity_tests(result, groups, "deep"), community_tests(result, groups, "deep")
    assert min(diversity.p_value.min(), community.p_value.min()) > 0.05
    assert "cannot be made wholly safe" in diversity.note.iloc[-1] and "Depth differs" in community.note[0]


def test_a_real_difference_in_diversity_is_found_at_its_size():
    rng, even = np.random.default_rng(0), np.arange(40) >= 20
    exponent = np.where(even, 0.9, 1)
    tests = diversity_tests(estimate(alike_samples(rng, 2000, exponent)), pd.DataFrame({"even": even}), "even")
    truth = close(alike_samples(rng, 10**9, exponent))
    indices = -np.sum(truth * np.log(truth), axis=1), np.sum(truth**2, axis=1), np.sum(1 - (1 - truth) ** 2000, axis=1)
    np.testing.assert_allclose(tests.effect, [x[even].mean() - x[~even].mean() for x in indices], rtol=0.35)
    assert tests.p_value.max() < 0.01


def test_cityblock_against_scipy():
    points = np.random.default_rng(0).random((131, 700))
    np.testing.assert_allclose(cityblock(points), squareform(pdist(points, "cityblock")), rtol=1e-12)


def random_tree(names, rng):
    nodes = [skbio.TreeNode(name, rng.random()) for name in names]
    while len(nodes) > 2:
        joined = [nodes.pop(rng.integers(len(nodes))) for _ in range(2 + (len(nodes) % 5 == 0))]
        nodes.append(skbio.TreeNode("0.9", rng.random(), children=joined))
    return skbio.TreeNode(children=nodes)


@pytest.mark.parametrize("packed", [False, True])
def test_unifrac_against_scikit_bio(community, tmp_path, packed):
    counts = community.counts.rename(columns={"taxon_01": "it's (odd): a,b", "taxon_02": "two words"})
    known, path = list(counts.columns[:-2]), tmp_path / "tree"
    tree = random_tree([*known, "other", "more"], np.random.default_rng(0))
    artifact = qza.Artifact("Phylogeny[Rooted]", "NewickDirectoryFormat", "tree.nwk")
    qza.pack(artifact, lambda file: tree.write(str(file)), path) if packed else tree.write(str(path))
    with pytest.warns(UndercountWarning, match="The tree lacks 2 taxa"):
        ours = estimate(counts, "proportions", tree=path).distances("unifrac")
    theirs = [weighted_unifrac(counts[known].iloc[0], row, known, tree) for row in counts[known].to_numpy()]
    np.testing.assert_allclose(ours.iloc[0], theirs, atol=1e-12)


def test_presence_at_even_depth_against_scikit_bio(community, tmp_path):
    rng, names = np.random.default_rng(0), list(community.counts)
    counts = pd.DataFrame(rng.multinomial(60, close(community.counts.to_numpy())), columns=names)
    tree = random_tree([*names, "other"], rng)
    tree = skbio.TreeNode(children=[skbio.TreeNode("far", 1.0), skbio.TreeNode("stem", 0.7, children=tree.children)])
    tree.write(str(tmp_path / "tree"))
    result, rows = estimate(counts, "proportions", tree=tmp_path / "tree"), counts.to_numpy()
    np.testing.assert_allclose(result.distances("jaccard"), squareform(pdist(rows > 0, "jaccard")), atol=1e-9)
    theirs = [unweighted_unifrac(rows[0], row, names, tree) for row in rows]
    np.testing.assert_allclose(result.distances("unweighted_unifrac").iloc[0], theirs, atol=1e-9)
    np.testing.assert_allclose(result.diversity().faith_pd, [faith_pd(row, names, tree) for row in rows], rtol=1e-6)


def test_presence_is_the_mean_of_rarefactions_and_a_poor_sample_does_not_set_the_depth(tmp_path):
    rng, names = np.random.default_rng(0), [f"t{j}" for j in range(300)]
    counts = pd.DataFrame(alike_samples(rng, np.r_[300, [1000] * 9, rng.integers(1000, 6000, 30)]), columns=names)
    tree = random_tree(names, rng)
    tree.write(str(tmp_path / "tree"))
    result = estimate(counts, "proportions", tree=tmp_path / "tree")
    rarefied = [[rng.multivariate_hypergeometric(row, 1000) for row in counts.to_numpy()[-3:]] for _ in range(60)]
    theirs = np.mean([pdist(np.array(rows) > 0, "jaccard") for rows in rarefied], axis=0)
    np.testing.assert_allclose(squareform(result.distances("jaccard").iloc[-3:, -3:]), theirs, rtol=0.02)
    lengths = result.diversity().faith_pd
    assert lengths.iloc[-1] == pytest.approx(np.mean([faith_pd(rows[-1], names, tree) for rows in rarefied]), rel=0.02)
    assert lengths.iloc[0] == pytest.approx(lengths.median(), rel=0.25)
    assert faith_pd(counts.iloc[0], names, tree) < 0.7 * lengths.median()


def test_a_deep_tree_and_a_genus_on_it(tmp_path):
    (tmp_path / "tree").write_text("(" * 50_000 + "t0:1" + "".join(f",t{i}:1):1" for i in range(1, 50_001)) + ";")
    counts = pd.DataFrame([[9, 1, 0], [0, 0, 5]], columns=["t0", "t7", "t50000"])
    genera = pd.Series(["g__A", "g__A", "g__B"], counts.columns)
    summed = estimate(counts, "proportions", tree=tmp_path / "tree", taxonomy=genera, rank="genus")
    assert summed.distances("unifrac").iloc[0, 1] == 50_001


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((a:1,b:1):1,c:1", "not a whole Newick"),
        ("(a:1,b:1)):1;", "not a whole Newick"),
        ("id\tx\na\t1\n", "not a whole Newick"),
        ("(a,b);", "no branch lengths"),
        ("(a:1,b:x);", "damaged"),
        ("(a:1,a:1);", "several tips"),
        ("(u:1,v:1);", "No taxon of the table"),
    ],
)
def test_bad_trees(tmp_path, text, message):
    (tmp_path / "tree").write_text(text)
    with pytest.raises(InputError, match=message):
        undercount.select(pd.DataFrame([[1, 2]], columns=["a", "b"]), tree=tmp_path / "tree")


def test_genera_are_tested_under_the_loss_that_their_taxa_show():
    made = undercount.simulate(n_samples=30, n_taxa=100, loss=5)
    genera = pd.Series([f"g__G{j % 4}" for j in range(100)], made.counts.columns)
    done = undercount.analyze(
        made.counts, made.metadata, "group", taxonomy=genera, permutations=9, relative_to="sample"
    )
    assert "counts under 5 reads" in done.genus_tests.attrs["restoration"][0]
