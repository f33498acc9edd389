"""What a node can be told, with defaults and limits; see docs/reference/settings.md."""

from radnode.settings.reader import Reader, SettingsError
from radproto.messages import MAX_THRESHOLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radnode.settings.radio import RadioSettings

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
            from radnode.settings import radio

            self.radio = read.choice("radio", radio.RADIOS)
            self._lora = radio.RadioSettings(self.radio, read)

        self.uart = read.whole("uart", 0, 7)
        self.wifi, self.listener = read.unread.pop("wifi", None), read.unread.pop("listener", None)
        if self.wifi is not None or self.listener is not None:
            from radnode.settings import wifi

            wifi.check(self)
        self.baud = read.whole_or(115200, "baud", 1200, 4000000)
        self.tx_pin = read.pin("tx_pin")
        self.rx_pin = read.pin("rx_pin")
        if (self.tx_pin is None) != (self.rx_pin is None):
            raise SettingsError("give both tx_pin and rx_pin, or neither")
        # On a radio, 0 lets the node choose an interval to suit its airtime.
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
        # Released nodes start with any other clash, so those are refused only as they are made.
        if any("led_pin" in pair for pair in clashes(self._own_pins())):
            raise SettingsError(f"led_pin {self.led_pin} is already in use")

    def given(self) -> dict[str, object]:
        """What a settings file holds. The rest follows from the defaults and the tube."""
        given = {name: value for name, value in self._given.items() if value is not None}
        given["version"] = FORMAT
        return given

    def in_force(self) -> dict[str, object]:
        """Every setting, with the defaults filled in."""
        values = dict(self.__dict__)
        if self._lora is not None:
            values.update(self._lora.__dict__)
        return {name: value for name, value in values.items() if name[0] != "_"}

    def lora(self) -> "RadioSettings | None":
        return self._lora

    def pins(self, port: "str | None") -> "list[tuple[str, int | str]]":
        """Each use of a pin, and that pin. `port` is the board's `sys.platform`, if it is known."""
        uses = self._own_pins()
        if self._lora is not None:
            uses += [(use, pin) for use, pin in self._lora.pins().items() if pin is not None]
        if port == "rp2" and self.uart in (0, 1) and self.tx_pin is None:
            tx, usual = 4 if self.uart else 0, f"UART {self.uart}'s usual "
            uses += [(usual + "TX", tx), (usual + "RX", tx + 1)]
        return uses

    def is_keyed(self) -> bool:
        is_wanted = self.auth == "on" or (self.auth == "auto" and bool(self._lora or self.wifi))
        return is_wanted and self.role == "node"

    def changed(self, changes: dict[str, object]) -> "Settings":
        """None restores a default."""
        values = self.given()
        values.update(changes)
        return Settings(values)

    def _own_pins(self) -> "list[tuple[str, int | str]]":
        uses = ("pin",) * (self.role == "node") + ("led_pin", "tx_pin", "rx_pin")
        return [(use, getattr(self, use)) for use in uses if getattr(self, use) is not None]


def clashes(uses: "Sequence[tuple[str, object]]") -> "list[tuple[str, str]]":
    """Each pair of uses that have the same pin."""
    return [
        (one, other)
        for at, (one, pin) in enumerate(uses)
        for other, others_pin in uses[at + 1 :]
        if pin == others_pin
    ]
