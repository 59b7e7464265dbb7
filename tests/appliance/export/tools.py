"""Small stored tests, and ways to damage or forge their bundles."""

import hashlib
import io
import json
import shutil
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import NamedTuple

from msgspec import structs
from PIL import Image

from appliance.cli.main import run
from appliance.export import views
from appliance.procedure.model import Cell
from appliance.sim.script import keeping_run
from appliance.storage import review
from appliance.storage.records import Attachment
from appliance.storage.store import Store
from appliance.storage.stored import read_folder
from tests.harness import Bench

VEHICLE = 'Citroën C4 "ë" <b>&/\\:*?'
NOTE = '=HYPERLINK("x"), café\nsecond line'
PHOTO = "0123456789abcdef.png"


class Ran(NamedTuple):
    code: int
    out: str
    err: str


def ldwbox(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        code = run([str(argument) for argument in arguments])
    return Ran(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def drive_varied(data):
    """Runs 1 to 5: a pass, a late warning, no warning, a dead vibration sensor, too fast."""
    with Bench(data) as bench:
        test_id, setup = bench.stored.test.id, bench.stored.setup
        named = structs.replace(setup, vehicle=structs.replace(setup.vehicle, name=VEHICLE))
        review.change_setup(bench.store, test_id, named)
        bench.step(0.25)
        bench.drive(
            bench.script(),
            bench.script(departure="right", alert_m=-0.45),
            bench.script(alert_m=None),
            bench.script(departure="right", unplugged=("haptic",)),
            bench.script(speed_mps=21.5),
        )
        review.set_notes(bench.store, test_id, 1, NOTE)
        (bench.stored.folder / "files").mkdir()
        Image.new("RGB", (80, 60), "teal").save(bench.stored.folder / "files" / PHOTO)
        photo = Attachment(file=PHOTO, section="photo", caption="Vue de l'arrière: CON")
        bench.store.save_test(test_id, details={"driver": "Zoë"}, attachments=(photo,))


def drive_one(data):
    with Bench(data) as bench:
        bench.drive(bench.script())


def drive_keeping(data):
    """Runs 1 to 3 at a road edge, with rear tires and no alert: turned back in time, too late, and never."""
    with Bench(data, "euro-ncap-2026-road-edge") as bench:
        test, setup = bench.stored.test, bench.stored.setup
        vehicle = structs.replace(
            setup.vehicle, rear_left_m=(-1.1, -0.95, 0.48), rear_right_m=(-1.1, 0.89, 0.48)
        )
        review.change_setup(bench.store, test.id, structs.replace(setup, vehicle=vehicle, alerts=()))
        cells = [
            Cell("road_edge", *aims) for aims in (("right", 0.3, 70), ("right", 0.5, 80), ("right", 0.6, 70))
        ]
        bench.store.save_test(test.id, cells=tuple(cell.key for cell in cells))
        bench.step(0.25)
        bench.drive(*map(partial(keeping_run, test.procedure), cells, ("good", "late", "absent")))


def stored_in(data):
    with Store.for_reading(data) as store:
        return store.get()


def copied(folder, to):
    return shutil.copytree(folder, to)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit_json(path, edit):
    value = json.loads(path.read_bytes())
    edit(value)
    path.write_text(json.dumps(value))


def flip(path, at=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if at is None else at] ^= 1
    path.write_bytes(data)


def reseal(bundle):
    """Refresh every sum, as somebody who edits a bundle on purpose would."""

    def entry(name):
        data = (bundle / name).read_bytes()
        return {"path": name, "bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}

    files = [entry(name) for name in sorted(contents(bundle).keys() - {"manifest.json", "SHA256SUMS"})]
    (bundle / "SHA256SUMS").write_text("".join(f"{one['sha256']}  {one['path']}\n" for one in files))
    edit_json(bundle / "manifest.json", lambda manifest: manifest.update(files=[*files, entry("SHA256SUMS")]))


def forge(bundle):
    """Also bring the run log and the rest into line with the edited records."""
    stored = read_folder(bundle / "test")
    for name, data in views.text_files(stored).items():
        (bundle / name).write_bytes(data)
    (bundle / "run-log.xlsx").write_bytes(views.workbook(stored))
    reseal(bundle)
