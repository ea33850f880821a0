//! The records that the benches post and expect.

use std::fmt;

use ueloop_abi::v2::{self, Command, Report, ShortRecord};
use ueloop_abi::{DropReason, Kind, RecordHeader, Route};

/// A record of either ring. A command or a report has no SDU.
#[derive(Clone, PartialEq)]
pub struct Record {
    pub header: RecordHeader,
    pub sdu: Vec<u8>,
}

impl Record {
    pub fn new(kind: Kind, address: u32, sdu: Vec<u8>) -> Self {
        Self { header: RecordHeader::new(kind, address, sdu.len() as u16), sdu }
    }

    pub fn short(code: u8, data: u32) -> Self {
        Self { header: bytemuck::cast(ShortRecord::new(code, 0, data)), sdu: Vec::new() }
    }

    pub fn is_short(&self) -> bool {
        self.header.kind & ShortRecord::MARK != 0
    }

    pub fn is_parked(&self) -> bool {
        !self.is_short() && self.route().flags & v2::PARKED != 0
    }

    pub fn ue(&self) -> usize {
        self.header.ue_index().into()
    }

    pub fn route(&self) -> Route {
        Route::from_address(self.header.address)
    }

    /// The same record for this UE.
    pub fn of(&self, ue: usize) -> Self {
        Self { header: self.header.for_ue(ue as u16), sdu: self.sdu.clone() }
    }

    pub fn on(&self, route: Route) -> Self {
        let header = RecordHeader { address: route.to_address(), ..self.header };
        Self { header, sdu: self.sdu.clone() }
    }

    /// The SDU as it is parked with these flags, if it leaves on the context that it came in.
    pub fn parked(&self, flags: u8) -> Self {
        self.parked_for(self.route().context & 15, flags)
    }

    pub fn parked_for(&self, leaves_on: u8, flags: u8) -> Self {
        let context = leaves_on << 4 | self.route().context & 15;
        self.on(Route { context, flags: v2::PARKED | flags, ..self.route() })
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let RecordHeader { length, kind, address, .. } = self.header;
        write!(out, "UE {}: ", self.ue())?;
        if self.is_short() {
            return write!(out, "code {length} with {address:#x}");
        }
        let start = &self.sdu[..self.sdu.len().min(8)];
        write!(out, "kind {} at {address:#x}, {length} octets {start:x?}", kind & 15)
    }
}

/// Its octets depend on its length.
pub fn noise(kind: Kind, address: u32, length: usize) -> Record {
    let mut random = fastrand::Rng::with_seed(length as u64);
    Record::new(kind, address, (0..length).map(|_| random.u8(..)).collect())
}

pub fn sdu(length: usize) -> Record {
    noise(Kind::Drb, 0, length)
}

pub fn in_context(context: u8) -> Route {
    Route { context, ..Route::default() }
}

/// An SDU that is no IP packet, and so leaves on the context that it came in.
pub fn numbered(context: u8, number: u32) -> Record {
    Record::new(Kind::Drb, in_context(context).to_address(), number.to_be_bytes().to_vec())
}

/// An IPv4 packet from 10.0.0.`host`, with ports of 0.
pub fn ipv4(protocol: u8, host: u8) -> Record {
    let mut packet = vec![0; 24];
    (packet[0], packet[9], packet[12], packet[15]) = (0x45, protocol, 10, host);
    Record::new(Kind::Drb, 0, packet)
}

pub fn command(command: Command, data: u32) -> Record {
    Record::short(command as u8, data)
}

pub fn entry(index: usize, value: u32) -> Record {
    Record::short(Command::Table as u8 + index as u8, value)
}

/// Stages a filter or a session address.
pub fn staged(entry: impl bytemuck::Pod) -> Vec<Record> {
    bytemuck::cast_slice(&[entry]).iter().map(|word| command(Command::Stage, *word)).collect()
}

pub fn report(report: Report, data: u32) -> Record {
    Record::short(report as u8, data)
}

pub fn hold(data: u32) -> Record {
    report(Report::Hold, data)
}

pub fn dropped(reason: DropReason) -> Record {
    Record::short(reason as u8, 0)
}
