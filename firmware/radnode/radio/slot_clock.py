"""Keeps a radio's packets to the slots that the host's end sets, as in slotted ALOHA."""

from radnode.ticks import after, since
from radproto import const
from radproto.datagram import challenge_in
from radproto.radio import Reception, Slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Clock, Radio

_WINDOW_US = const(5000)  # A loop that is slower than this waits for a later slot.


class SlotClock:
    def __init__(self, radio: "Radio", clock: "Clock") -> None:
        self._radio = radio
        self._clock = clock
        self._slots = Slots(radio.airtime_us)
        self.slot_ms = self._slots.length_us // 1000
        self.polled_at = clock()
        self.at = 0  # The start of the slot that was last taken.

    def poll(self) -> "Reception | None":
        """A gateway follows another's downlinks too, so that nodes between the two share slots."""
        now = self._clock()
        self._slots.pass_time(since(now, self.polled_at))
        self.polled_at = now
        reception = self._radio.poll(now)
        if reception is not None and challenge_in(reception.data) is not None:
            self._slots.align(reception.age_us)
        return reception

    def early_us(self) -> int:
        """How long it is until the next slot can be taken."""
        lead_us = self._radio.lead_us
        return max(self._slots.wait_us(lead_us) - lead_us - _WINDOW_US // 2, 0)

    def take_slot(self) -> bool:
        """Whether a packet may be handed to the radio now, to leave at `self.at`."""
        lead_us = self._radio.lead_us + since(self._clock(), self.polled_at)
        wait_us = self._slots.wait_us(lead_us)
        self.at = after(self.polled_at, wait_us)
        return wait_us - lead_us <= _WINDOW_US and self._radio.ready()
