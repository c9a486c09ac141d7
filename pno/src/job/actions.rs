//! What is done to a body over time: its holds and its loads.

use super::file::{self, Given, Source, or_zero};
use super::shape::{Shape, Site, corners_of};
use crate::body::Point;
use crate::error::Result;
use toml::Spanned;

pub const AXES: [&str; 3] = ["x", "y", "z"];

/// A factor that is linear between given instants, and constant beyond them.
#[derive(Clone)]
pub struct History(Vec<[f64; 2]>);

impl History {
    /// From nothing to one at `end`, and on at that rate for a last step's sake.
    pub fn ramp(end: f64) -> Self {
        Self(vec![[0.0, 0.0], [2.0 * end, 2.0]])
    }

    fn new(source: &Source, given: &Given<Vec<[f64; 2]>>, usual: Self, starts_at_zero: bool) -> Result<Self> {
        let Some(given) = given else { return Ok(usual) };
        let history = Self(given.get_ref().clone());
        let is_sound = history.0.windows(2).all(|pair| pair[0][0] < pair[1][0])
            && history.0.as_flattened().iter().all(|x| x.is_finite());
        source.require(
            is_sound && !history.0.is_empty(),
            given,
            "a history is pairs of a time and a factor, in rising time; give one as [[0, 0], [1, 1]]",
        )?;
        source.require(
            !starts_at_zero || history.at(0.0) == 0.0,
            given,
            "the body starts at rest; start this history with [0, 0]",
        )?;
        Ok(history)
    }

    pub fn at(&self, time: f64) -> f64 {
        let next = self.0.partition_point(|point| point[0] <= time);
        let ([from, low], [to, high]) = (self.0[next.saturating_sub(1)], self.0[next.min(self.0.len() - 1)]);
        if to > from { low + (high - low) * (time - from) / (to - from) } else { low }
    }

    /// Its integral from zero.
    fn until(&self, time: f64) -> f64 {
        let ends = Vec::from_iter(
            [0.0].into_iter().chain(self.turns().filter(|&turn| 0.0 < turn && turn < time)).chain([time]),
        );
        ends.windows(2).map(|pair| 0.5 * (self.at(pair[0]) + self.at(pair[1])) * (pair[1] - pair[0])).sum()
    }

    pub fn turns(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|point| point[0])
    }
}

/// How one component of a place is moved.
#[derive(Clone)]
pub enum Motion {
    To(f64, History),
    At(f64, History),
}

impl Motion {
    pub fn at(&self, time: f64) -> f64 {
        match self {
            Self::To(u, history) => u * history.at(time),
            Self::At(velocity, history) => velocity * history.until(time),
        }
    }

    pub fn history(&self) -> &History {
        let (Self::To(_, history) | Self::At(_, history)) = self;
        history
    }
}

#[derive(Clone)]
pub struct Hold {
    pub name: String,
    pub site: Site,
    /// Nothing along an axis that is free.
    pub motions: [Option<Motion>; 3],
}

#[derive(Clone)]
pub struct Load {
    pub site: Site,
    traction: Point,
    pressure: f64,
    pub history: History,
}

impl Hold {
    /// `end` is the time of a job in dynamics.
    pub fn all(source: &Source, given: &[Spanned<file::Hold>], shape: &Shape, end: Option<f64>) -> Result<Vec<Self>> {
        let mut holds = Vec::<Self>::new();
        for table in given {
            let (hold, dims) = (table.get_ref(), shape.dims());
            source.require(
                hold.u.is_some() || hold.velocity.is_some(),
                table,
                "this hold holds nothing; give it u or velocity",
            )?;
            if end.is_none() {
                source.refuse(&hold.velocity, "a static job has no velocities; give u, or a time under [run]")?;
            }
            let (u, velocity) = (source.vector(&hold.u, dims)?, source.vector(&hold.velocity, dims)?);
            let mut motions = [None, None, None];
            for axis in 0..dims {
                source.require(
                    u[axis].and(velocity[axis]).is_none(),
                    table,
                    format!("{} has both u and velocity; give one", AXES[axis]),
                )?;
                if let Some(u) = u[axis] {
                    motions[axis] = Some(Motion::To(
                        u,
                        History::new(source, &hold.history, History::ramp(end.unwrap_or(1.0)), u != 0.0)?,
                    ));
                } else if let Some(velocity) = velocity[axis] {
                    motions[axis] = Some(Motion::At(
                        velocity,
                        History::new(source, &hold.history, History(vec![[0.0, 1.0]]), false)?,
                    ));
                }
            }
            let (place, numbered) = (hold.place.get_ref(), format!("hold{}", holds.len() + 1));
            let is_taken = |name: &String| holds.iter().any(|other| other.name == *name);
            let name = hold.name.clone().unwrap_or(if corners_of(place, dims).is_some() || is_taken(place) {
                numbered
            } else {
                place.clone()
            });
            source.require(
                !is_taken(&name),
                table,
                format!("another hold is named {name:?}; give this one another name"),
            )?;
            // A spreadsheet would run such a column's name as a formula.
            source.require(
                !name.starts_with(['=', '+', '-', '@']),
                table,
                "a hold's name must not start with =, +, - or @; give it another name",
            )?;
            holds.push(Self { name, site: shape.find(source, &hold.place)?, motions });
        }
        Ok(holds)
    }

    pub fn at(&self, time: f64) -> Point {
        self.motions.each_ref().map(|motion| motion.as_ref().map_or(0.0, |motion| motion.at(time)))
    }
}

impl Load {
    /// In dynamics a load is there at once, and otherwise it rises.
    pub fn new(source: &Source, table: &Spanned<file::Load>, shape: &Shape, is_static: bool) -> Result<Self> {
        let load = table.get_ref();
        source.require(
            load.traction.is_some() || load.pressure.is_some(),
            table,
            "this load has no size; give it a traction or a pressure",
        )?;
        let usual = if is_static { History::ramp(1.0) } else { History(vec![[0.0, 1.0]]) };
        Ok(Self {
            site: shape.find(source, &load.place)?,
            traction: or_zero(source.vector(&load.traction, shape.dims())?),
            pressure: source.finite(&load.pressure, "pressure")?,
            history: History::new(source, &load.history, usual, is_static)?,
        })
    }

    /// The force per undeformed area of a face that looks this way.
    pub fn on(&self, normal: Point) -> Point {
        [0, 1, 2].map(|axis| self.traction[axis] - self.pressure * normal[axis])
    }
}
