"""What a node is given. Only type checkers read this file: MicroPython has no `typing`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from radnode.detect.detector import Detector
from radnode.selftest.run import SelfTest
from radnode.settings import Settings
from radproto.radio import Reception

Clock = Callable[[], int]  # Ticks, as `radnode.ticks` describes them.


class Capture(Protocol):
    KIND: int  # Its place in `radproto.messages.CAPTURES`.
    lockout_us: int
    lost: int  # Pulses that were seen but could not be kept, since boot.
    rejected: int  # Edges that came within the lockout, since boot.

    def open(self) -> None: ...

    def close(self) -> None: ...

    def drain(self, detector: Detector) -> None:
        """Hand over, in order, every pulse and every gap up to the present."""


class Hardware(Protocol):
    """What the answers to requests need of a board. `radnode.board.services` provides it."""

    def check(self, settings: Settings) -> None:
        """Raises SettingsError for what this board cannot do, without disturbing its node."""

    def save_settings(self, settings: Settings) -> None: ...

    def keep_as_good(self, settings: Settings) -> None: ...

    def check_selftest(self, settings: Settings, output_pin: int) -> None: ...

    def open_selftest(self, settings: Settings, output_pin: int, length: int) -> SelfTest: ...


class Link(Protocol):
    """Carries whole packets. No call may block."""

    def receive(self) -> Sequence[bytes]: ...

    def ready(self) -> bool:
        """Whether a packet sent now would leave now, and so carry a true send time."""
        ...

    def send(self, packet: bytes) -> None: ...


class Radio(Protocol):
    """A LoRa chip or modem, which listens whenever it is not sending. No call may raise.

    It notices for itself when the hardware hangs, and resets it. No call waits for the air, and
    docs/reference/radios.md lists the moments for which a chip holds up the loop.
    """

    most_bytes: int  # In one packet.
    lead_us: int  # How far ahead `send` needs its time to be.
    resets: int  # How often it has failed and been started again.
    is_up: bool

    def airtime_us(self, size: int) -> int:
        """With all that the hardware adds."""
        ...

    def poll(self, now: int) -> Reception | None:
        """Does what is due, and gives one packet if any has come. Called about every 1 ms.

        `now` must be fresh, since a packet's age counts up to it.
        """
        ...

    def ready(self) -> bool:
        """Whether it can take a packet."""
        ...

    def send(self, data: bytes, at: int) -> None:
        """It leaves in the first `poll` from that tick on. Unless it is `ready`, it is lost."""

    def close(self) -> None:
        """Frees its interrupt. It sends and hears nothing more."""


class Stream(Protocol):
    """Carries bytes. No call may block."""

    def read(self) -> bytes | None: ...

    def write(self, data: bytes, /) -> int | None:
        """Returns how many bytes were taken."""
        ...
