//! The ways in and out for GTP-U.

use super::memif::{Head, Memif};
use super::peer::Peer;
use super::udp::Udp;
use super::{Counts, Notice};
use crate::wire::gtpu::{Header, Message};

pub struct Ports {
    pub udp: Udp,
    pub memif: Option<Memif>,
    /// All but what a port counts by itself.
    pub counts: Counts,
}

/// The headers and the way of messages that differ in nothing but the octets of their payload.
pub enum Course {
    Udp(Peer, Header),
    Memif(Head),
}

impl Course {
    pub fn like(to: Peer, message: &Message) -> Option<Self> {
        let header = message.header().ok()?;
        match to.memif {
            None => Some(Self::Udp(to, header)),
            Some(way) => Head::new(&to, way, &header, message.payload.len()).map(Self::Memif),
        }
    }
}

impl Ports {
    #[inline]
    pub fn send_on(&mut self, course: &Course, payload: &[u8]) {
        match (course, &mut self.memif) {
            (Course::Udp(to, header), _) => self.udp.send(to, [header, payload]),
            (Course::Memif(head), Some(memif)) => memif.send_behind(head, payload),
            (Course::Memif(_), None) => self.counts.unsent += 1,
        }
    }

    /// Queues a message, until [`flush`](Self::flush) at the latest.
    #[inline]
    pub fn send(&mut self, to: &Peer, message: &Message) {
        match (message.header(), &to.memif, &mut self.memif) {
            (Ok(header), None, _) => self.udp.send(to, [&header, message.payload]),
            (Ok(header), Some(way), Some(memif)) => memif.send(to, way, [&header, message.payload]),
            (Err(_), ..) | (_, Some(_), None) => self.counts.unsent += 1,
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
