//! Structs that may grow, which a program has at the size of the header that it was built with.

use crate::error::{Error, Result};

/// No struct will grow beyond this, so a size that has gone wrong is noticed.
const MAX_STRUCT_OCTETS: usize = 4096;

fn check(pointer: *const u8, size: usize, name: &str) -> Result {
    if pointer.is_null() {
        return Err(Error::argument(format_args!("`{name}` is null")));
    }
    if !(size_of::<usize>()..=MAX_STRUCT_OCTETS).contains(&size) || !size.is_multiple_of(4) {
        return Err(Error::argument(format_args!("{size} is not the sizeof of `*{name}`")));
    }
    Ok(())
}

/// Reads a struct whose fields may all be 0, as are those that the program does not know.
pub(crate) unsafe fn read<T>(pointer: *const T, size: usize, name: &str) -> Result<T> {
    let pointer = pointer.cast::<u8>();
    check(pointer, size, name)?;
    if (size_of::<T>()..size).any(|at| *pointer.add(at) != 0) {
        return Err(Error::argument(format_args!("`{name}` sets a field of a later library")));
    }
    let mut value = std::mem::MaybeUninit::<T>::zeroed();
    pointer.copy_to_nonoverlapping(value.as_mut_ptr().cast(), size.min(size_of::<T>()));
    Ok(value.assume_init())
}

/// The program's place for one struct or for several.
pub(crate) struct Place<T> {
    first: *mut T,
    size: usize,
}

impl<T> Place<T> {
    pub(crate) fn new(first: *mut T, size: usize, name: &str) -> Result<Self> {
        check(first.cast(), size, name).map(|()| Self { first, size })
    }

    /// Leaves out the fields that the program does not know, and clears those that only it knows.
    #[inline(always)]
    pub(crate) unsafe fn write(&self, index: usize, value: T) {
        let place = self.first.byte_add(index * self.size);
        if self.size == size_of::<T>() {
            return place.write(value);
        }
        let (place, known) = (place.cast::<u8>(), self.size.min(size_of::<T>()));
        place.copy_from_nonoverlapping((&raw const value).cast(), known);
        place.add(known).write_bytes(0, self.size - known);
    }
}
