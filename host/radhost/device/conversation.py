"""Sends requests to one node on a port and awaits its answers, for `config` and `selftest`.

No event is acknowledged here, so the node keeps its events for the listener.
"""

import logging
import random
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager
from dataclasses import dataclass

import serial

from radhost.errors import UserError
from radhost.links.guard import Guard, Reason
from radhost.links.keys import Keyring
from radhost.links.modem_port import Modem, ModemPort
from radhost.links.port import Received
from radhost.links.serial_port import PORT_ERRORS, PortOptions, advice, close_port, open_port
from radhost.links.wire_port import WirePort
from radproto import datagram, messages, requests

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 4.0
_LISTEN_ON_S = 0.05  # After one node has answered, others on the port get this long to do so.
_RETRY_SLOTS, _TIMEOUT_SLOTS = 10, 200  # On a radio, no wait is shorter than these.
_REQUEST_OVERHEAD = datagram.DOWNLINK_OVERHEAD + datagram.ORDER_OVERHEAD + 5
_VERBS = {
    requests.READ_SETTINGS: "read its settings",
    requests.CHANGE_SETTINGS: "change its settings",
    requests.BEGIN_TEST: "begin a self-test",
    requests.LOAD_TEST: "load pulses",
    requests.PLAY_TEST: "play them",
    requests.READ_TEST: "report on the self-test",
    requests.END_TEST: "end the self-test",
}
_CODES = {requests.DONE: "done", requests.REFUSED: "refused", requests.RESTARTING: "restarting"}
_NO_NODE = "no node answers; check --baud, or install the firmware with `radhost flash`"
_REJECTED: dict[Reason, str] = {
    "no_key": "the node has a key, and there is no key file here; give --keys",
    "forged": "the node's key is not from this key file; give --keys",
    "revoked": "the node's key has been revoked",
    "untagged": "the key file wants a tag from this node, and it sends none; flash it again",
}


class NoAnswer(UserError):
    """The node did not answer within the timeout, or the port failed."""

    pass


class Refused(UserError):
    """The node understood, and said no."""


@dataclass(frozen=True)
class Greeting:
    """A node that has been found on the port, with its present boot and status."""

    node: int
    boot: int
    status: messages.Status
    others: frozenset[int]  # The nodes that share its port.
    frame: Received  # The frame that brought the status.


class Conversation:
    def __init__(
        self,
        name: str,
        port: serial.Serial,
        timeout_s: float,
        keys: Keyring | None = None,
        modem: Modem | None = None,
    ) -> None:
        self.name = name
        self._serial = port
        self._timeout_s = timeout_s
        parts = name, Guard(keys), port.baudrate, random.Random()
        self._port = ModemPort(*parts, modem, time.monotonic()) if modem else WirePort(*parts)
        self._heard: deque[Received] = deque()
        self._latest: dict[tuple[int, int], Received] = {}
        self._token = random.getrandbits(16)

    @property
    def timeout_s(self) -> float:
        return max(self._timeout_s, _TIMEOUT_SLOTS * self._slot_s())

    def greet(self, *nodes: int | None) -> Greeting:
        """Finds one of these nodes by a fresh status. With none named, the port must have one."""
        wanted = [node for node in nodes if node]
        boots: dict[int, int] = {}

        def prompt() -> None:
            if self._port.downlink() is None:
                assert isinstance(self._port, WirePort)
                self._serial.write(self._port.prober.probe(time.monotonic()))
            elif not wanted:
                raise NoAnswer(f"{self.name}: many nodes may be on this radio; give --node")
            else:
                for node in wanted:
                    self._port.ask_status(node, 0, time.monotonic())

        def is_fresh_status(frame: Received) -> bool:
            assert frame.decoded is not None
            node, boot = frame.decoded.packet.node, frame.decoded.packet.boot
            is_wanted = not wanted or node in wanted
            if _note_boot(frame, boots) and is_wanted and frame.ticket is None:
                self._port.ask_status(node, boot, time.monotonic())
            is_status = isinstance(frame.decoded.message, messages.Status)
            return is_status and is_wanted and boots.get(node) == boot

        log.info("%s: asking for the status of node %s", self.name, _ids(wanted) or "(any)")
        with self._errors():
            self._serial.reset_input_buffer()
        try:
            frame = self._await(prompt, is_fresh_status, _NO_NODE)
        except NoAnswer as error:
            raise self._explained(error, wanted, boots) from None
        for later in self._hear_for(_LISTEN_ON_S):
            _note_boot(later, boots)
        if len(boots) > 1 and not wanted:
            raise UserError(f"{self.name}: nodes {_ids(boots)} share this port; give --node")
        heard = frame.decoded
        assert heard is not None
        assert isinstance(heard.message, messages.Status)
        node = heard.packet.node
        log.info("%s: node %d answers, in boot %d", self.name, node, heard.packet.boot)
        return Greeting(node, heard.packet.boot, heard.message, frozenset(boots) - {node}, frame)

    def ask(self, whom: Greeting, verb: int, data: bytes = b"") -> messages.Response:
        """Repeats a request until the node answers. Raises Refused or NoAnswer."""
        if whom.status.capture is None:
            raise UserError(
                f"node {whom.node}: it takes no requests; update it with `radhost flash`"
            )
        self._token = self._token + 1 & 0xFFFF
        request = messages.Request(token=self._token, code=verb)
        request.data = data
        downlink = self._port.downlink()
        if downlink and len(data) + _REQUEST_OVERHEAD > downlink.most_bytes:
            raise UserError("that is too much for one radio packet; do it in two steps")

        def is_response(frame: Received) -> bool:
            assert frame.decoded is not None
            message, node = frame.decoded.message, frame.decoded.packet.node
            is_one = isinstance(message, messages.Response) and message.token == request.token
            return is_one and node == whom.node

        def prompt() -> None:
            latest = self._latest.get((whom.node, whom.boot), whom.frame)
            self._port.send(latest, request, time.monotonic())

        # Only the data's size is logged, so that no secret setting can reach the log.
        log.info("node %d: asking it to %s (%d bytes)", whom.node, _VERBS.get(verb), len(data))
        heard = self._await(prompt, is_response, f"node {whom.node} stopped answering").decoded
        response = heard and heard.message
        assert isinstance(response, messages.Response)
        answer = _CODES.get(response.code, response.code)
        log.info("node %d: %s (%d bytes)", whom.node, answer, len(response.data))
        if response.code == requests.REFUSED:
            raise Refused(f"node {whom.node}: {response.data.decode(errors='replace')}")
        return response

    def _explained(self, error: NoAnswer, wanted: list[int], boots: dict[int, int]) -> NoAnswer:
        """Returns a more helpful error than that no node answers, if what was heard allows one."""
        rejects = self._port.rejects.counts
        for reason, cause in _REJECTED.items():
            if rejects[reason]:
                return NoAnswer(f"{self.name}: {cause}")
        if self._port.downlink():
            if not wanted:
                return error
            return NoAnswer(f"{self.name}: node {wanted[0]} does not answer by radio")
        if not (wanted and boots) or boots.keys() & set(wanted):
            return error
        return NoAnswer(
            f"{self.name}: node {wanted[0]} does not answer, only {_ids(boots)}; "
            "--node chooses a node, and node=ID changes its id"
        )

    def _slot_s(self) -> float:
        downlink = self._port.downlink()
        return downlink.slot_s if downlink else 0.0

    def _await(
        self, prompt: Callable[[], object], is_wanted: Callable[[Received], bool], complaint: str
    ) -> Received:
        """Returns the first frame that is wanted, and calls `prompt` ever less often until then."""
        began = time.monotonic()
        prompt_at, retry_s = 0.0, _FIRST_RETRY_S
        with self._errors():
            while (now := time.monotonic()) < began + self.timeout_s:
                if now >= prompt_at:
                    if prompt_at:
                        log.info("%s: no answer after %.1f s; asking again", self.name, now - began)
                    prompt()
                    prompt_at = now + max(retry_s, _RETRY_SLOTS * self._slot_s())
                    retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                # On a wire, `output` would send clock probes, which only `prompt` should.
                is_due = self._port.downlink() and now >= self._port.due_at()
                if data := self._port.output(now) if is_due else self._port.answers():
                    self._serial.write(data)
                if not self._heard:
                    self._read()
                elif is_wanted(frame := self._heard.popleft()):
                    return frame
        raise NoAnswer(f"{self.name}: {complaint}")

    def _hear_for(self, seconds: float) -> list[Received]:
        deadline = time.monotonic() + seconds
        with self._errors():
            while time.monotonic() < deadline:
                self._read()
        heard = list(self._heard)
        self._heard.clear()
        return heard

    def _read(self) -> None:
        data = self._serial.read(self._serial.in_waiting or 1)
        if data or self._port.is_holding():
            for frame in self._port.feed(data, time.monotonic(), 0.0):
                if frame.decoded:
                    self._latest[frame.decoded.packet.node, frame.decoded.packet.boot] = frame
                    self._heard.append(frame)

    @contextmanager
    def _errors(self) -> Generator[None]:
        try:
            yield
        except serial.SerialTimeoutException as error:
            raise NoAnswer(f"{self.name}: nothing reads the other end") from error
        except PORT_ERRORS as error:
            raise NoAnswer(f"{self.name}: the port went away") from error


def _note_boot(frame: Received, boots: dict[int, int]) -> bool:
    """Notes a node's running boot, and returns whether the frame showed it.

    Only a reply to a probe or a datagram does. Any other frame may be an old one from a buffer.
    """
    if frame.decoded is None or (frame.ticket is None and frame.arrival.probed is None):
        return False
    boots[frame.decoded.packet.node] = frame.decoded.packet.boot
    return True


def _ids(nodes: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(nodes)))


@contextmanager
def conversation(
    name: str, options: PortOptions, timeout_s: float, keys: Keyring | None = None
) -> Generator[Conversation]:
    """Opens the port. `timeout_s` is the longest wait for any one answer."""
    try:
        port = open_port(name, options, timeout_s)
    except PORT_ERRORS as error:
        raise UserError(f"{name}: {advice(error)}") from error
    try:
        yield Conversation(name, port, timeout_s, keys, options.modem)
    finally:
        close_port(port)
