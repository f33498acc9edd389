"""After a reset: is the new node running, and if not, why?"""

from contextlib import suppress

from radhost.conversation import Conversation, NoAnswer
from radhost.errors import UserError
from radhost.flashing.console import Signs, watch
from radhost.flashing.port import BoardPort
from radhost.flashing.repl import LinkLost, NoPrompt, Repl
from radhost.node_settings import Values
from radproto import messages


def confirm(port: BoardPort, settings: Values) -> messages.Status | None:
    """Gives the node's status, or None for a node that speaks on a UART."""
    is_on_uart = "uart" in settings
    signs = watch(port, port.patience_s / 5 if is_on_uart else port.patience_s)
    for is_last in (False, True):
        if signs.complaint:
            raise UserError(f"the firmware is installed, but the node says: {signs.complaint}")
        if signs.on_uart == (settings["node"], settings.get("uart")):
            return None
        if signs.has_frames and not is_on_uart and (status := _status(port, settings)):
            return status
        if not is_last:
            signs = _watch_a_start(port)
    raise UserError(
        f"the firmware is installed, but node {settings['node']} does not answer; "
        "run `mpremote repl` and press Ctrl-D to see it start, or give a longer --timeout"
    )


def _status(port: BoardPort, settings: Values) -> messages.Status | None:
    with suppress(NoAnswer):
        greeting = Conversation(port.name, port.serial, port.patience_s).greet()
        # A node that cannot use its new settings runs on the last good ones.
        if greeting.node == settings["node"] and not greeting.status.faults & messages.OLD_SETTINGS:
            return greeting.status
    return None


def _watch_a_start(port: BoardPort) -> Signs:
    """What a node prints as it starts is lost if its USB port is not yet open."""
    for _ in range(2):
        try:
            repl = Repl(port)
            repl.interrupt()
            repl.restart()
        except LinkLost:
            port.reopen()  # A node that crashes resets itself.
        except NoPrompt:
            break
        else:
            return watch(port, port.patience_s, ask=False)
    return Signs()
