"""The installed package. `tests/install` runs these, with the checkout in UELOOP_SOURCE."""

import doctest
import os
import signal
import subprocess
import sys
import threading
from contextlib import nullcontext
from ipaddress import ip_network
from pathlib import Path

import pytest

import ueloop

SOURCE = Path(os.environ["UELOOP_SOURCE"])


def close(ue, setup="mode=a"):
    ue.step("drb add 1")
    ue.tmc(f"activate {setup.split()[0]}")
    ue.tmc(f"close {setup}")


def uplink(events):
    return [event for event in events if event.kind == "ul"]


def test_events_have_the_fields_of_the_json_and_read_like_the_transcript(card):
    ue = card.ue(1023)
    close(ue)
    ue.send(b"abc", drb=1)
    event = card.drain()[-1]
    assert (event.kind, event.ue, event.octets, event.drb) == ("ul", 1023, b"abc", 1)
    assert event.to_dict()["hex"] == "616263" and not hasattr(event, "reason")
    assert repr(event).endswith("< ue 1023: ul drb=1 rat=nr  3 octets 616263")
    assert repr(ue.account) == "1 downlink: 1 returned, 0 counted, 0 held, 0 dropped"
    assert card.account == ue.account != card.ue(0).account and card.ues == 1024


def test_anything_with_bytes_is_sent_and_events_outlive_the_card():
    class Framed:
        def __bytes__(self):
            return b"framed"

    with ueloop.Card("model") as card:
        ue = card.ue()
        close(ue)
        ue.send_many([Framed(), bytearray(b"array"), memoryview(b"view")])
        ue.send_many(number.to_bytes(4, "big") for number in range(10_000))
        events = uplink(card.drain())
        for wrong in (5, "text", None):
            with pytest.raises(TypeError):
                ue.send(wrong)
    assert [event.octets for event in events[:3]] == [b"framed", b"array", b"view"]
    assert [int.from_bytes(event.octets, "big") for event in events[3:]] == list(range(10_000))
    with pytest.raises(ueloop.InputError, match="closed"):
        ue.send(b"late")


def test_errors_are_typed_and_carry_their_hint(card, ue):
    with pytest.raises(ueloop.InputError) as error:
        ue.step("drb ad 1")
    assert "add" in error.value.hint and isinstance(error.value, ueloop.Error)
    with pytest.raises(ueloop.ExpectationError, match="expected ul"):
        ue.step("expect ul")
    with pytest.raises(ueloop.CardError):
        ueloop.Card("ffff:ff:1f.7")
    for wrong in (
        lambda: ueloop.Card("smi"),
        lambda: card.ue(1024),
        lambda: card.ue(-1),
        lambda: card.wait(-1),
        lambda: card.wait(float("nan")),
        lambda: card.wait(1e6),
        lambda: card.run("no such file"),
        lambda: ue.send(b""),
        lambda: ue.send_many([b"x", bytes(9217)]),
        lambda: ue.send(b"x", drb=33),
        lambda: ue.send(b"x", source="esm count=2"),
        lambda: ue.step("ue 3"),
        lambda: ue.tmc("clsoe"),
        lambda: ueloop.decode_tmc(b"\x0f"),
        lambda: ueloop.encode_tmc("open", rat="gsm"),
        lambda: ueloop.Capture(__file__),
    ):
        with pytest.raises(ueloop.InputError):
            wrong()
    assert card.account.dl == 0


def test_a_full_share_raises():
    with ueloop.Card("model", hold_share=10_000) as card:
        close(card.ue(), "mode=b")
        card.ue().step("rrc suspend")
        with pytest.raises(ueloop.FullError):
            card.ue().send_many([bytes(1000)] * 10)
        assert card.account.held == 9


def test_an_expect_sees_what_has_not_been_taken(card, ue):
    close(ue)
    ue.at("AT")
    assert card.drain()[-1].text == "OK"
    ue.send(b"\x01", qfi=5)
    ue.step("expect ul drb=1 hex=01")
    ue.step("expect nothing")


def test_scenarios_run_and_their_trace_reads_back_as_a_capture(tmp_path):
    with ueloop.Card("model", trace=tmp_path / "trace.pcapng") as card:
        card.run(SOURCE / "examples/many-ues.ueloop")
        card.play("ue 9\ndrb add 1")
        card.ue(0).send_many(ueloop.Capture(SOURCE / "examples/sample.pcap"))
        sent = [event.octets for event in uplink(card.drain())]
    with pytest.warns(UserWarning), ueloop.Capture(tmp_path / "trace.pcapng") as capture:
        assert sorted(packet.octets for packet in capture) == sorted(sent)
    assert len(sent) == 17


def test_messages_decode_and_encode():
    octets = ueloop.encode_tmc("close mode=b delay=5")
    for message in (ueloop.decode_tmc(octets), ueloop.decode_tmc("0F 80 01 05")):
        assert (message.name, message.words) == ("CLOSE UE TEST LOOP", "close mode=b delay=5")
        assert bytes(message) == octets and 5 in dict(message.fields).values()


def test_a_wait_lets_other_threads_run_and_ends_at_ctrl_c():
    # A shell starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with ueloop.Card("sim") as card:
        card.play("transmit period=1ms\ntmc activate mode=e\ntmc close mode=e transmit")
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            card.wait(80_000)
        assert card.now < 1000 and card.drain()[-1].kind == "sidelink"


def test_rules_decode_and_encode():
    words = "rule 1 default precedence=255 qfi=9 filter 1 both match-all"
    octets = ueloop.encode_rules("rule 1 default qfi=9")
    assert octets.hex() == "01000631310101ff09"
    assert {ueloop.decode_rules(form) for form in (octets, octets.hex(), repr(octets))} == {words}
    assert ueloop.decode_rules(ueloop.encode_rules("delete", tft=True), tft=True) == "delete"
    with pytest.raises(ueloop.InputError, match="0 to 63"):
        ueloop.encode_rules("rule 1 default qfi=64")


@pytest.mark.parametrize(
    "choice", [{"teid": 0x90}, {"teid": [1], "to": ip_network("10.45.0.0/16")}, {"dedup": True}]
)
def test_one_hop_is_picked_from_a_capture(choice):
    with pytest.warns(UserWarning, match="left out 2 of 4"):
        packets = list(
            ueloop.Capture(SOURCE / "host-lib/tests/cli/captures/two-hops.pcap", **choice)
        )
    assert [len(packet.octets) for packet in packets] == [36, 41]


def test_an_expect_sees_what_a_wait_returned_or_else_what_came_later(card, ue):
    close(ue, "mode=b delay=1")
    card.drain()
    ue.send(b"\x01")
    assert len(uplink(card.wait(2))) == 1 and card.wait(1) == []
    with pytest.raises(ueloop.ExpectationError):
        ue.step("expect nothing")
    with pytest.raises(ueloop.ExpectationError, match="expected 02, got 01"):
        ue.step("expect ul hex=02")
    ue.step("expect ul hex=01")
    ue.send(b"\x03")
    card.wait(1)
    ue.send(b"\x04")
    ue.step("expect ul hex=04")
    ue.step("expect nothing")


@pytest.mark.parametrize("is_step", [False, True])
def test_a_signal_handler_may_close_the_card(is_step, tmp_path):
    card, seen = ueloop.Card("sim", trace=tmp_path / "trace.pcapng"), []

    def handler(*_):
        with pytest.raises(ueloop.InputError, match="busy") if is_step else nullcontext():
            assert card.account.dl == 0
        card.close()
        seen.append((tmp_path / "trace.pcapng").exists())

    card.play("transmit period=1ms\ntmc activate mode=e\ntmc close mode=e transmit")
    ue, before = card.ue(), signal.signal(signal.SIGUSR1, handler)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGUSR1]).start()
    with pytest.raises(ueloop.InputError, match="closed"):
        ue.step("wait 80000s") if is_step else card.wait(80_000)
    signal.signal(signal.SIGUSR1, before)
    assert seen == [True] and "sidelink" in card.transcript


def test_the_stubs_match_the_module_and_all_has_a_docstring():
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "ueloop._native"], check=True)
    for item in (getattr(ueloop, name) for name in ueloop.__all__ if name != "__version__"):
        members = [it for name, it in getattr(item, "__dict__", {}).items() if name[0] != "_"]
        assert all(it.__doc__ for it in [item, *members]), item


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_code_of_the_manual_runs(page, monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(SOURCE / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = (SOURCE / page).read_text().split("```python\n")[1:]
    names = {}
    for block in blocks:
        exec(block.split("```")[0], names)
    for test in [it for name, it in names.items() if name.startswith("test_")]:
        with ueloop.Card("model") as card:
            test(card.ue())
    assert blocks and doctest.testmod(ueloop) == (0, 2)
