"""Programs that the host sends to MicroPython. The host reads them, and never imports them."""
