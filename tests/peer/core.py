"""Generate LitePCIe's core with its own generator, and stand in for the vendor's block in it."""

import json
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

ADAPTERS = Path(str(files("litepcie"))) / "phy" / "xilinx_usp"
SUPPORT = ADAPTERS / "pcie_usp_support.v"
USER_BITS = {"rq": 137, "rc": 161, "cq": 183, "cc": 81}
CLOCK_BUFFER = (
    "module IBUFDS_GTE4 #(parameter REFCLK_HROW_CK_SEL = 0) (input CEB, I, IB, output O, ODIV2);\n"
    "endmodule\n"
)


def write_if_changed(path: Path, text: str) -> Path:
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
    return path


def generate(folder: Path, pending: int, channels: int) -> list[Path]:
    """Write the core into `folder`, and return all of its Verilog files."""
    config = {
        "phy": "USPPCIEPHY",
        "phy_device": "xcvu9p",
        "phy_lanes": 16,
        "phy_pcie_data_width": 512,
        "phy_data_width": 512,
        "phy_bar0_size": 1 << 20,
        "clk_freq": 250_000_000,
        # Its 512-bit adapter sends only the low half of an address.
        "ep_address_width": 32,
        "ep_max_pending_requests": pending,
        "dma_channels": channels,
        "dma_buffering": 0,
        "dma_loopback": True,
        "msi_irqs": 1,
    }
    gateware = folder / "build" / "gateware"
    core = gateware / "litepcie_core.v"
    if not core.exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "config.yml").write_text(json.dumps(config))
        with (folder / "generator.log").open("w") as log:
            command = [sys.executable, "-m", "litepcie.gen", "config.yml"]
            subprocess.run(command, cwd=folder, stdout=log, stderr=log, check=True)
    sources = [core, SUPPORT, ADAPTERS / "axis_iff.v"]
    for name in ("s_axis_rq", "m_axis_rc", "m_axis_cq", "s_axis_cc"):
        text = (ADAPTERS / f"{name}_adapt_512b.v").read_text()
        if name == "m_axis_rc":
            # As released, this adapter misnames a port that it does not use, and cannot elaborate.
            text = text.replace("m_axis_cq_tkeep_a", "m_axis_rc_tkeep_a")
        sources.append(write_if_changed(folder / f"{name}.v", text))
    return sources


def used_ports() -> list[tuple[str, int, str, str]]:
    """Direction, width and name of each hard IP port in use, and the bench's name for it."""
    ports = [
        ("output", 1, "user_clk", "clock"),
        ("output", 1, "user_reset", "reset"),
        ("output", 2, "cfg_max_payload", "cfg_max_payload"),
        ("output", 3, "cfg_max_read_req", "cfg_max_read_req"),
        ("output", 16, "cfg_function_status", "cfg_function_status"),
        ("output", 4, "cfg_interrupt_msi_enable", "cfg_interrupt_msi_enable"),
        ("input", 32, "cfg_interrupt_msi_int", "cfg_interrupt_msi_int"),
        ("output", 1, "cfg_interrupt_msi_sent", "cfg_msi_sent"),
        ("output", 1, "cfg_interrupt_msi_fail", "cfg_msi_fail"),
    ]
    for stream, user_bits in USER_BITS.items():
        side, forth, back = "m", "output", "input"
        if stream in ("rq", "cc"):
            side, forth, back = "s", "input", "output"
        widths = {"tdata": 512, "tkeep": 16, "tuser": user_bits, "tlast": 1, "tvalid": 1}
        for signal, bits in (*widths.items(), ("tready", 1)):
            name = f"{stream}_{signal}"
            ports.append((back if signal == "tready" else forth, bits, f"{side}_axis_{name}", name))
    return ports


def vendor_blocks(body: str = "", attribute: str = "") -> str:
    """The hard IP with the ports that LitePCIe connects. Those not in use become inputs."""
    instance = SUPPORT.read_text().split("pcie_usp_i")[1]
    ports = {name: f"input {name}" for name in re.findall(r"^\s*\.(\w+)", instance, re.MULTILINE)}
    ports |= {name: f"{way} [{bits - 1}:0] {name}" for way, bits, name, _ in used_ports()}
    return f"{attribute} module pcie_usp({', '.join(ports.values())});\n{body}endmodule\n"


def black_box() -> str:
    """The vendor's blocks, for synthesis."""
    return vendor_blocks(attribute="(* blackbox *)")


def bench() -> str:
    """A top with the port names of ueloop's bench, wired to the hard IP's place in the core."""
    ports = ["input [7:0] tick"]
    for lane in (0, 1):
        ports += [f"input [5:0] rq_seq_num{lane}", f"input rq_seq_num_vld{lane}"]
    wiring = ""
    for way, bits, inner, outer in used_ports():
        if way == "output":
            ports.append(f"input [{bits - 1}:0] {outer}")
            wiring += f"assign {inner} = bench.{outer};\n"
        else:
            ports.append(f"output [{bits - 1}:0] {outer}")
            wiring += f"assign bench.{outer} = {inner};\n"
    return (
        f"module bench({', '.join(ports)});\nlitepcie_core core(.pcie_rst_n(1'b1));\nendmodule\n"
        + vendor_blocks(wiring)
        + CLOCK_BUFFER
        + "module FDPE #(INIT = 1) (input C, CE, D, PRE, output reg Q = INIT);\n"
        + "always @(posedge C, posedge PRE) if (PRE) Q <= 1; else if (CE) Q <= D;\nendmodule\n"
    )
