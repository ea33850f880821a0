//! Random messages and IEs, built from their types and not by the decoder.

use std::fmt::Debug;
use std::net::IpAddr;

use proptest::collection::vec;
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use ueloop_tmc::message::*;
use ueloop_tmc::plan::SidelinkForm;
use ueloop_tmc::qos::*;
use ueloop_tmc::*;

/// A bounded number, with a liking for the ends of its range.
pub fn within<T>(low: i64, high: i64) -> impl Strategy<Value = T> + Clone
where
    T: TryFrom<i64, Error = OutOfRange> + Debug,
{
    prop_oneof![Just(low), Just(high), low..=high, low..=high].prop_map(|n| T::try_from(n).unwrap())
}

pub fn rat() -> impl Strategy<Value = Rat> {
    select(&[Rat::Nr, Rat::Lte][..])
}

pub fn setup(rat: Rat) -> BoxedStrategy<LoopSetup> {
    let scaling =
        (0..if rat == Rat::Nr { 64u8 } else { 32 }, 0..=1520u32).prop_map(|(drb, size)| Scaling {
            drb: Drb::from_index(drb),
            size: UplinkSize::from_octets(size).unwrap(),
        });
    let control_plane = || {
        (any::<bool>(), within(0, 127), any::<u8>()).prop_map(|(as_rlc_sdu, repetitions, delay)| {
            ControlPlaneSetup { as_rlc_sdu, repetitions, delay: Seconds(delay) }
        })
    };
    let sidelink = |form, highest| {
        let receive = vec(within(0, highest), 0..=16).prop_map(SidelinkAction::Receive);
        prop_oneof![receive, Just(SidelinkAction::Transmit)]
            .prop_map(move |does| LoopSetup::E(form, does))
    };
    let own = match rat {
        Rat::Nr => prop_oneof![
            within(1, 512).prop_map(|id| LoopSetup::C(MbsBearer::Multicast(id))),
            within(1, 32).prop_map(|lcid| LoopSetup::C(MbsBearer::Broadcast(lcid))),
            sidelink(SidelinkForm::Nr, 0xff_ffff),
            Just(LoopSetup::E(SidelinkForm::Nr, SidelinkAction::TransmitMimo)),
        ]
        .boxed(),
        Rat::Lte => prop_oneof![
            (any::<u8>(), within(0, 14), within(0, 28))
                .prop_map(|(area, mch, lcid)| LoopSetup::C(MbsBearer::Mtch { area, mch, lcid })),
            sidelink(SidelinkForm::LteProse, 0xff),
            sidelink(SidelinkForm::LteV2x, 0xff_ffff),
        ]
        .boxed(),
    };
    prop_oneof![
        3 => own,
        2 => vec(scaling, 0..=8).prop_map(LoopSetup::A),
        2 => any::<u8>().prop_map(|delay| LoopSetup::B(Seconds(delay))),
        1 => prop_oneof![0..4usize, Just(400)]
            .prop_flat_map(|codes| vec(within(0, 511), codes))
            .prop_map(|codes| LoopSetup::D(DiscoveryAction::Monitor(codes))),
        1 => select(vec![LoopSetup::D(DiscoveryAction::Announce), LoopSetup::I]),
        1 => any::<u16>().prop_map(LoopSetup::F),
        1 => control_plane().prop_map(LoopSetup::G),
        1 => control_plane().prop_map(LoopSetup::H),
    ]
    .boxed()
}

fn location() -> impl Strategy<Value = Location> {
    let place = (within(0, (1 << 23) - 1), within(-1 << 23, (1 << 23) - 1), within(0, 32767));
    let rest = (within(0, 359), within(0, 2047), within(0, 3_599_999));
    (any::<[bool; 2]>(), place, rest).prop_map(
        |([south, depth], (latitude, longitude, altitude), (bearing, speed, time_of_day))| {
            Location { south, latitude, longitude, depth, altitude, bearing, speed, time_of_day }
        },
    )
}

fn sidelink_counters() -> impl Strategy<Value = SidelinkCounters> {
    vec(any::<[u32; 3]>(), 1..=17).prop_map(|rows| {
        let column = |index: usize| rows.iter().map(|row| row[index]).collect();
        SidelinkCounters::new(column(0), column(1), column(2))
    })
}

fn nssai() -> impl Strategy<Value = NssaiDeletion> {
    let plmn = || weighted(0.8, "[0-9]{2}[1-9]-[0-9]{2,3}".prop_map(|text| text.parse().unwrap()));
    prop_oneof![
        Just(NssaiDeletion::DefaultConfigured),
        plmn().prop_map(NssaiDeletion::Configured),
        (plmn(), select(AccessType::ALL)).prop_map(|(plmn, on)| NssaiDeletion::Allowed(plmn, on)),
    ]
}

fn musim() -> impl Strategy<Value = MusimPreference> {
    let gap =
        (within(0, 1023), within(0, 9), select(GapLength::ALL), select(GapPeriod::ALL), 0..5120u16)
            .prop_map(|(start_sfn, start_subframe, length, period, offset)| MusimGap {
                start_sfn,
                start_subframe,
                length,
                period,
                offset: offset % period.ms(),
            });
    (select(MusimRrcState::ALL), vec(gap, 0..=4))
        .prop_map(|(state, gaps)| MusimPreference::new(state, gaps))
}

pub fn message(rat: Rat) -> BoxedStrategy<Message> {
    let bare = MessageType::ALL.iter().flat_map(|kind| Message::decode(&[0x0f, kind.code()], rat));
    let bandwidth = |steps: u32| Bandwidth::from_mhz(50 * steps).unwrap();
    let prose =
        prop_oneof![
            vec(any::<u32>(), 1..=401).prop_map(ProseCounters::Discovery),
            sidelink_counters().prop_map(ProseCounters::Communication),
            sidelink_counters().prop_map(|all| ProseCounters::Communication(
                SidelinkCounters::new(all.pscch, all.stch, vec![])
            )),
        ];
    prop_oneof![
        10 => select(bare.collect::<Vec<_>>()),
        10 => setup(rat).prop_map(Message::CloseLoop),
        3 => select(LoopMode::ALL).prop_map(Message::ActivateTestMode),
        1 => select(PositioningTechnology::ALL).prop_map(Message::ResetPositioning),
        1 => any::<u32>().prop_map(Message::MbmsCounterResponse),
        1 => any::<u32>().prop_map(Message::ScptmCounterResponse),
        3 => location().prop_map(Message::UpdateLocation),
        1 => prose.prop_map(Message::ProseCounterResponse),
        1 => select(Beam::ALL).prop_map(Message::ActivateBeamlock),
        1 => any::<u8>().prop_map(|meas_object| Message::RsrpbRequest { meas_object }),
        1 => (within(0, 63), [within(0, 126), within(0, 126)])
            .prop_map(|(ssb, branches)| Message::RsrpbResponse(RsrpbReport { ssb, branches })),
        1 => nssai().prop_map(Message::NssaiDeleteRequest),
        1 => select(PreferredRrcState::ALL).prop_map(Message::SetUaiRequest),
        1 => sidelink_counters().prop_map(Message::SidelinkCounterResponse),
        1 => any::<bool>().prop_map(|on| Message::SetUlMessageRequest { predefined_capability: on }),
        1 => (1..=255u32, 1..=255u32).prop_map(move |(a, b)| {
            let limit = PowerLimit::new(bandwidth(a.max(b)), bandwidth(a.min(b)));
            Message::ActivatePowerLimitRequest(limit.unwrap())
        }),
        1 => musim().prop_map(Message::SetMusimUaiRequest),
    ]
    .boxed()
}

fn rare<S: Strategy>(strategy: S) -> impl Strategy<Value = Option<S::Value>> {
    weighted(0.25, strategy)
}

fn span<T: Arbitrary + Ord + Copy>() -> impl Strategy<Value = Option<Span<T>>> {
    rare(any::<(T, Option<T>)>().prop_map(|(a, b)| {
        let b = b.unwrap_or(a);
        Span { low: a.min(b), high: a.max(b) }
    }))
}

fn filter() -> impl Strategy<Value = PacketFilter> {
    let address = || rare((any::<u128>(), 0..=128u8));
    let ip = (any::<bool>(), address(), address(), rare(any::<u8>()), span(), span());
    let more = (rare(any::<u32>()), rare(any::<(u8, u8)>()), rare(0..1u32 << 20));
    let tags = (rare(0..4096u16), rare(0..4096u16), rare(0..16u8), rare(0..16u8));
    (ip, more, (span(), span(), rare(any::<u16>())), tags).prop_map(|(ip, more, ethernet, tags)| {
        let address = |(bits, length): (u128, u8)| {
            let address =
                if ip.0 { IpAddr::V6(bits.into()) } else { IpAddr::V4((bits as u32).into()) };
            IpMatch::prefix(address, length)
        };
        let mut f = PacketFilter::default();
        (f.local_address, f.remote_address) = (ip.1.map(address), ip.2.map(address));
        (f.protocol, f.local_ports, f.remote_ports) = (ip.3, ip.4, ip.5);
        (f.spi, f.traffic_class, f.flow_label) = more;
        (f.source_macs, f.destination_macs, f.ethertype) = ethernet;
        (f.c_tag_vid, f.s_tag_vid, f.c_tag_pcp_dei, f.s_tag_pcp_dei) = tags;
        f
    })
}

fn filter_ids() -> impl Strategy<Value = Vec<FilterId>> {
    subsequence((0..16).flat_map(FilterId::new).collect::<Vec<_>>(), 1..=15)
}

fn filters() -> impl Strategy<Value = Vec<SignalledFilter>> {
    (filter_ids(), vec((select(FilterDirection::ALL), filter()), 1..=15)).prop_map(|(ids, rest)| {
        let signalled = |(id, (direction, filter))| SignalledFilter { id, direction, filter };
        ids.into_iter().zip(rest).map(signalled).collect()
    })
}

pub fn qos_rules() -> BoxedStrategy<QosRules> {
    let create = (prop::bool::weighted(0.1), filters(), any::<u8>(), within(0, 63)).prop_map(
        |(default, filters, precedence, qfi)| {
            RuleOperation::Create(QosRule { default, filters, precedence, qfi })
        },
    );
    let change = prop_oneof![
        filters().prop_map(RuleChange::AddFilters),
        filters().prop_map(RuleChange::ReplaceFilters),
        filter_ids().prop_map(RuleChange::DeleteFilters),
        Just(RuleChange::KeepFilters),
    ];
    let modify = (any::<bool>(), change, any::<Option<u8>>(), weighted(0.5, within(0, 63)))
        .prop_map(|(default, change, precedence, qfi)| RuleOperation::Modify {
            default,
            change,
            precedence,
            qfi: precedence.and(qfi),
        });
    let operation = prop_oneof![4 => create, 1 => modify, 1 => Just(RuleOperation::Delete)];
    vec((1..8u8, operation), 1..4).prop_map(QosRules).boxed()
}

pub fn tft() -> BoxedStrategy<Tft> {
    let list = || {
        (filters(), 0..240u8).prop_map(|(filters, first)| {
            let entry = |(mut signalled, precedence): (SignalledFilter, u8)| {
                signalled.filter.protocol.get_or_insert(17);
                TftFilter { precedence, signalled }
            };
            filters.into_iter().zip(first..).map(entry).collect::<Vec<_>>()
        })
    };
    prop_oneof![
        list().prop_map(Tft::Create),
        list().prop_map(Tft::AddFilters),
        list().prop_map(Tft::ReplaceFilters),
        filter_ids().prop_map(Tft::DeleteFilters),
        select(vec![Tft::Delete, Tft::Keep]),
    ]
    .boxed()
}
