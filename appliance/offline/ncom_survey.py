"""One pass over a stream of NCOM: its span, and its runs with their packets."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from appliance.errors import InputError
from appliance.judge.finder import Began, Ended, RunFinder, lead_in_s
from appliance.judge.track import Fixes, usable
from appliance.procedure.model import Procedure
from appliance.setup.model import Course, Setup
from dsp.geometry import surface_point
from sensors.ncom import FIXED_MODES, NcomDecoder
from sensors.ncom.wire import SIZE

TAIL_S = 2.0
"""Kept after a run's end."""

_FAR_M = 1000.0
_PLACE_EVERY = 5
_RECENT_PIECES = 200
"""More than any lead-in needs, even with each second cut in two."""
_SAME_GATE_S = 1.0
_MOST_HELD_BYTES = 1000 * SIZE

Piece = tuple[bytes, float]
"""Up to a second's packets, and the latest GPS time among them."""


@dataclass(frozen=True)
class Found:
    began: Began
    ended: Ended
    pieces: list[Piece]
    """From well before the run to just after it."""


@dataclass
class NcomSurvey:
    name: str
    runs: list[Found] = field(default_factory=list)
    first_gps_s: float = math.inf
    last_gps_s: float = -math.inf
    fixed_gps_s: float = math.inf
    """When the fix was first RTK."""
    skipped: list[str] = field(default_factory=list)

    def add(self, run: Found) -> None:
        """The parts of a recording may overlap. Of a run that is in two, the longer counts."""
        twins = (
            i for i, old in enumerate(self.runs) if abs(old.began.gps_s - run.began.gps_s) < _SAME_GATE_S
        )
        twin = next(twins, None)
        if twin is None:
            self.runs.append(run)
        elif run.ended.gps_s > self.runs[twin].ended.gps_s:
            self.runs[twin] = run


def survey_ncom(name: str, chunks: Iterable[bytes], setup: Setup, procedure: Procedure) -> NcomSurvey:
    survey, finder = NcomSurvey(name), RunFinder(setup, procedure)
    places: list[tuple[float, float]] = []
    recent: deque[Piece] = deque(maxlen=_RECENT_PIECES)
    begun: list[tuple[Began, list[Piece]]] = []
    ending: list[Found] = []

    def take(events: Iterable[Began | Ended]) -> None:
        for event in events:
            if isinstance(event, Began):
                since_gps_s = event.gps_s - lead_in_s(procedure)
                begun.append((event, [piece for piece in recent if piece[1] >= since_gps_s]))
                continue
            began, pieces = begun.pop()
            ending.append(Found(began, event, pieces))
            survey.add(ending[-1])

    for number, (data, fixes) in enumerate(_seconds(chunks)):
        latest_gps_s = float(fixes["gps_s"].max())
        ending[:] = [run for run in ending if abs(latest_gps_s - run.ended.gps_s) <= TAIL_S + 1]
        for pieces in (recent, *(pieces for _, pieces in begun), *(run.pieces for run in ending)):
            pieces.append((data, latest_gps_s))
        survey.first_gps_s = min(survey.first_gps_s, float(fixes["gps_s"][0]))
        survey.last_gps_s = max(survey.last_gps_s, latest_gps_s)
        if int(fixes["pos_mode"][-1]) in FIXED_MODES:
            survey.fixed_gps_s = min(survey.fixed_gps_s, latest_gps_s)
        if number % _PLACE_EVERY == 0:
            places.append((float(fixes["lat_deg"][0]), float(fixes["lon_deg"][0])))
        take(finder.feed(fixes))
        if finder.skipped:
            survey.skipped.append(finder.skipped[1])
            finder.skipped = None
    take(finder.abandon("the recording ends"))
    if not places:
        raise InputError(f"{name} has no time with a position: record once the INS has locked")
    _check_place(name, setup, np.array(places), bool(survey.runs))
    return survey


def _seconds(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, Fixes]]:
    """Each second's usable fixes, with all the bytes since those of the second before."""
    decoder, held, offset = NcomDecoder(), b"", 0
    for chunk in chunks:
        fixes, held = usable(decoder.feed(chunk)), held + chunk
        for piece in (
            np.split(fixes, np.flatnonzero(np.diff(np.floor(fixes["gps_s"]))) + 1) if len(fixes) else []
        ):
            size = int(piece["offset"][-1]) + SIZE - offset
            yield held[:size], piece
            held, offset = held[size:], offset + size
        if (spare := len(held) - _MOST_HELD_BYTES) > 0:
            held, offset = held[spare:], offset + spare


def _check_place(name: str, setup: Setup, places: np.ndarray, any_runs: bool) -> None:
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
            raise InputError(f"the setup's {course.name} course is far from the path in {name}, and {cause}")
    if len(far) == len(setup.courses) and not any_runs:
        nearest_km = min(away_m(*course.gate) for course in far) / 1000
        raise InputError(
            f"{name} never comes within {nearest_km:.0f} km of a course in the setup: "
            "check that they belong together"
        )
