"""Appendix D: the time histories, with their list, key and examples."""

from collections.abc import Callable

from appliance.judge.track import gate_place
from appliance.names import Kind
from appliance.report import keeping, plot_svg, words
from appliance.report.diagrams import CONE, cone
from appliance.report.document import (
    GREEN,
    GREY,
    INK,
    RED,
    WIDTH,
    Block,
    Cell,
    Figure,
    Text,
    bullets,
    heading,
    paragraph,
    table,
)
from appliance.report.examples import WIDTH_M, examples
from appliance.report.measures import LATERAL, LENGTH, SPEED
from appliance.report.plot import OUTLINE_EVERY_S, Drive
from appliance.report.subject import Subject
from appliance.report.svg import DASHED, Svg, box
from appliance.report.views import plot_of
from appliance.storage.records import Run
from appliance.storage.stored import StoredTest


def histories(subject: Subject, invalid_plots: bool, progress: Callable[[float], None]) -> list[Block]:
    procedure, blocks = subject.procedure, subject.appendix("D", "Time histories")
    key = subject.drawn(_key(subject), "Key to the time histories")
    judged = procedure.warning.kinds
    kind = None if procedure.keeping else next((kind for kind in subject.kinds if kind in judged), judged[0])
    made_up = examples(procedure, kind, subject.measures)
    shown = [subject.drawn(plot_svg.draw(plot), caption) for caption, plot in made_up]
    runs = [run for run in subject.stored.runs if invalid_plots or run.judgement.result != "invalid"]
    listed: list[list[Cell]] = []
    pages: list[Figure] = []
    for done, run in enumerate(runs, start=1):
        drawn = _figures(subject, run)
        listed.append(_entry(subject, run, drawn))
        pages += drawn.values()
        progress(done / len(runs))

    explaining: list[list[Cell]] = [[one.caption, Text(page_of=one.anchor)] for one in (key, *shown)]
    blocks += [
        heading(2, "List of figures"),
        *subject.numbered(
            "Key and examples", table([7, 1], ["Figure", "Page"], explaining, "lr", small=True)
        ),
    ]
    if listed:
        titles = [
            f"{subject.kind_name(k).capitalize()} alert" if k else "Lane keeping" for k in _views(subject)
        ]
        header = ["Run", "Series", "Result", *titles]
        shares = [3, 7, 5, *[11] * len(titles)]
        blocks += subject.numbered("Time histories by run", table(shares, header, listed, "c", small=True))
    else:
        blocks.append(paragraph("There is no run to plot yet."))
    blocks += [heading(2, "Key", new_page=True), *_explanation(subject), key]
    blocks += [heading(2, "Examples", new_page=True), *shown]
    if pages:
        blocks += [heading(2, "All runs" if invalid_plots else "Valid runs", new_page=True), *pages]
    return blocks


def drive_of(stored: StoredTest, run: Run) -> Drive | None:
    """None when the run has no positions to plot."""
    setup = stored.setups[run.setup_id]
    course = setup.course(run.marking, run.departure)
    history = stored.history(run) if course and "gate" in run.judgement.events else None
    if course is None or history is None:
        return None
    left, right = setup.vehicle.front_left_m, setup.vehicle.front_right_m
    return Drive(
        f"Run {run.number}",
        course.marking,
        course.departure,
        stored.test.procedure,
        run.judgement,
        history,
        abs(right[1] - left[1]) if left and right else WIDTH_M,
        gate_place(course)[1],
        words.SIMULATED if stored.test.simulated else "",
    )


def _views(subject: Subject) -> list[Kind | None]:
    """The pages that a run may have: None for lane keeping, and each kind of alert if a warning is judged."""
    procedure = subject.procedure
    return [*([None] if procedure.keeping else []), *(subject.kinds if procedure.warns else [])]


def plotted_kinds(subject: Subject, run: Run) -> list[Kind | None]:
    """A valid run has no page for a dead sensor. An invalid one has, since that may be its story."""
    alerts, invalid = run.judgement.alerts, run.judgement.result == "invalid"
    working = [kind for kind, alert in alerts.items() if invalid or alert.state != "sensor_fault"]
    return [kind for kind in _views(subject) if kind is None or kind in working]


def _figures(subject: Subject, run: Run) -> dict[Kind | None, Figure]:
    drive = None if run.number in subject.lost else drive_of(subject.stored, run)
    if drive is None:
        return {}
    what = f"{'Invalid run' if run.judgement.result == 'invalid' else 'Run'} {run.number}"
    return {
        kind: subject.drawn(
            plot_svg.draw(plot_of(drive, kind, subject.measures)), f"{what}, {drive.about(kind)}"
        )
        for kind in plotted_kinds(subject, run)
    }


def _entry(subject: Subject, run: Run, drawn: dict[Kind | None, Figure]) -> list[Cell]:
    def cell(kind: Kind | None) -> Cell:
        if kind in drawn:
            return Text(f"{drawn[kind].anchor.replace('_', ' ')}, page", page_of=drawn[kind].anchor)
        if run.number in subject.lost:
            return Text(f"recording {subject.lost[run.number]}", RED)
        if not drawn:
            return Text("no data to plot", RED)
        return Text("sensor fault", RED) if kind in run.judgement.alerts else "not measured"

    name = words.series_name(run.marking, run.departure)
    return [str(run.number), name, words.verdict(run.judgement.result), *map(cell, _views(subject))]


def _explanation(subject: Subject) -> list[Block]:
    procedure = subject.procedure
    speed, length, lateral = (subject.measures.first(one).symbol for one in (SPEED, LENGTH, LATERAL))
    pages = ["one page for lane keeping"] * bool(procedure.keeping)
    pages += ["one page for each kind of alert"] * procedure.warns
    signal = (
        "Warning signal: sound or vibration after filtering and rectifying, the light level, or the on/off "
        "signal. It is scaled so that the alert's peak is 1; the dashed line is the threshold."
    )
    if subject.steers:
        signal += " For steering it is the yaw rate away from the line, with both of its thresholds."
    beside = ["its least value"] * bool(procedure.keeping) + [
        "its value at the page's alert"
    ] * procedure.warns
    silent = f', and "{words.NO_WARNING}" an alert that did not come' * procedure.warns
    return [
        paragraph(
            f"Each run has {words.joined(pages)}. Time is counted from the gate. The line under the title "
            "gives the result of the whole run. From the top, the panels are:"
        ),
        *bullets(
            [
                *([keeping.PANEL] if procedure.keeping else []),
                *([signal] if procedure.warns else []),
                f"Speed in {speed}, with the value farthest from the test speed printed to its right.",
                "Yaw rate in deg/s, low-pass filtered, positive turning right.",
                f"The front tire's distance to the edge in {length}, positive inside the lane, with "
                f"{words.joined(beside, 'or')} printed to its right.",
                f"Lateral velocity in {lateral}, positive toward the line, with the value that was judged.",
                "Bird's-eye view, with the vehicle driving to the right. Widths are stretched, and the "
                "vehicle's length is nominal. The line is the path of the front tire on the departure side.",
            ]
        ),
        paragraph(
            'Text is green for a good value and red for a bad one. "NG" marks a value out of '
            f"bounds{silent}. The worst GNSS fix of the run stands at the lower right, in red unless it is "
            "RTK fixed. The three examples that follow are drawn from formulas and held to the limits of "
            "this test; they are not measurements."
        ),
    ]


def _key(subject: Subject) -> Svg:
    def patch(fill: str, opacity: float, stroke: str = "", width: float = 36) -> Callable[[Svg, float], None]:
        return lambda svg, y: svg.path(
            box(48 - width / 2, y - 6, 48 + width / 2, y + 6), stroke, fill, 0.5, opacity=opacity
        )

    def line(colour: str, dash: str = "") -> Callable[[Svg, float], None]:
        return lambda svg, y: svg.line(30, y, 66, y, colour, 0.9, dash)

    def mark(good: bool | None) -> Callable[[Svg, float], None]:
        return lambda svg, y: plot_svg.mark(svg, 48, y, good)

    procedure = subject.procedure
    act = subject.response
    faint = plot_svg.ENVELOPE_OPACITY
    entries = [
        (patch(plot_svg.THROUGHOUT, faint), "Green envelope: limits that apply throughout its length"),
        (patch(plot_svg.EXCURSION, 0.8), "Red shading: an excursion from a green envelope"),
        (patch(plot_svg.AT_END, faint), "Yellow envelope: limits that apply at its right end only"),
        (mark(True), "Green circle: within the envelope at that instant"),
        (mark(False), "Red asterisk: outside the envelope at that instant"),
        *([(mark(None), "Gray circle: an alert of a kind that is not judged")] if procedure.warns else []),
        (line(plot_svg.TRACE), "Blue line: the measured signal"),
        (line(INK), "Solid black line: a limit"),
        (line(INK, DASHED), "Dashed black line: a reference, such as the threshold or the marking's edge"),
        (line(GREY, plot_svg.DOTTED), f"Dotted vertical line: the onset of this page's {act}"),
        (
            patch(plot_svg.VEHICLE, 0.75, GREEN, 9),
            f"Green rectangle: the vehicle every {OUTLINE_EVERY_S:g} s",
        ),
        (patch(plot_svg.VEHICLE_AT_ALERT, 0.9, INK, 9), f"Yellow rectangle: the vehicle at the {act}"),
        (lambda svg, y: svg.path(cone(48, y, 3.5), fill=CONE), "Orange triangles: the cones of the gate"),
    ]
    if any(course.rt_range for setup in subject.setups.values() for course in setup.courses):
        text = "Purple dashes: the RT-Range's distance, an unconfirmed cross-check that decides nothing"
        entries.append((line(plot_svg.CROSS_CHECK, "2 3"), text))
    svg = Svg(WIDTH, 19 * len(entries) + 12)
    svg.path(box(12, 1, WIDTH - 12, svg.height - 1), GREY, weight=0.5)
    for index, (symbol, text) in enumerate(entries):
        symbol(svg, 15.5 + 19 * index)
        svg.text(80, 18.5 + 19 * index, text, 9)
    return svg
