//! The scratch buffers of a program, and the nodes that read and write them.

use super::{Binary, Builder, LoopId, Node, Op, Program, Ty};
use crate::array::Storage;
use crate::scratch::{DirectKeys, Format, LENGTH, Routine};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BufferId(u32);

impl BufferId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Buffer {
    format: Format,
    /// Its contents mean nothing outside this loop.
    scope: Option<LoopId>,
}

impl Program {
    pub fn format(&self, buffer: BufferId) -> Format {
        self.buffers[buffer.index()].format
    }

    pub fn formats(&self) -> Vec<Format> {
        self.buffers.iter().map(|buffer| buffer.format).collect()
    }

    pub fn is_made_in(&self, buffer: BufferId, id: LoopId) -> bool {
        self.is_within(self.buffers[buffer.index()].scope, id)
    }
}

impl Builder {
    pub fn buffer(&mut self, scope: Option<LoopId>) -> BufferId {
        self.program.buffers.push(Buffer { format: Format { width: 1, direct: None }, scope });
        BufferId(self.program.buffers.len() as u32 - 1)
    }

    /// A set has one kind of direct keys: the first that is offered.
    pub fn offer_direct_keys(&mut self, buffer: BufferId, keys: DirectKeys) {
        self.program.buffers[buffer.index()].format.direct.get_or_insert(keys);
    }

    pub fn run(
        &mut self,
        routine: Routine,
        buffer: Option<BufferId>,
        condition: Node,
        arguments: &[Node],
    ) -> Node {
        if let (Routine::Push | Routine::Insert, Some(buffer)) = (routine, buffer) {
            let width = &mut self.program.buffers[buffer.index()].format.width;
            *width = (arguments.len() - 1).max(*width);
        }
        let row = self.row(arguments[0], &arguments[1..]);
        self.node(Op::Run { routine, buffer, condition, row }, Ty::Int)
    }

    /// How many items a buffer in this state has.
    pub fn length(&mut self, state: Node) -> Node {
        match self.program.constant(state) {
            Some(state) => self.int(state & LENGTH),
            None => self.with(Binary::And, state, LENGTH),
        }
    }

    /// Word `at` of an item.
    pub fn fetch(&mut self, (buffer, state): (BufferId, Node), item: Node, at: usize) -> Node {
        let width = self.node(Op::Width(buffer), Ty::Int);
        let first = self.binary(Binary::Mul, item, width);
        let index = self.with(Binary::Add, first, at as i64);
        self.node(Op::Fetch { buffer, storage: Storage::I64, state, index }, Ty::Int)
    }

    pub fn fetch_vertex(&mut self, (buffer, state): (BufferId, Node), index: Node) -> Node {
        self.bounded(Op::Fetch { buffer, storage: Storage::U32, state, index }, Ty::Int, (0, u32::MAX.into()))
    }
}
