"""Line checks: a tyre parked on the marking's edge must read zero."""

from appliance.judge.track import Track
from appliance.procedure.model import Procedure
from appliance.setup.model import Course, Setup
from appliance.storage.records import LineCheck


def checked(track: Track, course: Course, setup: Setup, procedure: Procedure) -> LineCheck:
    """The line check that a parked vehicle's track makes."""
    distance_m = round(float(track.distance_m.mean()), 4)
    return LineCheck(
        marking=course.marking,
        departure=course.departure,
        distance_m=distance_m,
        spread_m=round(float(track.distance_m.std()), 4),
        passed=abs(distance_m) <= procedure.data.line_check_m,
        gps_s=float(track.gps_s[-1]),
        setup_id=setup.fingerprint(),
    )
