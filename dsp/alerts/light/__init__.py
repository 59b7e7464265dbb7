"""Icons, from a light sensor, and on/off signals."""

from dsp.alerts.light.learn import learn
from dsp.alerts.light.model import LightModel, describe
from dsp.alerts.light.presence import find, trace

__all__ = ["LightModel", "describe", "find", "learn", "trace"]
