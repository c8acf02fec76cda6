"""Time and peak memory of reading hmp_16s, beside pandas: python benchmarks/reading.py DATA"""

import sys

from cases import arguments
from measuring import measured

if __name__ == "__main__":
    path = str(arguments(__doc__).parse_args().data / "tables/hmp_16s.tsv.gz")
    ours = measured(sys.executable, "-c", f"import undercount; undercount.read_table({path!r})")
    theirs = measured(sys.executable, "-c", f"import pandas; pandas.read_csv({path!r}, sep='\\t', index_col=0)")
    print(f"read_table: {ours}\npandas.read_csv: {theirs}")
    print(f"ratio: time {ours.seconds / theirs.seconds:.2f}, memory {ours.gigabytes / theirs.gigabytes:.2f}")
