//! Copying one SDU.

const PIECE: usize = 32;

/// `copy_from_slice`, but a short SDU is copied in line: a call would cost more than the copy.
#[inline(always)]
pub fn copy_sdu(place: &mut [u8], sdu: &[u8]) {
    let octets = sdu.len();
    if place.len() != octets || !(PIECE..=4 * PIECE).contains(&octets) {
        return copy_by_call(place, sdu);
    }
    // The pieces overlap as much as they must.
    let mut piece = |at: usize| place[at..][..PIECE].copy_from_slice(&sdu[at..][..PIECE]);
    piece(0);
    if octets > 2 * PIECE {
        piece(PIECE);
        piece(octets - 2 * PIECE);
    }
    piece(octets - PIECE);
}

/// Apart, or the compiler makes one call of this and the last piece.
#[inline(never)]
fn copy_by_call(place: &mut [u8], sdu: &[u8]) {
    place.copy_from_slice(sdu);
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_size_is_copied_whole() {
        let octets: Vec<u8> = (1..=200).collect();
        for size in 0..=octets.len() {
            let mut place = vec![0; size];
            super::copy_sdu(&mut place, &octets[..size]);
            assert_eq!(place, octets[..size]);
        }
    }
}
