"""Checking a bundle: its sums, that its files agree with each other, and its results against the raw data."""

import hashlib
import io
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, islice, zip_longest
from pathlib import Path

from appliance import VERSION
from appliance.errors import InputError
from appliance.export import earlier, histories, names, provenance, raw, same_result, views
from appliance.export.contents import Progress, part, raw_files, records
from appliance.export.manifest import Entry, Manifest, is_record, sums_text
from appliance.export.source import Source, UnreadableError
from appliance.export.writing import write_file
from appliance.judge.open_points import named_runs
from appliance.judge.scoring import Summary
from appliance.runlog.workbook import read_sheets
from appliance.storage.files import NewerFormatError, decode_record
from appliance.storage.mcap_file import read_recording
from appliance.storage.records import Run
from appliance.storage.stored import StoredTest, attachment_file, read_folder, recording_file, setup_file


@dataclass
class Check:
    source: Source
    manifest: Manifest
    digest: str
    """Of the manifest."""
    sound: dict[str, Entry] = field(default_factory=dict)
    """The files that match their sums."""
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stored: StoredTest | None = None
    recomputed: int = 0

    @property
    def same_release(self) -> bool:
        return self.manifest.software == VERSION


def check_sums(source: Source, progress: Progress, unpack_to: Path | None = None) -> Check:
    """The test's folder is copied to `unpack_to` as it is read, so that what is kept is what was checked."""
    check = Check(source, *source.manifest())
    listed = {entry.path: entry for entry in check.manifest.files}
    if unpack_to:
        needed = sum(size for name, size in source.sizes.items() if name.startswith(names.STORED))
        if needed > shutil.disk_usage(unpack_to).free:
            raise InputError(
                f"{unpack_to.parent} has no room for the {names.megabytes(needed)} of {source.name}: "
                "free some space"
            )
    for done, (name, entry) in enumerate(listed.items()):
        progress(done / len(listed), "Checking sums")
        if problem := _against_entry(source, entry, unpack_to):
            check.differences.append(problem)
        else:
            check.sound[name] = entry
    extra = sorted(source.sizes.keys() - listed.keys() - {names.MANIFEST})
    check.differences += [f"{name[:200]} is extra: the manifest does not list it" for name in extra]
    return check


def _against_entry(source: Source, entry: Entry, unpack_to: Path | None) -> str | None:
    size, digest = source.sizes.get(entry.path), hashlib.sha256()
    if size is None:
        return f"{entry.path} is missing"
    if size != entry.bytes:
        return f"{entry.path} has changed: it has {size:,} bytes, not {entry.bytes:,}"

    def hashed() -> Iterator[bytes]:
        for chunk in source.chunks(entry.path, entry.bytes):
            digest.update(chunk)
            yield chunk

    try:
        if unpack_to and entry.path.startswith(names.STORED):
            write_file(unpack_to, entry.path, hashed())
        else:
            for _ in hashed():
                continue
    except UnreadableError as error:
        return str(error)
    except (FileExistsError, IsADirectoryError, NotADirectoryError):
        return f"{entry.path} is both a file and a folder"
    return None if digest.hexdigest() == entry.sha256 else f"{entry.path} has changed: its SHA-256 differs"


def check_records(check: Check, root: Path, progress: Progress, recompute: bool) -> None:
    """`root` holds the test's folder: it is the bundle itself, or where that was unpacked."""
    try:
        # A record that is not as listed has been reported, and its size is bounded by nothing.
        on_disk = [
            name for name in {*check.source.sizes, *(e.path for e in check.manifest.files)} if is_record(name)
        ]
        if not set(on_disk) <= check.sound.keys():
            check.notes.append("the results were not checked, since the test's records are not sound")
            return
        stored = check.stored = read_folder(root / names.STORED)
        _check_listing(check, stored)
        if recompute or check.same_release:
            _check_views(check, stored)
        for done, run in enumerate(stored.runs):
            progress(done / len(stored.runs), f"Checking run {run.number}")
            _check_run(check, stored, run, recompute)
    except InputError as error:
        inside = str(error).replace(f"{root / names.STORED}{os.sep}", names.STORED)
        if isinstance(error, NewerFormatError):
            raise NewerFormatError(f"{check.source.name}: {inside}") from error
        check.differences.append(inside)


def verify(source: Source, scratch: Path, progress: Progress) -> Check:
    check = check_sums(source, part(progress, 0, 0.1), None if source.folder else scratch)
    check_records(check, source.folder or scratch, part(progress, 0.1, 1), recompute=True)
    for release, runs in groupby(sorted(check.stored.runs if check.stored else (), key=_release), _release):
        if release != VERSION:
            check.notes.append(
                f"ldwbox {release[:40]} judged {named_runs(run.number for run in runs)}, so only verdicts "
                f"and distances were compared with those of {VERSION}"
            )
    check.differences += [f"{name} was already lost or damaged at export" for name in check.manifest.lost]
    return check


def _release(run: Run) -> str:
    return run.software


def _check_listing(check: Check, stored: StoredTest) -> None:
    """The manifest must list just what the records call for: a file cannot go by losing its line too."""
    manifest, test, found = check.manifest, stored.test, check.differences
    if (manifest.test, manifest.vehicle, manifest.simulated) != (
        test.id,
        stored.setup.vehicle.name,
        test.simulated,
    ):
        found.append(f"{names.MANIFEST} describes another test than {names.STORED} holds")
    listed = {entry.path: entry.sha256 for entry in manifest.files}
    needed = {
        *names.ALWAYS,
        *[names.RUNS_CSV] * (manifest.version > 1),
        *names.captioned_files(stored),
        *(names.STORED + name for name in (*records(stored), *raw_files(stored))),
        *(names.history_file(run.number, suffix) for run in stored.runs for suffix in (".csv", ".mat")),
    }
    allowed = needed | {names.history_file(run.number, ".mf4") for run in stored.runs}
    allowed |= {names.raw_file(run.number, suffix) for run in stored.runs for suffix in names.RAW_SUFFIXES}
    found += [f"{name} is missing from the manifest" for name in sorted(needed - {*listed, *manifest.lost})]
    found += [
        f"{name} is extra: it belongs to no part of this test" for name in sorted(listed.keys() - allowed)
    ]
    for name, sha256 in raw_files(stored).items():
        path = names.STORED + name
        if sha256 and listed.get(path, sha256) != sha256 and path not in manifest.lost:
            found.append(f"{path} has changed since it was recorded")
    for caption, file in names.captioned_files(stored).items():
        original = names.STORED + attachment_file(file)
        if listed.get(caption) != listed.get(original) and {caption, original}.isdisjoint(manifest.lost):
            found.append(f"{caption} is no copy of {original}")
    for name, setup in stored.setups.items():
        path = names.STORED + setup_file(name)
        if name not in (setup.fingerprint(), listed.get(path, "")[: len(name)]):
            found.append(f"{path} has changed: it is not the setup that its name stands for")
    # A run that a full disk or a damaged card swallowed leaves the same gap as one taken out.
    for what, numbers in (
        ("run", {run.number for run in stored.runs}),
        ("audit entry", {change.number for change in stored.changes()}),
    ):
        if absent := [*islice((n for n in range(1, max(numbers, default=0)) if n not in numbers), 10)]:
            check.notes.append(
                f"there is no {what} {', '.join(map(str, absent))}, though there are later ones"
            )


def _check_views(check: Check, stored: StoredTest) -> None:
    """Make the run log and its like again from the records."""
    try:
        fresh = {**views.text_files(stored), names.SUMS: sums_text(check.manifest.files)}
        fresh[names.RUN_LOG_XLSX] = views.workbook(stored)
    except (ArithmeticError, ValueError, TypeError) as error:
        raise InputError(f"{names.STORED} holds values that no test can have ({error})") from error
    for name, expected in fresh.items():
        if name not in check.sound:
            continue
        try:
            data = check.source.read(check.sound[name])
            if check.same_release or name == names.SUMS:
                problem = _view_difference(name, data, expected)
            else:
                problem = earlier.view_difference(name, data, expected, stored.summary)
        except InputError as error:
            check.differences.append(str(error))
        else:
            basis = "manifest" if name == names.SUMS else "test's records"
            check.differences += [f"{name} does not agree with the {basis}: {problem}"] * bool(problem)


def _view_difference(name: str, data: bytes, expected: bytes) -> str:
    if data == expected:
        return ""
    if name == names.RESULTS:
        filed, fresh = (decode_record(one, Summary, name) for one in (data, expected))
        return same_result.first(same_result.differences(filed, fresh))
    if name == names.RUN_LOG_XLSX:
        books = [
            [line for sheet in read_sheets(one, name).values() for line in sheet] for one in (data, expected)
        ]
        return next((f"see row {(a or b).number}" for a, b in zip_longest(*books) if a != b), "")
    lines = zip_longest(io.BytesIO(data), io.BytesIO(expected))
    return next(f"see line {n}" for n, (a, b) in enumerate(lines, start=1) if a != b)


def _check_run(check: Check, stored: StoredTest, run: Run, recompute: bool) -> None:
    findings = list(provenance.operator_marks(run))
    entry = check.sound.get(names.STORED + recording_file(run.number))
    if entry and entry.sha256 == run.sha256:
        try:
            recording = read_recording(stored.recording_path(run))
        except NewerFormatError:
            raise
        except InputError:
            recording = None
        findings += provenance.against_recording(stored, run, recording)
        if recompute:
            findings += _recomputed(check, stored, run)
    elif recompute:
        findings.append(("its result cannot be recomputed without its recording", False))
    for text, accounted in findings:
        (check.notes if accounted else check.differences).append(f"run {run.number}: {text}")


def _recomputed(check: Check, stored: StoredTest, run: Run) -> Iterator[provenance.Finding]:
    try:
        fresh = stored.judge_again(run)
        history = stored.history(run)
        motion = histories.as_csv(histories.histories(stored, run, history))
        signals = raw.raw_signals(stored, run, history) if check.same_release else {}
    except Exception as error:  # The box logs such a run as invalid. Any other result is unproven.
        yield f"its recording cannot be judged ({type(error).__name__})", run.judgement.result == "invalid"
        return
    check.recomputed += 1
    if run.software != VERSION:
        findings = list(earlier.against_today(run, fresh))
    else:
        problem = same_result.first(same_result.differences(run.judgement, fresh))
        findings = [(f"its result does not recompute: {problem}", False)] if problem else []
    yield from findings
    name = names.history_file(run.number, ".csv")
    if name in check.sound and all(accounted for _, accounted in findings):
        data = check.source.read(check.sound[name])
        if not histories.same_motion(data, motion, measured_only=not check.same_release):
            yield f"{name} does not agree with the recording", False
    for suffix, expected in signals.items():
        name = names.raw_file(run.number, suffix)
        if name in check.sound and not _same_raw(check, check.sound[name], expected):
            yield f"{name} does not agree with the recording", False
        elif name not in check.manifest.lost and all(entry.path != name for entry in check.manifest.files):
            yield f"{name} is missing from the manifest", False


def _same_raw(check: Check, entry: Entry, expected: bytes) -> bool:
    """Only a time or a rate may differ between machines, and the command that quotes them."""
    if not entry.path.endswith(".json"):
        return entry.sha256 == hashlib.sha256(expected).hexdigest()
    filed, fresh = (
        decode_record(one, raw.Sidecar, entry.path) for one in (check.source.read(entry), expected)
    )
    return not any(same_result.differences(filed, fresh))
