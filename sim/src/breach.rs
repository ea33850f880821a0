//! What the checker reports.

/// A rule that the logic must keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message is the description")]
pub enum Rule {
    #[error("a beat changed or was withdrawn before it was accepted")]
    BeatNotHeld,
    #[error("tvalid dropped inside a TLP")]
    GapInTlp,
    #[error("the marks for the start and end of TLPs make no sense")]
    Framing,
    #[error("a TLP is not as long as its descriptor says")]
    Length,
    #[error("a request is not a plain memory read or write")]
    RequestType,
    #[error("a request's byte enables are not those of whole words")]
    ByteEnables,
    #[error("a write exceeds the maximum payload size")]
    PayloadSize,
    #[error("a read exceeds the maximum read request size")]
    ReadSize,
    #[error("a request crosses a 4 KiB boundary")]
    PageCrossed,
    #[error("a tag above 31 was used without extended tags")]
    TagRange,
    #[error("a tag was reused before it had retired")]
    TagReused,
    #[error("requests went on after bus mastering was turned off")]
    NotBusMaster,
    #[error("the completion buffer overflowed")]
    CompletionOverflow,
    #[error("a completion answers no register read")]
    UnexpectedCompletion,
    #[error("a completion does not fit the register read that it answers")]
    MalformedCompletion,
    #[error("a register access was left waiting")]
    AccessIgnored,
    #[error("an interrupt was raised before the last one was answered")]
    InterruptOverlap,
    #[error("a function-level reset was confirmed unasked, or not within 100 ms")]
    FunctionReset,
    #[error("the RustHDL logic and its Verilog disagree")]
    EnginesDiffer,
}

/// The logic broke a rule. The simulated card is dead from then on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("in cycle {cycle} of the simulated card, {rule}: {detail}")]
#[non_exhaustive]
pub struct Breach {
    /// The card's time, in cycles.
    pub cycle: u64,
    /// Which rule.
    pub rule: Rule,
    /// The port and the values.
    pub detail: String,
}

/// The outcome of a check. The machine fills in the cycle.
pub(crate) type Checked<T = ()> = Result<T, Box<Breach>>;

/// Returns a breach of `$rule` unless `$holds`.
macro_rules! require {
    ($holds:expr, $rule:ident, $($detail:tt)+) => {
        if !$holds {
            let (rule, detail) = ($crate::Rule::$rule, format!($($detail)+));
            return Err(Box::new($crate::Breach { cycle: 0, rule, detail }));
        }
    };
}
