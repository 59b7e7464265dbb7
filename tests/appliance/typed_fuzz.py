"""Damage good files at random and read them: `python -m tests.appliance.typed_fuzz [SECONDS] [SEED]`.

A reader may answer or refuse in one line, and must do either quickly. A run log with one damaged cell
must also keep every other run's result.
"""

import random
import sys
import time
import traceback
import warnings
from collections import Counter

from appliance.errors import InputError
from appliance.procedure.file import dump_procedure, load_procedure, parse_procedure
from appliance.runlog.score import score_bytes
from appliance.setup.file import parse_setup
from appliance.setup.points import parse_points
from sensors.blocks import SensorError
from sensors.files.csv_signal import parse_csv_signal
from tests.appliance.runlog import logs
from tests.appliance.runlog import test_forms as test_runlog_forms
from tests.appliance.setup import test_file as test_setup
from tests.appliance.setup import test_points
from tests.sensors.files import test_csv_signal

PIECES = [
    *"\t\n\"',;| -.()[]{}=#\\:*?0\0\u00b2\u0663\u2212\u00b0\u0130",
    *["Y", "N", "1e999", "1e300", "nan", "Run", "Left", "NW", "(m)", "gate", "1-99", "sep=", "---", "E+"],
]


def seeds():
    def encoded(texts):
        return [text if isinstance(text, bytes) else text.encode() for text in texts]

    book = test_runlog_forms.workbook({"A": [logs.HEADER, *logs.ROWS]})
    return {
        "run log": (score_bytes, encoded(test_runlog_forms.FORMS.values())),
        "workbook": (score_bytes, [book]),
        "setup": (parse_setup, encoded([test_setup.TEXT])),
        "procedure": (parse_procedure, encoded([dump_procedure(load_procedure("euro-ncap-2026"))])),
        "points": (parse_points, encoded([test_points.PLAIN, test_points.BARE])),
        "signal": (parse_csv_signal, encoded(test_csv_signal.FORMS.values())),
    }


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, start = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice(
            [
                b"",
                rng.randbytes(1),
                rng.choice(PIECES).encode(),
                rng.choice(PIECES).encode() * rng.choice([1, 2, 30, 20_000]),
                data[start : start + rng.randrange(60)],
            ]
        )
        data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 3, 20]) :]
    return data


def attempt(read, data):
    try:
        with warnings.catch_warnings(action="error"):
            read(data, "f")
    except (InputError, SensorError) as error:
        assert isinstance(error, SensorError) == (read is parse_csv_signal)
        assert str(error).startswith("f") and str(error).isprintable() and len(str(error)) < 500, error
        return "refused"
    return "read"


def one_damaged_cell(rng):
    rows = [list(row) for row in logs.ROWS]
    row, column = rng.randrange(len(rows)), rng.choice([0, 3, 4, 5, 6, 7])
    rows[row][column] = "".join(
        rng.choices([piece for piece in PIECES if piece not in "\t\n"], k=rng.randrange(3))
    )
    try:
        found = logs.essentials(logs.scored(logs.tsv([logs.HEADER, *rows])))
    except InputError:
        return "refused"
    assert all(run in found for i, run in enumerate(logs.EXPECTED) if i != row), rows[row]
    assert len(found) >= len(rows), rows[row]
    return "read"


def fuzz(seed, keep_going):
    """Counts of outcomes, and each distinct fault with its input."""
    rng, counts, faults, readers = random.Random(seed), Counter(), {}, seeds()
    while keep_going(counts.total()):
        name = rng.choice([*readers, "run log", "run log", "one cell"])
        data, began = b"", time.process_time()
        try:
            if name == "one cell":
                outcome = one_damaged_cell(rng)
            else:
                read, files = readers[name]
                if name == "workbook" and rng.random() < 0.7:
                    data = test_runlog_forms.rezipped(files[0], lambda xml: damaged(xml, rng))
                else:
                    data = damaged(rng.choice(files), rng)
                outcome = attempt(read, data)
            assert time.process_time() - began < 2, "slow"
        except Exception as error:
            outcome = "fault"
            place = traceback.extract_tb(error.__traceback__)[-1]
            faults.setdefault(f"{name}: {place.name}:{place.lineno}", (repr(error)[:300], data))
        counts[name, outcome] += 1
    return counts, faults


if __name__ == "__main__":
    end = time.monotonic() + float((sys.argv[1:] or ["120"])[0])
    counts, faults = fuzz(int((sys.argv[2:] or ["0"])[0]), lambda _: time.monotonic() < end)
    print(counts.total(), "inputs", sorted(counts.items()))
    for where, (error, data) in faults.items():
        print(where, error, data[:300], sep="\n  ")
    sys.exit(bool(faults))
