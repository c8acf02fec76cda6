"""All that the command shows. Notices, warnings and the progress bar go to standard error."""

import logging
import sys
import warnings
from contextlib import ExitStack
from typing import Any, Self

from undercount.cli.wording import reworded
from undercount.errors import UndercountWarning


def harmless(text: str) -> str:
    """With control characters spelled out, so that a terminal shows them and does not run them. Lines stay."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def say(text: str, err: bool = False) -> None:
    """Print for a person to read. A character that the stream's encoding lacks is spelled out too."""
    if stream := sys.stderr if err else sys.stdout:
        encoding = getattr(stream, "encoding", None) or "utf-8"
        stream.write(harmless(text).encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()


class Terminal(logging.Handler):
    """While it is open, warnings show as plain lines. The bar appears only on a terminal."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self._quiet = quiet
        self.warnings: list[str] = []
        self._logged: set[str] = set()
        self._bar: Any = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UndercountWarning)
        warnings.showwarning = lambda message, *args, **kwargs: self._warn(reworded(str(message)))
        logger = logging.getLogger("undercount")
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        self._stack.callback(logger.removeHandler, self)
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.close()

    def notice(self, message: str) -> None:
        if not self._quiet:
            self._say(reworded(message))

    def progress(self, stage: str, fraction: float) -> None:
        if self._quiet or not (self._bar or sys.stderr.isatty()):
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False)
            self._bar = self._stack.enter_context(bar)
            self._bar.add_task(stage, total=1)
        self._bar.update(self._bar.task_ids[0], description=stage, completed=fraction)

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._say(f"Warning: {message}")

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._logged:
            self._logged.add(message)
            self.notice(message)

    def _say(self, message: str) -> None:
        if self._bar:
            self._bar.console.print(harmless(message), markup=False, highlight=False, emoji=False)
        else:
            say(message, err=True)
