"""Where the sun is, from GPS time and place, so that a driver is told before driving into a low one."""

import math
from datetime import UTC, datetime

from appliance.acquire.status import Status
from appliance.procedure.model import Procedure
from appliance.units import utc_from_gps

AHEAD_DEG = 45.0
"""To each side of the heading. No procedure gives a figure; a windshield camera sees about this much."""
_SET_DEG = -0.8
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def sun_position(gps_s: float, lat_deg: float, lon_deg: float) -> tuple[float, float]:
    """Elevation without refraction, and azimuth from north, in degrees.

    The almanac's short series: mean longitude and anomaly give the ecliptic longitude, which is turned
    to the equator and then, by sidereal time, to the horizon. It is good to a few hundredths of a degree.
    """
    days = (utc_from_gps(gps_s) - _J2000).total_seconds() / 86_400
    anomaly = math.radians(357.528 + 0.9856003 * days)
    longitude = math.radians(
        280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    )
    tilt = math.radians(23.439 - 4e-7 * days)
    ascension = math.atan2(math.cos(tilt) * math.sin(longitude), math.cos(longitude))
    declination = math.asin(math.sin(tilt) * math.sin(longitude))
    hour = math.radians(280.46061837 + 360.98564736629 * days + lon_deg) - ascension
    lat = math.radians(lat_deg)
    east = -math.cos(declination) * math.sin(hour)
    north = math.cos(lat) * math.sin(declination) - math.sin(lat) * math.cos(declination) * math.cos(hour)
    up = math.sin(lat) * math.sin(declination) + math.cos(lat) * math.cos(declination) * math.cos(hour)
    return math.degrees(math.atan2(up, math.hypot(east, north))), math.degrees(math.atan2(east, north)) % 360


def sun_warning(status: Status, procedure: Procedure) -> str | None:
    limit_deg = procedure.conditions.min_sun_deg if procedure.conditions else None
    vehicle = status.vehicle
    if limit_deg is None or vehicle is None or status.gps_s is None:
        return None
    elevation_deg, azimuth_deg = sun_position(status.gps_s, vehicle.lat_deg, vehicle.lon_deg)
    off_deg = abs((azimuth_deg - vehicle.heading_deg + 180) % 360 - 180)
    if _SET_DEG < elevation_deg <= limit_deg and off_deg <= AHEAD_DEG:
        return f"Low sun ahead, {max(elevation_deg, 0):.0f}° high: drive the other way, or wait"
    return None
