"""A board's Wi-Fi and its socket, on the buffers of a `VirtualNode`."""

from radhost.links.wifi_port import parcel, parcels
from radnode.links.wifi import WifiLink


class Network:
    """It stands in for the board's WLAN, its socket and its poller."""

    def __init__(self, virtual, address):
        self.is_there, self.joins, self.address = True, 0, address
        self._buffers, self._waiting, self._has_joined = virtual._buffers, [], False
        virtual.node.link = WifiLink(self, ("Yard", ""), self, self, None, virtual._playback.clock)

    def isconnected(self):
        self._has_joined &= self.is_there
        return self._has_joined

    def connect(self, *_):
        self.joins, self._has_joined = self.joins + 1, self.is_there

    def disconnect(self):
        raise OSError("Wifi Internal Error")

    def ipoll(self, _timeout):
        incoming, self._buffers.incoming = parcels(self._buffers.incoming), b""
        self._waiting += [data for to, data in incoming if to == self.address and self._has_joined]
        return self._waiting[:1]

    def recv(self, _size):
        if not self._waiting:
            raise OSError("EAGAIN")
        return self._waiting.pop(0)

    def sendto(self, data, _listener):
        if not self.is_there:
            raise OSError("EHOSTUNREACH")
        self._buffers.write(parcel(self.address, data))
