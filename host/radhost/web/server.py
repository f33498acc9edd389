"""Serves the page and its updates. Nothing that a browser sends can change anything."""

import errno
import ipaddress
import json
import logging
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qs, urlsplit

from radhost.errors import UserError
from radhost.model.records import Record
from radhost.web.address import WebAddress
from radhost.web.messages import Heartbeat, Mode
from radhost.web.page import Page
from radhost.web.situation import Situation

log = logging.getLogger(__name__)

Emit = Callable[[Record], None]

# A request is held until there is news (long polling), because a hidden tab's timers may run
# only once a minute.
_SHORTEST_HOLD_S, _LONGEST_HOLD_S = 0.25, 1.0
_MOST_CONNECTIONS = 64
_IDLE_S = 10


class PageServer(socketserver.ThreadingTCPServer):
    """It avoids HTTPServer, which looks its own name up and so can stall where there is no DNS."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = sys.platform != "win32"  # There it would share a port that is in use.
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, address: WebAddress, situation: Situation) -> None:
        self.situation = situation
        self.page = Page()
        self.mode: Mode = "starting"
        self.clock: Callable[[], float] = time.time
        self.asked_at: float | None = None
        self._heartbeat_at = time.monotonic()
        self._host = address.host
        self._connections = threading.BoundedSemaphore(_MOST_CONNECTIONS)
        try:
            self._bind(address)
        except (OSError, TypeError) as error:
            reason = getattr(error, "strerror", None) or "that is no host's name"
            raise UserError(f"{address}: {reason}; give another --web-address") from error
        self._bound = ipaddress.ip_address(self.socket.getsockname()[0])
        log.info("Serving the page on %s, port %d", self._bound, self.server_address[1])
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    @property
    def is_private(self) -> bool:
        return self._bound.is_loopback

    @property
    def url(self) -> str:
        host = socket.gethostname() if self._bound.is_unspecified else self._host
        return f"http://{WebAddress(host, self.server_address[1])}/"

    def follow(
        self, emit: Emit, should_stop: Callable[[], bool]
    ) -> tuple[Emit, Callable[[], bool]]:
        """Wraps a listener's callbacks, so that the page gets its records and its heartbeat."""

        def show_and_emit(record: Record) -> None:
            self.situation.take(record)
            emit(record)

        def note_heartbeat_and_ask() -> bool:
            self._heartbeat_at, self.mode = time.monotonic(), "live"
            return should_stop()

        return show_and_emit, note_heartbeat_and_ask

    def stalled_s(self) -> float:
        return time.monotonic() - self._heartbeat_at if self.mode == "live" else 0.0

    def state(self, session: str, revision: int) -> bytes:
        # The mode is read first. A page stops asking at an ending, so that update must be complete.
        heartbeat = Heartbeat(mode=self.mode, now=self.clock(), stalled=round(self.stalled_s(), 1))
        update = {**heartbeat, **self.situation.update(session, revision)}
        return json.dumps(update, allow_nan=False, separators=(",", ":")).encode()

    def answers_to(self, host_header: str) -> bool:
        """Guards against DNS rebinding, by which a foreign page could read this one."""
        try:
            name = urlsplit(f"//{host_header}").hostname or "localhost"
            is_own = name in ("localhost", self._host.lower())
            return not self.is_private or is_own or ipaddress.ip_address(name).is_loopback
        except ValueError:
            return False

    def close(self) -> None:
        """Lingers if a page is open, so that it learns that this is an orderly end."""
        self.mode = "recording" if self.mode == "recording" else "stopped"
        if self.asked_at is not None and time.monotonic() - self.asked_at < 2 * _LONGEST_HOLD_S:
            time.sleep(_LONGEST_HOLD_S + _SHORTEST_HOLD_S)
        self.shutdown()
        self.server_close()
        log.info("The page is no longer served")

    def verify_request(self, request: Any, client_address: Any) -> bool:
        if not (has_room := self._connections.acquire(blocking=False)):
            log.info("Refused %s: %d connections are open", client_address[0], _MOST_CONNECTIONS)
        return has_room

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except (ConnectionError, TimeoutError) as error:  # A browser may leave at any moment.
            log.debug("%s left: %s", client_address[0], error)
        finally:
            self._connections.release()

    def _bind(self, address: WebAddress) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            super().__init__((address.host, address.port), _Handler)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or not address.may_move:
                raise
            log.info("Port %d is taken, so a free one is used", address.port)
            super().__init__((address.host, 0), _Handler)


class _Handler(BaseHTTPRequestHandler):
    timeout = _IDLE_S

    def do_GET(self) -> None:
        server = self.server
        assert isinstance(server, PageServer)
        path, _, query = self.path.partition("?")
        if not server.answers_to(host := self.headers.get("Host", "")):
            log.info("%s asked for the page by the foreign name %r", self.address_string(), host)
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Use {server.url}")
        elif path == "/":
            self._send("text/html; charset=utf-8", server.page.html().encode())
        elif path == "/state":
            self._send_state(server, {key: last for key, (*_, last) in parse_qs(query).items()})
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        log.debug("%s: %s", self.address_string(), format % args)

    def _send_state(self, server: PageServer, query: dict[str, str]) -> None:
        try:
            session, revision = query.get("session", ""), int(query.get("revision", 0))
        except ValueError:
            self.send_error(HTTPStatus.BAD_REQUEST, explain="A revision is a whole number")
            return
        server.asked_at = time.monotonic()
        if session:
            time.sleep(_SHORTEST_HOLD_S)
            server.situation.wait_for_news(session, revision, _LONGEST_HOLD_S - _SHORTEST_HOLD_S)
        self._send("application/json", server.state(session, revision))

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
