"""What goes into a bundle, one file at a time, so that memory does not grow with the number of runs."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import msgspec

from appliance import VERSION
from appliance.acquire.memory import release_freed
from appliance.errors import InputError
from appliance.export import histories, manifest, names, raw, views
from appliance.export.manifest import Entry, Manifest
from appliance.export.source import CHUNK_BYTES
from appliance.storage.stored import (
    TEST_FILE,
    StoredTest,
    attachment_file,
    recording_file,
    run_file,
    setup_file,
    setups_named,
)

log = logging.getLogger(__name__)

Progress = Callable[[float, str], None]
"""Gets the fraction done, and what is being done."""
Put = Callable[[str, Iterable[bytes]], None]
"""Stores a file under its name in the bundle."""

_REPORT_SHARE = 0.45


def part(progress: Progress, first: float, last: float) -> Progress:
    return lambda fraction, doing: progress(first + fraction * (last - first), doing)


def records(stored: StoredTest) -> dict[str, object]:
    """The test's JSON files by their names in its folder."""
    return {
        **{setup_file(name): stored.setups[name] for name in setups_named(stored.test, stored.runs)},
        **{run_file(run.number): run for run in stored.runs},
        TEST_FILE: stored.test,
    }


def raw_files(stored: StoredTest) -> dict[str, str | None]:
    """Its other files, each with the SHA-256 that the records hold for it, if they hold one."""
    return {
        **{attachment_file(one.file): None for one in stored.test.attachments},
        **{recording_file(run.number): run.sha256 for run in stored.runs},
    }


def raw_bytes(stored: StoredTest) -> int:
    """A bundle is always larger than this."""
    total = 0
    for name in raw_files(stored):
        with suppress(OSError):
            total += (stored.folder / name).stat().st_size
    return total


def file_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def write_contents(
    stored: StoredTest, put: Put, scratch: Path, progress: Progress, invalid_plots: bool = False
) -> Manifest:
    """Everything but the manifest, which the caller stores last.

    An export may be the only way to get a test off a failing card. So a recording that is gone or
    damaged, or a file that cannot be made, does not stop it: the manifest lists it as lost.
    """
    # A snapshot may still hold superseded setups, which the same test read back from the bundle will not.
    stored = replace(stored, setups={n: stored.setups[n] for n in setups_named(stored.test, stored.runs)})
    packer = _Packer(put)
    progress(0.0, "Building the report")
    packer.make(
        names.REPORT, lambda: _report(stored, scratch, part(progress, 0, _REPORT_SHARE), invalid_plots)
    )
    for done, run in enumerate(stored.runs):
        part(progress, _REPORT_SHARE, 1)(done / len(stored.runs), f"Writing run {run.number}")
        name = recording_file(run.number)
        packer.copy(names.STORED + name, stored.folder / name, run.sha256)
        packer.add_run(stored, run.number)
    progress(1.0, "Writing the run log")
    for caption, file in names.captioned_files(stored).items():
        packer.copy(caption, stored.folder / attachment_file(file))
    for name in dict.fromkeys(attachment_file(one.file) for one in stored.test.attachments):
        packer.copy(names.STORED + name, stored.folder / name)
    for name, record in records(stored).items():
        packer.add(names.STORED + name, [msgspec.json.encode(record)])
    for name, data in views.text_files(stored).items():
        packer.add(name, [data])
    packer.add(names.RUN_LOG_XLSX, [views.workbook(stored)])
    packer.files.sort(key=lambda entry: entry.path)
    packer.add(names.SUMS, [manifest.sums_text(packer.files)])
    made = Manifest(
        format="ldwbox-bundle",
        version=manifest.VERSION,
        software=VERSION,
        test=stored.test.id,
        vehicle=stored.setup.vehicle.name,
        simulated=stored.test.simulated,
        lost=tuple(packer.lost),
        files=tuple(packer.files),
    )
    return manifest.parse_manifest(made.encode(), f"the bundle of test {stored.test.id}")


def lost_warning(made: Manifest) -> str:
    """Empty when nothing is lost."""
    more = f" and {len(made.lost) - 3} more" if len(made.lost) > 3 else ""
    listed = f"{', '.join(made.lost[:3])}{more}"
    return listed and f"the bundle is not whole, since these were damaged or could not be made: {listed}"


def write_report(stored: StoredTest, path: Path, progress: Progress, invalid_plots: bool) -> None:
    """A disk's failure stays an OSError, for the caller to explain: the path means nothing to the user."""
    from appliance.report.build import build_report

    try:
        build_report(
            stored,
            path,
            invalid_plots=invalid_plots,
            progress=lambda fraction: progress(fraction, "Building the report"),
        )
    except InputError as error:
        if isinstance(error.__cause__, OSError):
            raise error.__cause__ from None
        raise


def _report(stored: StoredTest, scratch: Path, progress: Progress, invalid_plots: bool) -> bytes:
    path = scratch / names.REPORT
    try:
        write_report(stored, path, progress, invalid_plots)
        release_freed()  # What the typesetter freed would otherwise lie under all that the export loads next.
        return path.read_bytes()
    finally:
        path.unlink(missing_ok=True)


class _Packer:
    def __init__(self, put: Put) -> None:
        self._put = put
        self.files: list[Entry] = []
        self.lost: list[str] = []

    def add(self, name: str, chunks: Iterable[bytes]) -> None:
        digest, sizes = hashlib.sha256(), []

        def counted() -> Iterator[bytes]:
            for chunk in chunks:
                digest.update(chunk)
                sizes.append(len(chunk))
                yield chunk

        self._put(name, counted())
        self.files.append(Entry(name, sum(sizes), digest.hexdigest()))

    def copy(self, name: str, path: Path, sha256: str | None = None) -> None:
        """What is left of a damaged file is still evidence, and goes along."""
        whole = path.is_file()

        def readable() -> Iterator[bytes]:
            nonlocal whole
            try:
                yield from file_chunks(path)
            except OSError:
                whole = False

        if whole:
            self.add(name, readable())
        if not whole or sha256 not in (None, self.files[-1].sha256):
            self.lost.append(name)

    def make(self, name: str, maker: Callable[[], bytes | None]) -> None:
        """`maker` gives None when there is nothing to put in the file."""
        try:
            data = maker()
        except OSError:
            raise
        except Exception as error:
            log.warning("%s could not be made: %s: %s", name, type(error).__name__, error)
            self.lost.append(name)
        else:
            if data is not None:
                self.add(name, [data])

    def add_run(self, stored: StoredTest, number: int) -> None:
        run = stored.run(number)
        history = cache(lambda: stored.history(run))
        data = cache(lambda: histories.histories(stored, run, history()))
        for suffix in histories.suffixes():
            self.make(
                names.history_file(number, suffix), partial(lambda s: histories.encode(data(), s), suffix)
            )
        signals = cache(lambda: raw.raw_signals(stored, run, history()))
        for suffix in names.RAW_SUFFIXES:
            self.make(names.raw_file(number, suffix), partial(lambda s: signals().get(s), suffix))
