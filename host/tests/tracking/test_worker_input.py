"""The fitting process's requests leave standard input, where Windows would let a read block."""

import subprocess
import sys

# This stands for a library that looks at standard input as it loads.
LOOKING = """
import os, sys
from radhost.tracking import worker_main
class Finder:
    def find_spec(self, name, *_):
        if name == "numpy":
            os._exit(7 if os.path.samestat(os.fstat(0), os.stat(os.devnull)) else 8)
sys.meta_path.insert(0, Finder())
worker_main.main()
"""


def test_a_library_finds_the_null_device_there():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", LOOKING], **pipes) as process:
        assert process.wait(60) == 7
