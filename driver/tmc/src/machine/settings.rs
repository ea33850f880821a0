//! What the application says about the UE.

use core::num::{NonZeroU16, NonZeroU32};
use core::time::Duration;

use crate::Rat;
use crate::message::RsrpbReport;

/// What the loop cannot know by itself. A power-off keeps it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Which standard's messages apply. NR by default.
    pub rat: Rat,
    /// Whether the UE operates in FR2, as beamlock, SS-RSRPB and the power limit need. True by
    /// default.
    pub fr2: bool,
    /// Whether the UE is MUSIM-capable. True by default.
    pub musim: bool,
    /// The latest SS-RSRPB measurement. While there is none, nothing is reported.
    pub rsrpb: Option<RsrpbReport>,
    /// `reportInterval` of the SS-RSRPB reports: 640 ms by default, and never under 1 ms.
    pub rsrpb_interval: Duration,
    /// Their `reportAmount`: 16 by default, and `None` for infinity.
    pub rsrpb_amount: Option<NonZeroU32>,
    /// The period in which modes D and E transmit one packet. 1 ms by default.
    pub transmit_period_ms: NonZeroU16,
    /// How long a derived QoS rule outlives its last packet. 60 s by default. A session can have
    /// its own: see [`set_t3583`](super::TestControl::set_t3583).
    pub t3583: Duration,
    /// Whether CLOSE UE TEST LOOP gives a Destination Layer-2 ID's low octet first. The text gives
    /// no order. False by default.
    pub layer2_id_low_first: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            rat: Rat::Nr,
            fr2: true,
            musim: true,
            rsrpb: None,
            rsrpb_interval: Duration::from_millis(640),
            rsrpb_amount: NonZeroU32::new(16),
            transmit_period_ms: NonZeroU16::MIN,
            t3583: Duration::from_secs(60),
            layer2_id_low_first: false,
        }
    }
}
