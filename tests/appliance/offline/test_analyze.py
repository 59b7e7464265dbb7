import json
import re
import tracemalloc
import wave

import numpy as np
import pytest
from scipy.signal import lfilter, resample_poly

from appliance.cli.main import run
from tests.appliance.offline.pair import FIRST_GPS_S, GATE_S, Pair, beep, course_toml
from tests.shared import DATA, needs_shared


def verdicts(summary):
    return [" ".join([row["result"], *row["reasons"]]) for row in summary["runs"]]


@pytest.mark.parametrize(("departure", "rate_hz", "ppm"), [("left", 8000, 300), ("right", 44_100, -300)])
def test_a_run_is_found_timed_and_placed(tmp_path, capsys, departure, rate_hz, ppm):
    pair = Pair(departure=departure, courses=course_toml("botts", departure), rate_hz=rate_hz, ppm=ppm).write(
        tmp_path
    )
    summary = pair.analyze(capsys)
    [row] = summary["runs"]
    assert (row["marking"], row["departure"], row["result"], row["counted"]) == (
        "botts",
        departure,
        "pass",
        True,
    )
    assert (summary["overall"], summary["passed"], summary["counted"]) == ("incomplete", 1, 1)
    sound = row["alerts"]["audible"]
    assert sound["refined"]["gps_s"] == pytest.approx(FIRST_GPS_S + pair.alert_s, abs=0.001)
    assert row["distance_m"] == sound["standard"]["distance_m"] == pytest.approx(0.2, abs=0.002)
    assert sound["standard"]["lateral_velocity_mps"] == pytest.approx(0.5, abs=0.01)


def test_a_soft_first_beep_is_the_onset(tmp_path, capsys):
    pair = Pair(sound=lambda age_s: 0.45 * beep(age_s) + beep(np.where(age_s > 0.4, age_s - 0.4, 9)))
    [row] = pair.write(tmp_path).analyze(capsys)["runs"]
    assert row["alerts"]["audible"]["refined"]["distance_m"] == pytest.approx(0.2, abs=0.003)
    assert row["distance_m"] == pytest.approx(0.2, abs=0.003)


def test_the_sensor_delay_is_taken_off_the_onset(tmp_path, capsys):
    pair = Pair()
    pair.alert_toml += "delay_s = 0.1\n"
    assert pair.write(tmp_path).analyze(capsys)["runs"][0]["distance_m"] == pytest.approx(0.25, abs=0.003)


@pytest.mark.parametrize("start", ["2022-05-03T08:00:29.37Z", "2022-05-03 01:00:29.5-07:00", "1335600047,2"])
def test_the_start_may_be_given_in_utc(tmp_path, capsys, start):
    assert Pair().write(tmp_path).analyze(capsys, start=start)["runs"][0]["distance_m"] == pytest.approx(
        0.2, abs=0.002
    )


def test_a_start_that_names_no_second_makes_the_run_invalid(tmp_path, capsys):
    summary = Pair().write(tmp_path).analyze(capsys, start=FIRST_GPS_S + 0.87)
    assert verdicts(summary) == ["invalid time_base"]
    assert summary["runs"][0]["distance_m"] is None


def test_stored_runs_are_the_same_as_printed_ones(tmp_path, capsys):
    pair = Pair(passes=2).write(tmp_path)
    printed, stored = pair.analyze(capsys), pair.analyze(capsys, "--data", tmp_path / "data")
    assert run(["runs", "--data", str(tmp_path / "data"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["runs"] == stored["runs"] == printed["runs"]
    assert verdicts(printed) == ["pass", "pass"]


@pytest.mark.parametrize("departure", ["left", "right"])
def test_courses_that_share_a_gate_give_one_run_on_the_side_driven(tmp_path, capsys, departure):
    pair = Pair(departure=departure, courses=course_toml("solid", "left") + course_toml("dashed", "right"))
    [row] = pair.write(tmp_path).analyze(capsys)["runs"]
    assert (row["departure"], row["result"]) == (departure, "pass")


def test_of_two_courses_along_one_line_the_later_gate_has_the_run(tmp_path, capsys):
    pair = Pair(courses=course_toml("solid", gate_m=-70) + course_toml("dashed")).write(tmp_path)
    assert [(row["marking"], row["result"]) for row in pair.analyze(capsys)["runs"]] == [("dashed", "pass")]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"backwards": True}, []),
        ({"speed_mps": 60 / 3.6}, []),
        ({"speed_mps": 61 / 3.6, "lateral_mps": 0.4}, ["invalid speed"]),
        ({"lateral_mps": 0.0, "alert_m": None}, ["invalid incomplete"]),
        ({"alert_m": None}, ["fail no_warning"]),
    ],
)
def test_what_makes_a_run(tmp_path, capsys, changes, expected):
    assert verdicts(Pair(**changes).write(tmp_path).analyze(capsys)) == expected


@pytest.mark.parametrize(
    ("early_s", "again", "expected"),
    [
        (-2.0, True, "pass"),
        (-2.0, False, "fail no_warning"),
        (-0.3, True, "pass"),
        (-0.3, False, "invalid lateral_velocity"),
    ],
)
def test_an_alert_from_before_the_gate_does_not_decide(tmp_path, capsys, early_s, again, expected):
    def early(scans):
        age_s = 0.37 + scans / 8002 - GATE_S - early_s
        return np.random.default_rng(1).normal(0, 0.004, len(scans)) + 0.3 * np.sin(2000 * np.pi * age_s) * (
            abs(age_s - 0.3) < 0.3
        )

    summary = Pair(background=early, alert_m=0.2 if again else None).write(tmp_path).analyze(capsys)
    assert verdicts(summary) == [expected]
    assert not again or summary["runs"][0]["distance_m"] == pytest.approx(0.2, abs=0.002)


def during(fixes, from_s, to_s):
    times = np.round(fixes["gps_s"] - FIRST_GPS_S - GATE_S, 3)
    return (times > from_s) & (times < to_s)


def without(from_s, to_s):
    return lambda fixes: fixes[~during(fixes, from_s, to_s)]


def setting(name, value, from_s, to_s):
    def edit(fixes):
        fixes[name][during(fixes, from_s, to_s)] = value
        return fixes

    return edit


def speeding(from_s, to_s):
    def edit(fixes):
        for name in ("vn_mps", "ve_mps"):
            fixes[name][during(fixes, from_s, to_s)] *= 1.04
        return fixes

    return edit


# The test starts 3.06 s before the INS passes the gate, and ends 5.5 s after.
@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (without(1.0, 1.1), "pass"),
        (without(1.0, 1.11), "invalid data_gap"),
        (without(-0.3, 0.3), "invalid data_gap"),
        (without(-2.0, 2.0), "invalid data_gap"),
        (without(-4.0, -3.2), "pass"),
        (without(-10, -2.5), "invalid data_gap"),
        (without(4.0, 20), "invalid incomplete data_gap"),
        (speeding(-4.0, -3.15), "pass"),
        (speeding(-4.0, -2.95), "invalid speed"),
        (speeding(5.0, 6.0), "invalid speed"),
        (speeding(5.7, 7.0), "pass"),
        (setting("pos_mode", 5, -5, -3.4), "pass"),
        (setting("pos_mode", 5, -2.5, -2.3), "invalid gps_fix"),
        (setting("pos_mode", 7, -20, 20), "invalid gps_fix"),
        (setting("pos_mode", 24, -20, 20), "pass"),
        (setting("nav_status", 3, 1, 2), "invalid gps_fix"),
        (setting("north_acc_m", 0.099, -20, 20), "pass"),
        (setting("north_acc_m", 0.101, -20, 20), "invalid gps_fix"),
    ],
)
def test_limits_on_the_feed_apply_during_the_test_only(tmp_path, capsys, edit, expected):
    assert verdicts(Pair(edit_fixes=edit).write(tmp_path).analyze(capsys)) == [expected]


@pytest.mark.parametrize(("step", "slow"), [(1, False), (2, True)])
def test_euro_ncap_wants_100_hz(tmp_path, capsys, step, slow):
    pair = Pair(speed_mps=70 / 3.6, edit_fixes=lambda fixes: fixes[::step]).write(tmp_path)
    assert ("data_gap" in pair.analyze(capsys, "--procedure", "euro-ncap-2026")["runs"][0]["reasons"]) == slow


@pytest.mark.parametrize(("lost_s", "expected"), [(0.05, "pass"), (0.9, "invalid time_base")])
def test_samples_that_a_logger_dropped_never_shift_a_valid_run(tmp_path, capsys, lost_s, expected):
    summary = Pair(passes=2, lost=(GATE_S + 1.5, lost_s)).write(tmp_path).analyze(capsys)
    first, second = verdicts(summary)
    assert first.startswith("invalid")
    assert second == expected
    assert summary["runs"][1]["distance_m"] in (None, pytest.approx(0.2, abs=0.002))


@pytest.mark.parametrize("padding", ["zeros", "zeros among noise", "held"])
def test_a_dropout_that_the_logger_padded_cannot_make_an_early_alert_pass(tmp_path, capsys, padding):
    pair = Pair(alert_m=0.76)

    def pad(times, both):
        both[:, 0] += np.random.default_rng(2).normal(0, 0.001 * (padding != "zeros"), len(times))
        dropout = abs(times - pair.alert_s - 0.03) < 0.05
        both[dropout] = both[dropout][0] if padding == "held" else 0

    pair.edit_samples = pad
    assert "data_gap" in pair.write(tmp_path).analyze(capsys)["runs"][0]["reasons"]


def test_a_recording_with_no_noise_at_all_is_no_dropout(tmp_path, capsys):
    pair = Pair(background=lambda scans: np.zeros(len(scans))).write(tmp_path)
    assert verdicts(pair.analyze(capsys)) == ["pass"]


@pytest.mark.parametrize(("edge", "expected"), [("rising", "pass"), ("falling", "invalid time_base")])
@pytest.mark.parametrize("coupled", [False, True])
def test_the_wrong_edge_of_a_wide_pulse_gives_no_clock(tmp_path, capsys, edge, expected, coupled):
    def widen(times, both):
        pulses = 0.6 * (times % 1 < 0.1)
        both[:, 0] = lfilter([1, -1], [1, -0.985], pulses) if coupled else pulses

    pair = Pair(edit_samples=widen).write(tmp_path)
    setup = tmp_path / "setup.toml"
    setup.write_text(setup.read_text().replace("pps = 1", f'pps = 1\npps_edge = "{edge}"'))
    assert verdicts(pair.analyze(capsys)) == [expected]


@pytest.mark.parametrize(("on_s", "expected"), [(GATE_S + 3, "pass"), (GATE_S - 2, "invalid"), (99, "fail")])
def test_an_on_off_line_that_is_already_on_is_no_missing_alert(tmp_path, capsys, on_s, expected):
    def switch(times, both):
        both[:, 1] = 0.6 * (times > on_s)

    pair = Pair(edit_samples=switch, alert_toml='kind = "discrete"\nchannels = [2]\n').write(tmp_path)
    assert pair.analyze(capsys)["runs"][0]["result"] == expected


def test_packets_before_the_first_that_names_the_minute_are_used(tmp_path, capsys):
    pair = Pair().write(tmp_path)
    # The test starts at packet 594, and the next channel 0 after the cut is packet 600.
    (tmp_path / "day.ncom").write_bytes((tmp_path / "day.ncom").read_bytes()[591 * 72 :])
    assert verdicts(pair.analyze(capsys)) == ["pass"]


@pytest.mark.parametrize(("beyond_m", "expected"), [(140, "pass"), (160, "invalid incomplete")])
def test_a_departure_far_past_the_survey_is_not_counted(tmp_path, capsys, beyond_m, expected):
    pair = Pair(courses=course_toml(surveyed_m=(-300, 64 - beyond_m))).write(tmp_path)
    assert verdicts(pair.analyze(capsys)) == [expected]


def test_a_long_recording_is_never_in_memory_whole(tmp_path, capsys):
    """At 300 ppm the WAV's clock is too far out by the last run to name the second by itself."""
    pair = Pair(passes=3, period_s=400, ppm=300).write(tmp_path)
    # Once beforehand, so that imports are not counted.
    (tmp_path / "warm-up").mkdir()
    Pair().write(tmp_path / "warm-up").analyze(capsys)
    tracemalloc.start()
    try:
        summary = pair.analyze(capsys)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [row["distance_m"] for row in summary["runs"]] == pytest.approx([0.2] * 3, abs=0.002)
    assert peak < (tmp_path / "day.wav").stat().st_size / 2
    (tmp_path / "day.wav").unlink()


def swap(text):
    return re.sub(r"\[(-33\.\d+), (18\.\d+)\]", r"[\2, \1]", text)


@pytest.mark.parametrize(
    ("edit", "start", "cause"),
    [
        (swap, FIRST_GPS_S, "swapped"),
        (lambda text: text.replace('"left"', '"right"'), FIRST_GPS_S, "side"),
        (lambda text: text.replace("channels = [2]", "channels = [3]"), FIRST_GPS_S, "has 2 channels"),
        (lambda text: text.replace("= 1000", "= 5000"), FIRST_GPS_S, "cannot hold"),
        (lambda text: text + course_toml("botts"), FIRST_GPS_S, "cannot be told apart"),
        (str, FIRST_GPS_S + 3600, "do not overlap"),
        (str, FIRST_GPS_S + 315_964_782, "Unix time"),
        (str, "2022-05-03T08:00:29", "no time zone"),
        (str, "nan", "no GPS time"),
        (str, "noon", "neither"),
    ],
)
def test_unusable_input_is_one_line_and_stores_nothing(tmp_path, capsys, edit, start, cause):
    pair = Pair().write(tmp_path)
    (tmp_path / "setup.toml").write_text(edit((tmp_path / "setup.toml").read_text()))
    assert run(pair.arguments("--data", tmp_path / "data", start=start)) == 2
    captured = capsys.readouterr()
    assert cause in captured.err
    assert (captured.out, captured.err.count("\n")) == ("", 1)
    assert not (tmp_path / "data").exists()


def at_16k(name):
    with wave.open(str(DATA / name)) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
        return resample_poly(samples, 16_000, file.getframerate())


@needs_shared
@pytest.mark.parametrize("name", ["two-strikes-785hz", "beep-663hz", "falling-740hz", "glides-2750hz"])
def test_a_real_chime_inserted_into_real_road_noise(tmp_path, capsys, name):
    chime, road = at_16k(f"chimes/{name}.wav"), at_16k("cabin/road.wav")
    chime, road = 0.25 * chime / np.abs(chime).max(), 0.08 * road / road.std()
    onset_s = np.argmax(np.abs(chime) >= 0.025) / 16_000
    sample = np.r_[np.zeros(16_000), chime, np.zeros(4000)]
    with wave.open(str(tmp_path / "chime.wav"), "wb") as file:
        file.setparams((1, 2, 16_000, 0, "NONE", ""))
        file.writeframes(np.rint((sample + 0.05 * road[: len(sample)]) * 32767).astype("<i2").tobytes())
    pair = Pair(
        rate_hz=16_000,
        sound=lambda age_s: np.interp(age_s * 16_000, np.arange(len(chime)), chime, right=0),
        background=lambda scans: road[scans % len(road)],
        alert_toml='kind = "audible"\nchannels = [2]\nsample = "chime.wav"\n',
    )
    [row] = pair.write(tmp_path).analyze(capsys)["runs"]
    assert row["result"] == "pass"
    assert row["alerts"]["audible"]["refined"]["gps_s"] == pytest.approx(
        FIRST_GPS_S + pair.alert_s + onset_s, abs=0.003
    )
