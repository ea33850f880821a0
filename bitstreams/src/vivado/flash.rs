//! The flash from which a board loads its logic at power-on.

use serde::Deserialize;

use crate::text::tcl_word;

/// An Alveo keeps its golden image below this, and early cards do not protect it (AMD answer 71915).
const ALVEO_ADDRESS: u32 = 0x0100_2000;
/// What three address octets reach.
const SHORT_ADDRESS_MEGABYTES: u32 = 16;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Flash {
    /// Vivado's name for the memory.
    device: String,
    /// The data lines. Eight are two memories side by side.
    width: u8,
    megabytes: u32,
    /// Where the image starts. Nothing below it is ever written.
    address: u32,
}

impl Flash {
    pub(super) fn check(&self, part: &str) -> Result<(), String> {
        let Self { width, megabytes, address, .. } = *self;
        if ![1, 2, 4, 8].contains(&width) {
            Err(format!("the flash's width must be 1, 2, 4 or 8, not {width}"))
        } else if !megabytes.is_power_of_two() || megabytes > 2048 {
            Err(format!("the flash's megabytes must be a power of two up to 2048, not {megabytes}"))
        } else if address >> 20 >= megabytes {
            Err(format!("the flash ends before the address {address:#010x}"))
        } else if part.to_ascii_lowercase().starts_with("xcu")
            && (address, width) != (ALVEO_ADDRESS, 4)
        {
            Err(format!(
                "an Alveo's flash has width 4 and address {ALVEO_ADDRESS:#010x}; anything else can \
                 destroy its golden image"
            ))
        } else {
            Ok(())
        }
    }

    /// What the bitstream must say for the FPGA to read it from this flash.
    pub(super) fn design_properties(&self) -> [(&'static str, String); 4] {
        let long = self.megabytes > SHORT_ADDRESS_MEGABYTES;
        [
            ("CONFIG_MODE", format!("SPIx{}", self.width)),
            ("BITSTREAM.CONFIG.SPI_BUSWIDTH", self.width.to_string()),
            ("BITSTREAM.CONFIG.SPI_32BIT_ADDR", if long { "YES" } else { "NO" }.to_owned()),
            ("BITSTREAM.CONFIG.SPI_FALL_EDGE", "YES".to_owned()),
        ]
    }

    /// The inside of the Tcl dictionary that the scripts know it by.
    pub(super) fn tcl(&self) -> String {
        let Self { device, width, megabytes, address } = self;
        // Vivado splits the image between two memories, each of which holds half of every address.
        let (images, lowest) = match width {
            8 => ("ueloop_primary.mcs ueloop_secondary.mcs", address / 2),
            _ => ("ueloop.mcs", *address),
        };
        format!(
            "    device {}\n    interface SPIx{width}\n    megabytes {megabytes}\n    \
             address {address:#010x}\n    images {{{images}}}\n    lowest {lowest:#010x}",
            tcl_word(device)
        )
    }
}
