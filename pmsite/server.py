"""Serves the site with waitress."""

import ipaddress
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import reverse
from waitress import create_server, wasyncore
from waitress.channel import HTTPChannel
from waitress.server import BaseWSGIServer

from accounts.errors import Refused
from pmsite.runner import background_work

LOOPBACK = "127.0.0.1"
MAX_REQUEST_BYTES = 2**30
STOPPING_SECONDS = 300  # for requests in flight: as long as the shipped nginx file waits for one


def serve(host: str = LOOPBACK, port: int = 8000, ready: Callable[[str], None] | None = None) -> None:
    """Serve until interrupted. `ready` is given the site's address once the port is open; port 0 picks a free one."""
    if not 0 <= port <= 65535:
        raise Refused(f"A port is a number from 0 to 65535, not {port}.")
    if not _is_loopback(host) and not settings.TENPOINT_URL:
        raise Refused(f"To serve on {host}, set TENPOINT_URL to the address that people will use.")
    application = get_wsgi_application()
    reverse("account_login")  # loads every page now, so that the first visitor does not wait
    sockets: dict[int, Any] = {}
    try:
        server: Any = create_server(
            application,
            map=sockets,
            host=LOOPBACK if host == "localhost" else host,
            port=port,
            threads=8,
            ident="Tenpoint",
            max_request_body_size=MAX_REQUEST_BYTES,
            **_proxy(),
        )
    except (OSError, ValueError) as error:
        raise Refused(
            f"Cannot listen on {host}, port {port}: {error}. Choose another with --host or --port."
        ) from error
    stop = threading.Event()
    if threading.current_thread() is threading.main_thread():
        _stop_on_a_signal(stop)
    if ready:
        shown = f"[{host}]" if ":" in host else host
        ready(settings.TENPOINT_URL or f"http://{shown}:{server.effective_port}")
    sys.stdout.flush()
    with background_work():
        while not stop.is_set():
            wasyncore.loop(timeout=0.5, map=sockets, count=1)
        _finish_requests(sockets)
        server.task_dispatcher.shutdown()
        wasyncore.close_all(sockets)


def _stop_on_a_signal(stop: threading.Event) -> None:
    def begin_stopping(*_: Any) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, begin_stopping)


def _finish_requests(sockets: dict[int, Any]) -> None:
    """Waitress alone would stop reading and writing at once, and give up on its threads after five seconds."""
    for listener in [it for it in sockets.values() if isinstance(it, BaseWSGIServer)]:
        wasyncore.dispatcher.close(listener)  # its own `close` would also end the means of waking the loop
    deadline = time.monotonic() + STOPPING_SECONDS
    while time.monotonic() < deadline:
        wasyncore.loop(timeout=0.1, map=sockets, count=1)
        channels = [it for it in sockets.values() if isinstance(it, HTTPChannel)]
        if not any(it.request or it.requests or it.total_outbufs_len for it in channels):
            return


def _proxy() -> dict[str, Any]:
    """Behind HTTPS, the scheme and the visitor's address are taken from the proxy's headers, and from no one else's."""
    if not settings.HTTPS:
        return {}
    return {
        "trusted_proxy": settings.TENPOINT_PROXY,
        "trusted_proxy_headers": {"x-forwarded-proto", "x-forwarded-for"},
    }


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
