"""A gateway on a board: its radio, wire, LED and watchdog, and the loop that steps them."""

import time

import micropython

from radnode.board import hardware, resets, storage
from radnode.board.radio import open_radio
from radnode.links.framed import FramedLink
from radnode.radio.gateway import Gateway
from radnode.settings import Settings
from radnode.settings.radio import MODEMS


class GatewayLoop:
    def __init__(self, settings: Settings) -> None:
        lora = settings.lora()
        assert lora is not None
        self._settings = settings
        self.is_on_console = settings.uart is None or settings.radio in MODEMS
        stream = hardware.open_stream(settings)
        self._led = hardware.open_led(settings)
        self._radio = open_radio(settings)
        boot, link = storage.next_boot_number(), FramedLink(stream)
        self._gateway = Gateway(lora.channel(), boot, hardware.ticks, self._radio, link)

    def run(self, reset: str) -> None:
        micropython.kbd_intr(-1 if self.is_on_console else 3)
        if not self.is_on_console:
            print(f"radnode: the gateway is running on UART {self._settings.uart}")
        watchdog = resets.start_watchdog(self._settings.watchdog)
        try:
            while True:
                self._gateway.step()
                if watchdog:
                    watchdog.feed()
                if self._led:
                    self._led.show(hardware.ticks(), False, not self._radio.is_up)
                time.sleep_ms(1)
        finally:
            self._radio.close()
            if watchdog:
                resets.stop_watchdog()
            if self._led:
                self._led.set(0)
