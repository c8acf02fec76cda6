"""The default fit beside the prototype and the accurate peers: python benchmarks/speed.py DATA [--peers PYTHON]"""

import compileall
import runpy
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import pandas as pd
from cases import arguments, split
from processes import measured

import undercount

PATIENCE = 25  # seconds for a peer; beyond it, its ratio is a lower bound


def peer_seconds(*command):
    start = timeit.default_timer()
    try:
        subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return PATIENCE
    return timeit.default_timer() - start


def race(data, name, peers, folder):
    kept, _ = split(data, name)
    prototype, counts = runpy.run_path(str(data / "prototype.py"))["estimate"], kept.to_numpy(float)
    ours = min(timeit.repeat(lambda: undercount.estimate(counts).composition, number=1, repeat=4)[1:])
    row = {"fit seconds": ours, "prototype": timeit.timeit(lambda: prototype(counts), number=1) / ours}
    if peers:
        source, output = folder / "counts.tsv", folder / "estimate.tsv"
        kept.to_csv(source, sep="\t")
        command = measured(sys.executable, "-m", "undercount", "estimate", source, "-o", output, "-q").seconds
        row |= {
            "command seconds": command,
            "pyPLNmodels": peer_seconds(peers, data / "peers/pln.py", source, output) / command,
            "DirichletMultinomial": peer_seconds("Rscript", data / "peers/dmn.R", source, output) / command,
        }
    print(name, pd.Series(row).round(2).to_dict(), flush=True)


def fastest(*arguments):
    return min(measured(sys.executable, *arguments).seconds for _ in range(10))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--peers", help="a Python that has pyPLNmodels; Rscript must have DirichletMultinomial")
    options = parser.parse_args()
    compileall.compile_dir(Path(undercount.__file__).parent, quiet=1)  # as an install does
    print(f"--help over import typer: {fastest('-m', 'undercount', '--help') / fastest('-c', 'import typer'):.2f}")
    with tempfile.TemporaryDirectory() as scratch:
        for case in ("vaginal-20", "mouse-10", "ibd-2"):
            race(options.data, case, options.peers, Path(scratch))
