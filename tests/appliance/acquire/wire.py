"""Faults on the way from the simulated OxTS to the box."""

from collections import deque

from sensors.emulated.oxts import NcomEncoder
from sensors.ncom import NcomDecoder


class Wire:
    """Stands between the simulated unit and the box's socket; `change` rewrites each poll's packets."""

    def __init__(self, rig):
        self.change = None
        send = rig.transmit

        def transmit(protocol, data, size):
            packets = [data[at : at + size] for at in range(0, len(data), size)]
            send(protocol, b"".join(self.change(packets) if self.change and packets else packets), size)

        rig.transmit = transmit

    def set(self, change):
        return lambda: setattr(self, "change", change)


def late(seconds):
    """To the packet, of which the simulated unit sends 100 a second."""
    held = deque()

    def change(packets):
        held.extend(packets)
        return [held.popleft() for _ in range(len(held) - round(seconds * 100))]

    return change


def edited(edit, every=1):
    """`edit` changes decoded fixes in place. Only one in `every` is sent on."""
    decoder, encoder = NcomDecoder(), NcomEncoder()

    def change(packets):
        fixes = decoder.feed(b"".join(packets))
        edit(fixes)
        return [encoder.encode(fixes[fixes["ms"] % (10 * every) == 0])]

    return change
