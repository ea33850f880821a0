//! Closing and opening loops, and reporting their counters (TS 36.509 5.4 and 5.6 to 5.8,
//! TS 38.509 5.3, 5.9 and 5.12).

use alloc::collections::BTreeMap;
use alloc::vec;
use core::num::NonZeroU16;

use super::control_plane::ControlPlaneLoop;
use super::{Error, Settings, Stop, TestControl, UserPlane, require};
use crate::bearers::Bearers;
use crate::event::{Discard, Event, Reason, UeFunction};
use crate::message::{
    DiscoveryAction, LoopMode, LoopSetup, ProseCounters, SidelinkAction, SidelinkCounters,
};
use crate::plan::{Mode, SidelinkForm, Transmission};
use crate::{Counters, DataPath, MbsBearer, Message, MessageType, Plan, Rat, Refusal};

/// TS 36.509 table 5.4.4b.1-1: the message type, and then 220 bits of zero.
const DISCOVERY_OCTETS: NonZeroU16 = NonZeroU16::new(29).unwrap();
/// TS 38.509 table 5.3.4.3.1-1.
const NR_SIDELINK_OCTETS: NonZeroU16 = NonZeroU16::new(300).unwrap();
/// TS 36.509 table 5.4.4c.1-1.
const LTE_SIDELINK_OCTETS: NonZeroU16 = NonZeroU16::new(40).unwrap();

#[derive(Clone, Debug)]
pub(super) struct Closed {
    pub setup: LoopSetup,
    mode: Mode,
}

impl Closed {
    fn new(setup: LoopSetup, bearers: &Bearers, settings: &Settings) -> Self {
        let transmit = |length, first_octet| {
            Mode::Transmit(Transmission::new(length, first_octet, settings.transmit_period_ms))
        };
        let mode = match &setup {
            LoopSetup::A(scalings) => {
                let sizes: BTreeMap<_, _> =
                    scalings.iter().map(|one| (one.drb, one.size)).collect();
                Mode::Scale(bearers.drbs().map(|drb| (drb, sizes.get(&drb).copied())).collect())
            }
            LoopSetup::B(delay) => Mode::Classify { delay: (*delay).into() },
            LoopSetup::C(bearer) => Mode::CountMbs(*bearer),
            LoopSetup::D(DiscoveryAction::Monitor(codes)) => Mode::CountDiscovery(codes.clone()),
            LoopSetup::D(DiscoveryAction::Announce) => transmit(DISCOVERY_OCTETS, 0x41),
            LoopSetup::E(form, SidelinkAction::Receive(ids)) => {
                Mode::CountSidelink { ids: ids.clone(), form: *form }
            }
            LoopSetup::E(SidelinkForm::Nr, _) => transmit(NR_SIDELINK_OCTETS, 0),
            LoopSetup::E(..) => transmit(LTE_SIDELINK_OCTETS, 0),
            LoopSetup::F(g_rnti) => Mode::CountMbs(MbsBearer::ScMtch(*g_rnti)),
            LoopSetup::G(_) | LoopSetup::H(_) => Mode::Open,
            LoopSetup::I => Mode::ClassifyEsm,
        };
        Self { setup, mode }
    }
}

impl UserPlane {
    pub(super) fn set_loop(&mut self, closed: Option<Closed>) {
        if closed.is_some() || self.closed.is_some() {
            self.generation += 1;
        }
        self.closed = closed;
    }

    /// A DRB's loop ends with its release, and mode A with the last (TS 36.509 5.4.2.1).
    pub(super) fn end_released_loops(&mut self) {
        if let Some(Closed { mode: Mode::Scale(looped), .. }) = &mut self.closed {
            looped.retain(|drb, _| self.bearers.drbs().any(|established| established == *drb));
            if looped.is_empty() {
                self.set_loop(None);
            }
        }
    }

    pub(super) fn plan(&self, limits: crate::Limits) -> Result<Plan, Refusal> {
        let mode = self.closed.as_ref().map_or(Mode::Open, |closed| closed.mode.clone());
        // ESM data cannot arrive but on an EPS bearer, so mode I implies one.
        let bearers = self.bearers.plan(mode == Mode::ClassifyEsm, limits)?;
        Ok(Plan { generation: self.generation, mode, ..bearers })
    }
}

impl TestControl {
    pub(super) fn close<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        setup: LoopSetup,
    ) -> Result<(), Stop<P::Error>> {
        let (mode, rat) = (setup.mode(), self.rat());
        let other_rat = Reason::OtherRat { what: "the loop mode", rat };
        require(mode.is_defined_for(rat), other_rat, "TS 38.509 5.3.4")?;

        let clause = rat.pick("TS 38.509 5.3.2.1", "TS 36.509 5.4.2.3");
        if let Some((kind, established)) = self.needed_bearer(mode) {
            require(self.test_mode.is_some(), Reason::TestModeInactive, clause)?;
            require(established, Reason::NoBearer(kind), clause)?;
        }
        if let Some(closed) = self.closed_loop().map(LoopSetup::mode) {
            let may_close_again = closed == mode && matches!(mode, LoopMode::G | LoopMode::H);
            require(may_close_again, Reason::AlreadyClosed(closed), clause)?;
        }
        Ok(self.set_loop(path, Some(setup))?)
    }

    /// The kind of bearer that a mode needs, and whether there is one. Just these modes need the
    /// test mode too.
    fn needed_bearer(&self, mode: LoopMode) -> Option<(&'static str, bool)> {
        let bearers = &self.user_plane.bearers;
        let any = |kind: fn(MbsBearer) -> bool| bearers.mrbs().any(kind);
        Some(match (mode, self.rat()) {
            (LoopMode::A, _) => ("data radio bearer", bearers.drbs().next().is_some()),
            (LoopMode::B, _) => ("QoS flow or EPS bearer", bearers.has_flows()),
            (LoopMode::C, Rat::Nr) => (
                "MBS radio bearer",
                any(|bearer| matches!(bearer, MbsBearer::Multicast(_) | MbsBearer::Broadcast(_))),
            ),
            (LoopMode::C, Rat::Lte) => {
                ("MTCH", any(|bearer| matches!(bearer, MbsBearer::Mtch { .. })))
            }
            (LoopMode::F, _) => ("SC-MTCH", any(|bearer| matches!(bearer, MbsBearer::ScMtch(_)))),
            _ => return None,
        })
    }

    pub(super) fn open<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
    ) -> Result<(), Error<P::Error>> {
        self.set_loop(path, None)
    }

    pub(super) fn deactivate<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
    ) -> Result<(), Error<P::Error>> {
        self.open(path)?;
        self.test_mode = None;
        Ok(())
    }

    pub(super) fn set_loop<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        setup: Option<LoopSetup>,
    ) -> Result<(), Error<P::Error>> {
        let used_mimo = self.uses_mimo();
        let closed =
            setup.map(|setup| Closed::new(setup, &self.user_plane.bearers, &self.settings));
        self.change(path, |next| {
            next.set_loop(closed);
            Ok(())
        })?;
        if self.held() > 0 {
            self.events.push_back(Event::Dropped(Discard::LoopOpened));
        }
        self.control_plane = self.closed_loop().and_then(ControlPlaneLoop::new);
        if self.uses_mimo() != used_mimo {
            self.ask(UeFunction::SlMimo(!used_mimo));
        }
        Ok(())
    }

    fn uses_mimo(&self) -> bool {
        matches!(self.closed_loop(), Some(LoopSetup::E(_, SidelinkAction::TransmitMimo)))
    }

    /// The response to a counter request.
    pub(super) fn count<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        request: MessageType,
    ) -> Result<Message, Stop<P::Error>> {
        use MessageType as Type;
        let mut snapshot = || path.counters().map_err(Error::DataPath);
        Ok(match (request, self.closed_loop()) {
            (Type::MbmsCounterRequest, Some(LoopSetup::C(_))) => {
                Message::MbmsCounterResponse(snapshot()?.mbs)
            }
            (Type::ScptmCounterRequest, Some(LoopSetup::F(_))) => {
                Message::ScptmCounterResponse(snapshot()?.mbs)
            }
            (Type::ProseCounterRequest, Some(LoopSetup::D(action))) => {
                Message::ProseCounterResponse(ProseCounters::Discovery(match action {
                    DiscoveryAction::Monitor(_) => snapshot()?.discovery,
                    DiscoveryAction::Announce => vec![0],
                }))
            }
            (Type::ProseCounterRequest, Some(LoopSetup::E(form, action)))
                if *form != SidelinkForm::Nr =>
            {
                let counters = sidelink_counters(path, *form, action)?;
                Message::ProseCounterResponse(ProseCounters::Communication(counters))
            }
            (Type::SidelinkCounterRequest, Some(LoopSetup::E(form @ SidelinkForm::Nr, action))) => {
                Message::SidelinkCounterResponse(sidelink_counters(path, *form, action)?)
            }
            _ => {
                let (mode, clause) = match request {
                    Type::MbmsCounterRequest => ("loop mode C", "TS 36.509 5.6.1.3"),
                    Type::ScptmCounterRequest => ("loop mode F", "TS 36.509 5.8.1.3"),
                    Type::ProseCounterRequest => ("loop mode D or E", "TS 36.509 5.7.1.3"),
                    _ => ("loop mode E", "TS 38.509 5.9.1.3"),
                };
                return Err(Stop::Ignore(Reason::NotActive(mode), clause));
            }
        })
    }
}

/// A loop that transmits monitors no ID and counts nothing.
pub(super) fn sidelink_counters<P: DataPath + ?Sized>(
    path: &mut P,
    form: SidelinkForm,
    action: &SidelinkAction,
) -> Result<SidelinkCounters, Error<P::Error>> {
    let Counters { pscch, stch, pssch, .. } = match action {
        SidelinkAction::Receive(_) => path.counters().map_err(Error::DataPath)?,
        _ => Counters { pscch: vec![0], stch: vec![0], pssch: vec![0], ..Counters::default() },
    };
    Ok(SidelinkCounters { pscch, stch, pssch: if form.counts_pssch() { pssch } else { vec![] } })
}
