import pytest
from hypothesis import given
from hypothesis import strategies as st

from image.boxboot.prepare import read_settings
from image.boxboot.settings import Settings, complete

CLEAN = (
    "# München\nname = Prüffeld 1\npassword = a=b #c;d\npin = 0042\ncountry = DE\nethernet = 10.1.2.3/24\n"
)
MEANT = Settings("Prüffeld 1", "a=b #c;d", "0042", "DE", "10.1.2.3/24")


@pytest.mark.parametrize("name", ["ldwbox.txt", "LDWBOX.TXT", "ldwbox.txt.txt"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_way_of_saving_gives_the_same_settings_and_is_left_alone(tmp_path, name, newline, encoding):
    raw = CLEAN.replace("\n", newline).encode(encoding)
    (tmp_path / name).write_bytes(raw)
    assert read_settings(tmp_path)[0] == MEANT
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [raw]


def test_loose_typing_is_understood(tmp_path):
    (tmp_path / "ldwbox.txt").write_text(
        ' SSID: "Prüffeld 1"\n\nPassword\t=\t“a=b\u00a0#c;d” \nPIN=0042\n'
        "country=de # Bavaria\nethernet= 10.1.2.3"
    )
    assert read_settings(tmp_path) == (MEANT, [])


def test_each_box_makes_its_own_secrets_and_keeps_them(tmp_path):
    made = []
    for box in "abc":
        boot = tmp_path / box
        boot.mkdir()
        settings, notes = read_settings(boot)
        assert notes == []
        assert f"password = {settings.password}\r\npin = {settings.pin}\r\n".encode() in (
            (boot / "ldwbox.txt").read_bytes()
        )
        assert read_settings(boot) == (settings, [])
        made.append(settings)
    assert len({settings.password for settings in made}) == 3
    assert len({settings.pin for settings in made}) > 1


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("password = short", "8 to 63"),
        ("password = " + "x" * 64, "8 to 63"),
        ("password = grüße-grüße", "without accents"),
        ("password =", "8 to 63"),
        ("pin = 12a4", "4 to 12 digits"),
        ("pin = ١٢٣٤", "4 to 12 digits"),
        ("name = " + "ü" * 17, "1 to 32"),
        ("country = Germany", "two-letter"),
        ("ethernet = 10.42.0.7", "outside 10.42.0.0/24"),
        ("ethernet = 195.0.0.255", "an address"),
        ("pasword = abcdefghij", "the settings are name, password"),
        ("abcdefghij", "write a setting as"),
    ],
)
def test_a_bad_line_is_kept_as_a_comment_and_explained(tmp_path, line, reason):
    path = tmp_path / "ldwbox.txt"
    path.write_text(f"# mine\n{line}\n")
    settings, [note] = read_settings(tmp_path)
    assert note.startswith("ldwbox.txt: line 2 was not used")
    assert reason in note
    assert f"\n# {line}\n" in path.read_text()
    assert read_settings(tmp_path) == (settings, [])


def test_the_last_usable_line_wins():
    settings, _, notes = complete("pin = 1111\npin = 2222\npin = x\n")
    assert settings.pin == "2222"
    assert [note[:6] for note in notes] == ["line 1", "line 3"]


def test_the_users_own_file_outranks_the_one_that_the_box_made(tmp_path):
    read_settings(tmp_path)
    (tmp_path / "ldwbox.txt.txt").write_text(CLEAN)
    assert read_settings(tmp_path) == (MEANT, ["The settings are those in ldwbox.txt.txt."])


@pytest.mark.parametrize("raw", [b"#" * 70_000, b"{\\rtf1 pin = 1234}", b"pin\0\0\0 = 1"], ids=len)
def test_an_unusable_file_is_kept_and_the_box_can_still_be_reached(tmp_path, raw):
    (tmp_path / "ldwbox.txt").write_bytes(raw)
    settings, [note] = read_settings(tmp_path)
    assert settings.password in note
    assert settings.pin in note
    assert (tmp_path / "ldwbox.txt").read_bytes() == raw


@given(st.lists(st.tuples(st.sampled_from(["name=", "password=", "pin=", "ethernet=", ""]), st.text())))
def test_whatever_is_typed_the_next_boot_has_the_same_settings(lines):
    settings, text, _ = complete("\n".join(map("".join, lines)))
    assert complete(text) == (settings, text, [])
