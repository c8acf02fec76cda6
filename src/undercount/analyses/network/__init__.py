"""network(): which taxa go together, or with the features of a second table."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import pandas as pd

from undercount.analyses import arrangements
from undercount.analyses.inputs import design_of
from undercount.analyses.network import shown
from undercount.analyses.network.features import features_of
from undercount.analyses.network.links import first_of_each, links_of
from undercount.analyses.network.other import other_table
from undercount.analyses.result import Result
from undercount.analyses.study_report import StudyReport, columns_to_show, recorded_warnings
from undercount.caveats import gathered
from undercount.design.design import Design
from undercount.errors import UndercountWarning, counted, listed
from undercount.estimation.memory import require_room
from undercount.formats.graphml import GraphTables
from undercount.methods import Factor, as_method
from undercount.preprocess.selection import without_samples
from undercount.runtime.arrays import seen_in
from undercount.runtime.machine import thread_count
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads
from undercount.stats.multiplicity import ALPHA
from undercount.study.table import Study

IN_MODULES = 10  # each feature's strongest positive links, from which the modules are found
SETUP_BYTES, CELL_BYTES = 15 * 10**7, 250  # the blocks of pairs; for each sample and tested feature


def network(
    counts: Any,
    metadata: Any = None,
    formula: str | None = None,
    *,
    other: Any = None,
    covariates: Sequence[str] | str = (),
    subject: str | None = None,
    show: Sequence[str] | str = (),
    detection: int | str | None = None,
    seed: int = 0,
    threads: int | None = None,
    **selection: Any,
) -> Network:
    """Find the pairs of taxa whose abundances are correlated, or of a taxon and a feature of a second table.

    Parameters
    ----------
    counts, metadata, detection, threads, **selection
        As in `estimate`.
    formula : str, optional
        What to adjust for, such as "site + (1|subject)", or only "(1|subject)".
    other : path, DataFrame or Study, optional
        Measurements of the same samples, such as metabolites, with 0 for not detected; or another marker's counts.
        Only the pairs of a taxon and one of its features are then tested.
    covariates, subject
        As in `differential_abundance`.
    show : str or list of str
        As in `analyze`.
    seed : int
        Of the modules and the graph's layout. The tests have no random step.

    Returns
    -------
    Network

    Notes
    -----
    A count y becomes E[z | y, depth], where z is the normal quantile of the taxon's true abundance under its own
    empirical Bayes distribution. The correlation is Pearson's, of those scores after they are centred on the typical
    taxon and adjusted for depth and the formula, so it is like Spearman's.

    References
    ----------
    Silverman, Jones, Wilson and Nychka (1990), J R Stat Soc B 52, 271-324. Meinshausen and Buhlmann (2006), Ann Statist
    34, 1436-1462. Blondel, Guillaume, Lambiotte and Lefebvre (2008), J Stat Mech, P10008.

    Examples
    --------
    >>> list(undercount.network(counts, metadata, "group").table)[:4]
    ['taxon_a', 'taxon_b', 'correlation', 'low']
    """
    settings, seed, threads = as_method("factor", detection), as_seed(seed), thread_count(threads)
    assert isinstance(settings, Factor)
    with blas_threads(threads), recorded_warnings() as warned:
        design = design_of(
            counts, metadata, formula, covariates, subject, None, settings.detection, only_adjusts=True, **selection
        )
        second = None if other is None else other_table(other, design.metadata.index)
        design = design if second is None else _on_shared_samples(design, second)
        columns, width = (
            columns_to_show(design.study, show),
            sum(seen_in(design.counts) > 1) + (0 if second is None else second.shape[1]),
        )
        require_room("The network", design.study, SETUP_BYTES + CELL_BYTES * len(design.metadata) * int(width), threads)

        features = features_of(design, second)
        links = links_of(features.scores, features.reference, features.n_taxa, threads)
        edges, nodes = links.table[links.table.q_value < ALPHA], features.table[features.table.tested]
        nodes = nodes.assign(**_places_in_the_network(edges, len(nodes), seed))

        table = links.table.rename(columns={"a": "taxon_a", "b": "taxon_b"})
        table = table.assign(taxon_a=nodes.index[table.taxon_a], taxon_b=nodes.index[table.taxon_b])
        taxa, finding = (
            pd.concat([nodes, features.table[~features.table.tested].assign(degree=0, direct_degree=0, module=0)]),
            shown.finding(links, nodes, other is not None),
        )
        result = Result(
            "Network",
            table,
            findings={"network": finding},
            caveats=gathered([finding.caveats, shown.caveats(links, features)]),
            methods=shown.methods(links, design, other is not None),
            figures=list(shown.figures(links.table, nodes, features, design, seed)),
            files={shown.EDGES: table, shown.NODES: taxa},
            facts={"n_pairs": links.n_pairs, "least_correlation": links.least_correlation},
            listing=shown.listing(edges, nodes) if len(edges) else None,
            name="network",
            design=design,
        )
    by = replace(arrangements.together(design.study), subjects=arrangements.subjects_of(design))
    by = arrangements.of_term(design, design.terms[0]) if design.terms else by
    return Network(design.study, design, {"network": result}, tuple(warned), columns, by)


def _on_shared_samples(design: Design, other: Study | pd.DataFrame) -> Design:
    study = design.study
    present = other.sample_index[~other.is_nearly_empty] if isinstance(other, Study) else other.dropna(how="all").index
    if not (lacking := design.tested & ~study.sample_index.isin(present)).any():
        return design
    names = f"{counted(int(lacking.sum()), 'sample')}, which were left out: {listed(study.sample_index[lacking])}"
    warnings.warn(f"The second table has nothing for {names}. Check their ids.", UndercountWarning, stacklevel=3)
    return design.with_study(without_samples(study, "other", "that the second table lacks", lacking | ~design.tested))


def _places_in_the_network(edges: pd.DataFrame, n_nodes: int, seed: int) -> dict[str, Any]:
    """Each feature's links, its direct ones, and its module. Modules are numbered from the largest, and 0 is none."""

    def degree(own: pd.DataFrame) -> Any:
        return pd.concat([own.a, own.b]).value_counts().reindex(range(n_nodes), fill_value=0).to_numpy()

    positive, graph = (
        edges[edges.correlation > 0].sort_values("correlation", ascending=False, kind="stable"),
        nx.Graph(),
    )
    graph.add_weighted_edges_from(
        first_of_each(positive, IN_MODULES)[["a", "b", "correlation"]].itertuples(False, None)
    )
    modules = sorted(nx.community.louvain_communities(graph, seed=seed), key=lambda own: (-len(own), min(own)))
    number = {node: place for place, own in enumerate(modules, 1) for node in own}
    module = [number.get(node, 0) for node in range(n_nodes)]
    return {"degree": degree(edges), "direct_degree": degree(edges[edges.partial_q_value < ALPHA]), "module": module}


@dataclass(frozen=True, eq=False, repr=False)
class Network(StudyReport):
    """The results of `network`. `write_analysis` writes them, with their page.

    Attributes
    ----------
    table : DataFrame
        A row for each pair, the smallest q first: `taxon_a`, `taxon_b`, the `correlation` from `low` to `high`,
        `p_value`, `q_value`, `partial_correlation` and `partial_q_value`. A second table's features are in `taxon_b`.
        Of over 250,000 pairs it has those with q up to about 0.1.
    taxa : DataFrame
        Each taxon's `name`, the `samples` that have it, whether it was `tested`, its `degree`, `direct_degree` and
        `module`, which is 0 for none.
    graph : networkx.Graph
        The pairs with q < 0.05, with those columns.
    methods : list of str
        A paragraph for a manuscript.

    Examples
    --------
    >>> found = undercount.network(counts)
    >>> found.graph.number_of_edges() == sum(found.table.q_value < 0.05)
    True
    """

    kind = "network"

    @property
    def table(self) -> pd.DataFrame:
        return self.results["network"].table

    @property
    def taxa(self) -> pd.DataFrame:
        return self.results["network"].files[shown.NODES]

    @property
    def graph(self) -> Any:
        nodes, edges = self.graph_tables()
        graph = nx.from_pandas_edgelist(edges, "taxon_a", "taxon_b", edge_attr=True)
        graph.add_nodes_from(nodes.set_index("taxon_id").to_dict("index").items())
        return graph

    def graph_tables(self) -> GraphTables:
        nodes = self.taxa[self.taxa.tested].drop(columns="tested").reset_index()
        # The two tables may share an id, as when both number their ASVs.
        is_repeated, edges = nodes.taxon_id.duplicated(), self.table[self.table.q_value < ALPHA]
        apart = " (second table)"
        edges = edges.assign(
            taxon_b=edges.taxon_b.mask(edges.taxon_b.isin(nodes.taxon_id[is_repeated]), edges.taxon_b + apart)
        )
        return GraphTables(nodes.assign(taxon_id=nodes.taxon_id.mask(is_repeated, nodes.taxon_id + apart)), edges)

    def files(self) -> dict[str, Any]:
        return super().files() | {shown.GRAPH: self.graph_tables()}
