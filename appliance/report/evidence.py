"""Appendices E and F: what an auditor needs to check the results."""

import statistics
from typing import Any

import msgspec

from appliance import VERSION
from appliance.judge.results import AlertResult, Onset
from appliance.names import KIND_LABELS
from appliance.report import words
from appliance.report.document import RED, Block, Cell, Text, heading, one_line, paragraph, table
from appliance.report.subject import Subject
from appliance.setup.model import Setup
from appliance.storage import audit

_BUDGET = {
    "ins_m": "INS",
    "survey_m": "survey",
    "lever_arm_m": "tyre position",
    "clock_m": "clock",
    "onset_m": "onset",
}


def onsets(subject: Subject) -> list[Block]:
    rows = [row for row in subject.stored.summary.runs if row.result != "invalid"]
    blocks: list[Block] = [heading(1, "Appendix E. Onsets and uncertainty", new_page=True)]
    if not rows:
        return [*blocks, paragraph("There is no valid run yet.")]
    blocks.append(
        paragraph(
            "For each valid run, the distance in metres at the standard and at the refined onset. The one "
            "that decided the run is bold. Δt is the refined onset less the standard one, with the "
            "refined onset's uncertainty. U is the uncertainty of the distance in force. Both are at "
            "about 95 % confidence."
        )
    )
    budgets = [alert.budget for row in rows for alert in row.alerts.values() if alert.budget]
    if budgets:
        parts = (
            f"{name} {1000 * statistics.median(getattr(one, key) for one in budgets):.1f} mm"
            for key, name in _BUDGET.items()
        )
        blocks.append(
            paragraph(
                f"U is the root sum of squares of five parts, whose medians are: {words.joined(parts)}."
            )
        )
    # Three kinds fill the page's width.
    step = 2 if len(subject.kinds) > 3 else 3
    for first in range(0, len(subject.kinds), step):
        kinds = subject.kinds[first : first + step]
        header = [
            title
            for kind in kinds
            for name in [KIND_LABELS[kind].capitalize()]
            for title in (f"{name}, standard", f"{name}, refined", "Δt (ms)", "U (m)")
        ]
        cells = (
            [
                str(row.run),
                *(c for k in kinds for c in _onset_cells(subject, row.alerts.get(k), k == row.decided_by)),
            ]
            for row in rows
        )
        shares = [24, *[45, 45, 42, 29] * len(kinds)]
        blocks.append(table(shares, ["Run", *header], cells, "c" + "r" * len(header), small=True))
    by_hand = [
        [
            str(row.run),
            KIND_LABELS[kind].capitalize(),
            words.fixed(alert.manual.gps_s, 3),
            _metres(alert.manual),
        ]
        for row in rows
        for kind, alert in row.alerts.items()
        if alert.manual
    ]
    if by_hand:
        blocks += [
            heading(3, "Onsets set by hand"),
            paragraph("These replace the measured onsets above. The audit trail gives the reasons.", "Note"),
            table(
                [1, 2, 3, 2], ["Run", "Alert", "GPS time (s)", "Distance (m)"], by_hand, "clrr", small=True
            ),
        ]
    return blocks


def _metres(onset: Onset | None) -> str:
    return words.fixed(onset.distance_m if onset else None, 3)


def _onset_cells(subject: Subject, alert: AlertResult | None, decided: bool) -> list[Cell]:
    if alert is None or alert.state != "detected":
        return [words.alert_feet(alert), "", "", ""]
    standard, refined, apart = alert.standard, alert.refined, ""
    if standard and refined and standard.gps_s is not None and refined.gps_s is not None:
        apart = words.fixed(1000 * (refined.gps_s - standard.gps_s), 0)
        if alert.uncertainty_s is not None:
            apart += f" ± {max(1, round(1000 * alert.uncertainty_s))}"
    deciding = subject.procedure.onset.method if decided and not alert.manual else ""
    return [
        Text(_metres(standard), bold=deciding == "standard"),
        Text(_metres(refined), bold=deciding == "refined"),
        apart,
        words.fixed(alert.budget.total_m if alert.budget else None, 3),
    ]


def records(subject: Subject) -> list[Block]:
    return [
        heading(1, "Appendix F. Settings and records", new_page=True),
        *_settings(subject),
        *_audit_trail(subject),
        *_checksums(subject),
    ]


def _shown(value: Any) -> str:
    """Any stored value on one line."""
    match value:
        case None | "" | [] | ():
            return "none"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.14g}"
        case dict():
            return "; ".join(f"{key} = {_shown(item)}" for key, item in value.items())
        case list() | tuple():
            return ", ".join(f"({_shown(v)})" if isinstance(v, list | tuple) else _shown(v) for v in value)
    return str(value)


def _settings(subject: Subject) -> list[Block]:
    procedure = subject.procedure
    rows = [
        [name, _shown({k: v for k, v in part.items() if k != "clause" and v is not None}), part["clause"]]
        for name, part in msgspec.to_builtins(procedure).items()
        if isinstance(part, dict)
    ]
    blocks: list[Block] = [
        heading(2, "Settings in force"),
        paragraph(
            f'The procedure {procedure.name}, as its file gives it. In a clause, "ours" marks the '
            "software's reading of a point that the source leaves open.",
            "Note",
        ),
        table([2, 6.5, 7], ["Table", "Settings", "Clause"], rows, small=True),
    ]
    for name, setup in subject.setups.items():
        numbers = [run.number for run in subject.stored.runs if run.setup_id == name]
        used = f", for {words.run_numbers(numbers)}" if numbers else ""
        blocks += [
            heading(3, one_line(f"Set-up {name}{used}", 400)),
            table([2, 13.5], [], _setup_rows(setup), small=True),
        ]
    return blocks


def _setup_rows(setup: Setup) -> list[list[str]]:
    def point(place: tuple[float, float]) -> str:
        return f"({place[0]:.8f}, {place[1]:.8f})"

    vehicle = setup.vehicle
    return [
        [
            "Front tyres",
            f"Forward, right and down from the INS, in metres: left ({_shown(vehicle.front_left_m)}), "
            f"right ({_shown(vehicle.front_right_m)}); standard deviation {vehicle.accuracy_m:g} m",
        ],
        *(
            [
                words.series_name(course.marking, course.departure),
                f"Edge of {len(course.edge)} points from {point(course.edge[0])} to "
                f"{point(course.edge[-1])}, standard deviation {course.accuracy_m:g} m; gate at "
                f"{point(course.gate)}",
            ]
            for course in setup.courses
        ),
        ["PPS", f"Channel {setup.signals.pps}, {setup.signals.pps_edge} edge"],
        *(
            [
                KIND_LABELS[alert.kind].capitalize(),
                f"Channel {_shown(alert.channels)}; {1000 * alert.delay_s:g} ms of delay taken off the onset"
                + ("; shows the direction" if alert.directional else ""),
            ]
            for alert in setup.alerts
        ),
    ]


def _audit_trail(subject: Subject) -> list[Block]:
    rows = [
        [
            str(c.number),
            words.moment(c.gps_s),
            str(c.run or ""),
            *msgspec.structs.astuple(audit.worded(subject.stored, c)),
        ]
        for c in subject.stored.changes()
    ]
    header = ["No.", "Time (UTC)", "Run", "What", "From", "To", "Reason"]
    return [
        heading(2, "Audit trail"),
        table([27, 50, 27, 70, 110, 110, 110], header, rows, "clc", small=True)
        if rows
        else paragraph("The trail is empty: no run, result or setting was changed."),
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
    return [
        heading(2, "Software and recordings"),
        paragraph(
            f"This report of test {subject.stored.test.id} was made by ldwbox {VERSION}. Each recording was "
            'held to its checksum as the report was made. The command "ldwbox verify" recomputes every '
            "result from an exported copy of the recordings."
        ),
        *([table([27, 82, 284, 52, 52], header, rows, "c", small=True)] if rows else []),
    ]
