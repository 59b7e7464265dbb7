"""Bytes from the OxTS, over UDP or RS-232, stamped with the host's monotonic clock."""

import errno
import os
import socket
import struct
import sys
import time
from contextlib import suppress

import serial

from sensors.blocks import Clock, Gap, Packets, SensorError
from sensors.ncom.rivals import holder, udp_rivals

# Linux's numbers, which the socket module lacks.
_SO_TIMESTAMPNS = 35
_SO_RXQ_OVFL = 40
_RECEIVE_BUFFER_BYTES = 4 << 20
_MOST_DATAGRAMS = 20_000
"""In one poll, so that a flood cannot keep the caller from the ADC."""
_CLOCK_STEP_NS = 2_000_000
_REOPEN_NS = 1_000_000_000
_SILENT_NS = 1_000_000_000
"""After this long with no datagram, and as often, the link looks for another program on its port."""


class UdpLink:
    """Listens on a port that other programs may share. It never sends."""

    def __init__(self, protocol: str, port: int, host: str = "0.0.0.0", clock: Clock | None = None) -> None:
        self.protocol, self._host = protocol, host
        self.problem = ""
        """Names another program on the port, while nothing arrives."""
        self._clock = clock or time.monotonic_ns
        self._kernel_stamps = False
        self._dropped = 0
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # Asked for any port, Linux could hand a sharing socket one that another already holds.
            if port:
                self._share()
            self._socket.bind((host, port))
            self._share()
        except (OSError, OverflowError) as error:
            advice = "check the address and port in the configuration"
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                rival = udp_rivals(host, port, self._socket) or "another program"
                advice = f"close {rival}, which keeps the port to itself"
            self._socket.close()
            raise SensorError(
                f"cannot listen for {protocol.upper()} on UDP {host}:{port} ({error}); {advice}"
            ) from error
        self.port: int = self._socket.getsockname()[1]
        self._socket.setblocking(False)
        self._try_option(socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        if sys.platform == "linux":
            self._try_option(_SO_RXQ_OVFL, 1)
            self._kernel_stamps = clock is None and self._try_option(_SO_TIMESTAMPNS, 1)
        self._emptied_ns = self._looked_ns = self._clock()
        self._wall_lead_ns = _wall_lead_ns()

    def _share(self) -> None:
        """Both ways, as a port is shared only with programs that chose the same one."""
        self._try_option(socket.SO_REUSEADDR, 1)
        if sys.platform != "win32":
            self._try_option(socket.SO_REUSEPORT, 1)

    def _try_option(self, option: int, value: int) -> bool:
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, option, value)
        except OSError:
            return False
        return True

    def poll(self) -> list[Packets | Gap]:
        began_ns = self._clock()
        datagrams: dict[str, list[bytes]] = {}
        stamps: dict[str, bytes] = {}
        dropped, emptied = self._dropped, False
        for _ in range(_MOST_DATAGRAMS):
            try:
                data, notes, sender = self._receive()
            except OSError:
                emptied = True
                break
            if data:
                datagrams.setdefault(sender, []).append(data)
            for _level, kind, value in notes:
                if kind == _SO_TIMESTAMPNS:
                    stamps[sender] = value
                elif kind == _SO_RXQ_OVFL:
                    dropped = int.from_bytes(value, sys.byteorder)

        now_ns = self._clock()
        blocks: list[Packets | Gap] = []
        if dropped != self._dropped:
            lost = (dropped - self._dropped) % (1 << 32)
            reason = (
                f"{lost} {self.protocol.upper()} datagrams were dropped because they were not read in time"
            )
            blocks.append(Gap(self.protocol, reason, now_ns))
            self._dropped = dropped
        lead_ns = _wall_lead_ns() if self._kernel_stamps else 0
        for sender, parts in datagrams.items():
            mono_ns = self._arrival_ns(stamps.get(sender), lead_ns, now_ns)
            blocks.append(Packets(self.protocol, sender, b"".join(parts), mono_ns))
        if emptied:
            self._emptied_ns, self._wall_lead_ns = began_ns, lead_ns
        if datagrams:
            self.problem, self._looked_ns = "", now_ns
        elif now_ns - self._looked_ns >= _SILENT_NS:
            self.problem, self._looked_ns = self._rivalry(), now_ns
        return blocks

    def _rivalry(self) -> str:
        """Of programs that share a port, all get a broadcast, but only one gets what is sent to the box."""
        if not (rivals := udp_rivals(self._host, self.port, self._socket)):
            return ""
        return (
            f"no {self.protocol.upper()} is arriving, and UDP port {self.port} is also held by {rivals},"
            " which may be taking it: close that program, or set the unit to broadcast"
        )

    def _receive(self) -> tuple[bytes, list[tuple[int, int, bytes]], str]:
        if sys.platform == "linux":
            data, notes, _, address = self._socket.recvmsg(65535, 64)
            return data, notes, address[0]
        data, address = self._socket.recvfrom(65535)
        return data, [], address[0]

    def _arrival_ns(self, stamp: bytes | None, lead_ns: int, now_ns: int) -> int:
        """The kernel's stamp on the monotonic clock.

        The kernel stamps by the wall clock, whose lead over the monotonic one changes only when somebody
        sets it. If the lead has changed since the queue was last empty, the stamp could be from either
        side of the jump, and the time of reading is used. Either way the result lies between the two polls.
        """
        if stamp is None or abs(lead_ns - self._wall_lead_ns) > _CLOCK_STEP_NS:
            return now_ns
        seconds, nanoseconds = struct.unpack("qq" if len(stamp) == 16 else "ii", stamp)
        mono_ns: int = seconds * 1_000_000_000 + nanoseconds - lead_ns
        return mono_ns if self._emptied_ns - _CLOCK_STEP_NS <= mono_ns <= now_ns else now_ns

    def close(self) -> None:
        self._socket.close()


def _wall_lead_ns() -> int:
    # Being descheduled between the two readings only ever lowers the difference.
    return max(time.time_ns() - time.monotonic_ns() for _ in range(2))


class SerialLink:
    """NCOM from an RS-232 port that may be missing, unplugged and plugged in again."""

    protocol = "ncom"

    def __init__(self, device: str, baud: int, clock: Clock = time.monotonic_ns) -> None:
        self.device, self._baud, self._clock = str(device), baud, clock
        self.problem = ""
        """What is wrong now; empty while the port is open."""
        self._port: serial.Serial | None = None
        self._closed = False
        self._retry_ns = clock()
        self._pending = self._open()

    def poll(self) -> list[Packets | Gap]:
        blocks, self._pending = self._pending, []
        if self._port is None and not self._closed and self._clock() >= self._retry_ns:
            blocks += self._open()
        if self._port is None:
            return blocks
        data, gaps = b"", []
        try:
            # A terminal hands over 4 kB at most in one read, however much is queued behind that.
            while len(data) < 1 << 20 and (part := self._port.read(65536)):
                data += part
        except OSError:
            gaps = self._lose(f"{self.device} was unplugged; plug the serial adapter in again")
        if data:
            blocks.append(Packets(self.protocol, self.device, data, self._clock()))
        return blocks + gaps

    def _open(self) -> list[Packets | Gap]:
        try:
            self._port = serial.Serial(self.device, self._baud, timeout=0, exclusive=True)
        except Exception as error:  # pyserial lets termios.error and ValueError through beside its own.
            number = getattr(error, "errno", None)
            if number in (errno.EAGAIN, errno.EBUSY):
                rival = holder(os.path.realpath(self.device)) or "another program"
                return self._lose(f"{self.device} is held by {rival}: close that program")
            cause = os.strerror(number) if number else error
            return self._lose(
                f"{self.device} cannot be opened at {self._baud} baud ({cause}); check the serial adapter,"
                " and that this user is in the dialout group"
            )
        self.problem = ""
        return []

    def _lose(self, reason: str) -> list[Packets | Gap]:
        self._release()
        now_ns = self._clock()
        self._retry_ns = now_ns + _REOPEN_NS
        known, self.problem = bool(self.problem), reason
        return [] if known else [Gap(self.protocol, reason, now_ns)]

    def _release(self) -> None:
        if self._port is not None:
            with suppress(OSError):
                self._port.close()
        self._port = None

    def close(self) -> None:
        self._closed = True
        self._release()
