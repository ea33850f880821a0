//! What one lap of the self-test tries.

use ueloop_abi::table::{self, check};
use ueloop_abi::v2::table::{Filter, SessionAddress};
use ueloop_abi::v2::{self, Command, Report};
use ueloop_abi::{DropReason, Kind, Mode, RecordHeader, Route};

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
    script_of(&[mode_a, mode_b, mode_c])
}

/// A lap of these parts.
pub(super) fn script_of(parts: &[fn(&mut Script)]) -> Script {
    let mut script = Script::new();
    let mut state = 0x8509_u32;
    script.pool.resize_with(NOISE_OCTETS, || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    });
    script.exchange(&[noise(on_drb(1, 40), 0, Fate::Dropped(DropReason::NoLoop))]);
    parts.iter().for_each(|part| part(&mut script));
    script.finish()
}

/// Writes a mode and its tables, and closes that loop, which then holds as these flags say.
fn close(script: &mut Script, mode: Mode, mut commands: Vec<(u8, u32)>, holds: u32) {
    commands.push((Command::Mode as u8, mode as u32));
    commands.push((Command::Commit as u8, v2::COMMIT_NEW_LOOP));
    script.command(&commands);
    script.expect(Report::Hold, v2::HOLD_DISCARD | holds);
}

fn entry(index: u8, value: u32) -> (u8, u32) {
    (Command::Table as u8 + index, value)
}

fn staged(words: &[u32]) -> impl Iterator<Item = (u8, u32)> {
    words.iter().map(|word| (Command::Stage as u8, *word))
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

    let mut commands = vec![
        (Command::ContextReady as u8, u32::MAX),
        entry(SILENT_DRB, table::drb_scaled(0)),
        entry(OPEN_DRB, table::DRB_OPEN),
    ];
    for (drb, size) in (0..).zip(UPLINK_SIZES) {
        commands.push(entry(drb, size.map_or(table::DRB_PASS, table::drb_scaled)));
    }
    close(script, Mode::Scale, commands, 0);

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

const ROUTES: [Route; 2] = [route(33, 5), route(34, 9)];

const fn route(drb: u8, flow: u8) -> Route {
    Route { drb, flow, context: SESSION, flags: Route::HAS_FLOW | Route::CLASSIFIED }
}

/// Closes mode B with a delay, two filters that overlap, and no DRB yet for the session.
fn close_mode_b(script: &mut Script) {
    let any = Filter { source_free: 128, destination_free: 128, ..Filter::default() };
    let udp_5060_to_5061 = Filter {
        checks: (check::IP | check::PROTOCOL | check::PORTS).into(),
        protocol: UDP,
        source_ports: 0xffff << 16,
        destination_ports: 5061 << 16 | 5060,
        ..any
    };
    let to_192_0_2_0_slash_24 = Filter {
        checks: check::IPV4.into(),
        destination: [0xc000_0200, 0, 0, 0],
        destination_free: 8,
        ..any
    };
    let mut commands = Vec::new();
    for (lane, filter) in (0..).zip([udp_5060_to_5061, to_192_0_2_0_slash_24]) {
        commands.extend(staged(bytemuck::cast_slice(&[Filter { context: SESSION, ..filter }])));
        commands.push((Command::FilterCommit as u8, lane.into()));
        commands.push(entry(lane, table::action_route(ROUTES[usize::from(lane)])));
    }
    let address = [u32::from_be_bytes(UE_ADDRESS), 0, 0, 0];
    let address = SessionAddress { address, context: SESSION, free: 0, ipv6: 0 };
    commands.extend(staged(bytemuck::cast_slice(&[address])));
    commands.extend([
        (Command::AddressCommit as u8, 1),
        (Command::AddressEnable as u8, 0b10),
        entry(table::FILTERS as u8 + SESSION, table::ACTION_NO_RULE),
        (Command::FilterEnable as u8, 0b11),
        (Command::ContextReady as u8, 1 << OTHER_SESSION),
        (Command::Delay as u8, DELAY_MS as u32),
    ]);
    close(script, Mode::Classify, commands, v2::HOLD_BUFFERING);
}

/// Packets that all leave on the session, each with the fate that the filters give it.
fn packets(script: &mut Script) -> [Sdu; 7] {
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
    packets.map(|(headers, port, filter): (_, u16, Option<usize>)| {
        let payload = &script.pool[..usize::from(port % 50)];
        let packet = [&headers[..], &[0xc0, 0], &port.to_be_bytes(), payload].concat();
        let length = packet.len() as u16;
        let fate = filter.map_or(Fate::Dropped(DropReason::NoRule), |filter| {
            Fate::Returned(RecordHeader::new(Kind::Drb, ROUTES[filter].to_address(), length))
        });
        let context = if packet[0] >> 4 == 4 { OTHER_SESSION } else { SESSION };
        let arrival = Route { context, ..Route::default() }.to_address();
        let header = RecordHeader::new(Kind::Drb, arrival, length);
        Sdu { header, start: script.intern(&packet).start, fate }
    })
}

/// An SDU as it is when it gets parked with these flags, and as it is when it is replayed.
fn parked(sdu: &Sdu, flags: u8) -> (Sdu, Sdu) {
    let mut route = Route::from_address(sdu.header.address);
    (route.context, route.flags) = (route.context | SESSION << 4, v2::PARKED | flags);
    let header = RecordHeader { address: route.to_address(), ..sdu.header };
    (Sdu { fate: Fate::Parked(header), ..*sdu }, Sdu { header, ..*sdu })
}

/// Parks a batch for the delay and then for a DRB, and routes it as it is replayed.
pub(super) fn mode_b(script: &mut Script) {
    close_mode_b(script);
    let batch = packets(script);
    let (delayed, replayed): (Vec<_>, Vec<_>) =
        batch.iter().map(|sdu| parked(sdu, v2::DELAYED)).unzip();
    script.exchange(&delayed);
    script.tick(DELAY_MS);
    script.check_progress();
    script.tick(1);
    script.expect(Report::Hold, 1 << SESSION);
    script.command(&[(Command::ContextReady as u8, 1 << SESSION), (Command::Commit as u8, 0)]);
    script.expect(Report::Hold, v2::HOLD_RELEASE | v2::HOLD_REPLAYING);

    // A newer SDU waits behind the replay, which is not over until that one is back too.
    let (newer, newer_replayed) = parked(&batch[0], v2::DUE);
    script.exchange(&[newer]);
    script.exchange(&replayed);
    script.command(&[(Command::Replayed as u8, batch.len() as u32)]);
    script.expect(Report::Hold, v2::HOLD_REPLAYING);
    script.exchange(&[newer_replayed]);
    script.command(&[(Command::Replayed as u8, batch.len() as u32 + 1)]);
    script.expect(Report::Hold, 0);
    script.exchange(&batch[..1]);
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
pub(super) fn mode_c(script: &mut Script) {
    const MRB: u32 = 300;
    const PAGE: usize = 42;

    let own = table::own_counter(Kind::Multicast, Some(0));
    let counter = (PAGE * table::PAGE_COUNTERS + own) as u32;
    let commands = vec![
        entry(0, table::counter_page(PAGE, 1 << own)),
        (Command::ClearCounter as u8, counter),
        (Command::Monitor as u8, MRB),
        (Command::MonitorEnable as u8, 1),
        (Command::CountKinds as u8, 1 << Kind::Multicast as u32),
        (Command::Delay as u8, 0),
    ];
    close(script, Mode::Count, commands, 0);
    let packet = |mrb| {
        let fate = if mrb == MRB { Fate::Counted } else { Fate::Dropped(DropReason::NotInLoop) };
        noise(RecordHeader::new(Kind::Multicast, mrb, 24), 0, fate)
    };
    script.exchange(&[MRB, MRB, MRB, MRB + 1, MRB, MRB].map(packet));
    script.command(&[(Command::ReadCounter as u8, counter)]);
    script.expect(Report::Value, 5);
}
