//! Rounds of modes B and I: random sessions, bearers and rules, which change under traffic.

use ueloop_tmc::hex::Hex;
use ueloop_tmc::qos::{
    FilterDirection, FilterId, QosRule, QosRules, RuleOperation, SignalledFilter, Tft, TftFilter,
};
use ueloop_tmc::{PacketFilter, Qfi};

use super::flows::{Flows, answer_to};
use super::script::Script;

const QFIS: u8 = 63;

#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Session { id: u8, ethernet: bool },
    Eps(u8),
}

pub(super) struct Rules {
    flows: Flows,
    owners: Vec<Owner>,
    /// Each DRB's identity is its place plus one.
    drbs: Vec<Owner>,
    /// The packets that came with RQI, each with its source.
    marked: Vec<(String, Vec<u8>)>,
    delay_ms: u32,
    on_control_plane: bool,
    /// On a card of ABI 1, a round has either addresses or holding.
    has_addresses: bool,
}

impl Rules {
    fn new(script: &mut Script, on_control_plane: bool, timed: bool) -> Self {
        let flows = Flows::new(script.rng.fork());
        let (owners, drbs, marked) = Default::default();
        let has_addresses = !script.is_for_abi_1 || (!timed && script.rng.bool());
        Self { flows, owners, drbs, marked, delay_ms: 0, on_control_plane, has_addresses }
    }

    pub fn mode_b(script: &mut Script, timed: bool) {
        let mut this = Self::new(script, false, timed);
        let first = script.rng.u8(1..=13);
        for id in first..first + script.rng.u8(1..=3) {
            let kind = script.pick(&["ip", "ip", "ip", "ethernet", "ethernet", "unstructured"]);
            script.step(format!("session {id} type={kind}"));
            let session = Owner::Session { id, ethernet: kind == "ethernet" };
            this.owners.push(session);
            this.drbs.extend(vec![session; script.rng.usize(1..=2)]);
        }
        if script.rng.bool() {
            this.add_eps_bearers(script);
        }
        for owner in this.owners.clone() {
            this.set_rules(script, owner);
        }
        this.add_drbs(script, |_| true);
        let delay = if timed { script.pick(&[1, 1, 2, 255]) } else { 0 };
        // A packet waits if its address is that of a PDN connection with no DRB.
        let lacks_drb = this.owners.iter().any(|owner| !this.drbs.contains(owner));
        (this.delay_ms, script.holding) = (1000 * delay, timed || lacks_drb || script.one_in(3));
        if script.is_for_abi_1 {
            script.holding &= !this.has_addresses;
        } else if script.holding && script.rng.bool() {
            // It has no DRB until the next connection, so the packets from its address wait.
            let (id, address) = (if first > 1 { first - 1 } else { 15 }, this.address(script));
            script.step(format!("session {id} address={address}"));
            this.owners.push(Owner::Session { id, ethernet: false });
            this.drbs.push(Owner::Session { id, ethernet: false });
        }
        script.step("tmc activate mode=b");
        if timed {
            script.start_timing();
        }
        script.step(format!("tmc close mode=b delay={delay}"));
        script.traffic(&mut this, Self::send, Self::change);
        if timed && !script.is_for_abi_1 && script.one_in(3) {
            this.reconnect(script, Some("cdma2000"));
            script.traffic(&mut this, Self::send, Self::change);
        }
        if timed && !script.one_in(4) {
            let lacks_drbs = script.one_in(3);
            for drb in (1..=this.drbs.len()).filter(|_| lacks_drbs) {
                script.step(format!("drb release {drb}"));
            }
            this.outwait_delay(script);
            this.add_drbs(script, |_| lacks_drbs);
            script.traffic(&mut this, Self::send, Self::change);
        }
    }

    pub fn mode_i(script: &mut Script) {
        let mut this = Self::new(script, true, false);
        script.step("rat lte");
        this.add_eps_bearers(script);
        for owner in this.owners.clone() {
            this.set_rules(script, owner);
        }
        script.holding = !script.is_for_abi_1 && script.one_in(3);
        script.step("tmc activate mode=i");
        script.step("tmc close mode=i");
        script.traffic(&mut this, Self::send, |this, script| {
            let pauses =
                [("release", "connect"), ("suspend", "resume"), ("reconfigure", "complete")];
            let pause = script.holding.then(|| script.pick(&pauses));
            if let Some((begin, _)) = pause {
                script.step(format!("rrc {begin}"));
                this.send(script);
            }
            let owner = script.pick(&this.owners);
            this.set_rules(script, owner);
            if let Some((_, end)) = pause {
                script.step(format!("rrc {end}"));
            }
        });
    }

    /// An address that packets have or come near to, at times with a prefix length.
    fn address(&mut self, script: &mut Script) -> String {
        if script.is_for_abi_1 {
            return self.flows.address(false).to_string();
        }
        let ipv6 = script.rng.bool();
        let (address, length) =
            (self.flows.address(ipv6), script.rng.u8(..=if ipv6 { 128 } else { 32 }));
        if script.one_in(3) { format!("{address}/{length}") } else { address.to_string() }
    }

    fn add_eps_bearers(&mut self, script: &mut Script) {
        let several_connections = self.has_addresses && script.rng.bool();
        for id in [5, 9, 15].into_iter().take(script.rng.usize(1..=3)) {
            let (pdn, address) = (script.rng.u8(1..=3), self.address(script));
            script.step(match several_connections {
                true => format!("eps-bearer {id} pdn={pdn} address={address}"),
                false => format!("eps-bearer {id}"),
            });
            self.owners.push(Owner::Eps(id));
            let needs_drb = id == 5 || (script.is_for_abi_1 && several_connections);
            self.drbs.extend((needs_drb || !script.one_in(3)).then_some(Owner::Eps(id)));
        }
    }

    fn add_drbs(&self, script: &mut Script, wanted: impl Fn(Owner) -> bool) {
        for (owner, drb) in self.drbs.iter().zip(1..).filter(|(owner, _)| wanted(**owner)) {
            let rat = script.pick(&["nr", "nr", "lte"]);
            let role = match owner {
                Owner::Eps(id) => format!("eps-bearer={id}"),
                Owner::Session { id, .. } => format!("session={id} qfi={}", qfi_list(script)),
            };
            script.step(format!("drb add {drb} rat={rat} {role}"));
        }
    }

    /// Steps across the end of the delay, a tick at a time.
    fn outwait_delay(&mut self, script: &mut Script) {
        let since_close =
            script.lines.iter().rev().take_while(|line| !line.starts_with("tmc close"));
        let ticks = since_close.filter(|line| *line == "wait tick").count() as u32;
        script.step(format!("wait {}ms", self.delay_ms.saturating_sub(ticks + 2)));
        for _ in 0..5 {
            script.start_timing();
        }
    }

    fn send(&mut self, script: &mut Script) {
        if self.on_control_plane {
            return script.send("esm", &self.flows.packet(false));
        }
        if !self.marked.is_empty() && script.one_in(8) {
            // With RQI it restarts T3583. The answer to it takes the rule that it derived.
            let (source, packet) = script.pick(&self.marked);
            return match script.rng.bool() {
                true => script.send(&source, &packet),
                false => script.send(source.trim_end_matches(" rqi"), &answer_to(packet)),
            };
        }
        let drb = script.rng.usize(..self.drbs.len());
        let ethernet = matches!(self.drbs[drb], Owner::Session { ethernet: true, .. });
        let header = match script.rng.u8(..60) {
            0 => format!(" qfi={} rdi", script.rng.u8(1..=QFIS)),
            1..4 => format!(" qfi={} rqi", script.rng.u8(1..=QFIS)),
            4 => format!(" qfi={} rdi rqi", script.rng.u8(1..=QFIS)),
            5..20 => format!(" qfi={}", script.rng.u8(1..=QFIS)),
            _ => String::new(),
        };
        let (source, is_marked) = (format!("drb={}{header}", drb + 1), header.ends_with("rqi"));
        let packet = match self.marked.last() {
            // The same flow may move to another QFI or session.
            Some((_, packet)) if is_marked && script.one_in(4) => packet.clone(),
            _ => self.flows.packet(ethernet != script.one_in(20)),
        };
        script.send(&source, &packet);
        self.marked.extend(is_marked.then_some((source, packet)));
    }

    fn change(&mut self, script: &mut Script) {
        let drb = script.rng.usize(1..=self.drbs.len());
        match script.rng.u8(..16) {
            0..=2 => {
                let (action, qfis) = (script.pick(&["map", "map", "unmap"]), qfi_list(script));
                script.step(format!("drb {action} {drb} qfi={qfis}"));
            }
            3 | 4 if script.holding => script.step(format!("drb release {drb}")),
            5 if script.holding => self.reconnect(script, None),
            6 | 7 if script.holding => {
                let systems = ["cdma2000", "nr", "nr", "lte", "lte", "utra", "gsm"];
                let system =
                    script.pick(&systems[usize::from(script.is_for_abi_1 && script.timed)..]);
                self.reconnect(script, Some(system));
            }
            8 if script.holding => {
                script.step("rrc suspend");
                self.send(script);
                let loses_drbs = script.rng.bool();
                for drb in (1..=self.drbs.len()).filter(|_| loses_drbs) {
                    script.step(format!("drb release {drb}"));
                }
                script.step("rrc resume");
                self.add_drbs(script, |_| loses_drbs);
            }
            9 => {
                let (time, session) = (script.pick(&[0, 1000]), script.pick(&self.owners));
                script.step(match session {
                    Owner::Session { id, .. } => format!("t3583 {time}s session={id}"),
                    Owner::Eps(_) => format!("t3583 {time}s"),
                });
            }
            10 if script.holding => {
                script.step("rrc reconfigure");
                self.send(script);
                let qfis = qfi_list(script);
                script.step(format!("drb map {drb} qfi={qfis}"));
                self.send(script);
                script.step("rrc complete");
            }
            // T3583 is 60 s, so a rule outlasts two of these only if a packet restarts it.
            11 if !script.timed => script.step("wait 40s"),
            _ => {
                let owner = script.pick(&self.owners);
                self.set_rules(script, owner);
            }
        }
    }

    /// Leaves the connection for a new one. In another system, only its own bearers get DRBs.
    fn reconnect(&mut self, script: &mut Script, system: Option<&str>) {
        let is_there =
            |owner| system.is_none_or(|rat| (rat == "nr") != matches!(owner, Owner::Eps(_)));
        self.send(script);
        script.step("rrc release");
        if let Some(system) = system {
            script.step(format!("rat {system}"));
        }
        match script.pick(&self.owners) {
            owner if is_there(owner) || script.rng.bool() => {}
            Owner::Session { id, .. } => script.step(format!("session release {id}")),
            Owner::Eps(id) => script.step(format!("eps-bearer release {id}")),
        }
        if self.delay_ms > 0 && script.one_in(3) {
            self.outwait_delay(script);
        }
        script.step("rrc connect");
        if script.rng.bool() {
            return self.add_drbs(script, is_there);
        }
        script.step("rrc reconfigure");
        self.add_drbs(script, is_there);
        self.send(script);
        script.step("rrc complete");
    }

    /// Now and then they are too many, and every card must refuse them alike.
    fn set_rules(&mut self, script: &mut Script, owner: Owner) {
        let share = 34 / self.owners.len();
        let count = if script.rng.bool() {
            share - script.rng.usize(..3)
        } else {
            script.rng.usize(..share)
        };
        let line = match owner {
            Owner::Session { id, ethernet } => {
                let rules = self.qos_rules(script, count, ethernet, id % 2 == 0).encode();
                let address = match script.rng.u8(..4) {
                    0 | 1 if self.has_addresses => format!(" address={}", self.address(script)),
                    _ => String::new(),
                };
                rules.map(|rules| format!("session {id} qos-rules={}{address}", Hex(&rules)))
            }
            Owner::Eps(id) => {
                let tft = self.tft(script, count.min(7), id).encode();
                tft.map(|tft| format!("eps-bearer {id} tft={}", Hex(&tft)))
            }
        };
        script.step(line.expect("`Flows` makes only filters that an IE can hold"));
    }

    fn qos_rules(
        &mut self,
        script: &mut Script,
        count: usize,
        ethernet: bool,
        has_default: bool,
    ) -> QosRules {
        let mut rule = |id: u8| {
            let filter = match id {
                40 if !script.one_in(3) => PacketFilter::default(),
                _ if usize::from(id) <= count => self.flows.filter(ethernet, false),
                _ => return (id, RuleOperation::Delete),
            };
            let (filters, qfi) = (vec![signalled(script, 1, filter)], script.rng.u8(1..=QFIS));
            // Unlike the identities in order, and on both sides of a derived rule's 80.
            let precedence = if id == 40 { 254 } else { 1 + 4 * (u32::from(id) * 7 % 41) as u8 };
            let rule =
                QosRule { default: false, filters, precedence, qfi: Qfi::from_low_bits(qfi) };
            (id, RuleOperation::Create(rule))
        };
        // The default rule can only be sent again as it is.
        let (direction, filter) = (FilterDirection::Both, PacketFilter::default());
        let filters = vec![SignalledFilter { id: FilterId::MIN, direction, filter }];
        let default = QosRule { default: true, filters, precedence: 255, qfi: Qfi::MAX };
        let default = has_default.then_some((41, RuleOperation::Create(default)));
        QosRules((1..=40).map(&mut rule).chain(default).collect())
    }

    fn tft(&mut self, script: &mut Script, count: usize, bearer: u8) -> Tft {
        if count == 0 || (bearer == 5 && script.rng.bool()) {
            return Tft::Delete;
        }
        let filter = |id: u8| TftFilter {
            precedence: 16 * id + bearer,
            signalled: signalled(script, id, self.flows.filter(false, true)),
        };
        Tft::Create((0..count as u8).map(filter).collect())
    }
}

fn signalled(script: &mut Script, id: u8, filter: PacketFilter) -> SignalledFilter {
    let direction = match script.rng.u8(..20) {
        0 if !filter.matches_all() => FilterDirection::Downlink,
        1..10 => FilterDirection::Uplink,
        _ => FilterDirection::Both,
    };
    SignalledFilter { id: FilterId::new(id).unwrap_or(FilterId::MAX), direction, filter }
}

fn qfi_list(script: &mut Script) -> String {
    let first = script.rng.u8(1..=QFIS - 8);
    let qfis = (first..first + script.rng.u8(1..=8)).map(|qfi| qfi.to_string());
    qfis.collect::<Vec<_>>().join(",")
}
