"""Checks that a flashed board runs its new node, and finds out why if it does not."""

import logging
from collections.abc import Callable

from radhost.device.flashing.console import ConsoleState, StartLine, greet, hear_gateway, watch
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.repl import LinkLost, NoPrompt, Repl
from radhost.device.flashing.settings import pins_in_use
from radhost.device.node_settings import Values, has_radio, host_uart, is_gateway, node_id
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radproto import messages

log = logging.getLogger(__name__)


def confirm(
    port: BoardPort,
    settings: Values,
    platform: str,
    keys: Keyring | None,
    say: Callable[[str], None],
) -> messages.Status | None:
    """Raises UserError unless it runs. Gives its status, if its link is this console."""
    state = watch(port, port.timeout_s / 10)
    if has_radio(settings):
        # A radio node that has fallen back on its last good settings says so only as it starts.
        if not _is_radio_up(port, settings, state if state.complaint else _watch_a_start(port)):
            raise UserError(_about_the_radio(settings, platform))
        return None
    if settings.get("wifi"):
        _relay_complaint(state := state if state.complaint else _watch_a_start(port))
        if state.start != StartLine(node_id(settings), "Wi-Fi"):
            raise _no_answer(settings)
        if state.is_radio_silent:  # That is no error, as it may be flashed far from its place.
            say(
                f"It has not joined {settings['wifi']}, and keeps trying. If that is in range, "
                "check the name and the password, and that it has a 2.4 GHz band."
            )
        return None
    for is_last in (False, True):
        _relay_complaint(state)
        if _has_started(state, settings):
            return None
        is_on_console = host_uart(settings) is None and state == ConsoleState()
        if is_on_console and (status := _status(port, settings, keys)):
            return status
        if not is_last:
            state = _watch_a_start(port)
    raise _no_answer(settings)


def _is_radio_up(port: BoardPort, settings: Values, state: ConsoleState) -> bool:
    _relay_complaint(state)
    if _has_started(state, settings):
        return not state.is_radio_silent
    is_on_console = is_gateway(settings) and host_uart(settings) is None and state == ConsoleState()
    if is_on_console and (status := hear_gateway(port, port.timeout_s)):
        return bool(status.is_up)
    raise _no_answer(settings)


def _has_started(state: ConsoleState, settings: Values) -> bool:
    if (uart := host_uart(settings)) is not None:
        return state.start == StartLine(node_id(settings), f"UART {uart}")
    return has_radio(settings) and state.start == StartLine(node_id(settings), "LoRa")


def _relay_complaint(state: ConsoleState) -> None:
    if state.complaint:
        raise UserError(f"the firmware is installed, but the node says: {state.complaint}")


def _no_answer(settings: Values) -> UserError:
    who = "the gateway" if is_gateway(settings) else f"node {settings['node']}"
    return UserError(
        f"the firmware is installed, but {who} does not answer; "
        "run `mpremote repl` and press Ctrl-D to see it start, or give a longer --timeout"
    )


def _about_the_radio(settings: Values, platform: str) -> str:
    pins = pins_in_use(settings, platform)
    wiring = ", ".join(f"{name} {pins[name]}" for name in pins if name not in ("pin", "led_pin"))
    return (
        f"the firmware is running, but its {settings['radio']} does not answer; "
        f"check its power and its wiring{f' ({wiring})' if wiring else ''}, "
        "and give other pins with --set"
    )


def _status(port: BoardPort, settings: Values, keys: Keyring | None) -> messages.Status | None:
    greeting = greet(port, port.timeout_s, keys)
    if not greeting or greeting.node != settings["node"]:
        return None
    # A node that cannot use its new settings runs on the last good ones.
    return None if greeting.status.faults & messages.OLD_SETTINGS else greeting.status


def _watch_a_start(port: BoardPort) -> ConsoleState:
    """Restarts the node with the port open, since what it prints before that is lost."""
    log.info("%s: restarting the node to see what it prints", port.name)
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
            return watch(port, port.timeout_s)
    return ConsoleState()
