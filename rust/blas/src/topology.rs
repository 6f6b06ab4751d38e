//! All of a graph's edges, hidden or not.

use std::sync::OnceLock;

use crate::build::{Traced, symmetrize, transpose};
use crate::mirror::Mirrors;
use crate::search::SharedIndexes;
use crate::{Csr, fork, parallel};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Out,
    In,
    Both,
}

impl Direction {
    pub fn reversed(self) -> Self {
        match self {
            Self::Out => Self::In,
            Self::In => Self::Out,
            Self::Both => Self::Both,
        }
    }
}

/// An edge's number is its position in the `Out` rows, where it stands once, as its input row had it.
/// Attribute columns and masks are in that order; the other directions point back to it.
pub struct Topology {
    directed: bool,
    width: usize,
    out: Traced,
    incoming: OnceLock<Traced>,
    both: OnceLock<Traced>,
    pub(crate) mirrors: Mirrors,
    pub(crate) indexes: SharedIndexes,
}

impl Topology {
    pub fn new(out: Csr, directed: bool) -> Self {
        Self {
            directed,
            width: out.rows(),
            out: Traced { csr: out, origins: None },
            incoming: OnceLock::new(),
            both: OnceLock::new(),
            mirrors: Mirrors::default(),
            indexes: SharedIndexes::default(),
        }
    }

    /// A matrix with `width` columns. It has no direction `Both`, and no vertices to hide.
    pub fn rectangular(rows: Csr, width: usize) -> Self {
        Self { width, ..Self::new(rows, true) }
    }

    /// From stored rows and the rows of the direction `In`. `None` if an index in them is out of range.
    pub fn from_parts(order: usize, directed: bool, edges: Csr, turned: Traced) -> Option<Self> {
        let origins = turned.origins.as_ref()?;
        let is_sound =
            edges.is_sound(order) && turned.csr.is_sound(order) && origins.len() == turned.csr.entries();
        let count = edges.entries();
        let strays = parallel::sum(origins.chunks(parallel::grain()), |part| {
            usize::from(part.iter().fold(0, |most, &edge| edge.max(most)) as usize >= count)
        });
        (is_sound && strays == 0).then(|| {
            let topology = Self::new(edges, directed);
            if directed { &topology.incoming } else { &topology.both }.get_or_init(|| turned);
            topology
        })
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn is_directed(&self) -> bool {
        self.directed
    }

    pub fn vertices(&self) -> usize {
        self.out.csr.rows()
    }

    pub fn edges(&self) -> &Csr {
        &self.out.csr
    }

    /// On an undirected graph every direction is `Both`.
    pub fn resolve(&self, direction: Direction) -> Direction {
        if self.directed { direction } else { Direction::Both }
    }

    /// The rows of one direction, built on first need. Their origins are edge numbers.
    pub fn side(&self, direction: Direction) -> &Traced {
        let direction = self.resolve(direction);
        let cell = match direction {
            Direction::Out => return &self.out,
            Direction::In => &self.incoming,
            Direction::Both => &self.both,
        };
        fork::get_or_make(cell, || self.turn(self.edges(), direction))
    }

    pub fn has_side(&self, direction: Direction) -> bool {
        match self.resolve(direction) {
            Direction::Out => true,
            Direction::In => self.incoming.get().is_some(),
            Direction::Both => self.both.get().is_some(),
        }
    }

    /// Some of the edges, as rows of the given direction.
    pub fn turn(&self, edges: &Csr, direction: Direction) -> Traced {
        match direction {
            Direction::Out => Traced { csr: edges.clone(), origins: None },
            Direction::In => transpose(edges, self.width),
            Direction::Both => symmetrize(edges),
        }
    }
}
