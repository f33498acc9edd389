"""Stands in for `network` on the unix port. The access point is away while a file `away` exists."""

import os

STA_IF = 0


class WLAN:
    PM_NONE = 0x10

    def __init__(self, _interface):
        self._has_joined = self._is_awake = False

    def active(self, _is_on):
        pass

    def config(self, pm):
        self._is_awake = pm == self.PM_NONE

    def connect(self, name, password):
        self._has_joined = self._is_awake and (name, password) == ("Yard", "pässword")

    def disconnect(self):
        self._has_joined = False

    def isconnected(self):
        return self._has_joined and "away" not in os.listdir()
