"""Loop random octets through LitePCIe's DMA, check them, and write down the rate."""

import csv
import json
import os
import random
from pathlib import Path
from typing import Any

import cocotb
from cocotb.handle import HierarchyObject
from cocotb.triggers import Event, with_timeout
from cocotb.utils import get_sim_time
from cocotbext.axi import MemoryRegion
from system import Settings, System

NO_INTERRUPT_OR_LAST = 3 << 24


class Uplink(MemoryRegion):
    """Memory that notes when each write arrives."""

    def __init__(self, octets: int) -> None:
        super().__init__(octets)
        self.arrivals: list[tuple[float, int]] = []
        self.written = 0
        self.full = Event()

    async def _write(self, address: int, data: bytes, **kwargs: Any) -> None:
        await super()._write(address, data, **kwargs)
        self.written += len(data)
        self.arrivals.append((get_sim_time("ps") / 1000, self.written))
        if self.written >= self.size:
            self.full.set()

    def steady_gbps(self) -> float:
        """The rate over the middle three fifths, as ueloop's is taken."""
        count = len(self.arrivals)
        (start, before), (end, after) = self.arrivals[count // 5], self.arrivals[count * 4 // 5]
        return 8 * (after - before) / (end - start)


async def measure(dut: HierarchyObject) -> None:
    settings = Settings(**json.loads(os.environ["UELOOP_BENCH"]))
    with Path(os.environ["PEER_REGISTERS"]).open() as table:
        rows = [row for row in csv.reader(table) if row[0] == "csr_register"]
    registers = {name: int(address, 16) for _, name, address, *_ in rows}
    channels = [name.removesuffix("_loopback_enable") for name in registers if "loopback" in name]

    system = System(dut, settings)
    octets, source = settings.memory_octets, settings.memory_base
    sink = source + octets
    downlink, uplink = MemoryRegion(octets), Uplink(octets)
    downlink[0:octets] = random.Random(0).randbytes(octets)
    system.root.mem_pool.register_region(downlink, source)
    system.root.mem_pool.register_region(uplink, sink)
    function = await system.enumerate()
    await function.set_master()

    async def write(name: str, value: int, word: int = 0) -> None:
        await function.bar_window[0].write_dword(registers[name] + 4 * word, value)

    # One descriptor for each direction of each channel, so that the table costs nothing.
    share = octets // len(channels)
    for index, channel in enumerate(channels):
        await write(f"{channel}_loopback_enable", 1)
        for half, base in (("writer", sink), ("reader", source)):
            await write(f"{channel}_{half}_table_value", share | NO_INTERRUPT_OR_LAST)
            await write(f"{channel}_{half}_table_value", base + index * share, word=1)
            await write(f"{channel}_{half}_table_we", 0)
            await write(f"{channel}_{half}_enable", 1)
    await with_timeout(uplink.full.wait(), 200, "us")
    assert uplink[0:octets] == downlink[0:octets], "wrong octets came back"
    assert not system.complaints.messages, system.complaints.messages
    Path("gbps").write_text(f"{uplink.steady_gbps():.2f}")


measure_the_loopback = cocotb.test()(measure)
