"""The real ADC driver on the emulated board, in virtual time, sampling a signal that tells its own time."""

import numpy as np

from sensors.blocks import Gap, Samples
from sensors.emulated.mcc128 import Mcc128Emulator
from sensors.mcc128 import Mcc128

_TICKS = 8000


def ticking_source(t0_s, period_s, scans, channels):
    """At +-5 V each code is 8000 times the channel's index, plus the time in 1/16000 s modulo 8000."""
    ticks = np.floor((t0_s + np.arange(scans) * period_s) * 16_000 + 0.01) % _TICKS
    codes = ticks[:, None] + _TICKS * (np.array(channels) - 1)
    return ((65535 - codes) * 10 / 65536 - 5).astype(np.float32)


def is_unbroken(data, channels=(1, 2, 3, 4, 5, 6)):
    column, ticks = np.divmod(data.astype(int), _TICKS)
    return bool((column == np.array(channels) - 1).all() and (np.diff(ticks, axis=0) % _TICKS == 1).all())


class Rig:
    def __init__(self, wrap=lambda board: board, source=ticking_source, driver=None, **quirks):
        self.now_ns = 10**9
        self.blocks = []
        self.hard_resets = 0
        self.board = Mcc128Emulator(source, self.clock, **quirks)
        self.spi = wrap(self.board)
        options = {"hard_reset": self.hard_reset, **(driver or {})}
        self.adc = Mcc128(self.spi, clock=self.clock, sleep=self.sleep, **options)

    def clock(self):
        return self.now_ns

    def sleep(self, seconds):
        self.now_ns += round(seconds * 1e9)

    def hard_reset(self):
        self.hard_resets += 1
        self.board.hard_reset()

    def run(self, seconds, step_s=0.1):
        for _ in range(round(seconds / step_s)):
            self.sleep(step_s)
            self.blocks += self.adc.poll()
        return self

    def started(self):
        self.adc.start()
        return self.run(0.3)

    @property
    def gaps(self):
        return [block.reason for block in self.blocks if isinstance(block, Gap)]

    def segments(self):
        """Each segment's samples, having checked their numbering and that a gap parts any two segments."""
        segments, last, parted = [], None, True
        for block in self.blocks:
            if not isinstance(block, Samples):
                parted = True
                continue
            if parted:
                assert block.first == 0
                assert last is None or block.segment > last.segment
                segments.append([])
            else:
                assert (block.segment, block.first) == (last.segment, last.first + len(last.data))
            segments[-1].append(block.data)
            last, parted = block, False
        return [np.concatenate(parts) for parts in segments]


class Tap:
    """Sits on the SPI wires. `alter(sent, received)` gives what the driver gets to see."""

    def __init__(self, board):
        vars(self).update(board=board, sent=[], alter=lambda sent, received: received)

    def __setattr__(self, name, value):
        if name == "alter":
            vars(self)[name] = value
        else:
            setattr(self.board, name, value)

    def xfer2(self, data):
        if any(data):
            self.sent.append(data.hex(" ").upper())
        return self.alter(data, self.board.xfer2(data))

    def close(self):
        self.board.close()
