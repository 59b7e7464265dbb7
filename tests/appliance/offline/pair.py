"""NCOM and WAV pairs as another lab's logger might make them, built without the simulator or our geometry."""

import json
import wave
from dataclasses import dataclass, field

import numpy as np
from geographiclib.geodesic import Geodesic

from appliance.cli.main import run
from sensors.emulated.oxts import NcomEncoder, blank_fixes

FIRST_GPS_S = 1_335_600_047.0
"""13 s before a minute rolls over."""
ORIGIN, AZIMUTH_DEG = (-33.87, 18.51), 301.0
SPEED_MPS, GATE_M, GATE_S = 72.4 / 3.6, 1.83, 9.0
ARMS = {"left": (1.6, -0.9, 0.5), "right": (1.6, 0.9, 0.5)}


def place(along_m, right_m):
    foot = Geodesic.WGS84.Direct(*ORIGIN, AZIMUTH_DEG, along_m)
    there = Geodesic.WGS84.Direct(foot["lat2"], foot["lon2"], foot["azi2"] + 90, right_m)
    return [there["lat2"], there["lon2"]]


def places(along_m, right_m):
    """A polynomial through points from GeographicLib, which is too slow to call for each packet."""

    def terms(x, y):
        return np.stack([np.ones_like(x), x, y, x * x, x * y, x**3], axis=1)

    x, y = (grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 9), [-0.01, 0, 0.01]))
    known = np.array([place(a * 1000, b * 1000) for a, b in zip(x, y, strict=True)]) - ORIGIN
    return (terms(along_m / 1000, right_m / 1000) @ np.linalg.lstsq(terms(x, y), known)[0] + ORIGIN).T


def course_toml(marking="solid", departure="left", gate_m=0.0, surveyed_m=(-50, 250)):
    """The lane's center is the axis, so a left and a right course share their gate."""
    side = -GATE_M if departure == "left" else GATE_M
    edge = [place(gate_m + along_m, side) for along_m in surveyed_m]
    names = f'marking = "{marking}"\ndeparture = "{departure}"'
    return f"[[course]]\n{names}\nedge = {edge}\ngate = {place(gate_m, 0)}\n"


def beep(age_s):
    return 0.3 * np.sin(2 * np.pi * 1000 * age_s) * np.clip(age_s / 0.001, 0, 1) * (age_s < 0.3)


@dataclass
class Pair:
    """Passes repeat every `period_s`; between them the vehicle stands still somewhere else."""

    passes: int = 1
    period_s: float = 20.0
    departure: str = "left"
    speed_mps: float = SPEED_MPS
    lateral_mps: float = 0.5
    backwards: bool = False
    alert_m: float | None = 0.2
    rate_hz: int = 8000
    ppm: float = 250.0
    sound: object = beep
    background: object = None
    lost: tuple[float, float] | None = None
    """When the logger dropped samples, and how many seconds of them."""
    courses: str = field(default_factory=course_toml)
    alert_toml: str = 'kind = "audible"\nchannels = [2]\nfrequency_hz = 1000\n'
    edit_fixes: object = None
    edit_samples: object = None
    """Called with the samples' times and both channels."""

    def _path(self):
        times = np.arange(0, 20, 0.01)
        way, sign = -1 if self.backwards else 1, -1 if self.departure == "left" else 1
        turning = np.clip((times - GATE_S - 0.2) / 3.0, 0, 1)
        heading = (
            sign
            * np.arcsin(self.lateral_mps / self.speed_mps)
            * (turning - np.sin(2 * np.pi * turning) / (2 * np.pi))
        )
        velocity = way * self.speed_mps * np.exp(1j * heading)
        position = (np.cumsum(velocity) - velocity / 2) * 0.01 - way * GATE_S * self.speed_mps
        forward, right, _ = ARMS[self.departure]
        distance = GATE_M - sign * (position + (forward + 1j * right) * np.exp(1j * heading)).imag
        return times, position, velocity, heading + np.pi * self.backwards, distance

    @property
    def alert_s(self):
        times, *_, distance = self._path()
        return float(np.interp(-self.alert_m, -distance, times))

    def write(self, folder):
        self.folder = folder
        arms = "".join(f"front_{side}_m = {list(arm)}\n" for side, arm in ARMS.items())
        text = f'[vehicle]\nname = "Test car"\n{arms}{self.courses}'
        text += f"[signals]\npps = 1\n[[alert]]\n{self.alert_toml}"
        (folder / "setup.toml").write_text(text)
        self._write_ncom(folder / "day.ncom")
        self._write_wav(folder / "day.wav")
        return self

    def _write_ncom(self, path):
        times, position, velocity, heading, _ = self._path()
        moving = blank_fixes(len(times))
        moving["lat_deg"], moving["lon_deg"] = places(position.real, position.imag)
        turned = velocity * np.exp(1j * np.radians(AZIMUTH_DEG))
        moving["vn_mps"], moving["ve_mps"] = turned.real, turned.imag
        moving["heading_rad"], moving["wz_rps"] = (
            heading + np.radians(AZIMUTH_DEG),
            np.gradient(heading, 0.01),
        )
        parked = blank_fixes(round(self.period_s * 100) - len(times))
        parked["lat_deg"], parked["lon_deg"] = place(-300, 8)
        encoder = NcomEncoder()
        with path.open("wb") as file:
            for number in range(self.passes):
                fixes = np.concatenate([moving, parked])
                fixes["gps_s"] = FIRST_GPS_S + number * self.period_s + np.arange(len(fixes)) / 100
                file.write(encoder.encode(self.edit_fixes(fixes) if self.edit_fixes else fixes))

    def _write_wav(self, path):
        rng, true_hz = np.random.default_rng(5), self.rate_hz * (1 + self.ppm / 1e6)
        alert_s = np.inf if self.alert_m is None else self.alert_s
        with wave.open(str(path), "wb") as file:
            file.setparams((2, 2, self.rate_hz, 0, "NONE", ""))
            for first in range(0, round(self.passes * self.period_s * true_hz), 1 << 18):
                scans = np.arange(first, min(first + (1 << 18), round(self.passes * self.period_s * true_hz)))
                times = 0.37 + scans / true_hz
                if self.lost:
                    times = times + self.lost[1] * (times >= self.lost[0])
                sound = self.background(scans) if self.background else rng.normal(0, 0.004, len(times))
                age_s = times % self.period_s - alert_s
                sounding = (age_s >= 0) & (age_s < 3)
                sound[sounding] += self.sound(age_s[sounding])
                both = np.stack([np.where(times % 1 < 0.001, 0.02, 0.66), sound], axis=1)
                if self.edit_samples:
                    self.edit_samples(times, both)
                file.writeframes(np.rint(both.clip(-1, 1) * 32767).astype("<i2").tobytes())

    def arguments(self, *more, start=FIRST_GPS_S + 0.37 + 0.15):
        files = (
            self.folder / "setup.toml",
            "--ncom",
            self.folder / "day.ncom",
            "--signals",
            self.folder / "day.wav",
        )
        return [str(word) for word in ("analyze", *files, "--start", start, *more)]

    def analyze(self, capsys, *more, **start):
        code = run(self.arguments("--json", *more, **start))
        captured = capsys.readouterr()
        assert code == 0, captured.err
        return json.loads(captured.out)
