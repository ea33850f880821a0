//! Asks tshark about a set of packets.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::Command;

use tempfile::NamedTempFile;
use ueloop::tmc::plan::SessionType;

pub struct Tshark {
    file: NamedTempFile,
    packets: usize,
}

impl Tshark {
    /// Packet `n` is stamped `n` seconds and a half, but the first 0, from which intervals count.
    pub fn new(session_type: SessionType, packets: &[Vec<u8>]) -> Self {
        let link_type = if session_type == SessionType::Ethernet { 1 } else { 101 };
        let words =
            |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
        let mut octets = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, link_type]);
        for (second, packet) in (0..).zip(packets) {
            let length = packet.len() as u32;
            octets.extend(words(&[second, second.min(1) * 500_000, length, length]));
            octets.extend(packet);
        }
        let mut file = NamedTempFile::new().unwrap();
        file.write_all(&octets).unwrap();
        Self { file, packets: packets.len() }
    }

    fn run(&self, arguments: &[&str]) -> String {
        let mut tshark = Command::new("tshark");
        // A filter sees each packet by itself.
        tshark.args(["-n", "-o", "ip.defragment:FALSE", "-o", "ipv6.defragment:FALSE"]);
        let output = tshark.arg("-r").arg(self.file.path()).args(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// For each packet, the first value of those of these fields that it has.
    pub fn fields(&self, names: &[&'static str]) -> Vec<BTreeMap<&'static str, String>> {
        let mut arguments = vec!["-T", "fields", "-E", "occurrence=f"];
        arguments.extend(names.iter().flat_map(|name| ["-e", name]));
        let row = |line: &str| {
            let cells = names.iter().copied().zip(line.split('\t').map(str::to_owned));
            cells.filter(|(_, value)| !value.is_empty()).collect()
        };
        self.run(&arguments).lines().map(row).collect()
    }

    /// For each packet, whether each display filter selects it. One run answers for all: its
    /// statistics have a row for each second, and two columns for each filter.
    pub fn select(&self, filters: &[String]) -> Vec<Vec<bool>> {
        let table = self.run(&["-q", "-z", &format!("io,stat,1,{}", filters.join(","))]);
        let row = |line: &str| {
            let frames = line.split('|').skip(2).step_by(2).take(filters.len());
            frames.map(|count| count.trim().parse::<u32>().unwrap() == 1).collect::<Vec<_>>()
        };
        let rows: Vec<_> = table.lines().filter(|line| line.contains("<>")).map(row).collect();
        assert!(rows.len() == self.packets && rows.iter().all(|row| row.len() == filters.len()));
        rows
    }
}
