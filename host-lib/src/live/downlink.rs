//! Takes a batch of datagrams through the loop.

use std::net::SocketAddr;

use super::outputs::Outputs;
use super::udp::Inbox;
use crate::{Error, Source, Ue};

struct Arrival<'a> {
    sender: SocketAddr,
    source: Source,
    sdu: &'a [u8],
}

/// An uplink SDU does not say whose it was, so one sender's SDUs are back before the next one's
/// are posted.
pub fn loop_datagrams(ue: &mut Ue, inbox: &Inbox, outputs: &mut Outputs) -> Result<(), Error> {
    let arrive = |(sender, datagram)| {
        let (source, sdu) = outputs.tunnels.receive(sender, datagram)?;
        Some(Arrival { sender, source, sdu })
    };
    let arrivals: Vec<_> = inbox.datagrams().filter_map(arrive).collect();
    for of_one_sender in arrivals.chunk_by(|a, b| a.sender == b.sender) {
        outputs.tunnels.forget_senders_if_idle(ue);
        for run in of_one_sender.chunk_by(|a, b| a.source == b.source) {
            post(ue, run, outputs)?;
        }
        ue.drain(|event| outputs.unprompted(event))?;
    }
    Ok(())
}

fn post(ue: &mut Ue, run: &[Arrival], outputs: &mut Outputs) -> Result<(), Error> {
    let (now, Arrival { sender, source, .. }) = (ue.now(), &run[0]);
    outputs.tunnels.note_sender(*source, Some(*sender));
    let mut batch = ue.batch(*source)?;
    for Arrival { sdu, .. } in run {
        if batch.push(sdu)? {
            outputs.watcher.downlink(now, *source, sdu);
        } else {
            // Mode B holds a full ring, and UDP cannot push back.
            outputs.tunnels.count_no_room();
        }
    }
    batch.post()
}
