"""The files that NetworkManager and the service are given at each boot."""

from .settings import HOTSPOT, Settings

PAGE_NAME = "ldwbox.local"


def hotspot_keyfile(settings: Settings) -> str:
    # The name goes as a list of bytes, which needs no escaping. Protected management frames are off
    # (pmf=1), since phones have failed to join a Pi that offers them.
    ssid = "".join(f"{byte};" for byte in settings.name.encode())
    psk = settings.password.replace("\\", "\\\\").replace(" ", "\\s")
    return f"""\
{_connection("ldwbox-hotspot", "wifi", "wlan0")}
[wifi]
mode=ap
band=bg
channel=6
powersave=2
ssid={ssid}

[wifi-security]
key-mgmt=wpa-psk
proto=rsn;
pairwise=ccmp;
group=ccmp;
pmf=1
psk={psk}

[ipv4]
method=shared
address1={HOTSPOT}

[ipv6]
method=disabled
"""


def oxts_keyfile(settings: Settings) -> str:
    return f"""\
{_connection("ldwbox-oxts", "ethernet", "eth0")}
[ipv4]
method=manual
address1={settings.ethernet}
never-default=true

[ipv6]
method=disabled
"""


def _connection(name: str, kind: str, interface: str) -> str:
    # The top priority outranks a profile left by Raspberry Pi Imager. No retries means for ever.
    return f"""\
[connection]
id={name}
type={kind}
interface-name={interface}
autoconnect-priority=999
autoconnect-retries=0
"""


def service_config(wiring: str) -> str:
    """The user's text comes first, so that the service's errors give the user's line numbers."""
    return f"""\
{wiring}

[page]
host = "{HOTSPOT.ip}"
port = 80
names = ["{PAGE_NAME}"]
pin_file = "/run/ldwbox/pin"

[system]
usb_root = "/run/ldwbox/usb"
unmount_command = ["/usr/lib/ldwbox/eject"]
shutdown_command = ["systemctl", "--no-ask-password", "--no-block", "start", "ldwbox-poweroff.service"]
"""
