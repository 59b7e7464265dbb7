"""Light and on/off alerts: learn one from a sample, find it in a recording, draw it."""

import msgspec
import numpy as np

from dsp.alerts.types import Finding, Floats, SampleError, Signal, Span, Trace


class LightModel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    polarity: int
    level: float


def describe(model: LightModel) -> list[tuple[str, str]]:
    return [("Change", "brightens" if model.polarity > 0 else "darkens")]


def _change(signal: Signal, rate_hz: float) -> Floats:
    x = np.nan_to_num(signal[:, 0].astype(float))
    n = max(1, round(0.01 * rate_hz))
    total = np.cumsum(np.pad(x, (n // 2 + 1, n), mode="edge"))
    smooth: Floats = (total[n:] - total[:-n])[: len(x)] / n - np.median(x[: 10 * n])
    return smooth


def learn(
    signal: Signal, rate_hz: float, *, discrete: bool, rails: Span | None
) -> tuple[LightModel, float, float, list[str]]:
    found = find(signal, rate_hz, None, discrete=discrete, search_s=None, rails=rails, threshold=0.5)
    if found.refined_s is None:
        raise SampleError("the sample holds no alert: record quiet, then the alert once")
    y = _change(signal, rate_hz)
    peak = float(y[np.abs(y).argmax()])
    snr_db = 20 * np.log10(abs(peak) / max(y[: round(0.1 * rate_hz)].std(), abs(peak) * 1e-5))
    return LightModel(1 if peak > 0 else -1, abs(peak)), found.refined_s, float(snr_db), []


def find(
    signal: Signal,
    rate_hz: float,
    model: LightModel | None,
    *,
    discrete: bool,
    search_s: Span | None,
    rails: Span | None,
    threshold: float,
) -> Finding:
    y = np.abs(_change(signal, rate_hz))
    if y.max() < 1e-9 and not discrete:
        return Finding("sensor_fault", detail="the light signal is flat: check the sensor's cable")
    if y.max() <= 12 * np.median(np.abs(np.diff(signal[:, 0]))) + 1e-9:
        return Finding("none")
    at_s = float(np.argmax(y > threshold * y.max())) / rate_hz
    return Finding("detected", at_s, at_s, 0.005)


def trace(
    signal: Signal,
    rate_hz: float,
    model: LightModel | None,
    finding: Finding,
    *,
    discrete: bool,
    threshold: float,
) -> Trace:
    step = max(1, round(rate_hz / 1000))
    y = np.abs(_change(signal, rate_hz))[::step]
    return Trace(rate_hz / step, y / (y.max() or 1.0), threshold)
