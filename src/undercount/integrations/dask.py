"""Connect to a Dask cluster, and have its workers write a result."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from undercount import __version__
from undercount.errors import InputError, require_extra
from undercount.formats import parquet
from undercount.formats.output import Matrix
from undercount.formats.staging import PathLike, staged
from undercount.results.empty_samples import filled_blocks
from undercount.results.estimate import Estimate
from undercount.runtime.arrays import spans, stacked
from undercount.runtime.machine import thread_count
from undercount.stats.spectrum import divided
from undercount.study.table import CountTable

CONNECT_SECONDS = 5
PART_CELLS = 2**24
# Ctrl-C reaches local workers too, and each would print a traceback. This process closes them.
IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def connected(address: str, threads: int | None = None) -> Iterator[Any]:
    """A client of the scheduler at `address`. "local" starts one on loopback, with a worker for each thread."""
    require_extra("distributed", "dask")
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        target = address
        if address == "local":
            target = stack.enter_context(
                LocalCluster(
                    n_workers=thread_count(threads),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                    preload=[IGNORE_INTERRUPTS],
                )
            )
        else:
            _require_answer(address)
        client = stack.enter_context(Client(target))
        _require_same_version(client)
        yield client


def _require_same_version(client: Any) -> None:
    # A lambda travels as code, so even a worker without undercount can try it.
    answers = client.run(lambda: __import__("undercount").__version__, on_error="return").values()
    if others := {answer if isinstance(answer, str) else "none" for answer in answers} - {__version__}:
        raise InputError(f"The workers need undercount {__version__}, but have {', '.join(others)}. Install it there.")


def _require_answer(address: str) -> None:
    """A client would wait for ever on a port that accepts the connection and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    async def greet() -> None:
        comm = await connect(address, CONNECT_SECONDS, **Security().get_connection_args("client"))
        await comm.close()

    try:
        asyncio.run(asyncio.wait_for(greet(), CONNECT_SECONDS))
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Give one such as tcp://HOST:8786, or --scheduler local."
        ) from None


def write_partitioned(result: Estimate, path: PathLike, client: Any) -> None:
    """Have the workers write the composition as a folder of Parquet files, samples in rows.

    They must see the folder at the same path as this process does.
    """
    with staged(path) as folder:
        write_parts(result, folder, client)


def write_parts(result: Estimate, folder: Path, client: Any) -> None:
    from undercount.estimators.factor.cluster import surviving_losses

    require_extra("pyarrow", "dask")
    table, fit = result.table, result.factor_fit("A partitioned result")
    n, p = table.shape
    parts = spans(n, min(PART_CELLS // p, -(-n // max(len(client.nthreads()), 1))))
    paths = [folder.resolve() / f"part-{number:06}.parquet" for number in range(len(parts))]
    fitted = np.r_[0, np.cumsum(table.has_reads)]  # the fit has no rows for empty samples
    plain = divided(table.counts, fit.model.unit or 1)
    folder.mkdir()

    def attempt() -> None:
        (common,) = client.scatter([(fit.model, table.taxon_ids, result.filler)], broadcast=True, hash=False)
        pieces = [
            (table.sample_ids[rows], plain[rows], fit.samples.take(slice(fitted[rows.start], fitted[rows.stop])))
            for rows in parts
        ]
        for future in client.map(_write_part, client.scatter(pieces, hash=False), paths, common=common, pure=False):
            future.result()

    try:
        surviving_losses(client, attempt)
    except FileNotFoundError:
        raise InputError("The workers cannot see the output's folder. Write to a file system that all share.") from None


def _write_part(piece: tuple[Any, ...], path: Path, common: tuple[Any, ...]) -> None:
    (sample_ids, counts, samples), (model, taxon_ids, filler) = piece, common
    table = CountTable(counts, sample_ids, taxon_ids)
    fitted = counts[table.has_reads]
    blocks = filled_blocks(
        lambda rows: model.composition(samples.take(rows), fitted[rows]), table.has_reads, len(taxon_ids), filler
    )
    values = stacked(blocks, table.shape)
    # One row group a part, since each costs some time for every column.
    parquet.write(Matrix(table, lambda: iter([values])).sheet(), path)
