"""Live checks of the samples, so that the driver hears of a fault before the gate and not after the run."""

import numpy as np

from appliance.acquire.buffer import Buffer
from appliance.acquire.status import Level, Pps, Problem
from appliance.config import NcomConfig
from appliance.judge.recording import LIVE_NAMING_S
from appliance.judge.timebase import first_scan_host_s, held_to_phase
from appliance.names import KIND_LABELS, Kind
from appliance.procedure.model import DataQuality
from appliance.setup.model import Setup, Signals
from dsp import clock
from dsp.alerts.detect import find_alert
from dsp.alerts.types import SampleError
from sensors.blocks import SampleFormat

PPS_WINDOW_S = 6.0
_PPS_LOST_S = 2.2
_LEVEL_S = 0.25
_SENSOR_WINDOW_S = 2.0
_LONGEST_PPS_DUTY = 0.01
_SERIAL_BITS = 720
"""A packet of 72 bytes, each with its start and stop bit."""
_ADAPTER_S = 0.016
"""How long a USB serial adapter holds bytes back: the default of FTDI's latency timer."""
_SLOWEST_NCOM_HZ = 10.0
USUAL_LIMITS = DataQuality(clause="with no test")


def link_delay_s(ncom: NcomConfig, rate_hz: float | None) -> float:
    """The most by which a sound link makes even its promptest packet seem late.

    The kernel stamps a datagram as it comes. A serial packet must be clocked in, may wait in its adapter,
    and is stamped only when it is read, up to one packet's interval later.
    """
    if not ncom.serial:
        return 0.0
    return _SERIAL_BITS / ncom.baud + _ADAPTER_S + 1 / max(rate_hz or 0.0, _SLOWEST_NCOM_HZ)


def naming_s(delay_s: float) -> tuple[float, float]:
    return LIVE_NAMING_S[0], LIVE_NAMING_S[1] + delay_s


def check_pps(
    buffer: Buffer,
    form: SampleFormat,
    signals: Signals,
    offset_s: float | None,
    delay_s: float = 0.0,
    limits: DataQuality = USUAL_LIMITS,
) -> Pps:
    if signals.pps not in form.channels:
        return Pps(problem=f"channel {signals.pps} is not scanned")
    column = form.channels.index(signals.pps)
    blocks = buffer.unbroken(round(PPS_WINDOW_S * form.rate_hz))
    if not blocks:
        return Pps(problem="there are no samples")
    raw = np.concatenate([block.data[:, column] for block in blocks])
    pulses = clock.find_pulses(form.values(raw), form.rate_hz, signals.pps_edge)
    trains = clock.chain(pulses.positions, form.rate_hz)
    sound = [train for train in trains if train.sound]
    if not sound or len(raw) - max(train.positions[-1] for train in sound) > _PPS_LOST_S * form.rate_hz:
        return Pps(problem="no steady PPS pulses")
    fit, problem = clock.fit_train(sound[0]), "NCOM has not yet named the second"
    phase_s = None
    if pulses.doubt:
        problem = pulses.doubt
    elif offset_s is not None:
        middle = len(raw) / 2
        near_gps_s = first_scan_host_s(blocks, form.rate_hz) + middle / form.rate_hz + offset_s
        try:
            fit = clock.fit_clock(trains, len(raw) - 1, near_gps_s + middle / form.rate_hz, naming_s(delay_s))
            phase_s = fit.gps_s(middle) - near_gps_s
            fit, problem = held_to_phase(fit, phase_s, delay_s, limits), ""
        except clock.ClockError as error:
            problem = str(error)
    return Pps(
        locked=not problem,
        problem=problem,
        edge=pulses.edge,
        jitter_s=fit.jitter_s,
        sample_rate_hz=fit.rate_hz,
        phase_s=phase_s,
    )


def stray_pps(buffer: Buffer, form: SampleFormat, signals: Signals) -> int | None:
    """Another channel that has lately carried short pulses a second apart, as after lost samples."""
    recent = buffer.samples(round(_PPS_LOST_S * form.rate_hz))
    if recent is None:
        return None
    for column, channel in enumerate(form.channels):
        pulses = clock.find_pulses(form.values(recent[0][:, column]), form.rate_hz, signals.pps_edge)
        steps = np.diff(pulses.positions) / form.rate_hz
        regular = len(steps) > 0 and bool(np.all(np.abs(steps - 1) < clock.MAX_RATE_ERROR))
        if channel != signals.pps and regular and abs(pulses.height) > 1 and pulses.duty < _LONGEST_PPS_DUTY:
            return channel
    return None


def levels(buffer: Buffer, form: SampleFormat, setup: Setup) -> tuple[Level, ...]:
    recent = buffer.samples(round(_LEVEL_S * form.rate_hz))
    if recent is None:
        return ()
    uses: dict[int, Kind] = {channel: alert.kind for alert in setup.alerts for channel in alert.channels}
    volts = np.ascontiguousarray(form.values(recent[0]).T)
    rails = form.rails or (-np.inf, np.inf)
    figures = zip(*(f(volts, axis=1).tolist() for f in (np.mean, np.std, np.min, np.max)), strict=True)
    return tuple(
        Level(
            channel=channel,
            use="pps" if channel == setup.signals.pps else uses.get(channel),
            mean_v=mean,
            rms_v=rms,
            low_v=low,
            high_v=high,
            clipped=low <= rails[0] * 0.999 or high >= rails[1] * 0.999,
        )
        for channel, (mean, rms, low, high) in zip(form.channels, figures, strict=True)
    )


def sensor_faults(buffer: Buffer, form: SampleFormat, setup: Setup) -> dict[Kind, str]:
    """Each sensor that the judge would call faulty now, with the cause."""
    scans = round(_SENSOR_WINDOW_S * form.rate_hz)
    recent = buffer.samples(scans)
    faults = {}
    for alert in setup.alerts:
        if not set(alert.channels) <= set(form.channels):
            faults[alert.kind] = "its channel is not scanned"
        elif recent and len(recent[0]) == scans:
            signal = form.values(recent[0][:, [form.channels.index(channel) for channel in alert.channels]])
            try:
                finding = find_alert(signal, form.rate_hz, alert.profile, rails=form.rails)
            except SampleError as error:
                faults[alert.kind] = str(error)
            else:
                if finding.state == "sensor_fault":
                    faults[alert.kind] = finding.detail
    return faults


def sensor_problems(faults: dict[Kind, str], measurable: bool) -> list[Problem]:
    return [
        Problem("sensor", f"The {KIND_LABELS[kind]} sensor is not ready: {why}", not measurable)
        for kind, why in faults.items()
    ]
