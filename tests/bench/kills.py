"""`python -m tests.bench.kills [COUNT [SEED]]`: random SIGKILLs of a running demo."""

import sys
import tempfile
from pathlib import Path

from tests.appliance.acquire.kills import survive_kills

if __name__ == "__main__":
    kills, seed = (int(word) for word in [*sys.argv[1:], *["200", "1"][len(sys.argv) - 1 :]])
    with tempfile.TemporaryDirectory() as folder:
        for what, count in sorted(survive_kills(Path(folder), kills, seed).items()):
            print(f"{what:24}{count:6}")
    print("No shown run was lost or changed.")
