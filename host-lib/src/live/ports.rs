//! The ways in and out for GTP-U.

use super::memif::Memif;
use super::peer::Peer;
use super::udp::Udp;
use super::{Counts, Notice};
use crate::wire::gtpu::Message;

pub struct Ports {
    pub udp: Udp,
    pub memif: Option<Memif>,
    /// All but what a port counts by itself.
    pub counts: Counts,
}

impl Ports {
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
