"""Alert and least distances by series, side by side for several tests."""

import csv
import io
from collections.abc import Iterable
from statistics import fmean, stdev

from msgspec import Struct, structs

from appliance.export.run_log import guarded
from appliance.judge.results import Judgement, Onset
from appliance.names import Departure, Kind, Marking
from appliance.procedure.model import Cell
from appliance.storage.stored import StoredTest


class Comparison(Struct, frozen=True, kw_only=True):
    """One series of one test, over all its valid runs, extra ones included. None is too few to say."""

    test: str
    vehicle: str
    setting: str
    procedure: str
    simulated: bool
    marking: Marking
    departure: Departure
    result: str
    valid_runs: int
    warned_runs: int
    distance_m: float | None
    """The mean at the deciding alert."""
    distance_sd_m: float | None
    distance_min_m: float | None
    distance_max_m: float | None
    lead_time_s: float | None
    """Mean time from the deciding alert until the tire reached the edge; negative when already over."""
    light_after_sound_s: float | None
    light_after_sound_m: float | None
    light_after_vibration_s: float | None
    light_after_vibration_m: float | None
    lateral_mps: float | None
    speed_kph: float | None
    """The cell's, where the procedure divides its series by them."""
    least_distance_m: float | None
    """Of a lane keeping test, as are the rest. Each is a mean unless it says otherwise."""
    least_distance_min_m: float | None
    least_distance_max_m: float | None
    intervention_distance_m: float | None
    return_velocity_mps: float | None

    @property
    def cell(self) -> Cell:
        return Cell(self.marking, self.departure, self.lateral_mps, self.speed_kph)


def compare(tests: list[StoredTest]) -> list[Comparison]:
    """Rows of one series lie together."""
    rows = [row for stored in tests for row in _rows(stored)]
    order = list(dict.fromkeys(row.cell for row in rows))
    return sorted(rows, key=lambda row: order.index(row.cell))


def to_csv(rows: list[Comparison]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(field.name for field in structs.fields(Comparison))
    writer.writerows([_cell(value) for value in structs.astuple(row)] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 4) + 0.0
    return guarded(value.lstrip()) if isinstance(value, str) else value


def _rows(stored: StoredTest) -> Iterable[Comparison]:
    for series in stored.summary.series:
        rows = [
            row
            for row in stored.summary.runs
            if row.cell(stored.test.procedure) == series.cell and row.result != "invalid"
        ]
        valid = [stored.run(row.run).judgement for row in rows]
        least_m = _known(row.least_distance_m for row in rows)
        distances = _known(judgement.distance_m for judgement in valid)
        sound, vibration = (_light_trails(valid, kind) for kind in ("audible", "haptic"))
        yield Comparison(
            test=stored.test.id,
            vehicle=stored.setup.vehicle.name,
            setting=str(stored.test.details.get("ldw_setting", "")),
            procedure=stored.test.procedure.name,
            simulated=stored.test.simulated,
            marking=series.marking,
            departure=series.departure,
            result=series.result,
            valid_runs=len(valid),
            warned_runs=len(distances),
            distance_m=_mean(distances),
            distance_sd_m=stdev(distances) if len(distances) > 1 else None,
            distance_min_m=min(distances, default=None),
            distance_max_m=max(distances, default=None),
            lead_time_s=_mean(_known(map(_lead_time_s, valid))),
            light_after_sound_s=sound[0],
            light_after_sound_m=sound[1],
            light_after_vibration_s=vibration[0],
            light_after_vibration_m=vibration[1],
            lateral_mps=series.lateral_mps,
            speed_kph=series.speed_kph,
            least_distance_m=_mean(least_m),
            least_distance_min_m=min(least_m, default=None),
            least_distance_max_m=max(least_m, default=None),
            intervention_distance_m=_mean(
                _known(row.intervention.distance_m for row in rows if row.intervention)
            ),
            return_velocity_mps=_mean(_known(row.return_velocity_mps for row in rows)),
        )


def _lead_time_s(judgement: Judgement) -> float | None:
    if judgement.distance_m is None:
        return None
    if "line" in judgement.events:
        return judgement.events["line"] - judgement.events["alert"]
    # The driver steered back first, which some procedures allow, so it is the time that it would have taken.
    return judgement.distance_m / judgement.lateral_velocity_mps if judgement.lateral_velocity_mps else None


def _light_trails(judgements: list[Judgement], kind: Kind) -> tuple[float | None, float | None]:
    times_s, distances_m = [], []
    for judgement in judgements:
        light, other = _used(judgement, "visual"), _used(judgement, kind)
        if (
            light
            and other
            and light.gps_s
            and other.gps_s
            and light.distance_m is not None
            and other.distance_m is not None
        ):
            times_s.append(light.gps_s - other.gps_s)
            distances_m.append(other.distance_m - light.distance_m)
    return _mean(times_s), _mean(distances_m)


def _used(judgement: Judgement, kind: Kind) -> Onset | None:
    return judgement.alerts[kind].used if kind in judgement.alerts else None


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
