"""Learning the vehicle's alerts from a recording made while parked, or from a run that the operator picks.

What is found waits as a proposal, with its plots, until the operator accepts it into the setup.
"""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from appliance.acquire.station import Station
from appliance.day.curves import Curve, buckets, plain
from appliance.day.editing import between_runs, change_setup, live_test, open_test
from appliance.day.entry import FieldError, typed_number
from appliance.day.recurring import QUIET_S
from appliance.errors import InputError
from appliance.names import KIND_LABELS, Kind
from appliance.setup.model import Alert, Setup
from appliance.storage.sheets import Unit
from appliance.storage.store import Store
from dsp.alerts.detect import Learned, learn
from dsp.alerts.profile import Profile, describe
from dsp.alerts.types import SampleError
from sensors.blocks import SampleFormat

USUAL_CHANNELS: dict[Kind, tuple[int, ...]] = {
    "audible": (3,),
    "haptic": (4, 5, 6),
    "visual": (2,),
    "discrete": (7,),
}
LONGEST_S = 28.0

Wiring = Mapping[Kind, tuple[int, ...]]

_POINTS = 800
_MILLISECONDS = Unit("ms", 0.001, 1)


class Proposal(Struct, frozen=True, kw_only=True):
    kind: Kind
    channels: tuple[int, ...]
    problem: str = ""
    """Why nothing was learned."""
    found: list[tuple[str, str]] = []
    notes: list[str] = []
    onset_s: float | None = None
    snr_db: float | None = None
    frequency_hz: float | None = None
    time_s: Curve = []
    low_v: Curve = []
    high_v: Curve = []
    spectrum_hz: Curve = []
    spectrum_db: Curve = []


@dataclass(frozen=True)
class Lesson:
    """What one recording gave."""

    number: int
    test: str
    source: str
    proposals: list[Proposal]
    profiles: dict[Kind, Profile]


class Learner:
    def __init__(self, station: Station) -> None:
        self._station, self._store = station, station.store
        self._since_s: float | None = None
        self.lesson: Lesson | None = None

    def recorded_s(self) -> float | None:
        """None when not recording."""
        since_s = self._since_s
        return None if since_s is None else self._station.now_s - since_s

    def start(self, test_id: str) -> None:
        live_test(self._station, test_id)
        if self._station.recent_samples(0.1) is None:
            raise InputError("no samples are arriving: see the box's health under More")
        self._since_s, self.lesson = self._station.now_s, None

    def stop(self, test_id: str, wiring: Wiring) -> None:
        """The samples are in the station's buffer already, and with them some quiet from before the tap."""
        recorded_s, self._since_s = self.recorded_s(), None
        if recorded_s is None:
            raise InputError("nothing is being recorded: tap Record first")
        live_test(self._station, test_id)
        recent = self._station.recent_samples(min(recorded_s, LONGEST_S) + QUIET_S)
        if recent is None:
            raise InputError("the samples stopped during the recording: record again")
        self._learn(test_id, "a recording made while parked", *recent, wiring)

    def from_run(self, test_id: str, number: int, wiring: Wiring) -> None:
        """The approach up to the gate is the quiet."""
        between_runs(self._station, "learn")
        stored = open_test(self._store, test_id)
        run = stored.run(number)
        history = stored.history(run)
        if history is None or history.stretch is None or "gate" not in run.judgement.events:
            raise InputError(f"run {number} has no samples to learn from: choose another")
        stretch = history.stretch
        first = max(0, round(stretch.sample(run.judgement.events["gate"] - QUIET_S)))
        self._learn(
            test_id, f"run {number}", stretch.format, stretch.format.values(stretch.raw[first:]), wiring
        )

    def accept(self, test_id: str, number: int, kind: Kind) -> None:
        """`number` names the lesson that the operator saw, since another phone may have recorded since."""
        lesson = self.lesson
        offered = {one.kind: one.channels for one in lesson.proposals if not one.problem} if lesson else {}
        if lesson is None or (lesson.test, lesson.number) != (test_id, number) or kind not in offered:
            raise InputError("that finding is gone: record the alert again")
        channels = offered[kind]

        def learned(setup: Setup) -> Setup:
            old = setup.alert(kind) or Alert(kind, channels, lesson.profiles[kind])
            return _with_alert(setup, structs.replace(old, channels=channels, profile=lesson.profiles[kind]))

        change_setup(self._store, test_id, learned, f"learned from {lesson.source}")
        self.lesson = replace(lesson, proposals=[one for one in lesson.proposals if one.kind != kind])

    def dismiss(self) -> None:
        self._since_s = self.lesson = None

    def _learn(
        self, test_id: str, source: str, form: SampleFormat, volts: NDArray[np.float32], wiring: Wiring
    ) -> None:
        if not wiring:
            raise InputError("choose at least one kind of alert to look for")
        results = {kind: _propose(kind, channels, form, volts) for kind, channels in wiring.items()}
        profiles = {kind: profile for kind, (_, profile) in results.items() if profile}
        self.lesson = Lesson(
            secrets.randbits(48) + 1, test_id, source, [one for one, _ in results.values()], profiles
        )


def adjust_alert(store: Store, test_id: str, kind: Kind, delay_ms: str, directional: bool) -> None:
    delay_s = typed_number("delay_ms", delay_ms.strip() or "0", _MILLISECONDS, (0, 0.5))

    def adjusted(setup: Setup) -> Setup:
        alert = setup.alert(kind)
        if alert is None:
            raise FieldError("delay_ms", f"learn the {KIND_LABELS[kind]} alert first")
        return _with_alert(setup, structs.replace(alert, delay_s=delay_s, directional=directional))

    change_setup(store, test_id, adjusted, "adjusted")


def forget_alert(store: Store, test_id: str, kind: Kind) -> None:
    def without(setup: Setup) -> Setup:
        return structs.replace(setup, alerts=tuple(alert for alert in setup.alerts if alert.kind != kind))

    change_setup(store, test_id, without, "removed")


def _with_alert(setup: Setup, alert: Alert) -> Setup:
    return structs.replace(setup, alerts=tuple({a.kind: a for a in (*setup.alerts, alert)}.values()))


def _propose(
    kind: Kind, channels: tuple[int, ...], form: SampleFormat, volts: NDArray[np.float32]
) -> tuple[Proposal, Profile | None]:
    if not channels or not set(channels) <= set(form.channels):
        return Proposal(kind=kind, channels=channels, problem="choose a channel that the box scans"), None
    signal = volts[:, [form.channels.index(channel) for channel in channels]]
    try:
        learned = learn(signal, form.rate_hz, kind, rails=form.rails)
    except SampleError as error:
        return structs.replace(_traced(kind, channels, signal, form.rate_hz), problem=str(error)), None
    return proposal_of(kind, channels, signal, form.rate_hz, learned), learned.profile


def _traced(kind: Kind, channels: tuple[int, ...], signal: NDArray[np.float32], rate_hz: float) -> Proposal:
    rows = buckets(signal[:, int(signal.std(axis=0).argmax())], _POINTS)
    return Proposal(
        kind=kind,
        channels=channels,
        time_s=plain(np.arange(len(rows)) * rows.shape[1] / rate_hz, 3),
        low_v=plain(rows.min(axis=1), 4),
        high_v=plain(rows.max(axis=1), 4),
    )


def proposal_of(
    kind: Kind, channels: tuple[int, ...], signal: NDArray[np.float32], rate_hz: float, learned: Learned
) -> Proposal:
    center_hz = learned.profile.frequency_hz
    near = learned.spectrum_hz <= 4 * (center_hz or 0)
    return structs.replace(
        _traced(kind, channels, signal, rate_hz),
        found=describe(learned.profile),
        notes=list(learned.notes),
        onset_s=float(learned.onset_s),
        snr_db=float(learned.snr_db),
        frequency_hz=center_hz and float(center_hz),
        spectrum_hz=plain(buckets(learned.spectrum_hz[near], _POINTS).mean(axis=1), 1),
        spectrum_db=plain(buckets(learned.spectrum_db[near], _POINTS).max(axis=1), 1),
    )
