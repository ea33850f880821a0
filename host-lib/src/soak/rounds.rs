//! Random scenarios. Each starts from power-off, so that it can also be played alone.

use super::rules::Rules;
use super::script::Script;

/// What a round of a soak tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Theme {
    /// Mode A: several DRBs, each passed, discarded, cut or repeated.
    Scaling,
    /// Mode B: rules of every component, and packets of every shape.
    Classifying,
    /// Mode B with a delay, and a release, a suspension or a change of system while it runs.
    Delaying,
    /// Mode I.
    ControlPlane,
    /// Modes C and F, and D and E when they receive.
    Counting,
    /// Modes D and E when they transmit.
    Transmitting,
}

impl Theme {
    /// Every theme.
    pub const ALL: &[Self] = &[
        Self::Scaling,
        Self::Classifying,
        Self::Delaying,
        Self::ControlPlane,
        Self::Counting,
        Self::Transmitting,
    ];

    pub(super) fn is_timed(self) -> bool {
        matches!(self, Self::Delaying | Self::Transmitting)
    }

    pub(super) fn write(self, script: &mut Script) {
        script.step("power-off");
        script.step("rat nr");
        script.step("t3583 60s");
        match self {
            Self::Scaling => scaling(script),
            Self::Classifying => Rules::mode_b(script, false),
            Self::Delaying => Rules::mode_b(script, true),
            Self::ControlPlane => Rules::mode_i(script),
            Self::Counting => counting(script),
            Self::Transmitting => transmitting(script),
        }
        let end = script.pick(&["tmc open", "tmc deactivate", "power-off"]);
        script.step(end);
        script.send_stray();
    }
}

fn scaling(script: &mut Script) {
    let mut drbs = Vec::new();
    let mut setup = Vec::new();
    for _ in 0..script.rng.u8(1..=12) {
        let drb = (script.pick(&["nr", "lte"]), script.rng.u8(1..=32));
        if drbs.contains(&drb) {
            continue;
        }
        script.step(format!("drb add {} rat={} session=1", drb.1, drb.0));
        if setup.len() < 8 * 3 && !script.one_in(4) {
            let size = if script.one_in(8) { 0 } else { script.size(1520) };
            setup.extend((8 * size as u16).to_be_bytes());
            setup.push((drb.1 - 1) | if drb.0 == "nr" { 0x20 } else { 0 });
            script.scaled_to = script.scaled_to.max(size);
        }
        drbs.push(drb);
    }
    script.step("tmc activate mode=a");
    script.step(format!("tmc 0f8000{:02x}{}", setup.len(), ueloop_tmc::hex::Hex(&setup)));
    let send = |drbs: &mut Vec<(&str, u8)>, script: &mut Script| {
        let (rat, id) = script.pick(drbs);
        let qfi =
            if script.rng.bool() { format!(" qfi={}", script.rng.u8(..64)) } else { "".into() };
        script.send_noise(&format!("drb={id} rat={rat}{qfi}"));
    };
    let change = |drbs: &mut Vec<(&str, u8)>, script: &mut Script| {
        let ((rat, id), qfi) = (script.pick(drbs), script.rng.u8(1..4));
        if script.one_in(3) {
            let (begin, end) = script.pick(&[("suspend", "resume"), ("reconfigure", "complete")]);
            script.step(format!("rrc {begin}"));
            script.holding = true;
            script.send_noise(&format!("drb={id} rat={rat}"));
            script.holding = false;
            script.step(format!("rrc {end}"));
        }
        if drbs.len() > 3 && script.rng.bool() {
            script.step(format!("drb release {id} rat={rat}"));
        }
        script.step(format!("drb add {id} rat={rat} session=1"));
        script.step(format!("drb map {id} rat={rat} qfi={qfi}"));
    };
    script.traffic(&mut drbs, send, change);
}

/// The sources that a counting round sends from, and the request that reads its counters.
struct Counted {
    sources: Vec<String>,
    request: &'static str,
}

fn counting(script: &mut Script) {
    let mut counted = match script.rng.u8(..4) {
        0 => count_bearer(script),
        1 => count_codes(script),
        _ => count_sidelink(script),
    };
    let send = |counted: &mut Counted, script: &mut Script| {
        let source = script.pick(&counted.sources);
        script.send_noise(&source);
    };
    script.traffic(&mut counted, send, |counted, script| script.step(counted.request));
    script.step(counted.request);
}

fn count_bearer(script: &mut Script) -> Counted {
    let (low, high) = (script.rng.u8(1..14), script.rng.u8(..));
    let bearer = |kind: u8, low: u8| match kind {
        0 => format!("multicast={}", u16::from(high) + u16::from(low)),
        1 => format!("broadcast={low}"),
        2 => format!("mtch={high}/{low}/{}", 2 * low),
        _ => format!("g-rnti={}", u16::from_be_bytes([high, low])),
    };
    let kind = script.rng.u8(..4);
    let (counted, mode) = (bearer(kind, low), if kind == 3 { "f" } else { "c" });
    let others = [bearer(kind, low + 1), bearer((kind + 1) % 4, low)];
    script.step(if kind < 2 { "rat nr" } else { "rat lte" });
    for bearer in others.iter().chain([&counted]) {
        script.step(format!("mrb add {bearer}"));
    }
    script.step(format!("tmc activate mode={mode}"));
    script.step(format!("tmc close mode={mode} {counted}"));
    let sources = [vec![counted; 4], others.into(), vec![bearer((kind + 2) % 4, low)]].concat();
    Counted { sources, request: if kind == 3 { "tmc scptm-counter" } else { "tmc mbms-counter" } }
}

fn count_codes(script: &mut Script) -> Counted {
    let length = script.pick(&[1, 3, 20, 20, 400]);
    let codes: Vec<u32> = (0..length).map(|_| script.rng.u32(..512)).collect();
    script.step("rat lte");
    script.step("tmc activate mode=d");
    script.step(format!("tmc close mode=d monitor={}", list(&codes)));
    let sources = (0..30).map(|_| format!("discovery={}", near(script, &codes, 9))).collect();
    Counted { sources, request: "tmc prose-counter" }
}

fn count_sidelink(script: &mut Script) -> Counted {
    let (rat, form, bits) = script.pick(&[("nr", "", 24), ("lte", "", 8), ("lte", " v2x", 24)]);
    let mut ids: Vec<u32> =
        (0..script.pick(&[1, 2, 7, 15])).map(|_| script.rng.u32(..1 << bits)).collect();
    let last = script.pick(&[0, ids[0], (1 << bits) - 1]);
    ids.push(last);
    script.step(format!("rat {rat}"));
    script.step("tmc activate mode=e");
    script.step(format!("tmc close mode=e monitor={}{form}", list(&ids)));
    let source = |_| match script.pick(&["stch", "stch", "pscch", "pssch", ""]) {
        "" => "pscch".to_owned(),
        channel => format!("{channel}={}", near(script, &ids, 24)),
    };
    let request = if rat == "nr" { "tmc sidelink-counter" } else { "tmc prose-counter" };
    Counted { sources: (0..30).map(source).collect(), request }
}

fn transmitting(script: &mut Script) {
    let (rat, mode, action) =
        script.pick(&[("nr", "e", "transmit"), ("lte", "e", "transmit"), ("lte", "d", "announce")]);
    let period = script.pick(&[1, 1, 2, 5, 255, 256, 65_535]);
    script.step("drb add 1");
    script.step("drb add 2");
    script.step(format!("rat {rat}"));
    script.step(format!("transmit period={period}ms"));
    script.step(format!("tmc activate mode={mode}"));
    script.start_timing();
    let start = match script.one_in(4) {
        true => format!("at AT+CV2XDTS=1,{},{period}", script.size(2047)),
        false => format!("tmc close mode={mode} {action}"),
    };
    script.step(start);
    for _ in 0..script.rng.u8(2..8) {
        let wait = script.pick(&[1, period - 1, period, 3 * period]);
        script.step(format!("wait {wait}ms"));
        match script.rng.u8(1..5) {
            drb @ (1 | 2) => script.step(format!("drb map {drb} qfi=7")),
            _ => script.send_stray(),
        }
    }
}

/// One of these numbers, or one that differs from it in a bit.
fn near(script: &mut Script, numbers: &[u32], bits: u32) -> u32 {
    script.pick(numbers) ^ if script.one_in(4) { 1 << script.rng.u32(..bits) } else { 0 }
}

fn list(numbers: &[u32]) -> String {
    numbers.iter().map(u32::to_string).collect::<Vec<_>>().join(",")
}
