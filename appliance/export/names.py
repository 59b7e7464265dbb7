"""Names of exported files. All are plain ASCII that FAT, Windows and a zip leave as they are."""

import re
import unicodedata

from appliance.storage.stored import StoredTest

MANIFEST = "manifest.json"
SUMS = "SHA256SUMS"
README = "README.txt"
REPORT = "report.pdf"
RUN_LOG_CSV = "run-log.csv"
RUN_LOG_XLSX = "run-log.xlsx"
RUNS_CSV = "runs.csv"
RESULTS = "results.json"
AUDIT_TRAIL = "audit-trail.csv"
SETUP = "setup.toml"
PROCEDURE = "procedure.toml"
ALWAYS = (SUMS, README, REPORT, RUN_LOG_CSV, RUN_LOG_XLSX, RESULTS, AUDIT_TRAIL, SETUP, PROCEDURE)
"""In a bundle of any version."""
RAW_SUFFIXES = (".wav", ".ncom", ".toml", ".json")
STORED = "test/"
"""Holds the test's own folder, as a data folder has it."""

_MAX_SLUG_LETTERS = 40
_ATTACHMENT_FOLDERS = {"photo": "photographs", "manual": "manual", "logo": "logo"}


def export_name(stored: StoredTest) -> str:
    """Such as `LDW-2022-Citroen-C4-001-3fa9c2`. The fixed ends rule out every name that Windows reserves."""
    simulated = "SIMULATED" if stored.test.simulated else ""
    return "-".join(filter(None, ["LDW", simulated, _slug(stored.setup.vehicle.name), stored.test.id]))


def history_file(number: int, suffix: str) -> str:
    return f"histories/run-{number:04d}{suffix}"


def raw_file(number: int, suffix: str) -> str:
    return f"raw/run-{number:04d}{suffix}"


def captioned_files(stored: StoredTest) -> dict[str, str]:
    """For each photograph and manual page, a name made from its caption, and the name it is stored by."""
    names = {}
    for section, folder in _ATTACHMENT_FOLDERS.items():
        attachments = [one for one in stored.test.attachments if one.section == section]
        for place, one in enumerate(attachments, start=1):
            stem = f"{place:02d}-{_slug(one.caption)}".rstrip("-")
            names[f"{folder}/{stem}.{one.file.rpartition('.')[2]}"] = one.file
    return names


def megabytes(count: int) -> str:
    return f"{count / 1e6:,.{0 if count >= 10e6 else 1}f} MB"


def _slug(text: str) -> str:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "-".join(re.findall(r"[A-Za-z0-9]+", unaccented))[:_MAX_SLUG_LETTERS].strip("-")
