"""A network's page, in a real browser."""

import numpy as np
import pandas as pd

from undercount import network, write_analysis


def test_any_link_shows_its_two_variables_in_every_sample(visit, tmp_path, awkward):
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(150, 20))
    counts = pd.DataFrame(rng.poisson(50 * np.exp(logs)), [f"s{i}" for i in range(150)]).add_prefix("t")
    other = pd.DataFrame(np.exp(logs[:, :2] + rng.normal(0, 0.3, (150, 2))), counts.index, [awkward.script, "acetate"])
    taxonomy = pd.Series([f"p__P{j % 2}; g__G{j}" for j in range(20)], counts.columns)
    write_analysis(network(counts, other=other, taxonomy=taxonomy), tmp_path)
    page = visit(tmp_path / "report.html")
    page.select_option("[name=network-0-colouring]", "phylum")
    page.wait_for_selector("#network-0 .legendtext:text('second table')")
    for figure, second in ("network-0", "acetate"), ("network-1", awkward.script):
        plot, pair = page.locator(f"#{figure} .plot").all()
        plot.scroll_into_view_if_needed()
        page.wait_for_selector("body[aria-busy=false]")
        taxon = "t1" if second == "acetate" else "t0"
        place = plot.evaluate(
            "(plot, names) => plot.data.find((own) => own.customdata).hovertext.findIndex((text) => names.every((n) "
            "=> text.includes(n)))",
            [f"({taxon})", second[-3:-1]],
        )
        plot.locator(".scatterlayer .trace:has(.point)").first.locator(".point").nth(place).click(force=True)
        page.wait_for_timeout(100)
        page.wait_for_selector("body[aria-busy=false]")
        drawn = pair.evaluate("plot => plot.data.at(-1)")
        np.testing.assert_allclose(10 ** np.array(drawn["y"]), other[second], rtol=1e-3)
        np.testing.assert_allclose(10 ** np.array(drawn["x"]), counts[taxon] / counts.sum(axis=1), rtol=1e-3)
    assert all("acetate" in (tmp_path / f"figures/{name}.svg").read_text() for name in ("network", "network_with"))
