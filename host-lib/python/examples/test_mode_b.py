"""A mode B test case: uplink follows the QoS rules, once the delay has run (TS 38.509 5.3.4.2).

Run it with `pytest`, or on a board with `pytest --card 0000:3b:00.0`.
"""

from scapy.layers.inet import IP, UDP

QOS_RULES = "rule 1 default qfi=1; rule 2 precedence=10 qfi=5 remote-port=5060"


def test_uplink_follows_the_qos_rules_after_the_delay(card, ue):
    ue.step(f"session 1 qos-rules={QOS_RULES}")
    ue.step("drb add 1 default")
    ue.step("drb add 2 qfi=5")
    ue.tmc("activate mode=b")
    ue.tmc("close mode=b delay=2")
    replies = [event.name for event in card.drain() if event.kind == "tmc"]
    assert replies == ["ACTIVATE TEST MODE COMPLETE", "CLOSE UE TEST LOOP COMPLETE"]

    web, voice = (IP(src="10.0.0.2", dst="192.0.2.1") / UDP(dport=port) for port in (443, 5060))
    ue.send_many([web, voice], drb=1)
    assert card.wait(1.5) == []
    assert ue.account.held == 2

    returned = [(IP(event.octets).dport, event.qfi, event.drb) for event in card.wait(1)]
    assert returned == [(443, 1, 1), (5060, 5, 2)]
