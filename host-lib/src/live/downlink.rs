//! Posts the SDUs of an inbox to the card.

use std::time::Duration;

use ueloop_driver::copy_sdu;

use super::gateway::{Downlink, Gateway};
use super::inbox::{Arrival, Inbox};
use super::outputs::Outputs;
use super::peer::Peer;
use super::ports::Ports;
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
    /// The datagram that gave the last SDU.
    last: &'a [u8],
}

impl<'a> Reader<'a> {
    fn new(inbox: &'a Inbox) -> Option<Self> {
        let (octets, arrivals, arrival) =
            (&inbox.octets, inbox.arrivals.iter(), inbox.arrivals.first()?);
        Some(Self { octets, arrivals, arrival, rest: None, listener: arrival.peer, last: &[] })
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
            self.go_on_with(rest);
            if let Some(downlink) = gateway.receive(&self.arrival.peer, datagram) {
                // Padding behind the message would hide where its SDU starts.
                let ends_it = datagram.as_ptr_range().end == downlink.sdu.as_ptr_range().end;
                self.last = if ends_it { datagram } else { &[] };
                return Some(downlink);
            }
        }
    }

    /// The next SDU, if its datagram has the peer, size and header of the last, and so its meaning.
    #[inline]
    fn next_alike(&mut self, sdu_octets: usize) -> Option<&'a [u8]> {
        let (arrival, rest) = match self.rest {
            Some(rest) => (self.arrival, rest),
            None => {
                let next = self.arrivals.as_slice().first();
                let next = next.filter(|next| next.peer == self.arrival.peer)?;
                (next, &self.octets[next.place.clone()])
            }
        };
        let (datagram, rest) = rest.split_at(arrival.segment.min(rest.len()));
        let (header, sdu) = datagram.split_at_checked(self.last.len().checked_sub(sdu_octets)?)?;
        if sdu.len() != sdu_octets || !self.last.starts_with(header) {
            return None;
        }
        if self.rest.is_none() {
            self.arrival = self.arrivals.next()?;
        }
        self.go_on_with(rest);
        Some(sdu)
    }

    #[inline]
    fn go_on_with(&mut self, rest: &'a [u8]) {
        self.rest = rest.get(self.arrival.gap..).filter(|rest| !rest.is_empty());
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
            let (mut given, mut sdus, mut digest_of_last) = (Some(downlink.sdu), 0, 0);
            let (octets, reflects) = (downlink.sdu.len(), outputs.gateway.config.reflect);
            while let Some(sdu) = given
                && let Some(place) = batch.reserve(octets)?
            {
                copy_sdu(place, sdu);
                if reflects {
                    turn_round(place, downlink.session_type);
                }
                outputs.watcher.downlink(now, source, place);
                sdus += 1;
                (given, digest_of_last) = match downlink.is_mode_b {
                    true => (None, digest(place)),
                    false => (reader.next_alike(octets), 0),
                };
            }
            let Gateway { senders, ports: Ports { counts, .. }, .. } = &mut *outputs.gateway;
            let alike = sdus + u64::from(given.is_some()) - 1;
            counts.received += alike;
            counts.downlink_octets += alike * octets as u64;
            if sdus > 0 {
                let likeness = Likeness { drb: downlink.drb, digest: digest_of_last };
                senders.note(ue, downlink.slot, Some(&reader.listener), likeness, sdus);
            }
            if let Some(sdu) = given {
                refused = Some(Downlink { sdu, ..downlink });
                next = refused;
                break;
            }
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
