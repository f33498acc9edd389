"""What the user has asked of one flash."""

from collections.abc import Callable
from dataclasses import dataclass

from radhost.device.flashing.driver import Driver
from radhost.device.flashing.keying import Keying
from radhost.device.node_settings import Values


@dataclass(frozen=True)
class Job:
    changes: Values  # To the board's settings.
    driver: Driver
    keying: Keying
    discard_events: bool
    say: Callable[[str], None]  # Tells the user of a step.
