"""What a node can be told, with defaults and limits. docs/node.md describes each setting."""

from radproto.messages import MAX_THRESHOLD

FORMAT = 1

# A name, the dead time and the ringing lockout, in microseconds.
TUBES = (
    ("none", 0, 0),
    ("sbm-20", 190, 150),
    ("j305", 100, 120),
    ("m4011", 200, 120),
    ("lnd-712", 90, 120),
    ("lnd-7317", 40, 30),
    ("scintillator", 0, 0),
)


class SettingsError(ValueError):
    pass


class Settings:
    """Each public attribute is the setting of that name."""

    def __init__(self, values: dict[str, object]) -> None:
        self._given = values
        self._unread = dict(values)
        version = self._unread.pop("version", FORMAT)
        if version != FORMAT:
            raise SettingsError(f"version must be 1, not {version!r}; a later needs newer firmware")
        self.node = self._whole("node", 1, 65535) or 0
        if not self.node:
            raise SettingsError("node is missing: give this node an id from 1 to 65535")

        self.threshold = self._whole("threshold", 1, MAX_THRESHOLD)
        self.false_per_day = self._number("false_per_day", 0.000001, 10000) or 1.0
        self.background_cps = self._number("background_cps", 0, 1000000)
        self.window_ms = self._whole_or(1000, "window_ms", 10, 10000)
        self.hold_ms = self._whole_or(3000, "hold_ms", 0, 300000)

        pin = self._pin("pin")
        self.pin = 2 if pin is None else pin
        self.edge = self._choice("edge", ("falling", "rising"))
        self.pull = self._choice("pull", ("none", "up", "down"))

        self.uart = self._whole("uart", 0, 7)
        self.baud = self._whole_or(115200, "baud", 1200, 4000000)
        self.tx_pin = self._pin("tx_pin")
        self.rx_pin = self._pin("rx_pin")
        if (self.tx_pin is None) != (self.rx_pin is None):
            raise SettingsError("give both tx_pin and rx_pin, or neither")
        self.status_s = self._whole_or(10, "status_s", 1, 300)
        self.outbox = self._whole_or(32, "outbox", 4, 256)

        self.capture = self._choice("capture", ("auto", "pio", "counter", "interrupt"))
        self.tube = self._choice("tube", tuple(tube[0] for tube in TUBES))
        _, dead_time_us, lockout_us = next(tube for tube in TUBES if tube[0] == self.tube)
        self.dead_time_us = self._whole_or(dead_time_us, "dead_time_us", 0, 10000)
        self.lockout_us = self._whole_or(lockout_us, "lockout_us", 0, 10000)
        self.watchdog = self._choice("watchdog", ("auto", "on", "off"))
        self.led = self._choice("led", ("on", "off"))
        self.led_pin = self._pin("led_pin")

        if self._unread:
            raise SettingsError("no such setting: " + ", ".join(sorted(self._unread)))
        del self._unread
        if self.led_pin is not None and self.led_pin in (self.pin, self.tx_pin, self.rx_pin):
            raise SettingsError(f"led_pin {self.led_pin} is already in use")

    def given(self) -> dict[str, object]:
        """What a settings file holds. The rest follows from the defaults and the tube."""
        given = {name: value for name, value in self._given.items() if value is not None}
        given["version"] = FORMAT
        return given

    def in_force(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name[0] != "_"}

    def changed(self, changes: dict[str, object]) -> "Settings":
        """None restores a default."""
        values = self.given()
        values.update(changes)
        return Settings(values)

    def _number(self, name: str, low: float, high: float) -> "float | None":
        value = self._unread.pop(name, None)
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise SettingsError(f"{name} must be a number, not {value!r}")
        if not low <= value <= high:
            raise SettingsError(f"{name} must be from {low} to {high}, not {value}")
        return value

    def _whole(self, name: str, low: int, high: int) -> "int | None":
        value = self._number(name, low, high)
        if value is None:
            return None
        if value != int(value):
            raise SettingsError(f"{name} must be a whole number, not {value}")
        return int(value)

    def _whole_or(self, default: int, name: str, low: int, high: int) -> int:
        value = self._whole(name, low, high)
        return default if value is None else value

    def _pin(self, name: str) -> "int | str | None":
        """Some ports know their pins only by name."""
        value = self._unread.get(name)
        if isinstance(value, str) and value[:1].isalpha() and len(value) <= 16:
            del self._unread[name]
            return value
        return self._whole(name, 0, 255)

    def _choice(self, name: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        value = self._unread.pop(name, None)
        if value is None:
            return choices[0]
        if value not in choices:
            raise SettingsError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return str(value)
