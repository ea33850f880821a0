//! The report as text.

use std::fmt::{self, Display, Formatter};

use super::{MAX_LEVELS, MAX_LUTS, Memory, Path, Report, Resources};

/// Paths shown, beside any that are too deep.
const PATHS: usize = 15;

fn resources(out: &mut Formatter<'_>, name: &str, resources: Resources) -> fmt::Result {
    let Resources { luts, memory_luts, flip_flops, block_ram_kibibits } = resources;
    let tiles = f64::from(block_ram_kibibits) / 36.0;
    writeln!(out, "{name:<28}{luts:>8}{memory_luts:>11}{flip_flops:>12}{tiles:>8}")
}

impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "{:<28}{:>8}{:>11}{:>12}{:>8}",
            "Block", "LUTs", "as memory", "Flip-flops", "RAMB36"
        )?;
        resources(out, "card", self.total)?;
        for block in &self.blocks {
            let indent = "  ".repeat(block.name.split('.').count());
            let own_name = block.name.rsplit('.').next().unwrap_or_default();
            resources(out, &(indent + own_name), block.resources)?;
        }

        writeln!(out, "\n{:<36}{:>8}{:>7}  Made of", "Memory", "Entries", "Bits")?;
        for Memory { name, entries, width, block_ram } in &self.memories {
            let kind = if *block_ram { "block RAM" } else { "LUTs" };
            writeln!(out, "{name:<36}{entries:>8}{width:>7}  {kind}")?;
        }

        writeln!(out, "\nLevels  Carries  Deepest paths")?;
        let too_deep = self.paths.iter().filter(|path| path.levels > MAX_LEVELS).count();
        for Path { levels, carries, from, to } in self.paths.iter().take(too_deep.max(PATHS)) {
            writeln!(out, "{levels:>6}{carries:>9}  {from} -> {to}")?;
        }

        let levels = self.paths.first().map_or(0, |path| path.levels);
        let luts = self.total.luts;
        writeln!(
            out,
            "\n{luts} LUTs of at most {MAX_LUTS}; {levels} levels of at most {MAX_LEVELS}."
        )
    }
}
