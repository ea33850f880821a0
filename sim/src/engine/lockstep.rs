//! Runs two engines on the same inputs, and compares every output in every cycle.

use super::Logic;
use crate::Error;
use crate::breach::Checked;
use crate::ports::{Inputs, Outputs};

pub(super) struct Lockstep<R, V> {
    rust: R,
    verilog: V,
}

impl<R, V> Lockstep<R, V> {
    pub fn new(rust: R, verilog: V) -> Self {
        Self { rust, verilog }
    }
}

impl<R: Logic, V: Logic> Logic for Lockstep<R, V> {
    fn clock(&mut self, now: u64, inputs: &Inputs, outputs: &mut Outputs) -> Checked {
        let mut other = Outputs::default();
        self.rust.clock(now, inputs, outputs)?;
        self.verilog.clock(now, inputs, &mut other)?;
        macro_rules! compare {
            (; $($port:ident: $type:ty,)+) => {$(
                let (name, rust, verilog) = (stringify!($port), outputs.$port, other.$port);
                require!(rust == verilog, EnginesDiffer, "{name} is {rust:x?} and {verilog:x?}");
            )+};
        }
        with_outputs!(compare!());
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.rust.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rule;

    /// Sets one bit of `rq_tdata` from this cycle on.
    struct FlipsAt(u64);

    impl Logic for FlipsAt {
        fn clock(&mut self, now: u64, _: &Inputs, outputs: &mut Outputs) -> Checked {
            outputs.rq_tdata[15] = u32::from(now >= self.0) << 31;
            Ok(())
        }

        fn flush(&mut self) -> Result<(), Error> {
            Ok(())
        }
    }

    #[test]
    fn one_differing_bit_is_a_breach_that_names_the_port() {
        let mut both = Lockstep::new(FlipsAt(1), FlipsAt(2));
        let mut clock = |now| both.clock(now, &Inputs::default(), &mut Outputs::default());
        clock(0).unwrap();
        let breach = clock(1).unwrap_err();
        assert_eq!(breach.rule, Rule::EnginesDiffer);
        assert!(breach.detail.starts_with("rq_tdata"));
    }
}
