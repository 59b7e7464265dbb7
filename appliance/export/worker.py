"""The process that does one export for the box. It starts light, and gives way before it loads anything."""

import ctypes
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

from appliance import priority

_PR_SET_PDEATHSIG = 1


def main() -> None:
    _give_way()
    # A library that prints must not garble the news.
    news = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    try:
        task = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()

    from appliance.export.perform import perform

    perform(task, news)


def _give_way() -> None:
    """Last in line for the processor, first to go when memory runs out, and gone when the box is."""
    priority.give_way()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
        # This works even while the typesetter holds the interpreter, which the thread below cannot.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
