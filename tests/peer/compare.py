"""Measure LitePCIe's DMA loopback as ueloop is measured. See docs/peer.md."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from cocotb.runner import get_runner

import core

TESTS = Path(__file__).resolve().parents[1]
REFERENCE: dict[str, Any] = {
    "lanes": 16,
    "mps": 256,
    "mrrs": 512,
    "split": False,
    "extended_tags": True,
    "latency_ns": 800,
}
LINKS: dict[str, dict[str, Any]] = {
    "reference": {},
    "mps512": {"mps": 512},
    "x8": {"lanes": 8},
    "split64": {"split": True},
    "slow-host": {"extended_tags": False, "latency_ns": 2000},
}
BENCH: dict[str, Any] = {
    "socket": "",
    "memory_base": 1 << 28,
    "memory_octets": 1 << 18,
    "vendor": 0x10EE,
    "device": 0x9038,
    "bar_octets": 1 << 20,
    "straddle": False,
    "pauses": [0, 0, 0, 0],
    "seed": 0,
}
# The steps of `ueloop bitstream report`.
SYNTHESIS = (
    "hierarchy -top litepcie_core; proc; opt_expr; opt_clean -purge; flatten; rename -hide w:*; "
    "opt_clean -purge; synth_xilinx -family xcup -top litepcie_core -nowidelut -noiopad -noclkbuf"
)


def rates(folder: Path, sources: list[Path], links: list[str]) -> None:
    # The runner hands this path to the simulator's Python.
    sys.path.append(str(TESTS / "cocotb"))
    from launch import build

    runner = get_runner("verilator")
    build(
        runner, [*sources, core.write_if_changed(folder / "bench.sv", core.bench())], folder / "sim"
    )
    for name in links:
        place = folder / name
        place.mkdir(exist_ok=True)
        (place / "gbps").unlink(missing_ok=True)
        for table in sources[0].parent.glob("*.init"):
            (place / table.name).write_bytes(table.read_bytes())
        os.environ["UELOOP_BENCH"] = json.dumps(BENCH | REFERENCE | LINKS[name])
        os.environ["PEER_REGISTERS"] = str(folder / "build" / "csr.csv")
        runner.test("loopback", "bench", test_dir=place, log_file=place / "log")
        if not (place / "gbps").exists():
            sys.exit(f"the loopback failed; see {place / 'log'}")
        print(f"{folder.name} on {name}: {(place / 'gbps').read_text()} Gb/s", file=sys.stderr)


def resources(folder: Path, sources: list[Path]) -> None:
    black_box = core.write_if_changed(folder / "hard_ip.v", core.black_box())
    report = folder / "resources.txt"
    script = f"read_verilog -lib +/xilinx/cells_sim.v; {SYNTHESIS}; tee -o {report} stat"
    subprocess.run(
        ["yosys", "-q", "-l", folder / "yosys.log", "-p", script, black_box, *sources],
        cwd=sources[0].parent,
        check=True,
    )
    print(report.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["rates", "resources"])
    parser.add_argument("--pending", type=int, default=32, choices=[4, 8, 16, 32, 64])
    parser.add_argument("--channels", type=int, default=1, choices=[1, 2, 4])
    parser.add_argument("--links", nargs="+", default=list(LINKS), choices=LINKS)
    args = parser.parse_args()
    folder = TESTS.parent / "target" / "peer" / f"pending{args.pending}-channels{args.channels}"
    sources = core.generate(folder, args.pending, args.channels)
    if args.what == "rates":
        rates(folder, sources, args.links)
    else:
        resources(folder, sources)


if __name__ == "__main__":
    main()
