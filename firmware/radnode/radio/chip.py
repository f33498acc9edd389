"""An SX126x or SX127x as a `Radio`, through the non-blocking calls of micropython-lib's drivers.

The chip is asked nothing until its interrupt pin is high, since asking an SX126x makes garbage.
It always receives continuously, so one that is found idle has lost its power and its settings.
"""

from radnode.radio.drivers import start_sx126x, start_sx127x
from radproto import const
from radproto.radio import MOST_BYTES, Reception
from radproto.timer import Timer, between, longer_pause

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radnode.interfaces import Clock
    from radnode.settings.radio import RadioSettings

_LATE_US = const(100_000)  # A send that is this late to finish has hung.
_CHECK_EVERY_US = const(1_000_000)
# Some faults look like silence. After this many checks with nothing heard, it is started afresh.
_QUIET_CHECKS = const(300)

_DOWN = const(0)
_STARTING = const(1)
_LISTENING = const(2)
_LOADED = const(3)
_SENDING = const(4)
_CLOSED = const(5)


class ChipRadio:
    """`pins` holds each open pin by its setting."""

    most_bytes: int = MOST_BYTES
    lead_us: int = 10_000  # Room to sign a packet, and to load it.

    def __init__(
        self,
        driver_type: "Any",
        spi: "Any",
        pins: "dict[str, Any]",
        lora: "RadioSettings",
        clock: "Clock",
    ) -> None:
        self.resets = 0
        self.is_up = False
        self._is_sx127x = "busy_pin" not in lora.pins()
        start = start_sx127x if self._is_sx127x else start_sx126x
        self._start = lambda: start(driver_type, spi, pins, lora)
        self._irq = pins["irq_pin"]
        self._reset = pins["reset_pin"]
        self._channel = lora.channel()
        self._clock = clock
        self._steps: Any = None
        self._driver: Any = None
        self._state = _DOWN
        self._timer = Timer()
        self._rose_at: int | None = None  # When the interrupt pin rose, and was last seen low.
        self._low_at = 0
        self._send_at = self._send_us = self._pause_us = self._quiet_checks = 0

    def airtime_us(self, size: int) -> int:
        return self._channel.airtime_us(size)

    def poll(self, now: int) -> "Reception | None":
        state = self._state
        try:
            if state == _LISTENING:
                return self._poll_listening(now)
            if state == _SENDING:
                self._poll_sending(now)
            elif state == _LOADED:
                if between(self._send_at, now) >= 0:
                    self._driver.start_send()
                    self._state = _SENDING
                    self._timer.start(now, self._send_us + _LATE_US)
            elif state == _STARTING:
                self._poll_starting()
            elif state == _DOWN and self._timer.is_over(now):
                self._state, self._steps = _STARTING, self._start()
        except Exception:  # The drivers raise several kinds, and so does a port's SPI.
            self._fail()
        return None

    def ready(self) -> bool:
        return self._state == _LISTENING

    def send(self, data: bytes, at: int) -> None:
        if self.ready():
            try:
                _require(not self._driver.is_idle())
                self._driver.standby()  # Or the driver would resume listening in its own way.
                self._driver.prepare_send(data)
            except Exception:
                self._fail()
            else:
                self._state, self._send_at = _LOADED, at
                self._send_us = self.airtime_us(len(data))

    def close(self) -> None:
        """Holds the chip in reset, which stops even a transmitter that obeys nothing else."""
        self._state, self.is_up = _CLOSED, False
        self._driver = self._steps = None
        self._irq.irq(None)
        self._reset(0)

    def _poll_starting(self) -> None:
        for driver in self._steps:
            self._driver = driver
            return
        self._steps = None
        self._driver.set_irq_callback(self._note_rise)
        self._listen()
        self.is_up, self._quiet_checks = True, 0

    def _poll_listening(self, now: int) -> "Reception | None":
        if self._irq():
            return self._receive(now)
        self._low_at, self._rose_at = now, None
        if self._timer.is_over(now):
            self._timer.start(now, _CHECK_EVERY_US)
            self._quiet_checks += 1
            _require(not self._driver.is_idle())
            if self._quiet_checks >= _QUIET_CHECKS:
                self._state, self._pause_us = _DOWN, 0
                self._timer.start(now, 0)
        return None

    def _receive(self, now: int) -> "Reception | None":
        # `poll_recv` would set an idle chip listening again, without its settings.
        _require(not self._driver.is_idle())
        packet = self._driver.poll_recv()
        rose_at, unwatched_us = self._rose_at, between(self._low_at, self._clock())
        # An SX127x's driver finds a packet only if it has read every one before it.
        if self._is_sx127x or isinstance(packet, bool):
            self._listen()
        self._low_at, self._rose_at = now, None
        if isinstance(packet, bool):
            return None
        self._quiet_checks = self._pause_us = 0
        age_us = self.airtime_us(len(packet))
        # After a stall this may be a second packet, with the time or the bytes of the first.
        if not 0 <= unwatched_us < age_us:
            return None
        if rose_at is not None:
            age_us += between(rose_at, now)
        return Reception(bytes(packet), age_us, packet.rssi, packet.snr / 4)

    def _poll_sending(self, now: int) -> None:
        if self._irq() and self._driver.poll_send() is not True:
            self._listen()
            self._pause_us = 0
        else:
            _require(not self._timer.is_over(now))

    def _listen(self) -> None:
        self._driver.start_recv(continuous=True)
        _require(not self._irq())
        self._state = _LISTENING
        self._low_at, self._rose_at = self._clock(), None

    def _note_rise(self) -> None:
        """In an interrupt. The driver's own time is only in milliseconds."""
        self._rose_at = self._clock()

    def _fail(self) -> None:
        self.close()
        self.resets += 1
        self._state, self._pause_us = _DOWN, longer_pause(self._pause_us)
        self._timer.start(self._clock(), self._pause_us)


def _require(is_as_told: bool) -> None:
    if not is_as_told:
        raise OSError("the radio does not obey")
