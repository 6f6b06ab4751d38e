//! Nodes as 128-bit vector instructions. A bool is a lane of all ones or all zeros.

use std::collections::HashMap;

use cranelift_codegen::ir::{InstBuilder, Type, Value, types};

use super::scalar::{Emitter, INPUT, stored_type};
use crate::array::Storage;
use crate::ir::{Binary, Node, Op, Ty, Unary};

fn vector_of(lane: Type) -> Type {
    lane.by(128 / lane.bits()).expect("every stored type has a 128-bit vector")
}

fn pair_of(ty: Ty) -> Type {
    if ty == Ty::Float { types::F64X2 } else { types::I64X2 }
}

impl Emitter<'_> {
    /// The address and storage of a column that is read in order.
    pub fn column(&self, node: Node) -> Option<(Node, Storage)> {
        match self.program.op(node) {
            Op::Load { address, storage, index } if self.program.op(index) == Op::Cursor(0) => {
                Some((address, storage))
            }
            _ => None,
        }
    }

    /// The storage in which a comparison can run without widening, so on up to 16 lanes at once.
    pub fn narrow_storage(&self, node: Node) -> Option<Storage> {
        let storage = |node| self.column(node).map(|(_, storage)| storage);
        match self.program.op(node) {
            Op::Threshold(_, column, _) => storage(column),
            Op::Compare(_, a, b) => match (storage(a), storage(b)) {
                (Some(x), Some(y)) => (x == y).then_some(x),
                (Some(x), None) => (x.bits() == 64 && self.uniform[b.index()]).then_some(x),
                (None, Some(y)) => (y.bits() == 64 && self.uniform[a.index()]).then_some(y),
                (None, None) => None,
            },
            _ => None,
        }
    }

    /// The outcomes of a narrow comparison for the 16 elements from `position + skip`, as bits.
    pub fn narrow_bits(&mut self, node: Node, storage: Storage, position: Value, skip: usize) -> Value {
        let (Op::Threshold(test, a, b) | Op::Compare(test, a, b)) = self.program.op(node) else {
            unreachable!("it has a narrow storage")
        };
        let (lane, bytes) = (stored_type(storage), storage.bits() / 8);
        let mut masks: Vec<Value> = (0..bytes)
            .map(|part| {
                let [a, b] = [a, b].map(|operand| match self.column(operand) {
                    Some((address, _)) => {
                        let start = self.element(self.get(address), position, bytes);
                        self.builder.ins().load(
                            vector_of(lane),
                            INPUT,
                            start,
                            (skip * bytes + 16 * part) as i32,
                        )
                    }
                    None => {
                        let value = self.get(operand);
                        let value = if bytes < 8 { self.builder.ins().ireduce(lane, value) } else { value };
                        self.builder.ins().splat(vector_of(lane), value)
                    }
                });
                self.compare(test, a, b, storage.is_unsigned())
            })
            .collect();
        // Saturating packs halve the lanes until each is a byte. A 64-bit lane passes for two of 32.
        while masks.len() > 1 {
            let ty = if masks.len() == 2 { types::I16X8 } else { types::I32X4 };
            masks = (masks.chunks(2))
                .map(|pair| {
                    let (low, high) = (self.bitcast(ty, pair[0]), self.bitcast(ty, pair[1]));
                    self.builder.ins().snarrow(low, high)
                })
                .collect();
        }
        self.high_bits(masks[0])
    }

    pub fn high_bits(&mut self, mask: Value) -> Value {
        let bits = self.builder.ins().vhigh_bits(types::I32, mask);
        self.builder.ins().uextend(types::I64, bits)
    }

    /// Whether every node that `root` needs has a form on pairs of elements.
    pub fn is_pairable(&self, root: Node) -> bool {
        let is_inner = |node: Node| !self.uniform[node.index()] && self.column(node).is_none();
        self.program.cone(&[root], is_inner).into_iter().filter(|&node| is_inner(node)).all(|node| match self
            .program
            .op(node)
        {
            Op::Cursor(_) | Op::Load { .. } | Op::Call(..) | Op::Unary(Unary::ToFloat | Unary::ToInt, _) => {
                false
            }
            Op::Wanted | Op::Row(..) | Op::Ask(..) | Op::Find(..) => false,
            Op::Binary(Binary::FloorDiv | Binary::MulOverflows | Binary::UnsignedMin, ..) => false,
            Op::Binary(Binary::ShiftLeft | Binary::ShiftRight | Binary::UnsignedShiftRight, _, count) => {
                self.uniform[count.index()]
            }
            _ => true,
        })
    }

    /// The nodes that [`Self::emit_pair`] must visit for `roots`.
    pub fn pair_cone(&self, roots: &[Node]) -> Vec<Node> {
        self.program.cone(roots, |node| !self.uniform[node.index()] && self.column(node).is_none())
    }

    /// Emits `nodes` for the two elements from `position + skip`.
    pub fn emit_pair(&mut self, nodes: &[Node], position: Value, skip: usize) -> HashMap<Node, Value> {
        let mut pairs = HashMap::new();
        for &node in nodes {
            let pair = if self.uniform[node.index()] {
                let value = if self.program.ty(node) == Ty::Bool {
                    self.word_of(self.get(node))
                } else {
                    self.get(node)
                };
                self.builder.ins().splat(pair_of(self.program.ty(node)), value)
            } else if let Some((address, storage)) = self.column(node) {
                self.load_pair(storage, self.get(address), position, skip)
            } else {
                self.pair_instruction(node, &pairs)
            };
            pairs.insert(node, pair);
        }
        pairs
    }

    /// A bool as 64 equal bits.
    pub fn word_of(&mut self, truth: Value) -> Value {
        let wide = self.builder.ins().uextend(types::I64, truth);
        self.builder.ins().ineg(wide)
    }

    fn pair_instruction(&mut self, node: Node, pairs: &HashMap<Node, Value>) -> Value {
        let ty = pair_of(self.program.ty(node));
        match self.program.op(node) {
            Op::Not(a) => self.builder.ins().bnot(pairs[&a]),
            Op::And(a, b) => self.builder.ins().band(pairs[&a], pairs[&b]),
            Op::Or(a, b) => self.builder.ins().bor(pairs[&a], pairs[&b]),
            Op::Select(condition, yes, no) => {
                let condition = self.bitcast(ty, pairs[&condition]);
                self.builder.ins().bitselect(condition, pairs[&yes], pairs[&no])
            }
            Op::Compare(test, a, b) | Op::Threshold(test, a, b) => {
                self.compare(test, pairs[&a], pairs[&b], false)
            }
            Op::Unary(op, a) => self.unary(op, pairs[&a], ty),
            Op::Binary(
                op @ (Binary::ShiftLeft | Binary::ShiftRight | Binary::UnsignedShiftRight),
                a,
                count,
            ) => self.binary(op, pairs[&a], self.get(count)),
            Op::Binary(op, a, b) => self.binary(op, pairs[&a], pairs[&b]),
            op => unreachable!("{op:?} is not pairable"),
        }
    }

    /// Reads exactly two elements, and widens them to 64 bits.
    fn load_pair(&mut self, storage: Storage, base: Value, position: Value, skip: usize) -> Value {
        if storage == Storage::Bit {
            let word = self.builder.ins().ushr_imm_u(position, 6);
            let address = self.element(base, word, 8);
            let word = self.builder.ins().load(types::I64, INPUT, address, 0);
            let shifted = self.builder.ins().ushr(word, position);
            let both = self.builder.ins().splat(types::I64X2, shifted);
            let flags = [1u64 << skip, 2 << skip].map(u64::to_le_bytes).concat();
            let flags = self.builder.func.dfg.constants.insert(flags.into());
            let flags = self.builder.ins().vconst(types::I64X2, flags);
            let masked = self.builder.ins().band(both, flags);
            return self.compare(crate::ir::Test::Eq, masked, flags, false);
        }
        let (lane, bytes) = (stored_type(storage), storage.bits() / 8);
        let (address, offset) = (self.element(base, position, bytes), (skip * bytes) as i32);
        match storage {
            Storage::I64 | Storage::F64 => {
                return self.builder.ins().load(vector_of(lane), INPUT, address, offset);
            }
            Storage::I32 => return self.builder.ins().sload32x2(INPUT, address, offset),
            Storage::U32 => return self.builder.ins().uload32x2(INPUT, address, offset),
            _ => {}
        }
        let packed = match bytes {
            1 => self.builder.ins().uload16(types::I32, INPUT, address, offset),
            2 => self.builder.ins().load(types::I32, INPUT, address, offset),
            _ => self.builder.ins().load(types::F64, INPUT, address, offset),
        };
        let packed =
            self.builder.ins().scalar_to_vector(if bytes == 4 { types::F64X2 } else { types::I32X4 }, packed);
        let mut pair = self.bitcast(vector_of(lane), packed);
        if storage == Storage::F32 {
            return self.builder.ins().fvpromote_low(pair);
        }
        for _ in bytes.ilog2()..3 {
            pair = if storage.is_unsigned() {
                self.builder.ins().uwiden_low(pair)
            } else {
                self.builder.ins().swiden_low(pair)
            };
        }
        pair
    }
}
