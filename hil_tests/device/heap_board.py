"""Runs on a 32-bit MicroPython: starts a board's own loop in any role, and gives its heap."""

import gc
import sys


class Absent:
    """Stands in for `select` and `os`, on a board whose host never reads."""

    POLLIN = POLLOUT = 0

    def poll(self):
        return self

    def register(self, *_):
        pass

    def ipoll(self, _timeout):
        return ()

    def urandom(self, size):
        return bytes(size)


class Roomy:
    """Stands in for `gc`. For the reason in fast_board.py, the firmware may not collect here."""

    def collect(self):
        pass

    def threshold(self, _bytes):
        pass

    def mem_free(self):
        return 1_000_000


def used():
    gc.collect()
    return gc.mem_alloc()


def start(values):
    """Gives the loop at its fullest: a request answered, and the outbox full of exits."""
    from radnode import board

    board.load()
    from radnode.board import main, storage
    from radnode.settings import Settings
    from radproto import messages, requests

    storage.load_key = lambda _node: bytes(32)
    if "wifi" in values:
        __import__("heap_network").lend()
    board.gc.collect()  # As the firmware does before it reads its settings.
    if values.get("role") == "gateway":
        from radnode.board.gateway_loop import GatewayLoop

        return GatewayLoop(Settings(values))
    loop = main.NodeLoop(Settings(values), False)
    request = messages.Request(code=requests.READ_SETTINGS)
    request.data = bytes(2)
    assert loop.node.answer(request, 0).code == requests.DONE
    for _ in range(loop.node.settings.outbox):
        loop.node.outbox.post(messages.Exit())
    return loop


def lend_parts():
    """For WebAssembly, which has no `machine`. It comes first, so that it is not counted."""
    from firmware.tests.rigs import lora_stand_in, radio_board

    stand_ins = {"machine": radio_board.machine, "lora": lora_stand_in, "gc": Roomy()}
    sys.modules.update(stand_ins, select=Absent(), os=Absent())


def measure(values):
    global loop
    before = used()
    loop = start(values)
    print(used() - before)
