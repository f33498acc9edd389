"""Serves the page, its updates and the metrics, and takes the operator's remarks."""

import errno
import ipaddress
import json
import logging
import re
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Literal
from urllib.parse import parse_qs

from radhost.errors import UserError
from radhost.web import metrics, operator
from radhost.web.address import WebAddress
from radhost.web.desk import Desk, Fate
from radhost.web.messages import Heartbeat, Mode, Picture
from radhost.web.page import Page
from radhost.web.situation import Situation

log = logging.getLogger(__name__)

# A request is held until there is news (long polling), because a hidden tab's timers may run
# only once a minute.
_SHORTEST_HOLD_S, _LONGEST_HOLD_S = 0.25, 1.0
_MOST_CONNECTIONS = 64
_IDLE_S = 10
_RECEIPTS: dict[Fate, tuple[HTTPStatus, str]] = {
    "on disk": (HTTPStatus.OK, "Saved."),
    "in memory": (
        HTTPStatus.ACCEPTED,
        "It holds for now, but the database cannot be written. It will be saved once that is"
        " mended, and lost if the listener ends first.",
    ),
    "waiting": (
        HTTPStatus.SERVICE_UNAVAILABLE,
        "The listener is held up, and has not saved it yet.",
    ),
}


class PageServer(socketserver.ThreadingTCPServer):
    """It avoids HTTPServer, which looks its own name up and so can stall where there is no DNS."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = sys.platform != "win32"  # There it would share a port that is in use.
    request_queue_size = _MOST_CONNECTIONS

    def __init__(
        self,
        address: WebAddress,
        situation: Situation,
        picture: Picture | None = None,
        key: str | None = None,
    ) -> None:
        """With a `key`, whoever has that may write. Without, whoever is at this computer."""
        self.situation, self.key = situation, key
        self.page, self.desk = Page(picture), Desk()
        self.ending: Literal["recording", "stopped"] | None = None
        self.clock: Callable[[], float] = time.time
        self.asked_at: float | None = None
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

    @property
    def mode(self) -> Mode:
        """A listener that fails to start stays "starting", so an open page keeps what it has."""
        if self.desk.turned_at is None and self.ending != "recording":
            return "starting"
        return self.ending or "live"

    def stalled_s(self) -> float:
        turned_at = self.desk.turned_at
        return 0.0 if turned_at is None or self.ending else time.monotonic() - turned_at

    def state(self, session: str, revision: int) -> bytes:
        # The mode is read first. A page stops asking at an ending, so that update must be complete.
        heartbeat = Heartbeat(mode=self.mode, now=self.clock(), stalled=round(self.stalled_s(), 1))
        update = {**heartbeat, **self.situation.update(session, revision)}
        return json.dumps(update, allow_nan=False, separators=(",", ":")).encode()

    def answers_to(self, host_header: str) -> bool:
        """Guards against DNS rebinding, by which a foreign page could read this one."""
        is_own = operator.host_name(host_header) == self._host.lower()
        return not self.is_private or is_own or operator.names_loopback(host_header)

    def close(self) -> None:
        """Lingers if a page is open, so that it learns that this is an orderly end."""
        self.ending = self.ending or "stopped"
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
        given = {key: last for key, (*_, last) in parse_qs(query).items()}
        if not server.answers_to(host := self.headers.get("Host", "")):
            log.info("%s asked for the page by the foreign name %r", self.address_string(), host)
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Use {server.url}")
        elif path == "/":
            self._send("text/html; charset=utf-8", server.page.html().encode())
        elif path == "/state":
            self._send_state(server, given)
        elif path == "/trace":
            self._send_trace(server, given.get("alarm", ""))
        elif path == "/metrics":
            text = metrics.metrics_text(server.situation, server.stalled_s())
            self._send(metrics.CONTENT_TYPE, text.encode(errors="replace"))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    do_HEAD = do_GET

    def do_POST(self) -> None:
        assert isinstance(self.server, PageServer)
        if self.path != "/remark":
            return self.send_error(HTTPStatus.NOT_IMPLEMENTED)
        status, text = self._take_remarks(self.server)
        log.info("A remark from %s: %s", self.address_string(), text)
        return self._send("text/plain; charset=utf-8", text.encode(), status)

    def _take_remarks(self, server: PageServer) -> tuple[HTTPStatus, str]:
        peer, length = self.client_address[0], self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,9}", length) or int(length) > operator.LARGEST_REQUEST:
            return HTTPStatus.BAD_REQUEST, "The request has no length, or is too long."
        body = self.rfile.read(int(length))
        if refusal := operator.refusal(self.headers, peer, server.key):
            return HTTPStatus.UNAUTHORIZED if server.key else HTTPStatus.FORBIDDEN, refusal
        if server.mode != "live":
            return HTTPStatus.CONFLICT, "No listener is running."
        try:
            remarks = operator.remarks_in(body, server.situation, peer, server.clock())
        except ValueError as error:
            return HTTPStatus.BAD_REQUEST, str(error)
        return _RECEIPTS[server.desk.hand_in(remarks)]

    def _send_trace(self, server: PageServer, number: str) -> None:
        alarm = server.situation.alarm(int(number)) if re.fullmatch("[0-9]{1,9}", number) else None
        if server.mode == "starting":  # An open page may ask before the alarms are read.
            return self._send("application/json", b"null")
        if alarm is None:
            return self.send_error(HTTPStatus.NOT_FOUND, explain="There is no such alarm")
        try:
            trace = server.desk.trace(alarm)
        except UserError as error:
            log.info("%s", error)
            trace = None
        return self._send("application/json", json.dumps(trace).encode())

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

    def _send(self, content_type: str, body: bytes, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
