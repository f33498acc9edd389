"""A short talk with the one node on a port. Nothing is acknowledged, so it keeps its events."""

import random
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import serial

from radhost.clock.probes import Prober
from radhost.errors import UserError
from radhost.links.serial_port import PORT_ERRORS, PortOptions, advice, open_port
from radhost.wire import Uplink, downlink, uplink
from radproto import messages, requests
from radproto.fields import ProtocolError
from radproto.framing import Deframer

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 4.0
_STRAGGLERS_S = 0.05


class NoAnswer(UserError):
    pass


class Refused(UserError):
    """The node understood, and said no."""


@dataclass(frozen=True)
class Greeting:
    node: int
    boot: int
    status: messages.Status
    others: frozenset[int]  # The nodes that share its port.


class Conversation:
    def __init__(self, name: str, port: serial.Serial, patience_s: float) -> None:
        self.name = name
        self._port = port
        self.patience_s = patience_s
        self._deframer = Deframer()
        self._heard: deque[Uplink] = deque()
        self._token = random.getrandbits(16)

    def greet(self, *nodes: int) -> Greeting:
        """A fresh status from one of these nodes. With none named, the port must have just one."""
        prober = Prober(self._port.baudrate, random.Random())
        # Only a reply shows which boot is running: older frames may have waited in a buffer.
        boots: dict[int, int] = {}

        def note_reply(heard: Uplink) -> bool:
            message = heard.message
            if isinstance(message, messages.Reply) and prober.left_at(message.token) is not None:
                boots[heard.packet.node] = heard.packet.boot
                return True
            return False

        def is_fresh_status(heard: Uplink) -> bool:
            node, boot = heard.packet.node, heard.packet.boot
            is_wanted = not nodes or node in nodes
            if note_reply(heard) and is_wanted:
                self._port.write(downlink(node, boot, messages.Probe()))
            is_status = isinstance(heard.message, messages.Status)
            return is_status and is_wanted and boots.get(node) == boot

        with self._errors():
            self._port.reset_input_buffer()
        try:
            heard = self._await(
                lambda: prober.probe(time.monotonic()),
                is_fresh_status,
                "no node answers; check --baud, or install the firmware with `radhost flash`",
            )
        except NoAnswer as error:
            if not (nodes and boots) or boots.keys() & set(nodes):
                raise
            raise NoAnswer(
                f"{self.name}: node {nodes[0]} does not answer, only {_ids(boots)}; "
                "--node chooses a node, and node=ID changes its id"
            ) from error
        for later in self._hear_for(_STRAGGLERS_S):
            note_reply(later)
        if len(boots) > 1 and not nodes:
            raise UserError(f"{self.name}: nodes {_ids(boots)} share this port; give --node")
        assert isinstance(heard.message, messages.Status)
        node = heard.packet.node
        return Greeting(node, heard.packet.boot, heard.message, frozenset(boots) - {node})

    def ask(self, whom: Greeting, verb: int, data: bytes = b"") -> messages.Response:
        if whom.status.capture is None:
            raise UserError(
                f"node {whom.node}: it takes no requests; update it with `radhost flash`"
            )
        request = self._request(verb, data)
        response = self._await(
            lambda: downlink(whom.node, whom.boot, request),
            lambda heard: (
                isinstance(heard.message, messages.Response)
                and (heard.packet.node, heard.message.token) == (whom.node, request.token)
            ),
            f"node {whom.node} stopped answering",
        ).message
        assert isinstance(response, messages.Response)
        if response.code == requests.REFUSED:
            raise Refused(f"node {whom.node}: {response.data.decode(errors='replace')}")
        return response

    def _request(self, verb: int, data: bytes) -> messages.Request:
        self._token = self._token + 1 & 0xFFFF
        request = messages.Request(token=self._token, code=verb)
        request.data = data
        return request

    def _await(
        self, prompt: Callable[[], bytes], is_wanted: Callable[[Uplink], bool], complaint: str
    ) -> Uplink:
        deadline = time.monotonic() + self.patience_s
        prompt_at, retry_s = 0.0, _FIRST_RETRY_S
        with self._errors():
            while (now := time.monotonic()) < deadline:
                if now >= prompt_at:
                    self._port.write(prompt())
                    prompt_at, retry_s = now + retry_s, min(2 * retry_s, _LONGEST_RETRY_S)
                if not self._heard:
                    self._read()
                elif is_wanted(heard := self._heard.popleft()):
                    return heard
        raise NoAnswer(f"{self.name}: {complaint}")

    def _hear_for(self, seconds: float) -> list[Uplink]:
        deadline = time.monotonic() + seconds
        with self._errors():
            while time.monotonic() < deadline:
                self._read()
        heard = list(self._heard)
        self._heard.clear()
        return heard

    def _read(self) -> None:
        for packet in self._deframer.feed(self._port.read(self._port.in_waiting or 1)):
            with suppress(ProtocolError):
                if heard := uplink(packet):
                    self._heard.append(heard)

    @contextmanager
    def _errors(self) -> Generator[None]:
        try:
            yield
        except serial.SerialTimeoutException as error:
            raise NoAnswer(f"{self.name}: nothing reads the other end") from error
        except PORT_ERRORS as error:
            raise NoAnswer(f"{self.name}: the port went away") from error


def _ids(nodes: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(nodes)))


@contextmanager
def conversation(name: str, options: PortOptions, patience_s: float) -> Generator[Conversation]:
    """`patience_s` is the longest wait for any one answer."""
    try:
        port = open_port(name, options)
        port.write_timeout = patience_s
    except PORT_ERRORS as error:
        raise UserError(f"{name}: {advice(error)}") from error
    try:
        yield Conversation(name, port, patience_s)
    finally:
        with suppress(*PORT_ERRORS):
            port.close()
