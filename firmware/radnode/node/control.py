"""Answers the host's requests: settings and self-tests. Imported when the first one comes."""

import json

from radnode.settings import Settings, SettingsError
from radnode.ticks import since
from radproto import const, requests
from radproto.fields import U16
from radproto.messages import OLD_SETTINGS, Request, Response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Hardware
    from radnode.node.sensor import Sensor
    from radnode.selftest.control import SelfTestControl

# A running node can take up these. Any other change restarts it.
_LIVE = ("threshold", "false_per_day", "background_cps", "window_ms", "hold_ms", "status_s")
_ABANDONED_US = const(10_000_000)  # A self-test ends after this long with no request.
_ANSWER_US = const(200_000)  # The time that a response is given to leave before a restart.


class Control:
    def __init__(self, node: "Sensor", hardware: "Hardware") -> None:
        self.wants_restart = self._may_discard = False
        self._selftest: SelfTestControl | None = None
        self._node = node
        self._hardware = hardware
        self._last: Response | None = None
        self._asked_at = 0

    def answer(self, request: Request, now: int) -> Response:
        self._asked_at = now
        if self._last is not None and self._last.token == request.token:
            return self._last
        response = self._last = Response(token=request.token, code=requests.REFUSED)
        try:
            response.data = self._obey(request.code, request.data)
            response.code = requests.RESTARTING if self.wants_restart else requests.DONE
        except SettingsError as error:
            response.data = str(error).encode()[: requests.MAX_DATA]
        except (ValueError, TypeError):
            response.data = b"the request is malformed"
        except MemoryError:
            response.data = b"this board has too little memory for that"
        except OSError:
            response.data = b"the settings could not be saved; the board's disk may be full"
        return response

    def step(self, now: int) -> None:
        if self._selftest is not None:
            self._selftest.step()
            if since(now, self._asked_at) > _ABANDONED_US:
                self._selftest.end()

    def close(self) -> None:
        if self._selftest is not None:
            self._selftest.close()

    def may_restart(self, now: int) -> bool:
        """True when the response has left, and any pass that began meanwhile has been stored."""
        if not self.wants_restart or since(now, self._asked_at) <= _ANSWER_US:
            return False
        return self._node.has_answered() and (self._may_discard or not self._loss())

    def _loss(self) -> "str | None":
        """What a restart would lose."""
        if self._node.detector.window.inside:
            return "its open pass; wait for the exit"
        if len(self._node.outbox):
            return "events that no host has stored; run `radhost listen` first"
        return None

    def _obey(self, verb: int, data: bytes) -> bytes:
        if self.wants_restart:
            raise SettingsError("it is about to restart")
        if verb == requests.READ_SETTINGS:
            start = U16.unpack(data, 0)
            values = self._node.settings.in_force()
            values["lockout_us"] = self._node.capture.lockout_us  # A counter has none.
            text = json.dumps(values).encode()
            return text[start : start + requests.MAX_DATA]
        if verb == requests.CHANGE_SETTINGS:
            self._change(_object_in(data))
            return b""
        if not requests.BEGIN_TEST <= verb <= requests.END_TEST:
            raise SettingsError("this firmware does not know that request")
        if self._selftest is None:
            from radnode.selftest.control import SelfTestControl

            self._selftest = SelfTestControl(self._node, self._hardware)
        if verb != requests.BEGIN_TEST:
            return self._selftest.obey(verb, data)
        self._selftest.begin(_object_in(data))
        return b""

    def _change(self, changes: dict[str, object]) -> None:
        if self._selftest is not None:
            self._selftest.end()
        node = self._node
        self._may_discard = bool(changes.pop("discard_events", False))
        old, new = node.settings, node.settings.changed(changes)
        if (old.role, old.is_keyed() and old.node) != (new.role, new.is_keyed() and new.node):
            raise SettingsError("that would change its key or role; use `radhost flash`")
        if _needs_restart(old, new):
            self._hardware.check(new)
            if (loss := self._loss()) and not self._may_discard:
                raise SettingsError(
                    f"that needs a restart, which would lose {loss}, or give --discard-events"
                )
            self._hardware.save_settings(new)
            self.wants_restart = True
            return
        node.detector.retune(new)
        try:
            self._hardware.save_settings(new)
        except OSError:
            node.detector.retune(old)
            raise
        self._hardware.keep_as_good(new)
        node.settings = new
        node.standing_faults &= ~OLD_SETTINGS
        node.want_status()


def _object_in(data: bytes) -> dict[str, object]:
    values: dict[str, object] | list[object] = json.loads(data.decode())
    if not isinstance(values, dict):
        raise TypeError
    return values


def _needs_restart(old: Settings, new: Settings) -> bool:
    # Asked for by name, even the tube's own lockout can change the capture.
    if old.given().get("lockout_us") != new.given().get("lockout_us"):
        return True
    was = old.in_force()
    return any(value != was[name] and name not in _LIVE for name, value in new.in_force().items())
