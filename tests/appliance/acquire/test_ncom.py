import fcntl
import os
import random
import socket
import sys
import termios

import pytest

from appliance.acquire.oxts_units import Units
from appliance.config import Config
from sensors.blocks import Packets
from sensors.emulated.oxts import NcomEncoder, blank_fixes
from sensors.ncom.links import SerialLink
from tests.appliance.acquire.conftest import FaultBench
from tests.appliance.acquire.wire import Wire
from tests.harness import wait_for


@pytest.mark.parametrize("lasting_s", [0.5, 6.0])
def test_lost_ncom_spoils_that_run_and_no_other(bench, lasting_s):
    wire = Wire(bench.rig)
    judgement = bench.run_with(wire.set(lambda _: []), 1.0, wire.set(None), lasting_s)
    assert "data_gap" in judgement.reasons
    assert any("NCOM was missing" in advice for advice in judgement.advice)
    assert bench.recovers()


def test_silence_is_shown_before_the_gate(bench):
    Wire(bench.rig).change = lambda _: []
    bench.step(2)
    assert bench.said("No NCOM")
    assert bench.status().vehicle is None


@pytest.mark.parametrize(
    "change",
    [lambda p: random.Random(len(p)).sample(p, len(p)), lambda p: p + p[::2]],
    ids=["reordered", "duplicated"],
)
def test_packets_out_of_order_or_twice_change_nothing(bench, change):
    Wire(bench.rig).change = change
    assert bench.run_with().result == "pass"


def test_a_unit_that_restarts_spoils_that_run_and_no_other(bench):
    wire, encoder = Wire(bench.rig), NcomEncoder()

    def booting(packets):
        fixes = blank_fixes(len(packets))
        fixes["nav_status"] = 1
        return [encoder.encode(fixes)]

    assert bench.run_with(wire.set(booting), 1.0, wire.set(None), 5.0).result == "invalid"
    assert bench.recovers()


def test_a_second_unit_is_reported_and_never_taken_for_ours(bench):
    bench.step(3)
    wire, encoder = Wire(bench.rig), NcomEncoder(serial=9)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.2", 0))

        def also(packets, ours=True):
            fixes = blank_fixes(10)
            fixes["gps_s"] = bench.station.gps_s() + 7
            other.sendto(encoder.encode(fixes), ("127.0.0.1", bench.rig.ports["ncom"]))
            return packets if ours else []

        wire.change = also
        assert bench.run_with().result == "pass"
        assert bench.said("ignoring 127.0.0.2")
        wire.change = lambda packets: also(packets, ours=False)
        bench.step(20)
    assert (bench.status().ins.sender, bench.status().ready) == ("127.0.0.1", False)


def hear(units, from_s, to_s, *senders):
    for tenth in range(from_s * 10, to_s * 10):
        for sender in senders:
            fixes = blank_fixes(1)
            fixes["gps_s"] = 1.4e9 + tenth / 10
            units.feed(Packets("ncom", sender, NcomEncoder().encode(fixes), tenth * 100_000_000))
    return units.ours


def test_of_two_units_heard_from_the_start_neither_is_guessed_to_be_ours():
    units = Units("", "")
    assert hear(units, 0, 20, "a", "b") == ""
    assert hear(units, 20, 40, "b") == ""
    assert hear(Units("", "b"), 0, 20, "a", "b") == "b"


def test_a_unit_that_replaces_ours_is_taken_up_unless_the_configuration_names_one():
    assert hear(Units("", "old"), 0, 9, "new") == "old"
    assert hear(Units("", "old"), 0, 11, "new") == "new"
    assert hear(Units("old", ""), 0, 30, "new") == "old"


def test_an_unplugged_serial_cable_spoils_that_run_and_no_other(tmp_path, monkeypatch):
    device, ends = tmp_path / "ttyUSB0", []

    def plug():
        ends[:] = os.openpty()
        os.set_blocking(ends[0], False)
        device.symlink_to(os.ttyname(ends[1]))

    def unplug():
        device.unlink()
        while ends:
            os.close(ends.pop())

    def waiting():
        return int.from_bytes(fcntl.ioctl(ends[1], termios.FIONREAD, bytes(4)), sys.byteorder)

    def transmit(rig, protocol, data, size):
        if ends and data:
            expected = waiting() + len(data)
            os.write(ends[0], data)
            # The kernel moves it across in its own time, and only as a whole once the port is open and raw.
            if not termios.tcgetattr(ends[1])[3] & termios.ICANON:
                wait_for(lambda: waiting() >= expected)

    plug()
    monkeypatch.setattr("appliance.sim.rig.SimRig.transmit", transmit)
    monkeypatch.setattr(
        "appliance.sim.rig.SimRig.links",
        lambda rig: {"ncom": lambda: SerialLink(str(device), 115_200, rig.clock)},
    )
    with FaultBench(tmp_path / "data", config=Config()) as bench:
        assert "data_gap" in bench.run_with(unplug, 1.0, plug, 1.0).reasons
        assert bench.said("ttyUSB0")
        assert bench.recovers()
    unplug()
