//! Traffic for each mode, with what TS 38.509 has the UE do with it.

use std::collections::BTreeMap;
use std::iter::repeat_with;
use std::time::Duration;

use fastrand::Rng;
use ueloop_abi::MAX_SDU_OCTETS;
use ueloop_driver::{Error, UplinkKind};
use ueloop_tmc::plan::{Context, ContextId, Mode, SidelinkForm, Target};
use ueloop_tmc::{
    DataPath, Drb, Flow, Layer2Id, MbsBearer, MrbId, PacketFilter, Qfi, SessionId, Source, Span,
    UplinkSize,
};

use crate::rig::{Rig, Sdu};

const FIRST_PORT: u16 = 5000;
/// The filter for each of so many ports names a flow of its own.
const PORTS: u16 = 32;

pub fn drb() -> Drb {
    Drb::nr(1).unwrap()
}

/// Mostly small sizes, so that records meet every alignment, but up to the largest.
fn any_size(rng: &mut Rng) -> usize {
    match rng.u32(..64) {
        0 => MAX_SDU_OCTETS - rng.usize(..9),
        1 => rng.usize(1..=MAX_SDU_OCTETS),
        2..12 => rng.usize(1..=1520),
        _ => rng.usize(1..=140),
    }
}

fn noise(rng: &mut Rng, size: usize) -> Vec<u8> {
    let mut octets = vec![0; size];
    rng.fill(&mut octets);
    octets
}

/// Closes a mode A loop that returns SDUs as they are, and makes some of one size.
pub fn plain(rig: &mut Rig, count: usize, size: usize) -> Result<Vec<Sdu>, Error> {
    rig.plan.drbs = [(drb(), ContextId::EPS)].into();
    rig.close(Mode::Scale([(drb(), None)].into()))?;
    let sdu = |octets: Vec<u8>| Sdu {
        source: drb().into(),
        returns: Some((UplinkKind::Looped { drb: drb(), qfi: None }, octets.clone())),
        octets,
    };
    Ok(repeat_with(|| sdu(noise(&mut rig.rng, size))).take(count).collect())
}

/// Closes a mode A loop over DRBs that pass, discard, cut and repeat, and makes SDUs for it.
pub fn scaled(rig: &mut Rig, count: usize) -> Result<Vec<Sdu>, Error> {
    let rng = &mut rig.rng;
    let mut drbs: Vec<_> = (0..64).map(Drb::from_index).collect();
    rng.shuffle(&mut drbs);
    let sizes = [
        None,
        None,
        None,
        Some(0),
        Some(rng.u32(1..9)),
        Some(rng.u32(1..200)),
        Some(rng.u32(1..=1520)),
    ];
    let sizes = sizes.map(|size| size.map(|size| UplinkSize::from_octets(size).unwrap()));
    let looped: BTreeMap<_, _> = drbs.iter().copied().zip(sizes).collect();
    // One more is established but not looped, and one more than that is not established.
    rig.plan.drbs = drbs[..=sizes.len()].iter().map(|&drb| (drb, ContextId::EPS)).collect();
    let sdus = repeat_with(|| {
        let drb = drbs[rng.usize(..sizes.len() + 2)];
        let qfi = rng.bool().then(|| Qfi::from_low_bits(rng.u8(..)));
        let size = any_size(rng);
        let octets = noise(rng, size);
        let uplink_size = looped.get(&drb).map_or(0, |to| to.map_or(size, |to| to.octets().into()));
        let uplink = octets.iter().copied().cycle().take(uplink_size).collect();
        let returns = (uplink_size > 0).then_some((UplinkKind::Looped { drb, qfi }, uplink));
        Sdu { source: Source::Drb { drb, qfi, rdi: false, rqi: false }, octets, returns }
    });
    let sdus = sdus.take(count).collect();
    rig.close(Mode::Scale(looped))?;
    Ok(sdus)
}

/// Closes a mode B loop with a filter for each of 32 UDP ports, and makes SDUs for it.
pub fn classified(rig: &mut Rig, count: usize, delay: Duration) -> Result<Vec<Sdu>, Error> {
    let route = |index: u16| {
        (Drb::from_index(32 + index as u8 % 3), Flow::Qos(Qfi::from_low_bits(index as u8 + 1)))
    };
    let target = |index| Target::new(route(index).1, Some(route(index).0));
    let mut context = Context::default();
    context.ready = true;
    context.fallback = Some(target(PORTS));
    for index in 0..PORTS {
        let mut filter = PacketFilter::default();
        filter.protocol = Some(17);
        filter.remote_ports = Some(Span::single(FIRST_PORT + index));
        context.filters.push((filter, target(index)));
    }
    let session = ContextId::from(SessionId::MIN);
    rig.plan.contexts = [(session, context)].into();
    rig.plan.drbs = (0..3).map(|index| (route(index).0, session)).collect();
    rig.close(Mode::Classify { delay })?;

    let rng = &mut rig.rng;
    let sdus = repeat_with(|| {
        let size = any_size(rng);
        let mut octets = noise(rng, size);
        let mut index = rng.u16(..=PORTS);
        // IPv4, IPv6, and IPv6 with a hop-by-hop header.
        let headers: [(&[(usize, u8)], usize); 3] = [
            (&[(0, 0x45), (6, 0), (7, 0), (9, 17)], 20),
            (&[(0, 0x60), (6, 17)], 40),
            (&[(0, 0x60), (6, 0), (40, 17), (41, 2)], 64),
        ];
        let (fields, udp) = headers[rng.usize(..3)];
        if size >= udp + 4 {
            fields.iter().for_each(|&(at, value)| octets[at] = value);
            octets[udp + 2..udp + 4].copy_from_slice(&(FIRST_PORT + index).to_be_bytes());
        } else {
            (octets[0], index) = (0, PORTS);
        }
        let (to, flow) = route(index);
        let returns = Some((UplinkKind::Routed { drb: to, flow }, octets.clone()));
        Sdu { source: drb().into(), octets, returns }
    });
    Ok(sdus.take(count).collect())
}

fn mrb(id: u16) -> MbsBearer {
    MbsBearer::Multicast(MrbId::new(id).unwrap())
}

/// Closes a mode C loop, and makes SDUs of one size that it counts.
pub fn counted(rig: &mut Rig, count: usize, size: usize) -> Result<Vec<Sdu>, Error> {
    rig.plan.mrbs = [mrb(7), mrb(8)].into();
    rig.close(Mode::CountMbs(mrb(7)))?;
    let sdu = || Sdu { source: mrb(7).into(), octets: vec![0; size], returns: None };
    Ok(repeat_with(sdu).take(count).collect())
}

fn count_mbs(rig: &mut Rig, count: usize) -> Result<(), Error> {
    let mut sdus = counted(rig, count, 1)?;
    for sdu in &mut sdus {
        (sdu.source, sdu.octets) =
            (mrb(rig.rng.u16(7..10)).into(), vec![0; any_size(&mut rig.rng)]);
    }
    rig.send(&sdus)?;
    let due = sdus.iter().filter(|sdu| sdu.source == mrb(7).into()).count();
    assert_eq!(rig.card.control.counters()?.mbs as usize, due);
    rig.drain()
}

fn count_sidelink(rig: &mut Rig, count: usize) -> Result<(), Error> {
    let ids = [0x00_0001, 0x80_0001, 0xab_cdef, 0x12_3456].map(|id| Layer2Id::new(id).unwrap());
    rig.close(Mode::CountSidelink { ids: ids[..3].to_vec(), form: SidelinkForm::LteV2x })?;
    let mut due = [[0; 4]; 3];
    let sdus = repeat_with(|| {
        let (channel, index) = (rig.rng.usize(..3), rig.rng.usize(..4));
        // In V2X every PSCCH block goes to the last counter.
        due[channel][if channel == 0 { 3 } else { index }] += 1;
        let id = ids[index];
        let source = [Source::Pscch(Some(id)), Source::Stch(id), Source::Pssch(id)][channel];
        Sdu { source, octets: vec![0; rig.rng.usize(1..70)], returns: None }
    });
    let sdus: Vec<_> = sdus.take(count).collect();
    rig.send(&sdus)?;
    let counters = rig.card.control.counters()?;
    assert_eq!([counters.pscch, counters.stch, counters.pssch], due);
    rig.drain()
}

/// Runs so many SDUs through each of modes A, B, C and E.
pub fn every_mode(rig: &mut Rig, count: usize) -> Result<(), Error> {
    let sdus = scaled(rig, count)?;
    rig.exchange(&sdus)?;
    let sdus = classified(rig, count, Duration::ZERO)?;
    rig.exchange(&sdus)?;
    count_mbs(rig, count)?;
    count_sidelink(rig, count)
}
