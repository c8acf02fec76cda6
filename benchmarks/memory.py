"""Each command's estimate of its memory beside its measured peak, on Linux: python benchmarks/memory.py DATA [JOB ...]

Both are the process's own pages, without those of files, on one thread. DATA/studies is as in whole_job.py.
"""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from cases import arguments
from simulated import sparse_community
from whole_job import STUDIES, files_of

import undercount

# The command, which also prints what it will hold at each check, until it starts on the work.
TELLING = """
import sys
from undercount.runtime import machine
def told(needed, *more, check=machine.require_memory, **named):
    print("foreseen", machine.in_use("RssAnon") + needed, file=sys.stderr)
    check(needed, *more, **named)
machine.require_memory = told
from undercount.cli import main, terminal
terminal.Terminal.progress = lambda *_: print("working", file=sys.stderr)
main.run()
"""
SHAPES = {"small": (100, 200), "tall": (6000, 30), "wide": (70, 70_000), "square": (3000, 3000), "full": (2000, 500)}
JOBS = {
    "estimate": "estimate -o {out}/x.h5ad",
    "diversity": "estimate --diversity {out}/x.tsv",
    "distances": "estimate --distances {out}/x.tsv --metric braycurtis",
    "ordination": "estimate --ordination {out}/x.tsv",
    "report": "estimate --report {out}/x.html",
    "compare": "compare --methods factor,pseudocount",
    "test": "test --formula {formula} -o {out}/x.tsv",
    "analyze": "analyze --formula {formula} -o {out}/results",
}


def foreseen_and_peak(words):
    with tempfile.TemporaryFile("w+") as told:
        command = [sys.executable, "-c", TELLING, *map(str, words), "--threads=1", "--quiet"]
        process, peak = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=told), 0
        while process.poll() is None:
            with suppress(TypeError):  # it has just ended
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = max(peak, 1024 * int(re.search(r"RssAnon:\s*(\d+)", status)[1]))
            time.sleep(0.005)
        told.seek(0)
        text = told.read()
    if process.returncode:
        sys.exit(text)
    return max(map(float, re.findall(r"foreseen (\S+)", text.partition("working")[0]))), peak


def tables(data, scratch):
    """Each one's name, the words that give it to a command, and its formula."""
    for name, shape in SHAPES.items():
        counts = sparse_community(*shape)
        table = undercount.Study.from_values(counts.toarray() + 1 if name == "full" else counts)
        undercount.write_table(table, scratch / "counts.biom")
        groups = np.random.default_rng(0).choice(["a", "b"], shape[0])
        pd.DataFrame({"group": groups}, table.sample_index).to_csv(scratch / "groups.tsv", sep="\t")
        yield "{:,} x {:,}".format(*shape), [scratch / "counts.biom", "--metadata", scratch / "groups.tsv"], "group"
    for name, (formula, _) in STUDIES.items():
        table, files = files_of(data, name)
        yield name, [table, *(f"--{part}={path}" for part, path in files.items()), "--drop-missing"], formula


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("jobs", nargs="*", help=f"of {', '.join(JOBS)}; all by default")
    options = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as folder:
        for name, words, formula in tables(options.data, Path(folder)):
            for job in options.jobs or JOBS:
                own = [word.format(out=folder, formula=formula) for word in JOBS[job].split()]
                foreseen, peak = foreseen_and_peak([*own, *words])
                print(f"{name}\t{job}\t{foreseen / 1e6:.0f} MB\t{peak / 1e6:.0f} MB\t{foreseen / peak:.2f}", flush=True)
