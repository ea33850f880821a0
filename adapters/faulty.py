#!/usr/bin/env python3
"""A UE with modes A and B of its own, and faults to switch on: the test of the suite itself.

    ueloop run -q --suite --dut 'python3 adapters/faulty.py pads-with-zeros'

`--list` gives each fault, with the clause that it breaks and a scenario that catches it. With no
fault it is conformant, and it shares no code with ueloop. It crashes on input whose effect the
standards leave open, so the suite cannot rely on any unnoticed.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

FAULTS = """\
default-bearer-lost        TS 36.509 5.4.4.2      fault-default-bearer-lost
crash-at-expiry            TS 36.509 5.4.4.3      fault-delay-expiry
delay-runs-again           TS 36.509 5.4.4.3      fault-delay-runs-again
long-filter-cut            TS 36.509 5.4.4.2      fault-long-ipv6-filter
no-open-complete           TS 36.509 5.4.5.3      fault-missing-complete
no-deactivate-complete     TS 36.509 5.3.3.3      fault-missing-complete
tft-survives-power-off     TS 36.509 5.4.4.2      fault-tft-survives-power-off
uplink-without-connection  TS 36.509 5.4.4.11     fault-uplink-without-connection
loops-before-close         TS 36.509 5.3.2        38509-5.2.2-activate
loop-survives-deactivate   TS 36.509 5.3.3        38509-5.2.3-deactivate
loop-survives-open         TS 36.509 5.4.5        38509-5.3.3-open
held-survives-open         TS 36.509 5.4.5        38509-5.3.3-open
sizes-survive-open         TS 36.509 5.4.2        38509-5.3.2-close
skip-indicator-unread      TS 38.509 6.1          38509-6.1-malformed-messages
loops-later-drbs           TS 36.509 5.4.2.1      36509-5.4.2.1-mode-a-bearers
pads-with-zeros            TS 36.509 5.4.3        38509-5.3.4.1-mode-a
never-cuts                 TS 36.509 5.4.3        38509-5.3.4.1-mode-a
size-zero-returns          TS 36.509 5.4.3        38509-5.3.4.1-mode-a
size-read-as-octets        TS 36.509 5.4.3        38509-5.3.4.1-mode-a
bit-q5-unread              TS 38.509 6.3.1        38509-6.3.1-doubtful-setups
delay-short                TS 36.509 5.4.4.3      36509-5.4.4.3-mode-b-delay
delay-long                 TS 36.509 5.4.4.3      36509-5.4.4.3-mode-b-delay
each-sdu-restarts-delay    TS 36.509 5.4.4.2      36509-5.4.4.3-mode-b-delay
last-in-first-out          TS 36.509 5.4.4.3      36509-5.4.4.3-mode-b-delay
release-ends-mode-b        TS 36.509 5.4.4.11     36509-5.4.4.3-mode-b-delay
small-buffer               TS 36.509 5.4.2.1a     36509-5.4.2.1a-buffer
precedence-reversed        TS 36.509 5.4.4.2      36509-5.4.4-mode-b-tft
downlink-filters-used      TS 38.509 5.3.4.2.3    38509-5.3.4.2.3-mode-b-qos-rules
no-end-marker              TS 37.324 5.3.1        38509-5.3.4.2.3-mode-b-flow-mapping
no-service-request         TS 38.523-1 9.1.7.1    38523-9.1.7.1-service-request-when-idle
"""
SECOND = 10**9
# The sizes of the components of a packet filter, by type (TS 24.501 9.11.4.13).
COMPONENTS = {0x01: 0, 0x20: 32, 0x23: 17, 0x30: 1, 0x41: 4, 0x50: 2, 0x51: 4, 0x70: 2}

Drb = tuple[str, int]
Json = dict[str, Any]


class Unsupported(Exception):
    pass


def has(fault: str) -> bool:
    return fault in sys.argv


def emit(event: str, **fields: Any) -> None:
    print(json.dumps({"event": event, **fields}), flush=True)


def number(octets: bytes) -> int:
    return int.from_bytes(octets, "big")


@dataclass
class Filter:
    precedence: int
    flow: int
    is_uplink: bool
    components: bytes

    def matches(self, packet: bytes) -> bool:
        is_v6 = packet[0] >> 4 == 6
        protocol, ports = (packet[6], packet[40:44]) if is_v6 else (packet[9], packet[20:24])
        local, remote = (number(ports[:2]), number(ports[2:])) if protocol == 17 else (-1, -1)
        rest = self.components[:34] if has("long-filter-cut") else self.components
        while len(rest) > (size := COMPONENTS[rest[0]] if rest else 0):
            kind, value, rest = rest[0], rest[1 : 1 + size], rest[1 + size :]
            if kind == 0x20:
                differs = number(packet[24:40]) ^ number(value[:16])
                met = is_v6 and not differs & number(value[16:])
            elif kind == 0x23:
                met = is_v6 and not (number(packet[8:24]) ^ number(value[:16])) >> 128 - value[16]
            elif kind == 0x30:
                met = protocol == value[0]
            elif kind == 0x70:
                traffic_class = number(packet[:2]) >> 4 if is_v6 else packet[1]
                met = not (traffic_class ^ value[0]) & value[1]
            else:
                port = local if kind == 0x41 else remote
                met = kind == 0x01 or number(value[:2]) <= port <= number(value[-2:])
            if not met:
                return False
        return self.is_uplink or has("downlink-filters-used")


def qos_rules(ie: bytes) -> Iterator[tuple[int, Filter | None]]:
    """Rules that are created with one filter, or deleted (TS 24.501 9.11.4.13)."""
    while ie:
        identity, rule, ie = ie[0], ie[3 : 3 + number(ie[1:3])], ie[3 + number(ie[1:3]) :]
        if rule[0] >> 5 == 2:
            yield identity, None
        elif rule[0] & 0xEF == 0x21 and rule[3] in COMPONENTS:
            yield identity, Filter(rule[-2], rule[-1] & 0x3F, rule[1] >> 4 != 1, rule[3:-2])
        else:
            raise Unsupported


@dataclass
class Bearers:
    """One PDU session, or one PDN connection."""

    # The `drb-add` of each.
    drbs: dict[Drb, Json] = field(default_factory=dict)
    eps_bearers: set[int] = field(default_factory=set)
    # By EPS bearer or QoS rule.
    filters: dict[int, Filter] = field(default_factory=dict)
    mapped: dict[int, Drb] = field(default_factory=dict)

    def take(self, given: Json) -> None:
        drb = (given.get("rat", ""), given.get("drb", 0))
        if given.get("session", 1) != 1 or given.keys() & {"pdn", "address", "type"}:
            raise Unsupported
        match given["input"]:
            case "drb-add":
                self.drbs[drb] = given
                self.eps_bearers |= {given["eps_bearer"]} if "eps_bearer" in given else set()
                for qfi in given.get("qfi", []):
                    self.map(qfi, drb, self.mapped.get(qfi))
            case "drb-map":
                for qfi in given["qfi"]:
                    self.map(qfi, drb, self.drb_of(qfi))
            case "drb-unmap":
                flows = self.mapped.items()
                self.mapped = {q: to for q, to in flows if to != drb or q not in given["qfi"]}
            case "drb-release":
                self.release(drb)
            case "session":
                for identity, rule in qos_rules(bytes.fromhex(given["qos_rules"])):
                    self.filters.pop(identity, None)
                    self.filters |= {identity: rule} if rule else {}
            case "eps-bearer":
                self.eps_bearers.add(bearer := given["eps_bearer"])
                if tft := bytes.fromhex(given.get("tft", "")):
                    self.filters[bearer] = Filter(tft[2], bearer, tft[1] >> 4 != 1, tft[4:])
            case "eps-bearer-release":
                self.eps_bearers -= {bearer := given["eps_bearer"]}
                self.eps_bearers -= {5} if has("default-bearer-lost") else set()
                self.filters.pop(bearer, None)
                self.drbs = {d: its for d, its in self.drbs.items() if its["eps_bearer"] != bearer}
            case _:
                raise Unsupported

    def release(self, drb: Drb) -> None:
        del self.drbs[drb]
        self.mapped = {qfi: to for qfi, to in self.mapped.items() if to != drb}

    def map(self, qfi: int, drb: Drb, old: Drb | None) -> None:
        if old and self.mapped.get(qfi) != drb and self.drbs[old].get("ul_header", True):
            emit(
                "ignored" if has("no-end-marker") else "end-marker", rat=old[0], drb=old[1], qfi=qfi
            )
        self.mapped[qfi] = drb

    def drb_of(self, qfi: int) -> Drb:
        default = min(self.drbs, key=lambda drb: (not self.drbs[drb].get("default"), drb[1]))
        return self.mapped.get(qfi, default)

    def send(self, packet: bytes) -> None:
        matching = [one for one in self.filters.values() if one.matches(packet)]
        matching.sort(key=lambda one: one.precedence, reverse=has("precedence-reversed"))
        flows = [one.flow for one in matching]
        if any("eps_bearer" in its for its in self.drbs.values()):
            flows += sorted(self.eps_bearers - self.filters.keys())
            for drb, its in self.drbs.items():
                if [its["eps_bearer"]] == flows[:1]:
                    emit("ul", rat=drb[0], drb=drb[1], eps_bearer=flows[0], hex=packet.hex())
        elif flows := flows if self.filters else [1]:
            rat, drb_id = self.drb_of(flows[0])
            emit("ul", rat=rat, drb=drb_id, qfi=flows[0], hex=packet.hex())


@dataclass
class Ue:
    rat: str = "nr"
    bearers: Bearers = field(default_factory=Bearers)
    now: int = 0
    is_connected: bool = True
    has_asked: bool = False
    in_test_mode: bool = False
    # Mode A: the looped DRBs, and the uplink sizes.
    looped: set[Drb] = field(default_factory=set)
    sizes: dict[Drb, int] = field(default_factory=dict)
    # Mode B: T_delay_modeB, and the state of TS 36.509 5.4.4.
    delay: int | None = None
    buffering: bool = False
    expiry: int | None = None
    held: list[bytes] = field(default_factory=list)

    def take(self, given: Json) -> None:
        match given["input"]:
            case "tmc":
                self.tmc(bytes.fromhex(given["hex"]))
            case "dl" if "drb" in given and not given.keys() & {"rdi", "rqi"}:
                self.downlink((given["rat"], given["drb"]), bytes.fromhex(given["hex"]))
            case "wait":
                self.now += given["ns"]
            case "rat" if given["rat"] in ("nr", "lte"):
                self.rat = given["rat"]
            case "rrc-release":
                assert self.delay is None or self.buffering or self.held, "TS 36.509 5.4.4.11"
                self.is_connected = False
                for drb in list(self.bearers.drbs):
                    self.bearers.release(drb)
                if has("release-ends-mode-b"):
                    self.open()
            case "rrc-connect":
                self.is_connected, self.has_asked = True, False
            case "power-off":
                kept = self.bearers.filters if has("tft-survives-power-off") else {}
                vars(self).update(vars(Ue(self.rat, Bearers(filters=kept))))
            case _:
                self.bearers.take(given)
        self.looped &= self.bearers.drbs.keys()
        self.send_held()

    def tmc(self, message: bytes) -> None:
        is_closed = bool(self.looped) or self.delay is not None
        if message[0] >> 4 and not has("skip-indicator-unread"):
            return
        match list(message[1:]):
            case [0x84, 0 | 1]:
                assert not self.bearers.drbs and not self.bearers.eps_bearers, "TS 36.509 5.3.2.3"
                self.in_test_mode = True
            case [0x86]:
                assert self.in_test_mode, "TS 36.509 5.3.3.2"
                self.in_test_mode = False
                if not has("loop-survives-deactivate"):
                    self.open()
            case [0x80, 0 | 1 as mode, first, *setups]:
                assert self.in_test_mode and self.bearers.drbs, "TS 36.509 5.4.2.3"
                assert not is_closed or len(sys.argv) > 1, "TS 36.509 5.4.2.3"
                self.close_b(first) if mode else self.close_a(bytes(setups))
            case [0x82]:
                assert is_closed, "TS 36.509 5.4.5.3"
                if not has("loop-survives-open"):
                    self.open()
            case _:
                raise Unsupported
        if not has({0x82: "no-open-complete", 0x86: "no-deactivate-complete"}.get(message[1], "-")):
            emit("tmc", hex=f"0f{message[1] + 1:02x}")

    def close_a(self, setups: bytes) -> None:
        assert len(self.bearers.drbs) <= 8, "TS 36.509 5.4.2.3"
        self.looped = set(self.bearers.drbs)
        self.sizes = self.sizes if has("sizes-survive-open") else {}
        for at in range(0, len(setups), 3):
            is_nr = self.rat == "nr" and (setups[at + 2] & 0x20 or has("bit-q5-unread"))
            drb = ("nr" if is_nr else "lte", (setups[at + 2] & 0x1F) + 1)
            self.sizes[drb] = number(setups[at : at + 2]) // (
                1 if has("size-read-as-octets") else 8
            )

    def close_b(self, seconds: int) -> None:
        # Any UE's timer may be off by a tenth.
        percent = 80 if has("delay-short") else 120 if has("delay-long") else 100
        percent += 9 * has("--slow-clock") - 9 * has("--fast-clock")
        self.delay, self.buffering = seconds * SECOND * percent // 100, seconds > 0

    def open(self) -> None:
        self.looped, self.delay, self.buffering, self.expiry = set(), None, False, None
        self.held = self.held if has("held-survives-open") else []

    def downlink(self, drb: Drb, sdu: bytes) -> None:
        assert drb in self.bearers.drbs, "there is no such DRB"
        if self.delay is not None:
            assert len(sdu) >= 20 and sdu[0] >> 4 in (4, 6), "TS 36.509 5.4.4.2 note 2"
            if self.buffering and (self.expiry is None or has("each-sdu-restarts-delay")):
                self.expiry = self.now + self.delay
            if sum(map(len, self.held)) < 32768 or not has("small-buffer"):
                self.held.insert(0 if has("last-in-first-out") else len(self.held), sdu)
        elif drb in self.looped or has("loops-later-drbs" if self.looped else "loops-before-close"):
            size = self.sizes.get(drb, len(sdu))
            if has("never-cuts" if size else "size-zero-returns"):
                size = max(size, len(sdu))
            filling = bytes(size) if has("pads-with-zeros") else sdu * (size // len(sdu))
            if size:
                emit("ul", rat=drb[0], drb=drb[1], hex=(sdu + filling)[:size].hex())

    def send_held(self) -> None:
        if self.expiry is not None and self.now >= self.expiry:
            assert not has("crash-at-expiry"), "the timer's callback has gone"
            self.expiry, self.buffering = None, False
        if self.buffering or not self.held:
            return
        if self.bearers.drbs:
            while self.held:
                self.bearers.send(self.held.pop(0))
            self.buffering = has("delay-runs-again") and bool(self.delay)
        elif not self.is_connected and not self.has_asked:
            self.has_asked = True
            emit("ignored" if has("no-service-request") else "service-request")
            while has("uplink-without-connection") and self.held:
                emit("ul", rat=self.rat, drb=1, hex=self.held.pop(0).hex())


def main() -> None:
    if has("--list"):
        print(FAULTS, end="")
        return
    known = {line.split()[0] for line in FAULTS.splitlines()} | {"--slow-clock", "--fast-clock"}
    if unknown := set(sys.argv[1:]) - known:
        sys.exit(f"there is no fault {unknown.pop()}; --list names them")
    ue = Ue()
    for line in sys.stdin:
        given = json.loads(line)
        try:
            ue.take(given)
            emit("done", id=given["id"])
        except Unsupported:
            emit("unsupported", id=given["id"])


if __name__ == "__main__":
    main()
