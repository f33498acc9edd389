"""Nodes in real time, sharing one pseudo-terminal."""

import os
import random
import select
import sys
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.model.pulses import PulseTrain, span
from radhost.model.site import Site
from radhost.sim.virtual import NodeOptions, VirtualNode
from radnode.node.control import Control
from radnode.settings import Settings, SettingsError
from radproto.messages import RESETS

_STATUS_S = 10
_STEP_S = 0.01
_LINGER_US = 5_000_000  # For the last acknowledgements, or a listener that is late.


def emulate(
    trains: Mapping[int, PulseTrain],
    options: NodeOptions,
    site: Site | None,
    link: Path,
    on_start: Callable[[float], None],
    should_stop: Callable[[], bool],
    keys: Keyring | None = None,
) -> int:
    """Returns how many events were never acknowledged.

    `on_start` is given what to add to a time in the log to get UTC. The nodes that `keys` has as
    keyed use their keys.
    """
    boot_time = span(trains.values())[0] // 1
    nodes = [
        _answering(options.settings(node, train, site, _STATUS_S), train, boot_time, keys)
        for node, train in trains.items()
    ]
    end_us = max(virtual.end_us for virtual in nodes)
    with pseudo_terminal(link) as terminal:
        started = time.monotonic()
        on_start(time.time() - boot_time)
        while not should_stop():
            readable = select.select([terminal], [], [], _STEP_S)[0]
            received = os.read(terminal, 4096) if readable else b""
            now_us = round((time.monotonic() - started) * 1e6)
            for virtual in nodes:
                # With nobody reading, the terminal fills and frames are lost, as on a wire.
                with suppress(BlockingIOError):
                    os.write(terminal, virtual.run_to(now_us, received))
            is_done = not any(len(virtual.node.outbox) for virtual in nodes)
            if now_us > end_us + (0 if is_done else _LINGER_US):
                break
    return sum(len(virtual.node.outbox) + virtual.node.outbox.dropped for virtual in nodes)


class _NoBoard:
    """Settings last until the emulator ends, and there is no hardware to restart or to test."""

    def check(self, settings: Settings) -> None:
        raise SettingsError("that needs a restart, which an emulated node cannot do")

    def save_settings(self, settings: Settings) -> None:
        pass

    def keep_as_good(self, settings: Settings) -> None:
        pass

    def check_selftest(self, settings: Settings, output_pin: int) -> NoReturn:
        raise SettingsError("an emulated node has no pins to test")

    def open_selftest(self, settings: Settings, output_pin: int, length: int) -> NoReturn:
        self.check_selftest(settings, output_pin)


def _answering(
    settings: Settings, train: PulseTrain, boot_time: float, keys: Keyring | None
) -> VirtualNode:
    is_keyed = keys is not None and keys.nodes.get(settings.node) == "keyed"
    secret = keys.node_secret(settings.node) if keys and is_keyed else None
    settings = settings.changed({"auth": "on"}) if is_keyed else settings
    virtual = VirtualNode(settings, random.getrandbits(16), train, boot_time, secret)
    virtual.node.answer = Control(virtual.node, _NoBoard()).answer
    virtual.node.reset = RESETS.index("power")  # A status that tells of a board invites requests.
    return virtual


@contextmanager
def pseudo_terminal(link: Path) -> Generator[int]:
    """The device's end of a raw terminal, whose other end is linked at `link`."""
    if sys.platform == "win32":
        raise UserError("Windows has no pseudo-terminals; use `radhost replay`, or WSL")
    import tty

    # Only the link of an emulator that was killed may be replaced. Its terminal is gone.
    if link.exists():
        raise UserError(f"{link}: something is there already; name a free path, or remove it")
    device, port = os.openpty()
    try:
        tty.setraw(port)  # Held open, so that it stays raw between listeners.
        os.set_blocking(device, False)
        try:
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(port))
        except OSError as error:
            raise UserError(f"{link}: {error.strerror}; name a path that may be written") from error
        try:
            yield device
        finally:
            link.unlink(missing_ok=True)
    finally:
        os.close(device)
        os.close(port)
