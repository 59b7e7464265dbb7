"""One pass over an NCOM file: its runs, its span, and where each second lies in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from appliance.errors import InputError
from appliance.judge.finder import Began, Ended, RunFinder
from appliance.judge.track import usable
from appliance.procedure.model import Procedure
from appliance.setup.model import Course, Setup
from dsp.geometry import surface_point
from sensors.ncom import FIXED_MODES, read_ncom
from sensors.ncom.wire import SIZE

_FAR_M = 1000.0
_PLACE_EVERY = 5


@dataclass
class NcomSurvey:
    runs: list[tuple[Began, Ended]] = field(default_factory=list)
    pieces: list[tuple[int, int, float]] = field(default_factory=list)
    """First byte, end byte and latest GPS time of each second's packets."""
    first_gps_s: float = math.inf
    last_gps_s: float = -math.inf
    fixed_gps_s: float = math.inf
    """When the fix was first RTK."""
    skipped: list[str] = field(default_factory=list)


def survey_ncom(
    path: Path, setup: Setup, procedure: Procedure, progress: Callable[[float], None]
) -> NcomSurvey:
    survey, finder = NcomSurvey(), RunFinder(setup, procedure)
    events: list[Began | Ended] = []
    places: list[tuple[float, float]] = []
    serials: set[int] = set()
    read = end = 0
    for data, decoded in read_ncom(path):
        read += len(data)
        fixes = usable(decoded)
        serials.update(np.unique(fixes["serial"][fixes["serial"] >= 0]).tolist())
        for piece in (
            np.split(fixes, np.flatnonzero(np.diff(np.floor(fixes["gps_s"]))) + 1) if len(fixes) else []
        ):
            latest_gps_s = float(piece["gps_s"].max())
            survey.pieces.append((end, end := int(piece["offset"][-1]) + SIZE, latest_gps_s))
            survey.first_gps_s = min(survey.first_gps_s, float(piece["gps_s"][0]))
            survey.last_gps_s = max(survey.last_gps_s, latest_gps_s)
            if int(piece["pos_mode"][-1]) in FIXED_MODES:
                survey.fixed_gps_s = min(survey.fixed_gps_s, latest_gps_s)
            if len(survey.pieces) % _PLACE_EVERY == 1:
                places.append((float(piece["lat_deg"][0]), float(piece["lon_deg"][0])))
            events += finder.feed(piece)
            if finder.skipped:
                survey.skipped.append(finder.skipped[1])
                finder.skipped = None
        progress(read / max(path.stat().st_size, 1))
    events += finder.abandon("the recording ends")
    if not survey.pieces:
        raise InputError(f"{path} has no packets with a time and a position: record once the OxTS has locked")
    if len(serials) > 1:
        raise InputError(f"{path} mixes the OxTS units {sorted(serials)}: record one unit's packets only")
    begun, ended = [e for e in events if isinstance(e, Began)], [e for e in events if isinstance(e, Ended)]
    survey.runs = list(zip(begun, ended, strict=True))
    _check_place(path, setup, np.array(places), bool(survey.runs))
    return survey


def _check_place(path: Path, setup: Setup, places: np.ndarray, any_runs: bool) -> None:
    """A course can be sound in itself and still lie half a world from where the vehicle drove."""
    driven = surface_point(places[:, 0], places[:, 1])

    def away_m(lat_deg: float, lon_deg: float) -> float:
        return (
            float(np.linalg.norm(driven - surface_point(lat_deg, lon_deg), axis=1).min())
            if abs(lat_deg) <= 90
            else math.inf
        )

    def mistake(course: Course) -> str:
        lat, lon = course.gate
        if away_m(lon, lat) < _FAR_M:
            return "has latitude and longitude swapped: write [latitude, longitude]"
        if min(away_m(lat, -lon), away_m(-lat, lon), away_m(-lat, -lon)) < _FAR_M:
            return "has a wrong sign: south and west are negative"
        return ""

    far = [course for course in setup.courses if away_m(*course.gate) > _FAR_M]
    for course in far:
        if cause := mistake(course):
            raise InputError(f"the set-up's {course.name} course is far from the path in {path}, and {cause}")
    if len(far) == len(setup.courses) and not any_runs:
        nearest_km = min(away_m(*course.gate) for course in far) / 1000
        raise InputError(
            f"{path} never comes within {nearest_km:.0f} km of a course in the set-up: "
            "check that they belong together"
        )
