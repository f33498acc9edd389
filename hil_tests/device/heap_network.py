"""Lends heap_board.py a network. Its names would count against the other roles, so it is apart."""

import sys


class Network:
    """Stands in for `network` and `socket`."""

    STA_IF = PM_NONE = AF_INET = SOCK_DGRAM = 0

    def _itself(self, *_, **__):
        return self

    WLAN = socket = active = config = setblocking = _itself

    def getaddrinfo(self, *place):
        return [[place]]


def lend():
    from radnode.board import wifi

    sys.modules.update(network=Network(), socket=Network())
    wifi.check = lambda settings: (settings.wifi, "password")
