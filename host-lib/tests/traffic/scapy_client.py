"""Talk to `ueloop serve` with scapy's GTP-U layer. The arguments are its two loopback ports."""

import json
import socket
import sys

from scapy.contrib import gtp
from scapy.layers.inet import IP, UDP
from scapy.packet import Packet

TIMEOUT_S = 60


def packet(source: str, destination: str) -> Packet:
    return IP(src=source, dst=destination) / UDP(sport=4000, dport=4000) / b"ping"


def g_pdu(teid: int, extension: int = 0) -> Packet:
    return gtp.GTP_U_Header(gtp_type=255, teid=teid, E=int(extension != 0), next_ex=extension)


def main() -> None:
    tunnel = socket.socket(type=socket.SOCK_DGRAM)
    tunnel.connect(("127.0.0.1", int(sys.argv[1])))
    tunnel.settimeout(TIMEOUT_S)
    control = socket.create_connection(("127.0.0.1", int(sys.argv[2])), TIMEOUT_S).makefile("rw")

    def exchange(message: Packet) -> Packet:
        tunnel.send(bytes(message))
        return gtp.GTPHeader(tunnel.recv(65536))

    def assert_uplink(reply: Packet, teid: int, qfi: int, sent: Packet) -> None:
        container = reply[gtp.GTPPDUSessionContainer]
        found = (
            reply.gtp_type,
            reply.teid,
            container.type,
            container.QFI,
            bytes(reply[IP]),
        )
        assert found == (255, teid, 1, qfi, bytes(sent)), reply.show(dump=True)

    down, up = packet("198.51.100.1", "10.0.0.2"), packet("10.0.0.2", "198.51.100.1")
    reply = exchange(g_pdu(1) / down)
    assert (reply.teid, reply.E, bytes(reply[IP])) == (1, 0, bytes(down))
    flow_9 = gtp.GTPPDUSessionContainer(type=0, QFI=9)
    assert_uplink(exchange(g_pdu(0x200, 0x85) / flow_9 / down), 0x201, 9, down)
    other_header = gtp.GTP_UDPPort_ExtensionHeader(length=1, udp_port=2152, next_ex=0x85)
    assert_uplink(exchange(g_pdu(1, 0x40) / other_header / flow_9 / down), 1, 9, down)

    reply = exchange(gtp.GTP_U_Header(gtp_type=1, S=1, seq=77) / gtp.GTPEchoRequest())
    assert (reply.gtp_type, reply.seq) == (2, 77)
    assert reply[gtp.IE_Recovery].restart_counter == 0

    reply = exchange(g_pdu(0xDEAD) / down)
    assert reply.gtp_type == 26
    assert reply[gtp.IE_TEIDI].TEIDI == 0xDEAD
    assert reply[gtp.IE_GSNAddress].ipv4_address == "127.0.0.1"

    # In mode B, a packet with RQI makes a rule that puts the answering flow on its QFI.
    control.write("tmc open\ntmc close mode=b\n")
    control.flush()
    assert [json.loads(control.readline())["hex"] for _ in range(2)] == ["0f83", "0f81"]
    assert_uplink(exchange(g_pdu(1) / up), 1, 1, up)
    reflective = gtp.GTPPDUSessionContainer(type=0, QFI=5, RQI=1)
    assert_uplink(exchange(g_pdu(1, 0x85) / reflective / down), 1, 1, down)
    assert_uplink(exchange(g_pdu(1) / up), 1, 5, up)


if __name__ == "__main__":
    main()
