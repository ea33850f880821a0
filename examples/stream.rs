//! Streams SDUs through mode A on two threads, and checks each one that returns.
//!
//! `cargo run --release --example stream -- [CARD] [SDUS] [OCTETS]`

use std::time::{Duration, Instant};

use ueloop::{Card, CardKind, Drb, Error, Options, Received, Receiver, Sender, UeId};

const UE: UeId = UeId::FIRST;
const PATIENCE: Duration = Duration::from_secs(10);
const BATCH_SDUS: u64 = 1024;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |index, default: &str| std::env::args().nth(index).unwrap_or(default.into());
    let kind: CardKind = argument(1, "sim").parse()?;
    let sdus: u64 = argument(2, "2000").parse()?;
    let octets: usize = argument(3, "1500").parse()?;

    // Nothing is held here, and rings this small stay in the CPU's cache.
    let options = Options::default().rings(2 << 20, 2 << 20);
    let (sender, receiver, mut controller) = Card::open(kind, &options)?.split();
    let drb = Drb::nr(1)?;
    let mut ue = controller.ue(UE)?;
    ue.add_drb(drb)?;
    ue.tmc(&[0x0f, 0x84, 0x00])?; // ACTIVATE TEST MODE
    ue.tmc(&[0x0f, 0x80, 0x00, 0x00])?; // CLOSE UE TEST LOOP: mode A, no scaling

    let start = Instant::now();
    let posting = std::thread::spawn(move || post(sender, drb, sdus, octets));
    let right = read(receiver, sdus, octets)?;
    let mpps = sdus as f64 / start.elapsed().as_secs_f64() / 1e6;
    posting.join().map_err(|_| "the posting thread panicked")??;

    println!("{}; {mpps:.2} Mpps in wall time", controller.account());
    if right < sdus { Err(format!("only {right} SDUs returned unchanged").into()) } else { Ok(()) }
}

/// Each SDU is written once, straight into the ring that the card reads.
fn post(mut sender: Sender, drb: Drb, sdus: u64, octets: usize) -> Result<(), Error> {
    let mut sent = 0;
    while sent < sdus && sender.wait_for_room(UE, octets, PATIENCE)? {
        let (count, mut batch) = (BATCH_SDUS.min(sdus - sent), sender.batch(UE, drb)?);
        batch.write_many(octets, count as usize, |place| {
            place.fill(sent as u8);
            sent += 1;
        })?;
        batch.post()?;
    }
    Ok(())
}

fn is_filled_with(sdu: &[u8], value: u8) -> bool {
    sdu[0] == value && sdu[1..] == sdu[..sdu.len() - 1]
}

/// Each is read where the card wrote it. Says how many were right.
fn read(mut receiver: Receiver, sdus: u64, octets: usize) -> Result<u64, Error> {
    let (mut returned, mut right) = (0, 0);
    while returned < sdus && receiver.wait(PATIENCE)? {
        match receiver.receive()? {
            Some(Received::Uplink(mut uplink)) => uplink.iter().for_each(|sdu| {
                let sdu = sdu.octets();
                right += u64::from(sdu.len() == octets && is_filled_with(sdu, returned as u8));
                returned += 1;
            }),
            Some(Received::Event(event)) => println!("{event}"),
            None => {}
        }
    }
    Ok(right)
}
