"""What the phone says between runs.

The box lists what is worth saying now, and the phone says each line once, when its key first appears.
From the approach to the end of the run the list is empty, since the microphone is listening for an alert.
"""

from msgspec import Struct

from appliance.day import guide
from appliance.day.guide import Step
from appliance.day.situation import Situation
from appliance.judge.scoring import Row
from appliance.names import capitalized
from appliance.storage import audit
from appliance.storage.stored import StoredTest
from appliance.units import MPS_PER_KPH


class Line(Struct, frozen=True):
    key: str
    text: str


def lines(stored: StoredTest, now: Situation, step: Step, title: str, detail: str) -> list[Line]:
    """`title` and `detail` are those of the banner on the screen."""
    if now.listening:
        return []
    said = []
    if now.stage == "over" and title != "RUN OVER":
        said.append(Line("over", f"{title.capitalize()}."))
    last = stored.summary.runs[-1] if stored.runs else None
    if last:
        said.append(Line(f"{stored.test.id} {last.run} {last.result}", _verdict(stored, last)))
    if now.stage == "ready":
        text = _next_run(stored, now)
        said.append(Line(f"{len(stored.runs)} {text}", text))
        said += [Line("at speed", "At speed.")] * now.at_speed
    elif now.stage == "finished":
        said.append(Line("finished", f"{title.capitalize()}."))
    elif now.stage in ("not_ready", "first"):
        # A problem's text may hold a figure that changes, and is not to be said anew each time.
        key = title if now.stage == "not_ready" else f"{title} {step.text}"
        said.append(Line(key, f"{title.capitalize()}. {detail}."))
    return said


def _verdict(stored: StoredTest, row: Row) -> str:
    run = stored.run(row.run)
    if run.marks.void:
        return f"Run {row.run} is void."
    if row.reasons == ("sensor",) and not row.alerts:
        return f"Run {row.run} is stored, and waits for the alerts."
    reasons = ", ".join(audit.reason_labels(row))
    if row.result == "invalid":
        return f"Invalid. {row.advice[0] if row.advice else capitalized(reasons)}"
    parts = ["Pass" if row.result == "pass" else f"Fail: {reasons}"]
    if (least_m := row.least_distance_m) is not None:
        parts.append(f"Least distance {abs(least_m):.2f} m {'over' if least_m < 0 else 'inside'}")
    parts += ["It is marginal"] * bool(row.marginal) + ["It does not count"] * (not row.counted)
    return ". ".join(parts) + "."


def _next_run(stored: StoredTest, now: Situation) -> str:
    aim, procedure = now.aim, stored.test.procedure
    if aim is None or aim.series is None:
        return "Ready."
    parts = [capitalized(guide.course_name(aim.course))]
    if aim.series.speed_kph:
        parts.append(f"{now.target_mps / MPS_PER_KPH:g} km/h")
    if len(procedure.lateral_velocity.targets_mps) > 1:
        parts.append(f"{aim.lateral_mps:g} m/s")
    here, left = aim.series.needed - aim.series.counted, guide.runs_left(stored)
    ahead = f"{here} to go here, {left} in all" if aim.series.needed > 1 and here < left else f"{left} to go"
    return f"Ready. {', '.join(parts)}. {ahead}."
