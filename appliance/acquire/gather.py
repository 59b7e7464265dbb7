"""Joins the acquisition loop's batches while nobody is waiting for them.

Taking in a batch costs the main process nearly the same whatever its size. So with no page open and
no verdict due, it gets two a second and not ten. The ADC is polled as often as ever, and no byte changes.
"""

from dataclasses import replace

import numpy as np

from appliance.acquire.acquirer import Batch
from sensors.blocks import Block, Gap, Packets, Samples

LEISURE_S = 0.5
HURRY_S = 1.0
"""How long one request for promptness holds, so that none need be withdrawn."""


class Gatherer:
    def __init__(self) -> None:
        self._batches: list[Batch] = []
        self._given = Batch(0, [])
        self._hurry_ns = 0

    def hurry(self) -> None:
        self._hurry_ns = self._given.now_ns + round(HURRY_S * 1e9)

    def add(self, batch: Batch) -> Batch | None:
        """Everything so far as one batch, when it is due. News never waits."""
        self._batches.append(batch)
        given = self._given
        news = (
            batch.answers
            or (batch.problems, batch.format) != (given.problems, given.format)
            or any(isinstance(block, Gap) for block in batch.blocks)
            or getattr(batch.rig, "news", False)
        )
        if not news and self._hurry_ns <= batch.now_ns < given.now_ns + 0.95 * LEISURE_S * 1e9:
            return None
        batches, self._batches, self._given = self._batches, [], batch
        if len(batches) == 1:
            return batch
        # Blocks before a gap stay before it, and apart from those after it.
        calm = batches[:-1] if news else batches
        blocks = _joined([block for one in calm for block in one.blocks])
        return replace(batch, blocks=blocks + (batch.blocks if news else []))


def _joined(blocks: list[Block]) -> list[Block]:
    """One block for each sender, and for each stretch of the scan. Each keeps the stamp of its end."""
    packets: dict[tuple[str, str], list[Packets]] = {}
    scans: list[list[Samples]] = []
    for block in blocks:
        if isinstance(block, Packets):
            packets.setdefault((block.protocol, block.sender), []).append(block)
        elif isinstance(block, Samples):
            if not scans or not block.follows(scans[-1][-1]):
                scans.append([])
            scans[-1].append(block)
    return [
        *(replace(run[-1], first=run[0].first, data=np.concatenate([b.data for b in run])) for run in scans),
        *(replace(run[-1], data=b"".join(b.data for b in run)) for run in packets.values()),
    ]
