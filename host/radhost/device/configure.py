"""Reads and changes the settings of a running node."""

import json
import logging
import time

from radhost.device.conversation import Conversation, Greeting, NoAnswer
from radhost.device.node_settings import NAMES, UART_NAMES, Values, as_json
from radhost.errors import UserError
from radproto import messages, requests
from radproto.fields import U16

log = logging.getLogger(__name__)

# After a change to one of these, the node may answer only on another link.
_LINK = {*UART_NAMES, "radio", "region", "sf", "frequency_khz", "bandwidth_khz"}
_RESTART_S = 0.5
_MOST_TEXT = 4096


def read(talk: Conversation, node: Greeting) -> Values:
    """Returns the settings in force, with the defaults, in the manual's order."""
    text = b""
    while len(text) < _MOST_TEXT:
        page = talk.ask(node, requests.READ_SETTINGS, U16.pack(len(text))).data
        text += page
        if not page or page.endswith(b"}"):  # A radio cuts a page to what it can carry.
            break
    try:
        values: Values = dict(json.loads(text))
    except (ValueError, TypeError):
        raise UserError(f"node {node.node}: its settings came garbled; try again") from None
    return {name: values.pop(name) for name in NAMES if name in values} | values


def change(
    talk: Conversation, node: Greeting, changes: Values, discard_events: bool
) -> Greeting | None:
    """Returns the node as it now is, or None if the change has moved it to another link."""
    data = as_json(changes | ({"discard_events": True} if discard_events else {}))
    if len(data) > requests.MAX_DATA:
        raise UserError("that is too many settings for one request; change them in two steps")
    new_id = changes.get("node")
    if not isinstance(new_id, int):  # If it is wrong, the node will say why.
        new_id = node.node
    if new_id in node.others:
        raise UserError(f"{talk.name}: there is a node {new_id} on this port already")
    try:
        if talk.ask(node, requests.CHANGE_SETTINGS, data).code == requests.DONE:
            return node
        unanswered = None
    except NoAnswer as error:
        unanswered = error  # Perhaps only the answer was lost, and the node has restarted.
    try:
        again = _after_restart(talk, node, new_id, unanswered)
    except NoAnswer:
        if unanswered is None and changes.keys() & _LINK:
            return None
        raise
    if again.status.faults & messages.OLD_SETTINGS:
        talk.ask(again, requests.CHANGE_SETTINGS, as_json({}))  # This saves the old ones again.
        raise UserError(
            f"node {again.node}: it could not start with those settings, and has its old ones again"
        )
    return again


def _after_restart(
    talk: Conversation, node: Greeting, new_id: int, unanswered: NoAnswer | None
) -> Greeting:
    log.info("waiting for node %d to restart as node %d", node.node, new_id)
    deadline = time.monotonic() + talk.timeout_s
    while time.monotonic() < deadline:
        time.sleep(_RESTART_S)
        again = talk.greet(new_id, node.node)  # If it cannot start, it keeps its old id.
        is_new = (again.node, again.boot) != (node.node, node.boot)
        if is_new and again.status.reset == messages.RESETS.index("settings"):
            return again
        if unanswered is not None:
            raise unanswered
    raise UserError(
        f"node {node.node}: it saved the settings, but has not restarted; "
        "if a pass began meanwhile, it will once a listener has stored that"
    )
