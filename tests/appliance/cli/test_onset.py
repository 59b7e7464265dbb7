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
