import json
import wave

import numpy as np
import pytest

from appliance.cli.main import run
from appliance.setup import signal_file
from appliance.setup.signal_file import read_signal

RATE_HZ = 8000


def write(path, onset_s, level=1.0):
    """Noise, with a 1650 Hz beep unless onset_s is None."""
    t = np.arange(3 * RATE_HZ) / RATE_HZ
    sound = np.random.default_rng(2).normal(0, 0.003, len(t))
    if onset_s:
        sound += 0.3 * np.sin(2 * np.pi * 1650 * (t - onset_s)) * ((t >= onset_s) & (t < onset_s + 0.3))
    if path.suffix == ".csv":
        np.savetxt(path, np.c_[1000 * t + 250, sound], "%.5f", ";", header="Time (ms);Mic (V)", comments="")
    else:
        with wave.open(str(path), "wb") as file:
            file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
            file.writeframes((sound * level * 32767).astype("<i2").tobytes())
    return str(path)


def onset(capsys, *arguments):
    code = run(["onset", *arguments, "--json"])
    out, err = capsys.readouterr()
    return code, [json.loads(line) for line in out.splitlines()], err


def test_wav_and_csv_give_times_from_their_first_sample(tmp_path, capsys):
    files = [
        write(tmp_path / "a.wav", 1.5),
        write(tmp_path / "b.csv", 2.0),
        write(tmp_path / "quiet.wav", None),
        write(tmp_path / "dead.wav", None, level=0),
    ]
    for how in (["--frequency", "1650"], ["--sample", write(tmp_path / "sample.csv", 1.2)]):
        code, lines, _ = onset(capsys, *files, "--kind", "Auditory", *how)
        assert (code, [line["file"] for line in lines]) == (0, files)
        assert [line["state"] for line in lines] == ["detected", "detected", "none", "sensor_fault"]
        for key in ("standard_s", "refined_s"):
            assert [line[key] for line in lines] == pytest.approx([1.5, 2.0, None, None], abs=0.01)


def test_a_files_own_tone_is_offered_but_not_used(tmp_path, capsys):
    code, lines, err = onset(capsys, write(tmp_path / "a.wav", 1.5), "--kind", "audible")
    assert (code, lines, float(err.split()[-1])) == (2, [], pytest.approx(1650, abs=5))
    code, lines, err = onset(capsys, write(tmp_path / "quiet.wav", None), "--kind", "audible")
    assert (code, lines, err.count("\n")) == (2, [], 1)
    assert "quiet.wav" in err and "--frequency" in err


def test_a_bad_file_costs_only_its_own_result(tmp_path, capsys):
    (tmp_path / "bad.wav").write_text("not a sound")
    files = [str(tmp_path / "bad.wav"), write(tmp_path / "a.wav", 1.5)]
    code, lines, err = onset(capsys, *files, "--kind", "audible", "--frequency", "1650")
    assert (code, [line["file"] for line in lines], err.count("\n")) == (2, files[1:], 1)
    assert "bad.wav" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--kind", "audibel"], 'did you mean "audible"'),
        (["--kind", "audible", "--frequency", "nan"], "--frequency"),
        (["--kind", "audible", "--frequency", "1,650"], "--frequency"),
        (["--kind", "audible", "--frequency", "5000"], "a.wav"),
        (["--kind", "audible", "--sample", "absent.wav"], "absent.wav"),
    ],
)
def test_bad_options(tmp_path, capsys, options, message):
    code, lines, err = onset(capsys, write(tmp_path / "a.wav", 1.5), *options)
    assert (code, lines, err.count("\n")) == (2, [], 1)
    assert message in err


def test_the_table_and_the_length_limit(tmp_path, capsys, monkeypatch):
    arguments = ["onset", write(tmp_path / "a.wav", 1.5), "--kind", "audible", "--frequency", "1650"]
    assert run(arguments) == 0
    assert float(capsys.readouterr().out.splitlines()[1].split()[2]) == pytest.approx(1.5, abs=0.01)
    monkeypatch.setattr(signal_file, "MAX_VALUES", 3 * RATE_HZ - 1)
    assert run(arguments) == 2
    assert "limit" in capsys.readouterr().err


def test_only_a_wav_knows_its_rails(tmp_path):
    values, rate_hz, rails = read_signal(write(tmp_path / "a.wav", 1.5))
    assert (values.shape, rate_hz, rails) == ((24_000, 1), 8000, (-1, 32767 / 32768))
    assert read_signal(write(tmp_path / "a.csv", 1.5))[1:] == (pytest.approx(8000), None)


def step_log(path, lost=(0, 0), **onsets_s):
    t = np.arange(6000) / 1000
    noise = np.random.default_rng(4).normal(0, 0.002, len(t))
    table = np.column_stack([t, *(5.0 * (t >= onset_s) + noise for onset_s in onsets_s.values())])
    header = ",".join(["Time (s)", *(f"{name} (V)" for name in onsets_s)])
    np.savetxt(path, table[(t <= lost[0]) | (t >= lost[1])], "%.4f", ",", header=header, comments="")
    return str(path)


def test_of_channels_that_differ_one_must_be_chosen(tmp_path, capsys):
    log = step_log(tmp_path / "a.csv", Brake=1.2, LDW=3.0)
    for refused in (log, step_log(tmp_path / "b.csv", Brake=1.2, LDW=99)):
        code, lines, err = onset(capsys, refused, "--kind", "discrete")
        assert (code, lines, '--channel from 1 "Brake", 2 "LDW"' in err) == (2, [], True)
    for choice in (["--channel", "ldw"], ["--channel=2", "--sample", log], ["--channel", "LDW (V)", log]):
        lines = onset(capsys, log, "--kind", "discrete", *choice)[1]
        assert lines[-1]["standard_s"] == pytest.approx(3, abs=0.001)
    assert 'nearest are 2 "LDW"' in onset(capsys, log, "--kind", "discrete", "--channel", "LWD")[2]
    assert onset(capsys, step_log(tmp_path / "c.csv", A=3.0, B=3.002), "--kind", "discrete")[0] == 0


@pytest.mark.parametrize(
    ("lost", "marginal"), [((5, 5.5), False), ((1, 1.01), False), ((1, 1.5), True), ((2.99, 3.005), True)]
)
def test_a_gap_is_a_warning_unless_it_could_hide_or_move_the_onset(tmp_path, capsys, lost, marginal):
    _, [line], err = onset(capsys, step_log(tmp_path / "a.csv", lost, LDW=3.0), "--kind", "discrete")
    assert (line["standard_s"], line["marginal"]) == (pytest.approx(3, abs=0.01), marginal)
    assert ("samples are missing" in err, "interpolated" in line["detail"]) == (True, marginal)


def test_a_file_without_times_needs_its_rate(tmp_path, capsys):
    np.savetxt(tmp_path / "a.csv", np.arange(4000) >= 2000, "%.3f")
    words = str(tmp_path / "a.csv"), "--kind", "discrete"
    assert "--rate HZ" in onset(capsys, *words)[2]
    assert onset(capsys, *words, "--rate", "1000")[1][0]["standard_s"] == pytest.approx(2, abs=0.001)
    timed = step_log(tmp_path / "b.csv", LDW=3.0)
    assert "leave out --rate" in onset(capsys, timed, "--kind", "discrete", "--rate", "500")[2]


def test_a_phones_magnitude_is_no_fourth_axis(tmp_path):
    axes = np.random.default_rng(1).normal((0, 0, 9.8), 0.1, (50, 3))
    table = np.column_stack([np.arange(50) / 400, axes, np.linalg.norm(axes, axis=1)])
    np.savetxt(tmp_path / "a.csv", table, "%.4f", ",", header="t,x,y,z,absolute", comments="")
    assert read_signal(tmp_path / "a.csv")[0] == pytest.approx(axes, abs=1e-4)


def test_inspect(tmp_path, capsys):
    assert run(["inspect", step_log(tmp_path / "a.wav", LDW=3.0), "--json"]) == 0
    channel = {"name": "LDW", "unit": "V", "rate_hz": 1000, "samples": 6000}
    assert json.loads(capsys.readouterr().out) == {"format": "CSV", "channels": [channel], "units": []}
