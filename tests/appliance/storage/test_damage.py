"""Whatever happens to one copy, a run that was shown comes back unchanged."""

import json
import random
import shutil
import sqlite3

import numpy as np
import pytest
from mcap.reader import make_reader

from appliance.cli.main import run
from appliance.errors import InputError
from appliance.storage.mcap_file import RecordingWriter, read_recording
from appliance.storage.store import Store
from sensors.blocks import Samples


def reopened(data):
    with Store(data) as store:
        return store.get(), list(store.notices)


def logged(data):
    db = sqlite3.connect(data / "runs.sqlite")
    try:
        return db.execute("SELECT run, departure, result FROM runs ORDER BY run").fetchall()
    finally:
        db.close()


def forget_database(data):
    for path in data.glob("runs.sqlite*"):
        path.unlink()


LOG = [(1, "left", "pass"), (2, "right", "fail")]


def test_the_run_log_can_be_queried_in_sqlite(data):
    assert logged(data) == LOG


def test_a_wal_cut_at_any_byte_loses_nothing(data, shown, tmp_path):
    wal = (data / "runs.sqlite-wal").read_bytes()
    for length in [0, 1, 31, 32, 33, *random.Random(1).sample(range(len(wal)), 20)]:
        copy = shutil.copytree(data, tmp_path / "copy", ignore=shutil.ignore_patterns("*.mcap"))
        (copy / "runs.sqlite-wal").write_bytes(wal[:length])
        stored, _ = reopened(copy)
        assert (stored.test, stored.runs, logged(copy)) == (shown.test, shown.runs, LOG)
        shutil.rmtree(copy)


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_database_is_rebuilt_from_the_files(data, shown, seed):
    reopened(data)
    path, rng = data / "runs.sqlite", random.Random(seed)
    content = bytearray(path.read_bytes())
    at = rng.randrange(len(content)) if seed > 3 else (0, 60, 100, 3900)[seed]
    content[at : at + 300] = rng.randbytes(300)[: len(content) - at]
    path.write_bytes(content[: rng.randrange(len(content))] if seed % 4 == 3 else content)

    with Store.for_reading(data) as reader:
        assert reader.get().runs == shown.runs
    stored, _ = reopened(data)
    assert (stored.test, stored.runs, logged(data)) == (shown.test, shown.runs, LOG)


def test_a_rebuilt_database_is_announced_and_the_damaged_one_kept(data):
    forget_database(data)
    (data / "runs.sqlite").write_bytes(b"not a database" * 500)
    assert "rebuilt" in reopened(data)[1][0]
    assert (data / "runs.sqlite.damaged-1").read_bytes() == b"not a database" * 500


@pytest.mark.parametrize("pattern", ["test.json", "runs/0002.json", "setups/*.json"])
@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b.replace(b"0.", b"1.", 1), None])
def test_a_damaged_record_is_restored_from_the_database(data, shown, pattern, damage):
    [path] = data.glob(f"tests/*/{pattern}")
    whole = path.read_bytes()
    path.write_bytes(damage(whole)) if damage else path.unlink()
    stored, notices = reopened(data)
    assert (stored.test, stored.runs, stored.setups) == (shown.test, shown.runs, shown.setups)
    assert path.read_bytes() == whole
    assert "restored" in notices[0]


def test_the_recordings_alone_give_the_results_back(data, shown):
    forget_database(data)
    for path in data.rglob("*.json"):
        path.unlink()
    stored, notices = reopened(data)
    assert stored.runs == shown.runs
    assert stored.test.simulated
    assert "forms" in notices[0]


def test_a_recording_cut_at_any_byte_comes_back_as_an_invalid_run_with_its_data(data, shown):
    [path] = data.glob("tests/*/runs/0001.mcap")
    whole, last_scans = path.read_bytes(), 0
    for length in sorted([0, 5, 400, *random.Random(2).sample(range(len(whole) - 20_000), 8)]):
        forget_database(data)
        path.with_suffix(".json").unlink()
        path.write_bytes(whole[:length])
        with Store.for_reading(data) as store:
            first, second = store.get().runs
        assert (first.judgement.result, second) == ("invalid", shown.runs[1])
        assert "data_gap" in first.judgement.reasons
        assert path.stat().st_size == length
        if first.marking:
            scans = sum(len(b.data) for b in read_recording(path).blocks if isinstance(b, Samples))
            assert scans >= last_scans
            last_scans = scans
    assert last_scans > 8 * 16_000


def test_a_flipped_bit_never_gives_wrong_samples(data):
    [path] = data.glob("tests/*/runs/0001.mcap")
    whole, rng = path.read_bytes(), random.Random(3)
    good = [b.data.tobytes() for b in read_recording(path).blocks if isinstance(b, Samples)]
    for at in rng.sample(range(60_000, len(whole)), 15):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        got = [b.data.tobytes() for b in read_recording(path).blocks if isinstance(b, Samples)]
        assert got == good[: len(got)]


def test_a_small_file_that_unpacks_to_a_huge_one_is_not_unpacked(data):
    [path] = data.glob("tests/*/runs/0001.mcap")
    recording = read_recording(path)
    writer = RecordingWriter(path, recording.header)
    writer.add([Samples(0, 0, np.zeros((6_000_000, 6), "<u2"), 0)])
    writer.finish(recording.ending)
    assert path.stat().st_size < 100_000
    assert (read_recording(path).blocks, read_recording(path).ending) == ([], None)


def test_a_shown_run_outlives_its_recording_but_is_not_judged_from_a_changed_one(data, shown):
    [path] = data.glob("tests/*/runs/0001.mcap")
    path.write_bytes(path.read_bytes()[:1000])
    stored, _ = reopened(data)
    assert stored.runs == shown.runs
    with pytest.raises(InputError, match="has changed"):
        stored.judge_again(stored.runs[0])


def test_any_mcap_reader_finds_the_set_up_and_a_channel_to_plot(data):
    with next(data.glob("tests/*/runs/0001.mcap")).open("rb") as file:
        reader = make_reader(file)
        [header] = [json.loads(m.data) for _, _, m in reader.iter_messages("/header")]
        plot = [(schema.encoding, json.loads(m.data)) for schema, _, m in reader.iter_messages("/plot")]
        span = reader.get_summary().statistics
    assert (header["version"], header["simulated"], header["setup"]["vehicle"]["name"]) == (
        2,
        True,
        "Simulated sedan",
    )
    assert plot[0][0] == "jsonschema"
    assert (plot[0][1]["distance_m"], plot[-1][1]["distance_m"]) == pytest.approx((0.9, -1.0), abs=0.15)
    assert 12 < (span.message_end_time - span.message_start_time) / 1e9 < 17


def test_a_second_writer_is_refused_and_a_reader_is_not(data, capsys):
    with Store(data):
        with pytest.raises(InputError, match="in use by another ldwbox"):
            Store(data, patience_s=0)
        assert run(["runs", "--data", str(data), "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["runs"]) == 2


@pytest.mark.parametrize("what", ["database", "record"])
def test_data_from_a_newer_release_is_refused_untouched(data, what):
    reopened(data)
    [path] = data.glob("tests/*/runs/0001.json")
    if what == "record":
        path.write_bytes(path.read_bytes().replace(b'{"version":2', b'{"version":4', 1))
    else:
        db = sqlite3.connect(data / "runs.sqlite")
        db.execute("PRAGMA user_version=2")
        db.close()
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer ldwbox"):
        Store(data)
    assert path.read_bytes() == before
    assert not list(data.rglob("*.damaged-*"))


@pytest.mark.parametrize(
    "pattern", ["box.json", "tests/*/test.json", "tests/*/runs/0002.json", "tests/*/setups/*"]
)
def test_a_flipped_bit_in_a_version_is_damage_and_no_newer_release(data, shown, pattern):
    [path] = data.glob(pattern)
    whole = path.read_bytes()
    at = whole.index(b'"version":') + len(b'"version":')
    for bit in range(8):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :])
        stored, _ = reopened(data)
        assert (stored.test, stored.runs, stored.setups) == (shown.test, shown.runs, shown.setups)
        assert pattern == "box.json" or path.read_bytes() == whole


def test_a_flipped_bit_in_the_databases_version_has_it_rebuilt(data):
    reopened(data)
    db = sqlite3.connect(data / "runs.sqlite")
    db.execute("PRAGMA user_version=3")
    db.close()
    assert "rebuilt" in reopened(data)[1][0]
    assert logged(data) == LOG


def test_run_numbers_are_never_reused(data, shown):
    with Store(data) as store:
        (store.get().folder / "runs/0007.mcap").touch()
        assert [store.next_number(shown.test.id) for _ in range(2)] == [8, 9]


def test_a_folder_with_no_tests_is_one_line_and_is_not_created(tmp_path, capsys):
    assert run(["runs", "--data", str(tmp_path / "typo")]) == 2
    assert "holds no tests" in capsys.readouterr().err
    assert not (tmp_path / "typo").exists()
