//! The report as text.

use std::fmt::{self, Display, Formatter};

use super::limits::{self, MAX_ENDPOINTS, MAX_HARD_IP_LEVELS, MAX_LEVELS, MAX_LUTS};
use super::{Memory, Path, Reach, Report, Resources};

/// The rows of a ranking that are shown, beside any that break a limit.
const ROWS: usize = 10;

fn worst<T>(ranking: &[T], breach: fn(&T) -> Option<String>) -> impl Iterator<Item = &T> {
    let is_shown = move |&(rank, row): &(usize, &T)| rank < ROWS || breach(row).is_some();
    ranking.iter().enumerate().filter(is_shown).map(|(_, row)| row)
}

fn paths<'a>(
    out: &mut Formatter<'_>,
    title: &str,
    mut paths: impl Iterator<Item = &'a Path>,
) -> fmt::Result {
    writeln!(out, "\nLevels  Carries  {title}")?;
    paths.try_for_each(|Path { levels, carries, from, to }| {
        writeln!(out, "{levels:>6}{carries:>9}  {from} -> {to}")
    })
}

fn resources(out: &mut Formatter<'_>, name: &str, resources: Resources) -> fmt::Result {
    let Resources { luts, memory_luts, flip_flops, block_ram_kibibits, ultra_rams } = resources;
    let tiles = f64::from(block_ram_kibibits) / 36.0;
    writeln!(out, "{name:<36}{luts:>8}{memory_luts:>11}{flip_flops:>12}{tiles:>8}{ultra_rams:>6}")
}

impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "{:<36}{:>8}{:>11}{:>12}{:>8}{:>6}",
            "Block", "LUTs", "as memory", "Flip-flops", "RAMB36", "URAM"
        )?;
        resources(out, "card", self.total)?;
        for block in &self.blocks {
            let indent = "  ".repeat(block.name.split('.').count());
            let own_name = block.name.rsplit('.').next().unwrap_or_default();
            resources(out, &(indent + own_name), block.resources)?;
        }

        writeln!(out, "\n{:<44}{:>8}{:>7}  Made of", "Memory", "Entries", "Bits")?;
        for Memory { name, entries, width, block_ram } in &self.memories {
            let kind = if *block_ram { "block RAM" } else { "LUTs" };
            writeln!(out, "{name:<44}{entries:>8}{width:>7}  {kind}")?;
        }

        paths(out, "Deepest paths", worst(&self.paths, limits::too_deep))?;
        let at_the_hard_ip = worst(&self.hard_ip_paths, limits::too_far_from_the_hard_ip);
        paths(out, "Deepest paths at the hard IP", at_the_hard_ip)?;
        writeln!(out, "\nEndpoints  Reached from")?;
        for Reach { endpoints, from } in worst(&self.reaches, limits::too_wide) {
            writeln!(out, "{endpoints:>9}  {from}")?;
        }

        let deepest = |paths: &[Path]| paths.first().map_or(0, |path| path.levels);
        let (levels, hard_ip_levels) = (deepest(&self.paths), deepest(&self.hard_ip_paths));
        let endpoints = self.reaches.first().map_or(0, |reach| reach.endpoints);
        writeln!(
            out,
            "\n{} LUTs of at most {MAX_LUTS}; {levels} levels of at most {MAX_LEVELS}, and \
             {hard_ip_levels} of at most {MAX_HARD_IP_LEVELS} at the hard IP; {endpoints} endpoints \
             of at most {MAX_ENDPOINTS}.",
            self.total.luts
        )
    }
}
