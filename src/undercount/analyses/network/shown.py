"""What is said and shown of a network."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from undercount.analyses.network.features import LEAST_SEEN, Features
from undercount.analyses.network.links import ALL_PAIRS, KEPT_Q, Links, first_of_each
from undercount.analyses.phrases import joined, p_is, p_text
from undercount.analyses.result import Finding, Listing, each_row
from undercount.caveats import Caveat
from undercount.design.design import Design
from undercount.errors import counted
from undercount.figures import Axis, Figure, Graph, HeatMap
from undercount.stats.multiplicity import ALPHA
from undercount.study.lineage import RANKS, lineages_of

EDGES, NODES, GRAPH = "edges.tsv", "taxa.tsv", "network.graphml"
MOST_NODES, MOST_EACH = 250, 3  # in the graph, and the links for which each of them is drawn
MOST_ROWS, LISTED, NAMED = 30, 50, 3  # in the heat map, the page's table and the finding
MOST_COLOURS = 12
NOT_AN_INTERACTION = Caveat(
    "An association is not an interaction: two taxa may only share a habitat, a diet or a host.",
    "Put what you measured of those in the `formula`, and test the rest by experiment.",
)


def finding(links: Links, nodes: pd.DataFrame, is_of_two: bool) -> Finding:
    edges = links.table[links.table.q_value < ALPHA]
    pairs = counted(links.n_pairs, "pair") + (" of a taxon and a feature" if is_of_two else " of taxa")
    reach = f"This study would show a typical correlation of {links.least_correlation:.2f} four times in five."
    if edges.empty:
        return Finding(f"None of {pairs} is significantly correlated. {reach}")
    strongest = each_row(edges.loc[edges.correlation.abs().nlargest(NAMED).index])
    named = [
        f"{nodes.name.iloc[row.a]} with {nodes.name.iloc[row.b]} (r = {row.correlation:.2f}, {p_is(row.q_value, 'q')})"
        for row in strongest
    ]
    text = (
        f"Of {pairs}, {len(edges):,} {'are' if len(edges) > 1 else 'is'} significantly correlated: "
        f"{(edges.correlation > 0).sum():,} positively, and {(edges.partial_q_value < ALPHA).sum():,} directly, that "
        "is, "
        f"also given their other links. The strongest {'are' if len(named) > 1 else 'is'} {joined(named)}. {reach}"
    )
    return Finding(text, (NOT_AN_INTERACTION,))


def caveats(links: Links, features: Features) -> Iterator[Caveat]:
    if rare := int(np.sum(~features.table.tested)):
        text = (
            f"{rare:,} of {len(features.table):,} taxa or features are in under {LEAST_SEEN} samples, too few to test."
        )
        yield Caveat(text, f"{NODES} names them; a coarser `rank` would test their sums.")
    if links.n_pairs > ALL_PAIRS:
        yield Caveat(
            f"Of so many pairs, {EDGES} has only those with q up to about {KEPT_Q}.", "`min_prevalence` leaves fewer."
        )


def methods(links: Links, design: Design, is_of_two: bool) -> list[str]:
    adjusted = joined(["depth", *map(design.model.name, design.terms)])
    loss = " and for the table's loss of small counts" * design.pipeline.apparent.erases
    subjects = "Subjects' means and their samples' departures from those were permuted apart. " * bool(design.groups)
    return [
        f"Each taxon in at least {LEAST_SEEN} samples was given its expected normal score in each sample, under its "
        "own "
        f"empirical Bayes distribution of abundances, allowing for depth{loss}, and centred on the typical taxon."
        + " The second table's counts were scored alike, or its measurements by their ranks."
        * is_of_two,
        f"The scores were adjusted for {adjusted}, and each of {counted(links.n_pairs, 'correlation')} was tested "
        "against "
        f"the variance and skewness of its permutation distribution. {subjects}q-values are by Benjamini-Hochberg. "
        "Partial correlations were given each feature's strongest other links (Meinshausen and "
        "Buhlmann 2006), and modules were found among the positive links by the Louvain method (Blondel et al. 2008).",
    ]


def listing(edges: pd.DataFrame, nodes: pd.DataFrame) -> Listing:
    rows = []
    for row in each_row(edges.head(LISTED)):
        sizes = [f"{row.correlation:.2f} ({row.low:.2f} to {row.high:.2f})", p_text(row.q_value)]
        direct = [f"{row.partial_correlation:.2f}", p_text(row.partial_q_value)]
        rows.append(([nodes.name.iloc[row.a], nodes.name.iloc[row.b], *sizes, *direct], ()))
    return Listing(
        "The links with the smallest q", ["Taxon", "With", "Correlation (95% CI)", "q", "Partial", "q"], rows, EDGES
    )


def figures(
    table: pd.DataFrame, nodes: pd.DataFrame, features: Features, design: Design, seed: int
) -> Iterator[Figure]:
    if (edges := table[table.q_value < ALPHA]).empty:
        return
    # Every edge of a dense network would only draw a ball. The direct ones come first, since the others follow.
    ranked, kept = edges.sort_values(["partial_q_value", "q_value"], kind="stable"), set[int]()
    for pair in zip(ranked.a, ranked.b, strict=True):
        if len(kept := kept | set(pair)) >= MOST_NODES:
            break
    drawn, places = first_of_each(ranked[ranked.a.isin(kept) & ranked.b.isin(kept)], MOST_EACH), sorted(kept)
    links = pd.DataFrame({end: np.searchsorted(places, drawn[end]) for end in "ab"})
    links = links.assign(strength=drawn.correlation.to_numpy(), is_direct=(drawn.partial_q_value < ALPHA).to_numpy())
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        zip(links.a, links.b, np.where(links.strength > 0, links.strength, 0.1 * -links.strength), strict=True)
    )
    layout = nx.spring_layout(graph, k=1.5 / np.sqrt(len(places)), iterations=100, seed=seed)
    x, y = np.array([layout[node] for node in range(len(places))]).T
    part = f" These are {len(drawn):,} of the {len(edges):,}: each dot's best few." * (len(drawn) < len(edges))
    caption = f"Each dot is a taxon, and each line a significant link: blue if negative, and bold if direct.{part}"
    panel = Graph(
        "Links",
        _variables(places, nodes, features),
        x,
        y,
        list(links.itertuples(False, None)),
        _colourings(nodes.iloc[places], design),
    )
    yield Figure("network", "The network", caption, [panel], tables=[EDGES, NODES, GRAPH])

    if not features.measured.columns.empty:
        rows, columns = (edges[end].value_counts().index[:MOST_ROWS] for end in "ab")
        cells = table.set_index(["a", "b"]).reindex(pd.MultiIndex.from_product([rows, columns]))
        values, q = (cells[name].to_numpy().reshape(len(rows), -1) for name in ("correlation", "q_value"))
        down, across = _clustered(np.nan_to_num(values)), _clustered(np.nan_to_num(values).T)
        variables = _variables([*rows[down], *columns[across]], nodes, features)
        heat = HeatMap("Correlation", variables, values[np.ix_(down, across)], q[np.ix_(down, across)] < ALPHA)
        caption = (
            "The taxa and the features with the most links. A dot marks q < 0.05, and a blank is a pair whose q was "
            "too large to keep."
        )
        yield Figure("network_with", "Taxa and the second table", caption, [heat], tables=[EDGES])


def _variables(places: list[int], nodes: pd.DataFrame, features: Features) -> list[tuple[pd.Series, Axis]]:
    found, shares, ids = [], features.shown.tocsc(), features.measured.index
    for place in places:
        name = nodes.name.iloc[place]
        if place < features.n_taxa:
            found.append((pd.Series(shares[:, [place]].toarray()[:, 0], ids), Axis(name, "share")))
        else:
            values = features.measured.iloc[:, place - features.n_taxa]
            found.append(
                (values, Axis(name, "share" if features.is_of_counts else "amount" if values.min() >= 0 else "linear"))
            )
    return found


def _colourings(nodes: pd.DataFrame, design: Design) -> list[tuple[str, list[str]]]:
    """By module, and by each rank that has a few names."""
    study = design.study
    lineages = dict(zip(study.taxon_ids, lineages_of(study.taxon_ids, study.taxonomy), strict=True))
    found = {"module": nodes.module.map(lambda number: f"module {number}" if number else None)}
    for level, rank in enumerate(RANKS):
        names = [
            next((c.name for c in lineages.get(taxon, ()) if c.level == level and c.name), None)
            for taxon in nodes.index
        ]
        if len(set(filter(None, names))) > 1:
            found[rank] = pd.Series(names, nodes.index).mask(nodes.table != "taxa", "second table")
    return [
        (title, list(names.where(names.isin(names.value_counts().index[:MOST_COLOURS]), Graph.REST)))
        for title, names in found.items()
    ]


def _clustered(rows: np.ndarray) -> np.ndarray:
    return np.asarray(hierarchy.leaves_list(hierarchy.linkage(rows, "average")) if len(rows) > 1 else [0])
