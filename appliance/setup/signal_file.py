"""A short signal file, WAV or CSV, read whole: an alert's sample, or what `ldwbox onset` searches."""

from dataclasses import dataclass
from pathlib import Path

from appliance.errors import InputError
from appliance.names import Kind
from appliance.tomlfile import as_input_error
from dsp.alerts.profile import Profile
from dsp.alerts.types import SampleError, Signal, Span
from sensors.files.csv_signal import read_csv_signal
from sensors.files.wav import WavFile

MAX_VALUES = 30_000_000
"""Samples times channels: ten minutes of one channel at 48 kHz. Filtering needs several copies."""
MAX_CHANNELS = 8

_SOUND_MAGIC = (b"RIFF", b"RF64", b"BW64", b"RIFX", b"riff", b"fLaC", b"OggS", b"FORM")


@dataclass(frozen=True)
class SignalFile:
    values: Signal
    rate_hz: float
    rails: Span | None
    warnings: list[str]


def read_signal(path: Path | str) -> tuple[Signal, float, Span | None]:
    """Samples by channels, the rate, and the converter's limits where the file shows them."""
    signal = open_signal(Path(path))
    return signal.values, signal.rate_hz, signal.rails


def open_signal(path: Path) -> SignalFile:
    try:
        with path.open("rb") as file:
            is_wav = file.read(4) in _SOUND_MAGIC or path.suffix.casefold() == ".wav"
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}: check the path and its permissions") from None
    with as_input_error():
        if not is_wav:
            values, rate_hz, warnings = read_csv_signal(path)
            _check_size(path, *values.shape)
            return SignalFile(values, rate_hz, None, warnings)
        with WavFile(path) as wav:
            _check_size(path, wav.scans, len(wav.format.channels))
            samples = wav.format.values(wav.read(0, wav.scans))
            return SignalFile(samples, wav.format.rate_hz, wav.format.rails, wav.warnings)


def learn_sample(
    path: Path, kind: Kind, frequency_hz: float | None, *, channels: int | None = None
) -> tuple[Profile, list[str]]:
    """The profile of the alert in a sample file, and warnings. `channels` is how many the alert has."""
    from dsp.alerts.detect import learn

    sample = open_signal(path)
    values, held = sample.values, sample.values.shape[1]
    if channels is not None and held != channels:
        # Sound editors save one microphone as two equal channels.
        if channels != 1 or (values != values[:, :1]).any():
            raise InputError(
                f"{path}: the sample has {held} channel{'s' * (held != 1)} and the alert has {channels}: "
                "save only this alert's channels in it"
            )
        values = values[:, :1]
    try:
        learned = learn(values, sample.rate_hz, kind, frequency_hz=frequency_hz, rails=sample.rails)
    except SampleError as error:
        raise InputError(f"{path}: {error}") from None
    return learned.profile, [*sample.warnings, *(f"{path}: {note}" for note in learned.notes)]


def _check_size(path: Path, samples: int, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(
            f"{path}: it has {channels} channels: keep only the alert's own, at most {MAX_CHANNELS}"
        )
    if samples * channels > MAX_VALUES:
        raise InputError(
            f"{path}: it holds more than the limit of {MAX_VALUES // 10**6} million samples: "
            "cut out the part around the alert, or give a whole recording to `ldwbox analyze`"
        )
