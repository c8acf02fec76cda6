import numpy as np

from undercount import analyze, write_analysis


def test_the_page_shows_cells_beside_the_change_in_share(community, visit, tmp_path):
    is_treated = community.metadata.group == "treated"
    cells = np.random.default_rng(0).lognormal(23 - 2 * is_treated, 0.2)
    metadata = community.metadata.assign(cells=cells)
    write_analysis(analyze(community.counts, metadata, "group", load="cells", permutations=9), tmp_path)
    page = visit(tmp_path / "report.html")
    assert "The microbial load differs with group" in page.inner_text("#findings")
    page.locator("#chosen").scroll_into_view_if_needed()
    page.wait_for_selector("#chosen :text('Absolute abundance, cells')")
    assert (
        "Absolute abundance (95% CI)" in (headings := page.inner_text("table#taxa thead")) and "Mean cells" in headings
    )
    assert "Its share is" in page.inner_text("table#taxa tbody tr")
    assert (tmp_path / "load_tests.tsv").exists() and (tmp_path / "figures/load.svg").exists()
