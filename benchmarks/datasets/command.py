"""The command line."""

import argparse
import sys
from pathlib import Path

from .build import build, is_built
from .catalogue import read_catalogue
from .errors import BuildError


def parse(arguments, names):
    parser = argparse.ArgumentParser(
        prog="python benchmarks/datasets",
        description="Build the benchmarks' data from public repositories, at pinned commits and with checksums.",
        epilog=f"The data sets are {', '.join(names)}.",
    )
    parser.add_argument("data", metavar="DATA", type=Path, help="the folder to write into")
    parser.add_argument("names", metavar="NAME", nargs="*", default=[], help="a data set to build (default: all)")
    parser.add_argument("--repositories", metavar="DIR", type=Path, help="read from git clones at DIR/OWNER/REPOSITORY")
    options = parser.parse_intermixed_args(arguments)
    for name in options.names:
        if name not in names:
            parser.error(f"there is no data set {name}. {parser.epilog}")
    return options


def main(arguments=None):
    """Build each data set asked for, going on after a failure. Return the exit code."""
    catalogue = read_catalogue()
    options = parse(arguments, catalogue)
    failed = []
    for name in options.names or catalogue:
        if is_built(catalogue[name], options.data):
            print(f"{name}: already built", flush=True)
            continue
        try:
            build(catalogue[name], options.data, options.repositories)
        except (BuildError, OSError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed.append(name)
        else:
            print(f"{name}: built", flush=True)
    if failed:
        print(f"Not built: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0
