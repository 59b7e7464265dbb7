"""A mutation fuzzer for the parsers: python -m tests.sensors.fuzz [SECONDS_EACH [FIRST_SEED]]

Blind mutation seldom gets past a checksum, so half the damaged packets have theirs put right. Each case
is a function of its seed alone; keep the seed of a failure in test_fuzz.py.
"""

import random
import struct
import sys
import tempfile
import time
import warnings
from pathlib import Path

from tests.sensors import invariants
from tests.sensors.packets import MINUTE, chunk, fmt_chunk, lane_packet, rcom_packet, riff, timed_packet

_TELLING = [
    *(bytes([byte]) for byte in (0, 1, 3, 11, 22, 0x57, 0x80, 0xE7, 0xFF)),
    *(
        b"\0\0\x80",
        b"\xff" * 4,
        b"\xff" * 8,
        bytes(4),
        b"\xff\xff\xff\x7f",
        b"\xf0\x7f",
        b"\x80\x7f",
        b"data",
    ),
]


def mutate(rng, data, most=4, resize=True):
    data = bytearray(data)
    for _ in range(rng.randint(0, most)):
        at = rng.randrange(len(data) + 1)
        new = rng.choice(_TELLING) if rng.random() < 0.6 else rng.randbytes(rng.randint(1, 8))
        if resize and rng.random() < 0.3:
            data[at : at + rng.choice([0, 1, 2, 30, 1000])] = rng.choice([b"", new])
        else:
            data[at : at + len(new)] = new[: len(data) - at]
    return bytes(data)


def _times_ms(rng):
    at_ms = rng.choice([0, 59_900])
    for _ in range(rng.randint(1, 40)):
        at_ms += rng.choice([10] * 12 + [0, -20, 2000, 2010, -5000, 30_000, 60_000])
        yield at_ms


def _cuts(rng):
    return [rng.randrange(10**4) for _ in range(rng.randint(0, 6))]


def ncom(rng, _folder):
    data = b""
    for at_ms in _times_ms(rng):
        nav = rng.choice([4] * 20 + [0, 1, 2, 3, 10, 11, 20, 22])
        fields = {
            "nav": nav,
            "channel": rng.choice([1, 3, 4, 5, 16, 20, 24, 30, 40]),
            "status": rng.randbytes(8),
        }
        fields["position"] = rng.choice([35] * 20 + [35.00006, 35.0002]), -118, 0
        packet = bytearray(mutate(rng, timed_packet(at_ms, rng.random() < 0.2, **fields), 2, resize=False))
        for end in (22, 61, 71) if rng.random() < 0.5 else ():
            packet[end] = sum(packet[1:end]) % 256
        data += packet
    invariants.check_ncom(mutate(rng, data), _cuts(rng))


def rcom(rng, _folder):
    data = b""
    for at_ms in _times_ms(rng):
        packet = lane_packet(at_ms % 60_000, rng.choice([None, MINUTE + at_ms // 60_000]))
        body = mutate(rng, packet[4:-1], 2)
        data += rcom_packet(rng.choice([1, 1, 2]), body) if rng.random() < 0.5 else mutate(rng, packet, 1)
    invariants.check_rcom(data, _cuts(rng))


def wav(rng, folder):
    codec, bits = rng.choice([(1, 8), (1, 16), (1, 24), (1, 32), (3, 32), (3, 64)])
    samples, long = rng.randbytes(rng.randint(0, 96)), rng.random() < 0.3
    chunks = [
        chunk(b"ds64", struct.pack("<QQQI", 0, len(samples), 0, 0)) if long else b"",
        fmt_chunk(codec, rng.randint(1, 3), bits, extensible=rng.random() < 0.5),
        chunk(b"data", samples, 0xFFFFFFFF if long else None),
        chunk(b"LIST", b"odd", pad=rng.random() < 0.5),
    ]
    if rng.random() < 0.3:
        rng.shuffle(chunks)
    invariants.check_wav(mutate(rng, riff(*chunks, magic=b"RF64" if long else b"RIFF")), folder / "fuzz.wav")


def adc(rng, _folder):
    invariants.check_adc(mutate(rng, rng.randbytes(rng.randint(3, 45))))


TARGETS = {target.__name__: target for target in (ncom, rcom, wav, adc)}


def run_case(name, seed, folder):
    with warnings.catch_warnings(action="error"):
        TARGETS[name](random.Random(seed), folder)


def main(seconds=60, first_seed=0):
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in TARGETS:
            seed, end_s = first_seed, time.process_time() + seconds
            while time.process_time() < end_s:
                try:
                    run_case(name, seed, Path(folder))
                except Exception as error:
                    failures += 1
                    print(f"{name} seed {seed}: {error!r:.200}")
                seed += 1
            print(f"{name}: {seed - first_seed} cases")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
