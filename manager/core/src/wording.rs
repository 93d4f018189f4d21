//! Lists within messages.

use std::fmt;

/// Items for a message, cut short so that the message stays readable.
pub(crate) fn list(items: impl IntoIterator<Item = impl fmt::Display>, separator: &str) -> String {
    const MAX_ITEMS: usize = 64;
    let mut items = items.into_iter();
    let mut shown: Vec<_> = items.by_ref().take(MAX_ITEMS).map(|item| item.to_string()).collect();
    match items.count() {
        0 => {}
        more => shown.push(format!("and {more} more")),
    }
    shown.join(separator)
}

/// Names for a message: `a`, `b`.
pub(crate) fn names(names: impl IntoIterator<Item = impl fmt::Display>) -> String {
    list(names.into_iter().map(|name| format!("`{name}`")), ", ")
}
