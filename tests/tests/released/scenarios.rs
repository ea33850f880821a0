//! The released scenarios give the JSON that they gave then.

use serde_json::Value;
use ueloop::scenario::{Player, Scenario};
use ueloop::{Card, CardKind, Event, Options};

use crate::{kept, unpacked};

/// The scenarios whose result a correction has changed, each with that correction.
const CORRECTED: &[(&str, &str)] = &[];

/// Events that a reader of the released JSON passes over.
fn is_later(event: &Value) -> bool {
    event["event"] == "warning" || event["name"] == "request-user-plane"
}

/// Fields may have been added. Times, and the words of an `ignored`, are not kept.
fn is_kept(then: &Value, now: &Value) -> bool {
    let is_free = |key: &str| key == "time_ns" || (key == "reason" && then["event"] == "ignored");
    then.as_object().unwrap().iter().all(|(key, value)| is_free(key) || now[key] == *value)
}

fn difference(kind: CardKind, options: &Options, released: &Value) -> Result<(), String> {
    let text = released["text"].as_str().unwrap().as_bytes();
    let scenario = Scenario::parse("", text, &kept("")).map_err(|error| error.to_string())?;
    let (mut ue, mut now) = (Card::open(kind, options).unwrap().into_ue(), Vec::new());
    let mut keep = |event: &Event| now.push(serde_json::to_value(event).unwrap());
    Player::new().run(&mut ue, &scenario, &mut keep).map_err(|error| error.to_string())?;
    now.retain(|event| !is_later(event));
    let mut summary = serde_json::to_value(ue.account()).unwrap();
    summary["event"] = "summary".into();
    now.push(summary);

    let then = released["events"].as_array().unwrap();
    match then.iter().zip(&now).find(|(then, now)| !is_kept(then, now)) {
        Some((then, now)) => Err(format!("{then} has become {now}")),
        None => Ok(()),
    }
}

pub fn give_their_events(kind: CardKind, options: &Options) {
    let (lines, mut faults) = (unpacked("scenarios.jsonl.gz"), Vec::new());
    assert_eq!(lines.lines().count(), 69);
    for line in lines.lines() {
        let released: Value = serde_json::from_str(line).unwrap();
        let name = released["name"].as_str().unwrap();
        let is_corrected = CORRECTED.iter().any(|(corrected, _)| *corrected == name);
        match difference(kind, options, &released) {
            Ok(()) if is_corrected => faults.push(format!("{name} is as released, not corrected")),
            Err(difference) if !is_corrected => faults.push(format!("{name}: {difference}")),
            _ => {}
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_released_scenarios_give_their_events_on_the_model() {
    give_their_events(CardKind::Model, &Options::default());
}

#[test]
fn the_released_scenarios_give_their_events_on_sim() {
    give_their_events(CardKind::Sim, &Options::default());
}
