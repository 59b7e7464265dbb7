"""Damage loggers' files at random and read them: `python -m tests.sensors.files.fuzz [SECONDS] [SEED]`.

A reader may answer or refuse in one line, and must do either quickly. Whatever comes out of a damaged
XCOM file for one unit must be that unit's.
"""

import io
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np

from appliance.errors import InputError
from appliance.setup.points import parse_points
from appliance.setup.signal_file import open_signal
from sensors.blocks import SensorError
from sensors.files.oxts import choose_unit, survey_packets
from tests.appliance.setup.test_points import DRAWINGS
from tests.appliance.typed_fuzz import damaged
from tests.sensors.files import test_formats, test_oxts, writers


def signal(path):
    open_signal(path, [1], kind="discrete")


def capture(path):
    found = survey_packets(path)
    data = b"".join(choose_unit([found], "111").chunks(lambda _: None))
    assert found.format != "XCOM" or not any(packet in data for packet in test_oxts.OTHER)


def points(path):
    parse_points(path.read_bytes(), str(path))


def seeds(path):
    def written(write, *arguments, **options):
        write(path, *arguments, **options)
        return path.read_bytes()

    times = np.arange(60) / 100
    groups = [writers.Group(times[::n], {f"c{n}": ("V", np.sin(times[::n]))}) for n in (1, 5)]
    segments = "".join(test_formats.lvm_segment(f"10:00:00.{n}", range(10)) for n in range(3))
    kmz = io.BytesIO()
    with zipfile.ZipFile(kmz, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", DRAWINGS["line"])
    return {
        "CSV": (signal, [written(writers.write_csv, groups, sparse=sparse) for sparse in (False, True)]),
        "LVM": (signal, [written(writers.write_lvm, groups), f"LabVIEW Measurement\n{segments}".encode()]),
        "VBO": (signal, [writers.vbo_text(86_399.8 + times, {"lat": ("latitude", "+.5f", times)}).encode()]),
        "pcap": (capture, [written(test_oxts.write, kind) for kind in ("pcap", "pcapng", "cooked")]),
        "XCOM": (capture, [written(test_oxts.write, "xcom")]),
        "KML and GPX": (points, [kmz.getvalue(), *(text.encode() for text in DRAWINGS.values())]),
    }


def fuzz(seed, keep_going):
    """Counts of outcomes, and each distinct fault with its input."""
    rng, counts, faults = random.Random(seed), Counter(), {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "f"
        readers = seeds(path)
        while keep_going(counts.total()):
            name = rng.choice(list(readers))
            read, files = readers[name]
            data, began, outcome = damaged(rng.choice(files), rng), time.process_time(), "read"
            path.write_bytes(data)
            try:
                try:
                    with warnings.catch_warnings(action="error"):
                        read(path)
                except (InputError, SensorError) as error:
                    outcome, line = "refused", str(error)
                    assert line.startswith(str(path)) and line.isprintable() and len(line) < 1200, line
                assert time.process_time() - began < 2, "slow"
            except Exception as error:
                outcome, place = "fault", traceback.extract_tb(error.__traceback__)[-1]
                faults.setdefault(f"{name}: {place.name}:{place.lineno}", (repr(error)[:300], data))
            counts[name, outcome] += 1
    return counts, faults


if __name__ == "__main__":
    end = time.process_time() + float((sys.argv[1:] or ["120"])[0])
    counts, faults = fuzz(int((sys.argv[2:] or ["0"])[0]), lambda _: time.process_time() < end)
    print(counts.total(), "inputs", sorted(counts.items()))
    for where, (error, data) in faults.items():
        print(where, error, data[:300], sep="\n  ")
    sys.exit(bool(faults))
