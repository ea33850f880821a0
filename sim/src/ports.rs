//! The ports of the card's logic: the one list that both engines and the hard IP go by.

/// Where a port lies in [`Inputs`] or [`Outputs`].
pub(crate) struct Port {
    pub name: &'static str,
    pub offset: usize,
    pub octets: usize,
}

/// Hands the list of inputs to a macro. The types are as wide as those that Verilator chooses.
macro_rules! with_inputs {
    ($then:ident!($($argument:tt)*)) => {
        $then! { $($argument)*;
            reset: bool, tick: u8, build_id: u32,
            rq_tready: bool,
            rq_seq_num0: u8, rq_seq_num_vld0: bool, rq_seq_num1: u8, rq_seq_num_vld1: bool,
            rc_tdata: [u32; 16], rc_tuser: [u32; 6], rc_tvalid: bool,
            cq_tdata: [u32; 16], cq_tuser: [u32; 6], cq_tlast: bool, cq_tvalid: bool,
            cc_tready: bool,
            cfg_max_payload: u8, cfg_max_read_req: u8, cfg_bus_master: bool,
            cfg_flr_in_process: bool,
            cfg_msi_enable: bool, cfg_msi_sent: bool, cfg_msi_fail: bool,
        }
    };
}

/// Hands the list of outputs to a macro.
macro_rules! with_outputs {
    ($then:ident!($($argument:tt)*)) => {
        $then! { $($argument)*;
            rq_tdata: [u32; 16], rq_tkeep: u16, rq_tlast: bool, rq_tuser: [u32; 5], rq_tvalid: bool,
            rc_tready: bool,
            cq_tready: bool,
            cc_tdata: [u32; 16], cc_tkeep: u16, cc_tlast: bool, cc_tuser: [u32; 3], cc_tvalid: bool,
            cfg_flr_done: bool, cfg_msi_int: bool,
            busy: bool, timer_due: bool,
        }
    };
}

macro_rules! declare {
    ($name:ident; $($port:ident: $type:ty,)+) => {
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[repr(C)]
        pub(crate) struct $name {
            $(pub $port: $type,)+
        }

        impl $name {
            pub const PORTS: &[Port] = &[$(Port {
                name: stringify!($port),
                offset: std::mem::offset_of!(Self, $port),
                octets: size_of::<$type>(),
            }),+];
        }
    };
}

with_inputs!(declare!(Inputs));
with_outputs!(declare!(Outputs));

/// Reads a field of up to 32 bits from a vector.
pub(crate) fn field(words: &[u32], at: usize, width: usize) -> u32 {
    let high = words.get(at / 32 + 1).copied().unwrap_or(0);
    let pair = u64::from(high) << 32 | u64::from(words[at / 32]);
    (pair >> (at % 32) & ((1 << width) - 1)) as u32
}

/// Sets bits of a field that lies within one word of a vector.
pub(crate) fn set_bits(words: &mut [u32], at: usize, value: u32) {
    words[at / 32] |= value << (at % 32);
}
