//! Weaves the scripts of several UEs into one round.

use std::collections::{BTreeSet, VecDeque};

use fastrand::Rng;

use super::rounds::Theme;
use super::script::Script;
use crate::UeId;

const MOST_IN_A_ROUND: usize = 4;
const PAUSE: &str = "uplink pause";
const RESUME: &str = "uplink resume";

pub(super) struct Round {
    pub ues: Vec<UeId>,
    pub lines: Vec<String>,
    pub is_timed: bool,
}

/// The first UE has this theme. The others may have any whose timers do not get in its way.
pub(super) fn write(
    rng: &mut Rng,
    theme: Theme,
    ues: usize,
    ring: usize,
    burst: usize,
    is_for_abi_1: bool,
) -> Round {
    if ues == 1 {
        let mut script = Script::new(rng.fork(), ring, burst, is_for_abi_1);
        theme.write(&mut script);
        return Round { ues: vec![UeId::FIRST], is_timed: script.timed, lines: script.lines };
    }
    let (chosen, is_timed) = (choose(rng, ues), theme.is_timed());
    let suits = |other: &&Theme| !other.is_timed() || (theme, **other) == (Theme::Delaying, theme);
    let others: Vec<Theme> = Theme::ALL.iter().filter(suits).copied().collect();
    let mut scripts = Vec::new();
    for &ue in &chosen {
        let mut script = Script::new(rng.fork(), ring, burst, is_for_abi_1).one_of(chosen.len());
        if is_timed {
            script.start_timing();
        }
        let own = if ue == chosen[0] || rng.bool() && theme != Theme::Transmitting {
            theme
        } else {
            others[rng.usize(..others.len())]
        };
        own.write(&mut script);
        // Nothing of it may go on in a round that it has no part in.
        script.step("power-off");
        scripts.push((ue, script.lines.into()));
    }
    Round { ues: chosen, lines: weave(rng, scripts), is_timed }
}

/// Their indices mostly differ in one bit, since that is how one UE would be taken for another.
fn choose(rng: &mut Rng, ues: usize) -> Vec<UeId> {
    let (first, count) = (rng.usize(..ues), rng.usize(2..=MOST_IN_A_ROUND).min(ues));
    let mut chosen = BTreeSet::from([first]);
    while chosen.len() < count {
        let near = first ^ 1 << rng.u32(..=ues.ilog2());
        chosen.insert(if near < ues && rng.u8(..4) > 0 { near } else { rng.usize(..ues) });
    }
    let mut chosen: Vec<_> = chosen.into_iter().map(|ue| UeId(ue as u16)).collect();
    rng.shuffle(&mut chosen);
    chosen
}

/// A pause is for the whole card, so the scripts go into it together, and leave it together.
fn weave(rng: &mut Rng, mut scripts: Vec<(UeId, VecDeque<String>)>) -> Vec<String> {
    let (mut lines, mut selected) = (Vec::new(), None);
    for turn in [PAUSE, RESUME].into_iter().cycle() {
        loop {
            let goes_on = |own: &VecDeque<String>| own.front().is_some_and(|line| line != turn);
            let ready: Vec<_> = scripts.iter_mut().filter(|(_, own)| goes_on(own)).collect();
            let Some((ue, own)) = rng.choice(ready) else { break };
            if selected.replace(*ue) != Some(*ue) {
                lines.push(format!("ue {ue}"));
            }
            let next = std::iter::from_fn(|| own.pop_front_if(|line| line != turn));
            lines.extend(next.take(rng.usize(1..=3)));
        }
        scripts.retain_mut(|(_, own)| own.pop_front().is_some());
        if scripts.is_empty() {
            break;
        }
        lines.push(turn.into());
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::{Files, PlayError, Player, Step};
    use crate::{Card, CardKind, Event, EventKind, Options};

    /// The events of one UE, and its account, if the others take their steps or if they do not.
    fn played(kind: CardKind, round: &Round, only: UeId, among_others: bool) -> Vec<String> {
        let mut ue = Card::open(kind, &Options::default().rings(RING, RING)).unwrap().into_ue();
        let (mut player, mut events) = (Player::new(), Vec::<EventKind>::new());
        player.expect_nothing_more();
        for line in &round.lines {
            let is_common = ["ue ", "uplink ", "wait "].iter().any(|word| line.starts_with(word));
            if is_common || among_others || ue.selected() == only {
                let step = Step::parse(line, player.rat(&mut ue), Files::Refused).unwrap().unwrap();
                let keep = &mut |event: &Event| {
                    events.extend((event.ue == only).then(|| event.kind.to_static()));
                };
                let outcome = player.play(&mut ue, &step, keep);
                assert!(matches!(outcome, Ok(()) | Err(PlayError::Refused(_))), "{outcome:?}");
            }
        }
        ue.select(only).unwrap();
        let account = ue.ue_account().unwrap().to_string();
        events.iter().map(|event| format!("{event:?}")).chain([account]).collect()
    }

    const RING: usize = 1 << 18;

    #[test]
    fn a_ue_has_the_same_events_alone_as_among_others() {
        for (&theme, seed) in Theme::ALL.iter().cycle().zip(0..12) {
            let round = write(&mut Rng::with_seed(seed), theme, 1024, RING, 20, false);
            let (ue, kind) = (round.ues[0], [CardKind::Sim, CardKind::Model][seed as usize / 6]);
            let alone = played(kind, &round, ue, false);
            assert!(alone.len() > 3, "{alone:?}");
            assert!(alone == played(kind, &round, ue, true), "{theme:?} on {kind}");
        }
    }
}
