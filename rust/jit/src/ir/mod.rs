//! A typed dataflow graph with structured loops. Equal operations are one node, and operands precede their users.

mod arithmetic;
mod buffers;
mod logic;
mod loops;
#[cfg(test)]
mod text_form;

use std::collections::HashMap;
use std::sync::Arc;

pub use buffers::BufferId;
pub use loops::{LoopId, Reuse, Turns, VertexRole};
use sieve_blas::places::Places;
use sieve_columns::Buffer;
use sieve_columns::text::question::Question;

use crate::array::{Array, Storage};
use crate::helpers::Helper;
use crate::scratch::Routine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(u32);

pub const FALSE: Node = Node(0);
pub const TRUE: Node = Node(1);

/// From narrow to wide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Ty {
    Bool,
    Int,
    Float,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Eq,
    Lt,
    Le,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    Nearest,
    ToFloat,
    /// Saturates.
    ToInt,
    /// The same 64 bits as the other numeric type.
    Bitcast,
}

/// Integer operations wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// Of floats.
    Div,
    /// Of integers, rounding down. A zero divisor gives an arbitrary result.
    FloorDiv,
    MulOverflows,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    UnsignedShiftRight,
    UnsignedMin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of a bool or an integer.
    Const(u64),
    /// A slot of the run-time arguments.
    Param(u32),
    /// The position of the current element. A kernel has one for each thing it walks.
    Cursor(u8),
    /// A word of a value that the kernel carries, such as a running total.
    Input(u32),
    Load {
        address: Node,
        storage: Storage,
        index: Node,
    },
    Not(Node),
    And(Node, Node),
    Or(Node, Node),
    Select(Node, Node, Node),
    Compare(Test, Node, Node),
    /// Compares a load with a constant or parameter that fits its storage, so it needs no widening.
    Threshold(Test, Node, Node),
    Unary(Unary, Node),
    Binary(Binary, Node, Node),
    Call(Helper, Node, Node),
    /// Whether the scan is to give a result for the current element.
    Wanted,
    /// The inputs of a question or a routine: those before, and one more. A question's start with its address.
    Row(Node, Node),
    /// Puts the question of a row if the condition holds, and else gives 0.
    Ask(Node, Node),
    /// If the condition holds, the position in a `key_table` at this address of this key; and else -1.
    Find(Node, Node, Node),
    /// True, on each turn of a loop.
    Turn(LoopId),
    /// One of the values that a loop carries from turn to turn.
    Carried(LoopId, u32),
    /// The first node as it was on the loop's last turn, or the second if there was none.
    After(LoopId, Node, Node),
    /// Runs a routine on a row if the condition holds, and else gives the row's first item.
    Run {
        routine: Routine,
        buffer: Option<BufferId>,
        condition: Node,
        row: Node,
    },
    /// A word or a vertex of a buffer that has reached this state.
    Fetch {
        buffer: BufferId,
        storage: Storage,
        state: Node,
        index: Node,
    },
    /// The words in each item of a buffer, which is known only once all have been made.
    Width(BufferId),
}

impl Op {
    pub fn operands(self) -> impl Iterator<Item = Node> {
        let (nodes, count) = match self {
            Self::Const(_)
            | Self::Param(_)
            | Self::Cursor(_)
            | Self::Input(_)
            | Self::Wanted
            | Self::Turn(_)
            | Self::Carried(..)
            | Self::Width(_) => ([FALSE; 3], 0),
            Self::Not(a) | Self::Unary(_, a) => ([a; 3], 1),
            Self::Load { address: a, index: b, .. }
            | Self::And(a, b)
            | Self::Or(a, b)
            | Self::Row(a, b)
            | Self::After(_, a, b)
            | Self::Run { condition: a, row: b, .. }
            | Self::Fetch { state: a, index: b, .. }
            | Self::Ask(a, b)
            | Self::Compare(_, a, b)
            | Self::Threshold(_, a, b)
            | Self::Binary(_, a, b)
            | Self::Call(_, a, b) => ([a, b, b], 2),
            Self::Select(a, b, c) | Self::Find(a, b, c) => ([a, b, c], 3),
        };
        nodes.into_iter().take(count)
    }
}

/// Bounds of an integer node, both included. They let overflow checks be left out.
pub type Bounds = (i128, i128);
pub const ANY_INT: Bounds = (i64::MIN as i128, i64::MAX as i128);

/// What machine code depends on. Captured values are not in it, so it serves as the cache key.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Program {
    nodes: Vec<(Op, Ty)>,
    scopes: Vec<Option<LoopId>>,
    loops: Vec<loops::Loop>,
    buffers: Vec<buffers::Buffer>,
}

impl Program {
    pub fn op(&self, node: Node) -> Op {
        self.nodes[node.index()].0
    }

    pub fn ty(&self, node: Node) -> Ty {
        self.nodes[node.index()].1
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn constant(&self, node: Node) -> Option<i64> {
        match self.nodes[node.index()] {
            (Op::Const(bits), Ty::Int) => Some(bits as i64),
            _ => None,
        }
    }

    /// `roots` and all they depend on, operands first, looking only through nodes that pass `descend`.
    pub fn cone(&self, roots: &[Node], descend: impl Fn(Node) -> bool) -> Vec<Node> {
        let (mut needed, mut pending, mut cone) = (vec![false; self.len()], roots.to_vec(), Vec::new());
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut needed[node.index()], true) {
                cone.push(node);
                pending.extend(descend(node).then(|| self.needs(node)).into_iter().flatten());
            }
        }
        cone.sort_unstable();
        cone
    }

    /// For each node, whether it is the same for every element.
    pub fn uniform(&self) -> Vec<bool> {
        let mut uniform: Vec<bool> = Vec::with_capacity(self.len());
        for (op, _) in &self.nodes {
            uniform.push(
                !matches!(op, Op::Cursor(_) | Op::Input(_) | Op::Wanted | Op::Turn(_) | Op::Carried(..))
                    && !matches!(op, Op::After(..) | Op::Run { .. } | Op::Fetch { .. })
                    && op.operands().all(|operand| uniform[operand.index()]),
            );
        }
        uniform
    }

    /// Whether `node` can be computed from `cursor` alone.
    pub fn follows(&self, node: Node, cursor: u8) -> bool {
        self.scope(node).is_none()
            && self.cone(&[node], |_| true).into_iter().all(|node| match self.op(node) {
                Op::Cursor(other) => other == cursor,
                op => !matches!(op, Op::Input(_)),
            })
    }

    pub fn sole_cursor(&self, node: Node) -> Option<u8> {
        (0..2).find(|&cursor| self.follows(node, cursor))
    }
}

impl Node {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An array whose address is in a slot.
#[derive(Clone)]
pub struct Bound {
    pub slot: usize,
    pub array: Array,
    /// The cursor that indexes it. Other loads are clamped, so only these depend on the kernel's range.
    pub cursor: Option<u8>,
}

/// The run-time arguments of one use of a program.
#[derive(Clone, Default)]
pub struct Arguments {
    pub slots: Vec<u64>,
    pub arrays: Vec<Bound>,
    /// Columns that a scan makes as it goes, each with the slot for its address.
    pub places: Vec<(usize, Arc<dyn Places>)>,
    /// Those whose addresses are in slots.
    questions: Vec<Arc<Question>>,
}

impl Arguments {
    /// The arrays that are read at a cursor, without a check.
    pub fn walked(&self, cursor: u8) -> impl Iterator<Item = &Bound> {
        self.arrays.iter().filter(move |bound| bound.cursor == Some(cursor))
    }

    /// Those arrays, each with the bits of an element.
    pub fn columns(&self, cursor: u8) -> Vec<(Buffer<u8>, usize)> {
        self.walked(cursor).map(|bound| (bound.array.bytes().clone(), bound.array.storage().bits())).collect()
    }

    /// These arguments with each of the `old` arrays replaced by the `new` one of the same storage.
    pub fn rebound(&self, old: &[Array], new: &[Array]) -> Self {
        let mut changed = self.clone();
        for bound in changed.arrays.iter_mut().filter(|bound| bound.cursor.is_some()) {
            if let Some((_, new)) =
                old.iter().zip(new).find(|(old, _)| old.bytes().as_ptr() == bound.array.bytes().as_ptr())
            {
                assert_eq!(new.storage(), bound.array.storage());
                (changed.slots[bound.slot], bound.array) = (new.bytes().as_ptr() as u64, new.clone());
            }
        }
        changed
    }

    /// These arguments with others in place of [`Self::columns`].
    pub fn with_columns(&self, cursor: u8, columns: Vec<Buffer<u8>>) -> Self {
        let mut changed = self.clone();
        for (bound, bytes) in
            changed.arrays.iter_mut().filter(|bound| bound.cursor == Some(cursor)).zip(columns)
        {
            changed.slots[bound.slot] = bytes.as_ptr() as u64;
            bound.array = Array::new(bytes, bound.array.storage());
        }
        changed
    }
}

/// Makes nodes, simplifying as it goes.
pub struct Builder {
    pub program: Program,
    pub arguments: Arguments,
    bounds: Vec<Bounds>,
    known: HashMap<(Op, Ty), Node>,
    floats: HashMap<u64, Node>,
    /// Integers that are sure to be below these, and not negative, whenever they are computed.
    limits: HashMap<Node, usize>,
    /// Integers whose float is at hand wherever they are used.
    as_floats: HashMap<Node, Node>,
    vertices: HashMap<Node, VertexRole>,
}

impl Builder {
    pub fn new() -> Self {
        let mut builder = Self {
            program: Program::default(),
            arguments: Arguments::default(),
            bounds: Vec::new(),
            known: HashMap::new(),
            floats: HashMap::new(),
            limits: HashMap::new(),
            as_floats: HashMap::new(),
            vertices: HashMap::new(),
        };
        builder.node(Op::Const(0), Ty::Bool);
        builder.node(Op::Const(1), Ty::Bool);
        builder
    }

    pub fn op(&self, node: Node) -> Op {
        self.program.op(node)
    }

    pub fn ty(&self, node: Node) -> Ty {
        self.program.ty(node)
    }

    pub fn bounds(&self, node: Node) -> Bounds {
        self.bounds[node.index()]
    }

    pub fn node(&mut self, op: Op, ty: Ty) -> Node {
        self.bounded(op, ty, ANY_INT)
    }

    /// `bounds` that do not fit 64 bits mean that the value may have wrapped to anything.
    pub fn bounded(&mut self, op: Op, ty: Ty, bounds: Bounds) -> Node {
        *self.known.entry((op, ty)).or_insert_with(|| {
            self.program.scopes.push(self.program.scope_for(op));
            self.program.nodes.push((op, ty));
            self.bounds.push(if fits(bounds, ANY_INT) { bounds } else { ANY_INT });
            Node(self.bounds.len() as u32 - 1)
        })
    }

    pub fn int(&mut self, value: i64) -> Node {
        self.bounded(Op::Const(value as u64), Ty::Int, (value.into(), value.into()))
    }

    /// A parameter, which stays in a register. Cranelift would build a constant anew in every iteration.
    pub fn float(&mut self, value: f64) -> Node {
        let node = self
            .floats
            .get(&value.to_bits())
            .copied()
            .unwrap_or_else(|| self.known(value.to_bits(), Ty::Float, false));
        *self.floats.entry(value.to_bits()).or_insert(node)
    }

    /// A value that is a constant if it was written in the source, and a run-time argument if captured.
    pub fn known(&mut self, bits: u64, ty: Ty, literal: bool) -> Node {
        if literal {
            return match ty {
                Ty::Bool => self.truth(bits != 0),
                Ty::Int => self.int(bits as i64),
                Ty::Float => self.float(f64::from_bits(bits)),
            };
        }
        self.arguments.slots.push(bits);
        // Two classes of size, so that a sweep over a value makes two programs at most.
        let small = (i128::from(i32::MIN), i128::from(i32::MAX));
        let bounds = if i32::try_from(bits as i64).is_ok() { small } else { ANY_INT };
        self.bounded(Op::Param(self.arguments.slots.len() as u32 - 1), ty, bounds)
    }

    pub fn cursor(&mut self, cursor: u8) -> Node {
        self.bounded(Op::Cursor(cursor), Ty::Int, (0, 1 << 48))
    }

    pub fn address(&mut self, array: &Array, cursor: Option<u8>) -> Node {
        let slot = self.arguments.slots.len();
        self.arguments.slots.push(array.bytes().as_ptr() as u64);
        self.arguments.arrays.push(Bound { slot, array: array.clone(), cursor });
        self.node(Op::Param(slot as u32), Ty::Int)
    }

    /// The answer for the wanted elements that meet `condition`.
    pub fn ask(&mut self, condition: Node, question: Arc<Question>, inputs: &[Node]) -> Node {
        let address = self.known(Arc::as_ptr(&question) as u64, Ty::Int, false);
        self.arguments.questions.push(question);
        let row = self.row(address, inputs);
        let wanted = self.node(Op::Wanted, Ty::Bool);
        let condition = self.and(condition, wanted);
        self.node(Op::Ask(condition, row), Ty::Int)
    }

    fn row(&mut self, first: Node, rest: &[Node]) -> Node {
        rest.iter().fold(first, |row, &item| self.node(Op::Row(row, item), Ty::Int))
    }

    /// Lets loads at `index` from arrays of `limit` elements go unchecked.
    ///
    /// # Safety
    /// Whenever it is computed, `index` must be in `0..limit`.
    pub unsafe fn assume_below(&mut self, index: Node, limit: usize) {
        self.limits.insert(index, limit);
    }

    pub fn is_below(&self, index: Node, limit: usize) -> bool {
        self.limits.get(&index).is_some_and(|known| *known <= limit)
    }

    /// What has been built so far, with `cursor` as the first, which is the one that a scan walks.
    pub fn led_by(&self, cursor: u8) -> (Program, Arguments) {
        let (mut program, mut arguments) = (self.program.clone(), self.arguments.clone());
        for (op, _) in &mut program.nodes {
            if let Op::Cursor(other) = op {
                *other ^= cursor;
            }
        }
        arguments.arrays.iter_mut().flat_map(|bound| &mut bound.cursor).for_each(|other| *other ^= cursor);
        (program, arguments)
    }

    /// Like [`Self::load`], for an array that is as long as whatever `index` walks.
    pub fn load_column(&mut self, array: &Array, index: Node) -> Node {
        let Op::Cursor(cursor) = self.op(index) else { return self.load(array, index) };
        let address = self.address(array, Some(cursor));
        self.load_unchecked(address, array.storage(), index)
    }

    /// The position that a list has for the current element of a scan.
    pub fn load_place(&mut self, places: &Arc<dyn Places>) -> Node {
        let (slot, cursor) = (self.arguments.slots.len(), self.cursor(0));
        self.arguments.slots.push(0);
        self.arguments.places.push((slot, places.clone()));
        let address = self.node(Op::Param(slot as u32), Ty::Int);
        self.load_unchecked(address, Storage::U32, cursor)
    }

    /// `array[index]`. An index out of range gives an arbitrary value, never a bad read.
    pub fn load(&mut self, array: &Array, index: Node) -> Node {
        let storage = array.storage();
        let (address, index) = if array.capacity() == 0 {
            (self.address(&Array::from_vec(vec![0u64], storage), None), self.int(0))
        } else if self.is_below(index, array.capacity()) {
            (self.address(array, None), index)
        } else {
            let last = self.known(array.capacity() as u64 - 1, Ty::Int, false);
            (self.address(array, None), self.node(Op::Binary(Binary::UnsignedMin, index, last), Ty::Int))
        };
        self.load_unchecked(address, storage, index)
    }

    fn load_unchecked(&mut self, address: Node, storage: Storage, index: Node) -> Node {
        let ty = match storage {
            Storage::Bit => Ty::Bool,
            Storage::F32 | Storage::F64 => Ty::Float,
            _ => Ty::Int,
        };
        let span = 1i128 << storage.bits();
        let bounds = if storage.is_unsigned() { (0, span - 1) } else { (-span / 2, span / 2 - 1) };
        self.bounded(Op::Load { address, storage, index }, ty, bounds)
    }
}

pub fn fits(inner: Bounds, outer: Bounds) -> bool {
    outer.0 <= inner.0 && inner.1 <= outer.1
}
