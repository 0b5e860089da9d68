#!/usr/bin/env python3
"""A state observer for `linetap conform --state-observer`.

This one watches and works `linetap emulate`, so that it can be tried with no hardware. For a real
device, replace `do` with your relays and `see` with your camera or light sensors.

usage: observer.py STATE_LOG STIMULUS_FIFO
"""

import json
import os
import sys


def do(stimulus: str, fifo: str) -> None:
    """Works the device, as in `switch standby` or `power-cycle`."""
    with open(fifo, "w", encoding="utf-8") as emulator:
        print(stimulus, file=emulator)


def see(keys: list[str], log: str) -> dict[str, str]:
    """Gives the value of each key. The emulator logs changes, and starts with all values empty."""
    state: dict[str, str] = {}
    with open(log, encoding="utf-8") as lines:
        for line in lines:
            if line.endswith("\n"):
                state.update(json.loads(line)["changes"])
    return {key: state.get(key, "") for key in keys}


def main() -> None:
    log, fifo = sys.argv[1:]
    if stimulus := os.environ["LINETAP_STIMULUS"]:
        do(stimulus, fifo)
    else:
        print(json.dumps(see(os.environ["LINETAP_KEYS"].split(), log)))


if __name__ == "__main__":
    main()
