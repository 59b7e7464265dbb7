"""Put a test together from what is on disk, whatever a crash or a bad card has left of it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import structs

from appliance import VERSION
from appliance.errors import InputError
from appliance.judge.recording import Header
from appliance.judge.results import Marks
from appliance.judge.run import judge, unjudged
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from appliance.storage.copies import Copies
from appliance.storage.files import NewerFormatError, sha256
from appliance.storage.mcap_file import read_header, read_recording
from appliance.storage.records import Run, Test
from appliance.storage.stored import (
    TEST_FILE,
    StoredTest,
    numbers_in,
    recording_file,
    run_file,
    setup_file,
    setups_named,
)

log = logging.getLogger(__name__)

T = TypeVar("T")


def load(copies: Copies, test_id: str, tell: Callable[[str], None]) -> StoredTest:
    """Each record from the better of its two copies, or failing both from the recordings' headers."""
    folder, mirrored = copies.folder(test_id), copies.mirrored(test_id)
    behind: dict[str, bytes] = {}

    def best(name: str, kind: type[T]) -> T | None:
        copy = copies.choose(test_id, name, kind, mirrored.get(name))
        if copy and copy[1] != mirrored.get(name):
            behind[name] = copy[1]
        return copy[0] if copy else None

    test = best(TEST_FILE, Test)
    if test is None:
        header = next(_headers(folder), None)
        if header is None:
            raise InputError(
                f"{folder / TEST_FILE} is damaged and no recording can stand in: restore it from an export"
            )
        test = Test(
            id=test_id,
            procedure=header.procedure,
            setup_id=header.setup.fingerprint(),
            simulated=header.simulated,
        )
        behind[TEST_FILE] = msgspec.json.encode(test)
        tell(f"the forms of test {test_id} were lost; its runs have been kept")
    if test.id != test_id:
        raise InputError(f"{folder} holds test {test.id}: give the folder that name again")
    names = sorted(
        {*map(run_file, numbers_in(folder, ".json")), *(n for n in mirrored if n.startswith("runs/"))}
    )
    runs = tuple(sorted(filter(None, (best(name, Run) for name in names)), key=lambda run: run.number))
    setups = {}
    for name in setups_named(test, runs):
        setup = best(setup_file(name), Setup)
        if setup is None:
            setup = next((h.setup for h in _headers(folder) if h.setup.fingerprint() == name), None)
            if setup is None:
                raise InputError(f"{folder / setup_file(name)} is damaged: restore it from an export")
            behind[setup_file(name)] = setup.encode()
        setups[name] = setup
    copies.mend(test_id, behind)
    return StoredTest(folder, test, runs, setups)


def _headers(folder: Path) -> Iterator[Header]:
    """Newest first."""
    for number in sorted(numbers_in(folder, ".mcap"), reverse=True):
        with suppress(InputError):
            yield read_header(folder / recording_file(number))


def unlogged_runs(stored: StoredTest) -> Iterator[tuple[Run, Setup]]:
    """Judge the recordings that never reached the run log."""
    for number in sorted(numbers_in(stored.folder, ".mcap") - {run.number for run in stored.runs}):
        yield judged_run(stored.folder, number, stored.setup, stored.test.procedure)


def judged_run(folder: Path, number: int, setup: Setup, procedure: Procedure) -> tuple[Run, Setup]:
    """A run's first record, from what its file really holds, and the setup that it names.

    `setup` only stands in when the recording is cut before its own.
    """
    path = folder / recording_file(number)
    run = Run(
        number=number,
        marking=None,
        departure=None,
        sha256=sha256(path),
        software=VERSION,
        setup_id=setup.fingerprint(),
        judgement=unjudged("data_gap", "the recording was interrupted", Marks()),
    )
    try:
        recording = read_recording(path)
    except NewerFormatError:
        raise
    except InputError:
        return run, setup
    setup = recording.header.setup
    try:
        judgement = judge(recording, setup, procedure, Marks())
    except (
        Exception
    ) as error:  # A fault of ours must cost neither this run's place in the log nor the next run.
        log.exception("run %d could not be judged", number)
        judgement = unjudged(
            "data_gap", f"the box could not judge this recording ({type(error).__name__})", Marks()
        )
    marking, departure = recording.series
    return structs.replace(
        run, marking=marking, departure=departure, setup_id=setup.fingerprint(), judgement=judgement
    ), setup
