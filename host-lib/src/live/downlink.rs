//! Posts the SDUs of an inbox to the card.

use std::time::Duration;

use super::gateway::{Downlink, Gateway};
use super::inbox::{Arrival, Inbox};
use super::outputs::Outputs;
use super::peer::Peer;
use super::senders::{Likeness, digest};
use crate::tmc::plan::SessionType;
use crate::wire::reflect;
use crate::{Error, Event, Ue};

/// Goes through the datagrams of an inbox.
struct Reader<'a> {
    octets: &'a [u8],
    arrivals: std::slice::Iter<'a, Arrival>,
    /// The arrival that is being read, and what is left of it.
    arrival: &'a Arrival,
    rest: Option<&'a [u8]>,
    listener: Peer,
}

impl<'a> Reader<'a> {
    fn new(inbox: &'a Inbox) -> Option<Self> {
        let (octets, arrivals, arrival) =
            (&inbox.octets, inbox.arrivals.iter(), inbox.arrivals.first()?);
        Some(Self { octets, arrivals, arrival, rest: None, listener: arrival.peer })
    }

    /// The next SDU. The gateway deals with all other datagrams on the way.
    #[inline]
    fn next(&mut self, gateway: &mut Gateway) -> Option<Downlink<'a>> {
        loop {
            let rest = match self.rest {
                Some(rest) => rest,
                None => {
                    self.arrival = self.arrivals.next()?;
                    self.listener = gateway.listener_of(&self.arrival.peer);
                    &self.octets[self.arrival.place.clone()]
                }
            };
            let (datagram, rest) = rest.split_at(self.arrival.segment.min(rest.len()));
            self.rest = Some(rest).filter(|rest| !rest.is_empty());
            if let Some(downlink) = gateway.receive(&self.arrival.peer, datagram) {
                return Some(downlink);
            }
        }
    }
}

pub fn post(ue: &mut Ue, inbox: &Inbox, outputs: &mut Outputs) -> Result<(), Error> {
    let Some(mut reader) = Reader::new(inbox) else { return Ok(()) };
    let (now, mut next) = (ue.now(), reader.next(outputs.gateway));
    while let Some(first) = next {
        ue.select(first.ue)?;
        let (mut batch, mut refused) = (ue.batch(first.source)?, None);
        let mut aim = None;
        while let Some(downlink @ Downlink { ue, source, .. }) = next {
            if aim.replace((ue, source)) != Some((ue, source)) {
                batch.direct_to(ue, source)?;
                outputs.watcher.ue(ue);
            }
            let Some(sdu) = batch.reserve(downlink.sdu.len())? else {
                refused = Some(downlink);
                break;
            };
            sdu.copy_from_slice(downlink.sdu);
            if outputs.gateway.config.reflect {
                turn_round(sdu, downlink.session_type);
            }
            let digest = if downlink.is_mode_b { digest(sdu) } else { 0 };
            let likeness = Likeness { drb: downlink.drb, digest };
            outputs.gateway.senders.note(ue, downlink.slot, Some(&reader.listener), likeness);
            outputs.watcher.downlink(now, source, sdu);
            next = reader.next(outputs.gateway);
        }
        batch.post()?;
        if let Some(downlink) = refused
            && !make_room(ue, &downlink, outputs)?
        {
            // To push back would stop the other UEs, and the echo requests too.
            outputs.gateway.ports.counts.no_room += 1;
            next = reader.next(outputs.gateway);
        }
    }
    Ok(())
}

/// Says whether there is room now. That cannot come while mode B holds all that it may.
fn make_room(ue: &mut Ue, downlink: &Downlink, outputs: &mut Outputs) -> Result<bool, Error> {
    ue.select(downlink.ue)?;
    let unprompted = |event: &Event| outputs.unprompted(event);
    Ok(ue.held_in(downlink.ue)? >> downlink.slot & 1 == 0
        && ue.wait_for_room(downlink.sdu.len(), Duration::ZERO, unprompted)?)
}

fn turn_round(sdu: &mut [u8], session_type: SessionType) {
    if session_type == SessionType::Ip {
        reflect::ip(sdu);
    } else if session_type == SessionType::Ethernet {
        reflect::ethernet(sdu);
    }
}
