"""What must hold for any input. The property tests and the fuzzer share these."""

import numpy as np

from sensors.blocks import SensorError
from sensors.files.wav import WavFile
from sensors.ncom import NcomDecoder
from sensors.ncom.minutes import Hindsight
from sensors.rcom import RcomDecoder
from tests.sensors.packets import assert_same_rows, feed_in_pieces
from tests.sensors.rig import Rig, Tap, is_unbroken


def _check_chunking(kind, data, cuts):
    whole, pieces = kind(), kind()
    rows = whole.feed(data)
    assert_same_rows(feed_in_pieces(pieces, data, cuts), rows)
    assert (pieces.packets, pieces.skipped_bytes) == (len(rows), whole.skipped_bytes)
    for name in rows.dtype.names:
        assert not np.isinf(rows[name]).any()
    filled = np.concatenate(list(Hindsight().fill(np.array_split(rows.copy(), 3))))
    assert_same_rows(filled, np.concatenate(list(Hindsight().fill([rows.copy()]))))
    timed = filled[np.isfinite(filled["gps_s"]) & (filled["ms"] >= 0)]
    assert (np.abs(timed["gps_s"] % 60 * 1000 - timed["ms"]) < 0.1).all()
    return rows, whole.skipped_bytes


def check_ncom(data, cuts):
    """The packets are those that a plain byte-by-byte search finds."""
    fixes, skipped = _check_chunking(NcomDecoder, data, cuts)
    offsets, at = [], 0
    while len(packet := data[at : at + 72]) == 72:
        if (
            packet[0] == 0xE7
            and packet[21] != 11
            and all(sum(packet[1:n]) % 256 == packet[n] for n in (22, 61, 71))
        ):
            offsets.append(at)
            at += 71
        at += 1
    assert fixes["offset"].tolist() == offsets
    assert skipped + 72 * len(fixes) <= len(data)


def check_rcom(data, cuts):
    lanes, skipped = _check_chunking(RcomDecoder, data, cuts)
    assert skipped + 41 * len(lanes) <= len(data)


def check_wav(data, path):
    """Either one line that names the file, or every promised scan."""
    path.write_bytes(data)
    try:
        wav = WavFile(path)
    except SensorError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
        return
    with wav:
        raw = wav.read(0, wav.scans)
        assert (raw.shape, raw.dtype) == ((wav.scans, len(wav.format.channels)), wav.format.dtype)
        assert 0 < raw.size <= len(data)
        assert wav.read(wav.scans - 1, 5).tobytes() == raw[-1].tobytes()


def check_adc(script):
    """Replies are damaged as `script` says, anywhere but in the samples themselves, which nothing guards.

    The driver may not raise, hand on broken samples or change segment without a gap, and must come back.
    """
    rig = Rig(Tap, junk_first=len(script) % 2)
    rig.adc.start()
    steps = [script[n : n + 3] for n in range(0, len(script) - 2, 3)]
    spared = 0

    def damage(sent, received):
        nonlocal spared
        if not steps or any(sent) or spared < steps[0][0] % 16:
            spared += 1
            return received
        (kind, place, value), spared = steps.pop(0), 0
        if kind >= 240:
            raise OSError(value, "failed")
        if kind >= 208:
            return bytes([value]) * len(sent)
        altered = bytearray(received)
        altered[place % (len(sent) if len(sent) <= 12 else 4)] = value
        return altered

    rig.spi.alter = damage
    for _ in range(2000):
        if not steps:
            break
        rig.run(0.3 if rig.adc.problem else 0.01, 0.1 if rig.adc.problem else 0.01)
    steps.clear()
    rig.run(2.6, 0.2)
    assert rig.adc.problem == ""
    assert rig.blocks[-1].mono_ns > rig.now_ns - 10**8
    assert all(map(is_unbroken, rig.segments()))
