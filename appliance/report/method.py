"""Section III: how the test is run and judged. Every limit in the prose comes from the procedure."""

from appliance.judge.open_points import named_runs
from appliance.judge.run import needs_signals
from appliance.procedure.model import Event
from appliance.report import diagrams, keeping, warning, words
from appliance.report.data_sheets import condition_limits
from appliance.report.document import BLANK, Block, Cell, bullets, heading, paragraph, prose, table
from appliance.report.measures import LATERAL, SHORT, SPEED
from appliance.report.subject import Subject
from appliance.storage import sheets
from appliance.storage.records import Instrument
from appliance.units import MPS_PER_KPH

_EVENTS: dict[Event, str] = {
    "start": "the start of the test",
    "gate": "the gate",
    "steer": "the start of steering",
    "alert": "the alert",
    "intervention": "the intervention",
    "end": "the end of the test",
}
_WHOLE = "Whole test"
_MUTCD = "the Manual on Uniform Traffic Control Devices (MUTCD)"


def method(subject: Subject) -> list[Block]:
    return [
        heading(1, "III. Test procedure", new_page=True),
        *_overview(subject),
        *_course(subject),
        *_validity(subject),
        *_criteria(subject),
        *_instruments(subject),
        *(warning.onsets(subject) if any(setup.alerts for setup in subject.setups.values()) else []),
        *(keeping.onset(subject) if subject.procedure.keeping or subject.steers else []),
    ]


def _speeds(subject: Subject) -> str:
    targets_mps = (kph * MPS_PER_KPH for kph in subject.procedure.speed.targets_kph)
    return subject.measures.limit(SPEED, *targets_mps, word="or")


def _overview(subject: Subject) -> list[Block]:
    procedure, measures = subject.procedure, subject.measures
    aims = measures.limit(LATERAL, *procedure.lateral_velocity.targets_mps, word="or")
    ending = keeping.ending(subject) if procedure.keeping else warning.ending(subject)
    return [
        heading(2, "Overview and test matrix"),
        paragraph(
            f"The vehicle was driven at {_speeds(subject)} alongside the edge of the lane and through a gate "
            "of cones. The driver then steered gently toward the edge, aiming for a lateral velocity of "
            f"{aims}. The test started {diagrams.start_words(procedure, measures)}, and ended {ending}."
        ),
        *prose(subject.wording("text_driving")),
        paragraph(
            "Distance is taken at the front axle, from the outer bulge of the tire on the departure side to "
            "the edge of the marking that faces the lane. It is positive while the tire is inside the lane. "
            "Lateral velocity is that of the same point, positive toward the line."
        ),
        *_matrix(subject),
    ]


def _matrix(subject: Subject) -> list[Block]:
    matrix = subject.procedure.matrix
    header = ["Marking", "Departure", "Valid runs in each series", "Passes needed in each"]
    sides = words.joined(matrix.departures).capitalize()
    counts = (str(matrix.runs_per_series), str(matrix.passes_per_series))
    rows = ([words.marking_name(marking), sides, *counts] for marking in matrix.markings)
    by = words.joined(name.replace("_", " ") for name in matrix.divide_by)
    said = f"Each {by} makes a series of its own, one cell of a grid. " if by else ""
    if matrix.cells_needed and subject.stored.test.cells:
        said += "The lab chose the cells on data sheet 1."
    elif matrix.cells_needed:
        said += f"Any {matrix.cells_needed} cells complete the test, and every cell that is driven counts."
    return [*prose(said), *subject.numbered("Test matrix", table([1, 1, 1, 1], header, rows, "llcc"))]


def _course(subject: Subject) -> list[Block]:
    procedure, measures = subject.procedure, subject.measures
    return [
        heading(2, "Course and markings"),
        paragraph(
            f"The center of the gate was {measures.length(procedure.course.gate_offset_m)} from the "
            "marking's edge. The edge was surveyed, and a line check tests the survey: with a front tire "
            "parked on the edge, the measured distance must be zero within "
            f"{measures.limit(SHORT, procedure.data.line_check_m)}. Section IV gives the checks."
        ),
        paragraph(_markings_statement(subject)),
        *prose(subject.wording("text_markings")),
        subject.drawn(
            diagrams.course(procedure, measures), "Cone layout for a left departure (not to scale)"
        ),
        subject.drawn(diagrams.markings(procedure.matrix.markings, measures), "Lane markings (not to scale)"),
    ]


def _markings_statement(subject: Subject) -> str:
    """Only what the lab has recorded: the box cannot see the paint."""
    meets, condition = subject.stored.test.details.get("markings_mutcd"), subject.text("markings_condition")
    said = (
        f"The markings were in {condition.lower()} condition."
        if condition
        else "The markings' condition was not recorded."
    )
    if meets is None:
        return said
    return f"The lane markings {'met' if meets else 'did not meet'} the specifications of {_MUTCD}. {said}"


def _validity(subject: Subject) -> list[Block]:
    checks = table([2, 6.5, 3], ["Check", "Limit", "When"], [*_driving(subject), *_measuring(subject)])
    blocks: list[Block] = [
        heading(2, "Validity"),
        paragraph("A run is valid only if it meets every one of these. An invalid run stays in the log."),
        *subject.numbered("Conditions of validity", checks),
    ]
    if earlier := subject.judged_by_first_release:
        note = f"Not applied to {named_runs(earlier)}, judged by ldwbox {words.FIRST_RELEASE}."
        blocks.append(paragraph(f"{words.NEW_CHECK} {note}", "Note"))
    limits = [
        f"{sheets.BY_KEY[key].label.lower()}: {text}" for key, text in condition_limits(subject).items()
    ]
    if limits:
        held = "The data sheets are held to these conditions, which void no run by themselves"
        blocks.append(paragraph(f"{held}: {'; '.join(limits)}."))
    if subject.stored.attestations():
        blocks.append(paragraph("Data sheet 3 lists the conditions that the operator attests."))
    return blocks


def _driving(subject: Subject) -> list[list[str]]:
    def during(events: tuple[Event, Event]) -> str:
        return f"From {_EVENTS[events[0]]} to {_EVENTS[events[1]]}"

    procedure, measures = subject.procedure, subject.measures
    speed, yaw, lateral = procedure.speed, procedure.yaw_rate, procedure.lateral_velocity
    tolerance = measures.limit(SPEED, speed.tolerance_kph * MPS_PER_KPH)
    rows = [["Speed", f"Within {tolerance} of {_speeds(subject)}", during(speed.during)]]
    if yaw:
        limit = (
            f"At most {yaw.limit_dps:g} deg/s either way, after a Butterworth low-pass of order "
            f"{yaw.filter_order} at {yaw.filter_hz:g} Hz, run forward and backward"
        )
        rows.append(["Yaw rate", limit, during(yaw.during)])
    acts = subject.response
    first = ", whichever is first" if procedure.warns and procedure.keeping else ""
    when = f"At the {acts}{first}; with none, at {measures.place(lateral.no_alert_at_m)}"
    rows.append(["Lateral velocity", measures.limit(LATERAL, lateral.min_mps, lateral.max_mps), when])
    if lateral.steady_mps is not None:
        limit = f"Within {measures.limit(LATERAL, lateral.steady_mps)} of the nearest target"
        rows.append(["Steady lateral velocity", limit, f"From reaching the target to the {acts}"])
    if procedure.path:
        limit = f"Within {measures.limit(SHORT, procedure.path.tolerance_m)} of a straight line"
        rows.append(["Path", limit, "Before steering, and once the lateral velocity is reached"])
    new = words.NEW_CHECK * bool(subject.judged_by_first_release)
    gate = f"The vehicle's center within {measures.length(procedure.course.gate_tolerance_m)} of the gate's"
    conduct = "No cone strike, turn signal, or sudden steering, braking or acceleration"
    return [
        *rows,
        *keeping.validity(subject),
        [f"Gate{new}", gate, "At the gate"],
        ["Completion", "The run goes on to the end of the test", _WHOLE],
        ["Driving", f"{conduct}. Not measured: the operator voids such a run", _WHOLE],
    ]


def _measuring(subject: Subject) -> list[list[str]]:
    data, measures = subject.procedure.data, subject.measures
    new = words.NEW_CHECK * bool(subject.judged_by_first_release)
    rate = f"; positions at {data.min_rate_hz:g} Hz or more" if data.min_rate_hz else ""
    accuracy = measures.limit(SHORT, data.max_position_error_m)
    step = (
        f"No step within 0.1 s of more than {measures.limit(SHORT, data.max_step_m)} sideways or "
        f"{measures.length(data.max_forward_step_m)} forward that the velocity does not explain"
    )
    beyond = measures.length(subject.procedure.course.max_beyond_survey_m)
    line_check = (
        "The series' last one before the run did not fail. With none in the "
        f"{data.line_check_valid_h:g} hours before it, the run counts and is an open point"
    )
    sampled = any(needs_signals(setup, subject.procedure) for setup in subject.setups.values())
    working = "Enough alert sensors working to tell whether the vehicle warned"
    clocks = dict.fromkeys(
        f"Samples tied to GPS time by a pulse within {data.max_pps_holdover_s:g} s"
        if setup.signals.stated.clock == "pps"
        else "Not measured: the samples are on the logger's own clock"
        for setup in subject.setups.values()
    )
    return [
        ["GNSS", f"RTK fixed, with the INS's own accuracy within {accuracy}", _WHOLE],
        [f"Position{new}", step, _WHOLE],
        [
            f"Survey{new}",
            f"Within {beyond} of the surveyed edge, and not beside another marking",
            "At the departure",
        ],
        [f"Line check{new}", line_check, "Before the run"],
        [
            "Data",
            f"No gap in positions above {data.max_ncom_gap_s:g} s{rate}{'; no lost samples' * sampled}",
            _WHOLE,
        ],
        *([["Clock", ". ".join(clocks), _WHOLE]] if sampled else []),
        *([["Sensors", working, _WHOLE]] if subject.procedure.warns else []),
    ]


def _criteria(subject: Subject) -> list[Block]:
    procedure, matrix = subject.procedure, subject.procedure.matrix
    if matrix.runs_per_series == 1:
        counting = f"The {matrix.count} valid run of a series counts, and decides it."
    else:
        counting = (
            f"The {matrix.count} {matrix.runs_per_series} valid runs of a series count. The series passes "
            f"when {matrix.passes_per_series} of them pass."
        )
    if matrix.distinct_lateral_mps:
        counting += (
            f" A pass within {subject.measures.limit(LATERAL, matrix.distinct_lateral_mps)} of a counted "
            "run's lateral velocity is a repeat, and does not count."
        )
    total = matrix.runs_per_series * (len(subject.stored.summary.series) + subject.cells_lacking)
    overall = f"{min(matrix.passes_overall, total)} of the {total} counted runs pass"
    return [
        heading(2, "Pass criteria"),
        *bullets(warning.criteria(subject) if procedure.warns else []),
        *bullets(keeping.criteria(subject)),
        *bullets([counting, f"The vehicle passes when every series does, and {overall}."]),
        *_marginal_runs(subject),
    ]


def _marginal_runs(subject: Subject) -> list[Block]:
    procedure, data = subject.procedure, subject.procedure.data
    new = words.NEW_CHECK * bool(subject.judged_by_first_release)
    doubts = [
        "A pass limit lies within the uncertainty of its distance.",
        f"On the approach, the INS's heading is more than {data.max_heading_offset_deg:g}° from the "
        f"direction of travel, or within 2 s it turns by more than {data.max_unexplained_turn_deg:g}° that "
        f"the yaw rate does not explain.{new}",
        "The position jumped just before the test, or a sparsely surveyed bend could put the lateral "
        f"velocity past its limit.{new}",
        *(warning.doubts(new) if procedure.warns else []),
        *([keeping.DOUBT] if procedure.keeping or subject.steers else []),
    ]
    return [
        paragraph(
            "A marginal run keeps its result, but the verdict is provisional until someone has looked at "
            "every marginal run that counts. Any of these makes a run marginal:"
        ),
        *bullets(doubts),
    ]


def _instruments(subject: Subject) -> list[Block]:
    def cell(one: Instrument, key: str) -> Cell:
        text = getattr(one, key).strip()
        if key in sheets.INSTRUMENT_DATES and (day := sheets.as_date(text)):
            return sheets.short_date(day)
        # Release 1.0.0 offered these two with British spelling.
        text = words.respelled(text) if key in ("type", "output") else text
        return text or (BLANK if key in sheets.instrument_needs(one) else "")

    labels, entered = sheets.INSTRUMENT_LABELS, subject.stored.test.instruments
    rows = [[cell(one, key) for key in labels] for one in entered] or [[BLANK] * len(labels)]
    listed = table([67, 66, 54, 58, 58, 53, 53, 47, 49], [*labels.values()], rows, small=True)
    return [
        heading(2, "Instruments"),
        *prose(subject.wording("text_instruments")),
        *subject.numbered("Test instruments and equipment", listed),
    ]
