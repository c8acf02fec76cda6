"""Time and memory of the whole `estimate` command: python benchmarks/estimate_speed.py DATA"""

import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from cases import arguments
from measuring import compile_checkout, in_turns
from simulated import sparse_community

import undercount


def show(title, table, output, *flags, rounds=1, with_diversity=False):
    plain = sys.executable, "-m", "undercount", "estimate", table, "-o", output, "--quiet", *flags
    more = {f"{title}, with --diversity": (*plain, "--diversity", output.with_name("diversity.tsv"))}
    for name, cost in in_turns({title: plain} | (more if with_diversity else {}), rounds).items():
        print(f"{name}\t{cost}", flush=True)


if __name__ == "__main__":
    tables = arguments(__doc__).parse_args().data / "tables"
    compile_checkout()
    with tempfile.TemporaryDirectory() as folder:
        small, wide, text, binary = (Path(folder, name) for name in ("small.tsv", "wide.biom", "x.tsv", "x.h5ad"))
        undercount.simulate().counts.to_csv(small, sep="\t")
        with patch.dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/kernels"):
            show("100 x 200, a first run", small, text)
            show("100 x 200", small, text, rounds=5)
            show("gut_ibd", tables / "gut_ibd.tsv.gz", binary, rounds=9, with_diversity=True)
            show("hmp_16s", tables / "hmp_16s.tsv.gz", binary, rounds=3, with_diversity=True)
            show("gut_ibd, tuned nuclear", tables / "gut_ibd.tsv.gz", binary, "--method", "nuclear")
            # A child's peak memory starts at this process's, so the table that is built here comes last.
            undercount.write_table(undercount.Study.from_values(sparse_community(70, 70_000)), wide)
            show("70 x 70,000", wide, binary, rounds=5)
