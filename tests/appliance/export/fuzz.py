"""Random damage to a bundle, with what must hold whatever the damage.

python -m tests.appliance.export.fuzz [ROUNDS [FIRST_SEED]]
"""

import hashlib
import json
import random
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from appliance.errors import InputError
from tests.appliance.export.tools import copied, drive_one, edit_json, forge, ldwbox, reseal

ODD = [
    None,
    True,
    0,
    -1,
    2,
    10**30,
    1e308,
    -1e308,
    1e-320,
    0.5,
    "",
    "x",
    "../x",
    "\x00\x1b",
    "é" * 300,
    [],
    {},
]
ODD += [
    [[]],
    {"x": 1},
    "fail",
    "invalid",
    "right",
    "botts",
    "haptic",
    "0" * 16,
    "0" * 64,
    "test",
    "test/runs",
]


def spoil_bytes(path, rng):
    data = bytearray(path.read_bytes())
    for _ in range(rng.choice([1, 1, 3, 20])):
        # Headers and directories lie at the ends.
        near = rng.randrange(min(len(data), rng.choice([200, 3000, len(data)])) or 1)
        at = rng.choice([near, max(0, len(data) - 1 - near)])
        data[at : at + rng.choice([1, 1, 1, 4, 0, 10**9])] = rng.choice(
            [rng.randbytes(1), b"\xff" * 4, b"\0", b""]
        )
    path.write_bytes(data)


def spoil_value(root, rng):
    places = []

    def gather(node):
        for key in node if isinstance(node, dict) else range(min(len(node), 12)):
            places.append((node, key))
            if isinstance(node[key], dict | list):
                gather(node[key])

    gather(root)
    node, key = rng.choice(places)
    if rng.random() < 0.15:
        del node[key]
    else:
        alike = [one for one in ODD if type(one) is type(node[key])]
        node[key] = rng.choice(alike if rng.random() < 0.7 else ODD)


def spoil(bundle, rng):
    """Gives what to open."""
    how = rng.choice(["zip", "manifest", "bytes", "record", "record", "record", "recording"])
    if how == "zip":
        spoil_bytes(path := Path(shutil.make_archive(bundle, "zip", bundle)), rng)
        return path
    if how == "manifest" and rng.random() < 0.3:
        spoil_bytes(bundle / "manifest.json", rng)
    elif how == "manifest":
        edit_json(bundle / "manifest.json", lambda value: spoil_value(value, rng))
    elif how == "bytes":
        spoil_bytes(
            rng.choice(sorted(path for path in bundle.rglob("*.*") if path.name != "manifest.json")), rng
        )
        reseal(bundle)
    else:
        if how == "recording":
            spoil_bytes(path := bundle / "test/runs/0001.mcap", rng)
            sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
            edit_json(path.with_suffix(".json"), lambda run: run.update(sha256=sha256))
        else:
            edit_json(
                rng.choice(sorted(bundle.glob("test/**/*.json"))), lambda value: spoil_value(value, rng)
            )
        reseal(bundle)
        with suppress(InputError, ArithmeticError, ValueError, TypeError):
            forge(bundle)
    return bundle


def verdicts(summary):
    return [(run["run"], run["marking"], run["departure"], run["result"]) for run in summary["runs"]]


def one_round(sound, seed):
    """No traceback, no changed verdict that verifies, and an import that is whole or leaves nothing."""
    truth = json.loads((sound / "results.json").read_bytes())
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        path = spoil(copied(sound, scratch / "bundle"), random.Random(seed))
        verified, imported = ldwbox("verify", path), ldwbox("import", path, "--data", scratch / "data")
        assert verified.code in (0, 1, 2) and imported.code in (0, 2)
        assert all(ran.err.count("\n") == 1 for ran in (verified, imported) if ran.code == 2)
        assert {path.name for path in scratch.iterdir()} <= {"bundle", "bundle.zip", "data"}
        if imported.code:
            assert verified.code and not list(scratch.glob("data/tests/*")) + list(
                scratch.glob("data/ldwbox-*")
            )
        else:
            shown = json.loads(ldwbox("runs", "--data", scratch / "data", "--json").out)
            assert verified.code or verdicts(shown) == verdicts(truth)
            assert (
                verified.code or abs(shown["runs"][0]["distance_m"] - truth["runs"][0]["distance_m"]) <= 1e-4
            )
        return verified.code, imported.code


def main(rounds=1000, first=0):
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as name:
        drive_one(data := Path(name) / "data")
        assert ldwbox("export", "--data", data, "--out", Path(name) / "sound").err == ""
        for seed in range(first, first + rounds):
            try:
                outcomes["verify {}, import {}".format(*one_round(Path(name) / "sound", seed))] += 1
            except Exception as error:
                outcomes["FAULT"] += 1
                print(f"seed {seed}: {error!r}"[:300], flush=True)
    print(dict(outcomes))
    return bool(outcomes["FAULT"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
