"""The entry point, and the one place where errors become messages and exit codes."""

import gc
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from undercount import __version__
from undercount.cli import interrupts
from undercount.cli.analyze import analyze
from undercount.cli.apply import apply
from undercount.cli.compare import compare
from undercount.cli.decontaminate import decontaminate
from undercount.cli.differential import test
from undercount.cli.estimate import estimate
from undercount.cli.groups import Command, with_option_groups
from undercount.cli.inspect import inspect
from undercount.cli.merge import merge
from undercount.cli.network import network
from undercount.cli.predict import predict
from undercount.cli.reproduce import reproduce
from undercount.cli.simulate import simulate
from undercount.cli.terminal import say
from undercount.cli.wording import reworded
from undercount.errors import InputError
from undercount.runtime.forks import allow_forks
from undercount.runtime.machine import NO_ROOM, keep_within_limits, require_memory

# What numpy and scipy fill, and what more they map. With less, BLAS hangs or ends the process as it loads.
LIBRARY_BYTES, LIBRARY_MAPS = 5 * 10**7, 15 * 10**7
OUT_OF_MEMORY = ("failed to map segment", "can't start new thread")  # how a library and a thread meet `ulimit -v`

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "max_content_width": 110,
        # Left as None, these make Typer import pydantic, which doubles the time of a command's --help.
        "default_map": {"help": False, "install_completion": False, "show_completion": False},
    },
)
for command in (
    analyze,
    estimate,
    inspect,
    merge,
    decontaminate,
    compare,
    test,
    network,
    predict,
    apply,
    simulate,
    reproduce,
):
    app.command(cls=Command)(with_option_groups(command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"undercount {__version__}")
        raise typer.Exit


@app.callback()
def _undercount(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Estimate the true composition of microbiome samples from sparse read counts.

    \b
    Start with:
      undercount analyze counts.tsv --metadata samples.tsv --formula group -o results
    """
    require_memory(LIBRARY_BYTES, "The program", "Ask for more.", reserved=LIBRARY_MAPS)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 for bad input or usage, 1 for our fault, 130 for an interrupt."""
    try:
        app(argv, prog_name="undercount", windows_expand_args=False)  # a formula's ~ and * are no paths
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return interrupts.INTERRUPTED
    except InputError as error:
        return _fail(reworded(str(error)), 2)
    except Exception as error:
        if message := _about_the_machine(error):
            return _fail(message, 2)
        say(traceback.format_exc().rstrip(), err=True)
        return _fail("This is a fault in undercount. Please report it, with the lines above.", 1)
    return 0


def _about_the_machine(error: Exception) -> str | None:
    """What to say of an error that is no fault of ours."""
    told = f"{error} {error.__context__}"  # a library that cannot load another may put that in its own words
    if isinstance(error, MemoryError) or any(sign in told for sign in OUT_OF_MEMORY):
        return "Out of memory. Ask for more, or use fewer taxa, samples or threads."
    if not isinstance(error, OSError):
        return None
    if error.errno in NO_ROOM:
        way_out = "Make room beside the outputs and in TMPDIR, or raise the quota or the limit on file size."
        return f"Cannot write: {os.strerror(error.errno)}. {way_out}"
    return f"{error}. Check the path, its permissions and the free space."


def _fail(message: str, code: int) -> int:
    with suppress(OSError):  # the log may be on the full disk too, and the code must still tell
        say(f"Error: {message}", err=True)
    return code


def _unless_no_room(unraisable: Any) -> None:
    """A library's half-written file fails once more when it is collected. The first failure is reported."""
    if getattr(unraisable.exc_value, "errno", None) not in NO_ROOM:
        sys.__unraisablehook__(unraisable)


def _drop_unwritten() -> None:
    """Python would try a full stream again on its way out, complain, and change the exit code."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def run() -> None:
    keep_within_limits()
    allow_forks()
    sys.unraisablehook = _unless_no_room
    interrupts.watch()
    # Loading the libraries makes many objects and little garbage. Looking for it would be a quarter of a short run.
    gc.set_threshold(1_000_000)
    code = main()
    if code == interrupts.INTERRUPTED:  # the outputs are cleaned up by now
        interrupts.leave()
    if code:
        _drop_unwritten()
    gc.freeze()  # collecting the libraries' objects on the way out takes a tenth of a short run
    sys.exit(code)
