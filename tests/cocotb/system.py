"""The card in cocotbext-pcie's model of the UltraScale+ hard IP, below its root complex."""

import logging
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cocotb
from cocotb.handle import HierarchyObject
from cocotb.triggers import FallingEdge, RisingEdge, Timer
from cocotbext.axi import AxiStreamBus
from cocotbext.pcie.core import RootComplex
from cocotbext.pcie.core.dllp import Dllp
from cocotbext.pcie.core.tlp import Tlp, TlpType
from cocotbext.pcie.xilinx.us import UltraScalePlusPcieDevice

# The card's millisecond, shortened so that a delay can be simulated.
TICK_NS = 2000
# What the model's link already adds to a read, there and back.
LINK_DELAY_NS = 20
STREAMS = ("rq", "rc", "cq", "cc")


@dataclass(frozen=True)
class Settings:
    """What the Rust test chose. The identity and the BAR's size come from the ABI crate."""

    socket: str
    memory_base: int
    memory_octets: int
    vendor: int
    device: int
    bar_octets: int
    lanes: int
    mps: int
    mrrs: int
    split: bool
    extended_tags: bool
    latency_ns: int
    pauses: list[float]
    seed: int
    straddle: bool = True


class Complaints(logging.Handler):
    """Collects warnings, which is how the models report most breaches."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def size_code(octets: int) -> int:
    return (octets // 128).bit_length() - 1


def pauses(share: float, rng: random.Random) -> Iterator[bool]:
    while True:
        yield rng.random() < share


def hard_ip(dut: HierarchyObject, settings: Settings) -> UltraScalePlusPcieDevice:
    for stream in STREAMS:
        # Under Verilator, a port that is first found by iteration cannot be driven.
        for signal in ("tdata", "tkeep", "tuser", "tlast", "tvalid", "tready"):
            getattr(dut, f"{stream}_{signal}")
    signals = {
        "user_clk": dut.clock,
        "user_reset": dut.reset,
        "pcie_rq_seq_num0": dut.rq_seq_num0,
        "pcie_rq_seq_num1": dut.rq_seq_num1,
        "pcie_rq_seq_num_vld0": dut.rq_seq_num_vld0,
        "pcie_rq_seq_num_vld1": dut.rq_seq_num_vld1,
        "cfg_max_payload": dut.cfg_max_payload,
        "cfg_max_read_req": dut.cfg_max_read_req,
        "cfg_function_status": dut.cfg_function_status,
        "cfg_interrupt_msi_enable": dut.cfg_interrupt_msi_enable,
        "cfg_interrupt_msi_int": dut.cfg_interrupt_msi_int,
        "cfg_interrupt_msi_sent": dut.cfg_msi_sent,
        "cfg_interrupt_msi_fail": dut.cfg_msi_fail,
    }
    dut.tick.value = 0
    buses = {f"{stream}_bus": AxiStreamBus.from_prefix(dut, stream) for stream in STREAMS}
    device = UltraScalePlusPcieDevice(
        pcie_generation=3,
        pcie_link_width=16,
        user_clk_frequency=250e6,
        alignment="dword",
        rq_straddle=settings.straddle,
        rc_straddle=settings.straddle,
        rc_4tlp_straddle=settings.straddle,
        max_payload_size=1024,
        enable_client_tag=True,
        enable_extended_tag=settings.extended_tags,
        pf0_msi_enable=True,
        pf0_msi_count=1,
        **buses,
        **signals,
    )
    function = device.functions[0]
    function.vendor_id, function.device_id = settings.vendor, settings.device
    function.configure_bar(0, settings.bar_octets, ext=True)
    rng = random.Random(settings.seed)
    ports = (device.rq_sink, device.rc_source, device.cq_source, device.cc_sink)
    for port, share in zip(ports, settings.pauses, strict=True):
        if share > 0:
            port.set_pause_generator(pauses(share, rng))
    return device


class System:
    """A host with the card in it."""

    def __init__(self, dut: HierarchyObject, settings: Settings) -> None:
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
        # Enumeration probes empty slots, of which the models warn.
        logging.getLogger("cocotb.pcie").setLevel(logging.ERROR)
        self.dut = dut
        self.settings = settings
        self.complaints = Complaints()
        self.link_layer_octets = [0, 0]
        self.most_buffered_completions = 0
        self.device = hard_ip(dut, settings)
        self.root = RootComplex()
        self.root.max_payload_size = size_code(settings.mps)
        self.root.split_on_all_rcb = settings.split
        for read in (TlpType.MEM_READ, TlpType.MEM_READ_64):
            self.root.register_rx_tlp_handler(read, self.read_later)
        self.device.upstream_port.max_link_width = settings.lanes
        self.root.make_port().connect(self.device)
        self.watch_completion_buffer()
        self.count_link_layer(0, self.device.upstream_port)
        self.count_link_layer(1, self.device.upstream_port.other)

    async def enumerate(self) -> Any:
        """Bring the card up as a kernel does, and return its function."""
        await FallingEdge(self.dut.reset)
        await Timer(100, "ns")
        await self.root.enumerate()
        function = self.root.find_device(self.device.functions[0].pcie_id)
        await function.enable_device()
        await function.set_readrq(size_code(self.settings.mrrs))
        await function.alloc_irq_vectors(1, 1)
        logging.getLogger("cocotb.pcie").setLevel(logging.WARNING)
        logging.getLogger("cocotb").addHandler(self.complaints)
        cocotb.start_soon(self.tick())
        return function

    async def tick(self) -> None:
        while True:
            await Timer(TICK_NS - 6, "ns")
            await RisingEdge(self.dut.clock)
            self.dut.tick.value = 1
            await RisingEdge(self.dut.clock)
            self.dut.tick.value = 0

    async def read_later(self, request: Tlp) -> None:
        """Add the host's latency, which the root complex does not model."""

        async def answer() -> None:
            await Timer(self.settings.latency_ns - LINK_DELAY_NS, "ns")
            await self.root.handle_mem_read_tlp(request)

        cocotb.start_soon(answer())

    def count_link_layer(self, direction: int, port: Any) -> None:
        transmit = port.handle_tx

        async def counting(packet: Tlp | Dllp) -> None:
            if isinstance(packet, Dllp):
                self.link_layer_octets[direction] += packet.get_wire_size()
            await transmit(packet)

        port.handle_tx = counting

    def watch_completion_buffer(self) -> None:
        """Note how full it gets. When it overflows, the model itself warns."""
        port = self.device.upstream_port
        receive = port.rx_handler

        async def watching(packet: Tlp) -> None:
            await receive(packet)
            held = self.device.rx_buf_cplh_fc_count
            self.most_buffered_completions = max(self.most_buffered_completions, held)

        port.rx_handler = watching
