import re
import tomllib
from pathlib import Path

import pytest

from appliance.cli.main import run
from appliance.config import Config
from appliance.errors import InputError
from appliance.procedure.file import dump_procedure, load_procedure, parse_procedure, shipped
from appliance.setup.file import dump_setup, parse_setup
from appliance.tomlfile import load_toml, parse_toml


def edited(old, new, name="ncap-2013"):
    text = dump_procedure(load_procedure(name))
    assert old in text
    return parse_procedure(text.replace(old, new).encode(), "lab.toml")


@pytest.mark.parametrize("name", ["ncap-2013", "eu-2021-646", "euro-ncap-2026"])
def test_a_printed_procedure_is_the_shipped_one(name, tmp_path, capsys):
    assert name in shipped()
    assert run(["procedures", name.upper()]) == 0
    (tmp_path / "copy.toml").write_text(capsys.readouterr().out, "utf-16")
    assert load_procedure(str(tmp_path / "copy.toml")) == load_procedure(name)
    assert load_procedure(name).name == name


def test_the_list_names_the_default_and_the_caveats(capsys):
    assert run(["procedures"]) == 0
    out = capsys.readouterr().out
    assert "ncap-2013 (default)" in out and "not a Euro NCAP score" in out


def test_a_changed_copy_cannot_pass_for_the_shipped_one():
    changed = edited("latest_m = -0.3", "latest_m = -0.5")
    assert (changed.name, changed.warning.latest_m) == ("ncap-2013 (modified)", -0.5)
    text = dump_procedure(changed)
    assert parse_procedure(text.encode(), "again") == changed
    assert parse_procedure(text.replace("ncap-2013 (modified)", "NCAP 2013").encode(), "again") == changed
    assert edited('"ncap-2013"', '"ours"').name == "ours"


def test_clauses_may_be_left_out():
    procedure = edited("\nclause = ", "\n# ", "eu-2021-646")
    assert procedure.speed.clause == procedure.attest[0].clause == "not stated"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("passes_per_series = 3", "passes_per_series = 6", "more than the 5 runs_per_series"),
        ("passes_overall = 20", "passes_overall = 31", "more than the 30 runs"),
        ("runs_per_series = 5", "runs_per_series = 5.5", "whole number"),
        ("earliest_m = 0.75", "earliest_m = -0.75", "not above latest_m"),
        ("min_mps = 0.1", "min_mps = 0.7", "not below max_mps"),
        ('["gate", "end"]', '["end", "gate"]', "yaw_rate, during: end does not come before gate"),
        ('["start", "end"]', '["start", "finish"]', "use one of .*steer"),
        ("approach_m = 60.0", "", "either approach_m or approach_s"),
        ("approach_m = 60.0", "approach_m = 60.0\napproach_s = 2", "not both"),
        ("latest_m = -0.3", "latest_m = -1.2", "latest_m: -1.2 lies beyond"),
        ("no_alert_at_m = -0.3", "no_alert_at_m = -1.2", "no_alert_at_m: -1.2 lies beyond"),
        ("no_alert_at_m = -0.3", "no_alert_at_m = 2", "before the gate"),
        ("end_m = -1.0", "end_m = 1.0", "below 0"),
        (
            '"haptic", "visual", "discrete"]\nkinds_needed = 1',
            "]\nkinds_needed = 2",
            "more than the 1 in kinds",
        ),
        ('"audible", "haptic"', '"audible", "sound"', "audible is listed twice"),
        ("targets_mps = [0.5]", "targets_mps = [0.7]", "a run at 0.7 would be invalid"),
        ("[72.4]", "[72,4]", "a point, not a comma"),
        ("distinct_lateral_mps = 0.0", "distinct_lateral_mps = 0.2", "never be completed, since only 3"),
        ("capture_kph = 12.0", "capture_kph = 1", "would not be recorded"),
        ("limit_dps", "limit", 'did you mean "limit_dps"'),
        ("[onset]", "[onsets]", 'did you mean "onset"'),
        ("ends_at_alert = false", "ends_at_alert = False", "small letters"),
        ("version = 2", "version = 3", "version 3"),
        ("min_sun_deg = 15.0", "temperature_c = [45, 5]", "lowest first"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(InputError, match=f"^lab.toml.*{message}"):
        edited(old, new)


def test_a_series_needs_enough_targets_and_a_direction_a_listed_kind():
    with pytest.raises(InputError, match="only 5 allowed"):
        edited(", 0.7]", "]", "euro-ncap-2026")
    with pytest.raises(InputError, match="audible is not in kinds"):
        edited("directional_kinds = []", 'directional_kinds = ["audible"]', "euro-ncap-2026")


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match='did you mean "ncap-2013"'):
        load_procedure("ncap2013")


def test_the_box_config_is_read_the_same_way(tmp_path):
    config = parse_toml(b"\xef\xbb\xbf[adc]\r\nrange_v = 10.0\r\nrate_hz = 8000", "box.toml", Config)
    assert (config.adc.range_v, config.adc.rate_hz) == (10, 8000)
    with pytest.raises(InputError, match="adc, range_v: -5 is not known: use one of 1, 2, 5, 10"):
        parse_toml(b"[adc]\nrange_v = -5", "box.toml", Config)
    with pytest.raises(InputError, match=r"absent\.toml: No such file"):
        load_toml(tmp_path / "absent.toml", Config)


def keys(table):
    for key, value in table.items():
        inner = [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]
        yield from [found for item in inner for found in keys(item)] or [key]


def test_the_manual_has_every_key_and_an_example_that_reads():
    docs = Path(__file__).parents[3] / "docs" / "reference"
    page = (docs / "procedures.md").read_text("utf-8")
    used = {key for name in shipped() for key in keys(tomllib.loads(dump_procedure(load_procedure(name))))}
    assert [key for key in used if f"`{key}`" not in page] == []
    page = (docs / "setup.md").read_text("utf-8")
    setup, warnings = parse_setup(re.search(r"(?s)```toml(.*?)```", page)[1].encode(), "example")
    assert (setup.missing(), warnings) == ([], [])
    assert [key for key in keys(tomllib.loads(dump_setup(setup))) if f"`{key}`" not in page] == []


def test_the_manual_s_example_limits_warning_excursion_and_rebound():
    page = (Path(__file__).parents[3] / "docs/reference/procedures.md").read_text("utf-8")
    text = re.sub(
        r"\[keeping\].*?\n\n", "", dump_procedure(load_procedure("eu-2021-646-lane-keep")), flags=re.S
    )
    procedure = parse_procedure((text + page.split("```toml")[1].split("```")[0]).encode(), "lab.toml")
    assert (procedure.warning.latest_m, procedure.keeping.least_m, procedure.keeping.rebound_m) == (-0.3,) * 3
