//! The syntax of the AT commands for test functions (TS 27.007 15, on ITU-T V.250 5).

use alloc::string::String;
use alloc::vec::Vec;
use core::num::NonZeroU16;

use crate::Layer2Id;
use crate::message::{MONITORED_IDS, SidelinkAction};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Command {
    /// One that succeeds, with this line of response if any.
    Constant(Option<&'static str>),
    Activate,
    Deactivate,
    ReadTestMode,
    Close(SidelinkAction),
    Open,
    ReadLoop,
    ReportCounters,
    ResetUtcTime,
    /// With the size in octets and the period in milliseconds, where they are given.
    StartSending(Option<NonZeroU16>, Option<NonZeroU16>),
    StopSending,
    ReadSending,
}

/// What is wrong with a command, and the clause that defines it.
pub(crate) type Fault = (&'static str, &'static str);

/// The commands of one line, which `;` separates. Spaces, letter case and `AT` are optional.
pub(crate) fn parse(line: &str) -> Result<Vec<Command>, Fault> {
    let mut line: String = line.split_whitespace().collect();
    line.make_ascii_uppercase();
    let commands = line.strip_prefix("AT").unwrap_or(&line).split(';');
    commands.filter(|command| !command.is_empty()).map(parse_command).collect()
}

fn parse_command(command: &str) -> Result<Command, Fault> {
    if let Some(parameters) = command.strip_prefix("+CATM=").filter(|rest| *rest != "?") {
        return match parameters.split(',').map(number).collect::<Vec<_>>().as_slice() {
            [Ok(None | Some(0))] | [Ok(None | Some(0)), Ok(None | Some(1))] => {
                Ok(Command::Deactivate)
            }
            [Ok(Some(1))] | [Ok(Some(1)), Ok(None | Some(1))] => Ok(Command::Activate),
            _ => Err(("+CATM takes a status of 0 or 1, and mode 1", "TS 27.007 15.2")),
        };
    }
    if let Some(parameters) = command.strip_prefix("+CCUTLE=").filter(|rest| *rest != "?") {
        return loop_command(parameters).map_err(|problem| (problem, "TS 27.007 15.3"));
    }
    if let Some(parameters) = command.strip_prefix("+CV2XDTS=").filter(|rest| *rest != "?") {
        return sending_command(parameters).map_err(|problem| (problem, "TS 27.007 15"));
    }
    Ok(match command {
        "+CV2XDTS?" => Command::ReadSending,
        "+CV2XDTS=?" => Command::Constant(Some("+CV2XDTS: (0,1),(1-2047),(1-65535)")),
        "+CATM?" => Command::ReadTestMode,
        "+CATM=?" => Command::Constant(Some("+CATM: (0,1),(1)")),
        "+CCUTLE?" => Command::ReadLoop,
        "+CCUTLE=?" => Command::Constant(Some("+CCUTLE: (0,1),(0,1),(1),16,(0,1)")),
        "+CUSPCREQ" => Command::ReportCounters,
        "+CUTCR" => Command::ResetUtcTime,
        // Terminal programs start by turning off the echo, which is never on.
        "+CUSPCREQ=?" | "+CUTCR=?" | "E0" => Command::Constant(None),
        _ => {
            return Err((
                "not a form of +CATM, +CCUTLE, +CUSPCREQ, +CUTCR or +CV2XDTS",
                "TS 27.007 15",
            ));
        }
    })
}

/// A parameter that is left out is `None`.
fn number(text: &str) -> Result<Option<usize>, &'static str> {
    match text.parse() {
        Ok(number) if !text.starts_with('+') => Ok(Some(number)),
        _ if text.is_empty() => Ok(None),
        _ => Err("a parameter is not a decimal number"),
    }
}

fn sending_command(parameters: &str) -> Result<Command, &'static str> {
    const RANGES: &str = "+CV2XDTS takes 0, or 1 with 1 to 2047 octets and 1 to 65535 ms";
    let within = |value: Option<usize>, most: u16| {
        let fits = |value| u16::try_from(value).ok().filter(|value| *value <= most);
        value.map(|value| fits(value).and_then(NonZeroU16::new).ok_or(RANGES)).transpose()
    };
    match parameters.split(',').map(number).collect::<Result<Vec<_>, _>>()?[..] {
        [Some(0)] | [Some(0), _, _] => Ok(Command::StopSending),
        [Some(1)] => Ok(Command::StartSending(None, None)),
        [Some(1), size, period] => {
            Ok(Command::StartSending(within(size, 2047)?, within(period, u16::MAX)?))
        }
        _ => Err(RANGES),
    }
}

fn loop_command(parameters: &str) -> Result<Command, &'static str> {
    let mut given = parameters.split(',');
    let [status, direction, format, length, list, mimo] =
        core::array::from_fn(|_| given.next().unwrap_or_default());
    if given.next().is_some() {
        return Err("+CCUTLE takes at most six parameters");
    }
    let action = match (number(status)?, number(direction)?, number(mimo)?) {
        (Some(1), ..) => return Ok(Command::Open),
        (Some(0), None | Some(0), _)
            if format.is_empty() && length.is_empty() && list.is_empty() =>
        {
            SidelinkAction::Receive(Vec::new())
        }
        (Some(0), None | Some(0), _) if number(format)? == Some(1) => {
            SidelinkAction::Receive(monitor_list(number(length)?.unwrap_or(0), list)?)
        }
        (Some(0), None | Some(0), _) => return Err("the format of the monitor list must be 1"),
        (Some(0), Some(1), None | Some(0)) => SidelinkAction::Transmit,
        (Some(0), Some(1), Some(1)) => SidelinkAction::TransmitMimo,
        _ => return Err("status, direction and sl_mimo must each be 0 or 1"),
    };
    Ok(Command::Close(action))
}

/// Each ID is 6 hexadecimal or 24 binary digits, and the number of IDs tells which.
fn monitor_list(ids: usize, list: &str) -> Result<Vec<Layer2Id>, &'static str> {
    MONITORED_IDS.check(ids).map_err(|_| "at most 16 IDs can be monitored")?;
    let digits = list.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(list);
    let (width, radix) = if digits.len() == 24 * ids { (24, 2) } else { (6, 16) };
    let id = |digits: &[u8]| {
        let digit = |value: u32, c: &u8| Some(value * radix + char::from(*c).to_digit(radix)?);
        Layer2Id::new(digits.iter().try_fold(0, digit)?).ok()
    };
    let parsed: Option<Vec<_>> = digits.as_bytes().chunks(width).map(id).collect();
    let problem = "the monitor list must have six hex digits for each ID that the length counts";
    parsed.filter(|_| digits.len() == width * ids).ok_or(problem)
}
