"""Section III: how the test is run and judged. Every limit in the prose comes from the procedure."""

from appliance.names import KIND_LABELS
from appliance.procedure.model import Event, Procedure
from appliance.report import diagrams, words
from appliance.report.data_sheets import condition_limits
from appliance.report.document import BLANK, Block, Cell, bullets, heading, paragraph, table
from appliance.report.subject import Subject
from appliance.storage import sheets
from appliance.units import MPS_PER_KPH, MPS_PER_MPH
from dsp.alerts.profile import describe
from dsp.alerts.standard import HALF_BAND

_EVENTS: dict[Event, str] = {
    "start": "the start of the test",
    "gate": "the gate",
    "steer": "the start of steering",
    "alert": "the alert",
    "end": "the end of the test",
}


def method(subject: Subject) -> list[Block]:
    procedure = subject.procedure
    return [
        heading(1, "III. Test procedure", new_page=True),
        *_overview(procedure),
        *_course(subject),
        heading(2, "Validity"),
        paragraph("A run is valid only if it meets every one of these. An invalid run stays in the log."),
        table([2, 5.5, 3.5], ["Check", "Limit", "When"], _validity(procedure)),
        *_conditions(subject),
        *_criteria(subject),
        *_instruments(subject),
        *_onsets(subject),
    ]


def _speeds(procedure: Procedure) -> str:
    targets = procedure.speed.targets_kph
    in_mph = words.joined((f"{kph * MPS_PER_KPH / MPS_PER_MPH:.1f}" for kph in targets), "or")
    return f"{words.joined((f'{kph:g}' for kph in targets), 'or')} km/h ({in_mph} mph)"


def _overview(procedure: Procedure) -> list[Block]:
    matrix, layout = procedure.matrix, procedure.course
    aims = words.joined((f"{mps:g}" for mps in procedure.lateral_velocity.targets_mps), "or")
    ending = (
        f"at the alert that decides it or, if none has come, when the tyre is "
        f"{words.place(procedure.warning.latest_m)}"
        if layout.ends_at_alert
        else f"when the tyre is {words.place(layout.end_m)}"
    )
    return [
        heading(2, "Overview and test matrix"),
        paragraph(
            f"The vehicle is driven at {_speeds(procedure)} alongside a lane marking and through a gate of "
            "cones. The driver then steers gently toward the marking, aiming for a lateral velocity of "
            f"{aims} m/s. The test starts {diagrams.start_words(procedure)}, and ends {ending}."
        ),
        paragraph(
            "Distance is taken at the front axle, from the outer bulge of the tyre on the departure side to "
            "the edge of the marking that faces the lane. It is positive while the tyre is inside the lane. "
            "Lateral velocity is that of the same point, positive toward the line."
        ),
        table(
            [1, 1, 1, 1],
            ["Marking", "Departure", "Valid runs in each series", "Passes needed in each"],
            (
                [
                    marking.capitalize(),
                    words.joined(matrix.departures).capitalize(),
                    str(matrix.runs_per_series),
                    str(matrix.passes_per_series),
                ]
                for marking in matrix.markings
            ),
            "llcc",
        ),
    ]


def _course(subject: Subject) -> list[Block]:
    procedure = subject.procedure
    return [
        heading(2, "Course and markings"),
        paragraph(
            f"The centre of the gate is {words.length(procedure.course.gate_offset_m)} from the marking's "
            "edge. The edge is surveyed, and a line check tests the survey: with a front tyre parked on the "
            f"edge, the measured distance must be zero within {100 * procedure.data.line_check_m:g} cm. The "
            "cones and markings are drawn as they are usually laid out; their dimensions are not measured."
        ),
        subject.drawn(diagrams.course(procedure), "Cone layout for a left departure (not to scale)"),
        subject.drawn(diagrams.markings(procedure.matrix.markings), "Lane markings (not to scale)"),
    ]


def _validity(procedure: Procedure) -> list[list[str]]:
    def during(events: tuple[Event, Event]) -> str:
        return f"From {_EVENTS[events[0]]} to {_EVENTS[events[1]]}"

    speed, yaw, lateral, data = (
        procedure.speed,
        procedure.yaw_rate,
        procedure.lateral_velocity,
        procedure.data,
    )
    whole = "Whole test"
    rows = [["Speed", f"Within {speed.tolerance_kph:g} km/h of {_speeds(procedure)}", during(speed.during)]]
    if yaw:
        limit = (
            f"At most {yaw.limit_dps:g} deg/s either way, after a Butterworth low-pass of order "
            f"{yaw.filter_order} at {yaw.filter_hz:g} Hz, run forward and backward"
        )
        rows.append(["Yaw rate", limit, during(yaw.during)])
    rows.append(
        [
            "Lateral velocity",
            f"{lateral.min_mps:g} to {lateral.max_mps:g} m/s "
            f"({words.feet(lateral.min_mps)} to {words.feet(lateral.max_mps)} ft/s)",
            f"At the alert; with none, at {words.place(lateral.no_alert_at_m)}",
        ]
    )
    if lateral.steady_mps is not None:
        limit = f"Within {lateral.steady_mps:g} m/s of the nearest target"
        rows.append(["Steady lateral velocity", limit, "From reaching the target to the alert"])
    if procedure.path:
        limit = f"Within {procedure.path.tolerance_m:g} m of a straight line"
        rows.append(["Path", limit, "Before steering, and once the lateral velocity is reached"])
    rate = f"; positions at {data.min_rate_hz:g} Hz or more" if data.min_rate_hz else ""
    return [
        *rows,
        ["GNSS", f"RTK fixed, with the INS's own accuracy within {data.max_position_error_m:g} m", whole],
        ["Completion", "The run goes on to the end of the test", ""],
        ["Data", f"No lost samples; no gap in positions above {data.max_ncom_gap_s:g} s{rate}", whole],
        ["Clock", f"Samples tied to GPS time by a PPS pulse within {data.max_pps_holdover_s:g} s", whole],
        ["Sensors", "Enough alert sensors working to tell whether the vehicle warned", whole],
        [
            "Driving",
            "No cone strike, turn signal, or sudden steering, braking or acceleration. Not measured: the "
            "operator voids such a run",
            whole,
        ],
    ]


def _conditions(subject: Subject) -> list[Block]:
    limits = [
        f"{sheets.BY_KEY[key].label.lower()}: {text}" for key, text in condition_limits(subject).items()
    ]
    text = (
        "The data sheets are held to these conditions, which void no run by themselves: "
        f"{'; '.join(limits)}. "
        if limits
        else ""
    )
    if subject.procedure.attest:
        text += "Data sheet 3 lists the conditions that are not measured, for the operator to attest."
    return [paragraph(text)] if text else []


def _criteria(subject: Subject) -> list[Block]:
    limits, matrix = subject.procedure.warning, subject.procedure.matrix
    kinds = words.joined((KIND_LABELS[kind] for kind in limits.kinds), "or")
    window = f"no later than when the tyre is {words.place(limits.latest_m)}"
    if limits.earliest_m is None:
        window += ". No alert is too early"
    else:
        window += f", and no earlier than when it is {words.place(limits.earliest_m)}"
    if limits.kinds_needed > 1:
        decides = (
            f"A warning takes {limits.kinds_needed} kinds of alert out of {kinds}, and the one that "
            "completes it decides."
        )
        if limits.directional_kinds:
            alone = words.joined((KIND_LABELS[kind] for kind in limits.directional_kinds), "or")
            decides += f" A {alone} that shows the direction is enough by itself."
    elif len(limits.kinds) > 1:
        decides = f"An alert by {kinds} is enough, and the earliest after the gate decides."
    else:
        decides = (
            f"Only an alert by {kinds} is judged. Other kinds are measured and shown, and decide nothing."
        )
    counting = f"The {matrix.count} {words.counted(matrix.runs_per_series, 'valid run')} of a series count."
    if matrix.distinct_lateral_mps:
        counting += (
            f" A pass within {matrix.distinct_lateral_mps:g} m/s of a counted run's lateral velocity is a "
            "repeat, and does not."
        )
    total = matrix.runs_per_series * len(subject.procedure.series())
    return [
        heading(2, "Pass criteria"),
        *bullets(
            [
                f"A valid run passes if its alert starts {window}. Distances are judged in metres, "
                "unrounded.",
                decides,
                "A valid run with no warning fails. A sensor that was not working is not a missing warning.",
                f"{counting} The series passes when {matrix.passes_per_series} of them pass.",
                f"The vehicle passes when every series does, and {matrix.passes_overall} of the {total} "
                "counted runs pass.",
            ]
        ),
    ]


def _instruments(subject: Subject) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            text.strip() or BLANK
            for text in (i.type, i.output, i.range, i.accuracy, i.model, i.serial, i.calibrated, i.due)
        ]
        for i in subject.stored.test.instruments
    ]
    header = ["Type", "Output", "Range", "Accuracy", "Model", "Serial number", "Calibrated", "Due"]
    return [
        heading(2, "Instruments"),
        paragraph(
            "An inertial navigation system (INS) with RTK corrections gives the vehicle's position and "
            "motion. Its pulse per second (PPS) is sampled together with the alert sensors, which ties "
            "every sample to "
            "GPS time." + ("" if rows else " No instrument has been entered.")
        ),
        table([8, 8, 6, 6, 6.5, 6, 5.3, 5.3], header, rows or [[BLANK] * len(header)], small=True),
    ]


def _onsets(subject: Subject) -> list[Block]:
    onset = subject.procedure.onset
    rows: list[list[str]] = []
    for setup in subject.setups.values():
        for alert in setup.alerts:
            centre_hz, half = alert.profile.frequency_hz, HALF_BAND.get(alert.kind)
            row = [KIND_LABELS[alert.kind].capitalize(), "None", "", ""]
            if centre_hz and half:
                band = " to ".join(words.hertz(centre_hz * (1 + side * half)) for side in (-1, 1))
                row[1:] = [
                    "Elliptic, order 5, 3 dB ripple, 60 dB stop band",
                    f"{words.hertz(centre_hz)} Hz",
                    f"{band} Hz (±{100 * half:g}%)",
                ]
            learned = (f"{label}: {text}" for label, text in describe(alert.profile) if "Centre" not in label)
            rows.append([*row, ". ".join(learned)])
    header = ["Alert", "Filter", "Centre frequency", "Pass band", "Found in the alert's sample"]
    return [
        heading(2, "Finding the onset of an alert"),
        paragraph(
            "The centre frequency of a sound or vibration comes from the power spectral density of a sample "
            "of the alert, unless the set-up gives it. In the standard method the signal is band-pass "
            "filtered forward and backward, so that it is not delayed, and rectified. The onset is its first "
            f"crossing of {100 * onset.threshold:g} % of the alert's own peak. Light and on/off signals are "
            "held to the same threshold without a band-pass."
        ),
        paragraph(
            "A refined onset is found as well: the best estimate of when the noise-free alert first "
            f"reaches a tenth of its peak. The {onset.method} onset decides the results here. Appendix E "
            "gives both."
        ),
        table([5, 10, 5.5, 8, 22], header, dict.fromkeys(map(tuple, rows)), small=True)
        if rows
        else paragraph("No alert has been set up."),
    ]
