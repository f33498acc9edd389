"""What the user has asked of one flash."""

from collections.abc import Callable
from dataclasses import dataclass

from radhost.device.flashing.driver import Driver
from radhost.device.flashing.images import Chip
from radhost.device.flashing.keying import Keying
from radhost.device.flashing.settings import Merged, check_pins
from radhost.device.flashing.wifi import Password
from radhost.device.flashing.wiring import NamedBoard, check_esp32, check_named_board
from radhost.device.node_settings import Values


@dataclass(frozen=True)
class Job:
    changes: Values  # To the board's settings.
    driver: Driver
    keying: Keying
    discard_events: bool
    say: Callable[[str], None]  # Tells the user of a step.
    password: Password
    board: NamedBoard | None

    def check_wiring(self, merged: Merged, platform: str | None, chip: Chip | None) -> None:
        if self.board:
            check_named_board(self.board, merged.values, chip)
        check_pins(merged, self.changes, platform)
        if warning := check_esp32(merged.values, self.changes, chip):
            self.say(warning)
