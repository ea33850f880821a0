//! QoS rules that decode survive encoding, and are taken or refused whole.

#![no_main]

mod model;

use ueloop::SessionConfig;
use ueloop_tmc::SessionId;
use ueloop_tmc::qos::QosRules;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let Ok(rules) = QosRules::decode(octets) else { return };
    assert_eq!(QosRules::decode(&rules.encode().unwrap()).unwrap(), rules);
    let (mut ue, config) = (model::ue(), SessionConfig::default().qos_rules(rules));
    // The second time, the operations meet the rules of the first.
    for _ in 0..2 {
        let before = ue.state().plan().clone();
        if ue.set_session(SessionId::MIN, &config).is_err() {
            assert_eq!(*ue.state().plan(), before);
        }
    }
});
