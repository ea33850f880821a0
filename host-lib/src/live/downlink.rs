//! Posts the SDUs of an inbox to the card.

use std::time::Duration;

use super::gateway::{Downlink, Gateway};
use super::inbox::{Arrival, Inbox};
use super::outputs::Outputs;
use super::peer::Peer;
use super::senders::{Likeness, digest};
use crate::tmc::plan::{Mode, SessionType};
use crate::wire::reflect;
use crate::{Error, Ue};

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
    let is_mode_b = matches!(ue.state().plan().mode, Mode::Classify { .. });
    let (now, mut next) = (ue.now(), reader.next(outputs.gateway));
    while let Some(Downlink { mut source, .. }) = next {
        let (mut batch, mut no_room_for) = (ue.batch(source)?, None);
        while let Some(downlink) = next {
            if downlink.source != source {
                source = downlink.source;
                match batch.set_source(source) {
                    Err(Error::NeedsOwnBatch) => break,
                    changed => changed?,
                }
            }
            let Some(sdu) = batch.reserve(downlink.sdu.len())? else {
                no_room_for = Some(downlink.sdu.len());
                break;
            };
            sdu.copy_from_slice(downlink.sdu);
            if outputs.gateway.config.reflect {
                turn_round(sdu, downlink.session_type);
            }
            let digest = if is_mode_b { digest(sdu) } else { 0 };
            let likeness = Likeness { drb: Some(downlink.drb), digest };
            outputs.gateway.senders.note(Some(&reader.listener), likeness);
            outputs.watcher.downlink(now, source, sdu);
            next = reader.next(outputs.gateway);
        }
        batch.post()?;
        if let Some(octets) = no_room_for
            && !ue.wait_for_room(octets, Duration::ZERO, |event| outputs.unprompted(event))?
        {
            // Mode B holds a full ring. To push back would stop the echo requests too.
            outputs.gateway.ports.counts.no_room += 1;
            next = reader.next(outputs.gateway);
        }
    }
    Ok(())
}

fn turn_round(sdu: &mut [u8], session_type: SessionType) {
    if session_type == SessionType::Ip {
        reflect::ip(sdu);
    } else if session_type == SessionType::Ethernet {
        reflect::ethernet(sdu);
    }
}
