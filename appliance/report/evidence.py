"""Appendix F: what an auditor needs to check the results."""

import msgspec

from appliance import VERSION
from appliance.judge.open_points import named_runs
from appliance.names import DEPARTURES, KIND_LABELS
from appliance.procedure.model import NO_WARNING, Table
from appliance.report import words
from appliance.report.document import RED, Block, Cell, Text, heading, one_line, paragraph, table
from appliance.report.measures import LENGTH, SHORT, Measures
from appliance.report.subject import Subject
from appliance.setup.model import Setup
from appliance.storage import audit, sheet_trail
from appliance.storage.records import Change

_TOPICS = {
    "matrix": "Test matrix",
    "warning": "Warning",
    "keeping": "Lane keeping",
    "onset": "Onsets",
    "data": "Data quality",
}
"""Where a table's own name would not tell a reader what it is about."""


def records(subject: Subject) -> list[Block]:
    return [
        *subject.appendix("F", "Sources and records"),
        *_sources(subject),
        *_setups(subject),
        *_audit_trail(subject),
        *_checksums(subject),
    ]


def _sources(subject: Subject) -> list[Block]:
    rows = [
        [_TOPICS.get(name) or name.replace("_", " ").capitalize(), words.respelled(part.clause)]
        for name, part in msgspec.structs.asdict(subject.procedure).items()
        if isinstance(part, Table) and part != NO_WARNING
    ]
    return [
        heading(2, "Where the limits come from"),
        paragraph(
            "Section III states the limits in force. These are the notes of the procedure file, "
            f"{subject.procedure.name}, in its own words and units. "
            '"Ours" marks the software\'s reading of a point that the source leaves open.'
        ),
        *subject.numbered("Sources of the limits", table([1, 5], ["Topic", "Note"], rows, small=True)),
    ]


def _setups(subject: Subject) -> list[Block]:
    blocks: list[Block] = [heading(2, "Vehicle, course and sensor setup")]
    for name, setup in subject.setups.items():
        numbers = [run.number for run in subject.stored.runs if run.setup_id == name]
        title = f"Setup for {named_runs(numbers)}" if numbers else "Setup"
        rows = [*_setup_rows(setup, subject.measures), ["Record", name]]
        blocks += subject.numbered(one_line(title, 400), table([1, 5], [], rows, small=True))
    return blocks


def _setup_rows(setup: Setup, measures: Measures) -> list[list[str]]:
    def point(place: tuple[float, float]) -> str:
        return f"{place[0]:.8f}°, {place[1]:.8f}°"

    def tire(arm_m: tuple[float, float, float] | None) -> str:
        if arm_m is None:
            return "Not measured"
        ways = (("ahead of", "behind"), ("right of", "left of"), ("below", "above"))
        parts = (f"{measures.both(LENGTH, abs(m))} {way[m < 0]}" for m, way in zip(arm_m, ways, strict=True))
        return f"{words.joined(parts)} the INS; {deviation(setup.vehicle.accuracy_m)}"

    def deviation(accuracy_m: float) -> str:
        return f"standard deviation {measures.limit(SHORT, accuracy_m)}"

    signals = setup.signals
    pulse = f"Channel {signals.named(signals.pps)}, {signals.pps_edge} edge"
    return [
        ["Left front tire", tire(setup.vehicle.front_left_m)],
        ["Right front tire", tire(setup.vehicle.front_right_m)],
        *(
            [f"{side.capitalize()} rear tire", tire(arm)]
            for side in DEPARTURES
            if (arm := setup.vehicle.rear_m(side))
        ),
        *([["Steering", "The vehicle's own correction is set up as an alert"]] if setup.steering else []),
        *(
            [
                words.series_name(course.marking, course.departure),
                f"Edge of {len(course.edge)} points from {point(course.edge[0])} to "
                f"{point(course.edge[-1])}; {deviation(course.accuracy_m)}; gate at {point(course.gate)}",
            ]
            for course in setup.courses
        ),
        *([["Pulse per second", pulse]] if signals.stated.clock == "pps" and setup.alerts else []),
        *(
            [
                f"{KIND_LABELS[alert.kind].capitalize()} alert",
                f"Channel{'s' * (len(alert.channels) > 1)} "
                + words.joined(str(signals.named(one)) for one in alert.channels)
                + (f"; {1000 * alert.delay_s:g} ms of delay taken off the onset" if alert.delay_s else "")
                + ("; shows the direction" if alert.directional else ""),
            ]
            for alert in setup.alerts
        ),
    ]


def _is_first_setup(change: Change, first_run_gps_s: float) -> bool:
    """It was made before any run was driven, or it only gave a value to what had none."""
    if not change.what.startswith("set-up: ") or change.run:
        return False
    old = change.old if isinstance(change.old, dict) else {}
    adds = all(value in (None, "") for key, value in old.items() if key != "accuracy_m")
    only_accuracy = set(old) == {"accuracy_m"}
    return (adds and not only_accuracy) or (change.gps_s is not None and change.gps_s < first_run_gps_s)


def _audit_trail(subject: Subject) -> list[Block]:
    stored = subject.stored
    # A run with no time of its own may have been the first.
    first_s = min((run.judgement.events.get("gate", 0.0) for run in stored.runs[:1]), default=float("inf"))
    rows = []
    for change in sheet_trail.corrections(stored.changes()):
        if not _is_first_setup(change, first_s):
            said = audit.worded(stored, change, subject.measures.units)
            when = [str(change.number), words.moment(change.gps_s), str(change.run or "")]
            rows.append([*when, words.respelled(said.what), said.old, said.new, said.reason])
    header = ["No.", "Time (UTC)", "Run", "What", "From", "To", "Reason"]
    trail = table([27, 50, 27, 85, 105, 105, 105], header, rows, "clc", small=True)
    return [
        heading(2, "Audit trail"),
        paragraph(
            "Changes to runs, results, the setup and the data sheets. The first setup and the first entry of "
            "each field are not changes, and are left out; the exported test holds every entry."
        ),
        *(subject.numbered("Changes", trail) if rows else [paragraph("Nothing was changed.")]),
    ]


def _checksums(subject: Subject) -> list[Block]:
    viewed = subject.judged_under is not None
    rows: list[list[Cell]] = [
        [
            str(run.number),
            words.moment(run.judgement.events.get("gate")),
            run.sha256,
            VERSION if viewed else run.software,
            Text(subject.lost[run.number].capitalize(), RED, True)
            if run.number in subject.lost
            else "Intact",
        ]
        for run in subject.stored.runs
    ]
    header = ["Run", "At the gate (UTC)", "SHA-256 of the recording", "Judged by", "File"]
    listed = table([27, 82, 284, 52, 52], header, rows, "c", small=True)
    return [
        heading(2, "Software and recordings"),
        paragraph(
            f"This report of test {subject.stored.test.id} was made by ldwbox {VERSION}. Each recording was "
            'held to its checksum as the report was made. The command "ldwbox verify" recomputes every '
            "result from an exported copy of the recordings."
        ),
        *(subject.numbered("Recordings", listed) if rows else []),
    ]
