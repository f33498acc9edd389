"""What `node.control` needs of a board: checking and saving settings, and a self-test's pins."""

from radnode.board import hardware, storage
from radnode.board.captures import capture_kind
from radnode.settings import Settings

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
    elif settings.wifi:
        from radnode.board import wifi

        wifi.check(settings)


def check_selftest(settings: Settings, output_pin: int) -> None:
    from radnode.board import selftest

    selftest.check_selftest(settings, output_pin)


def open_selftest(settings: Settings, output_pin: int, length: int) -> "SelfTest":
    from radnode.board import selftest

    return selftest.open_selftest(settings, output_pin, length)
