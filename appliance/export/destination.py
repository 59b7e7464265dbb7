"""`ldwbox export`: making a folder the bundle without destroying anything that cannot be made again."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from appliance.errors import InputError
from appliance.export import names
from appliance.export.check import check_sums
from appliance.export.contents import Progress
from appliance.export.lineage import lineage, listed
from appliance.export.manifest import Manifest
from appliance.export.source import folder_source, is_litter
from appliance.export.writing import is_staging, staging, sync_folder, write_folder, write_zip
from appliance.storage.stored import StoredTest, read_folder


def export_to(stored: StoredTest, out: Path, progress: Progress, invalid_plots: bool = False) -> Manifest:
    """`out` may be missing, empty, or an untouched earlier bundle of this test; or else name a new zip."""
    with writing_to(out):
        if out.suffix.lower() == ".zip" and not out.is_dir():
            if out.exists():
                raise InputError(f"{out} exists already: delete it, or give another name")
            out.parent.mkdir(parents=True, exist_ok=True)
            return write_zip(stored, out, progress, invalid_plots)
        return _to_folder(stored, out, progress, invalid_plots)


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "free some space" if error.errno == errno.ENOSPC else "check the path and its permissions"
        raise InputError(f"{out} cannot take the export ({error.strerror}): {fix}") from error


def _to_folder(stored: StoredTest, out: Path, progress: Progress, invalid_plots: bool) -> Manifest:
    """The bundle is made inside `out` and then moved up, since `out` itself may be a mount point."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file: give a new or empty folder")
    existed = out.exists()
    _earlier(stored, out)
    out.mkdir(parents=True, exist_ok=True)
    try:
        with staging(out) as folder:
            new, old = folder / "new", folder / "old"
            new.mkdir()
            made = write_folder(stored, new, progress, invalid_plots)
            # Looked at again, since somebody may have saved a file there meanwhile.
            if earlier := _earlier(stored, out):
                kept = {entry.path for entry in earlier.files} - set(earlier.lost)
                if only_there := sorted(kept & set(made.lost)):
                    raise _refused(
                        out, f"holds {only_there[0]}, which this export would lose: import it first"
                    )
            old.mkdir()
            for path in sorted(_holdings(out), key=lambda path: path.name != names.MANIFEST):
                path.rename(old / path.name)
            for path in sorted(new.iterdir(), key=lambda path: path.name == names.MANIFEST):
                sync_folder(out)
                path.rename(out / path.name)
            sync_folder(out)
    except BaseException:
        if not existed:
            with suppress(OSError):
                out.rmdir()
        raise
    return made


def _passing(name: str) -> bool:
    return is_litter(name) or is_staging(name)


def _holdings(out: Path) -> list[Path]:
    return [path for path in out.iterdir() if not _passing(path.name)] if out.exists() else []


def _earlier(stored: StoredTest, out: Path) -> Manifest | None:
    """The manifest of a bundle in `out` that may be replaced. Anything else there is refused."""
    if not _holdings(out):
        return None
    if not (out / names.MANIFEST).is_file():
        raise _refused(out, "is not empty")
    try:
        source = folder_source(out, _passing)
        if (test_id := source.manifest()[0].test) != stored.test.id:
            raise InputError(f"it is of test {test_id}")
        check = check_sums(source, lambda *_: None)
        if changed := sorted(source.sizes.keys() - check.sound.keys() - {names.MANIFEST}):
            raise InputError(f"{changed[0][:100]} was changed or added")
        if ahead := lineage(read_folder(out / names.STORED), stored, forms_typed_here=False).only_here:
            raise InputError(f"it has another or later state of {listed(ahead)}")
    except InputError as error:
        raise _refused(out, f"holds a bundle that must not be replaced ({error})") from error
    return check.manifest


def _refused(out: Path, why: str) -> InputError:
    return InputError(f"{out} {why}; give a new or empty folder")
