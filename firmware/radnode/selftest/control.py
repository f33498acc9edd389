"""Answers the requests of a self-test. Imported when the first one comes."""

from radnode.settings import SettingsError
from radproto import requests, selftest
from radproto.fields import U16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import TrialHardware
    from radnode.node.sensor import Sensor
    from radnode.selftest.run import Trial

_TRIAL_SETTINGS = ("threshold", "window_ms", "hold_ms", "lockout_us")


class TrialControl:
    def __init__(self, node: "Sensor", hardware: "TrialHardware") -> None:
        self._node = node
        self._hardware = hardware
        self._trial: Trial | None = None

    def obey(self, verb: int, data: bytes) -> bytes:
        """For any verb of a test but the one that begins it."""
        if verb == requests.READ_TEST:
            return self._open().report(U16.unpack(data, 0))
        if verb == requests.LOAD_TEST:
            self._open().load(selftest.unpack_gaps(data))
        elif verb == requests.PLAY_TEST:
            self._open().play(U16.unpack(data, 0))
        else:
            self.end()
        return b""

    def step(self) -> None:
        if self._trial is not None:
            self._trial.step()

    def close(self) -> None:
        if self._trial is not None:
            self._trial.close()

    def begin(self, plan: dict[str, object]) -> None:
        self.end()
        node = self._node
        if node.settings.lora() is not None:
            raise SettingsError("a self-test is too much for a radio; run it before adding one")
        if node.detector.window.inside:
            raise SettingsError("it is in a pass; if no source is near, raise its threshold")
        changes = {name: plan.get(name) for name in _TRIAL_SETTINGS}
        changes["pin"] = plan.get("input_pin")
        settings = node.settings.changed(changes)
        pin, length = plan.get("output_pin"), plan.get("pulses")
        if not isinstance(pin, int) or not isinstance(length, int) or not settings.threshold:
            raise TypeError
        if not 1 <= length <= selftest.MOST_TEST_PULSES:
            raise SettingsError(f"a train holds 1 to {selftest.MOST_TEST_PULSES} pulses")
        self._hardware.check_trial(node.settings, pin)
        self._look_away()
        try:
            self._trial = self._hardware.open_trial(settings, pin, length)
        finally:
            if self._trial is None:
                self._look_back()

    def _open(self) -> "Trial":
        if self._trial is None:
            raise SettingsError("no test is under way")
        return self._trial

    def end(self) -> None:
        if self._trial is not None:
            self._trial.close()
            self._trial = None
            self._look_back()

    def _look_away(self) -> None:
        """Borrow the capture's hardware. To the node, that time is a gap."""
        node = self._node
        node.capture.close()
        node.drain()
        node.is_testing = True
        node.want_status()

    def _look_back(self) -> None:
        node = self._node
        node.drain()
        node.capture.open()
        node.is_testing = False
        node.want_status()
