"""The whole `analyze` command beside a release and an R script: python benchmarks/whole_job.py DATA [PART ...]

DATA/studies must also have each study's metadata, taxonomy and tree. `--release` is a Python that has the release:

    python -m venv old && old/bin/pip install "git+file://$PWD@a30cc31"
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from cases import arguments
from measuring import compile_checkout, in_turns
from simulated import sparse_community

import undercount

STUDIES = {"moving_pictures": ("body_site", 7), "gut_ibd": ("ibd + sex + (1|subject)", 3), "hmp_16s": ("body_site", 1)}


def ours(*words):
    """The command in this checkout, and in the release."""
    pythons = {"undercount": sys.executable} | ({"the release": OPTIONS.release} if OPTIONS.release else {})
    return {name: (python, "-m", "undercount", *words, "--quiet") for name, python in pythons.items()}


def costs(commands, rounds):
    return in_turns(commands, rounds, before=partial(shutil.rmtree, RESULTS, ignore_errors=True))


def files_of(data, name):
    files = {part: next(data.glob(f"studies/{name}_{part}.*")) for part in ("metadata", "taxonomy", "tree")}
    return data / f"tables/{name}.tsv.gz", files


def study(name):
    (formula, rounds), (table, files) = STUDIES[name], files_of(OPTIONS.data, name)
    flags = [f"--{part}={path}" for part, path in files.items()]
    commands = ours("analyze", table, *flags, "--formula", formula, "--drop-missing", "-o", RESULTS)
    if OPTIONS.rscript:
        commands["R"] = (
            OPTIONS.rscript,
            Path(__file__).parent / "peers/whole_job.R",
            table,
            *files.values(),
            formula,
            RESULTS,
        )
    return costs(commands, rounds)


def show(title, found):
    for tool, cost in found.items():
        print(f"{title}\t{tool}\t{cost}\t{cost.seconds / found['undercount'].seconds:.2f} of our time", flush=True)


def simulated(n_samples, n_taxa, **columns):
    """The words that give a command this table, with a factor of so many levels for each column."""
    table, rng = undercount.Study.from_values(sparse_community(n_samples, n_taxa)), np.random.default_rng(0)
    levels = {name: rng.permutation([f"L{i % number}" for i in range(n_samples)]) for name, number in columns.items()}
    metadata = SCRATCH / f"metadata_{len(columns)}.tsv"
    undercount.write_table(table, SCRATCH / "counts.tsv")
    pd.DataFrame(levels, table.sample_index).to_csv(metadata, sep="\t")
    return SCRATCH / "counts.tsv", "--metadata", metadata


def test():
    words = *simulated(2000, 500, group=2), "--formula", "group", "-o", SCRATCH / "x.tsv"
    show("test on 2,000 x 500", costs(ours("test", *words), 3))


def levels():
    words = simulated(600, 500, of_30=30, of_100=100)
    for command, output in ("test", SCRATCH / "x.tsv"), ("analyze", RESULTS):
        for name in ("of_30", "of_100"):
            show(f"{command}, a factor {name}", costs(ours(command, *words, "--formula", name, "-o", output), 3))


def terms():
    words, rng = simulated(400, 1000, group=2), np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(400, 30)), pd.read_csv(words[-1], sep="\t", index_col=0).index)
    numbers.add_prefix("x").to_csv(words[-1], sep="\t")
    for number in 3, 10, 30:
        formula = " + ".join(f"x{i}" for i in range(number))
        show(f"test, {number} terms", costs(ours("test", *words, "--formula", formula, "-o", SCRATCH / "x.tsv"), 3))


def columns():
    for number in (0, 3000):
        words = simulated(200, 300, group=2, **{f"unused_{i}": 2 + i % 9 for i in range(number)})
        show(f"{number:,} unused columns", costs(ours("analyze", *words, "--formula", "group", "-o", RESULTS), 5))


if __name__ == "__main__":
    parts = {name: lambda name=name: show(name, study(name)) for name in STUDIES}
    parts |= {part.__name__: part for part in (test, levels, terms, columns)}
    parser = arguments(__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--release")
    parser.add_argument("--rscript", help="an Rscript that has phyloseq, vegan and MicrobiomeStat")
    OPTIONS = parser.parse_intermixed_args()
    compile_checkout()
    with tempfile.TemporaryDirectory() as folder:
        SCRATCH, RESULTS = Path(folder), Path(folder, "results")
        costs(ours("estimate", OPTIONS.data / "tables/gut_ibd.tsv.gz", "--distances", SCRATCH / "x.tsv"), 1)  # compiles
        for name in OPTIONS.parts or parts:
            parts[name]()
