"""`screen`, against vegan and on columns whose truth is known."""

import io

import numpy as np
import pandas as pd
import pytest

from undercount import InputError, analyze

N, QUICK = 60, {"permutations": 199, "metrics": "braycurtis"}


@pytest.fixture(scope="module")
def survey():
    """pH and moisture each move some taxa. Lime is nearly pH, and twelve sites have noise of their own."""
    rng, site = np.random.default_rng(0), np.arange(N) // 5
    ph, moisture = rng.normal(size=(2, N))
    logs = np.outer(ph, rng.normal(size=30)) + np.outer(moisture, rng.normal(size=30))
    logs = 0.4 * logs + rng.normal(0, 0.3, (N, 30)) + rng.normal(0, 0.5, (12, 30))[site]
    counts = pd.DataFrame(rng.poisson(100 * np.exp(logs)), [f"s{i}" for i in range(N)]).add_prefix("t")
    columns = {"ph": ph, "lime": ph + rng.normal(0, 0.1, N), "moisture": moisture, "noise": rng.normal(size=N)}
    columns |= {"soil": rng.choice(["clay", "loam", "sand"], N), "side": ["north", "south"] * 30, "site": site}
    metadata = pd.DataFrame(columns | {"notes": [f"note {i}" for i in range(N)], "year": 2020}, counts.index)
    return counts, metadata.assign(noise=metadata.noise.mask(np.arange(N) < 9))


@pytest.fixture(scope="module")
def done(survey):
    return analyze(*survey, "side + (1|site)", screen="all", **QUICK)


def test_it_finds_what_matters_and_says_what_cannot_be_told_apart(done):
    table, result = done.screen_tests.set_index("variable"), done.results["screen"]
    assert (
        set(table.index[table.q_value < 0.05])
        == set(table.index[table.partial_q_value < 0.05])
        == {"ph", "lime", "moisture"}
    )
    assert table.overlaps_with[["ph", "lime", "moisture"]].tolist() == ["lime", "ph", ""]
    assert table.samples.to_dict() == dict.fromkeys(table.index, N) | {"noise": N - 9} and table.df["site"] == 11
    assert "3 of 7 screened variables" in result.findings["screen"].text and np.isnan(table.p_value["site"])
    assert any("not screened" in caveat and "'notes', 'year'" in caveat for caveat in result.caveats)


def test_the_variation_the_map_and_the_arrows_are_vegans(done, survey, rscript):
    done.distances["braycurtis"].to_csv("d.csv")
    survey[1].to_csv("m.csv")
    printed = rscript(
        """suppressMessages(library(vegan)); all <- as.matrix(read.csv("d.csv", row.names = 1)); m <- read.csv("m.csv")
        for (v in c("ph", "soil", "noise")) {
            rows <- m[!is.na(m[[v]]), ]; d <- as.dist(all[!is.na(m[[v]]), !is.na(m[[v]])]); rows$x <- rows[[v]]
            cat(unlist(RsquareAdj(dbrda(d ~ x, rows))), unlist(RsquareAdj(dbrda(d ~ x + Condition(side), rows))), "")
        }
        fit <- dbrda(as.dist(all) ~ ph + lime + moisture, m)
        places <- sweep(fit$CCA$wa[, 1:2], 2, sqrt(fit$CCA$eig[1:2]), "*")
        arrow <- envfit(places, m["moisture"], permutations = 0)$vectors
        cat(abs(arrow$arrows * sqrt(arrow$r)), abs(places[, 1] / sd(places[, 1])))""",
        "vegan",
    )
    theirs, files = np.loadtxt(io.StringIO(printed)), done.results["screen"].files
    ours = done.screen_tests.set_index("variable").loc[["ph", "soil", "noise"]].filter(like="r_squared")
    arrow, first = (
        files["screen_arrows.tsv"].set_index("variable").loc["moisture"],
        files["screen_ordination.tsv"].axis_1,
    )
    np.testing.assert_allclose([*ours.to_numpy().ravel(), *arrow.abs(), *abs(first / first.std())], theirs, atol=1e-5)


def test_random_columns_of_sites_are_judged_by_sites(survey):
    counts, metadata = survey
    rng = np.random.default_rng(1)
    columns = pd.DataFrame(rng.normal(size=(12, 60))[metadata.site], metadata.index).add_prefix("x")
    rates = [
        np.mean(
            analyze(
                counts, metadata.join(columns), formula, screen=list(columns), subject=subject, **QUICK
            ).screen_tests.p_value
            < 0.05
        )
        for formula, subject in (("side + (1|site)", None), ("side", "none"))
    ]
    assert rates[0] <= 7 / 60 and rates[1] > 0.5  # the binomial's 99th percentile


@pytest.mark.parametrize(
    ("name", "message"), [("pH2", "Did you mean 'ph'"), ("year", "constant"), ("notes", "others share")]
)
def test_a_named_column_that_cannot_be_screened_is_refused(survey, name, message):
    with pytest.raises(InputError, match=message):
        analyze(*survey, "side + (1|site)", screen=[name], **QUICK)
