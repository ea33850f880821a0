//! The RustHDL blocks, stepped directly.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ueloop_hdl::{Card, Waves, Word};

use super::Logic;
use crate::Error;
use crate::breach::Checked;
use crate::ports::{Inputs, Outputs};
use crate::wire::NS_PER_CYCLE;

pub(super) struct RustHdl {
    card: Box<Card>,
    waves: Option<(Waves<WaveFile>, WaveFile)>,
}

impl RustHdl {
    pub fn new(vcd: Option<&Path>) -> Result<Self, Error> {
        let card = Card::new();
        let waves = vcd.map(|path| {
            let file = WaveFile::create(path)?;
            Ok((Waves::new(&card, file.clone()).map_err(Error::writing(path))?, file))
        });
        Ok(Self { waves: waves.transpose()?, card })
    }
}

impl Logic for RustHdl {
    fn clock(&mut self, now: u64, inputs: &Inputs, outputs: &mut Outputs) -> Checked {
        macro_rules! apply {
            (; $($port:ident: $type:ty,)+) => { $(self.card.$port.next = inputs.$port.to_signal();)+ };
        }
        with_inputs!(apply!());
        match &mut self.waves {
            Some((waves, file)) => {
                let clocked = waves.clock_cycle(&mut self.card, now * NS_PER_CYCLE);
                drop(file.attempt(|_| clocked));
            }
            None => self.card.clock_cycle(),
        }
        macro_rules! take {
            (; $($port:ident: $type:ty,)+) => { $(outputs.$port = Carries::from_signal(self.card.$port.val());)+ };
        }
        with_outputs!(take!());
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.waves.as_ref().map_or(Ok(()), |(_, file)| file.finish())
    }
}

/// A port's type in [`Inputs`] or [`Outputs`], for a signal of type `S`.
trait Carries<S> {
    fn to_signal(self) -> S;
    fn from_signal(signal: S) -> Self;
}

impl Carries<bool> for bool {
    fn to_signal(self) -> bool {
        self
    }

    fn from_signal(signal: bool) -> Self {
        signal
    }
}

macro_rules! integers_carry_words {
    ($($integer:ty: $bits:literal),+) => {$(
        impl Carries<Word<$bits>> for $integer {
            fn to_signal(self) -> Word<$bits> {
                u64::from(self).into()
            }

            fn from_signal(signal: Word<$bits>) -> Self {
                signal.to_u64() as Self
            }
        }
    )+};
}
integers_carry_words!(u8: 2, u8: 3, u8: 6, u8: 8, u16: 16, u32: 32);

macro_rules! arrays_carry_words {
    ($($bits:literal),+) => {$(
        impl Carries<Word<$bits>> for [u32; usize::div_ceil($bits, 32)] {
            fn to_signal(self) -> Word<$bits> {
                let mut limbs = [0u64; usize::div_ceil($bits, 64)];
                bytemuck::cast_slice_mut(&mut limbs)[..self.len()].copy_from_slice(&self);
                Word::from_limbs(&limbs)
            }

            fn from_signal(signal: Word<$bits>) -> Self {
                let mut words = Self::default();
                let count = words.len();
                words.copy_from_slice(&bytemuck::cast_slice(signal.limbs())[..count]);
                words
            }
        }
    )+};
}
arrays_carry_words!(81, 137, 161, 183, 512);

/// A file that keeps its first error for later, so that a full disk does not end the run.
#[derive(Clone)]
struct WaveFile {
    path: PathBuf,
    writer: Arc<Mutex<io::Result<BufWriter<File>>>>,
}

impl WaveFile {
    fn create(path: &Path) -> Result<Self, Error> {
        let file = File::create(path).map_err(Error::writing(path))?;
        Ok(Self { path: path.into(), writer: Arc::new(Mutex::new(Ok(BufWriter::new(file)))) })
    }

    fn attempt(
        &self,
        action: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> MutexGuard<'_, io::Result<BufWriter<File>>> {
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        if let Ok(Err(error)) = writer.as_mut().map(action) {
            *writer = Err(error);
        }
        writer
    }

    fn finish(&self) -> Result<(), Error> {
        match &*self.attempt(BufWriter::flush) {
            Ok(_) => Ok(()),
            Err(error) => {
                Err(Error::writing(&self.path)(io::Error::new(error.kind(), error.to_string())))
            }
        }
    }
}

impl Write for WaveFile {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        drop(self.attempt(|writer| writer.write_all(octets)));
        Ok(octets.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
