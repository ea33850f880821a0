//! A real card, through Linux's VFIO.
//!
//! Each card has a container, and so an IOMMU domain, of its own: there is no global state, and a
//! card can reach no memory but its rings. When a process dies, the kernel resets the card.

mod affinity;
mod bar;
mod bus;
mod explain;
mod interrupt;
mod iova;
mod lease;
pub(crate) mod pages;
mod session;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use affinity::pin_thread;
use bus::VfioBus;
use tracing::{debug, error, info, warn};

use crate::bus::Bus;
use crate::host::{Address, Finding, Host, Problem};
use crate::{Card, Error, Info, Options};

/// How long the kernel may take to reset and release the card of a process that was just killed.
const RELEASE_TIME: Duration = Duration::from_secs(3);

/// Opens and resets the card at this address.
///
/// If the host is not set up for it, the error is [`Error::Host`], with the remedies.
pub fn open(address: Address, options: &Options) -> Result<Card, Error> {
    options.check()?;
    info!(%address, "checking the host");
    let host = Host::default();
    let findings = host.diagnose(address, options);
    let bus = match findings.is_empty() {
        true => open_when_free(&host, address),
        false => Err(Error::Host(findings)),
    };
    let bus = Arc::new(bus.inspect_err(|error| error!(%address, %error, "VFIO did not open"))?);
    let mut card = Card::open(bus, options).map_err(|error| explain::card(address, error))?;
    card.warnings = host.warnings(address, card.monitor.info());
    card.warnings.iter().for_each(|finding| warn!(finding.cause, "the card is below its best"));
    Ok(card)
}

fn open_when_free(host: &Host, address: Address) -> Result<VfioBus, Error> {
    let start = Instant::now();
    loop {
        match VfioBus::open(host, address) {
            Err(Error::Host(findings))
                if findings[0].problem == Problem::InUse && start.elapsed() < RELEASE_TIME =>
            {
                debug!("waiting for another process to release the card");
                std::thread::sleep(Duration::from_millis(20));
            }
            result => return result,
        }
    }
}

/// Asks the card at this address about itself, and says what keeps it below its best.
///
/// This resets the card, but is refused while another process has it open. It locks no memory.
pub fn inspect(address: Address) -> Result<(Info, Vec<Finding>), Error> {
    let host = Host::default();
    let bus: Arc<dyn Bus> = Arc::new(VfioBus::open(&host, address)?);
    let info = crate::probe(&bus).map_err(|error| explain::card(address, error))?;
    Ok((info, host.warnings(address, &info)))
}
