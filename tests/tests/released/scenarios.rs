//! The released scenarios give the JSON that they gave then.

use serde_json::Value;
use ueloop::scenario::{Player, Scenario};
use ueloop::{Card, CardKind, Event, Options};

use crate::release::{C6199FD, F17E695, Release, for_each_release};

/// The scenarios whose result a correction has changed, each with that correction.
const CORRECTED: &[(Release, &str, &str)] = &[
    (F17E695, "conformance/36509-5.4.4c-mode-e.ueloop", "V2X counts no PSCCH by destination"),
    (C6199FD, "conformance/36509-5.4.4c-mode-e.ueloop", "V2X counts no PSCCH by destination"),
];
/// The same for a correction in the logic, which a released logic does not have.
const CORRECTED_IN_LOGIC: &[(Release, &str, &str)] = &[(
    C6199FD,
    "conformance/36509-5.4.4.8-mode-b-cdma2000.ueloop",
    "an expiry there changes nothing",
)];

for_each_release!(
    they_give_their_events_on_the_model,
    they_give_their_events_on_sim,
    #[ignore = "needs Verilator"]
    they_give_their_events_on_the_released_logic,
);

fn they_give_their_events_on_the_model(release: Release) {
    give_their_events(release, CardKind::Model, &Options::default());
}

fn they_give_their_events_on_sim(release: Release) {
    give_their_events(release, CardKind::Sim, &Options::default());
}

fn they_give_their_events_on_the_released_logic(release: Release) {
    give_their_events(release, CardKind::Verilator, &release.logic());
}

/// Events that a reader of the released JSON passes over.
fn is_later(release: Release, event: &Value) -> bool {
    let warns_of_mode_a = event["reason"].as_str().is_some_and(|it| it.contains("does not cover"));
    (event["event"] == "warning" && (release == F17E695 || warns_of_mode_a))
        || (release == F17E695 && event["name"] == "request-user-plane")
}

/// Fields may have been added. Times, and the words of an `ignored` or a `warning`, are not kept.
fn is_kept(then: &Value, now: &Value) -> bool {
    let is_worded = then["event"] == "ignored" || then["event"] == "warning";
    let is_free = |key: &str| key == "time_ns" || (key == "reason" && is_worded);
    then.as_object().unwrap().iter().all(|(key, value)| is_free(key) || now[key] == *value)
}

fn events(
    release: Release,
    kind: CardKind,
    options: &Options,
    text: &str,
) -> Result<Vec<Value>, String> {
    let scenario = Scenario::parse("", text.as_bytes(), &release.path(""));
    let scenario = scenario.map_err(|error| error.to_string())?;
    let (mut ue, mut events) = (Card::open(kind, options).unwrap().into_ue(), Vec::new());
    let mut keep = |event: &Event| events.push(serde_json::to_value(event).unwrap());
    Player::new().run(&mut ue, &scenario, &mut keep).map_err(|error| error.to_string())?;
    events.retain(|event| !is_later(release, event));
    let mut summary = serde_json::to_value(ue.account()).unwrap();
    summary["event"] = "summary".into();
    events.push(summary);
    Ok(events)
}

fn compare(mut then: Vec<Value>, mut now: Vec<Value>) -> Result<(), String> {
    // Order is promised within a UE. The summary stays last, so no event can be added or lost.
    for events in [&mut then, &mut now] {
        events.sort_by_key(|event| (event["event"] == "summary", event["ue"].as_u64()));
    }
    match then.iter().zip(&now).find(|(then, now)| !is_kept(then, now)) {
        Some((then, now)) => Err(format!("{then} has become {now}")),
        None => Ok(()),
    }
}

fn give_their_events(release: Release, kind: CardKind, options: &Options) {
    let (lines, mut faults) = (release.unpacked("scenarios.jsonl.gz"), Vec::new());
    assert_eq!(lines.lines().count(), if release == C6199FD { 94 } else { 69 });
    for line in lines.lines() {
        let released: Value = serde_json::from_str(line).unwrap();
        let [name, text] = ["name", "text"].map(|key| released[key].as_str().unwrap());
        let then = released["events"].as_array().unwrap().clone();
        let in_logic = CORRECTED_IN_LOGIC.iter().filter(|_| kind != CardKind::Verilator);
        let is_corrected =
            CORRECTED.iter().chain(in_logic).any(|entry| (entry.0, entry.1) == (release, name));
        match events(release, kind, options, text).and_then(|now| compare(then, now)) {
            Ok(()) if is_corrected => faults.push(format!("{name} is as released, not corrected")),
            Err(difference) if !is_corrected => faults.push(format!("{name}: {difference}")),
            _ => {}
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
