"""What a board runs, and whether the firmware can run on that."""

from dataclasses import dataclass
from typing import TypedDict

from radhost.device.flashing.bundle import Target
from radhost.device.flashing.images import OLDEST, chip_of, how_to_install
from radhost.device.flashing.programs import program
from radhost.device.flashing.repl import Repl
from radhost.errors import UserError

# By their numbers in py/persistentcode.h.
_ARCHES = {
    3: "armv6",
    4: "armv6m",
    5: "armv7m",
    6: "armv7em",
    7: "armv7emsp",
    8: "armv7emdp",
    9: "xtensa",
    10: "xtensawin",
    11: "rv32imc",
}


class _Facts(TypedDict):
    """What `on_board/identify.py` answers."""

    name: str
    version: tuple[int, ...]
    platform: str
    machine: str
    mpy: int
    has_viper: bool
    lacks: list[str]


@dataclass(frozen=True)
class Board:
    machine: str
    platform: str
    version: str
    target: Target


def identify(repl: Repl, port: str) -> Board:
    repl.run(program("identify"))
    facts: _Facts = repl.value("identify()")
    version = ".".join(map(str, facts["version"]))
    advice = how_to_install(port, chip_of(facts["machine"]), facts["machine"])
    if facts["name"] != "micropython":
        name = "CircuitPython" if facts["name"] == "circuitpython" else facts["name"]
        raise UserError(f"the board runs {name} {version}; {advice}")
    if facts["version"] < OLDEST:
        raise UserError(f"MicroPython {version} is too old; {advice}")
    if facts["lacks"]:
        raise UserError(
            f"this build of MicroPython lacks {' and '.join(facts['lacks'])}; "
            "use a larger board, such as a Pico or an ESP32"
        )
    mpy = facts["mpy"]
    target = Target((mpy & 0xFF, mpy >> 8 & 3), _ARCHES.get(mpy >> 10 & 0xF), facts["has_viper"])
    return Board(facts["machine"], facts["platform"], version, target)
