"""Time and peak memory of export, verify and import, on a test and on its first quarter.

python -m tests.bench.export [DATA]

Without DATA it drives the demo first. The baseline is copying, syncing and summing the raw data.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LDWBOX = [sys.executable, "-m", "appliance"]


def measure(label, *command):
    began_s = time.monotonic()
    with subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.monotonic() - began_s
    print(f"{label:28}{cpu_s:7.1f} s CPU {wall_s:7.1f} s wall {usage.ru_maxrss / 1000:6.0f} MB", flush=True)


def main(data=None):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if data is None:
            subprocess.run(
                [*LDWBOX, "demo", "--headless", "--data", scratch / "demo"], check=True, capture_output=True
            )
        whole = Path(data or scratch / "demo")
        test = max((whole / "tests").iterdir())
        quarter = shutil.copytree(test, scratch / "quarter" / "tests" / test.name)
        records = sorted(quarter.glob("runs/*.json"))
        for record in records[len(records) // 4 :]:
            record.unlink()
            record.with_suffix(".mcap").unlink()
        baseline = 'cp -r "$0" "$1" && sync "$1"/runs/* && sha256sum "$1"/runs/*'
        measure(f"copy and sum, {len(records)} runs", "sh", "-c", baseline, test, scratch / "copy")
        for runs, folder in ((len(records) // 4, scratch / "quarter"), (len(records), whole)):
            out = scratch / f"bundle-{runs}"
            measure(f"report alone, {runs} runs", *LDWBOX, "report", "--data", folder, "--out", f"{out}.pdf")
            measure(f"export, {runs} runs", *LDWBOX, "export", "--data", folder, "--out", out)
            measure(f"verify, {runs} runs", *LDWBOX, "verify", out)
            measure(f"import, {runs} runs", *LDWBOX, "import", out, "--data", scratch / f"laptop-{runs}")
            print(f"the bundle holds {sum(f.stat().st_size for f in out.rglob('*.*')) / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
