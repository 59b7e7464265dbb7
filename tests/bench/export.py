"""CPU time and peak memory of export, verify and import, and of an export of ten times the runs.

python -m tests.bench.export [DATA_DIR_OF_THE_DEMO]

The baselines are copying, syncing and summing the raw data, and the export of the test as it is.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from appliance.cli.options import stored_test
from tests.bench.report import LDWBOX, MEASURE, copied


def measure(*command):
    """CPU seconds and peak megabytes."""
    _, cpu_s, peak_mb = map(float, subprocess.check_output([sys.executable, "-c", MEASURE, *command]).split())
    return cpu_s, peak_mb


def demo_data(given, scratch):
    if given is None:
        subprocess.run(
            [*LDWBOX, "demo", "--headless", "--data", scratch / "demo"], check=True, capture_output=True
        )
    return Path(given or scratch / "demo")


def main(data=None):
    def show(label, *command):
        cpu_s, peak_mb = measure(*command)
        print(f"{label:28}{cpu_s:7.1f} s of CPU {peak_mb:6.0f} MB", flush=True)

    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        data, out = demo_data(data, scratch), scratch / "bundle"
        stored = stored_test(data, None)
        runs = len(stored.runs)
        baseline = 'cp -r "$0" "$1" && sync "$1"/runs/* && sha256sum "$1"/runs/*'
        show(f"copy and sum, {runs} runs", "sh", "-c", baseline, stored.folder, scratch / "copy")
        show(f"export, {runs} runs", *LDWBOX, "export", "--data", data, "--out", out)
        show(f"verify, {runs} runs", *LDWBOX, "verify", out)
        show(f"import, {runs} runs", *LDWBOX, "import", out, "--data", scratch / "laptop")
        print(f"the bundle holds {sum(file.stat().st_size for file in out.rglob('*.*')) / 1e6:.0f} MB")
        tenfold = copied(stored, scratch / "ten", 10 * runs)
        show(f"export, {10 * runs} runs", *LDWBOX, "export", "--data", tenfold, "--out", scratch / "large")


if __name__ == "__main__":
    main(*sys.argv[1:])
