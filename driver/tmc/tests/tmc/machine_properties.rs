//! No sequence of inputs reaches a state that the standards rule out.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::TestRunner;
use ueloop_tmc::message::{Direction, LoopMode, LoopSetup, Rsrpb, RsrpbReport, SsbId};
use ueloop_tmc::plan::{MAX_FILTERS, Mode};
use ueloop_tmc::qos::{QosRules, Tft};
use ueloop_tmc::*;

use crate::bearers::udp;
use crate::generate::{self, within};
use crate::rig::{Outcome, Rig, qfi, seeded};

#[derive(Clone, Debug)]
enum Input {
    Tmc(Vec<u8>),
    At(&'static str),
    Rules(SessionId, QosRules),
    ReleaseSession(SessionId),
    Tft(EpsBearerId, Tft),
    ReleaseEpsBearer(EpsBearerId),
    AddDrb(DrbConfig),
    Map(Drb, Qfi),
    ReleaseDrb(Drb),
    AddMrb(MbsBearer),
    Arrive(Source, u16),
    Wait(u64),
    Release,
    Suspend,
    Resume,
    Connect,
    Reconfigure,
    Complete,
    PowerOff,
}

fn input(rat: Rat) -> impl Strategy<Value = Input> {
    let drb = || select(&[0, 1, 32, 33][..]).prop_map(Drb::from_index);
    let config = (drb(), 0..4u8, any::<bool>()).prop_map(|(drb, kind, header)| {
        let config =
            if header { DrbConfig::new(drb) } else { DrbConfig::new(drb).without_uplink_header() };
        match kind {
            0 => config.eps_bearer(EpsBearerId::new(5).unwrap()),
            1 => config.session(SessionId::new(2).unwrap()).qfis([qfi(1)]),
            _ => config,
        }
    });
    let mrbs = vec![
        MbsBearer::Multicast(MrbId::MIN),
        MbsBearer::Broadcast(BroadcastLcid::MIN),
        MbsBearer::Mtch { area: 0, mch: MchId::MIN, lcid: MtchLcid::MIN },
        MbsBearer::ScMtch(1),
    ];
    let on_drb = (drb(), within(1, 3), any::<[bool; 2]>())
        .prop_map(|(drb, qfi, [rdi, rqi])| Source::Drb { drb, qfi: Some(qfi), rdi, rqi });
    let at = [
        "AT+CATM=1,1",
        "AT+CATM=0",
        "AT+CCUTLE=0,1",
        "AT+CCUTLE=0,0",
        "AT+CCUTLE=1",
        "AT+CUSPCREQ",
    ];
    prop_oneof![
        24 => generate::message(rat).prop_map(move |message| Input::Tmc(message.encode(rat).unwrap())),
        3 => Just(Input::Tmc(vec![0x0f, 0x82])),
        1 => vec(any::<u8>(), 0..4).prop_map(Input::Tmc),
        2 => select(at.to_vec()).prop_map(Input::At),
        2 => (within(1, 2), generate::qos_rules()).prop_map(|(id, rules)| Input::Rules(id, rules)),
        1 => within(1, 2).prop_map(Input::ReleaseSession),
        1 => (within(5, 7), generate::tft()).prop_map(|(id, tft)| Input::Tft(id, tft)),
        1 => within(5, 7).prop_map(Input::ReleaseEpsBearer),
        5 => config.prop_map(Input::AddDrb),
        2 => (drb(), within(1, 3)).prop_map(|(drb, qfi)| Input::Map(drb, qfi)),
        2 => drb().prop_map(Input::ReleaseDrb),
        5 => select(mrbs).prop_map(Input::AddMrb),
        6 => (prop_oneof![on_drb, Just(Source::Esm), Just(Source::Sms)], any::<u16>())
            .prop_map(|(source, port)| Input::Arrive(source, port)),
        3 => select(&[1, 640, 60_000, 256_000][..]).prop_map(Input::Wait),
        1 => Just(Input::Release),
        3 => Just(Input::Connect),
        1 => Just(Input::Suspend),
        4 => Just(Input::Resume),
        1 => Just(Input::Reconfigure),
        3 => Just(Input::Complete),
        1 => Just(Input::PowerOff),
    ]
}

fn give(Rig { ue, path, now }: &mut Rig, input: &Input) -> Outcome {
    match input {
        Input::Tmc(octets) => ue.receive(path, *now, octets),
        Input::At(line) => ue.at(path, line),
        Input::Rules(id, rules) => {
            ue.set_session(path, *id, &SessionConfig::default().qos_rules(rules.clone()))
        }
        Input::ReleaseSession(id) => ue.release_session(path, *id),
        Input::Tft(id, tft) => ue.set_eps_bearer(path, *id, Some(tft)),
        Input::ReleaseEpsBearer(id) => ue.release_eps_bearer(path, *id),
        Input::AddDrb(config) => ue.add_drb(path, config),
        Input::Map(drb, qfi) => ue.map_flows(path, *drb, &[*qfi]),
        Input::ReleaseDrb(drb) => ue.release_drb(path, *drb),
        Input::AddMrb(bearer) => ue.add_mrb(path, *bearer),
        Input::Arrive(source, port) => ue.arrive(path, *now, *source, &udp(*port)).map(drop),
        Input::Wait(ms) => {
            *now += Duration::from_millis(*ms);
            ue.advance(path, *now)
        }
        Input::Release => ue.rrc_release(path),
        Input::Connect => {
            ue.rrc_connect();
            ue.advance(path, *now)
        }
        Input::Reconfigure => ue.rrc_reconfigure(path),
        Input::Complete => ue.rrc_complete(path),
        Input::Suspend => ue.rrc_suspend(path),
        Input::Resume => ue.rrc_resume(path),
        Input::PowerOff => ue.power_off(path),
    }
}

fn check_state(Rig { ue, path, now }: &mut Rig) {
    let (plan, functions) = (ue.plan(), ue.functions());
    assert_eq!(*plan, path.plan);
    assert!(ue.next_deadline().is_none_or(|deadline| deadline > *now));
    let mode = ue.closed_loop().map(LoopSetup::mode);
    assert!(mode.is_none_or(|mode| mode.is_defined_for(ue.settings().rat)));
    assert_eq!(plan.mode == Mode::Open, matches!(mode, None | Some(LoopMode::G | LoopMode::H)));
    assert!(ue.held() == 0 || matches!(mode, Some(LoopMode::G | LoopMode::H)));
    if matches!(mode, Some(LoopMode::A | LoopMode::B | LoopMode::C | LoopMode::F)) {
        assert!(ue.test_mode().is_some());
    }
    if let Mode::Scale(looped) = &plan.mode {
        assert!(!looped.is_empty() && looped.keys().all(|drb| plan.drbs.contains_key(drb)));
    }
    let uplink_waits = !ue.is_connected() || ue.is_reconfiguring();
    assert_eq!(plan.esm_waits, mode == Some(LoopMode::I) && uplink_waits);
    assert!(path.end_markers.is_empty() || !uplink_waits);
    if ue.is_suspended() || ue.is_reconfiguring() {
        assert!(!matches!(plan.mode, Mode::Scale(_)) && plan.contexts.values().all(|c| !c.ready));
    }
    if !ue.is_connected() {
        assert!(plan.drbs.is_empty() || ue.is_suspended());
        assert!(!plan.mrbs.iter().any(|bearer| matches!(bearer, MbsBearer::Multicast(_))));
        assert!(functions.beamlock.is_none() && functions.power_limit.is_none());
        assert!(functions.rsrpb_meas_object.is_none());
    }
    assert!(
        plan.contexts.values().map(|context| context.filters.len()).sum::<usize>() <= MAX_FILTERS
    );
    for (id, context) in &plan.contexts {
        let targets = context.filters.iter().map(|(_, target)| target).chain(&context.fallback);
        assert!(targets.filter_map(|target| target.drb).all(|drb| plan.drbs.get(&drb) == Some(id)));
    }
    assert!(path.end_markers.drain(..).all(|(drb, _)| plan.drbs[&drb].session().is_some()));
}

fn check_step(
    before: &TestControl,
    input: &Input,
    outcome: &Outcome,
    events: &[Event],
    after: &TestControl,
) {
    let mut replies = Vec::new();
    for event in events {
        match event {
            Event::Tmc { message, .. } => replies.push(message.message_type()),
            Event::ServiceRequest => assert!(!after.is_connected()),
            Event::Uplink { .. } => assert!(!after.is_reconfiguring()),
            _ => {}
        }
        assert!(after.is_connected() || !matches!(event, Event::Tmc { .. } | Event::Uplink { .. }));
    }
    assert!(replies.iter().all(|reply| reply.direction() == Direction::FromUe));

    let ignored = matches!((input, events), (Input::Tmc(_), [Event::Ignored(_)]));
    if ignored || outcome.is_err() {
        assert!(!matches!(outcome, Err(Error::DataPath(_))));
        assert_eq!(format!("{before:?}"), format!("{after:?}"), "state changed");
    } else if let Input::Tmc(octets) = input {
        // Each response has the code after its request's. The positioning messages have none.
        let expected =
            MessageType::from_code(octets[1] + 1).filter(|_| !matches!(octets[1], 0x88 | 0x8b));
        assert_eq!(replies, Vec::from_iter(expected));
    }

    if before.closed_loop() != after.closed_loop() {
        assert_ne!(before.plan().generation, after.plan().generation);
    }
    if let (Some(old), Some(new)) = (before.closed_loop(), after.closed_loop()) {
        let may_close_again = old.mode() == new.mode()
            && matches!(old.mode(), LoopMode::G | LoopMode::H | LoopMode::I);
        assert!(may_close_again || before.plan().generation == after.plan().generation);
    }
    if matches!(input, Input::PowerOff) {
        let mut new = Plan::default();
        new.generation = after.plan().generation;
        assert_eq!((after.plan(), after.functions()), (&new, &Functions::default()));
        assert_eq!((after.test_mode(), after.next_deadline()), (None, None));
    }
}

#[test]
fn no_sequence_of_inputs_reaches_a_forbidden_state() {
    let of = |rat| (Just(rat), vec(input(rat), 0..80));
    let modes_reached = RefCell::new(BTreeSet::new());
    let result = TestRunner::new(seeded(300)).run(
        &prop_oneof![of(Rat::Nr), of(Rat::Lte)],
        |(rat, inputs)| {
            let mut rig = Rig::new(rat);
            rig.ue.settings_mut().rsrpb =
                Some(RsrpbReport { ssb: SsbId::MIN, branches: [Rsrpb::MIN; 2] });
            for input in &inputs {
                let before = rig.ue.clone();
                let outcome = give(&mut rig, input);
                let events: Vec<_> = std::iter::from_fn(|| rig.ue.next_event()).collect();
                check_step(&before, input, &outcome, &events, &rig.ue);
                check_state(&mut rig);
                modes_reached.borrow_mut().extend(rig.ue.closed_loop().map(LoopSetup::mode));
            }
            Ok(())
        },
    );
    result.unwrap();
    assert_eq!(modes_reached.into_inner().len(), LoopMode::ALL.len());
}
