"""A small run log, and ways to save it."""

import csv
import io

from appliance.runlog.score import score_bytes

HEADER = [
    "Run",
    "Lane Marking Type",
    "Departure Direction",
    "Valid Run?",
    "Distance at Auditory Alert (ft)",
    "Distance at Visual Alert (ft)",
    "Pass/Fail",
    "Notes",
]
ROWS = [
    ["1", "Botts", "Right", "Y", "0.14", "-0.15", "Pass", ""],
    ["2", "", "", "N", "", "", "", "Lateral Velocity"],
    ["3", "", "", "Y", "-1.18", "-1.33", "Fail", ""],
    ["4", "", "", "Y", "", "0.05", "Pass", "Auditory Sensor Error"],
    ["5", "Dashed", "Left", "Y", "No Wng", "No Wng", "Fail", ""],
    ["6", "", "", "Y", "2.50", "2.47", "Fail", ""],
    ["7", "Solid", "Left", "Y", "1.00", "0.90", "Pass", ""],
]
# Worked out from the rows with a foot of 0.3048 m and limits of 0.75 m and -0.3 m.
EXPECTED = [
    (1, "botts", "right", "pass", (), 0.0427),
    (2, "botts", "right", "invalid", ("lateral_velocity",), None),
    (3, "botts", "right", "fail", ("late",), -0.3597),
    (4, "botts", "right", "pass", (), 0.0152),
    (5, "dashed", "left", "fail", ("no_warning",), None),
    (6, "dashed", "left", "fail", ("early",), 0.762),
    (7, "solid", "left", "pass", (), 0.3048),
]


def tsv(rows):
    return "".join("\t".join(row) + "\n" for row in rows)


def as_csv(rows, **options):
    out = io.StringIO()
    csv.writer(out, **options).writerows(rows)
    return out.getvalue()


TEXT = tsv([HEADER, *ROWS])


def scored(text, **options):
    return score_bytes(text if isinstance(text, bytes) else text.encode(), "log.txt", **options)


def one_run(*cells, header=HEADER, above="", **options):
    """The row for a solid left run with these cells from its validity on."""
    return scored(above + tsv([header, ["1", "Solid", "Left", *cells]]), **options).runs[0]


def essentials(summary):
    return [
        (r.run, r.marking, r.departure, r.result, r.reasons, r.distance_m and round(r.distance_m, 4))
        for r in summary.runs
    ]
