"""Has a node play one round, and fetches what its capture found."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass

from radhost import progress
from radhost.clock.boots import TICK_S, unwrap
from radhost.device.conversation import Conversation, Greeting
from radhost.device.node_settings import as_json
from radhost.device.selftest.rounds import Round
from radhost.errors import UserError
from radhost.events.meaning import to_pass
from radhost.model.passes import Pass
from radproto import requests, selftest
from radproto.fields import U16
from radproto.messages import Exit

log = logging.getLogger(__name__)

_POLL_S = 0.1
_LONGEST_POLL_S = 2.0  # This is well within the time after which a node gives a test up.
_REPORT_SIZE = len(selftest.SelfTestReport().pack())
_EXIT_SIZE = len(Exit().pack())


@dataclass(frozen=True)
class Wiring:
    output_pin: int
    input_pin: object  # A number or a name, as the node's settings give it.


@dataclass(frozen=True)
class Found:
    report: selftest.SelfTestReport
    passes: list[Pass]  # The first passes, as many as the node could keep.


def play(talk: Conversation, node: Greeting, round_: Round, wiring: Wiring) -> Found:
    plan = {**asdict(round_.rules), **asdict(wiring), "pulses": len(round_.gaps_us)}
    log.info("playing the round %r, repeats %d: %s", round_.name, round_.repeats, plan)
    try:
        talk.ask(node, requests.BEGIN_TEST, as_json(plan))
        for data in progress.each(list(_packed(round_.gaps_us.tolist())), "Loading"):
            talk.ask(node, requests.LOAD_TEST, data)
        talk.ask(node, requests.PLAY_TEST, U16.pack(round_.repeats))
        found = _await_result(talk, node, int(round_.gaps_us.sum()) * round_.repeats / 1e6)
    except KeyboardInterrupt:
        with suppress(UserError):
            talk.ask(node, requests.END_TEST)
        raise
    talk.ask(node, requests.END_TEST)
    return found


def _packed(gaps_us: list[int]) -> Iterator[bytes]:
    data = b""
    for gap in map(selftest.pack_gap, gaps_us):
        if len(data) + len(gap) > requests.MAX_DATA:
            yield data
            data = b""
        data += gap
    yield data


def _await_result(talk: Conversation, node: Greeting, duration_s: float) -> Found:
    wait_s = _POLL_S
    with progress.bar("Playing", duration_s) as advance:
        while not (found := _read(talk, node, selftest.MOST_TEST_PASSES)).report.finished:
            time.sleep(wait_s)
            advance(wait_s)
            wait_s = min(wait_s * 1.2, _LONGEST_POLL_S)
    while len(found.passes) < found.report.passes:
        if not (more := _read(talk, node, len(found.passes)).passes):
            break
        found.passes.extend(more)
    return found


def _read(talk: Conversation, node: Greeting, first_pass: int) -> Found:
    data = talk.ask(node, requests.READ_TEST, U16.pack(first_pass)).data
    if len(data) < _REPORT_SIZE or (len(data) - _REPORT_SIZE) % _EXIT_SIZE:
        raise UserError(f"node {node.node}: its test report is malformed")
    found = Found(selftest.SelfTestReport(), [])
    found.report.read(data)
    for at in range(_REPORT_SIZE, len(data), _EXIT_SIZE):
        body = Exit()
        body.read(data[at:])
        found.passes.append(to_pass(node.node, body, unwrap(body.enter, 0), lambda t: t * TICK_S))
    return found
