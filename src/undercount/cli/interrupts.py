"""Ctrl-C stops a run promptly, even inside a library.

Python raises KeyboardInterrupt only between calls, and one decomposition can take minutes.
"""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from undercount.runtime.signals import STOPS

INTERRUPTED = 130
GRACE = 1.0  # seconds for the run to wind up by itself
SHOW_CURSOR = "\x1b[?25h"  # the progress bar hides it


def watch() -> None:
    """Call this once, from the main thread."""
    for stop in STOPS:
        if signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
            signal.signal(stop, _interrupt)
    if os.name == "posix":
        reader, writer = os.pipe()
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer)
        threading.Thread(target=_enforce, args=(reader,), daemon=True).start()


def leave() -> NoReturn:
    """Exit without waiting for threads that are still computing."""
    with suppress(OSError):  # the terminal may be gone
        sys.stderr.flush()
    os._exit(INTERRUPTED)


def _interrupt(*details: object) -> NoReturn:
    # A closing terminal signals twice, and the second must not cut the cleaning short.
    for stop in STOPS:
        signal.signal(stop, lambda *details: None)
    raise KeyboardInterrupt


def _enforce(reader: int) -> None:
    while os.read(reader, 1)[0] not in STOPS:
        pass
    time.sleep(GRACE)
    try:
        from undercount.formats.staging import discard_all

        discard_all()
        if sys.stderr.isatty():
            sys.stderr.write(SHOW_CURSOR + "\n")
    finally:
        leave()
