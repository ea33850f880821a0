//! The inputs whose effect the standards leave open.

use ueloop_tmc::message::{LoopMode, LoopSetup, Seconds};
use ueloop_tmc::{Message, Problem, Reason, System, TestControl};

use crate::scenario::setup::Setup;
use crate::scenario::step::Action;
use crate::{Account, EventKind};

/// MAX_ModeA_LB_entities of TS 36.509 7.2.
const MAX_LOOPED_DRBS: usize = 8;

pub(super) struct Unspecified {
    pub reason: String,
    /// A UE that answers it as usual has shown that it is in test mode, and is checked further.
    pub is_activation: bool,
}

fn because(reason: impl Into<String>) -> Option<Unspecified> {
    Some(Unspecified { reason: reason.into(), is_activation: false })
}

/// Those that ueloop itself reports.
pub(super) fn by_event(event: &EventKind) -> Option<Unspecified> {
    match event {
        EventKind::Ignored(ignored) => match &ignored.reason {
            // These two every UE must ignore.
            Reason::Malformed(error) if matches!(error.problem, Problem::SkipIndicator(_)) => None,
            _ if ignored.clause == "TS 36.509 5.5.1.3" => None,
            _ => because(format!("{ignored} ({})", ignored.clause)),
        },
        // A UE may reject faulty QoS rules. The other warnings are of inputs with a known effect.
        EventKind::Warning(warning) if warning.clause.starts_with("TS 24.") => {
            because(format!("{warning} ({})", warning.clause))
        }
        _ => None,
    }
}

/// Those that ueloop takes in silence, since test systems rely on that. `ue` is the state before
/// the step, and `in_loop` accounts for the SDUs since the loop closed.
pub(super) fn by_step(action: &Action, ue: &TestControl, in_loop: Account) -> Option<Unspecified> {
    let closed = ue.closed_loop();
    match action {
        Action::Tmc(octets) => match Message::decode(octets, ue.settings().rat).ok()? {
            Message::ActivateTestMode(LoopMode::G | LoopMode::H) => None,
            Message::ActivateTestMode(_) if !ue.plan().drbs.is_empty() => Some(Unspecified {
                reason: "ACTIVATE TEST MODE comes after the bearers (TS 36.509 5.3.2.3)".into(),
                is_activation: true,
            }),
            Message::DeactivateTestMode if ue.test_mode().is_none() => {
                because("the test mode is not active (TS 36.509 5.3.3.2)")
            }
            Message::OpenLoop if closed.is_none() => {
                because("no loop is closed (TS 36.509 5.4.5.3)")
            }
            Message::CloseLoop(LoopSetup::A(_)) if ue.plan().drbs.len() > MAX_LOOPED_DRBS => {
                because("mode A closes on more than 8 DRBs (TS 36.509 5.4.2.3)")
            }
            _ => None,
        },
        // An expiry there leaves BUFFER_IP_PDUs as it is (TS 36.509 5.4.4.9).
        Action::Setup(Setup::RrcRelease) if ue.system() == System::Cdma2000 => None,
        Action::Setup(Setup::RrcRelease) => match closed? {
            LoopSetup::B(delay)
                if in_loop.held == 0 && (*delay == Seconds(0) || in_loop.dl > 0) =>
            {
                because("mode B is released after its delay (TS 36.509 5.4.4.11)")
            }
            _ => None,
        },
        Action::Setup(Setup::RrcSuspend) if closed?.mode() != LoopMode::C => {
            because("only mode C is specified in RRC_INACTIVE (TS 38.509 5.3.4.2A.2)")
        }
        _ => None,
    }
}
