//! Test Mode Control inside another UE stack, whose own PDCP loops the SDUs in mode A.
//!
//! Run it with `cargo run -p ueloop-tmc --example own_stack`.

use std::error::Error;
use std::time::Instant;

use ueloop_tmc::hex::{self, Hex};
use ueloop_tmc::plan::Mode;
use ueloop_tmc::{Counters, DataPath, Drb, Event, Plan, Qfi, TestControl};

/// The stack's user plane. It has mode A alone, and says so.
#[derive(Default)]
struct Pdcp {
    mode: Mode,
}

impl Pdcp {
    fn looped(&self, drb: Drb, sdu: &[u8]) -> Option<Vec<u8>> {
        let Mode::Scale(drbs) = &self.mode else { return None };
        let size = drbs.get(&drb)?.map_or(sdu.len(), |size| size.octets().into());
        (size > 0).then(|| sdu.iter().copied().cycle().take(size).collect())
    }
}

impl DataPath for Pdcp {
    type Error = std::io::Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Self::Error> {
        if !matches!(plan.mode, Mode::Open | Mode::Scale(_)) {
            return Err(std::io::Error::other("this stack has only mode A"));
        }
        self.mode = plan.mode.clone();
        Ok(())
    }

    fn counters(&mut self) -> Result<Counters, Self::Error> {
        Err(std::io::Error::other("this stack counts nothing"))
    }

    fn end_marker(&mut self, _: Drb, _: Qfi) -> Result<(), Self::Error> {
        Err(std::io::Error::other("this stack has no SDAP"))
    }

    fn limits(&self) -> ueloop_tmc::Limits {
        ueloop_tmc::Limits::NONE
    }
}

/// Returns what the stack sends.
fn run() -> Result<Vec<String>, Box<dyn Error>> {
    let (mut tmc, mut pdcp, start) = (TestControl::new(), Pdcp::default(), Instant::now());
    let drb = Drb::nr(1)?;

    // NAS hands over each message whose protocol discriminator is 15. RRC reports its bearers.
    tmc.receive(&mut pdcp, start.elapsed(), &hex::parse("0f 84 00")?)?;
    tmc.add_drb(&mut pdcp, &drb.into())?;
    tmc.receive(&mut pdcp, start.elapsed(), &hex::parse("0f 80 00 03 00 40 20")?)?;

    let mut sent = Vec::new();
    while let Some(event) = tmc.next_event() {
        match event {
            Event::Tmc { message, octets } => {
                sent.push(format!("{} {}", Hex(&octets), message.name()))
            }
            other => eprintln!("{other:?}"),
        }
    }
    sent.extend(pdcp.looped(drb, &[1, 2, 3]).map(|sdu| format!("{} on {drb}", Hex(&sdu))));
    Ok(sent)
}

fn main() -> Result<(), Box<dyn Error>> {
    run()?.iter().for_each(|line| println!("{line}"));
    Ok(())
}

#[test]
fn the_stack_answers_and_loops() {
    let expected = [
        "0f85 ACTIVATE TEST MODE COMPLETE",
        "0f81 CLOSE UE TEST LOOP COMPLETE",
        "0102030102030102 on NR DRB 1",
    ];
    assert_eq!(run().unwrap(), expected);
}
