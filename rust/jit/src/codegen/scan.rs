//! The loop that evaluates a program for every element, 64 at a time.
//!
//! A bool is a 64-bit word here, so `and`, `or`, `not` and missing values cost one instruction per block.
//! Only comparisons and numeric outputs need a pass over the lanes. A program with loops of its own instead visits
//! the wanted elements one by one.

use std::collections::HashMap;

use cranelift_codegen::ir::{AtomicRmwOp, BlockArg, InstBuilder, Value, types};

use super::scalar::{Emitter, INPUT, OUTPUT};
use crate::ir::{Node, Op, Ty};
use crate::scratch::Scratch;

/// What a scan kernel is called with. `within` and the outputs start at `first_block`.
#[repr(C)]
pub struct Task {
    pub first_block: usize,
    pub blocks: usize,
    /// A word per block. Bool outputs are masked by it, and a block with none set is skipped.
    pub within: *const u64,
    /// For each output, a word per block if it is a bool, and 64 values per block if not.
    pub outputs: *const *mut u64,
    pub scratch: *mut Scratch,
}

/// Loops are unrolled to about this many operations. More would slow compiling and gain nothing.
const UNROLL_BUDGET: usize = 48;

#[derive(Clone, Copy, PartialEq)]
enum Lanes {
    /// 16 at a time, in the column's own width.
    Narrow,
    Pairs,
    Single,
}

/// One block's worth of context.
struct Block<'o> {
    position: Value,
    /// Where each numeric output of this block starts.
    stores: &'o [(Node, Value)],
}

impl Emitter<'_> {
    /// Returns whether all of it is vectorised.
    pub fn scan(&mut self, task: Value, outputs: &[Node], is_elementwise: bool) -> bool {
        let [first_block, blocks, within, addresses] = std::array::from_fn(|at| self.field(task, at));
        let addresses: Vec<Value> = (0..outputs.len()).map(|at| self.field(addresses, at)).collect();
        self.hoist(outputs);
        if is_elementwise {
            let nodes = self.varying(outputs);
            self.loops.scratch = Some(self.field(task, 4));
            let outputs: Vec<_> = outputs.iter().copied().zip(addresses).collect();
            self.scan_elements([first_block, blocks, within], &nodes, &outputs);
            return false;
        }

        let is_logic = |node: Node| {
            !self.uniform[node.index()]
                && matches!(self.program.op(node), Op::Not(_) | Op::And(..) | Op::Or(..))
        };
        let skeleton = self.program.cone(outputs, is_logic);
        let needs_lanes = |node: Node| {
            self.program.ty(node) != Ty::Bool
                || !(is_logic(node) || self.uniform[node.index()] || self.column(node).is_some())
        };
        let roots: Vec<(Node, Lanes)> = skeleton
            .iter()
            .filter(|&&node| needs_lanes(node))
            .map(|&node| (node, self.lanes_for(node)))
            .collect();

        let zero = self.int(0);
        self.count((zero, blocks, 1), &[], |this, block, _| {
            let address = this.element(within, block, 8);
            let wanted = this.builder.ins().load(types::I64, INPUT, address, 0);
            this.wanted = Some(wanted);
            this.when(wanted, |this| {
                let is_word = |node: Node| this.program.ty(node) == Ty::Bool;
                let (word_outputs, value_outputs): (Vec<_>, Vec<_>) =
                    outputs.iter().copied().zip(addresses).partition(|(node, _)| is_word(*node));
                let stores: Vec<_> = value_outputs
                    .iter()
                    .map(|&(node, base)| (node, this.element(base, block, 512)))
                    .collect();
                let absolute = this.builder.ins().iadd(first_block, block);
                let position = this.builder.ins().ishl_imm_u(absolute, 6);
                let mut words = HashMap::new();
                for lanes in [Lanes::Narrow, Lanes::Pairs, Lanes::Single] {
                    let group: Vec<Node> =
                        roots.iter().filter(|root| root.1 == lanes).map(|root| root.0).collect();
                    if !group.is_empty() {
                        words.extend(this.lane_loop(lanes, &group, &Block { position, stores: &stores }));
                    }
                }
                for &node in &skeleton {
                    if this.program.ty(node) == Ty::Bool && !words.contains_key(&node) {
                        words.insert(node, this.word(node, absolute, &words));
                    }
                }
                for (node, base) in word_outputs {
                    let (masked, address) =
                        (this.builder.ins().band(words[&node], wanted), this.element(base, block, 8));
                    this.builder.ins().store(OUTPUT, masked, address, 0);
                }
            });
            Vec::new()
        });
        self.builder.ins().return_(&[zero]);
        roots.iter().all(|root| root.1 != Lanes::Single)
    }

    /// Tasks may share a block here, so bools are added to their words, which must start as zeros.
    fn scan_elements(
        &mut self,
        [first_block, blocks, within]: [Value; 3],
        nodes: &[Node],
        outputs: &[(Node, Value)],
    ) {
        let (flags, numbers): (Vec<&(Node, Value)>, Vec<_>) =
            outputs.iter().partition(|(node, _)| self.program.ty(*node) == Ty::Bool);
        let (zero, first) = (self.int(0), self.builder.ins().ishl_imm_u(first_block, 6));
        self.count((zero, blocks, 1), &[], |this, block, _| {
            let address = this.element(within, block, 8);
            let wanted = this.builder.ins().load(types::I64, INPUT, address, 0);
            this.when(wanted, |this| {
                let (next, done) = (this.builder.create_block(), this.builder.create_block());
                let state: Vec<Value> =
                    (0..=flags.len()).map(|_| this.builder.append_block_param(next, types::I64)).collect();
                let start: Vec<BlockArg> =
                    [wanted].into_iter().chain(flags.iter().map(|_| zero)).map(Into::into).collect();
                this.builder.ins().jump(next, &start);

                this.builder.switch_to_block(next);
                let (lane, offset) =
                    (this.builder.ins().ctz(state[0]), this.builder.ins().ishl_imm_u(block, 6));
                let offset = this.builder.ins().iadd(offset, lane);
                let position = this.builder.ins().iadd(first, offset);
                this.emit(nodes, &[position]);
                for &&(node, base) in &numbers {
                    let (value, address) = (this.get(node), this.element(base, offset, 8));
                    this.builder.ins().store(OUTPUT, value, address, 0);
                }
                let below = this.builder.ins().iadd_imm_s(state[0], -1);
                let mut updated = vec![this.builder.ins().band(state[0], below)];
                for (&&(node, _), &word) in flags.iter().zip(&state[1..]) {
                    let flag = this.get(node);
                    let flag = this.builder.ins().uextend(types::I64, flag);
                    let bit = this.builder.ins().ishl(flag, lane);
                    updated.push(this.builder.ins().bor(word, bit));
                }
                let again: Vec<BlockArg> = updated.iter().map(|&value| value.into()).collect();
                this.builder.ins().brif(updated[0], next, &again, done, &[]);

                this.builder.switch_to_block(done);
                for (&&(_, base), &word) in flags.iter().zip(&updated[1..]) {
                    this.when(word, |this| {
                        let address = this.element(base, block, 8);
                        this.builder.ins().atomic_rmw(types::I64, OUTPUT, AtomicRmwOp::Or, address, word);
                    });
                }
            });
            Vec::new()
        });
        self.builder.ins().return_(&[zero]);
    }

    fn lanes_for(&self, root: Node) -> Lanes {
        if self.narrow_storage(root).is_some() {
            Lanes::Narrow
        } else if self.is_pairable(root) {
            Lanes::Pairs
        } else {
            Lanes::Single
        }
    }

    fn word(&mut self, node: Node, block: Value, words: &HashMap<Node, Value>) -> Value {
        match self.program.op(node) {
            _ if self.uniform[node.index()] => self.word_of(self.get(node)),
            Op::Not(a) => self.builder.ins().bnot(words[&a]),
            Op::And(a, b) => self.builder.ins().band(words[&a], words[&b]),
            Op::Or(a, b) => self.builder.ins().bor(words[&a], words[&b]),
            Op::Load { address, .. } => {
                let address = self.element(self.get(address), block, 8);
                self.builder.ins().load(types::I64, INPUT, address, 0)
            }
            op => unreachable!("{op:?} is computed by a lane loop"),
        }
    }

    /// Computes `roots` for the 64 elements of a block. Numbers are stored, and bools returned as words.
    fn lane_loop(&mut self, lanes: Lanes, roots: &[Node], block: &Block) -> Vec<(Node, Value)> {
        let (width, cone, cost) = match lanes {
            Lanes::Narrow => (
                16,
                Vec::new(),
                roots
                    .iter()
                    .filter_map(|&root| self.narrow_storage(root))
                    .map(|storage| storage.bits() / 4)
                    .sum(),
            ),
            Lanes::Pairs => (2, self.pair_cone(roots), self.varying(roots).len() + roots.len()),
            Lanes::Single => (1, self.varying(roots), self.varying(roots).len() + roots.len()),
        };
        let step = (width << (UNROLL_BUDGET / cost).max(1).ilog2()).min(64);
        let tests: Vec<Node> =
            roots.iter().copied().filter(|&root| self.program.ty(root) == Ty::Bool).collect();
        let zero = self.int(0);

        let body = |this: &mut Self, lane: Value| {
            let position = this.builder.ins().iadd(block.position, lane);
            let mut bits = vec![zero; tests.len()];
            for skip in (0..step).step_by(width) {
                let values = this.lane_group(lanes, roots, &cone, position, skip);
                for (bits, test) in bits.iter_mut().zip(&tests) {
                    let placed = this.builder.ins().ishl_imm_u(values[test], (64 - step + skip) as i64);
                    *bits = this.builder.ins().bor(*bits, placed);
                }
                for (node, base) in block.stores.iter().filter(|(node, _)| roots.contains(node)) {
                    let address = this.element(*base, lane, 8);
                    this.builder.ins().store(OUTPUT, values[node], address, 8 * skip as i32);
                }
            }
            bits
        };
        let words = if step == 64 {
            body(self, zero)
        } else {
            let end = self.int(64);
            // New bits enter at the top, so every shift is by a constant.
            self.count((zero, end, step as i64), &vec![zero; tests.len()], |this, lane, words| {
                let bits = body(this, lane);
                let mut push = |(&word, bits)| {
                    let older = this.builder.ins().ushr_imm_u(word, step as i64);
                    this.builder.ins().bor(older, bits)
                };
                words.iter().zip(bits).map(&mut push).collect()
            })
        };
        tests.into_iter().zip(words).collect()
    }

    /// Each root for one group of lanes: a bool as the low bits of a word, a number as itself.
    fn lane_group(
        &mut self,
        lanes: Lanes,
        roots: &[Node],
        cone: &[Node],
        position: Value,
        skip: usize,
    ) -> HashMap<Node, Value> {
        let pairs = if lanes == Lanes::Pairs { self.emit_pair(cone, position, skip) } else { HashMap::new() };
        if lanes == Lanes::Single {
            let cursor = self.builder.ins().iadd_imm_s(position, skip as i64);
            self.emit(cone, &[cursor]);
        }
        let mut value = |root: Node| match (lanes, self.program.ty(root), self.narrow_storage(root)) {
            (Lanes::Narrow, _, Some(storage)) => self.narrow_bits(root, storage, position, skip),
            (Lanes::Pairs, Ty::Bool, _) => self.high_bits(pairs[&root]),
            (Lanes::Pairs, ..) => pairs[&root],
            (_, Ty::Bool, _) => {
                let truth = self.get(root);
                self.builder.ins().uextend(types::I64, truth)
            }
            _ => self.get(root),
        };
        roots.iter().map(|&root| (root, value(root))).collect()
    }
}
