use crate::error::{Result, is_positive, usage};

/// A length, either in the data's units or in node spacings. It parses from `0.15` or `3dx`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Horizon {
    /// In the data's units.
    Length(f64),
    /// In node spacings.
    Spacings(f64),
}

impl Horizon {
    pub(crate) fn length(self, spacing: f64) -> Result<f64> {
        let length = match self {
            Self::Length(length) => length,
            Self::Spacings(count) => count * spacing,
        };
        usage!(is_positive(length), "a horizon or spacing must be a positive length, not {length}");
        Ok(length)
    }
}

impl std::str::FromStr for Horizon {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |text: &str| text.trim().parse().ok().filter(|&value| is_positive(value));
        let horizon = match text.strip_suffix("dx") {
            Some(count) => number(count).map(Self::Spacings),
            None => number(text).map(Self::Length),
        };
        horizon.ok_or("give a positive length such as 0.15, or a number of node spacings such as 3dx")
    }
}
