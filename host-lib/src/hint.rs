//! Words for an error about something that a user typed.

/// The start of a word that may be very long, for a message.
pub(crate) fn brief(word: &str) -> String {
    match word.char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &word[..end]),
        None => word.to_owned(),
    }
}

/// "Did you mean" if one of the known words is close, and else all of them.
pub(crate) fn suggest(word: &str, known: &[&str]) -> String {
    let word = brief(word).to_lowercase();
    let distance = |known: &str| strsim::osa_distance(&word, known.trim_end_matches('='));
    let closest = known.iter().min_by_key(|known| distance(known));
    match closest.filter(|known| distance(known) <= (known.len() / 3).max(1)) {
        Some(closest) => format!("did you mean `{closest}`?"),
        None if known.is_empty() => "nothing more belongs on this line".to_owned(),
        None => format!("expected one of: {}", known.join(", ")),
    }
}
