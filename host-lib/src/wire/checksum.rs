//! The Internet checksum (RFC 1071).

/// From here on, wider instructions are worth a call.
const MANY_WORDS: usize = 32;

/// A ones' complement sum. It is kept in the machine's byte order, which the result undoes.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum(u64);

impl Sum {
    /// Adds octets. Only the last to be added may be odd in number.
    #[inline]
    #[must_use]
    pub fn add(self, octets: &[u8]) -> Self {
        let (words, rest) = octets.as_chunks::<4>();
        let words = if words.len() < MANY_WORDS { sum(words) } else { sum_of_many(words) };
        let rest = match *rest {
            [a] => [a, 0, 0, 0],
            [a, b] => [a, b, 0, 0],
            [a, b, c] => [a, b, c, 0],
            _ => [0; 4],
        };
        Self(self.0 + words + u64::from(u32::from_ne_bytes(rest)))
    }

    /// The start of a UDP or ICMPv6 checksum, from both addresses of the IP header.
    #[inline]
    pub fn of_pseudo_header(addresses: &[u8], protocol: u8, length: u16) -> Self {
        let [high, low] = length.to_be_bytes();
        Self::default().add(addresses).add(&[0, protocol, high, low])
    }

    /// The checksum field for what was added.
    #[inline]
    pub fn field(self) -> [u8; 2] {
        let (sum, carry) = (self.0 as u32).overflowing_add((self.0 >> 32) as u32);
        let sum = sum + u32::from(carry);
        let (sum, carry) = (sum as u16).overflowing_add((sum >> 16) as u16);
        (!(sum + u16::from(carry))).to_ne_bytes()
    }

    /// Whether what was added holds its own right checksum.
    #[inline]
    pub fn is_right(self) -> bool {
        self.field() == [0, 0]
    }
}

#[inline(always)]
fn sum(words: &[[u8; 4]]) -> u64 {
    words.iter().map(|word| u64::from(u32::from_ne_bytes(*word))).sum()
}

#[allow(unsafe_code)]
fn sum_of_many(words: &[[u8; 4]]) -> u64 {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(words: &[[u8; 4]]) -> u64 {
            sum_of_halves(words)
        }
        // SAFETY: this CPU has AVX2.
        return unsafe { with_avx2(words) };
    }
    sum_of_halves(words)
}

/// It needs no wider lanes than the words': the low halves' sum is what the high ones leave.
#[inline(always)]
fn sum_of_halves(words: &[[u8; 4]]) -> u64 {
    let mut sum = 0;
    for part in words.chunks(1 << 16) {
        let (mut wrapped, mut high) = (0_u32, 0_u32);
        for word in part.iter().map(|word| u32::from_ne_bytes(*word)) {
            (wrapped, high) = (wrapped.wrapping_add(word), high.wrapping_add(word >> 16));
        }
        sum += u64::from(wrapped.wrapping_sub(high << 16)) + u64::from(high);
    }
    sum
}

#[test]
fn the_example_of_rfc_1071_and_an_odd_end() {
    let octets = [0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7];
    assert_eq!(Sum::default().add(&octets).field(), [0x22, 0x0d]);
    assert_eq!(Sum::default().add(&octets[..2]).add(&octets[2..7]).field(), [0x23, 0x04]);
    assert!(Sum::default().add(&octets).add(&[0x22, 0x0d]).is_right());
}
