"""The PIO programs: one that counts edges, and one that plays a self-test's pulses."""

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from rp2.asm_pio import (
        in_,
        invert,
        jmp,
        label,
        mov,
        nop,
        null,
        out,
        pin,
        wait,
        wrap_target,
        x,
        x_dec,
        y,
        y_dec,
    )

COUNT_BITS = 28  # So that the count is a small integer.
PLAYER_HZ = 1_000_000
PLAYER_OVERHEAD_US = 3


def watcher(active: int) -> object:
    """At each edge to `active`, pushes minus the number of edges so far."""
    bits = COUNT_BITS  # The assembler hides this module's globals.

    @rp2.asm_pio(autopush=True, push_thresh=bits, fifo_join=rp2.PIO.JOIN_RX)
    def program() -> None:
        mov(x, invert(null))
        wrap_target()
        label("again")
        wait(1 - active, pin, 0)
        wait(active, pin, 0)
        in_(x, bits)
        jmp(x_dec, "again")

    return program


def player(active: int) -> object:
    """For each word, a pulse of one cycle, that word plus three cycles after the one before."""
    idle = 1 - active

    @rp2.asm_pio(
        autopull=True,
        fifo_join=rp2.PIO.JOIN_TX,
        sideset_init=rp2.PIO.OUT_HIGH if idle else rp2.PIO.OUT_LOW,
    )
    def program() -> None:
        out(y, 32).side(idle)
        label("gap")
        jmp(y_dec, "gap").side(idle)
        nop().side(active)

    return program
