"""Stored tests to report on, with every sheet filled in or with awkward text."""

import hashlib
import io
from dataclasses import replace

import numpy as np
from msgspec import structs
from PIL import Image, ImageDraw

from appliance.storage import sheets
from appliance.storage.files import write_safely
from appliance.storage.records import Attachment, Change, Instrument, LineCheck
from appliance.storage.stored import attachment_file

MARKUP = '#panic("x") *b* $1$ <w:t>&amp;</svg> ]] \\u{41} @ref // Škoda Ñandú Ωμέγα Москва'
AWKWARD = f"{MARKUP} \x00\x0b\x1b\u202e {'W' * 90}"

DETAILS = {
    "lab_name": "Example Vehicle Test Lab",
    "lab_address": "1 Track Road\nExample City, CA 90000",
    "report_number": "EX-LDW-26-01",
    "report_date": "2026-06-18",
    "authors": "First Author, Test Engineer; Second Author, Staff Engineer",
    "report_units": "US",
    "markings_condition": "Very good",
    "vin": "1ABCD23EFGH456789",
    "gvwr_kg": 2100.0,
    "air_temperature_c": 20.0,
    "wind_mps": 4.0,
    "odometer_m": 160934.4,
    **dict.fromkeys(sheets.CORNER_WEIGHTS, 400.0),
}


def details(line=None, long=None):
    """A value for every field but the template's wording. With `line` and `long`, each text gets those."""
    plain = {"number": 240_000.0, "date": "2026-06-15", "yes_no": True, "choice": "Final"}
    values = {f.key: plain.get(f.type, f"Example {f.label.lower()}") for f in sheets.FIELDS}
    values = {key: value for key, value in values.items() if sheets.BY_KEY[key].sheet != "wording"} | DETAILS
    texts = {"text": line, "long_text": long}
    return values | {f.key: texts[f.type] for f in sheets.FIELDS if texts.get(f.type)}


def picture(stored, section, caption, size, seed=0, kind="JPEG"):
    """Colors with grain, so that it weighs about what a photograph does."""
    random = np.random.default_rng(seed)
    image = Image.fromarray(random.integers(60, 220, (4, 4, 3), np.uint8)).resize(size, Image.BICUBIC)
    image = Image.fromarray(np.asarray(image) + random.integers(0, 12, (size[1], size[0], 1), np.uint8))
    ImageDraw.Draw(image).ellipse((0, 0, min(size), min(size)), outline="black", width=6)
    data = io.BytesIO()
    image.save(data, kind)
    name = f"{hashlib.sha256(data.getvalue()).hexdigest()[:16]}.{'jpg' if kind == 'JPEG' else 'png'}"
    write_safely(stored.folder / attachment_file(name), data.getvalue())
    return Attachment(file=name, section=section, caption=caption)


def with_test(stored, **fields):
    return replace(stored, test=structs.replace(stored.test, **fields))


def filled(stored, photos=3, long_side=800):
    wide, tall = (long_side, long_side * 3 // 4), (long_side * 3 // 4, long_side)
    attachments = [
        picture(stored, "photo", caption, tall if n % 3 == 2 else wide, n)
        for n, caption in enumerate(sheets.PHOTO_CAPTIONS[:photos])
    ]
    attachments.append(picture(stored, "manual", "Lane departure warning", tall, 99, "PNG"))
    attachments.append(picture(stored, "logo", "", (600, 200), 98))
    calibration = {
        "serial": "A-1001",
        "calibrated_by": "Example Metrology",
        "calibrated": "2026-01-05",
        "due": "2027-01-05",
    }
    instruments = [
        structs.replace(one, range="As rated", accuracy="1 %", model=one.model or "Model 1", **calibration)
        for one in sheets.DEFAULT_INSTRUMENTS
    ]
    checks = [
        LineCheck(
            marking=marking,
            departure=side,
            distance_m=0.012,
            spread_m=0.002,
            passed=True,
            gps_s=stored.runs[0].judgement.events["gate"] - 100,
            setup_id=stored.test.setup_id,
        )
        for marking, side in stored.test.procedure.series()
    ]
    return with_test(
        stored,
        details=details(),
        attachments=tuple(attachments),
        instruments=tuple(instruments),
        line_checks=tuple(checks),
        attested=tuple(item.code for item in stored.test.procedure.attest[:1]),
    )


def awkward(stored):
    """Markup, control characters, unbroken words and pages of notes wherever a user can type."""
    long = f"{AWKWARD}\n" + "line\n" * 70 + "Many words follow. " * 150 + "THE-END"
    setup = structs.replace(stored.setup, vehicle=structs.replace(stored.setup.vehicle, name=AWKWARD))
    procedure = stored.test.procedure
    procedure = structs.replace(procedure, name="W" * 60, title=AWKWARD * 3, caveat=AWKWARD * 5)
    stored = with_test(
        stored,
        procedure=procedure,
        details=details(AWKWARD, AWKWARD * 2) | {"limitations": long},
        attachments=(
            picture(stored, "photo", AWKWARD, (900, 9)),
            picture(stored, "manual", AWKWARD, (60, 90)),
            picture(stored, "logo", "", (60, 90)),
        ),
        instruments=(Instrument(**dict.fromkeys(Instrument.__struct_fields__, AWKWARD)),),
        changes=(Change(what=AWKWARD, old={AWKWARD: [1, 2]}, new=AWKWARD, reason=AWKWARD, number=1),),
    )
    runs = (structs.replace(stored.runs[0], notes=long),)
    return replace(stored, runs=runs, setups={**stored.setups, stored.test.setup_id: setup})


def without_runs(stored):
    return replace(stored, runs=())


def with_distances(run, distance_m):
    """The run as if every alert had come at this distance."""
    alerts = {
        kind: structs.replace(alert, used=structs.replace(alert.used, distance_m=distance_m))
        for kind, alert in run.judgement.alerts.items()
    }
    return structs.replace(
        run, judgement=structs.replace(run.judgement, alerts=alerts, distance_m=distance_m)
    )
