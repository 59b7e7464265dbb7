"""Appendix E: both onsets of each alert, and the uncertainty of its distance."""

import statistics

from appliance.judge.results import AlertResult, Onset
from appliance.names import KIND_LABELS
from appliance.report import words
from appliance.report.document import Block, Cell, Text, paragraph, table
from appliance.report.measures import SHORT
from appliance.report.subject import Subject

_BUDGET = {
    "ins_m": "INS",
    "survey_m": "survey",
    "lever_arm_m": "tire position",
    "clock_m": "clock",
    "onset_m": "onset",
}


def onsets(subject: Subject) -> list[Block]:
    measures = subject.measures
    blocks = subject.appendix("E", "Onsets and uncertainty")
    alerts = [
        (row, kind, row.alerts[kind])
        for row in subject.stored.summary.runs
        for kind in subject.kinds
        if row.result != "invalid" and kind in row.alerts
    ]
    if not alerts:
        return [*blocks, paragraph("There is no valid run yet.")]
    blocks.append(
        paragraph(
            "For each valid run, the distance at the standard and at the refined onset. The one that decided "
            "the run is bold. Δt is the refined onset minus the standard one, with the refined onset's "
            "uncertainty. U is the uncertainty of the distance in force. Both are at about 95% confidence."
        )
    )
    if budgets := [alert.budget for _, _, alert in alerts if alert.budget]:
        parts = (
            f"{name} {measures.both(SHORT, statistics.median(getattr(one, key) for one in budgets))}"
            for key, name in _BUDGET.items()
        )
        said = f"U is the root sum of squares of five parts, whose medians are: {words.joined(parts)}."
        blocks.append(paragraph(said))
    header = [
        "Run",
        "Alert",
        measures.title("Standard"),
        measures.title("Refined"),
        "Δt, ms",
        measures.title("U"),
    ]
    rows: list[list[Cell]] = [
        [str(row.run), KIND_LABELS[kind].capitalize(), *_cells(subject, alert, kind == row.decided_by)]
        for row, kind, alert in alerts
    ]
    blocks += subject.numbered(
        "Distance at each onset", table([1, 2, 3, 3, 2, 3], header, rows, "clrrrr", True)
    )
    by_hand = [
        [
            str(row.run),
            KIND_LABELS[kind].capitalize(),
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
