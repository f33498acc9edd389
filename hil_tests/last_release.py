"""The files that release 0.4.0 put on a board, by name. Its modules fail if they are loaded."""

MAIN = b'''"""MicroPython runs this file at boot."""

import gc

# Collecting often while the modules compile keeps a small heap in one piece.
gc.threshold(2048)
try:
    from radnode.board import run
finally:
    gc.threshold(-1)
run()
'''
_MODULES = {
    "radnode": """
    __init__ background board capture/__init__ capture/counter capture/engine capture/interrupt
    capture/pio capture/player capture/programs chip control detector hardware kernel key_file
    keyed_node led links/__init__ links/console links/framed links/uart monitor node outbox
    radio/__init__ radio/beat radio/chip radio/drivers radio/gateway radio/gateway_board
    radio/hardware radio/node radio/outbox radio/settings resets sensor session settings
    stopwatch storage tagging_board tally ticks trial trial_control trial_hardware window
""",
    "radproto": """
    __init__ datagram ebyte fields framing gateway messages modem packet radio requests reyax
    reyax_lines timer trials
""",
}


def files(end):
    """`end` is .py as mip installed them, or .mpy as `flash` did."""
    found = {
        f"lib/{package}/{name}{end}": b"raise SystemExit('stale')"
        for package, names in _MODULES.items()
        for name in names.split()
    }
    return found | {f"lib/radnode/__init__{end}": b"VERSION = (0, 4, 0)", "main.py": MAIN}
