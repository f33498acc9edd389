"""A self-test's pins. Few nodes ever run one, so this is loaded only then."""

from radnode.board import hardware
from radnode.board.captures import make_capture
from radnode.settings import Settings, SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.selftest.run import SelfTest


def check_selftest(settings: Settings, output_pin: int) -> None:
    if hardware.PORT != "rp2":
        raise SettingsError("a self-test needs the PIO of an RP2040 or RP2350")
    hardware.require(__import__("rp2"), "DMA")
    taken = hardware.pins_in_use(settings)
    if (name := hardware.led_name(settings)) is not None:
        taken.append(hardware.open_pin(name))
    if hardware.open_pin(output_pin) in taken:
        raise SettingsError(f"pin {output_pin} is in use; name a spare one")


def open_selftest(settings: Settings, output_pin: int, length: int) -> "SelfTest":
    from radnode.selftest.player import Player
    from radnode.selftest.run import SelfTest

    capture, window_type = make_capture(settings)
    # The player first: until it drives the pin, the pin may float.
    player = Player(hardware.open_pin(output_pin), settings.edge == "rising", length)
    try:
        test = SelfTest(settings, length, capture, player, hardware.ticks, window_type)
        capture.open()
    except BaseException:
        player.close()
        raise
    return test
