"""Conversions for where a value is shown. Everything inside is SI."""

from datetime import UTC, datetime, timedelta

M_PER_FT = 0.3048
MPS_PER_MPH = 0.44704
MPS_PER_KPH = 1 / 3.6

EPSILON = 1e-9
"""A value exactly on a limit is inside it, whatever floating point makes of the unit conversion."""

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)

# The first day of each step in GPS minus UTC, which has been 18 s since 2017.
_LEAP_DAYS = (
    "1981-07-01 1982-07-01 1983-07-01 1985-07-01 1988-01-01 1990-01-01 1991-01-01 1992-07-01 1993-07-01 "
    "1994-07-01 1996-01-01 1997-07-01 1999-01-01 2006-01-01 2009-01-01 2012-07-01 2015-07-01 2017-01-01"
)
_LEAPS = [datetime.fromisoformat(day).replace(tzinfo=UTC) for day in _LEAP_DAYS.split()]


def gps_from_utc(moment: datetime) -> float:
    return (moment - GPS_EPOCH).total_seconds() + sum(moment >= leap for leap in _LEAPS)


def utc_from_gps(gps_s: float) -> datetime:
    leaps = sum(gps_s >= gps_from_utc(leap) for leap in _LEAPS)
    return GPS_EPOCH + timedelta(seconds=gps_s - leaps)
