"""The box's own wiring, from `ldwbox serve --config`. Nothing here bears on a verdict."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Port = Annotated[int, Meta(ge=0, le=65535)]
Pin = Annotated[int, Meta(ge=2, le=27)]
Input = Annotated[int, Meta(ge=1, le=8)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class AdcConfig(Section, frozen=True):
    bus: Annotated[int, Meta(ge=0, le=9)] = 0
    device: Annotated[int, Meta(ge=0, le=9)] = 0
    channels: Annotated[tuple[Input, ...], Meta(min_length=1, max_length=8)] = (1, 2, 3, 4, 5, 6)
    """Counted from 1, so the board's CH0 is 1."""
    rate_hz: Annotated[float, Meta(ge=2000, le=100_000)] = 16000.0
    range_v: Literal[1, 2, 5, 10] = 5
    spi_hz: Annotated[int, Meta(ge=4_000_000, le=18_000_000)] = 10_000_000
    """The SPI clock. The board allows no more, and much less would not keep up with a full scan."""


class NcomConfig(Section, frozen=True):
    bind: str = "0.0.0.0"
    udp_port: Port = 3000
    sender: str = ""
    """The unit's address. When empty, the box keeps to the first unit that it hears."""
    serial: str = ""
    """A serial device to read in place of UDP."""
    baud: Annotated[int, Meta(ge=9600, le=921_600)] = 115_200


class RcomConfig(Section, frozen=True):
    enabled: bool = False
    bind: str = "0.0.0.0"
    udp_port: Port = 3003


class PageConfig(Section, frozen=True):
    host: str = "127.0.0.1"
    port: Port = 8080
    names: tuple[str, ...] = ()
    """Host names that phones may use besides the numeric address."""
    pin_file: str = ""
    """Holds the operator PIN. When empty, one is made and kept in the data folder."""


class PanelConfig(Section, frozen=True):
    """BCM numbers, clear of those that the MCC 128 uses."""

    ready: Pin = 5
    passed: Pin = 6
    failed: Pin = 19
    invalid: Pin = 22
    buzzer: Pin = 23
    button: Pin = 24
    selftest: Pin = 25
    selftest_channel: Input = 7
    """The ADC channel into which the self-test pin is looped."""


class SystemConfig(Section, frozen=True):
    """What needs more rights than the service has is done through these commands."""

    usb_root: str = "/media/ldwbox"
    """Each stick is mounted on a folder in here."""
    unmount_command: tuple[str, ...] = ("umount",)
    """Gets the stick's folder as a last argument, and returns when the stick is unmounted."""
    shutdown_command: tuple[str, ...] = ()
    """When empty, neither the page nor the button can shut the machine down."""


class Config(Section, frozen=True):
    version: Literal[1] = 1
    adc: AdcConfig = AdcConfig()
    ncom: NcomConfig = NcomConfig()
    rcom: RcomConfig = RcomConfig()
    page: PageConfig = PageConfig()
    panel: PanelConfig = PanelConfig()
    system: SystemConfig = SystemConfig()
