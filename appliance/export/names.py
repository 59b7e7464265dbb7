"""Names of exported files. All are plain ASCII that FAT, Windows and a zip leave as they are."""

import re
import unicodedata

from appliance.storage.stored import StoredTest

_MAX_VEHICLE_LETTERS = 40


def export_name(stored: StoredTest) -> str:
    """Such as `LDW-2022-Citroen-C4-001-3fa9c2`. The fixed ends rule out every name that Windows reserves."""
    letters = unicodedata.normalize("NFKD", stored.setup.vehicle.name)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    vehicle = "-".join(re.findall(r"[A-Za-z0-9]+", unaccented))[:_MAX_VEHICLE_LETTERS].strip("-")
    return "-".join(
        filter(None, ["LDW", "SIMULATED" if stored.test.simulated else "", vehicle, stored.test.id])
    )


def megabytes(count: int) -> str:
    return f"{count / 1e6:,.{0 if count >= 10e6 else 1}f} MB"
