"""Serves the page with waitress, in a thread beside the rest of the box."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.server import create_server

from appliance.box import Box
from appliance.day.attachments import MAX_BYTES
from appliance.day.desk import Desk
from appliance.errors import InputError
from web.app import create_app
from web.pin import load_pin, pin_path

_THREADS = 8


@contextmanager
def serving(box: Box) -> Iterator[str]:
    """Serve until the block ends. Yields what the operator needs to know to open the page."""
    page = box.config.page
    pin = load_pin(page.pin_file, box.store.root)
    desk = Desk(box)
    app = create_app(desk, pin)
    listener = _listen(page.host, page.port)
    # Waitress warns whenever a request waits for a thread, which is no news to an operator.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    channels: dict[int, Any] = {}
    server: Any = create_server(
        app,
        map=channels,
        sockets=[listener],
        threads=_THREADS,
        ident="ldwbox",
        max_request_body_size=2 * MAX_BYTES,  # Up to here the app refuses, in its own words.
        asyncore_use_poll=True,
    )
    thread = threading.Thread(target=server.run, name="page", daemon=True)
    thread.start()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(page.host, page.host)
    url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    where = f"is {pin}" if box.demo else f"is in {pin_path(page.pin_file, box.store.root)}"
    try:
        yield f"The page is at {url}\nThe operator PIN {where}"
    finally:
        server.task_dispatcher.shutdown(timeout=2)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join(2)
        desk.tasks.close()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        cause = (getattr(error, "strerror", "") or str(error)).split(" (while")[0]
        raise InputError(
            f"cannot serve the page on {host}:{port} ({cause}): choose another --port, or a --host "
            "that is an address of this machine"
        ) from error
