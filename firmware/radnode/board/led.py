"""The LED: a blink for life, three for a fault, and steady light for an alarm."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin


class Led:
    def __init__(self, pin: "Pin") -> None:
        self._pin = pin
        self._level = -1

    def show(self, now: int, alarm: bool, fault: bool) -> None:
        # Each bit of a pattern lasts 131 ms, so it repeats every 2.1 s.
        pattern = 0xFFFF if alarm else 0b10101 if fault else 1
        self.set(pattern >> (now >> 17 & 15) & 1)

    def set(self, level: int) -> None:
        if level != self._level:  # On a Pico W, each write goes to another chip.
            self._level = level
            self._pin.value(level)
