//! The logic of c6199fd leaves holding and the order of steps to the driver, for 1,024 UEs.

use std::thread;
use std::time::{Duration, Instant};

use ueloop::tmc::words::to_octets;
use ueloop::{Drb, Error, Options, Qfi, Rat, Received, Ue, UeId};

use crate::release::{C6199FD, on_verilator, play};

const DRB: Drb = Drb::from_index(0x20);
const MS: Duration = Duration::from_millis(1);

/// A card on which each range of UEs has `DRB` and has closed its loop.
fn closed(options: &Options, loops: &[(&str, &str)]) -> Ue {
    let mut ue = on_verilator(options);
    for (ues, setup) in loops {
        let mode = setup.split(' ').next().unwrap();
        play(&mut ue, &format!("ue {ues}\ndrb add 1\ntmc activate {mode}\ntmc close {setup}"));
    }
    ue
}

#[test]
#[ignore = "needs Verilator"]
fn every_ue_holds_its_own_sdus_for_its_own_delay() {
    let delays = [("0-511", "mode=b delay=255"), ("512-1023", "mode=b delay=1")];
    let mut ue = closed(&C6199FD.logic(), &delays);
    let (sent, mut batch) = (ue.now(), ue.batch(DRB).unwrap());
    for round in 0..2 {
        let fill = |to: UeId, sdu: &mut [u8]| sdu.copy_from_slice(&[to.0 as u8, round]);
        assert_eq!(batch.write_for_ues(2, (0..1024).map(UeId), fill).unwrap(), 1024);
    }
    batch.post().unwrap();

    let mut returned = [0; 1024];
    let waited = ue.wait(255_010 * MS, |event| {
        let delay = if event.ue.0 < 512 { 255_000 * MS } else { 1000 * MS };
        assert!((delay..=delay + 2 * MS).contains(&(event.time - sent)), "{event}");
        let count = &mut returned[usize::from(event.ue.0)];
        assert_eq!(event.uplink().unwrap(), [event.ue.0 as u8, *count]);
        *count += 1;
    });
    waited.unwrap();
    assert_eq!(returned, [2; 1024]);
}

#[test]
#[ignore = "needs Verilator"]
fn a_ue_whose_share_is_full_holds_up_no_other() {
    let options = C6199FD.logic().hold_share(10_080);
    let mut ue = closed(&options, &[("1-2", "mode=b delay=1"), ("3", "mode=a")]);
    play(&mut ue, "ue 1-3\ndl drb=1 size=1000 count=10");
    ue.select(UeId(1)).unwrap();
    assert!(matches!(ue.send(DRB, &[0; 1000]), Err(Error::Full)));
    play(
        &mut ue,
        "ue 3
         dl drb=1 size=1000 count=99
         expect account ul=109 held=20
         ue 1
         tmc open
         expect drop reason=loop-opened count=10
         ue 2
         expect ul size=1000 pattern count=10
         expect account ul=119 held=0 dropped=10",
    );
}

#[test]
#[ignore = "needs Verilator"]
fn each_ue_has_its_own_filters_counters_and_drops() {
    let loops = [("0-1", "mode=b"), ("1022-1023", "mode=e monitor=5")];
    play(
        &mut closed(&C6199FD.logic(), &loops),
        "ue 0
         session 1 qos-rules=0100082131035013c40a05   # QFI 5 for remote port 5060 alone
         ue 1
         session 1 qos-rules=0100082131035013c50a06   # QFI 6 for 5061
         ue 0-1
         dl drb=1 udp=10.0.0.1:9,10.0.0.2:5060 count=3
         dl drb=1 udp=10.0.0.1:9,10.0.0.2:5061 count=4
         ue 0
         expect ul qfi=5 count=3
         expect drop reason=no-rule count=4
         ue 1
         expect ul qfi=6 count=4
         expect drop reason=no-rule count=3

         ue 1022-1023
         dl stch=5 size=9 count=300
         ue 1023
         dl stch=5 size=9
         dl drb=1 size=9 count=2
         expect drop reason=not-in-loop count=2
         tmc sidelink-counter
         expect tmc sidelink-counter-response pscch=0,0 stch=301,0 pssch=0,0
         ue 1022
         tmc sidelink-counter
         expect tmc sidelink-counter-response pscch=0,0 stch=300,0 pssch=0,0
         expect ue-account dl=300 counted=300
         expect account dl=617 ul=7 counted=601 dropped=9",
    );
}

/// The steps only move a flow to another DRB and back, or hold it a while, so every SDU must return.
#[test]
#[ignore = "needs Verilator"]
fn steps_from_another_thread_lose_and_reorder_nothing() {
    const UES: u16 = 4;
    const SDUS: u32 = 8000;
    let mut ue = closed(&C6199FD.logic().rings(1 << 14, 1 << 14), &[("0-3", "mode=b")]);
    play(&mut ue, "ue 0-3\ndrb add 2");
    let (mut sender, mut receiver, mut controller) = ue.split();
    let deadline = Instant::now() + Duration::from_secs(300);
    thread::scope(|scope| {
        scope.spawn(|| {
            for number in 0..SDUS {
                let to = UeId(number as u16 % UES);
                while let Err(error) = sender.send(to, DRB, &[number.to_be_bytes(); 9].concat()) {
                    assert!(matches!(error, Error::Full) && Instant::now() < deadline, "{error}");
                    sender.wait_for_room(to, 36, 5 * MS).unwrap();
                }
            }
        });
        let reading = scope.spawn(|| {
            let mut next = [0, 1, 2, 3];
            while next.iter().any(|number| *number < SDUS) {
                assert!(Instant::now() < deadline, "nothing returns after {next:?}");
                receiver.wait(5 * MS).unwrap();
                if let Some(Received::Uplink(mut uplink)) = receiver.receive().unwrap() {
                    for sdu in uplink.iter() {
                        let number = &mut next[usize::from(sdu.ue().0)];
                        assert_eq!(sdu.octets(), [number.to_be_bytes(); 9].concat());
                        *number += u32::from(UES);
                    }
                }
            }
        });
        let (drbs, flow) = ([Drb::nr(2).unwrap(), DRB], [Qfi::new(1).unwrap()]);
        for round in (0..600).take_while(|_| !reading.is_finished()) {
            let mut its = controller.ue(UeId(round % 3)).unwrap();
            its.map_flows(drbs[usize::from(round / 3 % 2)], &flow).unwrap();
            if round % 5 == 0 {
                its.rrc_suspend().and_then(|()| its.rrc_resume()).unwrap();
                its.tmc(&to_octets("activate mode=b", Rat::Nr).unwrap()).unwrap();
            }
            thread::yield_now();
        }
    });
    let account = controller.account();
    assert_eq!((account.dl, account.ul, account.held), (SDUS.into(), SDUS.into(), 0));
}
