import json
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import pytest

from appliance.cli.main import run
from appliance.setup.file import dump_setup
from appliance.setup.model import Setup
from sensors.emulated.oxts import NcomEncoder
from tests.appliance.judge.test_keeping import EU, KEEPS
from tests.appliance.offline.logs import (
    ALERT_S,
    NAVIGATION,
    command,
    line,
    navigation,
    part,
    write_setup,
    write_vbo,
)
from tests.appliance.offline.pair import FIRST_GPS_S, GATE_S, beep
from tests.sensors.files import writers
from tests.sensors.files.writers import Group, write_csv, write_mat, write_mdf

NAV = navigation()
WRITERS = {
    "held.csv": write_csv,
    "sparse.csv": partial(write_csv, sparse=True),
    "run.lvm": writers.write_lvm,
    "run.mf4": write_mdf,
    "zipped.mf4": partial(write_mdf, compression=2),
    "old.mdf": partial(write_mdf, version="3.30"),
    "run.tdms": writers.write_tdms,
    "run.mat": write_mat,
    "new.mat": writers.write_mat73,
    "dspace.mat": writers.write_controldesk,
    "new-dspace.mat": partial(writers.write_controldesk, new=True),
}


@pytest.fixture
def analyze(tmp_path, capsys):
    def analyzed(*groups, tables=NAVIGATION, write=write_mat, more=(), **alert):
        write(tmp_path / "log", groups)
        setup = write_setup(tmp_path, tables, **alert)
        return command(capsys, "analyze", setup, "--log", tmp_path / "log", *more)

    return analyzed


def outcome(summary):
    [row] = summary["runs"]
    return " ".join([row["result"], *row["reasons"], *["marginal"] * row["marginal"]])


def with_channel(name, unit, values):
    return Group(NAV.times, NAV.channels | {name: (unit, values)})


def nav(name):
    return NAV.channels[name][1]


@pytest.mark.parametrize("name", WRITERS)
def test_one_run_in_every_format(analyze, name):
    summary = analyze(NAV, line(), write=WRITERS[name])
    [row] = summary["runs"]
    assert (outcome(summary), row["warnings"], summary["warnings"]) == ("pass", [], [])
    assert row["distance_m"] == pytest.approx(0.2, abs=0.001)
    assert row["lateral_velocity_mps"] == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    ("yaw_sign", "solution", "expected"), [(-1, 4, "pass"), (0, 4, "pass"), (1, 3, "invalid gps_fix")]
)
def test_a_vbo_needs_no_table(analyze, yaw_sign, solution, expected):
    summary = analyze(
        NAV, line(100), tables="", write=partial(write_vbo, yaw_sign=yaw_sign, solution=solution)
    )
    [row] = summary["runs"]
    assert outcome(summary) == expected
    assert row["distance_m"] == pytest.approx(0.2, abs=0.003)
    assert row["lateral_velocity_mps"] == pytest.approx(0.5, abs=0.01)
    midnight_gps_s = (datetime(2026, 6, 16) - datetime(1980, 1, 6)).total_seconds() + 18
    onset_gps_s = row["alerts"]["discrete"]["standard"]["gps_s"]
    assert onset_gps_s == pytest.approx(midnight_gps_s - 12 + ALERT_S, abs=0.006)


def test_a_sound_beside_a_slow_flag(analyze):
    times = np.arange(160_000) / 8000
    sound = np.random.default_rng(1).normal(0, 0.004, len(times)) + beep((times - ALERT_S) % 20)
    alerts = 'kind = "audible"\nchannels = ["mic"]\nfrequency_hz = 1000\n[[alert]]\nkind = "discrete"\n'
    groups = NAV, line(10, noise=0), Group(times, {"Mic": ("Pa", sound)})
    found = analyze(*groups, alert=alerts + 'channels = ["LDW"]')["runs"][0]["alerts"]
    late_s = np.ceil(ALERT_S * 10) / 10 - ALERT_S
    assert found["audible"]["refined"]["distance_m"] == pytest.approx(0.2, abs=0.001)
    assert found["discrete"]["standard"]["distance_m"] == pytest.approx(0.2 - 0.5 * late_s, abs=0.001)
    assert found["discrete"]["budget"]["onset_m"] >= 0.05 > 10 * found["audible"]["budget"]["onset_m"]


def test_a_flag_that_is_logged_only_when_it_changes(analyze):
    flag = Group(np.array([0.0, ALERT_S, ALERT_S + 1]), {"LDW": ("", np.array([0, 1, 0], np.uint8))})
    summary = analyze(NAV, flag, write=write_mdf)
    assert (outcome(summary), summary["runs"][0]["distance_m"]) == ("pass", pytest.approx(0.2, abs=0.001))


@pytest.mark.parametrize(("rate_hz", "distance_m"), [(10, 0.1905), (50, 0.1955)])
def test_a_slow_flag_serves_as_a_light(analyze, rate_hz, distance_m):
    """It comes on at 12.081 s, and both rates first show that at 12.1 s."""
    summary = analyze(NAV, line(rate_hz, noise=0), alert='kind = "visual"\nchannels = ["LDW"]\n')
    assert (outcome(summary), summary["runs"][0]["distance_m"]) == (
        "pass",
        pytest.approx(distance_m, abs=0.001),
    )


def test_a_code_with_more_than_two_states_is_no_on_off_signal(analyze):
    codes = 1.0 * (NAV.times > GATE_S + 1) + (NAV.times > ALERT_S)
    [row] = analyze(NAV, Group(NAV.times, {"LDW": ("", codes)}))["runs"]
    assert (row["marginal"], "takes the values 0, 1, 2" in str(row["warnings"])) == (True, True)


def test_a_fix_that_is_no_longer_reported_is_not_taken_for_fixed(analyze):
    early = Group(NAV.times[:200], {"Mode": ("", np.full(200, 6))})
    assert (
        outcome(analyze(NAV, early, line(), tables=NAVIGATION.replace("PosMode", "Mode")))
        == "invalid gps_fix"
    )


def test_other_units_a_turned_sign_and_only_a_speed(analyze):
    channels = {
        "Heading": ("rad", (np.radians(nav("Heading") + 0.3) + np.pi) % (2 * np.pi) - np.pi),
        "RateZ": ("rad/s", -np.radians(nav("RateZ"))),
        "Speed": ("km/h", np.hypot(nav("VelNorth"), nav("VelEast")) * 3.6),
        "PosMode": ("", np.full(len(NAV.times), 4.0)),
    }
    tables = NAVIGATION.replace('north_velocity = "VelNorth"\neast_velocity = "VelEast"', 'speed = "Speed"')
    tables = tables.replace('"RateZ"', '"-RateZ"') + "rtk_fixed = [4]\n"
    summary = analyze(
        Group(NAV.times, NAV.channels | channels), line(), tables=tables, write=writers.write_tdms
    )
    [row] = summary["runs"]
    assert outcome(summary) == "pass"
    # The heading is 0.3 degrees off, which moves the tire but must not tilt the velocity.
    assert row["distance_m"] == pytest.approx(0.2 + 1.6 * np.radians(0.3), abs=0.001)
    assert row["lateral_velocity_mps"] == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    ("group", "cause"),
    [
        (with_channel("RateZ", "", -nav("RateZ")), "-1 times the heading's change"),
        (with_channel("RateZ", "", np.radians(nav("RateZ"))), "0.017 times"),
        (with_channel("Heading", "", 90 - nav("Heading")), "clockwise from north"),
        (with_channel("Heading", "", np.radians(nav("Heading"))), "clockwise from north"),
        (with_channel("VelEast", "", -nav("VelEast")), "north and east are positive"),
        (with_channel("VelEast", "", 3.6 * nav("VelEast")), "m/s unless"),
        (with_channel("PosLat", "", nav("PosLat").astype(np.float32)), "too coarse"),
        (with_channel("PosLon", "", nav("PosLon").round(6)), "too coarse"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_convention_is_refused(analyze, group, cause):
    assert cause in analyze(group, line())


def test_wrong_names_and_units_are_named(analyze):
    assert 'the nearest are 1 "task0.PosLat"' in analyze(
        NAV, line(), tables=NAVIGATION.replace("PosLat", "PosLatt")
    )
    assert "needs [navigation]" in analyze(NAV, line(), tables="")
    assert "no unit for heading" in analyze(
        with_channel("Heading", "V", nav("Heading")), line(), write=write_mdf
    )


def test_the_limits_are_kept_in_a_log(analyze):
    during = abs(NAV.times - GATE_S - 1.035) < 0.02
    frozen = {
        name: ("", np.interp(NAV.times.clip(0, 10), NAV.times, nav(name))) for name in ("PosLat", "PosLon")
    }
    for name, (_, values) in frozen.items():
        values[NAV.times > 10.5] = nav(name)[NAV.times > 10.5]
    assert outcome(analyze(with_channel("PosMode", "", np.where(during, 5, 6)), line())) == "invalid gps_fix"
    assert "data_gap" in outcome(analyze(Group(NAV.times, NAV.channels | frozen), line()))
    lost = np.where(abs(NAV.times - GATE_S) < 0.3, np.nan, nav("Heading"))
    assert "data_gap" in outcome(analyze(with_channel("Heading", "", lost), line()))


@pytest.mark.parametrize(
    ("from_s", "length_s", "expected", "warnings"),
    [
        (1.0, 1.0, "pass", 0),
        (ALERT_S - 2, 0.02, "pass", 1),
        (ALERT_S + 1.5, 0.2, "pass", 1),
        (ALERT_S - 0.01, 0.02, "pass marginal", 1),
        (ALERT_S - 2, 0.2, "invalid data_gap", 0),
    ],
)
def test_a_gap_counts_by_what_it_could_hide(analyze, from_s, length_s, expected, warnings):
    whole = line()
    summary = analyze(NAV, part(whole, abs(whole.times - from_s - length_s / 2) > length_s / 2))
    assert (outcome(summary), len(summary["runs"][0]["warnings"])) == (expected, warnings)


def test_what_is_stated_is_applied_budgeted_and_an_open_point(analyze):
    late = Group(NAV.times + 0.04, NAV.channels)
    tables = NAVIGATION.replace('fix = "PosMode"', "delay_s = 0.04\naccuracy_m = 0.03")
    summary = analyze(late, line(), tables=f"[signals]\nclock_accuracy_s = 0.01\n{tables}")
    [row], [point] = summary["runs"], summary["open_points"]
    budget = row["alerts"]["discrete"]["budget"]
    assert (outcome(summary), row["distance_m"]) == ("pass", pytest.approx(0.2, abs=0.001))
    assert budget["clock_m"] == pytest.approx(2 * 0.01 * 0.5, rel=0.02)
    assert budget["ins_m"] == pytest.approx(2 * np.linalg.norm([0.03, 0.0028, 0.0087]), rel=0.01)
    assert (point["runs"], "RTK fixed" in point["text"], "40 ms" in point["text"]) == ([1], True, True)


def test_files_are_parts_neighbors_or_runs_of_their_own(tmp_path, capsys):
    def distances(write, *files):
        paths = [tmp_path / f"{number}.log" for number in range(len(files))]
        for path, groups in zip(paths, files, strict=True):
            write(path, groups)
        summary = command(capsys, "analyze", write_setup(tmp_path), "--log", *paths)
        return [row["result"] == "pass" and round(row["distance_m"], 2) for row in summary["runs"]]

    first, second = ([part(g, (g.times < 11) == early) for g in (NAV, line())] for early in (True, False))
    assert distances(write_mat, second, first) == [0.2]
    assert distances(write_mat, [line()], [NAV]) == [0.2]
    assert distances(write_mat, [NAV, line()], [NAV, line(alert_s=ALERT_S + 0.2)]) == [0.2, 0.1]

    def dated(path, groups):
        start_s = groups[0].times[0]
        start = datetime(2026, 6, 15, tzinfo=UTC) + timedelta(seconds=start_s)
        write_mdf(path, [Group(g.times - start_s, g.channels) for g in groups], start)

    assert distances(dated, second, first) == [0.2]


def test_runs_of_two_days_keep_their_order_and_a_copy_is_named(tmp_path, capsys):
    for name, day, hour, late_s in (("a", 16, 9, 0.2), ("b", 15, 15, 0.0)):
        groups = [Group(g.times + 3600 * hour, g.channels) for g in (NAV, line(alert_s=ALERT_S + late_s))]
        write_mdf(tmp_path / name, groups, datetime(2026, 6, day, tzinfo=UTC))
    summary = command(capsys, "analyze", write_setup(tmp_path), "--log", tmp_path / "a", tmp_path / "b")
    assert [row["distance_m"] for row in summary["runs"]] == pytest.approx([0.2, 0.1], abs=0.001)
    assert "run 2 takes exactly the path of run 1" in summary["warnings"][0]


def test_a_headers_date_does_not_name_the_second_of_a_pps(tmp_path, capsys):
    start = datetime(2026, 6, 15, tzinfo=UTC)
    signals = line(2000)
    signals.channels["PPS"] = "V", 3.3 * ((signals.times + 0.0001) % 1 > 0.002)
    write_mdf(tmp_path / "nav", [NAV], start)
    write_mdf(tmp_path / "signals", [signals], start)
    setup = write_setup(tmp_path, f'[signals]\npps = "PPS"\n{NAVIGATION}')
    words = "analyze", setup, "--log", tmp_path / "nav", "--signals", tmp_path / "signals"
    assert "--start" in command(capsys, *words)
    assert outcome(command(capsys, *words, "--start", start.isoformat())) == "pass marginal"


def test_signals_that_are_on_gps_time_need_no_pps(tmp_path, capsys):
    write_csv(tmp_path / "nav.csv", [Group(NAV.times + FIRST_GPS_S, NAV.channels)], "GPS time (s)")
    write_mat(tmp_path / "line.mat", [line()])
    setup = write_setup(tmp_path, f'[signals]\nclock = "gps"\n{NAVIGATION}')
    words = "analyze", setup, "--log", tmp_path / "nav.csv", "--signals", tmp_path / "line.mat"
    assert "--start" in command(capsys, *words)
    [row] = command(capsys, *words, "--start", FIRST_GPS_S + 0.1)["runs"]
    assert row["distance_m"] == pytest.approx(0.15, abs=0.001)


def test_a_log_is_stored_exported_and_verified_like_any_test(analyze, tmp_path, capsys):
    whole, data = line(), tmp_path / "data"
    gapped = part(whole, abs(whole.times - ALERT_S + 2) > 0.01)
    printed, stored = analyze(NAV, gapped), analyze(NAV, gapped, more=("--data", data))
    assert printed["runs"] == stored["runs"] == command(capsys, "runs", "--data", data)["runs"]
    assert [point["code"] for point in printed["open_points"]] == ["stated"]
    assert "stated" in [point["code"] for point in stored["open_points"]]
    assert run(["export", "--data", str(data), "--out", str(tmp_path / "bundle")]) == 0
    assert run(["verify", str(tmp_path / "bundle")]) == 0
    [record] = data.glob("tests/*/runs/*.json")
    states = {
        check["label"]: check["state"] for check in json.loads(record.read_text())["judgement"]["checks"]
    }
    assert (states["Clock"], states["GNSS fix"]) == ("not_measured", "ok")


def test_a_runs_raw_files_give_its_result_again(analyze, tmp_path, capsys, monkeypatch):
    late = Group(NAV.times + 0.04, NAV.channels)
    [row] = analyze(late, line(), tables=f"{NAVIGATION}delay_s = 0.04\n", more=("--data", tmp_path / "d"))[
        "runs"
    ]
    assert run(["export", "--data", str(tmp_path / "d"), "--out", str(tmp_path / "bundle")]) == 0
    capsys.readouterr()
    monkeypatch.chdir(tmp_path / "bundle")
    [sidecar] = Path("raw").glob("*.json")
    [again] = command(capsys, *json.loads(sidecar.read_text())["analyze"].split()[1:])["runs"]
    assert (again["result"], again["distance_m"]) == ("pass", pytest.approx(row["distance_m"], abs=1e-5))


def test_lane_keeping_needs_only_ncom(tmp_path, capsys):
    drive = KEEPS[EU]
    setup = msgspec.json.decode(msgspec.json.encode(drive.setup, enc_hook=float), type=Setup)
    (tmp_path / "setup.toml").write_text(dump_setup(setup))
    (tmp_path / "run.ncom").write_bytes(NcomEncoder().encode(drive.fixes()))
    words = "analyze", tmp_path / "setup.toml", "--ncom", tmp_path / "run.ncom", "--procedure", EU
    summary = command(capsys, *words)
    assert (outcome(summary), [point["code"] for point in summary["open_points"]]) == ("pass", ["hands_off"])
    assert command(capsys, *words, "--attest", "hands_off")["open_points"] == []
    stored = command(capsys, *words, "--attest", "hands_off", "--data", tmp_path / "data")
    assert stored["runs"] == summary["runs"]
    assert "hands_off" not in [point["code"] for point in stored["open_points"]]
    assert 'did you mean "hands_off"' in command(capsys, *words, "--attest", "handsoff")
    assert "an alert" in command(capsys, *words[:4])
