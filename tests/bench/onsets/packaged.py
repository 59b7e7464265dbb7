"""Chimes, talk and music that other people made, from Debian's packages.

Desktop and phone notifications stand in for the chimes of vehicles that nobody has recorded.
"""

import shutil
import subprocess
import warnings
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.signal import resample_poly

from tests.bench.onsets import splits

SHARE = Path("/usr/share")
RATE_HZ = 16_000


def _files(patterns):
    return sorted({path.resolve() for pattern in patterns for path in SHARE.glob(pattern)})


def installed():
    patterns = [one for split in splits.PACKAGED.values() for own in split.values() for one in own]
    return bool(shutil.which("oggdec")) and all(_files([pattern]) for pattern in patterns)


def _read(path):
    data = path.read_bytes()
    if data.startswith(b"OggS"):
        data = subprocess.run(["oggdec", "-Q", "-o", "-", path], capture_output=True, check=True).stdout
    with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):
        rate_hz, x = wavfile.read(BytesIO(data))
    x = resample_poly(x.reshape(len(x), -1).mean(axis=1), RATE_HZ, rate_hz)
    return x - x.mean()


def _as_chime(x):
    """A sound and its strongest tone, if a vehicle might warn with it: short, prompt and mostly tones."""
    size = np.abs(x) / np.abs(x).max()
    first, last = np.flatnonzero(size >= 0.1)[[0, -1]]
    hz, power = np.fft.rfftfreq(len(x), 1 / RATE_HZ), np.abs(np.fft.rfft(x)) ** 2
    strongest_hz, total = hz[np.argmax(power)], power.sum()
    for _ in range(5):
        power[np.abs(hz / max(hz[np.argmax(power)], 1) - 1) < 0.03] = 0
    prompt = size[first : first + round(0.04 * RATE_HZ)].max() >= 0.3
    if (
        prompt
        and 0.1 < (last - first) / RATE_HZ < 2
        and 200 < strongest_hz < 4000
        and power.sum() < total / 4
    ):
        return x[max(0, first - RATE_HZ // 10) : last + RATE_HZ // 4], strongest_hz
    return None


@cache
def chimes(split):
    found = {path.stem: _as_chime(_read(path)) for path in _files(splits.PACKAGED[split]["chimes"])}
    return {name: chime for name, chime in found.items() if chime}


@cache
def radio(split, kind):
    """Up to five minutes of "talk" or "music"."""
    paths = _files(splits.PACKAGED[split][kind])[:60]
    return np.concatenate([_read(path)[: 150 * RATE_HZ] for path in paths])
