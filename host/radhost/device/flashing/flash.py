"""A whole flash, from a board that runs anything to a node that answers."""

import logging
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypedDict

from radhost.device.flashing import bundle
from radhost.device.flashing.board import Board, identify
from radhost.device.flashing.confirm import confirm
from radhost.device.flashing.console import greet_if_node
from radhost.device.flashing.disk import Disk
from radhost.device.flashing.images import chip_of, how_to_install
from radhost.device.flashing.install import Contents, finish_interrupted, install
from radhost.device.flashing.job import Job
from radhost.device.flashing.keying import KEY_FILE, standing
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.repl import BoardError, LinkLost, NoPrompt, Repl
from radhost.device.flashing.settings import GOOD_SETTINGS, SETTINGS, merge
from radhost.device.flashing.wifi import PASSWORD_FILE
from radhost.device.node_settings import Values, node_id
from radhost.errors import UserError
from radhost.links.keys import Standing
from radhost.words import plural
from radproto import messages

log = logging.getLogger(__name__)

_TRIES = 3


class FlashRecord(TypedDict):
    """The outcome of flashing a board."""

    type: Literal["flash"]
    node: int | None  # None for a gateway.
    port: str
    board: str
    micropython: str
    firmware: str
    capture: str | None  # Known only for a node that speaks on the port that flashed it.
    settings: Values
    standing: Standing | None
    kept: dict[str, str]  # The new name of each file that was in the way.


@dataclass(frozen=True)
class _Installed:
    board: Board
    settings: Values
    kept: dict[str, str]


def flash(port: BoardPort, job: Job) -> FlashRecord:
    with closing(port):
        job.say(f"Looking for MicroPython on {port.name}.")
        _check_outbox(port, job)
        installed = _install_with_retries(port, job)
        board, settings = installed.board, installed.settings
        for name, kept_as in installed.kept.items():
            job.say(f"The board's {name} was in the way, and is kept as {kept_as}.")
        job.say("Restarting.")
        status = confirm(port, settings, board.platform, job.keying.keyring, job.say)
    capture = status and status.capture
    return {
        "type": "flash",
        "node": node_id(settings),
        "port": port.name,
        "board": board.machine,
        "micropython": board.version,
        "firmware": bundle.FIRMWARE,
        "capture": dict(enumerate(messages.CAPTURES)).get(capture) if capture else None,
        "settings": settings,
        "standing": standing(settings),
        "kept": installed.kept,
    }


def _check_outbox(port: BoardPort, job: Job) -> None:
    """Flashing loses the events in a running node's outbox, so the user must agree to that."""
    greeting = greet_if_node(port, port.timeout_s / 5, job.keying.keyring)
    if greeting and (queued := greeting.status.queued):
        holds = f"{greeting.node} holds {plural(queued, 'event', 'events')} that no host has stored"
        if not job.discard_events:
            raise UserError(
                f"node {holds}; run `radhost listen {port.name}` first, or give --discard-events"
            )
        job.say(f"Node {holds}. Discarding.")


def _install_with_retries(port: BoardPort, job: Job) -> _Installed:
    tries_left = _TRIES
    while True:
        try:
            return _install_and_reset(port, job)
        except NoPrompt as error:
            chip = job.board.chips[0] if job.board and len(job.board.chips) == 1 else None
            raise UserError(
                f"{port.name}: {error}; plug the board in again, "
                f"and if that does not help, {how_to_install(port.name, chip)}"
            ) from error
        except BoardError as error:
            raise UserError(f"{port.name}: the board raised {error}") from error
        except LinkLost as error:
            if not (tries_left := tries_left - 1):
                raise UserError(
                    f"{port.name}: {error}; check the cable and flash again, which is safe"
                ) from error
            job.say(f"Trying again, as {error}.")
            port.reopen()


def _install_and_reset(port: BoardPort, job: Job) -> _Installed:
    repl = Repl(port)
    try:
        repl.take_over()
        board = identify(repl, port.name)
        job.say(f"{port.name}: {board.machine}, MicroPython {board.version}.")
        log.info("%s: platform %s, %s", port.name, board.platform, board.target)
        installed = _install(Disk(repl), board, job)
    except (LinkLost, NoPrompt):
        raise
    except (UserError, KeyboardInterrupt):
        # Whatever ran before must not be left stopped.
        with suppress(UserError):
            repl.interrupt()
            repl.reset()
        raise
    repl.reset()
    return installed


def _install(disk: Disk, board: Board, job: Job) -> _Installed:
    finish_interrupted(disk, job.say)
    contents = _prepare(disk, board, job)
    settings, former = contents.settings.values, contents.settings.former
    if dropped := sorted(former.keys() - settings.keys() - job.changes.keys()):
        job.say(f"Dropping the settings that no longer apply: {', '.join(dropped)}.")
    kept = install(disk, contents, partial(job.keying.before_change, settings), job.say)
    job.keying.after_change(settings, former)
    return _Installed(board, settings, kept)


def _prepare(disk: Disk, board: Board, job: Job) -> Contents:
    """Checks and fetches everything, and changes nothing on the board."""
    names = disk.names()
    text, good, old_key, old_password = (
        disk.read(name) if name in names else None
        for name in (SETTINGS, GOOD_SETTINGS, KEY_FILE, PASSWORD_FILE)
    )
    merged = merge(text, good, job.changes)
    log.info("settings were %s, and will be %s", merged.former, merged.values)
    job.check_wiring(merged, board.platform, chip_of(board.machine))
    if old_key is not None:
        job.keying.check_boards_key(old_key)
    password = job.password.file(merged.values, old_password)
    files = bundle.build(board.target) | job.driver.files(merged.values, board.target, disk)
    secrets = {KEY_FILE: job.keying.key_file(merged.values), PASSWORD_FILE: password}
    return Contents(files, merged, secrets)
