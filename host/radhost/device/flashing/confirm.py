"""After a reset: is the new node running, and if not, why?"""

from radhost.device.flashing.console import Signs, Start, greet, hear_gateway, watch
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.repl import LinkLost, NoPrompt, Repl
from radhost.device.flashing.settings import pins_in_use
from radhost.device.node_settings import Values, has_radio, host_uart, is_gateway, node_id
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radproto import messages


def confirm(
    port: BoardPort, settings: Values, platform: str, keys: Keyring | None
) -> messages.Status | None:
    """Gives the status of a node that speaks on its console."""
    signs = watch(port, port.timeout_s / 10)
    if has_radio(settings):
        # Only its first line would tell that it has fallen back on its last good settings.
        if not _is_radio_up(port, settings, signs if signs.complaint else _watch_a_start(port)):
            raise UserError(_about_the_radio(settings, platform))
        return None
    for is_last in (False, True):
        _relay_complaint(signs)
        if _has_started(signs, settings):
            return None
        is_on_console = host_uart(settings) is None and signs == Signs()
        if is_on_console and (status := _status(port, settings, keys)):
            return status
        if not is_last:
            signs = _watch_a_start(port)
    raise _no_answer(settings)


def _is_radio_up(port: BoardPort, settings: Values, signs: Signs) -> bool:
    _relay_complaint(signs)
    if _has_started(signs, settings):
        return not signs.is_radio_silent
    is_on_console = is_gateway(settings) and host_uart(settings) is None and signs == Signs()
    if is_on_console and (status := hear_gateway(port, port.timeout_s)):
        return bool(status.is_up)
    raise _no_answer(settings)


def _has_started(signs: Signs, settings: Values) -> bool:
    if (uart := host_uart(settings)) is not None:
        return signs.start == Start(node_id(settings), f"UART {uart}")
    return has_radio(settings) and signs.start == Start(node_id(settings), "LoRa")


def _relay_complaint(signs: Signs) -> None:
    if signs.complaint:
        raise UserError(f"the firmware is installed, but the node says: {signs.complaint}")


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
            return watch(port, port.timeout_s)
    return Signs()
