"""The bundle's text files. Each follows from the records alone, so a check can make it again and compare."""

from datetime import UTC, datetime
from typing import Any

import msgspec

from appliance import VERSION
from appliance.export import names, tables
from appliance.export.run_log import (
    SIMULATED,
    Cell,
    Table,
    as_csv,
    as_xlsx,
    one_line,
    rounded,
    run_log,
    title_rows,
)
from appliance.procedure.file import dump_procedure
from appliance.setup.file import dump_setup
from appliance.storage.stored import StoredTest
from appliance.units import GPS_EPOCH, utc_from_gps

_LATEST_GPS_S = 3.9e9
"""In 2103. A zip cannot hold a date much later."""

_GUIDE = f"""\
{names.REPORT:18}The report.
{names.RUN_LOG_CSV:18}The run log. Positive distances are inside the lane.
{names.RUN_LOG_XLSX:18}The same as a workbook, with the series and each check's worst value.
{names.RUNS_CSV:18}A row for each run under one header line, for programs.
{names.RESULTS:18}Every result and check, unrounded, in SI units.
{"histories/":18}Each run's time history as CSV, MAT (MATLAB) and, if present, ASAM MDF4.
{"raw/":18}Each run's raw channels as WAV, and its NCOM. Its .json gives the scale,
{"":18}the first sample's GPS time, and the command that judges it again.
{names.AUDIT_TRAIL:18}What was changed after it was recorded, and why.
{names.SETUP:18}The latest set-up: tyre positions, courses and alert profiles.
{names.PROCEDURE:18}The limits by which the runs were judged.
{"photographs/":18}Photographs, if any; manual/ has pages of the owner's manual.
{names.STORED:18}The test as the box stores it. runs/*.mcap is the raw data; Foxglove plots it.
{names.MANIFEST:18}The size and SHA-256 of every other file.

To check the sums and work out every result again from the raw data:
    ldwbox verify THIS-FOLDER
To check only the sums, from inside this folder:
    sha256sum --check {names.SUMS}
To take the test into another box or a laptop:
    ldwbox import THIS-FOLDER --data DIR

Copy a file elsewhere before editing it: a bundle with a changed file no longer verifies.
"""


def text_files(stored: StoredTest) -> dict[str, bytes]:
    return {
        names.README: _readme(stored).replace("\n", "\r\n").encode(),
        names.RUN_LOG_CSV: as_csv(run_log(stored)),
        names.RUNS_CSV: as_csv(tables.flat_runs(stored)),
        names.RESULTS: msgspec.json.format(msgspec.json.encode(stored.summary), indent=1) + b"\n",
        names.AUDIT_TRAIL: as_csv(_audit_trail(stored)),
        names.SETUP: toml_file(stored, dump_setup(stored.setup)),
        names.PROCEDURE: toml_file(stored, dump_procedure(stored.test.procedure)),
    }


def toml_file(stored: StoredTest, text: str) -> bytes:
    return (f"# {SIMULATED}\n{text}" if stored.test.simulated else text).encode()


def workbook(stored: StoredTest) -> bytes:
    more = {"Series": tables.series_sheet(stored), "Checks": tables.checks_sheet(stored)}
    return as_xlsx(run_log(stored), last_driven(stored), more)


def moment(gps_s: float | None) -> datetime:
    """For formats that must hold a date. The box has no wall clock, so an unknown one is the GPS epoch."""
    return utc_from_gps(gps_s).astimezone(UTC) if gps_s and 0 < gps_s < _LATEST_GPS_S else GPS_EPOCH


def last_driven(stored: StoredTest) -> datetime:
    return moment(max((run.judgement.events.get("end", 0.0) for run in stored.runs), default=None))


def _readme(stored: StoredTest) -> str:
    summary = stored.summary
    lines = [
        *title_rows(
            stored, "Lane keeping test" if stored.test.procedure.keeping else "Lane departure warning test"
        ),
        f"Procedure: {one_line(summary.procedure)}",
        f"Result: {summary.verdict} ({summary.passed} of {summary.counted} counted runs passed)",
        *(f"Open point: {one_line(point.text)}" for point in summary.open_points),
        f"Exported by: ldwbox {VERSION}",
    ]
    return "\n".join([*lines, "", _GUIDE])


def _audit_trail(stored: StoredTest) -> Table:
    rows: list[list[Cell]] = [
        [
            change.number,
            f"{moment(change.gps_s):%Y-%m-%dT%H:%M:%SZ}" if change.gps_s else "",
            rounded(change.gps_s, 1) if change.gps_s else "",
            change.run or "",
            *map(_text, (change.what, change.old, change.new, change.reason)),
        ]
        for change in stored.changes()
    ]
    header = ["Entry", "Time (UTC)", "GPS Time (s)", "Run", "What", "Old", "New", "Reason"]
    return Table(title_rows(stored, "Audit Trail"), header, rows)


def _text(value: Any) -> str:
    if value is None:
        return ""
    return one_line(value if isinstance(value, str) else msgspec.json.encode(value).decode())
