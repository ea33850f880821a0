//! What one lap of the self-test tries.

use ueloop_abi::table::{self, Filter, SessionAddress, check};
use ueloop_abi::{DropReason, Kind, Mode, RecordHeader, Route, reg};

use super::script::{Fate, Script, Sdu};

/// Octets of noise at the start of the pool, from which SDUs are cut.
const NOISE_OCTETS: usize = 4096;
const DELAY_MS: usize = 3;
const SESSION: u8 = 1;
/// Where the IPv4 packets arrive, though their source is the address of the other session.
const OTHER_SESSION: u8 = 2;
const UE_ADDRESS: [u8; 4] = [198, 51, 100, 1];
const UDP: u8 = 17;
const TCP: u8 = 6;
const HOP_BY_HOP: u8 = 0;

pub(super) fn script() -> Script {
    let mut script = Script::new();
    let mut state = 0x8509_u32;
    script.pool.resize_with(NOISE_OCTETS, || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    });
    script.exchange(&[noise(on_drb(1, 40), 0, Fate::Dropped(DropReason::NoLoop))]);
    mode_a(&mut script);
    mode_b(&mut script);
    mode_c(&mut script);
    script.finish()
}

fn on_drb(drb: u8, length: u16) -> RecordHeader {
    RecordHeader::new(
        Kind::Drb,
        Route { drb, context: SESSION, ..Route::default() }.to_address(),
        length,
    )
}

/// An SDU of noise, which differs with `serial`.
fn noise(header: RecordHeader, serial: usize, fate: Fate) -> Sdu {
    Sdu { header, start: serial * 211 % (NOISE_OCTETS - usize::from(header.length)), fate }
}

/// Returns SDUs whole, cut and repeated, and enough of them to go round both stores.
fn mode_a(script: &mut Script) {
    const LENGTHS: [u16; 16] =
        [1, 3, 7, 8, 31, 56, 63, 64, 65, 129, 577, 1500, 2047, 3001, 3500, 4000];
    const UPLINK_SIZES: [Option<u16>; 5] = [None, Some(1520), Some(100), Some(13), None];
    const SILENT_DRB: u8 = 40;
    const OPEN_DRB: u8 = 41;

    let entry = |drb: u8| reg::DRB_TABLE + 4 * u32::from(drb);
    for (drb, size) in (0..).zip(UPLINK_SIZES) {
        script.write(entry(drb), size.map_or(table::DRB_PASS, table::drb_scaled));
    }
    script.write(entry(SILENT_DRB), table::drb_scaled(0));
    script.write(entry(OPEN_DRB), table::DRB_OPEN);
    script.write(reg::MODE, Mode::Scale as u32);

    // Over the batches, each length meets each DRB.
    for turn in 0..UPLINK_SIZES.len() {
        let sdu = |(index, length): (usize, u16)| {
            let drb = (index + turn) % UPLINK_SIZES.len();
            let returned = on_drb(drb as u8, UPLINK_SIZES[drb].unwrap_or(length));
            noise(on_drb(drb as u8, length), index + LENGTHS.len() * turn, Fate::Returned(returned))
        };
        script.exchange(&LENGTHS.into_iter().enumerate().map(sdu).collect::<Vec<_>>());
    }
    let mut stray = on_drb(0, 9);
    stray.kind |= RecordHeader::NO_BEARER;
    script.exchange(&[
        noise(on_drb(SILENT_DRB, 20), 1, Fate::Dropped(DropReason::UplinkSizeZero)),
        noise(on_drb(OPEN_DRB, 70), 2, Fate::Dropped(DropReason::NotInLoop)),
        noise(stray, 3, Fate::Dropped(DropReason::NoBearer)),
        noise(on_drb(0, 3900), 4, Fate::Returned(on_drb(0, 3900))),
        noise(on_drb(4, 3333), 5, Fate::Returned(on_drb(4, 3333))),
        noise(on_drb(0, 4001), 6, Fate::Returned(on_drb(0, 4001))),
    ]);
}

/// Holds a batch for the delay, then routes it by two filters that overlap.
fn mode_b(script: &mut Script) {
    let flags = Route::HAS_FLOW | Route::CLASSIFIED;
    let routes = [(33, 5), (34, 9)].map(|(drb, flow)| Route { drb, flow, context: SESSION, flags });
    let udp_5060_to_5061 = Filter {
        checks: check::IP | check::PROTOCOL | check::PORTS,
        protocol: UDP,
        source_ports: [0, u16::MAX],
        destination_ports: [5060, 5061],
        ..Filter::default()
    };
    let to_192_0_2_0_slash_24 = Filter {
        checks: check::IPV4,
        destination: [0xc000_0200, 0, 0, 0],
        destination_mask: [0xffff_ff00, 0, 0, 0],
        ..Filter::default()
    };
    for (index, filter) in (0..).zip([udp_5060_to_5061, to_192_0_2_0_slash_24]) {
        let words: [u32; 32] = bytemuck::cast(Filter { context: SESSION.into(), ..filter });
        words.into_iter().for_each(|word| script.write(reg::STAGE, word));
        script.write(reg::FILTER_COMMIT, index);
        script.write(reg::ACTIONS + 4 * index, table::action_route(routes[index as usize]));
    }
    let address = [u32::from_be_bytes(UE_ADDRESS), 0, 0, 0];
    let words: [u32; 5] =
        bytemuck::cast(SessionAddress { address, context: SESSION.into(), ipv6: 0 });
    words.into_iter().for_each(|word| script.write(reg::STAGE, word));
    script.write(reg::ADDRESS_COMMIT, 1);
    script.write(reg::ADDRESS_ENABLE, 0b10);
    let fallback = table::FILTERS as u32 + u32::from(SESSION);
    script.write(reg::ACTIONS + 4 * fallback, table::ACTION_NO_RULE);
    script.write(reg::FILTER_ENABLE, 0b11);
    script.write(reg::CONTEXT_READY, 1 << SESSION | 1 << OTHER_SESSION);
    script.write(reg::DELAY_MS, DELAY_MS as u32);
    script.write(reg::MODE, Mode::Classify as u32);

    let options = [UDP, 0, 1, 4, 0, 0, 0, 0];
    let packets = [
        (ipv4(UDP, [192, 0, 2, 7]), 5060, Some(0)),
        (ipv4(UDP, [192, 0, 2, 7]), 5062, Some(1)),
        (ipv4(TCP, [192, 0, 2, 255]), 5060, Some(1)),
        (ipv4(UDP, [192, 0, 3, 7]), 5059, None),
        (ipv6(UDP), 5061, Some(0)),
        (ipv6(TCP), 5061, None),
        ([ipv6(HOP_BY_HOP), options.to_vec()].concat(), 5060, Some(0)),
    ];
    let batch = packets.map(|(headers, port, filter): (_, u16, Option<usize>)| {
        let payload = &script.pool[..usize::from(port % 50)];
        let packet = [&headers[..], &[0xc0, 0], &port.to_be_bytes(), payload].concat();
        let length = packet.len() as u16;
        let fate = filter.map_or(Fate::Dropped(DropReason::NoRule), |filter| {
            Fate::Returned(RecordHeader::new(Kind::Drb, routes[filter].to_address(), length))
        });
        let context = if packet[0] >> 4 == 4 { OTHER_SESSION } else { SESSION };
        let arrival = Route { context, ..Route::default() }.to_address();
        let header = RecordHeader::new(Kind::Drb, arrival, length);
        Sdu { header, start: script.intern(&packet).start, fate }
    });
    script.post(&batch);
    script.tick(DELAY_MS);
    script.wait_for(&batch);
    script.check_progress();
    script.tick(1);
    script.wait_for(&batch);
    script.check(&batch);
}

/// The lengths and checksums of these headers are left 0, since the core never reads them.
fn ipv4(protocol: u8, destination: [u8; 4]) -> Vec<u8> {
    [&[0x45, 0, 0, 0, 0, 0, 0, 0, 64, protocol, 0, 0][..], &UE_ADDRESS, &destination].concat()
}

fn ipv6(next_header: u8) -> Vec<u8> {
    let address = |host: u128| ((0x2001_0db8 << 96) | host).to_be_bytes();
    [&[0x60, 0, 0, 0, 0, 0, next_header, 64][..], &address(1), &address(2)].concat()
}

/// Counts the packets of one multicast MRB, and not those of another.
fn mode_c(script: &mut Script) {
    const MRB: u32 = 300;
    /// So that the count carries through most of its bits.
    const START: u32 = 0x00ff_fffe;

    let counter = table::counter_index(Kind::Multicast, 0);
    script.write(reg::COUNTERS + 4 * counter as u32, START);
    script.write(reg::MONITORS, MRB);
    script.write(reg::MONITOR_ENABLE, 1);
    script.write(reg::COUNT_KINDS, 1 << Kind::Multicast as u32);
    script.write(reg::MODE, Mode::Count as u32);
    let packet = |mrb| {
        let fate = if mrb == MRB { Fate::Counted } else { Fate::Dropped(DropReason::NotInLoop) };
        noise(RecordHeader::new(Kind::Multicast, mrb, 24), 0, fate)
    };
    script.exchange(&[MRB, MRB, MRB, MRB + 1, MRB, MRB].map(packet));
    script.probe(counter, START + 5);
}
