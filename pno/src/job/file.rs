//! A job file as it is written. Values keep their place in the text, so that a message can name the line.

use crate::body::Point;
use crate::error::{Error, Result};
use crate::law::Plane;
use serde::Deserialize;
use std::path::PathBuf;
use toml::Spanned;

pub type Given<V> = Option<Spanned<V>>;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub law: Spanned<toml::Value>,
    pub body: Spanned<Body>,
    #[serde(default)]
    pub hold: Vec<Spanned<Hold>>,
    #[serde(default)]
    pub load: Vec<Spanned<Load>>,
    #[serde(default)]
    pub start: Vec<Spanned<Start>>,
    pub run: Spanned<Run>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamedLaw {
    pub form: String,
    pub shear: Option<f64>,
    pub bulk: Option<f64>,
    pub plane: Option<Plane>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Body {
    #[serde(rename = "box")]
    pub sides: Given<Vec<f64>>,
    #[serde(rename = "mesh")]
    pub path: Given<PathBuf>,
    pub cell: Given<f64>,
    pub thickness: Given<f64>,
    pub plane: Given<Plane>,
    pub spacing: Given<f64>,
    pub horizon: Given<f64>,
    pub density: Given<f64>,
    pub toughness: Given<f64>,
    #[serde(default)]
    pub cracks: Vec<Spanned<Vec<Vec<f64>>>>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Vector {
    x: Option<f64>,
    y: Option<f64>,
    z: Option<f64>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Hold {
    #[serde(rename = "where")]
    pub place: Spanned<String>,
    pub name: Option<String>,
    pub u: Given<Vector>,
    pub velocity: Given<Vector>,
    pub history: Given<Vec<[f64; 2]>>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Load {
    #[serde(rename = "where")]
    pub place: Spanned<String>,
    pub traction: Given<Vector>,
    pub pressure: Given<f64>,
    pub history: Given<Vec<[f64; 2]>>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Start {
    #[serde(rename = "where")]
    pub place: Given<String>,
    pub velocity: Given<Vector>,
    pub expansion: Given<f64>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Run {
    pub steps: Given<i64>,
    pub time: Given<f64>,
    pub time_step: Given<f64>,
    pub frames: Given<i64>,
}

/// The file's text, for messages.
#[derive(Clone)]
pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    pub fn parse(&self) -> Result<File> {
        toml::from_str(&self.text).map_err(|error| {
            let message = error.message().trim().replace("field", "key").replace('`', "\"").replace('\n', "; ");
            let fix = if message.starts_with("missing") { "add it" } else { "correct it" };
            self.fault(error.span().map_or(0, |span| span.start), format!("{message}; {fix}"))
        })
    }

    /// A problem with what starts at this byte.
    pub fn fault(&self, at: usize, problem: impl std::fmt::Display) -> Error {
        let line = 1 + self.text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        Error::input(&self.path, format!("line {line}: {problem}"))
    }

    pub fn require<V>(&self, holds: bool, at: &Spanned<V>, problem: impl std::fmt::Display) -> Result<()> {
        if holds { Ok(()) } else { Err(self.fault(at.span().start, problem)) }
    }

    /// Refuses a key that is given.
    pub fn refuse<V>(&self, given: &Given<V>, problem: impl std::fmt::Display) -> Result<()> {
        given.as_ref().map_or(Ok(()), |given| self.require(false, given, problem))
    }

    pub fn positive(&self, given: &Given<f64>, key: &str) -> Result<Option<f64>> {
        let Some(given) = given else { return Ok(None) };
        let value = *given.get_ref();
        self.require(
            is_in_range(value) && value > 0.0,
            given,
            format!("{key} is {value}; give a positive number from 1e-30 to 1e30"),
        )?;
        Ok(Some(value))
    }

    pub fn finite(&self, given: &Given<f64>, key: &str) -> Result<f64> {
        let Some(given) = given else { return Ok(0.0) };
        self.require(
            given.get_ref().abs() <= 1e30,
            given,
            format!("{key} is {}; give a finite number", given.get_ref()),
        )?;
        Ok(*given.get_ref())
    }

    /// The components that are given.
    pub fn vector(&self, given: &Given<Vector>, dims: usize) -> Result<[Option<f64>; 3]> {
        let Some(given) = given else { return Ok([None; 3]) };
        let Vector { x, y, z } = *given.get_ref();
        self.require(dims == 3 || z.is_none(), given, "the body has two dimensions; leave out z")?;
        self.require([x, y, z].iter().any(Option::is_some), given, "it has no component; give one, as in { x = 1 }")?;
        self.require(
            [x, y, z].iter().flatten().all(|x| x.abs() <= 1e30),
            given,
            "a component is not finite; give a number",
        )?;
        Ok([x, y, z])
    }
}

/// Squares and cubes of such a size neither overflow nor vanish.
pub fn is_in_range(value: f64) -> bool {
    (1e-30..=1e30).contains(&value.abs())
}

pub fn or_zero(vector: [Option<f64>; 3]) -> Point {
    vector.map(|component| component.unwrap_or(0.0))
}
