//! Posts the SDUs of an inbox to the card.

use ueloop_driver::copy_sdu;

use super::card::Card;
use super::gateway::{Downlink, Gateway};
use super::inbox::{Arrival, Inbox};
use super::notice::Notice;
use super::outputs::Outputs;
use super::peer::Peer;
use crate::wire::gtpu::claimed_octets;
use crate::wire::reflect;
use crate::{Error, Source};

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
                // If the length field is not exact, only the SDU itself shows where it ends.
                self.last =
                    if claimed_octets(datagram) == Some(datagram.len()) { datagram } else { &[] };
                return Some(downlink);
            }
        }
    }

    /// The next SDU, if its datagram has the peer, size and header of the last, and so its meaning.
    /// One that `is_special` is left for [`next`](Self::next).
    #[inline]
    fn next_alike(
        &mut self,
        sdu_octets: usize,
        is_special: impl Fn(&[u8]) -> bool,
    ) -> Option<&'a [u8]> {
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
        if sdu.len() != sdu_octets || !self.last.starts_with(header) || is_special(sdu) {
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

pub fn post(card: &mut Card, inbox: &Inbox, outputs: &mut Outputs) -> Result<(), Error> {
    let Some(mut reader) = Reader::new(inbox) else { return Ok(()) };
    let mut next = reader.next(outputs.gateway);
    let mut has_waited = false;
    while let Some(first) = next {
        card.ue.select(first.ue)?;
        let stop = post_batch(card, first, &mut reader, outputs)?;
        next = stop.next;
        has_waited &= stop.posted == 0;
        let Some(refused) = next.filter(|_| stop.is_full) else { continue };
        let is_held = card.ue.held_in(refused.ue)? >> refused.slot & 1 != 0;
        if is_held || (has_waited && card.is_idle()) {
            // To push back would stop the other UEs, and the echo requests too.
            outputs.gateway.ports.counts.no_room += 1;
            outputs.gateway.hints.give(Notice::NoRoom { ue: refused.ue });
            next = reader.next(outputs.gateway);
        } else {
            card.settle(outputs)?;
            has_waited = true;
        }
    }
    Ok(())
}

/// Where a batch ended.
struct Stop<'a> {
    next: Option<Downlink<'a>>,
    /// There was no room for that SDU.
    is_full: bool,
    posted: u64,
}

/// Posts SDUs until there are no more, one has no room, or one must start a batch.
fn post_batch<'a>(
    card: &mut Card,
    first: Downlink<'a>,
    reader: &mut Reader<'a>,
    outputs: &mut Outputs,
) -> Result<Stop<'a>, Error> {
    let (now, reflects) = (card.ue.now(), outputs.gateway.config.reflect);
    let derives_rule =
        |its: &Downlink| reflects && matches!(its.source, Source::Drb { rqi: true, .. });
    if derives_rule(&first) {
        // From the packet as it came. Its answer would give the rule backwards, so that has no RQI.
        card.ue.derive_rule(first.source, first.sdu)?;
    }
    let mut stop = Stop { next: Some(first), is_full: false, posted: 0 };
    let (mut batch, mut target, mut has_delay) = (card.ue.batch(first.drb)?, None, false);
    while let Some(downlink @ Downlink { ue, drb, mut source, kind, session_type, .. }) = stop.next
        && !stop.is_full
        && (stop.posted == 0 || !derives_rule(&downlink))
    {
        if let Source::Drb { rqi, .. } = &mut source {
            *rqi &= !reflects;
        }
        if target.replace((ue, source)) != Some((ue, source)) {
            batch.direct_to(ue, source)?;
            outputs.watcher.ue(ue);
        }
        has_delay |= downlink.has_delay;
        let answer_to = |sdu: &[u8]| reflects.then(|| reflect::advertisement(session_type, sdu))?;
        let (answer, is_solicitation) =
            (answer_to(downlink.sdu), |sdu: &[u8]| answer_to(sdu).is_some());
        let stands_alone = answer.is_some()
            || derives_rule(&downlink)
            || outputs.gateway.sees_every_datagram()
            || outputs.gateway.senders.lists(ue, kind, Some(&reader.listener));

        let (mut waiting, mut sdus) = (Some(downlink.sdu), 0);
        let octets = answer.as_ref().map_or(downlink.sdu.len(), Vec::len);
        while let Some(sdu) = waiting
            && let Some(place) = batch.reserve(octets)?
        {
            copy_sdu(place, answer.as_deref().unwrap_or(sdu));
            if reflects {
                reflect::sdu(session_type, place);
            }
            outputs.watcher.downlink(now, source, place);
            sdus += 1;
            waiting = if stands_alone { None } else { reader.next_alike(octets, is_solicitation) };
            if stands_alone {
                outputs.gateway.senders.note((ue, drb), kind, Some(&reader.listener), place, 1);
            }
        }
        let Gateway { senders, ports, .. } = &mut *outputs.gateway;
        if !stands_alone && sdus > 0 {
            senders.note((ue, drb), kind, Some(&reader.listener), &[], sdus);
        }
        // The gateway has counted only the first.
        let alike = sdus + u64::from(waiting.is_some()) - 1;
        ports.counts.received += alike;
        ports.counts.downlink_octets += alike * octets as u64;
        (stop.posted, stop.is_full) = (stop.posted + sdus, waiting.is_some());
        stop.next = match waiting {
            Some(sdu) => Some(Downlink { sdu, ..downlink }),
            None => reader.next(outputs.gateway),
        };
    }
    batch.post()?;
    if stop.posted > 0 {
        card.posted(stop.posted as usize);
    }
    if has_delay {
        card.give_up_lag(outputs.gateway.now);
    }
    Ok(stop)
}
