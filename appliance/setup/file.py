"""The setup file: what a lab types, and what the page offers for download."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from appliance import tomlfile
from appliance.errors import InputError
from appliance.names import KINDS, Departure, Kind, Marking
from appliance.setup.check import check_point, check_setup
from appliance.setup.model import (
    MAX_CHANNEL,
    MAX_EDGE_POINTS,
    Accuracy,
    Alert,
    Channel,
    Clock,
    Course,
    Logger,
    Navigation,
    Part,
    RtRangeLine,
    Setup,
    Signals,
    Steering,
    Vehicle,
)
from appliance.setup.signal_file import learn_sample
from appliance.tomlfile import toml_value
from dsp.alerts.profile import VERSION as PROFILE_VERSION
from dsp.alerts.profile import Hertz, Profile, bare_profile
from dsp.alerts.types import SampleError
from sensors.files import text
from sensors.files.text import shown

# A Windows path in double quotes would be read as escapes: "sounds\beep.wav" holds a backspace.
_SAMPLE_PATH = re.compile(r'(?i)(\bsample[ \t]*=[ \t]*")([^"\n]*+)"')
_PATH_ESCAPE = re.compile(r"\\(u00[0-9a-fA-F]{2})|\\\\?")


class _Course(Part, frozen=True):
    """Points are not bounded here, so that a swapped pair can be named as such."""

    marking: Marking
    departure: Departure
    edge: Annotated[tuple[tuple[float, float], ...], Meta(min_length=2, max_length=MAX_EDGE_POINTS)]
    gate: tuple[float, float]
    accuracy_m: Accuracy | None = None
    rt_range: RtRangeLine | None = None


class _Alert(Part, frozen=True):
    kind: Kind
    channels: Annotated[tuple[Any, ...], Meta(min_length=1, max_length=3)]
    sample: Annotated[str, Meta(max_length=1000)] = ""
    frequency_hz: Hertz | None = None
    delay_s: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    directional: bool = False
    profile: str = ""


class _Steering(Steering, frozen=True):
    kind: Literal["steering"] = "steering"
    channels: Annotated[tuple[Any, ...], Meta(max_length=0)] = ()


class _Signals(Part, frozen=True):
    pps: Any = 1
    pps_edge: Literal["falling", "rising"] = "falling"
    clock: Clock = Logger().clock
    clock_accuracy_s: Annotated[float, Meta(ge=0, le=1)] = Logger().clock_accuracy_s


class _Wire(Part, frozen=True):
    """A channel is typed as a number or as a name, and is then checked as the one that it is."""

    pps: Channel = 1
    channels: Channel = 1
    name: Annotated[str, Meta(min_length=1, max_length=200)] = "?"


class _File(Part, frozen=True):
    version: Literal[1, 2] = 2
    vehicle: Vehicle = Vehicle()
    course: Annotated[tuple[_Course, ...], Meta(max_length=12)] = ()
    signals: _Signals = _Signals()
    navigation: Navigation | None = None
    alert: Annotated[tuple[_Alert, ...], Meta(max_length=8)] = ()


Learner = Callable[[_Alert], tuple[Profile, list[str]]]


def load_setup(path: Path | str, needs_alert: bool = True) -> tuple[Setup, list[str]]:
    """A whole setup with its samples learned, and warnings."""
    path = Path(path)

    def learned(alert: _Alert) -> tuple[Profile, list[str]]:
        sample = _beside(path, alert.sample)
        choice = list(filter(_is_name, alert.channels))
        count = len(alert.channels)
        return learn_sample(sample, alert.kind, alert.frequency_hz, channels=count, choice=choice)

    setup, warnings = _read(tomlfile.read_toml_bytes(path), str(path), learned)
    if missing := setup.missing(needs_alert):
        raise InputError(
            f"{path}: it lacks {' and '.join(missing)}: a setup needs [vehicle] with front_left_m and "
            "front_right_m, a [[course]] and an [[alert]]"
        )
    return setup, warnings


def parse_setup(data: bytes, name: str) -> tuple[Setup, list[str]]:
    """An uploaded setup, which may be partial, and warnings. No other file is read."""

    def unlearned(alert: _Alert) -> tuple[Profile, list[str]]:
        absent = f"its sample {shown(alert.sample)} does not come with an upload"
        if alert.kind in ("audible", "haptic") and alert.frequency_hz is None:
            raise InputError(f"{absent}: add frequency_hz, or delete this alert and learn it on the page")
        return bare_profile(alert.kind, alert.frequency_hz), [f"{absent}, so learn the alert on the page"]

    setup, warnings = _read(data, name, unlearned)
    if setup == Setup():
        raise InputError(f"{name}: there is no setup in it: check that it is the right file")
    if setup.signals.stated.names:
        warnings.append(f"{name}: it names a logger's channels, and the box's own go by number")
    return setup, warnings


def dump_setup(setup: Setup) -> str:
    """A file that is whole in itself and reads back as the same setup."""
    blocks = [
        f"version = {setup.version}\n",
        "[vehicle]\n# INS output point to the ground under each front tire's outer bulge: "
        "forward, right, down\n" + _lines(msgspec.to_builtins(setup.vehicle)),
    ]
    for course in setup.courses:
        fields = msgspec.to_builtins(course)
        points = "".join(f"    {toml_value(point)},\n" for point in fields.pop("edge"))
        blocks.append(
            f"[[course]]\n{_lines(fields)}# latitude, longitude, in driving order\nedge = [\n{points}]\n"
        )
    signals = setup.signals
    clock = msgspec.to_builtins(msgspec.structs.replace(signals.stated, names=(), navigation=None))
    wiring = {"pps": signals.named(signals.pps), "pps_edge": signals.pps_edge}
    blocks.append(f"[signals]\n{_lines(wiring | clock)}")
    if signals.stated.navigation:
        blocks.append(f"[navigation]\n{_lines(msgspec.to_builtins(signals.stated.navigation))}")
    for alert in setup.alerts:
        fields = msgspec.to_builtins(msgspec.structs.replace(alert, profile=bare_profile(alert.kind)))
        fields["channels"] = [signals.named(channel) for channel in alert.channels]
        block = _lines(fields | {"profile": None, "frequency_hz": alert.profile.frequency_hz})
        if alert.profile != bare_profile(alert.kind, alert.profile.frequency_hz):
            learned = msgspec.json.encode(alert.profile).decode()
            plain = learned.isascii() and learned.isprintable() and "'" not in learned
            written = f"'{learned}'" if plain else toml_value(learned)
            block += f"# what was learned from a sample; not for editing\nprofile = {written}\n"
        blocks.append(f"[[alert]]\n{block}")
    if setup.steering:
        blocks.append(f'[[alert]]\nkind = "steering"\n{_lines(msgspec.to_builtins(setup.steering))}')
    return "\n".join(blocks)


def _lines(table: dict[str, Any]) -> str:
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in table.items() if value is not None)


def _read(data: bytes, name: str, learner: Learner) -> tuple[Setup, list[str]]:
    source = _SAMPLE_PATH.sub(_forward_slashes, tomlfile.toml_text(data, name))
    table, steering = _without_steering(tomlfile.parse_table(source, name), name)
    typed = tomlfile.convert(table, name, _File)
    warnings = []
    try:
        # Learning takes seconds, so the mistakes that need no sample are looked for first.
        signals, channels = _wiring(typed)
        setup = Setup(vehicle=typed.vehicle, courses=tuple(map(_course, typed.course)), signals=signals)
        check_setup(setup)
        alerts = []
        for alert, own in zip(typed.alert, channels, strict=True):
            try:
                profile, notes = _profile(alert, learner)
            except (InputError, SampleError) as error:
                raise InputError(f"{alert.kind} alert: {error}") from None
            alerts.append(Alert(alert.kind, own, profile, alert.delay_s, alert.directional))
            warnings += [f"{alert.kind} alert: {note}" for note in notes]
        setup = msgspec.structs.replace(setup, alerts=tuple(alerts), steering=steering)
        warnings += check_setup(setup)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return setup, [f"{name}: {warning}" for warning in warnings]


def _without_steering(table: dict[str, Any], name: str) -> tuple[dict[str, Any], Steering | UnsetType]:
    """A steering alert has no channels, and so none of the other alerts' keys."""

    def is_steering(alert: Any) -> bool:
        kinds = (
            [str(v) for k, v in alert.items() if k.casefold() == "kind"] if isinstance(alert, dict) else []
        )
        return any(tomlfile.choose(kind, ["steering"]) for kind in kinds)

    key = next((key for key in table if key.casefold() == "alert"), "alert")
    alerts = table.get(key, [])
    alerts = alerts if isinstance(alerts, list) else [alerts]
    found = [
        tomlfile.convert(alert, f"{name}: steering alert", _Steering) for alert in filter(is_steering, alerts)
    ]
    if len(found) > 1:
        raise InputError(f"{name}: two alerts are steering: keep one of each kind")
    others = [alert for alert in alerts if not is_steering(alert)]
    return (table | {key: others}, Steering(found[0].directional)) if found else (table, UNSET)


def _wiring(typed: _File) -> tuple[Signals, list[tuple[int, ...]]]:
    """The signals, and each alert's channels. A name stands under a number far above the box's own, which
    follows from its use, so that a stored recording still fits when the setup is edited."""
    names: dict[int, str] = {}
    numbers = set()

    def numbered(given: Any, table: str, key: str, spare: int) -> int:
        if _is_name(given):
            names[spare] = tomlfile.convert({"name": given}, table, _Wire).name.strip()
            return spare
        channel: int = getattr(tomlfile.convert({key: given}, table, _Wire), key)
        numbers.add(channel)
        return channel

    pps = numbered(typed.signals.pps, "signals", "pps", MAX_CHANNEL)
    channels = [
        tuple(
            numbered(given, f"alert {at}", "channels", MAX_CHANNEL - 3 * (KINDS.index(alert.kind) + 1) + i)
            for i, given in enumerate(alert.channels)
        )
        for at, alert in enumerate(typed.alert, 1)
    ]
    for clash in numbers & names.keys():
        raise InputError(f"channel {clash} cannot go by its number beside named channels: give its name")
    logger = Logger(
        tuple(sorted(names.items())), typed.signals.clock, typed.signals.clock_accuracy_s, typed.navigation
    )
    return Signals(pps, typed.signals.pps_edge).stating(logger), channels


def _is_name(channel: Any) -> bool:
    return isinstance(channel, str) and text.number(channel) is None


def _forward_slashes(found: re.Match[str]) -> str:
    return found[1] + _PATH_ESCAPE.sub(lambda escape: escape[0] if escape[1] else "/", found[2]) + '"'


def _course(typed: _Course) -> Course:
    name = f"course {typed.marking} {typed.departure}"
    for number, point in enumerate(typed.edge, 1):
        check_point(point, f"{name}, edge point {number}")
    check_point(typed.gate, f"{name}, gate")
    return Course(**{key: value for key, value in msgspec.structs.asdict(typed).items() if value is not None})


def _profile(alert: _Alert, learner: Learner) -> tuple[Profile, list[str]]:
    if alert.frequency_hz is not None and alert.kind in ("visual", "discrete") and not alert.profile:
        profile, notes = _profile(msgspec.structs.replace(alert, frequency_hz=None), learner)
        return profile, [*notes, "frequency_hz is ignored, as only sound and vibration have one"]
    if alert.sample and alert.profile:
        raise InputError("it has both a sample and a learned profile: delete one")
    if alert.sample:
        return learner(alert)
    if not alert.profile:
        return bare_profile(alert.kind, alert.frequency_hz), []
    profile = _inline_profile(alert.profile)
    if alert.frequency_hz not in (None, profile.frequency_hz):
        raise InputError(
            "frequency_hz differs from the one in its learned profile: delete one of the two lines"
        )
    return profile, []


def _inline_profile(written: str) -> Profile:
    try:
        fields = msgspec.json.decode(written)
        version = fields.get("version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > PROFILE_VERSION:
            raise InputError(
                f"its profile is version {version}, newer than this ldwbox reads: upgrade ldwbox"
            )
        return msgspec.json.decode(written, type=Profile)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise InputError(
            f"its profile is damaged ({str(error)[:100]}): download the file again, or delete that line"
        ) from None


def _beside(setup_path: Path, sample: str) -> Path:
    """The sample's path. One typed on Windows or a Mac may differ from the file's in letter case."""
    path = setup_path.parent / sample.replace("\\", "/").replace("\0", "")
    try:
        if path.exists():
            return path
        found = Path(path.anchor)
        for part in path.relative_to(found).parts:
            alike = (
                []
                if (found / part).exists()
                else [p for p in found.iterdir() if p.name.casefold() == part.casefold()]
            )
            found = alike[0] if len(alike) == 1 else found / part
        if found.exists():
            return found
    except OSError:
        pass
    raise InputError(f"there is no sample {path}: give its path from the setup file's folder")
