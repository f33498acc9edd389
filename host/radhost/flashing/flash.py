"""A whole flash, from a board that runs anything to a node that answers."""

from collections.abc import Callable
from contextlib import closing, suppress

from radhost.errors import UserError
from radhost.flashing import bundle
from radhost.flashing.board import HOW_TO_INSTALL, Board, identify
from radhost.flashing.confirm import confirm
from radhost.flashing.console import greet_if_node
from radhost.flashing.disk import Disk
from radhost.flashing.install import Installed, install
from radhost.flashing.port import BoardPort
from radhost.flashing.repl import BoardError, LinkLost, NoPrompt, Repl
from radhost.node_settings import Values
from radhost.records import Record
from radhost.words import plural
from radproto import messages

Say = Callable[[str], None]

_TRIES = 3


def flash(port: BoardPort, changes: Values, discard_events: bool, say: Say) -> Record:
    with closing(port):
        say(f"Looking for MicroPython on {port.name}.")
        _mind_the_outbox(port, discard_events, say)
        board, installed = _install_with_retries(port, changes, say)
        for name, kept_as in installed.kept.items():
            say(f"The board's {name} was in the way, and is kept as {kept_as}.")
        say("Restarting.")
        status = confirm(port, installed.settings)
    capture = status and status.capture
    return {
        "type": "flash",
        "node": installed.settings["node"],
        "port": port.name,
        "board": board.machine,
        "micropython": board.version,
        "firmware": bundle.FIRMWARE,
        "capture": dict(enumerate(messages.CAPTURES)).get(capture) if capture else None,
        "settings": installed.settings,
        "kept": installed.kept,
    }


def _mind_the_outbox(port: BoardPort, discard_events: bool, say: Say) -> None:
    greeting = greet_if_node(port, port.patience_s / 5)
    if greeting and (queued := greeting.status.queued):
        holds = f"{greeting.node} holds {plural(queued, 'event', 'events')} that no host has stored"
        if not discard_events:
            raise UserError(
                f"node {holds}; run `radhost listen {port.name}` first, or give --discard-events"
            )
        say(f"Node {holds}. Discarding.")


def _install_with_retries(port: BoardPort, changes: Values, say: Say) -> tuple[Board, Installed]:
    tries_left = _TRIES
    while True:
        try:
            return _install_and_reset(port, changes, say)
        except NoPrompt as error:
            raise UserError(
                f"{port.name}: {error}; plug the board in again, "
                f"and if that does not help, {HOW_TO_INSTALL}"
            ) from error
        except BoardError as error:
            raise UserError(f"{port.name}: the board raised {error}") from error
        except LinkLost as error:
            if not (tries_left := tries_left - 1):
                raise UserError(
                    f"{port.name}: {error}; check the cable and flash again, which is safe"
                ) from error
            say(f"Trying again, as {error}.")
            port.reopen()


def _install_and_reset(port: BoardPort, changes: Values, say: Say) -> tuple[Board, Installed]:
    repl = Repl(port)
    try:
        repl.take_over()
        board = identify(repl)
        say(f"{port.name}: {board.machine}, MicroPython {board.version}.")
        installed = install(Disk(repl), bundle.build(board.target), changes, say)
    except (LinkLost, NoPrompt):
        raise
    except (UserError, KeyboardInterrupt):
        # Whatever ran before must not be left stopped.
        with suppress(UserError):
            repl.interrupt()
            repl.reset()
        raise
    repl.reset()
    return board, installed
