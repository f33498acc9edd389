"""A self-test: a known train, played on a pin into a capture and a detector of its own."""

from radnode.detect.detector import Detector
from radnode.settings import Settings, SettingsError
from radnode.ticks import MASK, since
from radproto import messages, selftest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.detect.window import Window
    from radnode.interfaces import Capture, Clock
    from radnode.selftest.player import Player

_PASSES_PER_REPORT = 8


class SelfTest:
    """Nothing that it finds can reach the outbox."""

    def __init__(
        self,
        settings: Settings,
        length: int,
        capture: "Capture",
        player: "Player",
        clock: "Clock",
        window_type: "type[Window]",
    ) -> None:
        self._length = length
        self._capture = capture
        self._player = player
        self._clock = clock
        self._loaded = self._train_us = 0
        self._exits: list[bytes] = []
        self._passes = 0
        self._detector = Detector(settings, 0, self._keep, window_type)
        self._tail_us = (settings.window_ms + settings.hold_ms + 10) * 1000
        self._left_us: int | None = None
        self._stepped_at = 0

    def load(self, gaps_us: list[int]) -> None:
        if self._loaded + len(gaps_us) > self._length:
            raise SettingsError("the train is longer than was announced")
        if not all(selftest.SHORTEST_TEST_GAP_US <= gap <= MASK for gap in gaps_us):
            raise SettingsError("a gap is too short or too long to play")
        for gap_us in gaps_us:
            self._player.set_gap(self._loaded, gap_us)
            self._loaded += 1
            self._train_us += gap_us

    def play(self, repeats: int) -> None:
        if self._loaded < self._length or self._left_us is not None:
            raise SettingsError("a train is played once, when all of it is loaded")
        if not 1 <= repeats <= selftest.MOST_TEST_REPEATS:
            raise SettingsError(f"a train can repeat up to {selftest.MOST_TEST_REPEATS} times")
        self._player.prepare(repeats)
        self._left_us = self._train_us * repeats + self._tail_us
        self._stepped_at = self._clock()
        self._player.start()
        self._detector.start_at(self._stepped_at)

    def step(self) -> None:
        if self._left_us:
            now = self._clock()
            self._capture.drain(self._detector)
            self._detector.advance(now)
            self._left_us = max(self._left_us - since(now, self._stepped_at), 0)
            self._stepped_at = now

    def report(self, first_pass: int) -> bytes:
        head = selftest.SelfTestReport(
            finished=int(self._left_us == 0),
            passes=min(self._passes, 0xFFFF),
            pulses=self._detector.counted,
            rejected=self._capture.rejected & 0xFFFFFFFF,
            lost=self._capture.lost & 0xFFFFFFFF,
        )
        return head.pack() + b"".join(self._exits[first_pass : first_pass + _PASSES_PER_REPORT])

    def close(self) -> None:
        self._capture.close()
        self._player.close()

    def _keep(self, event: messages.Event) -> None:
        if isinstance(event, messages.Exit):
            self._passes += 1
            if len(self._exits) < selftest.MOST_TEST_PASSES:
                self._exits.append(event.pack())
