//! What a UE gives out.

use std::ffi::{CString, c_char};

use ueloop::{Event, EventKind, Flow, Route, UeId};

use crate::error::c_string;
use crate::source::ueloop_source;

/// An event: an SDU that returns.
pub const UELOOP_UPLINK: u8 = 1;
/// An event: a TMC message to send.
pub const UELOOP_TMC: u8 = 2;
/// An event: a line of the response to an AT command, whose octets end with no 0.
pub const UELOOP_AT: u8 = 3;
/// An event: an SDAP end-marker.
pub const UELOOP_END_MARKER: u8 = 4;
/// An event: a packet that mode D or E transmits.
pub const UELOOP_SIDELINK: u8 = 5;
/// An event: uplink data waits for a connection.
pub const UELOOP_SERVICE_REQUEST: u8 = 6;
/// An event: the UE around the loop must do what the JSON says.
pub const UELOOP_UE_FUNCTION: u8 = 7;
/// An event: an input had no effect.
pub const UELOOP_IGNORED: u8 = 8;
/// An event: SDUs were dropped.
pub const UELOOP_DROP: u8 = 9;
/// An event: an input took effect, but should not have been sent.
pub const UELOOP_WARNING: u8 = 10;

/// An output of a UE. Pass over one of a kind that you do not know.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ueloop_event {
    /// The SDU, message, line or packet, or null.
    pub octets: *const u8,
    /// The event as `ueloop run --json` prints it. It is null for an SDU that is read in place.
    pub json: *const c_char,
    /// How many octets there are.
    pub size: u32,
    /// The DRB and the QoS flow of an SDU or an end-marker. `id` is 0 if it has no DRB.
    pub route: ueloop_source,
    /// Whose it is.
    pub ue: u16,
    /// UELOOP_UPLINK or another event.
    pub kind: u8,
    /// The EPS bearer that the rules chose for an SDU, or 0.
    pub eps_bearer: u8,
}

impl ueloop_event {
    #[inline(always)]
    pub(crate) fn new(ue: UeId, kind: u8, octets: Option<&[u8]>) -> Self {
        let (size, route) = (octets.map_or(0, <[u8]>::len) as u32, ueloop_source::default());
        let (octets, json) = (octets.map_or(std::ptr::null(), <[u8]>::as_ptr), std::ptr::null());
        Self { octets, json, size, route, ue: ue.0, kind, eps_bearer: 0 }
    }

    #[inline(always)]
    pub(crate) fn uplink(ue: UeId, route: Route, sdu: &[u8]) -> Self {
        let eps_bearer = match route {
            Route::Classified { flow: Flow::Eps(id), .. } | Route::Esm { flow: Flow::Eps(id) } => {
                id.get()
            }
            _ => 0,
        };
        let route = route.drb().map(|drb| ueloop_source::of_drb(drb, route.qfi()));
        Self {
            route: route.unwrap_or_default(),
            eps_bearer,
            ..Self::new(ue, UELOOP_UPLINK, Some(sdu))
        }
    }
}

/// Keeps what a [`ueloop_event`] points to.
pub(crate) struct Kept(Event<'static>, CString);

impl Kept {
    pub(crate) fn new(event: Event<'static>) -> Box<Self> {
        let json = serde_json::to_string(&event).expect("an event has text keys");
        Box::new(Self(event, c_string(json)))
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    pub(crate) fn lend(&self) -> ueloop_event {
        let plain = |kind| ueloop_event::new(self.0.ue, kind, self.0.kind.octets());
        let event = match &self.0.kind {
            EventKind::Uplink { sdu, route, .. } => ueloop_event::uplink(self.0.ue, *route, sdu),
            EventKind::Tmc { .. } => plain(UELOOP_TMC),
            EventKind::At(line) => ueloop_event::new(self.0.ue, UELOOP_AT, Some(line.as_bytes())),
            EventKind::EndMarker { drb, qfi, .. } => ueloop_event {
                route: ueloop_source::of_drb(*drb, Some(*qfi)),
                ..plain(UELOOP_END_MARKER)
            },
            EventKind::Sidelink(_) => plain(UELOOP_SIDELINK),
            EventKind::ServiceRequest => plain(UELOOP_SERVICE_REQUEST),
            EventKind::UeFunction(_) => plain(UELOOP_UE_FUNCTION),
            EventKind::Ignored(_) => plain(UELOOP_IGNORED),
            EventKind::Drop { .. } => plain(UELOOP_DROP),
            EventKind::Warning(_) => plain(UELOOP_WARNING),
            _ => unreachable!("ueloop is of this release"),
        };
        ueloop_event { json: self.1.as_ptr(), ..event }
    }
}
