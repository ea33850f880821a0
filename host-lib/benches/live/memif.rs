//! testpmd sends over memif, in turns to ueloop and to a second testpmd that swaps MAC addresses.

use std::path::Path;
use std::time::Instant;

use etherparse::PacketBuilder;

use crate::tools::{Testpmd, Tools};
use crate::{Cpus, Outcome, ROUND, Server, g_pdu, pin};

/// A pcap file with one burst of Ethernet frames.
fn capture(size: usize) -> Outcome<Vec<u8>> {
    let (link, mut frame) = (PacketBuilder::ethernet2([2; 6], [4; 6]), Vec::new());
    link.ipv4([2; 4], [4; 4], 64).udp(2152, 2152).write(&mut frame, &g_pdu(size)?)?;
    let head = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 1].map(u32::to_le_bytes);
    let record = [0, 0, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes);
    Ok([head.as_flattened(), &[record.as_flattened(), &frame].concat().repeat(32)].concat())
}

/// Frames a second that come back.
fn round(client: &mut Testpmd) -> f64 {
    client.run("start");
    std::thread::sleep(ROUND / 3);
    let (before, start) = (client.count(1, "RX-packets"), Instant::now());
    std::thread::sleep(ROUND);
    let rate = (client.count(1, "RX-packets") - before) as f64 / start.elapsed().as_secs_f64();
    client.run("stop");
    rate
}

pub fn compare(size: usize, cpus: Cpus) -> Outcome<()> {
    let (tools, folder) = (Tools::dpdk()?, tempfile::tempdir()?);
    let [file, theirs, ours] = ["dl.pcap", "theirs", "ours"].map(|name| folder.path().join(name));
    std::fs::write(&file, capture(size)?)?;
    let start = |cpu: usize, devices: &[String]| -> Outcome<Testpmd> {
        pin(cpu)?;
        Ok(Testpmd::start(&tools, &tempfile::tempdir_in(&folder)?.keep(), cpu, devices))
    };
    let client_of = |socket: &Path| -> Outcome<Testpmd> {
        let source = format!("net_pcap0,rx_pcap={},infinite_rx=1", file.display());
        let mut client = start(cpus.client, &[source, Testpmd::memif("client", socket)])?;
        client.await_link(1);
        Ok(client)
    };
    let mut swapper = start(cpus.server, &[Testpmd::memif("server", &theirs)])?;
    swapper.run("set fwd macswap");
    let _ueloop = Server::ueloop(&["--memif", ours.to_str().ok_or("no path")?], cpus)?;
    let (mut their_client, mut our_client) = (client_of(&theirs)?, client_of(&ours)?);
    crate::compare("testpmd, memif", size, || {
        swapper.run("start");
        let other = round(&mut their_client);
        swapper.run("stop");
        Ok([other, round(&mut our_client)])
    })
}
