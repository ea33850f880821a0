//! What `serve` says of each DRB when it ends.

use std::cmp::Reverse;
use std::io::Write;

use ueloop::live::DrbStats;
use ueloop::output::{OutputError, OutputFile};

/// How many UEs are named.
const WORST: usize = 5;

/// A figure that was not measured is an empty field.
pub fn write_csv(mut file: OutputFile, all: &[DrbStats]) -> Result<(), OutputError> {
    let mut text = format!("ue,drb,rat,{}\n", DrbStats::FIGURES.join(","));
    for stats in all {
        text += &format!("{},{},{}", stats.ue, stats.drb.id, stats.drb.rat);
        for (_, figure) in stats.figures() {
            text += &figure.map_or(",".into(), |figure| format!(",{figure}"));
        }
        text.push('\n');
    }
    file.write_all(text.as_bytes()).map_err(|cause| file.error(cause))?;
    file.commit()
}

/// Names the UEs that lost most, if any lost something.
pub fn worst_losses(all: &[DrbStats]) -> Option<String> {
    let of_ue = |drbs: &[DrbStats]| {
        let downlink = drbs.iter().filter_map(|drb| drb.sequence).map(|its| its.lost).sum();
        let generated = drbs.iter().filter_map(|drb| drb.round_trips).map(|its| its.lost).sum();
        (drbs[0].ue, [downlink, generated])
    };
    let mut losses: Vec<(_, [u64; 2])> = all.chunk_by(|a, b| a.ue == b.ue).map(of_ue).collect();
    losses.retain(|(_, lost)| *lost != [0, 0]);
    losses.sort_by_key(|(_, [downlink, generated])| Reverse(downlink + generated));
    let named = losses.iter().take(WORST).map(|(ue, lost)| {
        let kinds = lost.iter().zip(["downlink", "generated"]).filter(|(count, _)| **count > 0);
        let kinds: Vec<_> = kinds.map(|(count, kind)| format!("{count} {kind}")).collect();
        format!("UE {ue} ({})", kinds.join(", "))
    });
    let named = named.collect::<Vec<_>>().join(", ");
    match losses.len() {
        0 => None,
        1..=WORST => Some(format!("packets were lost by {named}")),
        ues => Some(format!("packets were lost by {ues} UEs, most by {named}")),
    }
}
