"""Icons, from a light sensor, and on/off signals."""

from dsp.alerts.light.model import LightModel, describe
from dsp.alerts.light.presence import find, learn, trace

__all__ = ["SLOWEST_SAMPLE_S", "LightModel", "describe", "find", "learn", "trace"]
