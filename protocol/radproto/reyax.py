"""A REYAX RYLR998, driven by AT commands, as a `radnode.interfaces.Radio`.

Packets go to address 0, which every modem of the same network id hears. A setting is read first,
and written only if it differs, so that the modem's flash is not worn.
"""

from radproto import const
from radproto.modem import LEAD_US, ModemLine
from radproto.radio import MOST_BYTES, Channel, Reception
from radproto.reyax_lines import Said, armour, take_line, unarmour
from radproto.timer import Timer, between, longer_pause

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radproto.modem import Stream

_BANDWIDTH_CODES = {125: 7, 250: 8, 500: 9}
_HIGHEST_SF = {125: 9, 250: 10, 500: 11}
_PREAMBLE = const(12)  # The only one that every network id allows.
_HEADER_BYTES = const(8)  # The modem's own.
_BAD_RECEPTIONS = ([12], [19])  # These errors come unasked, and answer no command.

_ANSWER_US = const(1_000_000)
_BROKEN_LINE_US = const(200_000)
_TURN_ROUND_US = const(5000)
_CHECK_EVERY_US = const(10_000_000)

_PAUSED = const(0)
_BOOTING = const(1)
_ASKING = const(2)
_SETTING = const(3)
_IDLE = const(4)
_SENDING = const(5)
_ON_AIR = const(6)
_CLOSED = const(7)


def check_channel(channel: Channel) -> None:
    highest = _HIGHEST_SF[channel.bandwidth_khz]
    if channel.sf > highest:
        raise ValueError(f"at {channel.bandwidth_khz} kHz, an RYLR998 goes up to sf {highest}")


def airtime_us(channel: Channel, size: int) -> int:
    return channel.airtime_us((4 * size + 2) // 3 + _HEADER_BYTES, _PREAMBLE)


class Reyax:
    """Raises ValueError for a channel that the modem does not have."""

    most_bytes: int = MOST_BYTES
    lead_us: int = LEAD_US

    def __init__(self, stream: "Stream", channel: Channel, baud: int, power_dbm: int) -> None:
        check_channel(channel)
        self.resets = 0
        self.is_up = False
        self._line = ModemLine(stream, baud)
        self._channel = channel
        # The first is forgotten at a restart, so it also serves to check for one.
        self._settings = (
            ("BAND", [channel.frequency_khz * 1000]),
            ("PARAMETER", [channel.sf, _BANDWIDTH_CODES[channel.bandwidth_khz], 1, _PREAMBLE]),
            ("CRFOP", [power_dbm]),
            ("MODE", [0]),
        )
        self._setting = 0
        self._has_asked_twice = False
        self._state = _BOOTING
        self._timer = Timer()
        self._next_check = Timer()
        self._now = self._send_us = self._pause_us = 0

    def airtime_us(self, size: int) -> int:
        return airtime_us(self._channel, size)

    def poll(self, now: int) -> "Reception | None":
        if self._state == _CLOSED:
            return None
        self._now = now
        if self._line.write(now) and self._state == _SENDING:
            self._timer.start(now, self._send_us + _ANSWER_US)
        # Answers before time-outs: after a stall, they may have come in good time.
        reception = self._take_lines()
        if reception is None and self._line.read(now):
            reception = self._take_lines()
        if reception is None:
            self._keep_time(now)
        return reception

    def ready(self) -> bool:
        return self._state == _IDLE

    def send(self, data: bytes, at: int) -> None:
        if self.ready():
            command = _send_command(armour(data))
            self._send_us = self._line.duration_us(len(command)) + self.airtime_us(len(data))
            self._line.queue(command, at)
            self._wait(_SENDING, max(between(self._now, at), 0) + _ANSWER_US)

    def close(self) -> None:
        self._state, self.is_up = _CLOSED, False

    def _take_lines(self) -> "Reception | None":
        line = self._line
        while line.unread:
            said, line.unread = take_line(line.unread)
            if said is None:
                break
            if said.name != b"RCV":
                self._hear(said)
            elif len(said.numbers) == 2 and (data := unarmour(said.text)):
                # It has crossed two serial lines: into the sender's modem, and out of this one.
                way_us = line.duration_us(len(_send_command(said.text)) + said.size)
                way_us += self.airtime_us(len(data))
                rssi, snr = said.numbers
                if -200 < rssi < 30 and -50 < snr < 100:
                    return Reception(data, way_us + line.age_us(self._now), rssi, snr)
        return None

    def _hear(self, said: Said) -> None:
        state = self._state
        if said.name == b"READY":
            self.resets += self.is_up
            self._set_up()
        elif state in (_PAUSED, _BOOTING, _IDLE) or self._line.unsent:
            pass  # Nothing has been asked.
        elif said.name == b"ERR":
            if said.numbers not in _BAD_RECEPTIONS:
                self._fail()
        elif said.name == b"OK":
            if state == _SENDING:
                self._state, self._pause_us = _ON_AIR, 0
            elif state == _SETTING:
                self._ask_next()
        elif state == _ASKING and said.name == self._settings[self._setting][0].encode():
            self._compare(said.numbers)

    def _compare(self, found: list[int]) -> None:
        name, wanted = self._settings[self._setting]
        self._has_asked_twice = False
        if self.is_up and found == wanted:
            self._pause_us = 0
            self._come_up()
        elif self.is_up:  # It has restarted, and its +READY was lost.
            self.resets += 1
            self._set_up()
        elif found == wanted:
            self._ask_next()
        else:
            self._command(_SETTING, f"AT+{name}=" + ",".join(map(str, wanted)))

    def _keep_time(self, now: int) -> None:
        line, state = self._line, self._state
        if line.unread and line.quiet_us(now) > _BROKEN_LINE_US:
            line.unread = line.unread[1:]  # Without its plus sign, it no longer hides what follows.
        # The +OK may come before the packet has left.
        if state == _ON_AIR and self._timer.elapsed_us(now) >= self._send_us + _TURN_ROUND_US:
            state = self._state = _IDLE
        if state == _IDLE:
            if self._next_check.is_over(now):
                self._ask(0)
        elif self._timer.is_over(now):
            if state == _PAUSED:
                self._command(_BOOTING, "AT+RESET")
            elif state == _BOOTING:
                self._set_up()
            else:
                self._fail()

    def _set_up(self) -> None:
        self.is_up = self._has_asked_twice = False
        self._ask(0)

    def _ask(self, setting: int) -> None:
        self._setting = setting
        self._command(_ASKING, f"AT+{self._settings[setting][0]}?")

    def _ask_next(self) -> None:
        if self._setting + 1 < len(self._settings):
            self._ask(self._setting + 1)
        else:
            self._come_up()

    def _come_up(self) -> None:
        self._state, self.is_up = _IDLE, True
        self._next_check.start(self._now, _CHECK_EVERY_US)

    def _fail(self) -> None:
        # A stray byte on the line, as at power-on, spoils one command.
        if self._state == _ASKING and not self._has_asked_twice:
            self._has_asked_twice = True
            self._ask(self._setting)
            return
        self.resets += 1
        self.is_up = False
        self._line.unsent = b""
        self._pause_us = longer_pause(self._pause_us)
        self._wait(_PAUSED, self._pause_us)

    def _command(self, state: int, command: str) -> None:
        self._line.queue(command.encode() + b"\r\n", self._now)
        self._line.write(self._now)
        self._wait(state, _ANSWER_US)

    def _wait(self, state: int, us: int) -> None:
        self._state = state
        self._timer.start(self._now, us)


def _send_command(text: bytes) -> bytes:
    return f"AT+SEND=0,{len(text)},".encode() + text + b"\r\n"
