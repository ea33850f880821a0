//! Closing and opening loops, and reporting their counters (TS 36.509 5.4 and 5.6 to 5.8,
//! TS 38.509 5.3, 5.9 and 5.12).

use alloc::collections::BTreeMap;
use alloc::{format, vec};
use core::num::NonZeroU16;
use core::time::Duration;

use super::connection::Rrc;
use super::control_plane::ControlPlaneLoop;
use super::{Error, Settings, Stop, TestControl, UserPlane, require};
use crate::bearers::Bearers;
use crate::event::{Discard, Event, Reason, UeFunction, Warning};
use crate::message::{
    DiscoveryAction, LoopMode, LoopSetup, ProseCounters, SidelinkAction, SidelinkCounters,
};
use crate::plan::{Mode, SidelinkForm, Transmission};
use crate::{
    Counters, DataPath, Drb, Layer2Id, Limits, MbsBearer, Message, MessageType, Plan, Rat, Refusal,
    System,
};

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
        if self.sending.take().is_some() || closed.is_some() || self.closed.is_some() {
            self.generation += 1;
        }
        self.closed = closed;
    }

    /// Whether mode A loops this DRB. It does so below SDAP (TS 38.509 5.3.4.1).
    pub(super) fn echoes(&self, drb: Drb) -> bool {
        matches!(&self.closed, Some(Closed { mode: Mode::Scale(on), .. }) if on.contains_key(&drb))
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

    /// Only modes B and I take their filters from the pool that all UEs share.
    pub(super) fn limits_in_force(&self, limits: Limits) -> Limits {
        match self.closed.as_ref().map(|closed| &closed.mode) {
            Some(Mode::Classify { .. } | Mode::ClassifyEsm) => limits,
            _ => limits.without_pool(),
        }
    }

    pub(super) fn plan(&mut self, system: System, limits: Limits) -> Result<Plan, Refusal> {
        let closed = self.closed.as_ref().map(|closed| closed.mode.clone());
        let mode = closed.or(self.sending.map(Mode::Transmit)).unwrap_or_default();
        let holds_all = matches!(self.rrc, Rrc::Inactive | Rrc::Reconfiguring);
        self.bearers.assign_slots(holds_all || matches!(mode, Mode::Classify { .. }))?;
        // ESM data cannot arrive but on an EPS bearer, so mode I implies one.
        let bearers = self.bearers.plan(mode == Mode::ClassifyEsm, limits)?;
        let mut plan = Plan { generation: self.generation, mode, ..bearers };
        self.roaming.follow(system, &self.bearers, &mut plan, limits);
        plan.esm_waits = plan.mode == Mode::ClassifyEsm && self.rrc != Rrc::Connected;
        if holds_all {
            hold_all(&mut plan);
        }
        if self.rrc == Rrc::Inactive {
            plan.mrbs.retain(|bearer| !matches!(bearer, MbsBearer::Multicast(_)));
        } else if system == System::Cdma2000 {
            plan.upper_layers_first =
                matches!(plan.mode, Mode::Classify { delay } if !delay.is_zero());
            if plan.upper_layers_first && !limits.cdma2000 {
                return Err(Refusal::DelayInCdma2000);
            }
        }
        Ok(plan)
    }
}

/// Makes the data path hold every SDU of modes A and B.
fn hold_all(plan: &mut Plan) {
    plan.contexts.values_mut().for_each(|context| context.ready = false);
    if let Mode::Scale(_) = plan.mode {
        plan.mode = Mode::Classify { delay: Duration::ZERO };
        // Filters would take from the pool, and addresses would part the SDUs of one DRB.
        for context in plan.contexts.values_mut() {
            (context.filters, context.derived) = Default::default();
            context.clear_addresses();
        }
    }
}

/// The packet that mode E transmits in this RAT.
pub(super) fn sidelink_octets(rat: Rat) -> NonZeroU16 {
    rat.pick(NR_SIDELINK_OCTETS, LTE_SIDELINK_OCTETS)
}

fn reversed(id: Layer2Id) -> Layer2Id {
    Layer2Id::new(id.get().swap_bytes() >> 8).unwrap_or(id)
}

impl TestControl {
    pub(super) fn close<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        mut setup: LoopSetup,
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
            let may_close_again =
                closed == mode && matches!(mode, LoopMode::G | LoopMode::H | LoopMode::I);
            require(may_close_again, Reason::AlreadyClosed(closed), clause)?;
        }
        if let LoopSetup::E(form, SidelinkAction::Receive(ids)) = &mut setup
            && *form != SidelinkForm::LteProse
            && self.settings.layer2_id_low_first
        {
            ids.iter_mut().for_each(|id| *id = reversed(*id));
        }
        self.set_loop(path, Some(setup)).map_err(|error| match error {
            Error::Refused(refusal) => Stop::Fail(refusal.of_closing().into()),
            failure => Stop::Fail(failure),
        })
    }

    /// Reports the LB setups of the message that has just closed mode A, if they look mistaken.
    pub(super) fn warn_of_scalings(&mut self, octets: &[u8]) {
        // The NR form keeps bit Q5, which LTE's disregards.
        let Ok(Message::CloseLoop(LoopSetup::A(scalings))) = Message::decode(octets, Rat::Nr)
        else {
            return;
        };
        let clause = self.rat().pick("TS 38.509 6.3.1", "TS 36.509 6.1");
        for mut drb in scalings.into_iter().map(|scaling| scaling.drb) {
            if self.rat() == Rat::Lte && drb.rat == Rat::Nr {
                drb.rat = Rat::Lte;
                let reason = format!("the LB setup of {drb} sets bit Q5, which is reserved in LTE");
                self.warn(Warning::new(reason, clause));
            }
            if !self.user_plane.echoes(drb) {
                let reason = format!("the LB setup of {drb} has no effect: it is not established");
                self.warn(Warning::new(reason, clause));
            }
        }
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
