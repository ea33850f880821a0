"""Tests a core's user plane with 16 UEs. Run it with `pytest`, beside osmo-ggsn.

The GGSN listens on 127.0.0.2, gives out 10.45.0.0/16, and has 10.45.0.1 on its TUN device. For
another core, change `attach`, which stands for the control plane.
"""

import socket
import socketserver
import struct
import threading
from collections.abc import Iterator

import pytest

from ueloop.live import Endpoint

CORE, RAN, SERVER = "127.0.0.2", "127.0.0.3", "10.45.0.1"
UES = range(16)


def attach(ue: int) -> tuple[int, str]:
    """Create a PDP context (TS 29.060 7.3.1), and return its uplink TEID and its address."""
    teid, ran = struct.pack(">I", 256 * ue + 1), b"\x85\0\4" + socket.inet_aton(RAN)
    digits = bytes.fromhex(f"{ue:04}")
    elements = b"".join(
        [
            b"\2\0\1\1\0\0" + digits + b"\xf0\x0f\xfd",  # IMSI and selection mode
            b"\x10" + teid + b"\x11" + teid + b"\x14\5",  # Our TEIDs, and the NSAPI
            b"\x80\0\2\xf1\x21\x83\0\x09\x08internet" + ran + ran,  # Any IPv4 address, and the APN
            b"\x86\0\4\x91\x21" + digits + b"\x87\0\4\0\x0b\x92\x1f",  # MSISDN and QoS profile
        ]
    )
    with socket.socket(type=socket.SOCK_DGRAM) as sgsn:
        sgsn.bind((RAN, 2123))
        sgsn.settimeout(30)
        header = struct.pack(">BBHIHH", 0x32, 16, len(elements) + 4, 0, ue, 0)
        sgsn.sendto(header + elements, (CORE, 2123))
        reply = sgsn.recv(2048)[12:]
    assert reply[:2] == b"\1\x80", "the request is accepted"
    found = {}
    while reply[0] < 128:
        size = 1 + (4 if reply[0] in (16, 17, 127) else 1)
        found[reply[0]], reply = reply[1:size], reply[size:]
    return int.from_bytes(found[16], "big"), socket.inet_ntoa(reply[5:9])


@pytest.fixture(scope="module")
def sessions() -> list[tuple[int, str]]:
    return [attach(ue) for ue in UES]


@pytest.fixture
def ran(sessions: list[tuple[int, str]]) -> Iterator[Endpoint]:
    drbs = "".join(f"ue {ue}\ndrb add 1 ul-teid={sessions[ue][0]} peer={CORE}\n" for ue in UES)
    loops = f"ue 0-{UES[-1]}\ntmc activate mode=a\ntmc close mode=a"
    with Endpoint(drbs + loops, gtpu=f"{RAN}:2152", options=["--reflect"]) as endpoint:
        yield endpoint


@pytest.fixture
def echo_port() -> Iterator[int]:
    """A server in the data network."""

    class Echo(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            self.request[1].sendto(self.request[0], self.client_address)

    with socketserver.UDPServer((SERVER, 0), Echo) as server:
        threading.Thread(target=server.serve_forever).start()
        yield server.server_address[1]
        server.shutdown()


def test_downlink_reaches_each_ue(ran: Endpoint, sessions: list[tuple[int, str]]) -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind((SERVER, 0))
        server.settimeout(30)
        for _, address in sessions:
            server.sendto(b"hello", (address, 7))
            assert server.recvfrom(2048) == (b"hello", (address, 7))
    ran.close()
    assert ran.summary["ul"] == len(UES)


def test_no_ue_loses_a_packet(
    ran: Endpoint, sessions: list[tuple[int, str]], echo_port: int
) -> None:
    for ue, (_, address) in enumerate(sessions):
        ran.step(
            f"ue {ue}\ngenerate drb=1 udp={address}:5000,{SERVER}:{echo_port} rate=20 count=10"
        )
    ran.step(f"wait 1600ms\nue 0-{UES[-1]}")
    fates = [(drb["ue"], drb["returned"], drb["lost"], drb["reordered"]) for drb in ran.stats()]
    assert fates == [(ue, 10, 0, 0) for ue in UES]


def test_a_wrong_teid_gets_an_error_indication(
    ran: Endpoint, sessions: list[tuple[int, str]]
) -> None:
    ran.step("ue 3\ndrb tunnel 1 ul-teid=999")
    ran.step(f"generate drb=1 udp={sessions[3][1]}:5000,{SERVER}:7 rate=1 count=1")
    assert ran.wait_for("gtpu-message", name="error-indication")["ue"] == 3
