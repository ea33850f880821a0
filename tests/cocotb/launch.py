"""Compile the bench around FOLDER/card.v, or run it once in the current directory."""

import argparse
import os
from pathlib import Path

from cocotb.runner import Simulator, check_results_file, get_runner

HERE = Path(__file__).resolve().parent
VERILATOR_FLAGS = [
    "--no-public-flat-rw",
    "-O3",
    *("--x-initial", "0"),
    *("--timescale", "1ps/1ps"),
    *("--output-split", "60000", "--output-split-cfuncs", "1500"),
    *("-Wno-fatal", "-Wno-lint", "-Wno-style", "-Wno-UNOPTFLAT", "-Wno-COMBDLY"),
    str(HERE / "bench.vlt"),
]


def build(runner: Simulator, sources: list[Path], folder: Path) -> None:
    # Python sets the pace of a run, so optimising the C++ would only cost time.
    os.environ["MAKEFLAGS"] = f"-j{os.cpu_count()} OPT_FAST=-O0 OPT_GLOBAL=-O0"
    runner.build(
        verilog_sources=sources, hdl_toplevel="bench", build_args=VERILATOR_FLAGS, build_dir=folder
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["build", "run"])
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    runner = get_runner("verilator")
    if args.action == "build":
        build(runner, [args.folder / "card.v", HERE / "bench.sv"], args.folder)
    else:
        results = runner.test(
            test_module="bench",
            hdl_toplevel="bench",
            hdl_toplevel_lang="verilog",
            build_dir=args.folder,
            test_dir=Path.cwd(),
        )
        check_results_file(results)


if __name__ == "__main__":
    main()
