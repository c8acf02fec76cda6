"""The entry point, and the one place where errors become messages and exit codes."""

import gc
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated

import typer

from undercount import __version__
from undercount.cli import interrupts
from undercount.cli.analyze import analyze
from undercount.cli.apply import apply
from undercount.cli.compare import compare
from undercount.cli.differential import test
from undercount.cli.estimate import estimate
from undercount.cli.groups import GroupedHelp, with_option_groups
from undercount.cli.inspect import inspect
from undercount.cli.merge import merge
from undercount.cli.reproduce import reproduce
from undercount.cli.simulate import simulate
from undercount.cli.wording import reworded
from undercount.errors import InputError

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
for command in (analyze, estimate, inspect, merge, compare, test, apply, simulate, reproduce):
    app.command(cls=GroupedHelp)(with_option_groups(command))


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


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 for bad input or usage, 1 for our fault, 130 for an interrupt."""
    try:
        app(argv, prog_name="undercount")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return interrupts.INTERRUPTED
    except InputError as error:
        return _fail(reworded(str(error)), 2)
    except OSError as error:
        return _fail(f"{error}. Check the path, its permissions and the free space.", 2)
    except MemoryError:
        return _fail("Out of memory. Use fewer taxa or samples, or a larger machine.", 2)
    except Exception:
        traceback.print_exc()
        return _fail("This is a fault in undercount. Please report it, with the lines above.", 1)
    return 0


def _fail(message: str, code: int) -> int:
    typer.echo(f"Error: {message}", err=True)
    return code


def run() -> None:
    interrupts.watch()
    # Loading the libraries makes many objects and little garbage. Looking for it would be a quarter of a short run.
    gc.set_threshold(200_000)
    code = main()
    if code == interrupts.INTERRUPTED:  # the outputs are cleaned up by now
        interrupts.leave()
    gc.freeze()  # collecting the libraries' objects on the way out takes a tenth of a short run
    sys.exit(code)
