//! The ways in and out for GTP-U.

use super::counts::Counts;
use super::memif::{FrameTemplate, Memif};
use super::notice::Notice;
use super::peer::Peer;
use super::udp::Udp;
use crate::wire::gtpu::{Header, Message};

pub struct Ports {
    pub udp: Udp,
    pub memif: Option<Memif>,
    /// All but what a port counts by itself.
    pub counts: Counts,
}

/// The headers and the way of messages that differ in nothing but the octets of their payload.
pub enum HeaderTemplate {
    Udp(Peer, Header),
    Memif(FrameTemplate),
}

impl HeaderTemplate {
    pub fn new(to: Peer, message: &Message) -> Option<Self> {
        let header = message.header().ok()?;
        match to.memif {
            None => Some(Self::Udp(to, header)),
            Some(path) => {
                FrameTemplate::new(&to, path, &header, message.payload.len()).map(Self::Memif)
            }
        }
    }
}

impl Ports {
    #[inline]
    pub fn send_behind(&mut self, template: &HeaderTemplate, payload: &[u8]) {
        match (template, &mut self.memif) {
            (HeaderTemplate::Udp(to, header), _) => self.udp.send(to, [header, payload]),
            (HeaderTemplate::Memif(frame), Some(memif)) => memif.send_behind(frame, payload),
            (HeaderTemplate::Memif(_), None) => self.counts.unsent += 1,
        }
    }

    /// Queues a GTP-U header and its payload, until [`flush`](Self::flush) at the latest.
    #[inline]
    pub fn send(&mut self, to: &Peer, parts: [&[u8]; 2]) {
        match (&to.memif, &mut self.memif) {
            (None, _) => self.udp.send(to, parts),
            (Some(path), Some(memif)) => memif.send(to, path, parts),
            (Some(_), None) => self.counts.unsent += 1,
        }
    }

    pub fn flush(&mut self, tell: &mut dyn FnMut(Notice)) {
        self.udp.flush();
        self.memif.iter_mut().for_each(|memif| memif.flush(tell));
    }

    pub fn counts(&self) -> Counts {
        let unsent = self.udp.unsent() + self.memif.as_ref().map_or(0, Memif::unsent);
        let overflowed = self.udp.overflowed();
        Counts { unsent: self.counts.unsent + unsent, overflowed, ..self.counts }
    }
}
