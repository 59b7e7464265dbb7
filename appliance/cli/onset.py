"""`ldwbox onset`."""

from pathlib import Path

import click

from appliance.cli.output import json_option, print_json, print_table, warn
from appliance.cli.progress import progress
from appliance.errors import InputError
from appliance.names import KIND_LABELS, KINDS, Kind
from appliance.setup.signal_file import SignalFile, learn_sample, open_signal
from appliance.tomlfile import choose, suggestion
from dsp.alerts.profile import Profile, bare_profile
from dsp.alerts.types import Finding, SampleError
from sensors.files.text import number, shown

_TONAL = ("audible", "haptic")
_NUMBERS = ("standard_s", "refined_s", "uncertainty_s", "frequency_hz")


def _kind(ctx: click.Context, param: click.Parameter, value: str) -> Kind:
    if kind := choose(value, KINDS):
        return kind
    raise InputError(f"--kind {shown(value)} is not known: {suggestion(value, KINDS)}")


def _hertz(ctx: click.Context, param: click.Parameter, value: str | None) -> float | None:
    if value is None:
        return None
    hertz = None if "," in value else number(value.casefold().removesuffix("hz"))
    if hertz is None or not 0 < hertz <= 48_000:
        raise InputError(
            f"--frequency {shown(value)} cannot be used: give hertz up to 48000, as in 1650 or 22.5"
        )
    return hertz


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--kind", required=True, metavar="KIND", callback=_kind, help=f"One of {', '.join(KINDS)}.")
@click.option("--sample", metavar="FILE", help="A recording of quiet, then the alert once.")
@click.option(
    "--frequency", metavar="HZ", callback=_hertz, help="The centre frequency of a sound or vibration."
)
@json_option
def onset(
    files: tuple[str, ...], kind: Kind, sample: str | None, frequency: float | None, as_json: bool
) -> None:
    """Find the first alert in each signal file.

    A file is WAV, or CSV with a time column, and all of its channels belong to the one alert. It may hold
    30 million samples, which is 10 minutes at 48 kHz, and a CSV 100 MB. Times are seconds from its first
    sample.

    Sound and vibration need --sample or --frequency.

    \b
    Examples:
      ldwbox onset run*.wav --kind audible --sample chime.wav
      ldwbox onset wheel.csv --kind haptic --frequency 22 --json
      ldwbox onset photodiode.csv --kind visual
    """
    warnings: list[str] = []
    if frequency is not None and kind not in _TONAL:
        frequency, warnings = None, ["--frequency is ignored, as only sound and vibration have one"]
    profile = bare_profile(kind, frequency)
    if sample is not None:
        profile, notes = learn_sample(Path(sample), kind, frequency)
        warnings += notes
    elif kind in _TONAL and frequency is None:
        raise InputError(_needs_a_frequency(files[0], kind))

    # One bad file among many should not cost the results of the others.
    findings, problems = [], []
    with progress("Finding onsets") as advance:
        for done, file in enumerate(files, 1):
            try:
                signal = open_signal(Path(file))
                findings.append((file, _find(file, signal, profile)))
                warnings += signal.warnings
            except InputError as problem:
                problems.append(problem)
            advance(done / len(files))
    if findings:
        for warning in [*warnings, *map(str, problems[1:])]:
            warn(warning)
        _print(findings, as_json)
    if problems:
        raise problems[0]


def _needs_a_frequency(file: str, kind: Kind) -> str:
    """A file's strongest tone is only offered, since speech, music and wipers have one too."""
    mend = f"{file}: {KIND_LABELS[kind]} needs --sample or --frequency to tell the alert from the background"
    try:
        profile, _ = learn_sample(Path(file), kind, None)
    except InputError:
        return f"{mend}: give one"
    return f"{mend}: if its strongest tone is the alert, give --frequency {profile.frequency_hz:.5g}"


def _find(file: str, signal: SignalFile, profile: Profile) -> Finding:
    from dsp.alerts.detect import find_alert

    try:
        return find_alert(signal.values, signal.rate_hz, profile, rails=signal.rails)
    except SampleError as error:
        raise InputError(f"{file}: {error}") from None


def _print(findings: list[tuple[str, Finding]], as_json: bool) -> None:
    if as_json:
        for file, found in findings:
            numbers = {key: getattr(found, key) for key in _NUMBERS}
            print_json(
                {"file": click.format_filename(file), "state": found.state}
                | {key: None if value is None else float(value) for key, value in numbers.items()}
                | {"marginal": bool(found.marginal), "detail": found.detail}
            )
        return
    print_table(
        ["File", "State", "Standard (s)", "Refined (s)", "+- (s)", "Notes"],
        [
            [
                click.format_filename(file),
                found.state.replace("_", " "),
                *(
                    "" if s is None else f"{s:.4f}"
                    for s in (found.standard_s, found.refined_s, found.uncertainty_s)
                ),
                "; ".join(filter(None, ("marginal" if found.marginal else "", found.detail))),
            ]
            for file, found in findings
        ],
    )
