//! What can be made to go wrong.

/// A fault to inject. Each strikes once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The host answers a read as an unsupported request.
    UnsupportedRequest,
    /// The host answers a read with a completer abort, perhaps after some of its data.
    CompleterAbort,
    /// A completion is marked as poisoned, and its data is wrong.
    Poisoned,
    /// A completion's data is damaged in the hard IP, which says so only on its last beat.
    Discontinued,
    /// The end of a read never arrives; the hard IP reports a timeout after 50 ms.
    Lost,
    /// The same, but the hard IP says nothing, as when its timeout is disabled.
    LostUnreported,
    /// The end of a read arrives 10 ms late, which is within the timeout.
    Slow,
    /// The end of a read arrives 60 ms late, after the timeout.
    Late,
    /// A read is completed with fewer octets than it asked for.
    Short,
    /// A read's last completion carries more octets than were left.
    Long,
    /// A completion's byte count is wrong.
    WrongByteCount,
    /// A completion's lower address is wrong.
    WrongAddress,
    /// A completion arrives with a tag that the card never uses.
    StrayTag,
    /// The next interrupt cannot be sent.
    InterruptFails,
    /// One of the card's writes reaches host memory with random octets in it.
    GarbledWrite,
    /// Bus mastering is turned off in configuration space.
    BusMasterOff,
    /// A function-level reset, after which nobody restores configuration space.
    FunctionReset,
    /// PERST#, after which nobody restores configuration space.
    Reset,
    /// The card is pulled out: reads give all ones until the next reset.
    Removal,
}

impl Fault {
    /// Those that strike the completions of a read.
    pub const OF_READS: &[Self] = &[
        Self::UnsupportedRequest,
        Self::CompleterAbort,
        Self::Poisoned,
        Self::Discontinued,
        Self::Lost,
        Self::LostUnreported,
        Self::Slow,
        Self::Late,
        Self::Short,
        Self::Long,
        Self::WrongByteCount,
        Self::WrongAddress,
        Self::StrayTag,
    ];

    /// Those that strike the whole function.
    pub const OF_FUNCTION: &[Self] =
        &[Self::BusMasterOff, Self::FunctionReset, Self::Reset, Self::Removal];
}

/// Faults that wait for their moment.
#[derive(Default)]
pub(crate) struct Armed {
    /// Each with the number of chances that it still lets pass.
    waiting: Vec<(Fault, u32)>,
}

impl Armed {
    pub fn add(&mut self, fault: Fault, spared: u32) {
        self.waiting.push((fault, spared));
    }

    pub fn count(&self) -> usize {
        self.waiting.len()
    }

    /// Gives a chance to the oldest fault of these kinds.
    pub fn chance(&mut self, kinds: &[Fault]) -> Option<Fault> {
        let index = self.waiting.iter().position(|(fault, _)| kinds.contains(fault))?;
        match &mut self.waiting[index].1 {
            0 => Some(self.waiting.remove(index).0),
            spared => {
                *spared -= 1;
                None
            }
        }
    }
}
