"""The default command beside the accurate peers: python benchmarks/speed.py DATA [--peers PYTHON]"""

import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from cases import arguments, split
from measuring import compile_checkout, median_seconds

import undercount

PATIENCE = 30  # seconds for a command; beyond it, its ratio is a lower bound
UNDERCOUNT = sys.executable, "-m", "undercount"
WRAPPERS = Path(__file__).parent / "peers"


def command(*words):
    def run():
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(words, capture_output=True, check=True, timeout=PATIENCE)

    return run


def race(title, jobs, rounds=3):
    """Print each job's time over that of the first, which is warmed up beforehand."""
    first = next(iter(jobs))
    jobs[first]()
    seconds = median_seconds(jobs, rounds)
    base = seconds.pop(first)
    ratios = (f"{name} {'over ' * (time >= PATIENCE)}{time / base:.1f} times that" for name, time in seconds.items())
    print(f"{title}: {first} {base:.2f} s", *ratios, sep="; ", flush=True)


def race_case(data, name, peers, folder):
    kept = split(data, name).kept
    counts, source, output = kept.to_numpy(float), folder / "counts.tsv", folder / "estimate.tsv"
    kept.to_csv(source, sep="\t")
    race(name, {"our fit": lambda: undercount.estimate(counts).composition})
    commands = {"our command": command(*UNDERCOUNT, "estimate", source, "-o", output)}
    if peers:
        commands["pyPLNmodels"] = command(peers, WRAPPERS / "pln.py", source, output)
        commands["DirichletMultinomial"] = command("Rscript", WRAPPERS / "dmn.R", source, output)
    race(name, commands)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--peers", help="a Python that has pyPLNmodels; Rscript must have DirichletMultinomial")
    options = parser.parse_args()
    compile_checkout()
    helps = {words: command(*UNDERCOUNT, *words.split()) for words in ("--help", "estimate --help")}
    race("help", {"import typer": command(sys.executable, "-c", "import typer")} | helps, rounds=15)
    with tempfile.TemporaryDirectory() as scratch:
        for case in ("vaginal-20", "mouse-10", "ibd-2"):
            race_case(options.data, case, options.peers, Path(scratch))
