//! The AXI-Stream rules for a port on which the logic sends.

use crate::breach::Checked;

/// Checks that an offered beat stays as it is until it is taken, and that a TLP has no gaps.
#[derive(Default)]
pub(super) struct Hold<Beat> {
    refused: Option<Beat>,
}

impl<Beat: PartialEq> Hold<Beat> {
    /// Lets the logic take back the beat that was refused.
    pub fn release(&mut self) {
        self.refused = None;
    }

    /// Looks at one cycle of a port, and returns the beat if it was taken.
    pub fn observe(
        &mut self,
        port: &str,
        offered: Option<Beat>,
        ready: bool,
        inside_tlp: bool,
    ) -> Checked<Option<Beat>> {
        require!(self.refused.is_none() || self.refused == offered, BeatNotHeld, "on {port}");
        require!(offered.is_some() || !inside_tlp, GapInTlp, "on {port}");
        if ready {
            self.refused = None;
            Ok(offered)
        } else {
            self.refused = offered;
            Ok(None)
        }
    }
}
