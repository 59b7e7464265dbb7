import getpass
import itertools
import os
import socket
import sys
import time

import pytest

from sensors.blocks import Gap, Packets, SensorError
from sensors.ncom import NcomDecoder, links, rivals
from sensors.ncom.links import SerialLink, UdpLink
from tests.sensors.packets import gps_s, timed_packet

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these use Linux sockets and terminals")

HOST = "127.0.0.1"


@pytest.fixture
def link():
    link = UdpLink("ncom", 0, HOST)
    yield link
    link.close()


def send(link, *datagrams, sender=HOST):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
        out.bind((sender, 0))
        for datagram in datagrams:
            out.sendto(datagram, (HOST, link.port))


def poll_until(link, done):
    blocks, end_s = [], time.monotonic() + 20
    while not done(blocks):
        assert time.monotonic() < end_s
        blocks += link.poll()
        time.sleep(0.002)
    return blocks


def joined(blocks, sender=None):
    return b"".join(b.data for b in blocks if isinstance(b, Packets) and sender in (None, b.sender))


def test_datagrams_are_kept_apart_by_sender(link):
    assert link.poll() == []
    send(link, b"a1", b"")
    send(link, b"b1", sender="127.0.0.2")
    send(link, b"a2")
    blocks = poll_until(link, lambda blocks: len(joined(blocks)) == 6)
    assert (joined(blocks, HOST), joined(blocks, "127.0.0.2")) == (b"a1a2", b"b1")
    assert {block.protocol for block in blocks} == {"ncom"}


def test_the_stamp_is_the_arrival_and_not_the_reading(link):
    for _ in range(50):  # The kernel turns stamping on a moment after it is first asked to.
        sent_ns = time.monotonic_ns()
        send(link, b"x")
        time.sleep(0.05)
        read_ns = time.monotonic_ns()
        (block,) = poll_until(link, bool)
        if block.mono_ns < read_ns:
            break
    assert sent_ns - 10**6 < block.mono_ns < read_ns - 4 * 10**7


@pytest.mark.parametrize("jump_s", [-3600, -0.01, 0.01, 3600])
def test_a_wall_clock_jump_cannot_move_a_stamp_before_the_arrival_or_after_the_reading(
    link, monkeypatch, jump_s
):
    time.sleep(0.03)
    real = links._wall_lead_ns
    monkeypatch.setattr(links, "_wall_lead_ns", lambda: real() + round(jump_s * 1e9))
    sent_ns = time.monotonic_ns()
    send(link, b"x")
    (block,) = link.poll()
    assert sent_ns <= block.mono_ns <= time.monotonic_ns()


def test_a_given_clock_stamps_at_reading():
    link = UdpLink("rcom", 0, HOST, clock=lambda: 42)
    send(link, b"x")
    assert poll_until(link, bool) == [Packets("rcom", HOST, b"x", 42)]
    link.close()


def test_datagrams_that_the_kernel_dropped_are_counted_in_a_gap(monkeypatch):
    monkeypatch.setattr(links, "_RECEIVE_BUFFER_BYTES", 4096)
    link = UdpLink("ncom", 0, HOST)
    send(link, *[b"x"] * 100)
    kept = len(joined(poll_until(link, bool)))
    send(link, b"y")
    gap = poll_until(link, bool)[0]
    link.close()
    assert gap.reason.startswith(f"{100 - kept} NCOM datagrams were dropped")


@pytest.mark.parametrize("option", ["SO_REUSEADDR", "SO_REUSEPORT"])
def test_the_port_is_shared_with_a_program_that_came_first(option):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        other.bind((HOST, 0))
        link = UdpLink("ncom", other.getsockname()[1], HOST)
        assert link.port == other.getsockname()[1]
        link.close()


def test_a_port_that_another_program_keeps_is_named():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind((HOST, 0))
        port = other.getsockname()[1]
        with pytest.raises(
            SensorError, match=rf"NCOM on UDP {HOST}:{port}.* close .+ \(process {os.getpid()}\)"
        ):
            UdpLink("ncom", port, HOST)


@pytest.mark.parametrize("option", ["SO_REUSEADDR", "SO_REUSEPORT"])
@pytest.mark.parametrize("hidden", [False, True])
def test_a_program_that_shares_the_port_is_named_while_nothing_arrives(option, hidden, monkeypatch):
    if hidden:  # As another user's is from the service.
        monkeypatch.setattr(rivals, "holder", lambda target: "")
    clock = itertools.count(step=10**9).__next__
    link = UdpLink("ncom", 0, HOST, clock)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        other.bind((HOST, link.port))
        link.poll()
        name = f"a program of user {getpass.getuser()}" if hidden else f"(process {os.getpid()})"
        assert f"UDP port {link.port} is also held by" in link.problem
        assert name in link.problem
    assert (link.poll(), link.problem) == ([], "")
    link.close()


def test_a_program_on_another_address_is_not_blamed():
    link = UdpLink("ncom", 0, HOST, itertools.count(step=10**9).__next__)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.2", link.port))
        assert (link.poll(), link.problem) == ([], "")
    link.close()


class Adapter:
    """A pseudo-terminal behind a name that comes and goes, like a USB adapter under /dev/serial/by-id."""

    def __init__(self, path):
        self.path = path
        self.now_ns = 0

    def plug(self):
        self.far_end, near_end = os.openpty()
        self.path.symlink_to(os.ttyname(near_end))
        os.close(near_end)

    def unplug(self):
        self.path.unlink()
        os.close(self.far_end)

    def link(self):
        return SerialLink(str(self.path), 115_200, lambda: self.now_ns)


def test_serial_carries_every_byte_value_and_recovers_from_unplugging(tmp_path):
    adapter = Adapter(tmp_path / "port")
    adapter.plug()
    link = adapter.link()
    assert link.poll() == []
    data = bytes(range(256)) + timed_packet(0, True) + timed_packet(10)[:30]
    os.write(adapter.far_end, data)
    blocks = poll_until(link, lambda blocks: len(joined(blocks)) >= len(data))
    assert joined(blocks, str(adapter.path)) == data

    adapter.unplug()
    gaps = poll_until(link, bool)
    for _ in range(5):
        adapter.now_ns += 10**9
        gaps += link.poll()
    assert [(type(gap), gap.source, "unplugged" in gap.reason) for gap in gaps] == [(Gap, "ncom", True)]

    adapter.plug()
    assert (link.poll(), bool(link.problem)) == ([], True)
    adapter.now_ns += 10**9
    assert (link.poll(), link.problem) == ([], "")
    os.write(adapter.far_end, timed_packet(6000, True))
    blocks += poll_until(link, lambda blocks: len(joined(blocks)) >= 72)
    assert NcomDecoder().feed(joined(blocks))["gps_s"].tolist() == gps_s([0, 6000]).tolist()
    link.close()
    adapter.unplug()


def test_a_program_that_holds_the_serial_port_is_named(tmp_path):
    adapter = Adapter(tmp_path / "port")
    adapter.plug()
    first, second = adapter.link(), adapter.link()
    assert second.problem.endswith(f"(process {os.getpid()}): close that program")
    first.close()
    adapter.unplug()


@pytest.mark.parametrize("kind", ["missing", "not a terminal"])
def test_a_port_that_cannot_be_opened_is_one_gap(tmp_path, kind):
    adapter = Adapter(tmp_path / "port")
    if kind != "missing":
        adapter.path.touch()
    link = adapter.link()
    (gap,) = link.poll()
    adapter.now_ns += 10**10
    assert f"{adapter.path} cannot be opened" in gap.reason
    assert link.poll() == []
