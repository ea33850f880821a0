//! Many SDUs in one call, so that short ones do not each pay for a call and an event.

use std::ffi::{c_int, c_void};
use std::time::Duration;

use ueloop::{Batch, Received, Sdu, UeId, Uplink};

use crate::error::{Error, Result, changed, given, guard, octets, out};
use crate::event::{Kept, ueloop_event};
use crate::handle::{Loan, no_batch, ueloop_card};
use crate::traffic::next;

/// The most SDUs that a callback of ueloop_read_many() is given at a time.
pub const UELOOP_SDUS_AT_A_TIME: usize = 64;

/// An SDU among many. This struct never grows.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ueloop_sdu {
    /// Its octets.
    pub octets: *const u8,
    /// How many they are.
    pub size: u16,
    /// Whose it is.
    pub ue: u16,
    /// The DRB that it returns on, or 0. This field and the next are not read in the downlink.
    pub drb: u8,
    /// UELOOP_LTE and UELOOP_HAS_QFI.
    pub flags: u8,
    /// The QoS flow.
    pub qfi: u8,
    /// The EPS bearer that the rules chose, or 0.
    pub eps_bearer: u8,
}

impl ueloop_sdu {
    #[inline(always)]
    fn of(sdu: Sdu<'_>) -> Self {
        let ueloop_event { octets, size, route, ue, eps_bearer, .. } =
            ueloop_event::uplink(sdu.ue(), sdu.route(), sdu.octets());
        let (drb, flags, qfi) = (route.id as u8, route.flags, route.qfi);
        Self { octets, size: size as u16, ue, drb, flags, qfi, eps_bearer }
    }
}

/// Adds to the open batch, while the handle refuses any call from a callback.
unsafe fn with_batch(card: *mut ueloop_card, add: impl FnOnce(&mut Batch) -> Result) -> Result {
    if !matches!(changed(card, "card")?.loan, Loan::Batch(_)) {
        return Err(no_batch());
    }
    let mut loan = std::mem::replace(&mut (*card).loan, Loan::Callback);
    let Loan::Batch(batch) = &mut loan else { unreachable!("that has been checked") };
    let outcome = add(batch);
    (*card).loan = loan;
    outcome
}

/// Adds up to `count` SDUs of `size` octets to the open batch, and sets `*added` to how many had room.
///
/// `fill` writes each into its place in the ring, and may not use the handle. `index` counts from 0.
/// `ues` has the UE of each SDU, or is null for the batch's own; after a list, the batch is for
/// any one of them. `context` may be null. The thread that started the batch calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_write_many(
    card: *mut ueloop_card,
    ues: *const u16,
    size: usize,
    count: usize,
    fill: Option<
        unsafe extern "C" fn(context: *mut c_void, index: usize, place: *mut u8, size: usize),
    >,
    context: *mut c_void,
    added: *mut usize,
) -> c_int {
    guard(|| {
        let added = out(added, "added", 0)?;
        let fill = fill.ok_or_else(|| Error::argument("`fill` is null"))?;
        crate::error::check_size(size)?;
        let mut index = 0;
        let mut write = |place: &mut [u8]| {
            fill(context, index, place.as_mut_ptr(), size);
            index += 1;
        };
        let outcome = with_batch(card, |batch| {
            match ues.is_null() {
                true => batch.write_many(size, count, write)?,
                false => {
                    let ues = (0..count).map(|at| UeId(*ues.add(at)));
                    batch.write_for_ues(size, ues, |_, place| write(place))?
                }
            };
            Ok(())
        });
        *added = index;
        outcome
    })
}

/// Adds copies of up to `count` SDUs to the open batch, each for its own UE, and sets `*added` to
/// how many had room. After an error, that is how many came before the SDU at fault.
///
/// The batch is then for the UE of the last one tried. The thread that started it calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_push_many(
    card: *mut ueloop_card,
    sdus: *const ueloop_sdu,
    count: usize,
    added: *mut usize,
) -> c_int {
    guard(|| {
        let added = out(added, "added", 0)?;
        given(sdus, "sdus")?;
        with_batch(card, |batch| {
            for index in 0..count {
                let sdu = sdus.add(index);
                let copied = octets((*sdu).octets, (*sdu).size.into(), "sdus->octets")?;
                batch.set_ue(UeId((*sdu).ue))?;
                if !batch.push(copied)? {
                    break;
                }
                *added = index + 1;
            }
            Ok(())
        })
    })
}

/// Like ueloop_receive(), but gives all SDUs that have returned in a row to `on_sdus`, or else one
/// event to `on_event`. It sets `*count` to how many SDUs or events that were.
///
/// What a callback is given lasts until it returns, and it may not use the handle. `context` may be
/// null, and so may `on_event`, to pass the events over. What modes G and H return is such an event.
/// The thread that has the whole card or its receiver calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_read_many(
    card: *mut ueloop_card,
    timeout_ms: u32,
    on_sdus: Option<
        unsafe extern "C" fn(context: *mut c_void, sdus: *const ueloop_sdu, count: usize),
    >,
    on_event: Option<unsafe extern "C" fn(context: *mut c_void, event: *const ueloop_event)>,
    context: *mut c_void,
    count: *mut usize,
) -> c_int {
    guard(|| {
        let count = out(count, "count", 0)?;
        let on_sdus = on_sdus.ok_or_else(|| Error::argument("`on_sdus` is null"))?;
        let (part, _) = ueloop_card::enter(card)?;
        let Some(received) = next(part, Duration::from_millis(timeout_ms.into()))? else {
            return Ok(());
        };
        (*card).loan = Loan::Callback;
        *count = match received {
            Received::Uplink(uplink) => {
                in_groups(uplink, |sdus, count| on_sdus(context, sdus, count))
            }
            Received::Event(event) => {
                on_event.inspect(|on_event| on_event(context, &Kept::new(event).lend()));
                1
            }
        };
        (*card).loan = Loan::None;
        Ok(())
    })
}

/// A group is small enough that its SDUs are still in the nearest cache when C reads them.
fn in_groups(mut uplink: Uplink<'_>, give: impl Fn(*const ueloop_sdu, usize)) -> usize {
    let mut group = [std::mem::MaybeUninit::<ueloop_sdu>::uninit(); UELOOP_SDUS_AT_A_TIME];
    let total = uplink.iter().fold(0, |before, sdu| {
        group[before % UELOOP_SDUS_AT_A_TIME].write(ueloop_sdu::of(sdu));
        if (before + 1) % UELOOP_SDUS_AT_A_TIME == 0 {
            give(group.as_ptr().cast(), UELOOP_SDUS_AT_A_TIME);
        }
        before + 1
    });
    if total % UELOOP_SDUS_AT_A_TIME > 0 {
        give(group.as_ptr().cast(), total % UELOOP_SDUS_AT_A_TIME);
    }
    total
}
