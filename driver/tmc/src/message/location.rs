//! The positioning messages (TS 36.509 6.9 and 6.12, TS 38.509 6.6).

use alloc::vec::Vec;

use crate::reader::Reader;
use crate::{DecodeError, Rat};

choices! {
    /// Whose stored information to discard.
    PositioningTechnology, "UE positioning technology" {
        /// AGNSS.
        Agnss = 0, "agnss";
        /// OTDOA.
        Otdoa = 1, "otdoa";
        /// MBS.
        Mbs = 2, "mbs";
        /// WLAN.
        Wlan = 3, "wlan";
        /// Bluetooth.
        Bluetooth = 4, "bluetooth";
        /// Sensor.
        Sensor = 5, "sensor";
        /// Multi-RTT.
        MultiRtt = 6, "multi-rtt";
        /// DL-TDOA.
        DlTdoa = 7, "dl-tdoa";
        /// DL-AoD.
        DlAod = 8, "dl-aod";
    }
}

impl PositioningTechnology {
    /// Whether this RAT's standard has the technology. The last three are NR's alone.
    pub const fn is_defined_for(self, rat: Rat) -> bool {
        matches!(rat, Rat::Nr) || self.code() <= Self::Sensor.code()
    }
}

bounded! {
    /// The distance from the equator, in steps of 90° / 2^23.
    Latitude(u32), "degreesLatitude", 0..=8_388_607;
    /// The distance east of Greenwich, in steps of 360° / 2^24.
    Longitude(i32), "degreesLongitude", -8_388_608..=8_388_607;
    /// A height or depth in metres.
    Altitude(u16), "altitude", 0..=32767;
    /// Degrees clockwise from north.
    Bearing(u16), "bearing", 0..=359;
    /// Kilometres an hour.
    Speed(u16), "horizontal speed", 0..=2047;
    /// Milliseconds into the hour of GNSS time.
    TimeOfDay(u32), "gnss-TOD-msec", 0..=3_599_999;
}

/// The contents of UPDATE UE LOCATION INFORMATION.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    /// Whether the latitude is south.
    pub south: bool,
    /// `degreesLatitude`.
    pub latitude: Latitude,
    /// `degreesLongitude`.
    pub longitude: Longitude,
    /// Whether the altitude is a depth.
    pub depth: bool,
    /// `altitude`.
    pub altitude: Altitude,
    /// `bearing`.
    pub bearing: Bearing,
    /// `horizontalSpeed`.
    pub speed: Speed,
    /// `gnss-TOD-msec`.
    pub time_of_day: TimeOfDay,
}

impl Location {
    /// The latitude in degrees, negative in the south.
    pub fn latitude_degrees(&self) -> f64 {
        let degrees = f64::from(self.latitude.get()) * 90.0 / f64::from(1 << 23);
        if self.south { -degrees } else { degrees }
    }

    /// The longitude in degrees, negative in the west.
    pub fn longitude_degrees(&self) -> f64 {
        f64::from(self.longitude.get()) * 360.0 / f64::from(1 << 24)
    }

    /// The altitude in metres, negative for a depth.
    pub fn altitude_metres(&self) -> i32 {
        i32::from(self.altitude.get()) * if self.depth { -1 } else { 1 }
    }

    pub(super) fn decode(r: &mut Reader) -> Result<Self, DecodeError> {
        let latitude = r.u24("latitude")?;
        let longitude = (r.u24("longitude")? << 8).cast_signed() >> 8;
        let altitude = r.u16("altitude")?;
        let velocity = r.u24("horizontal velocity")?;
        let bearing = r.check(Bearing::new((velocity >> 15) as u16))?;
        let time_of_day = r.u24("gnss-TOD-msec")? & 0x3f_ffff;
        Ok(Self {
            south: latitude >> 23 == 1,
            latitude: r.check(Latitude::new(latitude & 0x7f_ffff))?,
            longitude: r.check(Longitude::new(longitude))?,
            depth: altitude >> 15 == 1,
            altitude: r.check(Altitude::new(altitude & 0x7fff))?,
            bearing,
            speed: r.check(Speed::new((velocity >> 4) as u16 & 0x7ff))?,
            time_of_day: r.check(TimeOfDay::new(time_of_day))?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let mut put = |value: u32, octets: usize| out.extend(&value.to_be_bytes()[4 - octets..]);
        put(u32::from(self.south) << 23 | self.latitude.get(), 3);
        put(self.longitude.get().cast_unsigned(), 3);
        put(u32::from(self.depth) << 15 | u32::from(self.altitude.get()), 2);
        put(u32::from(self.bearing.get()) << 15 | u32::from(self.speed.get()) << 4, 3);
        put(self.time_of_day.get(), 3);
    }
}
