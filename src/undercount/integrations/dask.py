"""Connect to a Dask cluster, and have its workers write a result."""

import asyncio
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from undercount import __version__
from undercount.errors import InputError, require_extra
from undercount.estimation.empty_samples import filled_blocks
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.formats.containers import parquet
from undercount.formats.output import Matrix
from undercount.formats.staging import PathLike, staged
from undercount.runtime.arrays import spans, stacked
from undercount.runtime.machine import thread_count
from undercount.study.table import Study

CONNECT_SECONDS = 5
PART_CELLS = 2**24
# Ctrl-C reaches local workers too, and each would print a traceback. This process closes them.
IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def connected(address: str, threads: int | None = None) -> Iterator[Any]:
    """A client of the scheduler at `address`. "local" starts one on loopback, with a worker for each thread."""
    require_extra("distributed", "dask")
    from distributed import Client

    with ExitStack() as stack:
        target = address
        if address == "local":
            target = stack.enter_context(_local_cluster(thread_count(threads)))
        else:
            _require_answer(address)
        client = stack.enter_context(Client(target))
        _require_same_version(client)
        yield client


def _local_cluster(workers: int) -> Any:
    from dask import config
    from distributed import LocalCluster

    before = dict(os.environ)
    try:
        # Dask would set this in our own process whenever it starts a worker, which would leave us one thread too.
        with config.set({"distributed.nanny.pre-spawn-environ.OMP_NUM_THREADS": None}):
            return LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                env={"OMP_NUM_THREADS": "1"},
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                preload=[IGNORE_INTERRUPTS],
            )
    finally:  # its other settings are for the workers too
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def _require_same_version(client: Any) -> None:
    # A lambda is pickled by value, so even a worker without undercount can run it.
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
            f"No Dask scheduler answers at {address}. Give one such as tcp://HOST:8786, or local."
        ) from None


def write_partitioned(result: Estimate, path: PathLike, client: Any) -> None:
    """Have the workers write the composition as a folder of Parquet files, samples in rows.

    Parameters
    ----------
    result : Estimate
        The estimate whose composition is written.
    path : path
        The folder. The workers must see it at the same path as this process does.
    client : distributed.Client
        The cluster whose workers write the files.

    Examples
    --------
    >>> from undercount.integrations.dask import connected, write_partitioned
    >>> with connected("local", threads=1) as client:
    ...     write_partitioned(result, "composition.parquet", client)
    """
    with staged(path, fitted_of(result).table.source.files) as folder:
        write_parts(result, folder, client)


def write_parts(result: Estimate, folder: Path, client: Any) -> None:
    from undercount.estimation.factor.cluster import surviving_losses

    require_extra("pyarrow", "dask")
    table, fitted = result.table, fitted_of(result)
    composition, arguments = fitted.inference("A partitioned result").portable()
    n, p = table.shape
    parts = spans(n, min(PART_CELLS // p, -(-n // max(len(client.nthreads()), 1))))
    paths = [folder.resolve() / f"part-{number:06}.parquet" for number in range(len(parts))]
    first = np.r_[0, np.cumsum(table.has_reads)]  # the fit has no rows for empty samples
    folder.mkdir()

    def attempt() -> None:
        (common,) = client.scatter([(composition, table.taxon_ids, fitted.filler)], broadcast=True, hash=False)
        pieces = [
            (table.sample_ids[rows], table.counts[rows], *arguments(slice(first[rows.start], first[rows.stop])))
            for rows in parts
        ]
        for future in client.map(_write_part, client.scatter(pieces, hash=False), paths, common=common, pure=False):
            future.result()

    try:
        surviving_losses(client, attempt)
    except FileNotFoundError:
        raise InputError("The workers cannot see the output's folder. Write to a file system that all share.") from None


def _write_part(piece: tuple[Any, ...], path: Path, common: tuple[Any, ...]) -> None:
    (sample_ids, counts, samples, plain), (composition, taxon_ids, filler) = piece, common
    table = Study(counts, sample_ids, taxon_ids)
    blocks = filled_blocks(
        lambda rows: composition(samples.take(rows), plain[rows]), table.has_reads, len(taxon_ids), filler
    )
    values = stacked(blocks, table.shape)
    # One row group a part, since each costs some time for every column.
    parquet.write(Matrix(table, lambda: iter([values])).sheet(), path)
