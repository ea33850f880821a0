//! Streams SDUs through mode A at the card's full rate, and checks each one that returns.
//!
//! `cargo run --release --example stream -- [CARD] [SDUS] [OCTETS]`

use std::error::Error;
use std::time::{Duration, Instant};

use ueloop::{Card, CardKind, Drb, Options};

/// Enough to keep the link busy, and little enough to stay in the CPU's cache.
const OCTETS_IN_FLIGHT: u64 = 256 << 10;

fn main() -> Result<(), Box<dyn Error>> {
    let argument = |index, default: &str| std::env::args().nth(index).unwrap_or(default.into());
    let kind: CardKind = argument(1, "sim").parse()?;
    let sdus: u64 = argument(2, "2000").parse()?;
    let octets: usize = argument(3, "1500").parse()?;

    let mut ue = Card::open(kind, &Options::default())?.into_ue();
    let drb = Drb::nr(1)?;
    ue.add_drb(drb)?;
    ue.tmc(&[0x0f, 0x84, 0x00])?; // ACTIVATE TEST MODE
    ue.tmc(&[0x0f, 0x80, 0x00, 0x00])?; // CLOSE UE TEST LOOP: mode A, no scaling
    ue.drain(|event| println!("{event}"))?;

    let window = OCTETS_IN_FLIGHT / (octets as u64 + 8) + 1;
    let (card_start, wall_start) = (ue.now(), Instant::now());
    let (mut sent, mut returned, mut wrong) = (0, 0, 0);
    while returned < sdus {
        // Each SDU is written once, straight into the ring that the card reads.
        let mut batch = ue.batch(drb)?;
        while sent < sdus.min(returned + window)
            && let Some(place) = batch.reserve(octets)?
        {
            place.fill(sent as u8);
            sent += 1;
        }
        batch.post()?;

        // Each is read where the card wrote it.
        ue.wait_for_card(Duration::from_millis(1))?;
        ue.poll(|event| {
            let Some(sdu) = event.uplink() else { return };
            let difference = sdu.iter().fold(0, |bits, octet| bits | (octet ^ returned as u8));
            wrong += u64::from(sdu.len() != octets || difference != 0);
            returned += 1;
        })?;
    }

    let (time, clock) = match kind {
        CardKind::Model | CardKind::Pci(_) => (wall_start.elapsed(), "wall"),
        _ => (ue.now() - card_start, "simulated"),
    };
    let gbps = 8.0 * sdus as f64 * octets as f64 / time.as_nanos() as f64;
    println!("{}; {gbps:.1} Gb/s each way in {clock} time", ue.account());
    if wrong > 0 { Err(format!("{wrong} SDUs returned changed").into()) } else { Ok(()) }
}
