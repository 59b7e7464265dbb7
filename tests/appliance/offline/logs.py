"""The run of `Pair` as the channels that a logger with navigation and sensors on one clock would hold."""

import json

import numpy as np

from appliance.cli.main import run
from tests.appliance.offline.pair import ARMS, AZIMUTH_DEG, Pair, course_toml, places
from tests.sensors.files.writers import Group, vbo_text

NAVIGATION = """[navigation]
latitude = "PosLat"
longitude = "PosLon"
heading = "Heading"
north_velocity = "VelNorth"
east_velocity = "VelEast"
yaw_rate = "RateZ"
fix = "PosMode"
"""
LINE = 'kind = "discrete"\nchannels = ["LDW"]\n'
ALERT_S = Pair().alert_s
"""When the tire is 0.2 m inside the line."""


def navigation():
    times, position, velocity, heading, _ = Pair()._path()
    latitude, longitude = places(position.real, position.imag)
    turned = velocity * np.exp(1j * np.radians(AZIMUTH_DEG))
    channels = {
        "PosLat": ("deg", latitude),
        "PosLon": ("deg", longitude),
        "Heading": ("deg", np.degrees(heading) + AZIMUTH_DEG),
        "VelNorth": ("m/s", turned.real),
        "VelEast": ("m/s", turned.imag),
        "RateZ": ("deg/s", np.degrees(np.gradient(heading, 0.01))),
        "PosMode": ("", np.full(len(times), 6, np.uint8)),
    }
    return Group(times, channels)


def line(rate_hz=500, alert_s=ALERT_S, noise=0.003):
    times = np.arange(round(20 * rate_hz)) / rate_hz
    volts = 5.0 * ((times >= alert_s) & (times < alert_s + 1))
    return Group(times, {"LDW": ("V", volts + np.random.default_rng(3).normal(0, noise, len(times)))})


def part(group, keep):
    return Group(group.times[keep], {name: (unit, v[keep]) for name, (unit, v) in group.channels.items()})


def write_vbo(path, groups, yaw_sign=-1, solution=4):
    """It runs over midnight. The digits are those of a real VBOX 3i."""
    values = {name: v for group in groups for name, (_, v) in group.channels.items()}
    columns = {
        "lat": ("latitude", "+014.8f", values["PosLat"] * 60),
        "long": ("longitude", "+014.8f", values["PosLon"] * -60),
        "velocity": ("velocity kmh", "07.3f", np.hypot(values["VelNorth"], values["VelEast"]) * 3.6),
        "heading": ("heading", "06.2f", values["Heading"]),
        "LDW": ("LDW", "+.6E", values["LDW"]),
        "Solution_Type": ("Solution Type", "+06.0f", 0 * values["LDW"] + solution),
        "YawRate": ("YawRate", "+.6E", values["RateZ"] * yaw_sign),
    }
    path.write_text(vbo_text(86_388 + groups[0].times, columns))


def write_setup(folder, tables=NAVIGATION, alert=LINE):
    arms = "".join(f"front_{side}_m = {list(arm)}\n" for side, arm in ARMS.items())
    alerts = f"[[alert]]\n{alert}" if alert else ""
    (folder / "setup.toml").write_text(f"[vehicle]\n{arms}{course_toml()}{tables}{alerts}")
    return folder / "setup.toml"


def command(capsys, *words):
    """The JSON that a command prints, or the one line with which it refuses."""
    code = run([*map(str, words), "--json"])
    out, err = capsys.readouterr()
    assert code == 0 or (code, out, err.count("\n")) == (2, "", 1), err
    return err if code else json.loads(out)
