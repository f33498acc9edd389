"""Runs on MicroPython: a disk in memory, for an emulator that cannot run littlefs."""

import io
import os

import vfs

files = {}


class Written(io.IOBase):
    def __init__(self, path):
        self._path = path
        files[path] = b""

    def write(self, data):
        files[self._path] += data.encode() if isinstance(data, str) else data
        return len(data)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


class Disk:
    def mount(self, *_):
        pass

    def chdir(self, _path):
        pass

    def stat(self, path):
        path = path.lstrip("/")
        if path in files:
            return (0x8000, 0, 0, 0, 0, 0, len(files[path]), 0, 0, 0)
        if any(name.startswith(path + "/") for name in files):
            return (0x4000,) + (0,) * 9
        raise OSError(2)

    def open(self, path, mode):
        if "w" in mode:
            return Written(path.lstrip("/"))
        self.stat(path)
        return (io.BytesIO if "b" in mode else io.StringIO)(files[path.lstrip("/")])

    def remove(self, path):
        self.stat(path)
        del files[path.lstrip("/")]

    def rename(self, old, new):
        files[new.lstrip("/")] = files.pop(old.lstrip("/"))


vfs.mount(Disk(), "/memory")
os.chdir("/memory")
