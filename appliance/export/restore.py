"""`ldwbox import`: a bundle's test into a data folder, whole or not at all, and never at a loss."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from appliance.errors import InputError
from appliance.export import names
from appliance.export.check import Check, check_records, check_sums
from appliance.export.contents import Progress, part, raw_files, records
from appliance.export.lineage import lineage, listed
from appliance.export.manifest import Manifest
from appliance.export.source import Source
from appliance.export.writing import staging, sync_tree
from appliance.storage.files import set_aside, sha256, write_safely
from appliance.storage.store import Store
from appliance.storage.stored import TEST_FILE, StoredTest


@dataclass(frozen=True)
class Imported:
    stored: StoredTest
    outcome: Literal["new", "updated", "same", "older"]
    manifest: Manifest
    mended: list[str]
    """Recordings and pictures that were missing or damaged here."""


@dataclass(frozen=True)
class _Some(StoredTest):
    """Has the store take only these files."""

    wanted: frozenset[str] = frozenset()

    def files(self) -> list[str]:
        return [name for name in super().files() if name in self.wanted]


def import_bundle(source: Source, data: Path, progress: Progress) -> Imported:
    source.manifest()  # What is no bundle at all should not leave a new data folder behind.
    with Store(data) as store, staging(store.root) as root:
        check = check_sums(source, part(progress, 0, 0.7), root)
        if not check.differences:
            check_records(check, root, part(progress, 0.7, 1), recompute=False)
        if check.differences or check.stored is None:
            more = f" ({len(check.differences)} differences in all)" if check.differences[1:] else ""
            raise InputError(
                f"{source.name} is damaged, so nothing was imported: {check.differences[0]}{more}. "
                "Copy or export it again; `ldwbox verify` lists what differs"
            )
        sync_tree(root)
        if check.stored.test.id in store.ids():
            imported = _update(store, check, check.stored)
        else:
            imported = Imported(store.adopt(check.stored), "new", check.manifest, [])
        if imported.outcome in ("new", "updated"):
            write_safely(_receipt(store, imported.stored), _forms_digest(imported.stored))
            store.change_settings(current=imported.stored.test.id)
        return imported


def _update(store: Store, check: Check, incoming: StoredTest) -> Imported:
    here = store.get(incoming.test.id)
    receipt = _receipt(store, here)
    imported = receipt.read_bytes() if receipt.is_file() else None
    untouched = imported == _forms_digest(here)
    found = lineage(here, incoming, not untouched, not untouched and imported != _forms_digest(incoming))
    if found.only_here and found.only_there:
        raise InputError(
            f"{check.source.name} and {store.root} each have something of test {here.test.id} "
            f"that the other lacks (here: {listed(found.only_here)}; "
            f"in the bundle: {listed(found.only_there)}): "
            "import it into another --data folder"
        )
    known = raw_files(here)
    mended = [name for name in known if _mends(check, here, name, known[name])]
    wanted = set(mended)
    if found.only_there:
        before = records(here)
        wanted |= {name for name, record in records(incoming).items() if record != before.get(name)}
        wanted |= {name for name in raw_files(incoming).keys() - known if names.STORED + name in check.sound}
    for name in wanted:
        if (name in mended or name.endswith(".mcap")) and (here.folder / name).exists():
            set_aside(here.folder / name)
    if wanted:
        here = store.adopt(
            _Some(incoming.folder, incoming.test, incoming.runs, incoming.setups, frozenset(wanted))
        )
    outcome: Literal["updated", "same", "older"] = (
        "updated" if found.only_there else "older" if found.only_here else "same"
    )
    return Imported(here, outcome, check.manifest, mended)


def _mends(check: Check, here: StoredTest, name: str, recorded: str | None) -> bool:
    entry = check.sound.get(names.STORED + name)
    if entry is None or entry.path in check.manifest.lost:
        return False
    try:
        found = sha256(here.folder / name)
    except OSError:
        return True
    # A picture is named by the start of its sum.
    right = recorded or Path(name).stem
    return entry.sha256.startswith(right) and not found.startswith(right)


def _receipt(store: Store, stored: StoredTest) -> Path:
    """Tells a later import whether the forms have been typed in here since this one."""
    return store.root / "imported" / f"{stored.test.id}.sha256"


def _forms_digest(stored: StoredTest) -> bytes:
    return sha256(stored.folder / TEST_FILE).encode()
