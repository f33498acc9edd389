"""After a reset: is the new node running, and if not, why?"""

from radhost.errors import UserError
from radhost.flashing.console import Signs, greet, watch
from radhost.flashing.port import BoardPort
from radhost.flashing.repl import LinkLost, NoPrompt, Repl
from radhost.node_settings import Values
from radproto import messages


def confirm(port: BoardPort, settings: Values) -> messages.Status | None:
    """Gives the node's status, or None for a node that speaks on a UART."""
    signs = watch(port, port.patience_s / 10)
    for is_last in (False, True):
        if signs.complaint:
            raise UserError(f"the firmware is installed, but the node says: {signs.complaint}")
        if signs.on_uart == (settings["node"], settings.get("uart")):
            return None
        if "uart" not in settings and signs == Signs() and (status := _status(port, settings)):
            return status
        if not is_last:
            signs = _watch_a_start(port)
    raise UserError(
        f"the firmware is installed, but node {settings['node']} does not answer; "
        "run `mpremote repl` and press Ctrl-D to see it start, or give a longer --timeout"
    )


def _status(port: BoardPort, settings: Values) -> messages.Status | None:
    greeting = greet(port, port.patience_s)
    if not greeting or greeting.node != settings["node"]:
        return None
    # A node that cannot use its new settings runs on the last good ones.
    return None if greeting.status.faults & messages.OLD_SETTINGS else greeting.status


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
            return watch(port, port.patience_s)
    return Signs()
