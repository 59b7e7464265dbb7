"""Appendix E: the onset of each intervention and alert, and the uncertainty of the distances."""

import statistics

from appliance.judge.results import AlertResult, Budget, Onset
from appliance.judge.scoring import Row
from appliance.report import words
from appliance.report.document import Block, Cell, Text, paragraph, table
from appliance.report.measures import LATERAL, SHORT
from appliance.report.subject import Subject

_BUDGET = {
    "ins_m": "INS",
    "survey_m": "survey",
    "lever_arm_m": "tire position",
    "clock_m": "clock",
    "onset_m": "onset",
}


def onsets(subject: Subject) -> list[Block]:
    blocks = subject.appendix("E", "Onsets and uncertainty")
    if not subject.valid:
        return [*blocks, paragraph("There is no valid run yet.")]
    return [*blocks, *_interventions(subject), *_alerts(subject)]


def _parts_of(subject: Subject, budgets: list[Budget]) -> list[Block]:
    if not budgets:
        return []
    parts = (
        f"{name} {subject.measures.both(SHORT, statistics.median(getattr(one, key) for one in budgets))}"
        for key, name in _BUDGET.items()
    )
    return [
        paragraph(f"U is the root sum of squares of five parts, whose medians are: {words.joined(parts)}.")
    ]


def _interventions(subject: Subject) -> list[Block]:
    measures, kept = subject.measures, [(row, row.keeping) for row in subject.valid if row.keeping]
    if not kept:
        return []

    def onset(row: Row) -> list[str]:
        found = row.intervention
        if found is None or found.gps_s is None or row.gps_s is None:
            return ["None", "", ""]
        after = words.fixed(found.gps_s - row.gps_s, 2)
        return [after, measures.pair(found.distance_m), measures.pair(found.lateral_velocity_mps, LATERAL)]

    header = ["Run", "Intervention, s after the gate", measures.title("Distance there")]
    header += [
        measures.title("Lateral velocity there", LATERAL),
        *map(measures.title, ("Least distance", "U")),
    ]
    rows = (
        [
            str(row.run),
            *onset(row),
            *map(measures.pair, (one.least_distance_m, one.budget.total_m if one.budget else None)),
        ]
        for row, one in kept
    )
    return [
        paragraph(
            "For each valid run, the onset of the intervention and the least distance. U is the uncertainty "
            "of the least distance, at about 95% confidence."
        ),
        *_parts_of(subject, [one.budget for _, one in kept if one.budget]),
        *subject.numbered("Interventions", table([1, 3, 3, 3, 3, 3], header, rows, "crrrrr", small=True)),
    ]


def _alerts(subject: Subject) -> list[Block]:
    measures = subject.measures
    alerts = [(row, k, row.alerts[k]) for row in subject.valid for k in subject.kinds if k in row.alerts]
    if not alerts:
        return []
    role = "The one that decided the run is bold." if subject.procedure.warns else "They decide no result."
    blocks: list[Block] = [
        paragraph(
            "For each valid run, the distances at the standard and at the refined onset of each alert. "
            f"{role} Δt is the refined onset minus the standard one, with the refined onset's uncertainty. U "
            "is the uncertainty of the distance in force. Both are at about 95% confidence."
        ),
        *_parts_of(subject, [alert.budget for _, _, alert in alerts if alert.budget]),
    ]
    header = [
        "Run",
        "Alert",
        measures.title("Standard"),
        measures.title("Refined"),
        "Δt, ms",
        measures.title("U"),
    ]
    rows: list[list[Cell]] = [
        [
            str(row.run),
            words.alert_name(kind, alert).capitalize(),
            *_cells(subject, alert, kind == row.decided_by),
        ]
        for row, kind, alert in alerts
    ]
    blocks += subject.numbered(
        "Distance at each onset", table([1, 2, 3, 3, 2, 3], header, rows, "clrrrr", True)
    )
    by_hand = [
        [
            str(row.run),
            words.alert_name(kind, alert).capitalize(),
            words.fixed(alert.manual.gps_s, 3),
            measures.pair(alert.manual.distance_m),
        ]
        for row, kind, alert in alerts
        if alert.manual
    ]
    if by_hand:
        header = ["Run", "Alert", "GPS time, s", measures.title("Distance")]
        blocks += [
            *subject.numbered("Onsets set by hand", table([1, 2, 3, 2], header, by_hand, "clrr", small=True)),
            paragraph("These replace the measured onsets above. The audit trail gives the reasons.", "Note"),
        ]
    return blocks


def _cells(subject: Subject, alert: AlertResult, decided: bool) -> list[Cell]:
    def distance(onset: Onset | None, method: str) -> Text:
        bold = decided and not alert.manual and subject.procedure.onset.method == method
        return Text(subject.measures.pair(onset.distance_m if onset else None), bold=bold)

    if alert.state != "detected":
        return [words.ABSENT[alert.state], "", "", ""]
    standard, refined, apart = alert.standard, alert.refined, ""
    if standard and refined and standard.gps_s is not None and refined.gps_s is not None:
        apart = words.fixed(1000 * (refined.gps_s - standard.gps_s), 0)
        if alert.uncertainty_s is not None:
            apart += f" ± {max(1, round(1000 * alert.uncertainty_s))}"
    error = subject.measures.pair(alert.budget.total_m if alert.budget else None)
    return [distance(standard, "standard"), distance(refined, "refined"), apart, error]
