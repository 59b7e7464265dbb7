"""The last exchanges on the SPI link, kept for someone who has to find a fault from afar."""

import time
from collections import deque
from itertools import groupby

_KEPT = 40
_SHOWN_RUNS = 32

_Exchange = tuple[float, bytes, bytearray]


class Trace:
    """Outlives a driver that could not start. A fault keeps the exchanges that led up to it."""

    def __init__(self) -> None:
        self.spi_hz: int | None = None
        self._recent: deque[_Exchange] = deque(maxlen=_KEPT)
        self._faults: dict[str, tuple[str, list[_Exchange]]] = {}

    def begin(self, sent: bytes) -> bytearray:
        """Gives the buffer for the caller to read the answer into."""
        heard = bytearray()
        self._recent.append((time.monotonic(), sent, heard))
        return heard

    def note_fault(self, reason: str) -> None:
        """The first is kept beside the last, since the later ones may only follow from it."""
        self._faults["last" if self._faults else "first"] = reason, list(self._recent)

    def text(self) -> str:
        if self.spi_hz is None:
            return "The SPI port has not been opened.\n"
        parts = [(f"Before the {which} fault: {why}", kept) for which, (why, kept) in self._faults.items()]
        lines = [
            f"SPI clock: {self.spi_hz} Hz. Seconds since boot, bytes sent > bytes read; 00*9 is nine zeros."
        ]
        for title, exchanges in [*parts, ("Latest", list(self._recent))]:
            lines += ["", title]
            lines += [
                f"{at_s:.6f} {sent.hex(' ').upper()} > {_brief(heard)}" for at_s, sent, heard in exchanges
            ]
        return "\n".join(lines) + "\n"


def _brief(data: bytearray) -> str:
    """Both ends of a long reply, with runs of one byte folded so that a late reply still shows."""
    words = []
    for byte, run in groupby(data):
        count = len(list(run))
        words += [f"{byte:02X}*{count}"] if count > 4 else [f"{byte:02X}"] * count
    if len(words) > _SHOWN_RUNS:
        words[_SHOWN_RUNS - 4 : -4] = [f"... ({len(data)} bytes in all) ..."]
    return " ".join(words)
