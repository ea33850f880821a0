//! From words to a message.

use alloc::format;
use alloc::vec::Vec;

use super::arguments::{Arguments, Word, edits};
use super::{TextError, degrees, usage};
use crate::message::{
    Bandwidth, ControlPlaneSetup, DiscoveryAction, Location, LoopMode, LoopSetup, MusimGap,
    MusimPreference, NssaiDeletion, Plmn, PowerLimit, ProseCounters, RsrpbReport, Scaling, Seconds,
    SidelinkAction, SidelinkCounters,
};
use crate::plan::SidelinkForm;
use crate::text::split;
use crate::{Drb, MbsBearer, Message, MessageType, Rat, UplinkSize};

type Parsed<T> = Result<T, TextError>;

impl Message {
    /// Reads the form in words. What it returns can be encoded for this RAT.
    pub fn from_words(text: &str, rat: Rat) -> Parsed<Self> {
        let mut words =
            split(text, char::is_whitespace).map(|(start, text)| Word::new(start, text));
        let name = words.next().ok_or_else(|| {
            let error = TextError::new(0..text.len(), "the message is missing");
            error.with_hint("give hex such as 0f 84 00, or words such as activate mode=a")
        })?;
        let kind = message_type(name)?;
        let mut arguments = Arguments { name, words: words.collect() };
        let mut forms = usage(kind);
        let result = contents(kind, &mut arguments, &mut forms, rat).and_then(|message| {
            if let Some(extra) = arguments.words.first() {
                return Err(extra.error(format_args!("{} has no use for it here", kind.word())));
            }
            let whole = |problem| TextError::new(name.start..text.trim_end().len(), problem);
            message.encode(rat).map_err(whole).map(|_| message)
        });
        result.map_err(|error| {
            if error.hint.is_some() {
                return error;
            }
            let forms: Vec<_> =
                forms.iter().map(|form| format!("{} {form}", kind.word())).collect();
            error.with_hint(format_args!("write {}", forms.join(", or ").trim_end()))
        })
    }
}

fn message_type(name: Word) -> Parsed<MessageType> {
    let short = |kind: &MessageType| kind.word().trim_end_matches("-request");
    let all = || MessageType::ALL.iter().copied();
    all().find(|kind| name.is(kind.word()) || name.is(short(kind))).ok_or_else(|| {
        let typed = name.text.to_ascii_lowercase();
        let slips = |kind: &MessageType| edits(&typed, short(kind)).min(edits(&typed, kind.word()));
        let error = name.error("no such message");
        match all().min_by_key(slips).filter(|kind| slips(kind) <= typed.len() / 2) {
            Some(kind) => error.with_hint(format_args!("did you mean `{}`?", kind.word())),
            None => error.with_hint("give hex, or a name such as activate, close or open"),
        }
    })
}

/// Narrows `forms` to the one in use, once that is known.
fn contents(
    kind: MessageType,
    a: &mut Arguments,
    forms: &mut &[&str],
    rat: Rat,
) -> Parsed<Message> {
    use MessageType as Type;
    Ok(match kind {
        Type::CloseLoop => {
            let mode: LoopMode = a.or("mode", "a").choice()?;
            *forms = &forms[mode.code().into()..=mode.code().into()];
            Message::CloseLoop(setup(mode, a, rat)?)
        }
        Type::ActivateTestMode => Message::ActivateTestMode(a.or("mode", "a").choice()?),
        Type::ResetPositioning => Message::ResetPositioning(a.required("technology")?.choice()?),
        Type::MbmsCounterResponse => Message::MbmsCounterResponse(a.required("count")?.number()?),
        Type::ScptmCounterResponse => Message::ScptmCounterResponse(a.required("count")?.number()?),
        Type::UpdateLocation => Message::UpdateLocation(location(a)?),
        Type::ProseCounterResponse => {
            Message::ProseCounterResponse(match a.optional("discovery") {
                Some(counts) => ProseCounters::Discovery(counts.list(Word::number)?),
                None => ProseCounters::Communication(sidelink_counters(a)?),
            })
        }
        Type::SidelinkCounterResponse => Message::SidelinkCounterResponse(sidelink_counters(a)?),
        Type::ActivateBeamlock => Message::ActivateBeamlock(a.required("beam")?.choice()?),
        Type::RsrpbRequest => {
            Message::RsrpbRequest { meas_object: a.or("meas-object", "1").number()? }
        }
        Type::RsrpbResponse => {
            let ssb = a.required("ssb")?.bounded()?;
            let [first, second] = a.required("rsrpb")?.parts(',', "two values")?;
            Message::RsrpbResponse(RsrpbReport {
                ssb,
                branches: [first.bounded()?, second.bounded()?],
            })
        }
        Type::NssaiDeleteRequest => Message::NssaiDeleteRequest(nssai(a)?),
        Type::SetUaiRequest => Message::SetUaiRequest(a.required("state")?.choice()?),
        Type::SetUlMessageRequest => Message::SetUlMessageRequest {
            predefined_capability: a.required("predefined")?.either("no", "yes")?,
        },
        Type::ActivatePowerLimitRequest => {
            let bandwidth = |word: Word| word.check(Bandwidth::from_mhz(word.number()?));
            let (total, pcell) = (a.required("total")?, a.required("pcell")?);
            let limit = PowerLimit::new(bandwidth(total)?, bandwidth(pcell)?);
            Message::ActivatePowerLimitRequest(pcell.check(limit)?)
        }
        Type::SetMusimUaiRequest => Message::SetMusimUaiRequest(MusimPreference {
            state: a.required("state")?.choice()?,
            gaps: a.or("gaps", "").list(gap)?,
        }),
        bare => a.name.check(bare.bare_message().ok_or("no such message"))?,
    })
}

fn setup(mode: LoopMode, a: &mut Arguments, rat: Rat) -> Parsed<LoopSetup> {
    Ok(match mode {
        LoopMode::A => LoopSetup::A(a.or("ul-size", "").list(|word| scaling(word, rat))?),
        LoopMode::B => LoopSetup::B(delay(a)?),
        LoopMode::C => LoopSetup::C(bearer(a)?),
        LoopMode::D if a.flag("announce") => LoopSetup::D(DiscoveryAction::Announce),
        LoopMode::D => {
            LoopSetup::D(DiscoveryAction::Monitor(a.or("monitor", "").list(Word::bounded)?))
        }
        LoopMode::E => sidelink(a, rat)?,
        LoopMode::F => LoopSetup::F(a.required("g-rnti")?.number()?),
        LoopMode::G => LoopSetup::G(control_plane(a, "emm")?),
        LoopMode::H => LoopSetup::H(control_plane(a, "sm-tl")?),
        LoopMode::I => LoopSetup::I,
    })
}

/// `1:8`, `lte2:0` or `nr1:64bits`.
fn scaling(word: Word, rat: Rat) -> Parsed<Scaling> {
    let [drb, size] = word.parts(':', "DRB:OCTETS, such as 1:40, lte2:0 or nr1:320bits")?;
    let named = |rat: Rat| drb.without_prefix(rat.word()).map(|id| (rat, id));
    let (rat, id) = named(Rat::Nr).or(named(Rat::Lte)).unwrap_or((rat, drb));
    let checked = match size.without_suffix("bits") {
        Some(bits) => UplinkSize::from_bits(bits.number()?),
        None => UplinkSize::from_octets(size.number()?),
    };
    Ok(Scaling { drb: Drb { rat, id: id.bounded()? }, size: size.check(checked)? })
}

fn delay(a: &mut Arguments) -> Parsed<Seconds> {
    let word = a.or("delay", "0");
    word.without_suffix("s").unwrap_or(word).number().map(Seconds)
}

fn bearer(a: &mut Arguments) -> Parsed<MbsBearer> {
    if let Some(id) = a.optional("multicast") {
        return id.bounded().map(MbsBearer::Multicast);
    }
    if let Some(lcid) = a.optional("broadcast") {
        return lcid.bounded().map(MbsBearer::Broadcast);
    }
    let mtch = a.optional("mtch").ok_or_else(|| a.missing("the bearer to count"))?;
    let [area, mch, lcid] = mtch.parts('/', "AREA/MCH/LCID")?;
    Ok(MbsBearer::Mtch { area: area.number()?, mch: mch.bounded()?, lcid: lcid.bounded()? })
}

fn sidelink(a: &mut Arguments, rat: Rat) -> Parsed<LoopSetup> {
    let form = match rat {
        Rat::Nr => SidelinkForm::Nr,
        Rat::Lte if a.flag("v2x") => SidelinkForm::LteV2x,
        Rat::Lte => SidelinkForm::LteProse,
    };
    let action = if !a.flag("transmit") {
        a.flag("receive");
        SidelinkAction::Receive(a.or("monitor", "").list(Word::bounded)?)
    } else if a.flag("mimo") {
        SidelinkAction::TransmitMimo
    } else {
        SidelinkAction::Transmit
    };
    Ok(LoopSetup::E(form, action))
}

fn control_plane(a: &mut Arguments, upper_path: &'static str) -> Parsed<ControlPlaneSetup> {
    Ok(ControlPlaneSetup {
        as_rlc_sdu: a.or("path", upper_path).either(upper_path, "rlc")?,
        repetitions: a.or("repetitions", "1").bounded()?,
        delay: delay(a)?,
    })
}

fn sidelink_counters(a: &mut Arguments) -> Parsed<SidelinkCounters> {
    Ok(SidelinkCounters {
        pscch: a.required("pscch")?.list(Word::number)?,
        stch: a.required("stch")?.list(Word::number)?,
        pssch: a.or("pssch", "").list(Word::number)?,
    })
}

fn signed(word: Word) -> (bool, Word) {
    word.without_prefix("-").map_or((false, word), |rest| (true, rest))
}

fn location(a: &mut Arguments) -> Parsed<Location> {
    let (south, latitude) = signed(a.required("latitude")?);
    let (west, longitude) = signed(a.required("longitude")?);
    let (depth, altitude) = signed(a.or("altitude", "0"));
    Ok(Location {
        south,
        latitude: latitude.check(degrees::parse(latitude, false, 90)?.try_into())?,
        longitude: longitude.check(degrees::parse(longitude, west, 180)?.try_into())?,
        depth,
        altitude: altitude.bounded()?,
        bearing: a.or("bearing", "0").bounded()?,
        speed: a.or("speed", "0").bounded()?,
        time_of_day: a.or("tod", "0").bounded()?,
    })
}

fn nssai(a: &mut Arguments) -> Parsed<NssaiDeletion> {
    let kind = a.required("type")?;
    if kind.is("default") {
        return Ok(NssaiDeletion::DefaultConfigured);
    }
    let plmn = a.or("plmn", "all");
    let plmn = if plmn.is("all") { None } else { Some(plmn.check(plmn.text.parse::<Plmn>())?) };
    match kind.either("configured", "allowed") {
        Ok(false) => Ok(NssaiDeletion::Configured(plmn)),
        Ok(true) => Ok(NssaiDeletion::Allowed(plmn, a.or("access", "3gpp").choice()?)),
        Err(_) => Err(kind.error("expected default, configured or allowed")),
    }
}

fn gap(word: Word) -> Parsed<MusimGap> {
    let [sfn, subframe, length, period, offset] =
        word.parts('/', "SFN/SUBFRAME/LENGTH/PERIOD/OFFSET")?;
    Ok(MusimGap {
        start_sfn: sfn.bounded()?,
        start_subframe: subframe.bounded()?,
        length: length.choice()?,
        period: period.choice()?,
        offset: offset.number()?,
    })
}
