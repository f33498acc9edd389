"""LoRa modems on the simulated air: a serial line on one side, an antenna on the other.

Each is a `radnode.interfaces.Stream` in the air's time. They follow the sources that
docs/reference/radios.md cites, and share no figures with the code that drives them.
`_THINKING_S` is a guess.
"""

import math
import re
from collections import deque
from collections.abc import Callable

from radhost.sim.air import Antenna, Caught
from radproto.radio import Channel

_THINKING_S = 0.0005  # Between a modem's serial line and its radio, each way.
_HEADER_BYTES = 8


class _Modem:
    def __init__(self, antenna: Antenna, channel: Channel, baud: int) -> None:
        self.on_output: Callable[[], None] = lambda: None  # As the last byte of a burst arrives.
        self.is_powered = True
        self._antenna = antenna
        self._air = antenna.air
        self._channel = channel
        self._byte_s = 10 / baud
        self._output: deque[tuple[float, bytes]] = deque()  # When each burst's first bit leaves.
        self._output_until = self._input_until = 0.0
        antenna.on_catch = self._catch

    def read(self) -> bytes | None:
        data = b""
        while self._output:
            start, burst = self._output[0]
            arrived = max(math.floor((self._air.now - start) / self._byte_s + 1e-3), 0)
            data += burst[:arrived]
            if arrived < len(burst):
                self._output[0] = start + arrived * self._byte_s, burst[arrived:]
                break
            self._output.popleft()
        return data or None

    def write(self, data: bytes, /) -> int:
        self._input_until = max(self._input_until, self._air.now) + len(data) * self._byte_s
        self._air.at(self._input_until, lambda: self._take(data) if self.is_powered else None)
        return len(data)

    def say(self, data: bytes) -> None:
        start = max(self._output_until, self._air.now + _THINKING_S)
        self._output.append((start, data))
        self._output_until = start + len(data) * self._byte_s
        self._air.at(self._output_until, lambda: self.on_output())

    def _catch(self) -> None:
        caught = self._antenna.caught.popleft()
        if self.is_powered:
            self._hear(caught)

    def _take(self, data: bytes) -> None:
        raise NotImplementedError

    def _hear(self, caught: Caught) -> None:
        raise NotImplementedError


class EbyteModem(_Modem):
    """An E220 in transparent mode, which sends what it has when its serial line falls quiet."""

    _MOST_BYTES = 200
    _QUIET_BYTES = 3

    def __init__(self, antenna: Antenna, channel: Channel, baud: int) -> None:
        super().__init__(antenna, channel, baud)
        self.gives_rssi = True
        self._gathered = b""

    def _take(self, data: bytes) -> None:
        self._gathered += data
        last = self._input_until
        self._air.at(last + self._QUIET_BYTES * self._byte_s, lambda: self._send_if_quiet(last))

    def _send_if_quiet(self, since: float) -> None:
        while self._gathered and self._input_until == since:
            piece = self._gathered[: self._MOST_BYTES]
            self._gathered = self._gathered[self._MOST_BYTES :]
            start = max(self._air.now, self._antenna.busy_until) + _THINKING_S
            self._antenna.transmit(piece, self._airtime_s(len(piece) + _HEADER_BYTES), start)

    def _airtime_s(self, size: int) -> float:
        """With the low data rate optimisation, whatever the rate."""
        sf = self._channel.sf
        symbols = 8 + 12.25 + 5 * math.ceil((8 * size - 4 * sf + 44) / (4 * (sf - 2)))
        return symbols * 2**sf / (1000 * self._channel.bandwidth_khz)

    def _hear(self, caught: Caught) -> None:
        self.say(caught.data + (bytes([256 + caught.rssi]) if self.gives_rssi else b""))


class ReyaxModem(_Modem):
    """An RYLR998. It is on the air only while its settings are those of `channel`."""

    _BOOT_S = 0.1
    _KHZ = {7: 125, 8: 250, 9: 500}  # noqa: RUF012

    def __init__(self, antenna: Antenna, channel: Channel, baud: int) -> None:
        super().__init__(antenna, channel, baud)
        self.settings = {"BAND": "915000000", "PARAMETER": "9,7,1,12", "CRFOP": "22", "MODE": "0"}
        self.writes: list[str] = []  # The name of each setting that it was told to change.
        self.strays = 0  # Packets sent on some other channel.
        self.is_hung = False  # It then obeys only AT+RESET.
        self.answers_early = False  # Its guide does not say whether +OK waits for the packet.
        self._line = b""
        self._booted_at = 0.0

    def restart(self) -> None:
        self.settings |= {"BAND": "915000000", "MODE": "0"}
        self.is_powered, self.is_hung, self._line = True, False, b""
        self._booted_at = self._air.now + self._BOOT_S
        self._air.at(self._booted_at, lambda: self.say(b"+READY\r\n"))

    def _take(self, data: bytes) -> None:
        if self._air.now >= self._booted_at:
            *lines, self._line = (self._line + data).split(b"\r\n")
            for line in lines:
                if answer := self._obey(line.decode("latin-1")):
                    self.say(answer.encode() + b"\r\n")

    def _obey(self, line: str) -> str | None:
        if line == "AT+RESET":
            self.restart()
            return "+RESET"
        if self.is_hung:
            return None
        if not line.startswith("AT"):
            return "+ERR=2"
        if send := re.fullmatch(r"AT\+SEND=\d+,(\d+),(.*)", line):
            return self._send(int(send[1]), send[2].encode("latin-1"))
        command = re.fullmatch(r"AT\+([A-Z]+)(?:\?|=(\d+(?:,\d+)*))", line)
        if not command or command[1] not in self.settings:
            return "+ERR=4"
        name, value = command.groups()
        if value is None:
            return f"+{name}={self.settings[name]}"
        if name == "PARAMETER" and not re.fullmatch(r"([5-9],[789]|10,[89]|11,9),[1-4],\d+", value):
            return "+ERR=4"
        self.settings[name] = value
        self.writes.append(name)
        return "+OK"

    def _send(self, size: int, text: bytes) -> str | None:
        if size != len(text):
            return "+ERR=5"
        if size > 240:
            return "+ERR=13"
        if self._air.now < self._antenna.busy_until:
            return "+ERR=17"
        if not self._is_tuned():
            self.strays += 1
            return "+OK"
        preamble = int(self.settings["PARAMETER"].split(",")[3])
        airtime_s = self._channel.airtime_us(size + _HEADER_BYTES, preamble) / 1e6
        self._antenna.transmit(text, airtime_s, self._air.now + _THINKING_S)
        if self.answers_early:
            return "+OK"
        self._air.at(self._antenna.busy_until, lambda: self.say(b"+OK\r\n"))
        return None

    def _is_tuned(self) -> bool:
        sf, width, rate, _ = map(int, self.settings["PARAMETER"].split(","))
        channel = self._channel
        wanted = channel.frequency_khz * 1000, channel.sf, channel.bandwidth_khz, 1
        return (int(self.settings["BAND"]), sf, self._KHZ[width], rate) == wanted

    def _hear(self, caught: Caught) -> None:
        if self._is_tuned() and not self.is_hung and self.settings["MODE"] == "0":
            numbers = len(caught.data), caught.data, caught.rssi, caught.snr
            self.say(b"+RCV=0,%d,%b,%d,%d\r\n" % numbers)
