//! Structured loops. A node belongs to the innermost loop whose values it reads, so what is invariant stands outside.
//!
//! A loop runs if its `entry` holds, and then for another turn while `again` does.

use std::collections::BTreeSet;

use super::{Bounds, Builder, FALSE, Node, Op, Program, Ty};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LoopId(pub(super) u32);

/// How long a loop may run, which decides where it looks for Ctrl-C.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Turns {
    /// It is there to make its body conditional, and to let it be reused.
    One,
    /// No more than a row has entries.
    AtMost(Node),
    /// As many as a list has items, and its body may add some.
    Growing,
    /// It may never end.
    Any,
}

/// Which earlier runs a loop remembers. One is reused only if every input is equal, so this is a matter of speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reuse {
    Never,
    /// The inputs change less often than the loop is entered, as an edge's source does.
    Latest,
    /// The inputs follow from this vertex, which may well come again.
    ByVertex(Node),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Loop {
    pub parent: Option<LoopId>,
    pub depth: usize,
    pub entry: Node,
    pub again: Node,
    /// Each value on the first turn, and on the next.
    pub carried: Vec<[Node; 2]>,
    pub turns: Turns,
    pub reuse: Reuse,
}

impl Program {
    pub fn get_loop(&self, id: LoopId) -> &Loop {
        &self.loops[id.0 as usize]
    }

    /// The innermost loop on whose turns the node depends.
    pub fn scope(&self, node: Node) -> Option<LoopId> {
        self.scopes[node.index()]
    }

    pub fn is_turn(&self, node: Node) -> bool {
        matches!(self.op(node), Op::Turn(_))
    }

    /// How many loops are around the node.
    pub fn depth(&self, node: Node) -> usize {
        self.depth_of(self.scope(node))
    }

    fn depth_of(&self, scope: Option<LoopId>) -> usize {
        scope.map_or(0, |id| self.get_loop(id).depth)
    }

    pub(super) fn scope_for(&self, op: Op) -> Option<LoopId> {
        match op {
            Op::Turn(id) | Op::Carried(id, _) => Some(id),
            Op::After(id, ..) => self.get_loop(id).parent,
            _ => op
                .operands()
                .filter_map(|operand| self.scope(operand))
                .max_by_key(|&id| self.get_loop(id).depth),
        }
    }

    pub(super) fn is_within(&self, scope: Option<LoopId>, outer: LoopId) -> bool {
        std::iter::successors(scope, |&id| self.get_loop(id).parent).any(|id| id == outer)
    }

    /// Whether the node is in this loop, or in one inside it.
    pub fn is_in(&self, node: Node, id: LoopId) -> bool {
        self.is_within(self.scope(node), id)
    }

    /// The operands of a node, and whatever its loop needs to give it a value.
    pub fn needs(&self, node: Node) -> impl Iterator<Item = Node> {
        let op = self.op(node);
        let more = match op {
            Op::Carried(id, at) => {
                let [first, next] = self.get_loop(id).carried[at as usize];
                [Some(first), Some(next), None, None]
            }
            Op::After(id, ..) => {
                let Loop { entry, again, turns, reuse, .. } = *self.get_loop(id);
                let bound = if let Turns::AtMost(bound) = turns { Some(bound) } else { None };
                let key = if let Reuse::ByVertex(key) = reuse { Some(key) } else { None };
                [Some(entry), Some(again), bound, key]
            }
            _ => [None; 4],
        };
        op.operands().chain(more.into_iter().flatten())
    }

    /// The loops among some nodes, in the order that they start.
    pub fn loops_among(&self, nodes: &[Node]) -> BTreeSet<LoopId> {
        nodes
            .iter()
            .filter_map(|&node| if let Op::After(id, ..) = self.op(node) { Some(id) } else { None })
            .collect()
    }

    /// Whether an operation among these nodes needs a scratch buffer.
    pub fn uses_buffers(&self, nodes: &[Node]) -> bool {
        nodes.iter().any(|&node| matches!(self.op(node), Op::Fetch { .. } | Op::Run { buffer: Some(_), .. }))
    }

    /// Whether these nodes are for one element at a time, and only for those that are wanted.
    pub fn is_elementwise(&self, nodes: &[Node]) -> bool {
        nodes.iter().any(|&node| matches!(self.op(node), Op::After(..) | Op::Fetch { .. } | Op::Run { .. }))
    }

    /// Whether `counter` is all that varies in the node.
    pub fn follows_counter(&self, node: Node, counter: Node) -> bool {
        self.cone(&[node], |node| node != counter).into_iter().all(|node| match self.op(node) {
            Op::Carried(..) => node == counter,
            Op::Cursor(_) | Op::Input(_) | Op::After(..) | Op::Fetch { .. } | Op::Run { .. } => false,
            _ => true,
        })
    }

    /// The same program with a scan's cursor in place of a loop's counter.
    pub fn scanning(&self, counter: Node) -> Self {
        let mut program = Self { scopes: vec![None; self.len()], ..self.clone() };
        for (op, _) in program.nodes.iter_mut().filter(|(op, _)| matches!(op, Op::Turn(_))) {
            *op = Op::Const(1);
        }
        program.nodes[counter.index()].0 = Op::Cursor(0);
        program
    }
}

/// What a vertex's number comes from, as far as the reuse of loops goes.
#[derive(Clone, Copy, PartialEq)]
pub enum VertexRole {
    /// Of the edges of a scan, which come sorted by it.
    Source,
    Other,
}

impl Builder {
    /// Also gives a node that is true in the loop. What depends on it stays there.
    pub fn open_loop(&mut self, parent: Option<LoopId>, entry: Node, turns: Turns) -> (LoopId, Node) {
        let (id, depth) = (LoopId(self.program.loops.len() as u32), self.program.depth_of(parent) + 1);
        let reuse = Reuse::Never;
        self.program.loops.push(Loop {
            parent,
            depth,
            entry,
            again: FALSE,
            carried: Vec::new(),
            turns,
            reuse,
        });
        (id, self.node(Op::Turn(id), Ty::Bool))
    }

    /// A value that starts as `first`, and stays so unless it is given a [`Self::set_next`].
    pub fn carry(&mut self, id: LoopId, first: Node, bounds: Bounds) -> Node {
        let at = self.program.get_loop(id).carried.len() as u32;
        let node = self.bounded(Op::Carried(id, at), self.ty(first), bounds);
        self.program.loops[id.0 as usize].carried.push([first, node]);
        node
    }

    pub fn set_next(&mut self, carried: Node, next: Node) {
        let Op::Carried(id, at) = self.op(carried) else {
            unreachable!("only a carried value has a next one")
        };
        self.program.loops[id.0 as usize].carried[at as usize][1] = next;
    }

    /// For each pair of `results`: the first as it is on the last turn, or the second if there is no turn.
    pub fn close_loop(&mut self, id: LoopId, again: Node, results: &[[Node; 2]]) -> Vec<Node> {
        self.program.loops[id.0 as usize].again = again;
        let roots = results.iter().map(|[last, _]| *last).chain([again]).collect();
        self.program.loops[id.0 as usize].reuse = self.reuse_of(id, roots);
        let after = |&[last, otherwise]: &[Node; 2]| {
            if self.program.scope(last) != Some(id) {
                return self.select(self.program.get_loop(id).entry, last, otherwise);
            }
            let (a, b) = (self.bounds(last), self.bounds(otherwise));
            self.bounded(Op::After(id, last, otherwise), self.ty(last), (a.0.min(b.0), a.1.max(b.1)))
        };
        results.iter().map(after).collect()
    }

    pub fn note_vertex(&mut self, number: Node, role: VertexRole) {
        self.vertices.entry(number).or_insert(role);
    }

    /// Of two vertices.
    pub fn changes_less_often(&self, a: Node, b: Node) -> bool {
        let pace = |node| (self.program.depth(node), self.vertices.get(&node) != Some(&VertexRole::Source));
        pace(a) < pace(b)
    }

    /// Traces a loop's inputs back to vertices, and to other things that vary.
    fn reuse_of(&self, id: LoopId, mut pending: Vec<Node>) -> Reuse {
        let program = &self.program;
        let (mut seen, mut sources) = (vec![false; program.len()], Vec::new());
        while let Some(node) = pending.pop() {
            if std::mem::replace(&mut seen[node.index()], true) {
                continue;
            }
            let is_outside = !program.is_in(node, id);
            let is_around =
                is_outside && program.scope(node).is_none_or(|outer| program.is_within(Some(id), outer));
            match program.op(node) {
                _ if is_around && self.vertices.contains_key(&node) => sources.push(node),
                Op::Cursor(_) | Op::Input(_) => sources.push(node),
                Op::Carried(..) if is_around => sources.push(node),
                // Its entry has the conditions on the way to it, which hold whenever its results are used.
                Op::After(earlier, last, otherwise) if is_outside => {
                    pending.extend([last, otherwise, program.get_loop(earlier).again]);
                }
                _ => pending.extend(program.needs(node)),
            }
        }
        let around = program.depth_of(program.get_loop(id).parent);
        match sources[..] {
            _ if sources.iter().all(|&source| program.depth(source) < around) => Reuse::Latest,
            [only] => match self.vertices.get(&only) {
                Some(VertexRole::Source) => Reuse::Latest,
                Some(VertexRole::Other) if !matches!(self.op(only), Op::Cursor(_)) => Reuse::ByVertex(only),
                _ => Reuse::Never,
            },
            _ => Reuse::Never,
        }
    }
}
