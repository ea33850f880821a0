//! Error numbers, and the checks that stand between C and the rest.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use ueloop::scenario::{Failure, FailureKind};

/// The call succeeded.
pub const UELOOP_OK: c_int = 0;
/// A null pointer, an impossible length or value, or text that is not UTF-8.
pub const UELOOP_E_ARGUMENT: c_int = -1;
/// The input is wrong, or cannot be carried out in the present state. Nothing has changed.
pub const UELOOP_E_INPUT: c_int = -2;
/// An `expect` step was not met.
pub const UELOOP_E_UNMET: c_int = -3;
/// There is no room: the ring is full, or mode B holds all that it may for this UE.
pub const UELOOP_E_FULL: c_int = -4;
/// The card is missing or faulty. ueloop_reset() may bring it back.
pub const UELOOP_E_CARD: c_int = -5;
/// This handle cannot do that, or not now.
pub const UELOOP_E_HANDLE: c_int = -6;
/// A callback returned other than 0. Nothing has changed.
pub const UELOOP_E_CALLBACK: c_int = -7;
/// A fault of the library. Close the handle.
pub const UELOOP_E_INTERNAL: c_int = -8;

thread_local!(static LAST: RefCell<CString> = RefCell::default());

pub(crate) struct Error(c_int, String);

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    #[cold]
    pub(crate) fn new(number: c_int, message: impl Display) -> Self {
        Self(number, message.to_string())
    }

    pub(crate) fn argument(message: impl Display) -> Self {
        Self::new(UELOOP_E_ARGUMENT, message)
    }
}

impl<T: Into<Failure>> From<T> for Error {
    #[cold]
    fn from(error: T) -> Self {
        let Failure { kind, message, .. } = error.into();
        let number = match kind {
            FailureKind::Input | FailureKind::Stopped => UELOOP_E_INPUT,
            FailureKind::Unmet => UELOOP_E_UNMET,
            FailureKind::Full => UELOOP_E_FULL,
            FailureKind::Card => UELOOP_E_CARD,
        };
        Self(number, message)
    }
}

/// Runs the body of a function, so that neither an error nor a panic leaves it.
#[inline(always)]
pub(crate) fn guard(body: impl FnOnce() -> Result) -> c_int {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => UELOOP_OK,
        Ok(Err(error)) => remember(error),
        Err(_) => remember(Error::new(UELOOP_E_INTERNAL, "ueloop has a fault; see standard error")),
    }
}

#[cold]
fn remember(Error(number, message): Error) -> c_int {
    // It fails only in a thread that is ending.
    let _ = LAST.try_with(|last| last.replace(c_string(message)));
    number
}

pub(crate) fn c_string(text: String) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

#[cold]
fn null(name: &str) -> Error {
    Error::argument(format_args!("`{name}` is null"))
}

#[inline(always)]
pub(crate) unsafe fn given<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    pointer.as_ref().ok_or_else(|| null(name))
}

#[inline(always)]
pub(crate) unsafe fn changed<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    pointer.as_mut().ok_or_else(|| null(name))
}

/// A place for a result, which starts as `first` so that it is defined after an error too.
#[inline(always)]
pub(crate) unsafe fn out<'a, T>(pointer: *mut T, name: &str, first: T) -> Result<&'a mut T> {
    Ok(changed(pointer.cast::<std::mem::MaybeUninit<T>>(), name)?.write(first))
}

pub(crate) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    let text = CStr::from_ptr(given(pointer, name).map(|_| pointer)?).to_str();
    text.map_err(|_| Error::argument(format_args!("`{name}` is not UTF-8")))
}

/// No message is longer than an SDU may be, so a length that has gone wrong is noticed.
pub(crate) unsafe fn octets<'a>(pointer: *const u8, size: usize, name: &str) -> Result<&'a [u8]> {
    check_size(size)?;
    Ok(std::slice::from_raw_parts(given(pointer, name).map(|_| pointer)?, size))
}

#[inline(always)]
pub(crate) fn check_size(size: usize) -> Result {
    const MOST: usize = ueloop::MAX_SDU_OCTETS;
    match size {
        1..=MOST => Ok(()),
        _ => Err(Error::argument(format_args!("a size is 1 to {MOST} octets, not {size}"))),
    }
}

/// What an error number means. The text is static. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn ueloop_strerror(error: c_int) -> *const c_char {
    let text = match error {
        UELOOP_OK => c"success",
        UELOOP_E_ARGUMENT => c"a bad argument",
        UELOOP_E_INPUT => c"the input was refused",
        UELOOP_E_UNMET => c"an expectation was not met",
        UELOOP_E_FULL => c"no room",
        UELOOP_E_CARD => c"the card is missing or faulty",
        UELOOP_E_HANDLE => c"the wrong handle for this call",
        UELOOP_E_CALLBACK => c"a callback failed",
        UELOOP_E_INTERNAL => c"a fault of the library",
        _ => c"no error of ueloop",
    };
    text.as_ptr()
}

/// The details of the calling thread's last error, with any hint. The library owns the text, which
/// lasts until that thread's next error.
#[unsafe(no_mangle)]
pub extern "C" fn ueloop_last_error() -> *const c_char {
    LAST.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[test]
fn a_panic_becomes_an_error() {
    assert_eq!(guard(|| panic!("on purpose")), UELOOP_E_INTERNAL);
}
