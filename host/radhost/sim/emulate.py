"""Nodes in real time, sharing one pseudo-terminal."""

import os
import random
import select
import sys
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from radhost.errors import UserError
from radhost.model.pulses import PulseTrain, span
from radhost.model.site import Site
from radhost.sim.virtual import NodeOptions, VirtualNode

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
) -> int:
    """Returns how many events were never acknowledged.

    `on_start` is given what to add to a time in the log to get UTC.
    """
    boot_time = span(trains.values())[0] // 1
    nodes = [
        VirtualNode(
            options.settings(node, train, site, _STATUS_S), random.getrandbits(16), train, boot_time
        )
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
