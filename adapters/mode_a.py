#!/usr/bin/env python3
"""A UE with a test loop of its own, in mode A only: an adapter to start from.

    ueloop run -q --suite --dut 'python3 adapters/mode_a.py'

Put calls to your stack in place of the methods of `Ue`. docs/dut.md has the protocol.
"""

import json
import sys
from typing import Any

Drb = tuple[str, int]


class Unsupported(Exception):
    """The scenario needs what this UE lacks, and is skipped."""


def emit(event: str, **fields: Any) -> None:
    print(json.dumps({"event": event, **fields}), flush=True)


class Ue:
    def __init__(self) -> None:
        self.rat = "nr"
        self.drbs: set[Drb] = set()
        # The DRBs that are looped, each with its uplink size in octets if it has one.
        self.looped: dict[Drb, int | None] = {}

    def take(self, given: dict[str, Any]) -> None:
        drb = (given.get("rat", ""), given.get("drb", 0))
        match given["input"]:
            case "tmc":
                self.tmc(bytes.fromhex(given["hex"]))
            case "dl" if "drb" in given:
                self.downlink(drb, bytes.fromhex(given["hex"]))
            case "drb-add":
                self.drbs.add(drb)
            case "drb-release":
                self.drbs.discard(drb)
                self.looped.pop(drb, None)
            case "rrc-release" | "power-off":
                self.drbs.clear()
                self.looped.clear()
            case "rat":
                self.rat = given["rat"]
            case "rrc-connect" | "wait":
                pass
            case _:
                raise Unsupported

    def tmc(self, message: bytes) -> None:
        match list(message):
            case [first, *_] if first >> 4:  # A skip indicator (TS 38.509 6.1).
                return
            case [0x0F, 0x84, _]:  # ACTIVATE TEST MODE
                pass
            case [0x0F, 0x82 | 0x86]:  # OPEN UE TEST LOOP, DEACTIVATE TEST MODE
                self.looped.clear()
            case [0x0F, 0x80, 0x00, length, *setups]:  # CLOSE UE TEST LOOP, mode A
                self.close(setups[:length])
            case _:
                raise Unsupported
        emit("tmc", hex=f"0f{message[1] + 1:02x}")

    def close(self, setups: list[int]) -> None:
        """Each LB setup has a size in bits, and then a DRB (TS 38.509 6.3.1)."""
        self.looped = dict.fromkeys(self.drbs)
        for high, low, identity in zip(setups[::3], setups[1::3], setups[2::3], strict=False):
            rat = "nr" if self.rat == "nr" and identity & 0x20 else "lte"
            if (drb := (rat, (identity & 0x1F) + 1)) in self.looped:
                self.looped[drb] = (high << 8 | low) // 8

    def downlink(self, drb: Drb, sdu: bytes) -> None:
        """Cuts or repeats the SDU to its DRB's size (TS 36.509 5.4.3)."""
        size = self.looped.get(drb, 0)
        if size is not None:
            sdu = (sdu * (size // len(sdu) + 1))[:size]
        if sdu:
            emit("ul", rat=drb[0], drb=drb[1], hex=sdu.hex())


def main() -> None:
    ue = Ue()
    for line in sys.stdin:
        given = json.loads(line)
        try:
            ue.take(given)
            emit("done", id=given["id"])
        except Unsupported:
            emit("unsupported", id=given["id"])


if __name__ == "__main__":
    main()
