"""The running box, with its panel, power, watchdog, doctor and self-test."""

from appliance.box.running import Box, open_box

__all__ = ["Box", "open_box"]
