//! Writes constant slices as a timing report numbers their bits.

/// Turns `job[(64'hf)+:(14)]` into `job[28:15]`. A slice of a slice, which Verilog does not have,
/// becomes one.
pub(super) fn plain_slices(line: &str) -> String {
    let (mut plain, mut rest) = (String::new(), line);
    while let Some(bracket) = rest.find('[') {
        plain += &rest[..=bracket];
        rest = &rest[bracket..];
        let (mut low, mut width) = (0, None);
        while let Some((offset, bits, after)) = constant_slice(rest) {
            (low, width, rest) = (low + offset, Some(bits), after);
        }
        match width {
            None => rest = &rest[1..],
            Some(1) => plain += &format!("{low}]"),
            Some(width) => plain += &format!("{}:{low}]", low + width - 1),
        }
    }
    plain + rest
}

/// The offset and width of the slice or the single bit that `text` starts with, and what follows.
fn constant_slice(text: &str) -> Option<(usize, usize, &str)> {
    let (inside, after) = text.strip_prefix('[')?.split_once(']')?;
    let (offset, width) = match inside.split_once(")+:(") {
        Some((offset, width)) => (offset.strip_prefix('(')?, width.strip_suffix(')')?),
        None => (inside, "1"),
    };
    let digits = offset.strip_prefix("32'h").or(offset.strip_prefix("64'h"))?;
    Some((usize::from_str_radix(digits, 16).ok()?, width.parse().ok()?, after))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constant_slices_are_joined_and_others_are_left() {
        for (generated, plain) in [
            ("a = job[(64'hf)+:(14)];", "a = job[28:15];"),
            ("job[(64'h10)+:(14)][(64'h3)+:(10)][32'h1]", "job[20]"),
            ("ready[route[(64'h10)+:(4)]]", "ready[route[19:16]]"),
            ("line[(lane[(64'h0)+:(3)] * 32'h40)+:(64)]", "line[(lane[2:0] * 32'h40)+:(64)]"),
            ("reg [11:0] hits[32'hf - 3];", "reg [11:0] hits[32'hf - 3];"),
        ] {
            assert_eq!(plain_slices(generated), plain);
        }
    }
}
