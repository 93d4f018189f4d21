//! UR's wire formats, without sockets. Every number is big-endian.

pub mod control;
pub mod primary;
pub mod rtde;

use std::fmt;

use tem_plugin_api::printable;

/// A controller's software version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(pub [u32; 3]);

impl Version {
    /// Reads `5.9` or `5.9.4`.
    pub fn parse(text: &str) -> Option<Self> {
        match text.split('.').map(|part| part.parse().ok()).collect::<Option<Vec<_>>>()?[..] {
            [major, minor] => Some(Self([major, minor, 0])),
            [major, minor, patch] => Some(Self([major, minor, patch])),
            _ => None,
        }
    }

    /// The control cycle, in seconds.
    pub fn cycle(self) -> f64 {
        if self.is_cb3() { 0.008 } else { 0.002 }
    }

    pub fn has_dashboard(self) -> bool {
        self.0[0] < 10
    }

    pub fn is_cb3(self) -> bool {
        self.0[0] < 5
    }

    /// The oldest version of this generation that UR supports for external control.
    fn oldest_supported(self) -> Self {
        Self(if self.is_cb3() { [3, 14, 3] } else { [5, 9, 4] })
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.0[0], self.0[1], self.0[2])
    }
}

/// Takes the next `N` bytes.
fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

/// Takes a text that follows its length.
fn take_text(bytes: &mut &[u8]) -> Option<String> {
    let [length] = take(bytes)?;
    bytes.split_off(..usize::from(length)).map(printable)
}
