//! A vertex's edges and neighbours, as runs of the graph's rows.

use std::collections::HashMap;
use std::rc::Rc;

use sieve_blas::Csr;
use sieve_blas::adjacency::Adjacency;

use super::indexed::{Sequence, Source};
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value};
use crate::array::{Array, Storage};
use crate::host::{Identity, Object, Walk};
use crate::ir::{Binary, Node, Op, TRUE, Turns, Ty, VertexRole};
use crate::scratch::Routine;
use crate::tasks::Costs;

const ATTRIBUTES: [&str; 4] = ["outEdges", "inEdges", "neighbors", "inNeighbors"];

/// The rows behind one of the [`ATTRIBUTES`].
#[derive(Clone)]
pub struct Rows {
    pub name: &'static str,
    pub vertices: Object,
    pub csr: Csr,
    edges: Option<Edges>,
    /// Whether they are walked from the scan's own vertices, and from others.
    starts: [bool; 2],
}

/// An edge that comes from rows is a record of its own, whose position is an entry. That keeps it turned.
#[derive(Clone)]
struct Edges {
    adjacency: Adjacency,
    record: Object,
    stored: Object,
    is_outgoing: bool,
}

#[derive(Default)]
pub struct State {
    pub walks: Vec<Rows>,
    known: HashMap<(Object, &'static str), Option<usize>>,
    sequences: HashMap<(usize, Node), Rc<Sequence>>,
    /// The vertex from which an entry was reached.
    near_ends: HashMap<(usize, Node), Node>,
    edge_numbers: HashMap<(Object, Node), (Object, Node)>,
    identities: HashMap<Object, Rc<Identity>>,
    /// How often the function has named one of the attributes, or begun another loop that CPython is not to run.
    pub uses: usize,
}

impl Rows {
    fn offsets(&self) -> Array {
        Array::new(self.csr.offsets.clone().cast(), Storage::I64)
    }

    pub fn neighbors(&self) -> Array {
        Array::new(self.csr.neighbors.clone().cast(), Storage::U32)
    }
}

impl Lowerer<'_> {
    fn walk_named(&mut self, record: Object, name: &str) -> Lowered<Option<usize>> {
        let Some(name) = ATTRIBUTES.into_iter().find(|known| *known == name) else { return Ok(None) };
        if !self.graph.known.contains_key(&(record, name)) {
            let rows = self.host.walk(record, name)?.map(|walk| match walk {
                Walk::Neighbors(csr) => (csr, None),
                Walk::Edges { adjacency, record, stored, is_outgoing } => {
                    (adjacency.rows.csr.clone(), Some(Edges { adjacency, record, stored, is_outgoing }))
                }
            });
            self.graph.known.insert((record, name), rows.is_some().then_some(self.graph.walks.len()));
            self.graph.walks.extend(rows.map(|(csr, edges)| Rows {
                name,
                vertices: record,
                csr,
                edges,
                starts: [false; 2],
            }));
        }
        Ok(self.graph.known[&(record, name)])
    }

    /// `vertex.outEdges` or one of its kin, if that is what the name means.
    pub(super) fn walked(&mut self, record: Object, vertex: Node, name: &str) -> Lowered<Option<Value>> {
        let Some(walk) = self.walk_named(record, name)? else { return Ok(None) };
        self.graph.uses += 1;
        if !self.graph.sequences.contains_key(&(walk, vertex)) {
            let rows = &mut self.graph.walks[walk];
            rows.starts[usize::from(!matches!(self.ir.op(vertex), Op::Cursor(_)))] = true;
            let (source, kind) = match rows.edges {
                Some(_) => (Source::Edges { walk, near: vertex }, Collection::Tuple),
                None => (Source::Neighbors { walk, near: vertex }, Collection::FrozenSet),
            };
            let (offsets, entries) = (rows.offsets(), rows.csr.entries());
            let ends = Array::new(offsets.bytes().clone().after(size_of::<u64>()), Storage::I64);
            let (start, end) = (self.ir.load_column(&offsets, vertex), self.ir.load_column(&ends, vertex));
            for offset in [start, end] {
                // SAFETY: whatever the vertex, it is one of the rows' offsets, or 0.
                unsafe { self.ir.assume_below(offset, entries + 1) };
            }
            let len = self.ir.bounded(Op::Binary(Binary::Sub, end, start), Ty::Int, (0, u32::MAX.into()));
            self.ir.note_vertex(vertex, VertexRole::Other);
            self.graph
                .sequences
                .insert((walk, vertex), Rc::new(Sequence { source, start, step: self.ir.int(1), len, kind }));
        }
        Ok(Some(Atom::Sequence(self.graph.sequences[&(walk, vertex)].clone()).into()))
    }

    /// The neighbours of `vertex` in the other direction than these rows', unless a column has their name.
    pub(super) fn opposite_neighbors(&mut self, walk: usize, vertex: Node) -> Lowered<Option<Value>> {
        let Rows { name, vertices, .. } = self.graph.walks[walk];
        self.walked(vertices, vertex, if name == "neighbors" { "inNeighbors" } else { "neighbors" })
    }

    pub(super) fn neighbor_at(&mut self, walk: usize, entry: Node) -> Atom {
        let rows = &self.graph.walks[walk];
        let position = self.ir.load(&rows.neighbors(), entry);
        if self.ir.is_below(entry, rows.csr.entries()) {
            // SAFETY: it is a real entry, and a graph's rows hold only its vertices.
            unsafe { self.ir.assume_below(position, rows.csr.rows()) };
        }
        self.ir.note_vertex(position, VertexRole::Other);
        Atom::Record { record: rows.vertices, position }
    }

    pub(super) fn edge_at(&mut self, walk: usize, near: Node, entry: Node) -> Atom {
        self.graph.near_ends.insert((walk, entry), near);
        let edges = self.graph.walks[walk].edges.as_ref().expect("these rows have edges");
        Atom::Record { record: edges.record, position: entry }
    }

    fn edges_of(&self, record: Object) -> Option<(usize, &Edges)> {
        let mut all =
            self.graph.walks.iter().enumerate().filter_map(|(walk, rows)| Some((walk, rows.edges.as_ref()?)));
        all.find(|(_, edges)| edges.record == record)
    }

    /// The `source` or `target` of an edge that comes from rows.
    pub(super) fn end_of_edge(&mut self, record: Object, entry: Node, name: &str) -> Option<Atom> {
        let (walk, edges) = self.edges_of(record).filter(|_| matches!(name, "source" | "target"))?;
        if (name == "target") == edges.is_outgoing {
            return Some(self.neighbor_at(walk, entry));
        }
        let rows = &self.graph.walks[walk];
        let position = self.graph.near_ends.get(&(walk, entry)).copied().unwrap_or_else(|| {
            let offsets = rows.offsets();
            let count = self.ir.known(offsets.capacity() as u64, Ty::Int, false);
            let arguments = [self.ir.int(0), self.ir.address(&offsets, None), count, entry];
            self.ir.run(Routine::RowOf, None, TRUE, &arguments)
        });
        Some(Atom::Record { record: rows.vertices, position })
    }

    /// An element of one of the record's columns. A loop over rows reads a copy that is in their order.
    pub(super) fn element_of(&mut self, record: Object, position: Node, column: &Array) -> Lowered<Node> {
        let Some((_, edges)) = self.edges_of(record) else {
            return Ok(self.ir.load_column(column, position));
        };
        let (adjacency, entries) = (edges.adjacency.clone(), edges.adjacency.rows.csr.entries());
        if self.ir.is_below(position, entries) {
            let align = || adjacency.aligned(column.bytes(), column.storage().bits());
            if let Some(aligned) =
                self.threaded(if adjacency.rows.origins.is_some() { entries } else { 0 }, align)?
            {
                return Ok(self.ir.load(&Array::new(aligned, column.storage()), position));
            }
        }
        let number = self.in_columns(record, position).1;
        Ok(self.ir.load(column, number))
    }

    /// The records that have a row's columns, and its position there.
    pub(super) fn in_columns(&mut self, record: Object, position: Node) -> (Object, Node) {
        let Some((_, edges)) = self.edges_of(record) else { return (record, position) };
        let (stored, numbers) = (edges.stored, edges.adjacency.rows.origins.clone());
        let number = |numbers: sieve_blas::Buffer<u32>| {
            self.ir.load(&Array::new(numbers.cast(), Storage::U32), position)
        };
        *self
            .graph
            .edge_numbers
            .entry((record, position))
            .or_insert_with(|| (stored, numbers.map_or(position, number)))
    }

    fn identity(&mut self, record: Object) -> Lowered<Rc<Identity>> {
        if !self.graph.identities.contains_key(&record) {
            self.graph.identities.insert(record, Rc::new(self.host.identity(record)?));
        }
        Ok(self.graph.identities[&record].clone())
    }

    pub(super) fn are_vertices(&mut self, record: Object) -> Lowered<bool> {
        Ok(matches!(*self.identity(record)?, Identity::Vertex))
    }

    /// What is equal for two rows if they are the same one.
    pub(super) fn original(&mut self, record: Object, position: Node) -> Lowered<(Object, Node)> {
        Ok(match &*self.identity(record)? {
            Identity::Taken(whole, positions) => (*whole, self.ir.load_column(positions, position)),
            _ => self.in_columns(record, position),
        })
    }

    pub fn walks_the_graph(&self) -> bool {
        !self.graph.walks.is_empty()
    }

    /// For a scan that computes these nodes.
    pub fn costs(&self, nodes: &[Node]) -> Costs {
        let own = self.graph.walks.iter().filter(|rows| rows.starts[0]);
        let is_one_row = |id| {
            let found = self.ir.program.get_loop(id);
            found.parent.is_none() && matches!(found.turns, Turns::AtMost(_))
        };
        let are_even = self.walks_the_graph()
            && self.graph.walks.iter().all(|rows| !rows.starts[1])
            && self.ir.program.loops_among(nodes).into_iter().all(is_one_row);
        Costs { rows: own.map(|rows| rows.csr.offsets.clone()).collect(), are_uneven: !are_even }
    }
}
