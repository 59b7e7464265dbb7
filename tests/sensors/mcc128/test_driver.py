import errno
import itertools
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors.blocks import SensorError
from sensors.mcc128 import open_spi
from sensors.mcc128.wire import Command
from tests.sensors import invariants
from tests.sensors.rig import Rig, Tap, is_unbroken, ticking_source

QUIRKS = [
    {},
    {"latency": 64},
    {"junk_first": True},
    {"ring": 1001},
    {"granule": 512},
    {"keeps_reply": True, "latency": 5},
    {"busy_start": False, "pads_reads": True, "ring": 5000, "readable_after_overrun": False},
    {"lag": 1, "idle": "repeats", "latency": 40, "start_s": 3e-5},
    {"boot_s": 1.5},
]
BEHAVIORS = {
    "lag": (0, 1, 3),
    "idle": ("zeros", "ones", "repeats"),
    "latency": (0, 64),
    "start_s": (0, 0.015),
    "junk_first": (False, True),
    "whole_from_hz": (0, 18_000_000),
    "ring": (65_536, 1001),
    "granule": (1, 512),
    "keeps_reply": (False, True),
    "pads_reads": (False, True),
}
FAULTS = {
    "overran": lambda rig: rig.board.overrun(),
    "buffer overran": lambda rig: rig.sleep(0.7),
    "stalled": lambda rig: rig.board.stall(),
    "stopped|answer": lambda rig: rig.board.hard_reset(),
    "not answer": lambda rig: rig.board.hang("reset"),
    "does not answer": lambda rig: rig.board.hang("hard_reset"),
    "ADC does not answer": lambda rig: rig.board.hang(6.0),
    "junk reply to the status": lambda rig: rig.board.junk_reply(),
    "junk reply to the data": lambda rig: rig.board.junk_reply(Command.DATA),
    "lost about": lambda rig: rig.board.lose(3001),
}


def damage_status(rig, nth, place, wrong):
    replies = []

    def damage(sent, received):
        if len(sent) != 12 or replies.append(received) or len(replies) != nth:
            return received
        return received[:place] + wrong + received[place + len(wrong) :]

    rig.spi.alter = damage


def test_commands_are_the_bytes_that_the_vendor_library_sends():
    rig = Rig(Tap)
    rig.adc.start()
    rig.sleep(45 / 16_000)
    rig.adc.poll()
    rig.adc.close()
    assert rig.spi.sent == [
        "DB 14 00 00",
        "DB 41 00 00",
        "DB 11 0E 00 00 00 00 00 E7 03 00 05 10 11 12 13 14 15",
        "DB 12 00 00",
        "DB 13 02 00 0E 01",
        "DB 12 00 00",
        "DB 14 00 00",
    ]
    assert (rig.board.mode, rig.adc.identity) == (1, ("MCC 128", "1.01"))


@pytest.mark.parametrize("range_v", [1, 2, 5, 10])
def test_codes_are_inverted_as_the_vendor_converts_them(range_v):
    volts = np.array([-20, -0.75, 0, 0.3, 0.9, 20], np.float32)
    rig = Rig(source=lambda t0, period, n, channels: np.tile(volts, (n, 1)), driver={"range_v": range_v})
    codes = rig.started().segments()[0][-1]
    vendor_v = (65535 - codes.astype(float)) * 2 * range_v / 65536 - range_v
    np.testing.assert_allclose(rig.adc.format.values(codes), vendor_v, atol=2e-6)
    np.testing.assert_allclose(vendor_v, volts.clip(*rig.adc.format.rails), atol=range_v / 65536)
    assert (codes[0], codes[-1]) == (65535, 0)


@pytest.mark.parametrize(
    ("channels", "asked_hz", "true_hz"),
    [((1, 2, 3, 4), 25_000, 25_000), ((1, 2, 3, 4, 5, 6, 8), 14_000, 16e6 / 1143), ((3,), 100, 100)],
)
def test_other_channels_and_rates(channels, asked_hz, true_hz):
    rig = Rig(driver={"channels": channels, "rate_hz": asked_hz}).started().run(0.7)
    (data,) = rig.segments()
    assert rig.adc.format.rate_hz == pytest.approx(true_hz)
    assert len(data) == pytest.approx(true_hz, abs=1.5)
    assert (data // 8000 + 1 == channels).all()


@pytest.mark.parametrize(
    "options",
    [
        *({"channels": channels} for channels in [(), (0, 1), (1, 9), (2, 1), (1, 1), range(1, 8)]),
        *({"rate_hz": rate_hz} for rate_hz in (0, 16_667, float("nan"))),
        {"range_v": 3},
    ],
)
def test_settings_beyond_the_board_are_refused(options):
    with pytest.raises(SensorError, match=r"ADC (channels|rate|range)"):
        Rig(driver=options)


@pytest.mark.parametrize("quirks", QUIRKS, ids=str)
def test_no_sample_is_lost_however_the_board_behaves_or_the_host_stalls(quirks):
    rig = Rig(**quirks).started().run(0.05, 0.001).run(1.2, 0.6)
    (data,) = rig.segments()
    assert (rig.gaps, rig.adc.problem) == ([], "")
    assert is_unbroken(data)
    assert len(data) > 1.54 * 16_000


@pytest.mark.parametrize("idle", BEHAVIORS["idle"])
@pytest.mark.parametrize("lag", BEHAVIORS["lag"])
def test_every_combination_of_behaviors_starts_scans_and_recovers(lag, idle):
    choices = {**BEHAVIORS, "lag": [lag], "idle": [idle]}
    for seed, values in enumerate(itertools.product(*choices.values())):
        quirks = dict(zip(choices, values, strict=True))
        rig = Rig(seed=seed, **quirks)
        rig.adc.start()
        rig.run(0.025, 0.025).run(0.001, 0.001).board.overrun()
        before, after = rig.run(0.02, 0.01).segments()
        assert rig.gaps == ["the ADC's buffer overran"], quirks
        assert is_unbroken(before) and is_unbroken(after), quirks
        assert len(before) >= 0.026 * 16_000 - 512 / 6 - 1, quirks


@pytest.mark.parametrize("last_byte", [0xDB, 0x12, 0x13, 0xFF])
def test_an_idle_line_that_repeats_a_start_byte_or_a_command_is_no_reply(last_byte):
    volts = np.float32((32767 - (last_byte << 8 | 0xDB)) * 5 / 32768)
    rig = Rig(source=lambda t0, period, n, channels: np.full((n, 6), volts), idle="repeats", latency=40)
    (data,) = rig.started().segments()
    assert (len(data), rig.gaps, set(data.flat)) == (4800, [], {last_byte << 8 | 0xDB})


def test_a_reply_may_be_as_late_as_the_makers_library_allows():
    assert is_unbroken(*Rig(idle="ones", latency=4000).started().segments())


def test_the_buffer_lasts_for_65536_samples():
    assert Rig().started().run(0.68, 0.68).gaps == []
    assert Rig().started().run(0.69, 0.69).gaps == ["the ADC's buffer overran"]


@pytest.mark.parametrize("command", [Command.STATUS, Command.DATA])
def test_a_refusal_costs_nothing_unless_it_goes_on(command):
    rig = Rig().started()
    rig.board.refuse(command, 2)
    (data,) = rig.run(0.2).segments()
    assert (len(data), is_unbroken(data), rig.gaps) == (8000, True, [])
    rig.board.refuse(command, 3)
    assert rig.run(0.2).gaps == [f"the ADC refused the {command.name.lower()} command (busy)"]


def test_a_refusal_that_did_cost_samples_is_a_gap():
    rig = Rig(Tap).started()
    refusal = bytes.fromhex("DB 13 03 00 00").ljust(5 + 2 * 96, b"\0")
    rig.spi.alter = lambda sent, received: refusal if len(sent) == len(refusal) else received
    assert rig.run(0.001, 0.001).gaps == ["the ADC lost about 1 ms of samples"]


def test_a_status_that_goes_unanswered_is_asked_again():
    rig = Rig().started()
    rig.board.hang(0.11)
    assert is_unbroken(*rig.run(0.3).segments())
    assert rig.gaps == []


def test_an_idle_board_may_refuse_to_stop():
    rig = Rig(Tap)
    rig.board.refuse(Command.STOP, 10)
    assert is_unbroken(*rig.started().segments())
    assert "DB 42 00 00" not in rig.spi.sent


@pytest.mark.parametrize(
    ("place", "other"), [(3, b"\x09"), (5, bytes(7))], ids=["a longer status", "not yet running"]
)
def test_what_the_makers_library_lets_pass_is_no_fault(place, other):
    rig = Rig(Tap)
    damage_status(rig, 1, place, other)
    assert is_unbroken(*rig.started().segments())
    assert rig.gaps == []


@pytest.mark.parametrize(("whole_from_hz", "used_hz"), [(0, 6_000_000), (18_000_000, 18_000_000)])
def test_the_spi_clock_is_the_one_asked_for_unless_it_loses_bytes(whole_from_hz, used_hz):
    rig = Rig(driver={"spi_hz": 6_000_000}, whole_from_hz=whole_from_hz).started()
    assert (rig.board.max_speed_hz, rig.adc.identity.firmware) == (used_hz, "1.01")


@pytest.mark.parametrize("ppm", [-3000, 0, 3000])
def test_clock_error_is_no_loss_and_blocks_know_their_host_time(ppm):
    asked = []

    def source(t0_s, period_s, scans, channels):
        asked.append((t0_s, t0_s + scans * period_s))
        assert t0_s + (scans - 1) * period_s + 5 * 9.8e-6 <= rig.now_ns / 1e9
        return ticking_source(t0_s, period_s, scans, channels)

    rig = Rig(source=source, ppm=ppm)
    last = rig.started().run(20, 0.5).blocks[-1]
    assert rig.gaps == []
    taken_s = 1 + (last.first + len(last.data) - 1) / (16_000 * (1 + ppm / 1e6))
    assert last.mono_ns / 1e9 == pytest.approx(taken_s, abs=2e-4)
    np.testing.assert_allclose([start for start, _ in asked[1:]], [end for _, end in asked[:-1]], atol=1e-9)


def test_being_descheduled_inside_an_exchange_is_no_fault():
    rig = Rig(Tap).started()
    for delayed in range(12):
        transfers = iter(range(10**6))

        def delay(sent, received, transfers=transfers, delayed=delayed):
            rig.sleep(0.25 * (next(transfers) == delayed))
            return received

        rig.spi.alter = delay
        rig.run(0.2)
    assert rig.gaps == []
    assert is_unbroken(*rig.segments())


@pytest.mark.parametrize("quirks", QUIRKS, ids=str)
@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_gives_one_gap_and_the_scan_comes_back(reason, quirks):
    rig = Rig(**quirks).started()
    FAULTS[reason](rig)
    for _ in range(120):
        if rig.run(0.1).gaps and not rig.adc.problem:
            break
    before, after = rig.segments()
    (gap,) = rig.gaps
    assert any(words in gap for words in reason.split("|"))
    assert is_unbroken(before)
    assert is_unbroken(after)
    assert rig.adc.problem == ""


def test_the_reset_pin_is_the_last_resort():
    soft, hard = Rig().started(), Rig().started()
    soft.board.hang("reset")
    hard.board.hang("hard_reset")
    assert (soft.run(3).hard_resets, hard.run(3).hard_resets) == (0, 1)


def test_a_dead_board_is_retried_at_leisure_and_the_operator_is_told_what_to_do():
    rig = Rig(Tap, driver={"hard_reset": None}).started()
    rig.board.hang("hard_reset")
    rig.run(20)
    assert len(rig.gaps) == 1
    assert 5 < rig.spi.sent.count("DB 42 00 00") < 15
    assert "switch the box off and on" in rig.adc.problem


def test_a_board_that_starts_but_never_samples_is_one_outage():
    rig = Rig(Tap).started()

    def stall_at_once(sent, received):
        rig.board.stall()
        return received

    rig.spi.alter = stall_at_once
    assert len(rig.run(10).gaps) == 1
    assert rig.hard_resets


@pytest.mark.parametrize("manner", ["error", "short", "dies"])
def test_a_failed_data_read_is_a_gap_and_its_bytes_are_never_handed_on(manner):
    rig = Rig(Tap).started()
    reads = []

    def fail_second_read(sent, received):
        if len(sent) != 4095 or reads.append(1) or len(reads) != 2:
            return received
        if manner == "error":
            raise OSError(errno.ETIMEDOUT, "Connection timed out")
        if manner == "short":
            return received[:100]
        rig.board.hang()
        return received[:100].ljust(len(sent), b"\0")

    rig.spi.alter = fail_second_read
    before, after = rig.run(2).segments()
    assert len(rig.gaps) == 1
    assert len(before) == 4800 + 2045 // 6
    assert is_unbroken(before)
    assert is_unbroken(after)


@pytest.mark.parametrize(
    ("nth", "place", "wrong", "words"),
    [
        (1, 1, b"\x13", "junk reply"),
        (1, 2, b"\x03", "wrong length or status"),
        (1, 3, b"\x06", "wrong length"),
        (1, 6, (65_537).to_bytes(3, "little"), "junk count"),
        (1, 6, (20_000).to_bytes(3, "little"), "more samples than there was time for"),
        (2, 6, (9600 - 2045 - 6).to_bytes(3, "little"), "lost about"),
    ],
)
def test_each_field_of_a_status_reply_is_checked(nth, place, wrong, words):
    rig = Rig(Tap).started()
    damage_status(rig, nth, place, wrong)
    (gap,) = rig.run(0.3).gaps
    assert words in gap
    assert [is_unbroken(data) for data in rig.segments()] == [True, True]


def test_a_loss_too_small_for_the_host_clock_rotates_channels_until_a_restart():
    rig = Rig().started()
    rig.board.lose(2)
    assert (rig.run(0.2).blocks[-1].data[-1] // 8000).tolist() == [2, 3, 4, 5, 0, 1]
    rig.blocks.append(rig.adc.restart("PPS moved"))
    assert is_unbroken(rig.run(0.2).segments()[1])
    assert rig.gaps == ["PPS moved"]


@pytest.mark.parametrize("quirks", QUIRKS[:-1], ids=str)
def test_start_takes_over_from_a_process_killed_in_mid_reply(quirks):
    rig = Rig(**quirks).started()
    rig.sleep(0.1)
    rig.board.xfer2(bytes.fromhex("DB130200F401"))
    rig.blocks.clear()
    began_ns = rig.now_ns
    rig.adc.start()
    assert rig.now_ns - began_ns < 10**8, "it should need no reset"
    assert is_unbroken(*rig.run(0.3).segments())


def test_start_frees_a_hung_board():
    rig = Rig()
    rig.board.hang("hard_reset")
    assert is_unbroken(*rig.started().segments())


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ({"firmware": 0x0100}, "firmware 1.00.*1.01"),
        ({"product": 0x0142}, "0x0142, not an MCC 128"),
        ({}, "seated"),
    ],
)
def test_start_says_why_it_cannot(board, words):
    rig = Rig(**board)
    if not board:
        rig.board.hang(1e9)
    with pytest.raises(SensorError, match=words):
        rig.adc.start()
    assert rig.run(1).blocks == []


def test_a_closed_driver_stays_closed():
    rig = Rig(Tap).started()
    rig.adc.close()
    rig.adc.restart("too late")
    rig.run(5)
    assert rig.spi.sent[-1] == "DB 14 00 00"


def test_a_missing_spidev_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "spidev", None)
    with pytest.raises(SensorError, match="spidev package is missing"):
        open_spi()


@given(st.binary(max_size=60))
def test_any_damage_to_replies_is_survived(script):
    invariants.check_adc(script)
