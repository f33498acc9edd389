"""Heap, the longest calls and the error of a packet's age: each radio, on the emulated Pico.

RADHOST_LORA=micropython-lib python -m benchmarks.radio_hardware RPI_PICO.uf2 [RADIO...]
"""

import sys
from pathlib import Path

from hil_tests.pico_radio import echo

RADIOS = ["sx1262", "sx1276", "ebyte", "reyax"]


def main() -> None:
    print("| Radio | Heap | Driver | Idle poll | Start | Receive | Load | Send | Age short by |")
    print("|---" * 9 + "|")
    for radio in sys.argv[2:] or RADIOS:
        found = echo(Path(sys.argv[1]), radio)
        cells = [radio, f"{found['heap']:,} B", f"{found['driver']:,} B"]
        cells += [f"{found['idle']} µs, {found['garbage']} B"]
        cells += [f"{found[call] / 1000:.1f} ms" for call in ("start", "receive", "load", "send")]
        cells += [f"{min(found['short']) / 1000:.1f} to {max(found['short']) / 1000:.1f} ms"]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
