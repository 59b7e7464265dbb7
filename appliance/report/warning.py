"""The prose that belongs to a test of warnings: how it ends, its pass criteria, and how onsets are found."""

from appliance.names import KIND_LABELS, Kind
from appliance.report import words
from appliance.report.document import Block, heading, paragraph, table
from appliance.report.measures import LENGTH
from appliance.report.subject import Subject
from dsp.alerts.profile import describe
from dsp.alerts.standard import HALF_BAND

_DESCRIBED = ("Tones", "Pattern")
"""Of what was learned from an alert's sample, what a reader can check by ear or eye."""


def ending(subject: Subject) -> str:
    procedure, measures = subject.procedure, subject.measures
    if procedure.course.ends_at_alert:
        latest = measures.place(procedure.warning.latest_m)
        return f"at the alert that decided it or, with none, when the tire was {latest}"
    return f"when the tire was {measures.place(procedure.course.end_m)}"


def criteria(subject: Subject) -> list[str]:
    """What makes one valid run pass."""
    limits, measures = subject.procedure.warning, subject.measures
    window = f"no later than when the tire is {measures.place(limits.latest_m)}"
    if limits.earliest_m is None:
        window += ". No alert is too early"
    else:
        window += f", and no earlier than when it is {measures.place(limits.earliest_m)}"
    steering = (
        "The vehicle's own steering away from the line counts as a vibration does, provided the operator "
        "attests that the driver's hands were off the wheel."
    )
    exact = (LENGTH.us.text(limit) for limit in (limits.earliest_m, limits.latest_m) if limit is not None)
    return [
        f"A valid run passes if its alert starts {window}.",
        "An alert that starts after the tire has once passed the late limit is late, wherever the tire is by "
        f"then.{words.NEW_CHECK * bool(subject.judged_by_first_release)}",
        "Distances are judged in meters, unrounded. The US figures here are round; to two places, the pass "
        f"window ends at {words.joined(exact)}.",
        f"{_deciding(subject)} The run log notes kinds of alert that would give different verdicts, or that "
        f"lie more than {measures.length(limits.disagreement_m)} apart.",
        *([steering] if subject.steers else []),
        "A valid run with no warning fails. A sensor that was not working is not a missing warning.",
    ]


def _deciding(subject: Subject) -> str:
    def either(kinds: tuple[Kind, ...]) -> str:
        return words.joined((KIND_LABELS[kind] for kind in kinds), "or")

    limits = subject.procedure.warning
    kinds = either(limits.kinds)
    if limits.kinds_needed > 1:
        alone = f" A {either(limits.directional_kinds)} that shows the direction is enough by itself."
        return (
            f"A warning takes {limits.kinds_needed} kinds of alert out of {kinds}, and the one that "
            f"completes it decides.{alone if limits.directional_kinds else ''}"
        )
    if len(limits.kinds) > 1:
        return f"An alert by {kinds} is enough, and the earliest after the gate decides."
    return f"Only an alert by {kinds} is judged. Other kinds are measured and shown, and decide nothing."


def doubts(new: str) -> list[str]:
    return [
        "The evidence for an alert is thin.",
        f"An alert came during the approach, or the run failed while a sensor was not working.{new}",
    ]


def onsets(subject: Subject) -> list[Block]:
    onset = subject.procedure.onset
    rows: list[tuple[str, ...]] = []
    for setup in subject.setups.values():
        for alert in setup.alerts:
            center_hz, half = alert.profile.frequency_hz, HALF_BAND.get(alert.kind)
            used = ["None", "", ""]
            if center_hz and half:
                band = " to ".join(words.hertz(center_hz * (1 + side * half)) for side in (-1, 1))
                used = [
                    "Elliptic, order 5, 3 dB ripple, 60 dB stop band",
                    f"{words.hertz(center_hz)} Hz",
                    f"{band} Hz (±{100 * half:g}%)",
                ]
            learned = (f"{label}: {text}" for label, text in describe(alert.profile) if label in _DESCRIBED)
            rows.append((KIND_LABELS[alert.kind].capitalize(), *used, ". ".join(learned)))
    header = ["Alert", "Filter", "Center frequency", "Pass band", "Found in the alert's sample"]
    filters = table([5, 12, 6, 11, 17], header, dict.fromkeys(rows), small=True)
    return [
        heading(2, "Finding the onset of an alert"),
        paragraph(
            "The center frequency of a sound or vibration comes from the power spectral density of a sample "
            "of the alert, unless the lab entered it. In the standard method the signal is band-pass "
            "filtered forward and backward, so that it is not delayed, and rectified. The onset is its first "
            f"crossing of {100 * onset.threshold:g}% of the peak of the alert's first note or pulse. "
            "Light and on/off signals are held to the same threshold without a band-pass."
        ),
        paragraph(
            "A refined onset is found as well: the best estimate of when the noise-free alert first "
            f"reaches a tenth of its peak. The {onset.method} onset is the one used here. Appendix E "
            "gives both."
        ),
        *subject.numbered("Alert filters", filters),
    ]
