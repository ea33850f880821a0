//! Declares what crosses the bus, together with the words that describe it.

/// An enumeration of codes.
macro_rules! codes {
    ($(#[doc = $doc:literal])* $name:ident {
        $($(#[doc = $meaning:literal])+ $variant:ident = $code:literal,)+
    }) => {
        $(#[doc = $doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[doc = $meaning])+ $variant = $code,)+
        }

        impl $name {
            /// Every value, in the order of their codes.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The value that has this code.
            pub const fn from_code(code: u32) -> Option<Self> {
                match code {
                    $($code => Some(Self::$variant),)+
                    _ => None,
                }
            }

            /// What the value means, in a sentence.
            pub const fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!($($meaning),+).trim_ascii(),)+
                }
            }
        }
    };
}

/// The offsets of registers.
macro_rules! registers {
    ($($(#[doc = $doc:literal])+ $name:ident = $offset:literal, $words:literal, $access:ident;)+) => {
        $($(#[doc = $doc])+ pub const $name: u32 = $offset;)+

        /// Every register and table that is declared here, by offset.
        pub const ALL: &[Register] = &[$(Register {
            name: stringify!($name),
            offset: $offset,
            words: $words,
            access: stringify!($access),
            meaning: concat!($($doc),+).trim_ascii(),
        }),+];
    };
}
