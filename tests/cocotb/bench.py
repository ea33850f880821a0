"""Serve the card, under cocotbext-pcie, to the driver in a Rust test.

The test sends a command a line over a Unix socket, with decimal numbers: the name of a method of
`Commands` and its arguments. The answer is `done VALUE NANOSECONDS INTERRUPTS`. Before it may come
the card's DMA: `store OFFSET HEX`, and `load OFFSET OCTETS`, which the test answers with hex. So no
register or record is described here; the driver takes them from the ABI crate.
"""

import json
import os
import socket
from typing import Any, TextIO

import cocotb
from cocotb.handle import HierarchyObject
from cocotb.triggers import Event, First, Timer
from cocotb.utils import get_sim_time
from cocotbext.axi import Region

from system import Settings, System


def say(test: TextIO, line: str) -> None:
    test.write(line + "\n")
    test.flush()


def now_ns() -> int:
    return int(get_sim_time("ps")) // 1000


class DriverMemory(Region):
    """Host memory, which lies in the test's process."""

    def __init__(self, octets: int, test: TextIO, news: Event) -> None:
        super().__init__(octets)
        self.test = test
        self.news = news

    async def _read(self, address: int, length: int, **_: Any) -> bytes:
        say(self.test, f"load {address} {length}")
        return bytes.fromhex(self.test.readline())

    async def _write(self, address: int, data: bytes, **_: Any) -> None:
        say(self.test, f"store {address} {data.hex()}")
        self.news.set()


class Commands:
    """What the test can ask for."""

    def __init__(self, system: System, function: Any, news: Event) -> None:
        self.system = system
        self.function = function
        self.news = news
        self.interrupts = 0
        function.request_irq(0, self._interrupt)

    async def _interrupt(self) -> None:
        self.interrupts += 1
        self.news.set()

    async def config_read(self, offset: int) -> int:
        return int(await self.function.config_read_dword(offset))

    async def config_write(self, offset: int, value: int) -> None:
        await self.function.config_write_dword(offset, value)

    async def read(self, offset: int, octets: int) -> int:
        data = await self.function.bar_window[0].read(offset, octets, timeout=50, timeout_unit="us")
        return int.from_bytes(data, "little")

    async def write(self, offset: int, value: int) -> None:
        await self.function.bar_window[0].write_dword(offset, value)

    async def run(self, until_ns: int) -> None:
        """Run until this time, or until the card writes to memory or interrupts."""
        self.news.clear()
        if until_ns > now_ns():
            await First(self.news.wait(), Timer(until_ns - now_ns(), "ns"))

    async def link_layer_octets(self, direction: int) -> int:
        return self.system.link_layer_octets[direction]

    async def most_buffered_completions(self) -> int:
        return self.system.most_buffered_completions


async def serve(dut: HierarchyObject) -> None:
    settings = Settings(**json.loads(os.environ["UELOOP_BENCH"]))
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(settings.socket)
        test = connection.makefile("rw")
        news = Event()
        system = System(dut, settings)
        memory = DriverMemory(settings.memory_octets, test, news)
        system.root.mem_address_space.register_region(memory, settings.memory_base)
        commands = Commands(system, await system.enumerate(), news)
        while line := test.readline():
            name, *arguments = line.split()
            value = await getattr(commands, name)(*map(int, arguments))
            assert not system.complaints.messages, system.complaints.messages
            say(test, f"done {value or 0} {now_ns()} {commands.interrupts}")


serve_the_driver = cocotb.test()(serve)
