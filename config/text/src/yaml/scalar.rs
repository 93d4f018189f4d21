/// A value that is no list or map. It keeps its text, so that its reader decides what it means:
/// a joint may be called `y`, `on` or `1`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scalar {
    /// The text, without quotes.
    pub text: String,
    /// It was written without quotes, so it may stand for a number, a truth value or nothing.
    pub plain: bool,
}

impl Scalar {
    /// Whether it stands for no value.
    pub fn is_null(&self) -> bool {
        self.plain && matches!(self.text.as_str(), "" | "~" | "null" | "Null" | "NULL")
    }

    /// `true` or `false`, or YAML 1.1's `yes`, `no`, `on` or `off`, in any letter case.
    pub fn as_bool(&self) -> Option<bool> {
        let is = |words: [&str; 3]| words.iter().any(|word| self.text.eq_ignore_ascii_case(word));
        let truth = is(["true", "yes", "on"]);
        (truth || is(["false", "no", "off"])).then_some(truth)
    }

    /// The decimal number that the text spells, quoted or not. It may be infinite or NaN.
    pub fn as_f64(&self) -> Option<f64> {
        self.text.parse().ok().or_else(|| match self.text.to_ascii_lowercase().as_str() {
            ".nan" => Some(f64::NAN),
            ".inf" | "+.inf" => Some(f64::INFINITY),
            "-.inf" => Some(f64::NEG_INFINITY),
            _ => None,
        })
    }
}
