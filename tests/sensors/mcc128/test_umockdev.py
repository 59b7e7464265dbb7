"""The unmodified spidev package, down to its ioctls, between the driver and the emulator."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SYSTEM_PYTHON = "/usr/bin/python3"
HERE = Path(__file__).parent


def missing_tools():
    if not shutil.which("umockdev-wrapper") or not Path(SYSTEM_PYTHON).exists():
        return "apt-get install umockdev gir1.2-umockdev-1.0 python3-gi"
    probe = [SYSTEM_PYTHON, "-I", "-c", "import gi; gi.require_version('UMockdev', '1.0')"]
    if subprocess.run(probe, capture_output=True).returncode:
        return "apt-get install gir1.2-umockdev-1.0 python3-gi"
    return None if importlib.util.find_spec("spidev") else "pip install spidev"


def test_the_driver_scans_and_recovers_through_real_spidev():
    if mend := missing_tools():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs: {mend}")
    bridge = ["umockdev-wrapper", SYSTEM_PYTHON, "-I", HERE / "umockdev_bridge.py"]
    client = [sys.executable, "-m", "tests.sensors.mcc128.umockdev_client"]
    done = subprocess.run(bridge + client, cwd=HERE.parents[2], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert "/dev/spidev0.1 is missing" in seen.pop("missing")
    assert seen == {
        "spi": "SpiDev",
        "identity": ["MCC 128", "1.01"],
        "settings": [1, 8, 10_000_000],
        "segments": [[8000, True], [3200, True]],
        "gaps": ["the ADC's buffer overran"],
    }
