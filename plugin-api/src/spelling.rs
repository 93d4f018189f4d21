/// The candidate that `name` is most likely a misspelling of, if any is close.
pub fn nearest_name<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    // The comparison is quadratic, and nobody misspells a name this long.
    const MAX_LENGTH: usize = 256;
    const MIN_SIMILARITY: f64 = 0.6;
    if name.len() > MAX_LENGTH {
        return None;
    }
    let name = name.to_lowercase();
    let similarity = |other: &str| {
        let edits = edit_distance(&name, &other.to_lowercase());
        1.0 - edits as f64 / name.chars().count().max(other.chars().count()).max(1) as f64
    };
    candidates
        .into_iter()
        .filter(|candidate| candidate.len() <= MAX_LENGTH)
        .map(|candidate| (similarity(candidate), candidate))
        .filter(|(similarity, _)| *similarity >= MIN_SIMILARITY)
        .max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)))
        .map(|(_, candidate)| candidate)
}

/// Joints' names differ in few places, and only what lies between those needs comparing.
fn edit_distance(a: &str, b: &str) -> usize {
    fn alike(pairs: impl Iterator<Item = (char, char)>) -> usize {
        pairs.take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
    }
    let start = alike(a.chars().zip(b.chars()));
    let (a, b) = (&a[start..], &b[start..]);
    let end = alike(a.chars().rev().zip(b.chars().rev()));
    strsim::osa_distance(&a[..a.len() - end], &b[..b.len() - end])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn common_ends_change_no_distance(a in "[abé]{0,6}", b in "[abé]{0,6}") {
            prop_assert_eq!(edit_distance(&a, &b), strsim::osa_distance(&a, &b));
        }
    }
}
