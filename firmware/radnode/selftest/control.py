"""Answers the requests of a self-test. Imported when the first one comes."""

from radnode.settings import SettingsError
from radproto import requests, selftest
from radproto.fields import U16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Hardware
    from radnode.node.sensor import Sensor
    from radnode.selftest.run import SelfTest

_TEST_SETTINGS = ("threshold", "window_ms", "hold_ms", "lockout_us")


class SelfTestControl:
    def __init__(self, node: "Sensor", hardware: "Hardware") -> None:
        self._node = node
        self._hardware = hardware
        self._test: SelfTest | None = None

    def obey(self, verb: int, data: bytes) -> bytes:
        """Obeys any request of a self-test but the one that begins it."""
        if verb == requests.READ_TEST:
            return self._running().report(U16.unpack(data, 0))
        if verb == requests.LOAD_TEST:
            self._running().load(selftest.unpack_gaps(data))
        elif verb == requests.PLAY_TEST:
            self._running().play(U16.unpack(data, 0))
        else:
            self.end()
        return b""

    def step(self) -> None:
        if self._test is not None:
            self._test.step()

    def close(self) -> None:
        if self._test is not None:
            self._test.close()

    def begin(self, plan: dict[str, object]) -> None:
        self.end()
        node = self._node
        if node.settings.lora() is not None:
            raise SettingsError("a self-test is too much for a radio; run it before adding one")
        if node.detector.window.inside:
            raise SettingsError("it is in a pass; if no source is near, raise its threshold")
        changes = {name: plan.get(name) for name in _TEST_SETTINGS}
        changes["pin"] = plan.get("input_pin")
        settings = node.settings.changed(changes)
        pin, length = plan.get("output_pin"), plan.get("pulses")
        if not isinstance(pin, int) or not isinstance(length, int) or not settings.threshold:
            raise TypeError
        if not 1 <= length <= selftest.MOST_TEST_PULSES:
            raise SettingsError(f"a train holds 1 to {selftest.MOST_TEST_PULSES} pulses")
        self._hardware.check_selftest(node.settings, pin)
        self._suspend_capture()
        try:
            self._test = self._hardware.open_selftest(settings, pin, length)
        finally:
            if self._test is None:
                self._resume_capture()

    def _running(self) -> "SelfTest":
        if self._test is None:
            raise SettingsError("no test is under way")
        return self._test

    def end(self) -> None:
        if self._test is not None:
            self._test.close()
            self._test = None
            self._resume_capture()

    def _suspend_capture(self) -> None:
        """Borrow the capture's hardware. To the node, that time is a gap."""
        node = self._node
        node.capture.close()
        node.drain()
        node.is_testing = True
        node.want_status()

    def _resume_capture(self) -> None:
        node = self._node
        node.drain()
        node.capture.open()
        node.is_testing = False
        node.want_status()
