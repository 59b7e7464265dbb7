"""CPU taken by the drivers and decoders: python -m tests.bench.sensors"""

import socket
import struct
import time

import numpy as np

from sensors.emulated.oxts import NcomEncoder, blank_fixes
from sensors.ncom import NcomDecoder
from sensors.ncom.links import UdpLink
from tests.sensors.rig import Rig, Tap

VOLTS = np.random.default_rng(0).normal(size=(16_000, 6)).astype(np.float32)


def noise(_t0_s, _period_s, scans, _channels):
    return VOLTS[:scans]


def drive(first, count):
    fixes = blank_fixes(count)
    n = first + np.arange(count)
    fixes["gps_s"], fixes["lat_deg"], fixes["vn_mps"] = 1.3e9 + n / 100, 35 + n * 0.2 / 111e3, 20
    return fixes


def cpu_s(job, *arguments):
    start_s = time.process_time()
    result = job(*arguments)
    return time.process_time() - start_s, result


def simulation(seconds=1200, step_s=0.25):
    rig, encoder, decoder = Rig(source=noise), NcomEncoder(), NcomDecoder()
    rig.adc.start()
    spent_s, packets = np.zeros(3), round(100 * step_s)
    for n in range(round(seconds / step_s)):
        rig.sleep(step_s)
        adc_s, (_samples,) = cpu_s(rig.adc.poll)
        encode_s, data = cpu_s(encoder.encode, drive(n * packets, packets))
        spent_s += adc_s, encode_s, cpu_s(decoder.feed, data)[0]
    adc_s, encode_s, decode_s = spent_s
    print(f"{seconds} s simulated: ADC {adc_s:.2f} s, NCOM out {encode_s:.2f} s, in {decode_s:.2f} s")


def real_time(seconds=20, step_s=0.1):
    """Sleeps between polls, as cold caches cost more than the work. Replies are lists, as spidev's are."""
    rig, encoder, decoder = Rig(Tap, source=noise), NcomEncoder(), NcomDecoder()
    board_s, board_xfer = 0.0, rig.board.xfer2

    def timed_xfer(data):
        nonlocal board_s
        spent_s, reply = cpu_s(board_xfer, data)
        board_s += spent_s
        return reply

    rig.board.xfer2, rig.spi.alter = timed_xfer, lambda sent, received: list(received)
    rig.adc.start()
    link = UdpLink("ncom", 0, "127.0.0.1")
    adc_s = ncom_s = 0.0
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for n in range(round(seconds / step_s)):
            data = encoder.encode(drive(10 * n, 10))
            for at in range(0, len(data), 72):
                sender.sendto(data[at : at + 72], ("127.0.0.1", link.port))
            time.sleep(step_s)
            rig.sleep(step_s)
            adc_s += cpu_s(rig.adc.poll)[0]
            ncom_s += cpu_s(lambda: [decoder.feed(block.data) for block in link.poll()])[0]
    link.close()
    assert decoder.packets == 100 * seconds
    print(
        f"real time: driver {(adc_s - board_s) / seconds:.2%} of a core, UDP and NCOM {ncom_s / seconds:.2%}"
    )


def bare_loop(data):
    """The baseline checks and unpacks each packet in Python, with no scaling, time or status."""
    for at in range(0, len(data), 72):
        packet = data[at : at + 72]
        assert all(sum(packet[1:end]) % 256 == packet[end] for end in (22, 61, 71))
        struct.unpack_from("<ddf", packet, 23)
        [
            int.from_bytes(packet[n : n + 3], "little", signed=True)
            for n in (*range(3, 21, 3), *range(43, 61, 3))
        ]


def whole_file(packets=360_000, piece=4096 * 72):
    data, decoder = NcomEncoder().encode(drive(0, packets)), NcomDecoder()
    ours_s = sum(cpu_s(decoder.feed, data[at : at + piece])[0] for at in range(0, len(data), piece))
    print(f"an hour of 100 Hz NCOM: {ours_s:.2f} s; a bare Python loop {cpu_s(bare_loop, data)[0]:.2f} s")


if __name__ == "__main__":
    simulation()
    real_time()
    whole_file()
