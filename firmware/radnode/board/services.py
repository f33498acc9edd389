"""What `node.control` needs of a board: checking and saving settings, and a self-test's pins."""

from radnode.board import hardware, storage
from radnode.board.captures import capture_kind, make_capture
from radnode.settings import Settings, SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.selftest.run import SelfTest

save_settings, keep_as_good = storage.save_settings, storage.keep_as_good


def check(settings: Settings) -> None:
    hardware.check_pins(settings)
    capture_kind(settings)
    if lora := settings.lora():
        from radnode.board.radio import check_radio

        check_radio(settings, lora)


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
