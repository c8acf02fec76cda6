"""The signals that ask a run to stop, and a way to finish a few steps first."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Ctrl-C, a scheduler's request to stop, a closed terminal, and the end of the processor time that was granted.
STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU") if hasattr(signal, name)]


@contextmanager
def stops_deferred() -> Iterator[None]:
    """A stop that comes during the block takes effect after it. Only the main thread can arrange that."""
    # A signal mask would not do: it holds for one thread, and the signal would go to another.
    with ExitStack() as afterwards:
        received = afterwards.enter_context(ExitStack())  # unwinds last, when the handlers are back
        if threading.current_thread() is threading.main_thread():
            for stop in STOPS:
                if (handler := signal.getsignal(stop)) is not None:  # one set outside Python cannot be put back
                    afterwards.callback(signal.signal, stop, handler)
                    signal.signal(stop, lambda number, _: received.callback(signal.raise_signal, number))
        yield
