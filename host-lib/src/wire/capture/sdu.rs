//! Turns frames into SDUs, and accounts for those that give none.

use ueloop_tmc::plan::SessionType;

use super::copies::{Copies, Place};
use super::fragments::Fragments;
use super::frames::Frame;
use super::ip::Ends;
use super::queue::{Entry, Queue, Verdict};
use super::selection::Selection;
use super::tunnel::{Path, Peers};
use super::{LeftOut, Tally, gtp, ip, link};
use crate::wire::gtpu::Direction;
use crate::wire::upper_pdu::{self, UpperPdu};

/// The most that offload gathers in one datagram, which is Linux's limit.
const MAX_DATAGRAM_OCTETS: usize = 512 << 10;

/// How the user wants the capture read.
#[derive(Default)]
pub(super) struct Choices {
    pub keep_tunnel: bool,
    pub tunnel_only: bool,
    pub dedup: bool,
    /// The ports of GTP-U, beside its own.
    pub ports: Vec<u16>,
    pub session: SessionType,
    pub selection: Selection,
}

impl Choices {
    pub fn needs_tunnel(&self) -> bool {
        self.tunnel_only || !self.selection.teids.is_empty()
    }
}

/// Where a UDP payload of GTP-U was found.
#[derive(Clone, Copy)]
pub(super) struct Carrier {
    /// The addresses of the packet round it, if the capture has that.
    pub ends: Option<Ends>,
    pub time_ns: Option<i128>,
    /// That packet has been counted as a copy.
    pub is_copy: bool,
}

#[derive(Default)]
pub(super) struct Extractor {
    pub choices: Choices,
    pub tally: Tally,
    pub queue: Queue,
    pub copies: Copies,
    /// Of what the tunnels carry.
    hop_copies: Copies,
    pub fragments: Fragments,
    pub peers: Peers,
}

impl Extractor {
    pub fn add(&mut self, frame: &Frame, octets: &[u8]) {
        self.tally.frames += 1;
        let added = match frame.link_type {
            upper_pdu::LINK_TYPE => self.add_upper_pdu(frame, octets),
            link::GTPU => self.add_gtpu(frame, octets),
            link_type => link::split(link_type, octets)
                .and_then(|split| self.add_ip(frame, split.place, split.network_layer)),
        };
        match added {
            Ok(()) => {}
            Err(LeftOut::Malformed) if frame.cut_short => {
                self.tally.leave_out(LeftOut::CutShort, 1)
            }
            Err(reason) => self.tally.leave_out(reason, 1),
        }
        self.settle();
    }

    /// No more frames will come, so nothing waits any longer.
    pub fn finish(&mut self) {
        self.fragments.displace_all();
        self.settle();
    }

    /// The next SDU, if it is known yet.
    pub fn next(&mut self) -> Option<Entry> {
        loop {
            let Some(entry) = self.queue.pop() else {
                self.stop_awaiting(self.queue.overdue()?);
                continue;
            };
            let selection = &self.choices.selection;
            match entry.verdict {
                Verdict::LeftOut(reason) => self.tally.leave_out(reason, 1),
                Verdict::Tunnel if !self.choices.keep_tunnel => {}
                Verdict::Plain if self.choices.needs_tunnel() => {
                    self.tally.leave_out(LeftOut::NotTunnelled, 1);
                }
                _ if entry.octets.is_empty() => self.tally.leave_out(LeftOut::TooLarge, 1),
                Verdict::Plain | Verdict::Tunnel
                    if selection.check_destination(&entry.octets, SessionType::Ip).is_err() =>
                {
                    self.tally.leave_out(LeftOut::OtherDestination, 1);
                }
                verdict => {
                    self.tally.sdus += 1;
                    self.tally.doubts.plain_sdus += u64::from(verdict == Verdict::Plain);
                    return Some(entry);
                }
            }
        }
    }

    fn add_ip(&mut self, frame: &Frame, header: &[u8], rest: &[u8]) -> Result<(), LeftOut> {
        let packet = ip::packet(rest, frame.cut_short)?;
        let place = Place::new(frame.interface, header, frame.link_type == link::LINUX_COOKED_V1);
        match self.look_into(packet, Path::new(place, frame.time_ns)) {
            Verdict::LeftOut(reason) => return Err(reason),
            Verdict::Tunnel if !self.choices.keep_tunnel => {}
            verdict => self.queue.push(packet, verdict, None, frame.time_ns),
        }
        Ok(())
    }

    fn add_gtpu(&mut self, frame: &Frame, datagram: &[u8]) -> Result<(), LeftOut> {
        if frame.cut_short || datagram.is_empty() {
            return Err(LeftOut::Malformed);
        }
        if self.choices.keep_tunnel {
            self.check_tunnel(datagram)?;
            self.queue.push(datagram, Verdict::Tunnel, None, frame.time_ns);
        }
        self.unwrap(datagram, Carrier { ends: None, time_ns: frame.time_ns, is_copy: false });
        Ok(())
    }

    fn add_upper_pdu(&mut self, frame: &Frame, octets: &[u8]) -> Result<(), LeftOut> {
        let UpperPdu { dissector, direction, pdu } =
            UpperPdu::parse(octets).ok_or(LeftOut::Malformed)?;
        // The downlink of ueloop's own trace is replayed as it was, IP or not.
        let (sdu, container) = match (dissector, direction) {
            (upper_pdu::TMC | upper_pdu::TEXT, _) => return Err(LeftOut::Signalling),
            (_, Some(Direction::Uplink)) => return Err(LeftOut::Uplink),
            (_, Some(_)) if frame.cut_short => return Err(LeftOut::CutShort),
            (upper_pdu::GTP, Some(_)) => {
                let data = gtp::user_data(pdu, SessionType::Unstructured)?;
                self.check_tunnel(pdu)?;
                (data.octets, data.container)
            }
            (upper_pdu::IP | upper_pdu::DATA, Some(_)) if self.choices.needs_tunnel() => {
                return Err(LeftOut::NotTunnelled);
            }
            (upper_pdu::IP | upper_pdu::DATA, Some(_)) => (pdu, None),
            (upper_pdu::GTP, None) => return self.add_gtpu(frame, pdu),
            (upper_pdu::IP | "ipv6", None) => return self.add_ip(frame, &[], pdu),
            _ => {
                return Err(
                    link::radio_protocol(dissector, pdu).map_or(LeftOut::NotIp, LeftOut::Protocol)
                );
            }
        };
        if sdu.is_empty() {
            return Err(LeftOut::Malformed);
        }
        self.choices.selection.check_destination(sdu, self.choices.session)?;
        self.queue.push(sdu, Verdict::Sdu, container, frame.time_ns);
        Ok(())
    }

    /// Queues the SDUs of a UDP payload that is GTP-U, unless it is wanted whole.
    pub(super) fn unwrap(&mut self, datagram: &[u8], carrier: Carrier) {
        if self.choices.keep_tunnel {
            return;
        }
        if datagram.len() > MAX_DATAGRAM_OCTETS {
            return self.tally.leave_out(LeftOut::TooLarge, 1);
        }
        for (index, message) in gtp::messages(datagram).enumerate() {
            self.tally.further_messages += u64::from(index > 0);
            if let Err(reason) = self.add_message(message, carrier) {
                self.tally.leave_out(reason, 1);
            }
        }
    }

    /// Refuses a GTP-U message that is no G-PDU of the chosen tunnels.
    pub(super) fn check_tunnel(&mut self, message: &[u8]) -> Result<(), LeftOut> {
        if self.choices.selection.teids.is_empty() {
            return Ok(());
        }
        let teid = gtp::teid(message).ok_or(LeftOut::Signalling)?;
        let checked = self.choices.selection.check_teid(teid);
        self.tally.doubts.note_teid(teid, checked.is_ok());
        checked
    }

    fn add_message(&mut self, message: &[u8], carrier: Carrier) -> Result<(), LeftOut> {
        self.check_tunnel(message)?;
        let data = gtp::user_data(message, self.choices.session);
        self.tally.doubts.note_message(data.as_ref().map(|data| data.trimmed));
        let gtp::UserData { octets, teid, container, .. } = data?;
        if octets.is_empty() {
            return Err(LeftOut::Malformed);
        }
        self.choices.selection.check_destination(octets, self.choices.session)?;
        let Carrier { ends, time_ns, is_copy } = carrier;
        if let Some(tunnel) = ends.filter(|_| !is_copy).map(|ends| Place::of_tunnel(ends, teid))
            && self.hop_copies.is_copy_in_tunnel(octets, tunnel, time_ns)
        {
            if self.choices.dedup {
                return Err(LeftOut::Copy);
            }
            self.tally.doubts.hop_copies += 1;
        }
        self.tally.doubts.note_sdu(ends, container.is_some());
        self.queue.push(octets, Verdict::Sdu, container, time_ns);
        Ok(())
    }
}
