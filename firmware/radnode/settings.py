"""What a node can be told, with defaults and limits. docs/node.md describes each setting."""

from radproto.messages import MAX_THRESHOLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.radio.settings import RadioSettings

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


class Reader:
    """Takes settings out of a file's values one by one, and checks each."""

    def __init__(self, values: dict[str, object]) -> None:
        self.unread = dict(values)

    def has(self, name: str) -> bool:
        return self.unread.get(name) is not None

    def number(self, name: str, low: float, high: float) -> "float | None":
        value = self.unread.pop(name, None)
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise SettingsError(f"{name} must be a number, not {value!r}")
        if not low <= value <= high:
            raise SettingsError(f"{name} must be from {low} to {high}, not {value}")
        return value

    def whole(self, name: str, low: int, high: int) -> "int | None":
        value = self.number(name, low, high)
        if value is None:
            return None
        if value != int(value):
            raise SettingsError(f"{name} must be a whole number, not {value}")
        return int(value)

    def whole_or(self, default: int, name: str, low: int, high: int) -> int:
        value = self.whole(name, low, high)
        return default if value is None else value

    def pin(self, name: str) -> "int | str | None":
        """Some ports know their pins only by name."""
        value = self.unread.get(name)
        if isinstance(value, str) and value[:1].isalpha() and len(value) <= 16:
            del self.unread[name]
            return value
        return self.whole(name, 0, 255)

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        value = self.unread.pop(name, None)
        if value is None:
            return choices[0]
        if value not in choices:
            raise SettingsError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return str(value)


class Settings:
    """Each public attribute is the setting of that name."""

    def __init__(self, values: dict[str, object]) -> None:
        self._given = values
        read = Reader(values)
        version = read.unread.pop("version", FORMAT)
        if version != FORMAT:
            raise SettingsError(f"version must be 1, not {version!r}; a later needs newer firmware")
        self.role = read.choice("role", ("node", "gateway"))
        self.node = read.whole("node", 1, 65535) or 0
        if not self.node and self.role == "node":
            raise SettingsError("node is missing: give this node an id from 1 to 65535")

        self.threshold = read.whole("threshold", 1, MAX_THRESHOLD)
        self.false_per_day = read.number("false_per_day", 0.000001, 10000) or 1.0
        self.background_cps = read.number("background_cps", 0, 1000000)
        self.window_ms = read.whole_or(1000, "window_ms", 10, 10000)
        self.hold_ms = read.whole_or(3000, "hold_ms", 0, 300000)

        pin = read.pin("pin")
        self.pin = 2 if pin is None else pin
        self.edge = read.choice("edge", ("falling", "rising"))
        self.pull = read.choice("pull", ("none", "up", "down"))

        self.radio = "none"
        self.auth = read.choice("auth", ("auto", "on", "off"))
        self._lora: RadioSettings | None = None
        if values.get("radio") in (None, "none") and self.role == "node":
            read.choice("radio", ("none",))
        else:
            from radnode.radio import settings

            self.radio = read.choice("radio", settings.RADIOS)
            self._lora = settings.RadioSettings(self.radio, read)

        self.uart = read.whole("uart", 0, 7)
        self.baud = read.whole_or(115200, "baud", 1200, 4000000)
        self.tx_pin = read.pin("tx_pin")
        self.rx_pin = read.pin("rx_pin")
        if (self.tx_pin is None) != (self.rx_pin is None):
            raise SettingsError("give both tx_pin and rx_pin, or neither")
        # On a radio, 0 leaves it to the airtime.
        usual_s, most_s = (10, 300) if self._lora is None else (0, 14400)
        self.status_s = read.whole_or(usual_s, "status_s", min(usual_s, 1), most_s)
        self.outbox = read.whole_or(32, "outbox", 4, 256)

        self.capture = read.choice("capture", ("auto", "pio", "counter", "interrupt"))
        self.tube = read.choice("tube", tuple(tube[0] for tube in TUBES))
        _, dead_time_us, lockout_us = next(tube for tube in TUBES if tube[0] == self.tube)
        self.dead_time_us = read.whole_or(dead_time_us, "dead_time_us", 0, 10000)
        self.lockout_us = read.whole_or(lockout_us, "lockout_us", 0, 10000)
        self.watchdog = read.choice("watchdog", ("auto", "on", "off"))
        self.led = read.choice("led", ("on", "off"))
        self.led_pin = read.pin("led_pin")

        if unread := sorted(filter(read.has, read.unread)):
            raise SettingsError("no such setting: " + ", ".join(unread))
        if self.led_pin is not None and self.led_pin in (self.pin, self.tx_pin, self.rx_pin):
            raise SettingsError(f"led_pin {self.led_pin} is already in use")

    def given(self) -> dict[str, object]:
        """What a settings file holds. The rest follows from the defaults and the tube."""
        given = {name: value for name, value in self._given.items() if value is not None}
        given["version"] = FORMAT
        return given

    def in_force(self) -> dict[str, object]:
        values = dict(self.__dict__)
        if self._lora is not None:
            values.update(self._lora.__dict__)
        return {name: value for name, value in values.items() if name[0] != "_"}

    def lora(self) -> "RadioSettings | None":
        return self._lora

    def is_keyed(self) -> bool:
        is_wanted = self.auth == "on" or (self.auth == "auto" and self._lora is not None)
        return is_wanted and self.role == "node"

    def changed(self, changes: dict[str, object]) -> "Settings":
        """None restores a default."""
        values = self.given()
        values.update(changes)
        return Settings(values)
