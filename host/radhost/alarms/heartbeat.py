"""Tells a dead man's switch, and systemd's watchdog, that the site is being watched."""

import logging
import math
import os
import socket
import urllib.error
import urllib.request
from base64 import b64encode
from contextlib import suppress
from http.client import HTTPException
from urllib.parse import unquote, urlsplit

from radhost.alarms.courier import Outcome, on_a_thread
from radhost.errors import UserError
from radhost.events.outages import Condition
from radhost.listen.audience import Audience, Session
from radhost.model.records import Record, fault_record

log = logging.getLogger(__name__)

_TIMEOUT_S = 10.0
_WATCHDOG_S = 0.5


class Heartbeat(Audience):
    """The URL is a secret, so it is never shown."""

    def __init__(self, url: str, every_s: float) -> None:
        self._request = _request_for(url)
        self._every_s = every_s
        self._next_at = -math.inf
        self._pending: Outcome | None = None
        self._condition = Condition("delivery", "heartbeat")

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        news: list[Record] = []
        if self._pending is not None and self._pending.done():
            problem, self._pending = self._pending.result(), None
            news += self._condition.note(problem and f"the heartbeat {problem}", now + utc_offset)
            if news and problem:
                news.append(fault_record(None, now + utc_offset, "heartbeat", f"it {problem}"))
        if is_watched and self._pending is None and now >= self._next_at:
            self._next_at, self._pending = now + self._every_s, on_a_thread(self._send)
        return news

    def _send(self) -> str | None:
        try:
            urllib.request.urlopen(self._request, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as error:
            return f"was answered with status {error.code}; check its URL"
        except (OSError, HTTPException):
            return "got no answer; check the network and its URL"
        log.debug("the heartbeat was answered")
        return None


class SystemdWatchdog(Audience):
    """It speaks the protocol of sd_notify(3), and does nothing outside systemd."""

    def __init__(self) -> None:
        # Taken out of the environment, so that an alarm's command cannot feed the watchdog.
        self._address = os.environ.pop("NOTIFY_SOCKET", None)
        self._next_at = -math.inf

    def begin(self, session: Session) -> None:
        self._say(b"READY=1")

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        if is_watched and now >= self._next_at:
            self._next_at = now + _WATCHDOG_S
            self._say(b"WATCHDOG=1")
        return []

    def _say(self, state: bytes) -> None:
        if self._address and os.name == "posix":
            address = self._address.replace("@", "\0", self._address.startswith("@"))
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
                line.setblocking(False)
                line.sendto(state, address)


def _request_for(url: str) -> urllib.request.Request:
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        raise UserError("--heartbeat needs an http:// or https:// URL") from None
    if not is_sound or not url.isascii() or not url.isprintable() or " " in url:
        raise UserError("--heartbeat needs an http:// or https:// URL")
    login, _, host = parts.netloc.rpartition("@")
    request = urllib.request.Request(parts._replace(netloc=host).geturl())
    request.add_header("User-Agent", "radhost")
    if login:
        secret = b64encode(unquote(login).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {secret}")
    return request
