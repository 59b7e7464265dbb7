"""Ordinary slips on the command line, which must not give a clean, wrong answer."""

import wave

import pytest

from tests.appliance.offline.logs import ALERT_S, command
from tests.appliance.offline.pair import FIRST_GPS_S, Pair

START_GPS_S = FIRST_GPS_S + 0.37
PERIOD_S = 35


def line_pair(folder, *onsets_s, passes=1):
    """The on/off line is on for a second from each of these times."""

    def switch(times, both):
        both[:, 1] = 0.6 * sum((times >= onset_s) & (times < onset_s + 1) for onset_s in onsets_s)

    alert = 'kind = "discrete"\nchannels = [2]\n'
    return Pair(passes, PERIOD_S, rate_hz=2000, edit_samples=switch, alert_toml=alert).write(folder)


def test_a_start_that_is_out_by_the_leap_seconds(tmp_path, capsys):
    pair = line_pair(tmp_path, ALERT_S + 18)
    for more in ((), ("--data", tmp_path / "data")):
        [row] = pair.analyze(capsys, *more)["runs"]
        assert (row["reasons"], row["marginal"]) == (["no_warning"], True)
        assert "18 s earlier" in row["warnings"][0] and "18 leap seconds" in row["warnings"][0]
    [row] = pair.analyze(capsys, start=START_GPS_S - 18)["runs"]
    assert (row["result"], row["marginal"]) == ("pass", False)


def test_a_missed_warning_among_warned_runs_is_not_in_doubt(tmp_path, capsys):
    pair = line_pair(tmp_path, ALERT_S, ALERT_S + PERIOD_S + 18, passes=2)
    rows = pair.analyze(capsys)["runs"]
    assert [(row["result"], row["marginal"]) for row in rows] == [("pass", False), ("fail", False)]


def test_repeated_files_are_joined(tmp_path, capsys):
    line_pair(tmp_path, ALERT_S)
    ncom = (tmp_path / "day.ncom").read_bytes()
    with wave.open(str(tmp_path / "day.wav")) as whole:
        for name, packets, scans in (("a", ncom[: 72 * 1100], 21_000), ("b", ncom[72 * 1100 :], 10**6)):
            (tmp_path / f"{name}.ncom").write_bytes(packets)
            with wave.open(str(tmp_path / f"{name}.wav"), "wb") as file:
                file.setparams(whole.getparams())
                file.writeframes(whole.readframes(scans))

    def distances(line):
        words = [tmp_path / word if word[0].isalpha() else word for word in line.split()]
        summary = command(capsys, "analyze", tmp_path / "setup.toml", *words, "--start", START_GPS_S)
        return [row["distance_m"] for row in summary["runs"] if row["result"] == "pass"]

    one = [pytest.approx(0.2, abs=0.002)]
    assert distances("--ncom b.ncom --ncom a.ncom --signals a.wav --signals b.wav") == one
    assert distances("--ncom a.ncom day.ncom b.ncom --signals day.wav") == one
