"""The boards that are known by name, and the pins that an ESP32 has its own use for.

The pins are those of each maker's Arduino variant or example. docs/reference/radios.md lists them.
"""

from dataclasses import dataclass, field

from radhost.device.flashing.images import Chip
from radhost.device.node_settings import Values, in_force, is_gateway
from radhost.errors import UserError
from radnode.settings.radio import MODEMS, SPI_PINS

# What each chip reads as it starts, to choose how to boot.
_STRAPPING_PINS: dict[Chip, tuple[int, ...]] = {
    "ESP32": (0, 2, 5, 12, 15),
    "ESP32-S2": (0, 45, 46),
    "ESP32-S3": (0, 3, 45, 46),
    "ESP32-C3": (2, 8, 9),
    "ESP32-C6": (4, 5, 8, 9, 15),
}


@dataclass(frozen=True)
class NamedBoard:
    title: str
    chips: tuple[Chip, ...]
    radio: str
    radio_pins: tuple[int, ...]  # In the order of SPI_PINS.
    spare_pin: int  # One that suits the pulses.
    taken: dict[str, tuple[int, ...]]  # Its other pins, by what they are wired to.
    more: Values = field(default_factory=Values)

    def settings(self) -> Values:
        """What this radio lacks is unset, in case the board had another."""
        unset = dict.fromkeys(("busy_pin", "tcxo_mv"))
        pins = dict(zip(SPI_PINS, self.radio_pins, strict=False))
        return {"radio": self.radio, "spi": 1, **unset, **pins, **self.more}


_ESP32_CONSOLE = {"console": (1, 3), "button": (0,)}
BOARDS = {
    "heltec-v2": NamedBoard(
        "Heltec WiFi LoRa 32 V2",
        ("ESP32",),
        "sx1276",
        (5, 27, 19, 18, 14, 26),
        17,
        {"radio": (34, 35), "display": (4, 15, 16), "LED": (25,), "Vext": (21,)} | _ESP32_CONSOLE,
        {"led_pin": 25},
    ),
    "heltec-v3": NamedBoard(
        "Heltec WiFi LoRa 32 V3",
        ("ESP32-S3",),
        "sx1262",
        (9, 10, 11, 8, 12, 14, 13),
        4,
        {"display": (17, 18, 21), "LED": (35,), "Vext": (36,), "console": (43, 44), "button": (0,)}
        | {"battery gauge": (1, 37)},
        {"led_pin": 35, "tcxo_mv": 1800},
    ),
    "ttgo-t3-v1.6": NamedBoard(
        "LilyGO TTGO T3 V1.6",
        ("ESP32",),
        "sx1276",
        (5, 27, 19, 18, 23, 26),
        4,
        {"radio": (32, 33), "display": (21, 22), "SD card": (2, 13, 14, 15), "LED": (25,)}
        | {"battery gauge": (35,)}
        | _ESP32_CONSOLE,
        {"led_pin": 25},
    ),
    "waveshare-pico": NamedBoard(
        "Waveshare Pico-LoRa-SX1262",
        ("RP2040", "RP2350"),
        "sx1262",
        (10, 11, 12, 3, 15, 20, 2),
        6,
        {"battery gauge": (26,)},
        {"tcxo_mv": 1700},
    ),
}


def with_board(name: str, changes: Values) -> tuple[NamedBoard, Values]:
    """What the user gives overrules the board's own. With no radio, only its LED is set."""
    if (board := BOARDS.get(name.lower())) is None:
        raise UserError(f"--board is one of {', '.join(BOARDS)}; for another, give --set its pins")
    if changes.get("wifi") or changes.get("radio", board.radio) != board.radio:
        led = {name: pin for name, pin in board.more.items() if name == "led_pin"}
        return board, {"radio": "none", **led, **changes}
    return board, board.settings() | changes


def check_named_board(board: NamedBoard, settings: Values, chip: Chip | None) -> None:
    if chip is not None and chip not in board.chips:
        raise UserError(f"a {board.title} has an {board.chips[0]}, and this board an {chip}")
    if is_gateway(settings):
        return
    pin = in_force(settings)["pin"]
    for use, pins in [("radio", board.radio_pins), *board.taken.items()]:
        if pin in pins:
            raise UserError(
                f"a {board.title} needs pin {pin} for its {use}; "
                f"wire the pulses to a spare one, and give it as --pin {board.spare_pin}"
            )


def check_esp32(settings: Values, changes: Values, chip: Chip | None) -> str | None:
    """Refuses what cannot work, and gives a warning of what may not."""
    if chip not in _STRAPPING_PINS:
        return None
    if settings.get("uart") == 0 and (settings.get("radio") in MODEMS or "uart" in changes):
        raise UserError("an ESP32's UART 0 is its console; give uart=1, with tx_pin and rx_pin")
    if not is_gateway(settings) and (pin := in_force(settings)["pin"]) in _STRAPPING_PINS[chip]:
        return (
            f"An {chip} reads pin {pin} as it starts, so a detector there can keep it from "
            "starting or being flashed. Wire another, and name it with --pin."
        )
    return None
