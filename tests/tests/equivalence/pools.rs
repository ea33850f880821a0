//! Filters and counters come from pools, which every card runs out of at the same point.

use ueloop::scenario::Step;
use ueloop::tmc::qos::{
    FilterDirection, FilterId, QosRule, QosRules, RuleOperation, SignalledFilter,
};
use ueloop::tmc::{PacketFilter, SessionId, Source, Span};
use ueloop::{Card, CardKind, Error, EventKind, Options, Qfi, Rat, SessionConfig, Ue, UeId};

use crate::{DRB, close_all, drained, on_every_card, outline, tmc};

on_every_card!(
    the_filter_pool_serves_closed_loops_and_signalled_rules_first,
    the_counter_pool_refuses_by_name_and_gets_back_what_is_opened,
    a_refused_rule_is_told_of_just_before_its_packet,
);

/// Rule `n` of a UE takes remote port 32 × UE + n - 1 to QFI `n`.
fn set_filters(ue: &mut Ue, index: u16, filters: u8) -> Result<(), Error> {
    let rule = |id: u8| {
        let mut filter = PacketFilter::default();
        filter.remote_ports = Some(Span::single(32 * index + u16::from(id) - 1));
        let filters =
            vec![SignalledFilter { id: FilterId::MIN, direction: FilterDirection::Both, filter }];
        RuleOperation::Create(QosRule {
            default: false,
            filters,
            precedence: id,
            qfi: Qfi::new(id).unwrap(),
        })
    };
    let rules =
        (1..=32).map(|id| (id, if id <= filters { rule(id) } else { RuleOperation::Delete }));
    ue.select(UeId(index))?;
    ue.set_session(SessionId::MIN, &SessionConfig::default().qos_rules(QosRules(rules.collect())))
}

fn udp_to(port: u16) -> [u8; 28] {
    let mut packet = [0; 28];
    (packet[0], packet[9], [packet[22], packet[23]]) = (0x45, 17, port.to_be_bytes());
    packet
}

fn derive_filters(ue: &mut Ue, index: u16, filters: u16) {
    let source = Source::Drb { drb: DRB, qfi: Qfi::new(5).ok(), rdi: false, rqi: true };
    ue.select(UeId(index)).unwrap();
    (0..filters).for_each(|port| ue.send(source, &udp_to(port)).unwrap());
    assert!(drained(ue).iter().all(|event| event.kind.name() != "ignored"));
}

/// The UEs that have lost derived rules since the events were last read.
fn evicted(ue: &mut Ue) -> Vec<u16> {
    let warnings = drained(ue).into_iter().filter(|event| event.kind.name() == "warning");
    warnings.map(|event| event.ue.0).collect()
}

/// A packet for the UE's last filter returns, and one for the next UE's first does not.
fn assert_filters(ue: &mut Ue, index: u16, filters: u8) {
    ue.select(UeId(index)).unwrap();
    for port in [32 * index + u16::from(filters) - 1, 32 * index + 32] {
        ue.send(DRB, &udp_to(port)).unwrap();
    }
    let dropped = "drop reason=no-rule count=1  It matched no QoS rule or TFT.";
    let expected = [format!("ul drb=1 rat=nr qfi={filters}"), dropped.into()];
    assert_eq!(outline(&drained(ue)), expected, "UE {index}");
}

fn the_filter_pool_serves_closed_loops_and_signalled_rules_first(kind: CardKind) {
    let mut ue = Card::open(kind, &Options::default()).unwrap().into_ue();
    // With no loop, neither signalled nor derived rules take anything.
    (0..255).chain(300..340).for_each(|index| set_filters(&mut ue, index, 32).unwrap());
    ue.select(UeId(400)).and_then(|()| ue.add_drb(DRB)).unwrap();
    derive_filters(&mut ue, 400, 4);
    close_all(&mut ue, 0..258, "mode=b");
    set_filters(&mut ue, 255, 27).unwrap();
    derive_filters(&mut ue, 256, 2);
    derive_filters(&mut ue, 257, 3);

    // The pool is full. Derived rules give way, but only if that helps.
    ue.select(UeId(300)).and_then(|()| ue.add_drb(DRB)).unwrap();
    tmc(&mut ue, "activate mode=b");
    let close = [0x0f, 0x80, 1, 0];
    let refusal = ue.tmc(&close).unwrap_err().to_string();
    assert!(
        refusal.starts_with("8224 uplink packet filters of all UEs exceed the limit of 8192, so")
    );
    assert!(ue.state().closed_loop().is_none() && drained(&mut ue).len() == 1);
    set_filters(&mut ue, 255, 31).unwrap();
    assert_eq!(evicted(&mut ue), [257, 256]);
    assert_filters(&mut ue, 255, 31);
    set_filters(&mut ue, 255, 32).unwrap();
    assert_eq!(evicted(&mut ue), [256]);
    let refusal = set_filters(&mut ue, 256, 1).unwrap_err().to_string();
    assert!(refusal.starts_with("8193 uplink packet filters of all UEs exceed the limit of 8192;"));

    // Mode A holds its SDUs with no filter.
    ue.select(UeId(301)).and_then(|()| ue.add_drb(DRB)).unwrap();
    tmc(&mut ue, "activate mode=a");
    tmc(&mut ue, "close mode=a");
    ue.rrc_suspend().unwrap();

    ue.select(UeId(1)).unwrap();
    tmc(&mut ue, "open");
    ue.select(UeId(300)).and_then(|()| ue.tmc(&close)).unwrap();
    ue.select(UeId(2)).and_then(|()| ue.power_off()).unwrap();
    set_filters(&mut ue, 256, 31).unwrap();
    drained(&mut ue);
    [(0, 32), (256, 31), (300, 32)].into_iter().for_each(|(at, n)| assert_filters(&mut ue, at, n));

    // A step in words, on a split card, evicts too.
    derive_filters(&mut ue, 257, 1);
    let (_sender, _receiver, mut controller) = ue.split();
    let rule = "session 1 qos-rules=2000082121035013a82020";
    Step::take_on(rule, &mut controller.ue(UeId(256)).unwrap()).unwrap();
    assert_eq!(controller.ue(UeId(257)).unwrap().state().derived_filters(), 0);
}

#[test]
#[ignore = "needs Verilator"]
fn others_make_way_when_every_row_has_a_few_filters() {
    let mut ue = Card::open(CardKind::Verilator, &Options::default()).unwrap().into_ue();
    // Each needs an empty row for its 32, and stays there with 1.
    for index in 0..514 {
        set_filters(&mut ue, index, 32).unwrap();
        drained(&mut ue);
        close_all(&mut ue, [index], "mode=b");
        if index < 512 {
            set_filters(&mut ue, index, 1).unwrap();
        }
    }
    (0..514).for_each(|index| assert_filters(&mut ue, index, if index < 512 { 1 } else { 32 }));
}

fn the_counter_pool_refuses_by_name_and_gets_back_what_is_opened(kind: CardKind) {
    let mut ue = Card::open(kind, &Options::default()).unwrap().into_ue();
    // One code in each of a UE's 64 pages.
    let codes: Vec<_> = (0..64).map(|page| (8 * page).to_string()).collect();
    let setup = format!("mode=d monitor={}", codes.join(","));
    for index in 0..=48 {
        ue.select(UeId(index)).unwrap();
        ue.settings_mut().rat = Rat::Lte;
    }
    close_all(&mut ue, 0..48, &setup);
    ue.select(UeId(48)).unwrap();
    tmc(&mut ue, "activate mode=d");
    let close = ueloop::tmc::words::to_octets(&format!("close {setup}"), Rat::Lte).unwrap();
    let refusal = ue.tmc(&close).unwrap_err().to_string();
    assert_eq!(
        refusal,
        "the card has room for 24576 counters of all UEs, in pages of 8, not 25088"
    );
    assert!(ue.state().closed_loop().is_none() && drained(&mut ue).len() == 1);

    let code = ueloop::Source::Discovery(ueloop::tmc::DiscoveryCode::new(504).unwrap());
    ue.select(UeId(7)).and_then(|()| ue.send(code, b"x")).unwrap();
    tmc(&mut ue, "open");
    ue.select(UeId(48)).and_then(|()| ue.tmc(&close)).unwrap();
    ue.send(code, b"x").and_then(|()| ue.send(code, b"x")).unwrap();
    tmc(&mut ue, "prose-counter");
    let EventKind::Tmc { message, .. } = drained(&mut ue).pop().unwrap().kind else { panic!() };
    let counts = message.to_words(Rat::Lte);
    assert!(counts.ends_with(&format!("={}2,0", "0,".repeat(63))), "{counts}");
}

fn a_refused_rule_is_told_of_just_before_its_packet(kind: CardKind) {
    let mut ue = crate::closed(kind, &Options::default(), "mode=b");
    set_filters(&mut ue, 0, 32).unwrap();
    let marked = Source::Drb { drb: DRB, qfi: Qfi::new(5).ok(), rdi: false, rqi: true };
    ue.send(DRB, &udp_to(2)).unwrap();
    ue.send(marked, &udp_to(3)).unwrap();
    ue.sleep(std::time::Duration::from_millis(1)).unwrap();
    let names = Vec::from_iter(drained(&mut ue).iter().map(|event| event.kind.name()));
    assert_eq!(names, ["ul", "ignored", "ul"]);
}
