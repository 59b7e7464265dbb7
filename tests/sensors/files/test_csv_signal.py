import numpy as np
import pytest

from sensors.blocks import SensorError
from sensors.files.csv_signal import parse_csv_signal, read_csv_signal
from tests.shared import DATA, needs_shared

VALUES = np.round(np.sin(np.arange(50) / 3), 3)


def rows(form, step=0.002, start=0.0):
    return "".join(form.format(i=i, t=start + i * step, v=v) + "\n" for i, v in enumerate(VALUES))


def parsed(source):
    return parse_csv_signal(source.encode(), "s.csv")


PLAIN = rows("{t:.3f},{v}")
FORMS = {
    "bare": PLAIN,
    "before the trigger": rows("{t:.4e},{v}", start=-0.014),
    "unix time": "timestamp,lux\n" + rows("{t:.3f},{v}", start=1.7e9),
    "milliseconds": "Time (ms),Light (V)\n" + rows("{t},{v}", 2, 500),
    "microseconds": "t_\u00b5s,v\n" + rows("{t},{v}", 2000),
    "camel case": "timeMs,v\n" + rows("{t},{v}", 2),
    "a row of units": "Model,DS1054\nPoints,50\n\nTime,CH1\n(ms),(V)\n" + rows("{t},{v}", 2),
    "numbers in the titles": "Range,0.5,5\nOffset,0,0\nGain,1,1\nTime,CH1\n" + PLAIN,
    "settings beside the samples": "Length,50" + rows(",,{t:.3f},{v}").replace("\n,", "\n,,"),
    "time last": "a_m/s2,time_s\n" + rows("{v},{t:.3f}"),
    "an index": ",time,v\n" + rows("{i},{t:.3f},{v}"),
    "a bare index": rows("{i},{t:.3f},{v}"),
    "semicolons": "Zeit [s];U [V]\n" + rows("{t:.3f};{v}").replace(".", ","),
    "tabs": rows("{t:.3f}\t{v}\t").replace(".", ","),
    "spaces": "# time (ms)  volts\n" + rows("  {t}   {v}", 2),
    "quoted": rows('"{t:.3f}","{v}"').replace(".", ","),
    "unicode minus": PLAIN.replace("-", "\u2212"),
    "a label column": "time,sensor,v\n" + rows("{t:.3f},A0,{v}"),
    "clock times": "Time,v\n" + rows("2022-05-03T10:59:{t:06.3f},{v}", start=7),
    "blank rows and a repeated header": "t,v\n" + PLAIN.replace("0.020,", "\n,\nt,v\n0.020,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    values, rate_hz, warnings = parsed(FORMS[form])
    assert (values.tolist(), rate_hz, warnings) == (
        VALUES[:, None].tolist(),
        pytest.approx(500, rel=1e-5),
        [],
    )


def test_three_axes():
    assert parsed("t,x,y,z\n" + rows("{t:.3f},{v},0,9.81"))[0][7].tolist() == [VALUES[7], 0, 9.81]


@pytest.mark.parametrize(("rate_hz", "decimals"), [(16_000, 5), (16_000, 4), (44_100, 6), (999.412, 3)])
def test_rounded_times_do_not_disturb_the_samples(rate_hz, decimals):
    values = np.arange(5000) % 7
    read, found_hz, _ = parsed("".join(f"{i / rate_hz:.{decimals}f},{v}\n" for i, v in enumerate(values)))
    assert (read[:, 0].tolist(), found_hz) == (values.tolist(), pytest.approx(rate_hz, rel=3e-4))


def test_uneven_steps_keep_each_value_at_its_time():
    times = np.cumsum(np.r_[0, np.linspace(0.0008, 0.0012, 999)])
    values, rate_hz, _ = parsed("".join(f"{t:.7f},{5 * t:.7f}\n" for t in times))
    assert values[:, 0] == pytest.approx(5 * np.arange(1000) / rate_hz, abs=1e-6)


def test_a_dropped_row_and_a_footer_are_reported():
    values, rate_hz, warnings = parsed(PLAIN.replace(f"0.020,{VALUES[10]}\n", "") + "End of data\n")
    assert (len(values) - 1) / rate_hz == pytest.approx(0.098)
    assert "line 50" in warnings[0] and "interpolated" in warnings[1]


def test_a_bad_line_far_down_is_named():
    lines = [f"{i / 1000},{i % 7}" for i in range(40_000)]
    assert parsed("\n".join(lines))[0][:, 0].tolist() == [i % 7 for i in range(40_000)]
    lines[33_332] = "overload"
    with pytest.raises(SensorError, match='line 33334, "overload"'):
        parsed("\n".join(["t,v", *lines]))


def test_an_empty_cell_is_not_invented():
    assert np.isnan(parsed(PLAIN.replace(f"0.020,{VALUES[10]}", "0.020,"))[0][10, 0])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "no rows of numbers"),
        (rows("{v}"), "time column"),
        (rows("{v},{v}"), "does not go forward"),
        (rows("{t},{v}", 2), r"time \(ms\)"),
        ("t,v\n" + PLAIN.replace(".", ","), "decimals have commas"),
        (PLAIN.replace("0.020,", "0.O20,"), "line 11"),
        (PLAIN.replace("0.002,", "0.O02,"), "line 2"),
        (PLAIN + rows("{t:.3f},{v}", start=1), "missing for 0.902 s"),
        (PLAIN.replace("0.000,", "0.O00,"), "line 1"),
        (rows("{t:.3f},{v}", 0.05).replace(".", ","), "time of the one before"),
        ("t,v\n" + PLAIN.replace("0.000,", "#DIV/0!,"), "line 2"),
        (PLAIN.replace("0.000,", ","), "sample 1 has no time"),
        (rows('{t:.3f},"1,0{i:02}"'), "thousands marks"),
        (rows("{t:.3f},({i}.5),{v}"), "line 1.*plain numbers"),
        ("t,v\n" + rows("{t:.3f} s,{v}"), "line 2.*plain numbers"),
        (PLAIN + PLAIN, "does not go forward at sample 51"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(source, message):
    with pytest.raises(SensorError, match=f"^s.csv.*{message}"):
        parsed(source)


@needs_shared
@pytest.mark.parametrize(("name", "rate_hz"), [("pwm-1khz.csv", 1e6), ("ripple-120hz.csv", 5e5)])
def test_oscilloscope_traces(name, rate_hz):
    values, found_hz, _ = read_csv_signal(DATA / "light" / name)
    assert found_hz == pytest.approx(rate_hz)
    assert values[:, 0].tolist() == np.loadtxt(DATA / "light" / name, delimiter=",")[:, 1].tolist()
