"""Ctrl-C stops a run promptly, even inside a library.

Python raises KeyboardInterrupt only between calls, and one decomposition can take minutes.
"""

import os
import signal
import sys
import threading
import time
from typing import NoReturn

INTERRUPTED = 130
GRACE = 1.0  # seconds for the run to wind up by itself
SHOW_CURSOR = "\x1b[?25h"  # the progress bar hides it


def watch() -> None:
    """Call this once, from the main thread."""
    # A scheduler's request to stop cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if os.name == "posix":
        reader, writer = os.pipe()
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer)
        threading.Thread(target=_enforce, args=(reader,), daemon=True).start()


def leave() -> NoReturn:
    """Exit without waiting for threads that are still computing."""
    sys.stderr.flush()
    os._exit(INTERRUPTED)


def _enforce(reader: int) -> None:
    while os.read(reader, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
        pass
    time.sleep(GRACE)
    try:
        from undercount.formats.staging import discard_all

        discard_all()
        if sys.stderr.isatty():
            sys.stderr.write(SHOW_CURSOR + "\n")
    finally:
        leave()
