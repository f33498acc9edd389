"""What a node can be told, with defaults and limits. docs/node.md describes each setting."""

from radproto.messages import MAX_THRESHOLD

FORMAT = 1


class SettingsError(ValueError):
    pass


class Settings:
    def __init__(self, values: dict[str, object]) -> None:
        self._unread = dict(values)
        version = self._unread.pop("version", FORMAT)
        if version != FORMAT:
            raise SettingsError(f"settings version {version} needs newer firmware")
        node = self._whole("node", 1, 65535)
        if node is None:
            raise SettingsError("node is missing: give this node an id from 1 to 65535")
        self.node = node

        self.threshold = self._whole("threshold", 1, MAX_THRESHOLD)
        self.false_per_day = self._number("false_per_day", 0.000001, 10000) or 1.0
        self.background_cps = self._number("background_cps", 0, 1000000)
        self.window_ms = self._whole("window_ms", 10, 10000) or 1000
        hold_ms = self._whole("hold_ms", 0, 300000)
        self.hold_ms = 3000 if hold_ms is None else hold_ms

        pin = self._whole("pin", 0, 255)
        self.pin = 2 if pin is None else pin
        self.edge = self._choice("edge", ("falling", "rising"))
        self.pull = self._choice("pull", ("none", "up", "down"))

        self.uart = self._whole("uart", 0, 7)
        self.baud = self._whole("baud", 1200, 4000000) or 115200
        self.tx_pin = self._whole("tx_pin", 0, 255)
        self.rx_pin = self._whole("rx_pin", 0, 255)
        if (self.tx_pin is None) != (self.rx_pin is None):
            raise SettingsError("give both tx_pin and rx_pin, or neither")
        self.status_s = self._whole("status_s", 1, 300) or 10
        self.outbox = self._whole("outbox", 4, 256) or 32
        if self._unread:
            raise SettingsError("no such setting: " + ", ".join(sorted(self._unread)))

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

    def _choice(self, name: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        value = self._unread.pop(name, None)
        if value is None:
            return choices[0]
        if value not in choices:
            raise SettingsError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return str(value)
