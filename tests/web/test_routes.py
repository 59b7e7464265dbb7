"""The routes' guards and refusals, and that the manual lists them all."""

import io
import re
import socket
from dataclasses import replace
from pathlib import Path

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from appliance.config import Config, PageConfig
from appliance.day.desk import Desk
from appliance.errors import InputError
from tests.appliance.day.rig import stepped
from web.app import create_app
from web.pin import PinGate, WaitError, load_pin
from web.server import serving

PIN = "2468"
ROOT = Path(__file__).parents[2]
PARTS = {"test_id": "1", "marking": "solid", "departure": "left", "kind": "audible", "section": "photo"}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=8), inner, max_size=3),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    config = Config(page=PageConfig(port=0, names=("ldwbox.local",)))
    with stepped(tmp_path_factory.mktemp("data"), config=config) as started:
        started.drive(started.script())
        yield started


@pytest.fixture(scope="module")
def app(bench):
    return create_app(bench.desk, PIN)


def signed_in(app):
    client = app.test_client()
    client.environ_base["HTTP_X_CSRF_TOKEN"] = client.post("/api/session", json={"pin": PIN}).json["token"]
    return client


def paths(app, method):
    rules = [rule for rule in app.url_map.iter_rules() if method in rule.methods and "/api/" in rule.rule]
    return [re.sub(r"<(?:\w+:)?(\w+)>", lambda found: PARTS.get(found[1], "1"), rule.rule) for rule in rules]


def test_runs_and_status_need_no_login(app, bench):
    client = app.test_client()
    assert client.get("/api/runs").json == msgspec.json.decode(msgspec.json.encode(bench.stored.summary))
    status = client.get("/api/status").json
    assert (status["simulated"], status["ready"], status["ins"]["fixed"]) == (True, True, True)
    assert {"name", "state", "value", "mend"} == set(client.get("/api/doctor").json[0])


def test_an_empty_box_answers_in_the_same_shape(app, tmp_path):
    with stepped(tmp_path, None) as empty:
        client = create_app(empty.desk, PIN).test_client()
        assert client.get("/api/runs").json.keys() == app.test_client().get("/api/runs").json.keys()
        assert client.get("/api/overview").json["next"]["name"] == "tests"
        assert client.get("/api/tests/1/audit").status_code == 404


def test_every_change_needs_the_pin_the_token_and_the_boxs_own_origin(app, bench):
    stranger, operator, revision = app.test_client(), signed_in(app), bench.store.revision
    token = {"X-CSRF-Token": operator.environ_base["HTTP_X_CSRF_TOKEN"]}
    others = {"X-CSRF-Token": signed_in(app).environ_base["HTTP_X_CSRF_TOKEN"]}
    del operator.environ_base["HTTP_X_CSRF_TOKEN"]
    for path in set(paths(app, "POST")) - {"/api/session"}:
        assert stranger.post(path, json={}, headers=token).status_code == 401
        assert operator.post(path, json={}).status_code == 403
        assert operator.post(path, json={}, headers=others).status_code == 403
        assert (
            operator.post(path, json={}, headers={**token, "Origin": "http://localhost:1"}).status_code == 403
        )
    assert bench.store.revision == revision
    assert stranger.post("/api/session", data=f'{{"pin": "{PIN}"}}').status_code == 415


def test_a_phone_stays_signed_in_over_a_restart_but_not_a_new_pin(app, bench):
    response = app.test_client().post("/api/session", json={"pin": PIN})
    assert re.search("HttpOnly; SameSite=Strict", response.headers["Set-Cookie"])
    cookie = {"Cookie": response.headers["Set-Cookie"].split(";")[0]}

    def token(pin, headers):
        client = create_app(bench.desk, pin).test_client(use_cookies=False)
        return client.get("/api/session", headers=headers).json["token"]

    assert token(PIN, cookie) == response.json["token"]
    assert token("1357", cookie) is None
    assert token(PIN, {"Cookie": cookie["Cookie"].replace("=", "=0")}) is None


def test_guessing_is_slowed_even_for_the_right_pin():
    now_s = [0.0]
    gate, guesses = PinGate(PIN, lambda: now_s[0]), 0
    for now_s[0] in range(86_400):
        try:
            guesses += not gate.admits("0000")
        except WaitError:
            continue
    assert 288 <= guesses <= 300
    with pytest.raises(WaitError, match="wait"):
        gate.admits(PIN)
    now_s[0] += 300
    assert gate.admits(PIN)


@pytest.mark.parametrize(
    ("host", "code"),
    [
        ("127.0.0.1:8080", 200),
        ("[::1]", 200),
        ("LDWbox.local.", 200),
        ("other.test", 421),
        ("127.0.0.1.test", 421),
    ],
)
def test_only_the_boxs_own_names_are_answered(app, host, code):
    assert app.test_client().get("/api/runs", headers={"Host": host}).status_code == code


def test_the_policy_allows_nothing_inline_or_foreign_and_no_script_writes_markup(app):
    for path in ("/", "/static/app.js", "/api/nothing"):
        with app.test_client().get(path) as response:
            policy = response.headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'")
        assert {source for rule in policy.split(";") for source in rule.split()[1:]} == {"'none'", "'self'"}
    assert app.test_client().get("/static/../pin.py").status_code == 404
    for script in (ROOT / "web/static").rglob("*.js"):
        assert not re.search(
            r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", script.read_text("utf-8")
        )


def test_a_real_box_has_no_demo_controls(bench):
    real = create_app(Desk(replace(bench.box, demo=None)), PIN)
    assert signed_in(real).post("/api/demo/alert").status_code == 404


def test_refusals_are_one_line_and_name_the_field_or_file(app, bench):
    client = signed_in(app)
    reply = client.post("/api/tests/1/details", json={"key": "wind_mps", "text": "-1"})
    assert (reply.status_code, reply.json["field"]) == (400, "wind_mps")
    reply = client.post("/api/tests", json={"name": "Car", "procedure": str(ROOT / "pyproject.toml")})
    assert reply.json["error"].startswith("choose one of ncap-2013")
    reply = client.post("/api/tests/1/setup.toml?name=a%0Ab.toml", data=b"[vehicel]")
    assert re.fullmatch(r"a b\.toml: .*vehicle.*", reply.json["error"])
    size = {"CONTENT_LENGTH": "30000001"}
    reply = client.post(
        "/api/tests/1/pictures/photo?name=big.jpg", input_stream=io.BytesIO(), environ_overrides=size
    )
    assert reply.status_code == 413
    assert "big.jpg" in reply.json["error"]
    assert "limit is 30 MB" in reply.json["error"]
    assert (
        client.post("/api/tests/1/series/solid/left/void", json={"void": True, "reason": " "}).json["field"]
        == "reason"
    )
    assert bench.stored.runs[0].judgement.result == "pass"


def test_a_change_on_one_phone_changes_the_stamp_that_all_poll(app):
    operator, watcher = signed_in(app), app.test_client()
    before = watcher.get("/api/status").json["page"]["stamp"]
    assert (
        watcher.get("/api/overview").json["stamp"]
        == before
        == watcher.get("/api/status").json["page"]["stamp"]
    )
    operator.post("/api/tests/1/series/botts/left/start-over")
    assert watcher.get("/api/status").json["page"]["stamp"] != before


def test_sound_is_served_in_ranges_as_safari_asks_for_it(app):
    reply = app.test_client().get("/api/tests/1/runs/1/sound.wav", headers={"Range": "bytes=0-3"})
    assert (reply.status_code, reply.data) == (206, b"RIFF")


def test_the_video_that_keeps_the_screen_awake_is_served_in_ranges(app):
    with app.test_client().get("/static/awake.mp4", headers={"Range": "bytes=4-7"}) as reply:
        assert (reply.status_code, reply.mimetype, reply.data) == (206, "video/mp4", b"ftyp")


def test_no_body_makes_a_route_fail(tmp_path):
    with stepped(tmp_path) as bench:
        bench.drive(bench.script())
        app = create_app(bench.desk, PIN)
        client = signed_in(app)
        slow = ("/selftest", "/pictures/photo", "/session", "/download")
        bodies = {}
        for path in (path for path in paths(app, "POST") if not path.endswith(slow)):
            view = app.view_functions[app.url_map.bind("localhost").match(path, "POST")[0]]
            keys = [
                name for name in view.__annotations__ if name not in ("return", "number", "index", "file")
            ]
            bodies[path] = st.fixed_dictionaries(
                {key: st.text() | JSON for key in keys if f"<{key}" not in path and key not in PARTS}
            )

        @settings(max_examples=12)
        @given(st.fixed_dictionaries(bodies))
        def answered(chosen):
            for path, body in chosen.items():
                assert client.post(path, json=body).status_code < 500, path
            for path in paths(app, "GET"):
                assert client.get(path).status_code < 500, path

        answered()


def test_every_route_in_the_manual_is_served(app):
    manual = (ROOT / "docs/reference/api.md").read_text("utf-8")
    short = {"TEST": "/api/tests/*", "SERIES": "/api/tests/*/series/*/*", "RUN": "/api/tests/*/runs/*"}
    listed = {
        (method, re.sub(r"[A-Z]{2,}", "*", re.sub("^[A-Z]+", lambda found: short[found[0]], path)))
        for method, path in re.findall(r"`(GET|POST) ([^`?]+)", manual)
    }
    served = {
        (method, re.sub(r"<.*?>", "*", rule.rule))
        for rule in app.url_map.iter_rules()
        for method in rule.methods & {"GET", "POST"}
        if rule.rule.startswith("/api")
    }
    assert len(listed) > 60
    assert listed <= served


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_pin_file_is_read_as_notepad_saves_it(tmp_path, encoding):
    (tmp_path / "pin").write_bytes("0042 \r\n".encode(encoding))
    assert load_pin(str(tmp_path / "pin"), tmp_path) == "0042"


def test_a_pin_is_made_once_and_a_bad_one_is_never_replaced(tmp_path):
    assert load_pin("", tmp_path) == load_pin("", tmp_path) == (tmp_path / "pin.txt").read_text().strip()
    (tmp_path / "pin.txt").write_text("123")
    with pytest.raises(InputError, match="4 to 12 digits"):
        load_pin("", tmp_path)
    with pytest.raises(InputError, match="absent"):
        load_pin(str(tmp_path / "absent"), tmp_path)


def test_a_real_box_keeps_its_pin_quiet_and_a_taken_port_is_one_line(bench):
    real = replace(bench.box, demo=None)
    with serving(real) as greeting:
        assert re.fullmatch(r"The page is at http://127\.0\.0\.1:\d+/\n.*PIN is in .*pin\.txt", greeting)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = Config(page=PageConfig(port=taken.getsockname()[1]))
        with (
            pytest.raises(InputError, match=r"^cannot serve [^\n]*--port"),
            serving(replace(real, config=config)),
        ):
            pass
