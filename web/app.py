"""The Flask application."""

import msgspec
from flask import Flask, Response

from appliance.box import Box
from appliance.judge.scoring import Summary

MAX_BODY_BYTES = 30_000_000


def create_app(box: Box, pin: str) -> Flask:
    app = Flask(__name__)

    @app.get("/api/status")
    def status() -> Response:
        return Response(msgspec.json.encode(box.monitor.status()), mimetype="application/json")

    @app.get("/api/runs")
    def runs() -> Response:
        stored = box.store.current()
        empty = Summary(overall="incomplete", passed=0, counted=0, series=(), runs=(), procedure="")
        return Response(msgspec.json.encode(stored.summary if stored else empty), mimetype="application/json")

    return app
