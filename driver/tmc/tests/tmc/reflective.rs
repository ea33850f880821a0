//! Derived rules beside signalled ones, and on a data path that matches RQI packets itself.

use std::time::Duration;

use ueloop_tmc::plan::{FilterHit, SessionType};
use ueloop_tmc::*;

use crate::bearers::{reflective, rule, session, udp};
use crate::rig::{Rig, nr, qfi};

fn in_mode_b(limits: Limits) -> Rig {
    let mut rig = Rig::default();
    rig.path.limits = Some(limits);
    rig.tmc("activate mode=b");
    rig.add(nr(1));
    assert_eq!(rig.tmc("close mode=b").len(), 1);
    rig
}

/// One rule for each port, a second apart.
fn derive(rig: &mut Rig, ports: &[u16]) {
    for port in ports {
        assert!(rig.arrive(reflective(5), &udp(*port)).is_empty());
        rig.wait(1000);
    }
}

fn derived_ports(rig: &Rig) -> Vec<u16> {
    let context = session(rig);
    context
        .derived
        .iter()
        .map(|index| context.filters[*index].0.remote_ports.unwrap().low)
        .collect()
}

/// The data path has just matched its first derived filter.
fn hit(rig: &mut Rig) {
    let filter = session(rig).filters[session(rig).derived[0]].0;
    rig.path.hits = vec![FilterHit::new(SessionId::MIN.into(), filter, rig.now)];
}

#[test]
fn a_hit_restarts_t3583_from_its_own_time_and_only_once() {
    let mut rig = in_mode_b(Limits::NONE);
    derive(&mut rig, &[1, 2]);
    rig.wait(8000);
    hit(&mut rig);
    rig.wait(55_000);
    assert_eq!(
        (derived_ports(&rig), rig.ue.next_deadline()),
        (vec![1], Some(Duration::from_secs(70)))
    );
    rig.ue.set_t3583(&mut rig.path, None, Duration::from_secs(600)).unwrap();
    rig.wait(5000);
    assert!(derived_ports(&rig).is_empty());
}

#[test]
fn a_hit_outlasts_the_loop_that_had_it() {
    let mut rig = in_mode_b(Limits::NONE);
    derive(&mut rig, &[1]);
    hit(&mut rig);
    rig.tmc("open");
    assert_eq!(rig.ue.next_deadline(), Some(Duration::from_secs(61)));
}

#[test]
fn a_signalled_rule_evicts_the_derived_rules_that_would_expire_first() {
    for limits in [Limits::new(3, 0), Limits::new(32, 0).with_filter_pool(100, 97)] {
        let mut rig = in_mode_b(limits);
        derive(&mut rig, &[1, 2, 3]);
        hit(&mut rig);
        assert!(rig.rules(&rule(2, 4)).is_err());
        assert_eq!(derived_ports(&rig), [1, 2, 3]);
        rig.rules(&rule(2, 1)).unwrap();
        assert_eq!((derived_ports(&rig), &session(&rig).derived), (vec![1, 3], &vec![1, 2]));
        assert!(rig.events().concat().contains("1 derived QoS rule was deleted"));
    }
}

#[test]
fn the_pool_limits_only_a_closed_loop() {
    let mut rig = Rig::default();
    rig.path.limits = Some(Limits::new(32, 0).with_filter_pool(100, 98));
    rig.tmc("activate mode=b");
    rig.add(nr(1));
    rig.rules(&rule(2, 3)).unwrap();
    derive(&mut rig, &[1, 2]);
    let Err(Error::Refused(refusal)) = rig.ue.receive(&mut rig.path, rig.now, &[0x0f, 0x80, 1, 0])
    else {
        panic!("the loop closed");
    };
    assert!(matches!(refusal, Refusal::NoRoomToClose { wanted: 101, limit: 100, .. }));
    assert_eq!((refusal.pool_shortfall(), rig.events()), (Some(1), vec![]));

    rig.rules(&rule(2, 1)).unwrap();
    rig.tmc("close mode=b");
    assert_eq!((rig.ue.closed_loop().is_some(), derived_ports(&rig)), (true, vec![2]));
}

#[test]
fn rqi_is_offloaded_only_while_a_new_rule_would_reach_the_data_path() {
    let changes: [fn(&mut Rig); 6] = [
        |rig| drop(rig.tmc("open")),
        |rig| {
            rig.tmc("open");
            rig.tmc("close mode=a");
            rig.ue.rrc_suspend(&mut rig.path).unwrap();
        },
        |rig| rig.rules("01 0006 31 310101 50 09").unwrap(),
        |rig| rig.ue.set_t3583(&mut rig.path, None, Duration::ZERO).unwrap(),
        |rig| (1..=2).for_each(|port| drop(rig.arrive(reflective(5), &udp(port)))),
        |rig| {
            let config = SessionConfig::default().session_type(SessionType::Ethernet);
            rig.ue.set_session(&mut rig.path, SessionId::MIN, &config).unwrap();
        },
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut rig = in_mode_b(Limits::new(1, 0));
        assert!(rig.ue.can_offload_rqi(reflective(5)));
        change(&mut rig);
        assert!(!rig.ue.can_offload_rqi(reflective(5)), "change {index}");
    }

    let mut rig = in_mode_b(Limits::NONE);
    let with_rdi = Source::Drb { drb: nr(1), qfi: Some(qfi(5)), rdi: true, rqi: true };
    assert!(!rig.ue.can_offload_rqi(with_rdi) && !rig.ue.can_offload_rqi(nr(1).into()));
    rig.arrive(with_rdi, &udp(1));
    assert!(rig.ue.can_offload_rqi(with_rdi));
}
