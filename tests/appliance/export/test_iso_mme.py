"""ISO-MME, read back by a reader of this file's own, and by pyisomme where PYISOMME_PYTHON has it."""

import json
import os
import subprocess
import zipfile

import numpy as np
import pytest

from appliance.storage.store import Store
from tests.appliance.export.tools import contents, copied, flip, ldwbox, stored_in

WHEELS = {"left": ("11WHEL000000DSYP", "14WHEL000000DSYP"), "right": ("13WHEL000000DSYP", "16WHEL000000DSYP")}
INSIDE = {"left": -1, "right": 1}
"""y is to the left, so the lane lies at negative y of a marking on the left."""
WITH_PYISOMME = """
import json, sys, pyisomme
def ends(path):
    channels = pyisomme.Isomme().read(path).channels
    return {str(one.code): [min(one.get_data()), max(one.get_data())] for one in channels}
print(json.dumps([ends(path) for path in sys.argv[1:]]))
"""


def keyed(path):
    lines = path.read_bytes().decode().split("\r\n")[:-1]
    header = dict(map(str.strip, line.split(":", 1)) for line in lines if ":" in line)
    return header, np.array([float(line) for line in lines if ":" not in line])


def read(folder):
    """The .mme's keys, each channel by its code, and the sampling interval."""
    listed, _ = keyed(folder / "Channel" / f"{folder.name}.chn")
    channels = {}
    for number in range(1, int(listed["Number of channels"]) + 1):
        header, values = keyed(folder / "Channel" / f"{folder.name}.{number:03d}")
        assert listed[f"Name of channel {number:03d}"].startswith(header["Channel code"])
        assert int(header["Number of samples"]) == len(values)
        channels[header["Channel code"]] = values
    return keyed(folder / f"{folder.name}.mme")[0], channels, float(header["Sampling interval"])


def export(data, out, *more):
    ran = ldwbox("export", "--data", data, "--format", "iso-mme", "--out", out, *more)
    assert ran.code == 0, ran.err
    return sorted(out.iterdir()) if out.is_dir() else [], ran.err


@pytest.fixture(scope="module")
def folders(keeping_data, tmp_path_factory):
    return export(keeping_data, tmp_path_factory.mktemp("iso"))[0]


def test_the_least_distance_in_the_channels_is_ours(folders, keeping_data):
    assert [one.name.removeprefix("SIMULATED-ELK-RE-") for one in folders] == [
        "001-03R",
        "002-05R",
        "003-06R",
    ]
    for folder, row in zip(folders, stored_in(keeping_data).summary.runs, strict=True):
        keys, channels, _ = read(folder)
        least_m = min((INSIDE[row.departure] * channels[code]).min() for code in WHEELS[row.departure])
        assert least_m == pytest.approx(row.least_distance_m, abs=1e-5)
        assert (keys["Scenario"], keys["Ref. number of test object 1"]) == ("ELK-RE", "NOVALUE")
        assert (folder / "Movie").is_dir() and "10TLDW000000EV00" not in channels


def test_pyisomme_finds_the_same(folders, keeping_data):
    if not (python := os.environ.get("PYISOMME_PYTHON")):
        pytest.skip("set PYISOMME_PYTHON to the python of an environment that has pyisomme")
    found = json.loads(subprocess.check_output([python, "-c", WITH_PYISOMME, *folders]))
    for channels, row in zip(found, stored_in(keeping_data).summary.runs, strict=True):
        ends_m = [INSIDE[row.departure] * y_m for code in WHEELS[row.departure] for y_m in channels[code]]
        assert (len(channels), min(ends_m)) == (17, pytest.approx(row.least_distance_m, abs=1e-5))


@pytest.mark.parametrize(("side", "lateral_mps", "speed_kph"), [("right", 0.3, 70), ("left", 0.5, 72.4)])
def test_the_channels_agree_with_each_other_and_with_the_drive(
    folders, one_run_data, tmp_path, side, lateral_mps, speed_kph
):
    toward, speed_mps = -INSIDE[side], speed_kph / 3.6
    keys, channels, step_s = read((folders if side == "right" else export(one_run_data, tmp_path)[0])[0])
    x, y, vx, vy, ay, rate, angle = (
        channels[f"10VEHC000000{end}"] for end in ("DSXP", "DSYP", "VEXP", "VEYP", "ACYS", "AVZP", "ANZP")
    )
    aims = [float(keys[f"Velocity {way} TOB 1"]) for way in ("lateral", "longitudinal")]
    assert aims == pytest.approx([lateral_mps, speed_mps], abs=1e-3)
    assert (vx.mean(), (x[-1] - x[0]) / (len(x) - 1) / step_s) == pytest.approx((speed_mps,) * 2, abs=0.3)
    assert (toward * angle).max() == pytest.approx(lateral_mps / speed_mps, rel=0.1)
    assert np.cumsum(rate) * step_s == pytest.approx(angle - angle[0], abs=0.003)
    assert np.cumsum(ay) * step_s == pytest.approx(speed_mps * (angle - angle[0]), abs=0.1)
    assert np.cumsum(vx * np.sin(angle) + vy * np.cos(angle)) * step_s == pytest.approx(y - y[0], abs=0.04)
    assert channels["11WHEL000000DSYP"] - channels["13WHEL000000DSYP"] == pytest.approx(1.84, abs=0.01)
    arc = int(channels["10TECS000000EV00"].argmax())
    assert toward * rate[arc + 20 : arc + 60].mean() > 5 * abs(rate[:arc].mean())


def test_a_warning_test_gives_its_valid_runs_with_the_warning_at_our_distance(varied_data, tmp_path):
    folders, _ = export(varied_data, tmp_path / "out")
    for folder, row in zip(folders, stored_in(varied_data).summary.runs[:4], strict=True):
        channels = read(folder)[1]
        warned = INSIDE[row.departure] * channels[WHEELS[row.departure][0]][channels["10TLDW000000EV00"] > 0]
        assert (warned[0] if len(warned) else None) == pytest.approx(row.distance_m, abs=1e-5)


def test_the_front_center_moves_ahead_by_the_overhang_once_it_is_given(data, tmp_path):
    def ahead_m(name):
        (folder,), warnings = export(data, tmp_path / name)
        keys, channels, _ = read(folder)
        axle_m = (channels["11WHEL000000DSXP"] + channels["13WHEL000000DSXP"]) / 2
        return round((channels["10VEHC000000DSXP"] - axle_m).mean(), 2), "overhang" in warnings, keys

    assert ahead_m("first")[:2] == (0.0, True)
    with Store(data) as store:
        typed = {"front_overhang_m": 0.9, "length_m": 4.6, "width_m": 1.85, "driver_side": "Right"}
        store.save_test(store.current_id, details={**typed, "lab_name": "Zoë's\nlab"})
    *found, keys = ahead_m("second")
    assert found == [0.9, False]
    wanted = ("Dimensions test object 1", "Driver position object 1", "Laboratory name")
    assert [keys[key] for key in wanted] == ["4.6, 1.85", "3", "Zoë's lab"]


def test_a_lab_renames_keys_and_a_zip_holds_the_same(data, tmp_path):
    table = ldwbox("export", "--print-keys").out.replace(
        '"Velocity longitudinal TOB 1" = "{speed_mps}"', '"Speed" = "{speed_kph}"'
    )
    (data / "iso-mme.toml").write_text(table.replace("yaw_angle =", "# "))
    (folder,), _ = export(data, tmp_path / "out")
    keys, channels, _ = read(folder)
    assert keys["Speed"] == "72.4" and "10VEHC000000ANZP" not in channels
    export(data, tmp_path / "out.zip")
    with zipfile.ZipFile(tmp_path / "out.zip") as archive:
        archive.extractall(tmp_path / "unpacked")
    assert contents(tmp_path / "unpacked") == contents(tmp_path / "out")


@pytest.mark.parametrize(
    ("was", "now", "said"),
    [
        ("{vin}", "{vinn}", "did you mean {vin}?"),
        ("-{run}-", "-", "must hold {run}"),
        ('"Region"', "Region.eu", "double quotes"),
        ("10VEHC000000DSXP", "10VEHC000000DSYP", "used once"),
        ("[scenarios]", "[scenario]", 'did you mean "scenarios"?'),
    ],
)
def test_a_mistake_in_the_table_is_one_line(one_run_data, tmp_path, was, now, said):
    (table := tmp_path / "keys.toml").write_text(ldwbox("export", "--print-keys").out.replace(was, now))
    ran = ldwbox(
        "export", "--data", one_run_data, "--format", "iso-mme", "--keys", table, "--out", tmp_path / "out"
    )
    assert (ran.code, ran.err.count("\n")) == (2, 1) and said in ran.err and "keys.toml" in ran.err


def test_a_damaged_recording_is_left_out_by_name_and_nothing_is_overwritten(keeping_data, tmp_path):
    flip(stored_in(data := copied(keeping_data, tmp_path / "data")).folder / "runs/0002.mcap")
    folders, warnings = export(data, out := tmp_path / "out")
    assert len(folders) == 2 and "missing or damaged: run 2" in warnings
    assert "is in use" in ldwbox("export", "--data", data, "--format", "iso-mme", "--out", out).err
