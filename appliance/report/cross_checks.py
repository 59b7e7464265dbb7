"""The end of section IV: what vouches for the measured distances."""

from collections import defaultdict

from appliance.judge.open_points import named_runs
from appliance.judge.rt_range import TOLERANCE_M
from appliance.names import capitalized
from appliance.report import words
from appliance.report.agreement_plot import agreement_plot
from appliance.report.document import GREEN, RED, Block, Cell, Text, bullets, heading, paragraph, table
from appliance.report.measures import FINE, SHORT
from appliance.report.subject import Subject
from appliance.storage.other_rig import Pair, alert_label
from appliance.storage.records import LineCheck


def cross_checks(subject: Subject) -> list[Block]:
    return [heading(2, "Line checks"), *_line_checks(subject), *_rt_range(subject), *_other_rig(subject)]


def _line_checks(subject: Subject) -> list[Block]:
    stored, measures, data = subject.stored, subject.measures, subject.procedure.data
    checks = stored.test.line_checks
    if not checks:
        return [paragraph("No line check was made.", "Notice")]
    covered: dict[LineCheck | None, list[int]] = defaultdict(list)
    again: dict[tuple[LineCheck, float], list[int]] = defaultdict(list)
    for run in stored.runs:
        found = stored.standing(run)
        covered[found.check].append(run.number)
        if found.check and found.distance_m is not None and found.distance_m != found.check.distance_m:
            again[found.check, found.distance_m].append(run.number)
    theirs = any(check.rt_range_m is not None for check in checks)
    rows: list[list[Cell]] = [
        [
            words.series_name(check.marking, check.departure),
            words.moment(check.gps_s),
            measures.pair(check.distance_m, SHORT),
            measures.pair(check.spread_m, SHORT),
            *([measures.pair(check.rt_range_m, SHORT)] if theirs else []),
            words.verdict("pass" if check.passed else "fail"),
            named_runs(covered[check]) if covered[check] else "no run",
        ]
        for check in checks
    ]
    measured = ["Distance", "Spread", *(["RT-Range (unconfirmed)"] if theirs else [])]
    header = ["Series", "Time (UTC)", *(measures.title(name, SHORT) for name in measured), "Result", "Covers"]
    shares = [5, 5.5, *[4.6] * len(measured), 3, 6]
    return [
        paragraph(
            "With a front tire parked on the edge, the distance must be zero within "
            f"{measures.limit(SHORT, data.line_check_m)}. Each run is held to its series' last check in the "
            f"{data.line_check_valid_h:g} hours before it."
        ),
        *subject.numbered("Line checks", table(shares, header, rows, "ll" + "r" * len(measured), small=True)),
        *(
            paragraph(
                f"The {words.series(check.marking, check.departure)} check of {words.moment(check.gps_s)} "
                f"reads {measures.both(SHORT, distance_m)} under the setup that judged {named_runs(runs)}."
            )
            for (check, distance_m), runs in again.items()
        ),
    ]


def _rt_range(subject: Subject) -> list[Block]:
    measures = subject.measures
    rows: list[list[Cell]] = [
        [
            str(row.run),
            *map(measures.pair, (check.ours_m, check.distance_m, check.distance_m - check.ours_m)),
            Text("Yes", GREEN) if check.agrees else Text("No", RED, bold=True),
        ]
        for row in subject.stored.summary.runs
        if (check := row.rt_range)
    ]
    if not rows:
        return []
    titles = map(measures.title, ("Distance", "RT-Range", "Difference"))
    header = ["Run", *titles, f"Within {measures.limit(SHORT, TOLERANCE_M)}"]
    return [
        heading(2, "RT-Range cross-check (unconfirmed)"),
        paragraph(
            "An RT-Range's lane distance at the deciding alert, or else at the end of the run or the point "
            "that stands in for a missing alert. The layout of its packets is unconfirmed, so it is a "
            "cross-check only and decides no result."
        ),
        *subject.numbered("RT-Range distances", table([1, 2, 2, 2, 2], header, rows, "crrrc", small=True)),
    ]


def _other_rig(subject: Subject) -> list[Block]:
    """The other rig's verdicts were scored under the test's own procedure, so a view has no comparison."""
    compared, measures = None if subject.judged_under else subject.stored.side_by_side(), subject.measures
    if compared is None:
        return []
    notes = [
        *(["only this test has " + named_runs(compared.only_ours)] if compared.only_ours else []),
        *(["only the other log has " + named_runs(compared.only_theirs)] if compared.only_theirs else []),
        *map(measures.restated, compared.warnings),
    ]
    blocks: list[Block] = [
        heading(2, "Comparison with another rig"),
        paragraph(
            f"The runs were compared with another rig's log, {compared.against}, paired by "
            f"{compared.paired_by}. The overall result is {compared.overall} here and "
            f"{compared.their_overall} there. The verdicts differ in {len(compared.differing)} of "
            f"{words.counted(len(compared.pairs), 'pair')}. The comparison decides no result."
        ),
        *bullets(map(words.sentence, notes)),
    ]
    if compared.agreement:
        titles = (measures.title(name, FINE) for name in ("Bias", "SD", "Lower limit", "Upper limit"))
        rows = (
            [
                capitalized(alert_label(one.alert)),
                str(one.pairs),
                *(measures.pair(m, FINE) for m in (one.bias_m, one.sd_m, *(one.limits_m or (None, None)))),
            ]
            for one in compared.agreement
        )
        listed = table([3, 1.2, 3, 3, 3, 3], ["Alert", "Pairs", *titles], rows, "lcrrrr", small=True)
        plot = agreement_plot(compared, units=measures.units)
        blocks += [
            *subject.numbered("Agreement of the distances, ours minus theirs", listed),
            paragraph(
                "The limits of agreement lie 1.96 standard deviations either side of the bias.", "Note"
            ),
            subject.drawn(plot, "Difference between the two rigs against their mean"),
        ]
    if compared.differing:
        header = ["Our run", "Their run", "Series", "Our result", "Their result"]
        header += map(measures.title, ("Ours", "Theirs"))
        differing = (_differing(subject, pair) for pair in compared.differing)
        listed = table([2, 2, 4, 3, 3, 3, 3], header, differing, "cclllrr", small=True)
        blocks += subject.numbered("Runs whose verdicts differ", listed)
    return blocks


def _differing(subject: Subject, pair: Pair) -> list[Cell]:
    both = pair.shown
    return [
        str(pair.run),
        str(pair.their_run),
        words.series_name(pair.marking, pair.departure),
        *map(words.verdict, (pair.result, pair.their_result)),
        *map(subject.measures.pair, (both.ours_m, both.theirs_m) if both else (None, None)),
    ]
