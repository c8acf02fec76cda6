"""The QIIME 2 plugin. The framework finds `plugin` by its entry point."""

import inspect
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any, cast, get_args

import biom
import pandas as pd
import qiime2
import skbio
from q2_types.distance_matrix import DistanceMatrix
from q2_types.feature_data import FeatureData, Taxonomy
from q2_types.feature_table import FeatureTable, Frequency, RelativeFrequency
from q2_types.sample_data import AlphaDiversity, SampleData
from q2_types.tree import NewickFormat, Phylogeny, Rooted
from qiime2.plugin import Bool, Choices, Citations, Int, List, Metadata, Plugin, Range, Str
from scipy import sparse

import undercount
from undercount.formats.write import write_frame
from undercount.methods import METHODS, Index, Metric

SHOWN = 50  # taxa for each term, on the page of `test`


def _estimated(table: biom.Table, method: str, seed: int, threads: int, detection: str) -> undercount.Estimate:
    given = None if detection == "auto" else detection  # only factor takes one
    return undercount.estimate(table, method, detection=given, seed=seed, threads=threads)


def estimate(
    table: biom.Table, method: str = "factor", seed: int = 0, threads: int = 1, detection: str = "auto"
) -> biom.Table:
    composition = _estimated(table, method, seed, threads, detection).composition
    return biom.Table(
        composition.to_numpy().T, table.ids("observation"), table.ids(), table.metadata(axis="observation")
    )


def decontaminate(
    table: biom.Table, metadata: qiime2.Metadata, blanks: str = "", concentration: str = "", batch: str = ""
) -> biom.Table:
    study = undercount.decontaminate(table, metadata.to_dataframe(), **_lab(blanks, concentration, batch))
    own = sparse.csr_matrix(study.counts.T)  # biom does not take SciPy's newer arrays
    return biom.Table(own, study.taxon_ids, study.sample_ids, table.metadata(axis="observation"))


def _lab(blanks: str, concentration: str, batch: str) -> dict[str, Any]:
    return {"blanks": blanks or (), "concentration": concentration or None, "batch": batch or None}


def _given(**texts: str) -> dict[str, Any]:
    return {name: text for name, text in texts.items() if text}


def alpha(
    table: biom.Table,
    metric: str = "shannon",
    method: str = "factor",
    seed: int = 0,
    threads: int = 1,
    detection: str = "auto",
) -> pd.Series:
    return _estimated(table, method, seed, threads, detection).diversity()[metric].dropna()


def beta(
    table: biom.Table,
    metric: str = "aitchison",
    method: str = "factor",
    seed: int = 0,
    threads: int = 1,
    detection: str = "auto",
) -> skbio.DistanceMatrix:
    distances = _estimated(table, method, seed, threads, detection).distances(cast(Metric, metric))
    return skbio.DistanceMatrix(distances.to_numpy(), list(distances.index))


def report(
    output_dir: str,
    table: biom.Table,
    metadata: qiime2.Metadata = None,
    color_by: str = "",
    method: str = "factor",
    seed: int = 0,
    threads: int = 1,
    detection: str = "auto",
) -> None:
    result = _estimated(table, method, seed, threads, detection)
    samples = None if metadata is None else metadata.to_dataframe()
    undercount.write_report(result, Path(output_dir, "index.html"), samples, color_by or None)


def test(
    output_dir: str,
    table: biom.Table,
    metadata: qiime2.Metadata,
    formula: str,
    taxonomy: pd.DataFrame = None,
    rank: str = "",
    relative_to: str = "",
    overall: bool = False,
    pairwise: bool = False,
    threads: int = 1,
    detection: str = "auto",
    blanks: str = "",
    concentration: str = "",
    batch: str = "",
    load: str = "",
    depth: str = "",
    replicates: str = "",
) -> None:
    study = _lab(blanks, concentration, batch) | _given(rank=rank, load=load, depth=depth, replicates=replicates)
    asked: dict[str, Any] = {"relative_to": relative_to or None, "overall": overall, "pairwise": pairwise}
    asked |= {"taxonomy": taxonomy, "detection": detection, "threads": threads}
    tests = undercount.differential_abundance(table, metadata.to_dataframe(), formula=formula, **asked, **study)
    write_frame(tests.set_index("taxon_id"), Path(output_dir, "taxon_tests.tsv"))
    top = tests.sort_values("p_value").groupby("term").head(SHOWN).drop(columns=["taxon_id", "lineage"])
    shown = top.set_index(["term", "name"]).sort_index(level=0, sort_remaining=False, kind="stable")
    link = '<meta charset="utf-8"><p><a href="taxon_tests.tsv">All taxa, as TSV</a></p>'
    Path(output_dir, "index.html").write_text(link + shown.to_html(float_format="{:.3g}".format), encoding="utf-8")


def analyze(
    output_dir: str,
    table: biom.Table,
    metadata: qiime2.Metadata,
    formula: str,
    taxonomy: pd.DataFrame = None,
    phylogeny: NewickFormat = None,
    rank: str = "",
    relative_to: str = "",
    permutations: int = 999,
    seed: int = 0,
    threads: int = 1,
    detection: str = "auto",
    metrics: list[Metric] | None = None,
    blanks: str = "",
    concentration: str = "",
    batch: str = "",
    time: str = "",
    load: str = "",
    depth: str = "",
    replicates: str = "",
) -> None:
    tree = None if phylogeny is None else str(phylogeny)
    study = {"taxonomy": taxonomy, "tree": tree, "rank": rank or None, **_lab(blanks, concentration, batch)}
    asked: dict[str, Any] = {"relative_to": relative_to or None, "permutations": permutations, "detection": detection}
    asked |= _given(time=time, load=load, depth=depth, replicates=replicates)
    analysis = undercount.analyze(
        table, metadata.to_dataframe(), formula, metrics=metrics, seed=seed, threads=threads, **asked, **study
    )
    undercount.write_analysis(analysis, output_dir)
    Path(output_dir, "report.html").rename(Path(output_dir, "index.html"))


with as_file(files("undercount.integrations").joinpath("citations.bib")) as bibliography:
    plugin = Plugin(
        name="undercount",
        version=undercount.__version__,
        website="",
        package="undercount",
        short_description="Estimate the true composition of samples from sparse read counts.",
        description="Fills the zeros that come of shallow sequencing, by borrowing strength across samples.",
        citations=list(Citations.load(str(bibliography)).values()),
    )


def _action(function: Any, name: str, description: str, **own: tuple[Any, str]) -> dict[str, Any]:
    """What every action is registered with. `own` gives the type and description of its own parameters."""
    parameters = own | {
        "detection": (Str, "Which small counts were erased: auto learns it, none, or those under a number."),
        "method": (Str % Choices(list(METHODS)), "The estimator."),
        "seed": (Int % Range(0, None), "The same seed gives the same output."),
        "threads": (Int % Range(1, None), "The number of threads."),
    }
    inputs = {
        "table": (FeatureTable[Frequency], "Raw read counts, not rarefied."),
        "taxonomy": (FeatureData[Taxonomy], "The features' lineages."),
        "phylogeny": (Phylogeny[Rooted], "Their tree, for UniFrac."),
    }
    taken = inspect.signature(function).parameters
    if "depth" in taken:
        inputs["table"] = FeatureTable[Frequency | RelativeFrequency], "Raw read counts, or shares with their depth."
    inputs, parameters = ({key: both for key, both in kind.items() if key in taken} for kind in (inputs, parameters))
    return {
        "function": function,
        "name": name,
        "description": description,
        "inputs": {key: kind for key, (kind, _) in inputs.items()},
        "input_descriptions": {key: text for key, (_, text) in inputs.items()},
        "parameters": {key: kind for key, (kind, _) in parameters.items()},
        "parameter_descriptions": {key: text for key, (_, text) in parameters.items()},
    }


plugin.methods.register_function(
    outputs=[("composition", FeatureTable[RelativeFrequency])],
    **_action(estimate, "Estimate compositions", "Not for per-taxon tests, or for measures of presence."),
)
plugin.methods.register_function(
    outputs=[("alpha_diversity", SampleData[AlphaDiversity])],
    **_action(
        alpha,
        "Alpha diversity of the estimate",
        "Samples with no reads are left out.",
        metric=(
            Str % Choices(list(get_args(Index))),
            "Shannon's index uses the natural log; simpson is the sum of squares.",
        ),
    ),
)
plugin.methods.register_function(
    outputs=[("distance_matrix", DistanceMatrix)],
    **_action(
        beta,
        "Distances between the estimates",
        "Aitchison distances get a floor that differences in depth cannot cross.",
        metric=(Str % Choices([name for name in get_args(Metric) if "unifrac" not in name]), "The distance."),
    ),
)
plugin.visualizers.register_function(
    **_action(
        report,
        "Report on the estimate",
        "Figures, samples to worry about, and a methods paragraph.",
        metadata=(Metadata, "Describes the samples."),
        color_by=(Str, "The column that colours the ordination."),
    )
)
DESIGN = {
    "metadata": (Metadata, "Describes the samples."),
    "formula": (Str, "The design, such as 'arm * time + (1|mouse)'."),
    "rank": (Str, "Sum the features up to this rank of the taxonomy first."),
    "relative_to": (Str, "typical, sample or a taxon's name. By default the typical taxon, if there is one."),
    "overall": (Bool, "Add a joint test for each term of several levels."),
    "pairwise": (Bool, "Add all pairs of levels, and an interaction's simple effects."),
    "permutations": (Int % Range(1, None), "The number of permutations in each PERMANOVA."),
    "metrics": (List[Str % Choices(list(get_args(Metric)))], "The distances to use, in place of the default ones."),
    "time": (Str, "The column of numbers or dates that orders each subject's samples."),
    "load": (Str, "The column that has each sample's cells or copies. Changes in taxa are then absolute."),
    "depth": (Str, "For a table of relative frequencies: the column that has each sample's reads, or one number."),
    "replicates": (Str, "The column that names each PCR's specimen. Its replicates are pooled."),
    "blanks": (Str, "A condition on the metadata that picks the negative controls, such as type=blank."),
    "concentration": (Str, "The column that has each sample's DNA concentration."),
    "batch": (Str, "The column of kits, plates or runs that have blanks of their own."),
}
plugin.methods.register_function(
    outputs=[("own_reads", FeatureTable[Frequency])],
    **_action(decontaminate, "Remove contamination", "By blanks or DNA concentrations, with no threshold.", **DESIGN),
)
plugin.visualizers.register_function(
    **_action(test, "Test each taxon", "Fold changes with intervals, safe against depth.", **DESIGN)
)
plugin.visualizers.register_function(
    **_action(analyze, "Analyze a study", "Diversity, communities and taxa, with figures and methods.", **DESIGN)
)
