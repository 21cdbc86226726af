//! The hint that every part of mxc gives for a name that it does not know.

/// Offers the known name that differs from `name` in case alone, or else in the fewest letters, a third of them at most.
pub fn suggestion<'n>(name: &str, known: impl IntoIterator<Item = &'n str>) -> Option<String> {
    let limit = name.len() / 3;
    let lowercase = name.to_ascii_lowercase();
    (known.into_iter())
        .filter(|other| other.len() <= 100 && other.len().abs_diff(name.len()) <= limit)
        .map(|other| (strsim::osa_distance(&lowercase, &other.to_ascii_lowercase()), other))
        .filter(|&(distance, _)| distance <= limit)
        .min()
        .map(|(_, other)| format!("did you mean `{other}`?"))
}
