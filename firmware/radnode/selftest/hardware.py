"""The pins and the PIO of a self-test."""

from radnode.board.hardware import PORT, led_name, make_capture, open_pin, pins_named, ticks
from radnode.settings import Settings, SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.selftest.run import Trial


def check_trial(settings: Settings, output_pin: int) -> None:
    if PORT != "rp2":
        raise SettingsError("a self-test needs the PIO of an RP2040 or RP2350")
    taken = pins_named(settings)
    if (name := led_name(settings)) is not None:
        taken.append(open_pin(name))
    if open_pin(output_pin) in taken:
        raise SettingsError(f"pin {output_pin} is in use; name a spare one")


def open_trial(settings: Settings, output_pin: int, length: int) -> "Trial":
    from radnode.capture.player import Player
    from radnode.selftest.run import Trial

    capture, window_type = make_capture(settings)
    # The player first: until it drives the pin, the pin may float.
    player = Player(output_pin, settings.edge == "rising", length)
    try:
        trial = Trial(settings, length, capture, player, ticks, window_type)
        capture.open()
    except BaseException:
        player.close()
        raise
    return trial
