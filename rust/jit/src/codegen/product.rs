//! The inner loops of sparse products, with the semiring's two operations inlined.

use std::ops::Range;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value, types};
use sieve_blas::product::{FAULTED, FILLED, Loop, Shortcut};

use super::scalar::{Emitter, INPUT, OUTPUT, machine_type};
use crate::array::Storage;
use crate::ir::{Node, TRUE, Ty};

/// The most nodes in a program whose loop is worth unrolling.
const UNROLL_BELOW: usize = 64;

/// The nodes of a semiring. The sum reads the running total and then the new term as its inputs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Operations {
    pub term: Vec<Node>,
    /// False where multiplying gave `None`.
    pub has_term: Node,
    pub term_fault: Node,
    pub sum: Vec<Node>,
    pub sum_fault: Node,
    pub shortcut: Shortcut,
}

impl Operations {
    pub fn roots(&self) -> Vec<Node> {
        [&self.term[..], &self.sum, &[self.has_term, self.term_fault, self.sum_fault]].concat()
    }
}

/// The fields of [`sieve_blas::product::Task`], loaded.
struct Task {
    items: Value,
    count: Value,
    offsets: Value,
    neighbors: Value,
    origins: Value,
    visible: Value,
    gate: Value,
    closed: Value,
    states: Value,
    touched: Value,
    lanes: Vec<Value>,
}

fn arguments(parts: &[&[Value]]) -> Vec<BlockArg> {
    parts.concat().into_iter().map(BlockArg::from).collect()
}

impl Emitter<'_> {
    pub fn product(&mut self, task: Value, operations: &Operations, shape: Loop) {
        let [items, count, offsets, neighbors, origins, visible, gate, closed, states, touched, lanes] =
            std::array::from_fn(|at| self.field(task, at));
        let lanes = (0..operations.term.len()).map(|at| self.field(lanes, at)).collect();
        let closed = self.builder.ins().ireduce(types::I8, closed);
        let task =
            Task { items, count, offsets, neighbors, origins, visible, gate, closed, states, touched, lanes };
        self.hoist(&operations.roots());
        let touched = if shape.scatters {
            self.scatter(&task, operations, shape)
        } else {
            self.gather(&task, operations, shape)
        };
        self.builder.ins().return_(&[touched]);
    }

    fn continue_if(&mut self, condition: Value, otherwise: Block, values: &[BlockArg]) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, next, &[], otherwise, values);
        self.builder.switch_to_block(next);
    }

    fn block_like(&mut self, parts: &[&[Value]]) -> (Block, Vec<Value>) {
        let block = self.builder.create_block();
        let types: Vec<_> =
            parts.concat().iter().map(|&value| self.builder.func.dfg.value_type(value)).collect();
        (block, types.into_iter().map(|ty| self.builder.append_block_param(block, ty)).collect())
    }

    /// Multiplies at one entry, or jumps to `skip` if it is hidden or gated. Gives the entry's neighbour.
    fn term(
        &mut self,
        task: &Task,
        operations: &Operations,
        shape: Loop,
        (entry, outer): (Value, Option<Value>),
        skip: Option<(Block, &[BlockArg])>,
    ) -> Value {
        let neighbor =
            if shape.has_neighbors { self.load(Storage::U32, task.neighbors, entry) } else { self.int(0) };
        if let Some((skip, values)) = skip.filter(|_| shape.gated) {
            let flag = self.load(Storage::Bit, task.gate, neighbor);
            let open = self.builder.ins().bxor(flag, task.closed);
            self.continue_if(open, skip, values);
        }
        let element = if shape.indirect { self.load(Storage::U32, task.origins, entry) } else { entry };
        if let Some((skip, values)) = skip.filter(|_| shape.masked) {
            let visible = self.load(Storage::Bit, task.visible, element);
            self.continue_if(visible, skip, values);
        }
        let nodes =
            self.varying(&[&operations.term[..], &[operations.has_term, operations.term_fault]].concat());
        self.emit(&nodes, &[element, outer.unwrap_or(neighbor)]);
        neighbor
    }

    /// Emits the sum of two values, and its fault flag.
    fn added(&mut self, operations: &Operations, total: &[Value], term: &[Value]) -> Vec<Value> {
        let nodes = self.varying(&[&operations.sum[..], &[operations.sum_fault]].concat());
        // A sum reads no cursor, so anything may stand in their places.
        let no_cursors = [self.int(0); 2];
        self.emit(&nodes, &[&no_cursors[..], total, term].concat());
        operations.sum.iter().map(|&node| self.get(node)).collect()
    }

    /// The new total, and whether anything faulted, after the term just emitted.
    fn sum(&mut self, operations: &Operations, total: &[Value], is_filled: Value) -> (Vec<Value>, Value) {
        let term: Vec<Value> = operations.term.iter().map(|&node| self.get(node)).collect();
        let (has_term, term_fault) = (self.get(operations.has_term), self.get(operations.term_fault));
        let mut updated = Vec::new();
        for ((sum, &old), &alone) in self.added(operations, total, &term).into_iter().zip(total).zip(&term) {
            let added = self.choose(is_filled, sum, alone);
            updated.push(self.choose(has_term, added, old));
        }
        let (both, sum_fault) =
            (self.builder.ins().band(is_filled, has_term), self.get(operations.sum_fault));
        let sum_fault = self.builder.ins().band(both, sum_fault);
        (updated, self.builder.ins().bor(term_fault, sum_fault))
    }

    fn store_slot(
        &mut self,
        task: &Task,
        slot: Value,
        lanes: &[Value],
        (is_filled, fault): (Value, Value),
        before: Option<Value>,
    ) {
        for (&base, &lane) in task.lanes.iter().zip(lanes) {
            let is_bool = self.builder.func.dfg.value_type(lane) == types::I8;
            let (word, address) = (
                if is_bool { self.builder.ins().uextend(types::I64, lane) } else { lane },
                self.element(base, slot, 8),
            );
            self.builder.ins().store(OUTPUT, word, address, 0);
        }
        const { assert!(FILLED == 1 && FAULTED == 2) };
        let faulted = self.builder.ins().iadd(fault, fault);
        let mut state = self.builder.ins().bor(is_filled, faulted);
        state = before.map_or(state, |before| self.builder.ins().bor(before, state));
        let address = self.element(task.states, slot, 1);
        self.builder.ins().store(OUTPUT, state, address, 0);
    }

    /// Totals each listed row in registers. One loop finds its first term, so the other needs no test for it.
    fn gather(&mut self, task: &Task, operations: &Operations, shape: Loop) -> Value {
        let (zero, no, yes) =
            (self.int(0), self.builder.ins().iconst(types::I8, 0), self.builder.ins().iconst(types::I8, 1));
        self.count((zero, task.count, 1), &[], |this, item, _| {
            let row = this.load(Storage::U32, task.items, item);
            let address = this.element(task.offsets, row, 8);
            let (start, end) = (this.field(address, 0), this.field(address, 1));
            let (first, stop, step) = match operations.shortcut {
                Shortcut::Last => {
                    (this.builder.ins().iadd_imm_s(end, -1), this.builder.ins().iadd_imm_s(start, -1), -1)
                }
                _ => (start, end, 1),
            };
            let (seek, seeking) = this.block_like(&[&[first, no]]);
            let ((empty, fault_when_empty), done) = (this.block_like(&[&[no]]), this.builder.create_block());
            this.builder.ins().jump(seek, &arguments(&[&[first, no]]));

            this.builder.switch_to_block(seek);
            let more = this.builder.ins().icmp(IntCC::NotEqual, seeking[0], stop);
            this.continue_if(more, empty, &arguments(&[&seeking[1..]]));
            let next = this.builder.ins().iadd_imm_s(seeking[0], step);
            this.term(
                task,
                operations,
                shape,
                (seeking[0], None),
                Some((seek, &arguments(&[&[next, seeking[1]]]))),
            );
            let term_fault = this.get(operations.term_fault);
            let fault = this.builder.ins().bor(seeking[1], term_fault);
            this.continue_if(this.get(operations.has_term), seek, &arguments(&[&[next, fault]]));
            let term: Vec<Value> = operations.term.iter().map(|&node| this.get(node)).collect();
            let ((add, adding), (full, result)) =
                (this.block_like(&[&[next, fault], &term]), this.block_like(&[&[fault], &term]));
            let mut state = [&[next, fault], &term[..]].concat();
            if operations.shortcut == Shortcut::None
                && !shape.gated
                && !shape.masked
                && this.program.len() <= UNROLL_BELOW
            {
                state = this.unrolled(task, operations, shape, &state, end);
            }
            this.builder.ins().jump(add, &arguments(&[&state]));

            this.builder.switch_to_block(add);
            let (entry, fault, total) = (adding[0], adding[1], &adding[2..]);
            let more = this.builder.ins().icmp(IntCC::NotEqual, entry, stop);
            let more = match operations.shortcut {
                Shortcut::None => more,
                Shortcut::First | Shortcut::Last => no,
                Shortcut::UntilTrue => this.builder.ins().band_not(more, total[0]),
            };
            this.continue_if(more, full, &arguments(&[&adding[1..]]));
            let next = this.builder.ins().iadd_imm_s(entry, step);
            this.term(
                task,
                operations,
                shape,
                (entry, None),
                Some((add, &arguments(&[&[next, fault], total]))),
            );
            let (total, new_fault) = this.sum(operations, total, yes);
            let fault = this.builder.ins().bor(fault, new_fault);
            this.builder.ins().jump(add, &arguments(&[&[next, fault], &total]));

            for (block, lanes, flags) in
                [(empty, &[][..], (no, fault_when_empty[0])), (full, &result[1..], (yes, result[0]))]
            {
                this.builder.switch_to_block(block);
                this.store_slot(task, row, lanes, flags, None);
                this.builder.ins().jump(done, &[]);
            }
            this.builder.switch_to_block(done);
            Vec::new()
        });
        zero
    }

    /// Adds whole groups of entries to `state`, which is the next entry, the fault flag and the total. With
    /// fewer instructions for each, the processor has more of their cache misses under way at once.
    fn unrolled(
        &mut self,
        task: &Task,
        operations: &Operations,
        shape: Loop,
        state: &[Value],
        end: Value,
    ) -> Vec<Value> {
        // One long total waits for each sum in turn, unless a group is added up by itself first.
        let is_apart = !shape.has_neighbors && operations.has_term == TRUE;
        let group = if is_apart { 8 } else { 4 };
        let (yes, last_start) =
            (self.builder.ins().iconst(types::I8, 1), self.builder.ins().iadd_imm_s(end, 1 - group));
        self.count((state[0], last_start, group), state, |this, first, state| {
            let (mut fault, mut total) = (state[1], state[2..].to_vec());
            if is_apart {
                let apart = this.pairwise(task, operations, shape, (first, 0..group), &mut fault);
                total = this.added(operations, &total, &apart);
                this.note(&mut fault, operations.sum_fault);
            } else {
                for offset in 0..group {
                    let entry = this.builder.ins().iadd_imm_s(first, offset);
                    this.term(task, operations, shape, (entry, None), None);
                    let new_fault;
                    (total, new_fault) = this.sum(operations, &total, yes);
                    fault = this.builder.ins().bor(fault, new_fault);
                }
            }
            [&[this.builder.ins().iadd_imm_s(first, group), fault], &total[..]].concat()
        })
    }

    fn note(&mut self, fault: &mut Value, flag: Node) {
        let flag = self.get(flag);
        *fault = self.builder.ins().bor(*fault, flag);
    }

    /// The sum of the terms at these offsets from `first`, as a balanced tree that keeps their order.
    fn pairwise(
        &mut self,
        task: &Task,
        operations: &Operations,
        shape: Loop,
        (first, offsets): (Value, Range<i64>),
        fault: &mut Value,
    ) -> Vec<Value> {
        if offsets.end - offsets.start == 1 {
            let entry = self.builder.ins().iadd_imm_s(first, offsets.start);
            self.term(task, operations, shape, (entry, None), None);
            self.note(fault, operations.term_fault);
            return operations.term.iter().map(|&node| self.get(node)).collect();
        }
        let middle = offsets.start.midpoint(offsets.end);
        let left = self.pairwise(task, operations, shape, (first, offsets.start..middle), fault);
        let right = self.pairwise(task, operations, shape, (first, middle..offsets.end), fault);
        let total = self.added(operations, &left, &right);
        self.note(fault, operations.sum_fault);
        total
    }

    /// Adds each listed run of entries into dense slots, without a branch on whether a slot is new.
    fn scatter(&mut self, task: &Task, operations: &Operations, shape: Loop) -> Value {
        let zero = self.int(0);
        self.count((zero, task.count, 1), &[zero], |this, item, touched| {
            let offset = this.builder.ins().imul_imm_u(item, 24);
            let segment = this.builder.ins().iadd(task.items, offset);
            let [start, end, outer] =
                std::array::from_fn(|at| this.builder.ins().load(types::I64, INPUT, segment, 8 * at as i32));
            this.count((start, end, 1), touched, |this, entry, touched| {
                let (after, result) = this.block_like(&[touched]);
                let slot = this.term(
                    task,
                    operations,
                    shape,
                    (entry, Some(outer)),
                    Some((after, &arguments(&[touched]))),
                );
                let address = this.element(task.states, slot, 1);
                let state = this.builder.ins().load(types::I8, OUTPUT, address, 0);
                let mut old = |(&base, &node)| {
                    let (address, ty): (Value, Ty) = (this.element(base, slot, 8), this.program.ty(node));
                    this.builder.ins().load(machine_type(ty), OUTPUT, address, 0)
                };
                let total: Vec<Value> = task.lanes.iter().zip(&operations.term).map(&mut old).collect();
                let is_filled = this.builder.ins().band_imm_u(state, i64::from(FILLED));
                let (total, fault) = this.sum(operations, &total, is_filled);
                let has_term = this.get(operations.has_term);
                this.store_slot(task, slot, &total, (has_term, fault), Some(state));

                let address = this.element(task.touched, touched[0], 4);
                this.builder.ins().istore32(OUTPUT, slot, address, 0);
                let (was_empty, marked) = (
                    this.builder.ins().icmp_imm_u(IntCC::Equal, state, 0),
                    this.builder.ins().bor(has_term, fault),
                );
                let is_new = this.builder.ins().band(was_empty, marked);
                let is_new = this.builder.ins().uextend(types::I64, is_new);
                let touched = this.builder.ins().iadd(touched[0], is_new);
                this.builder.ins().jump(after, &arguments(&[&[touched]]));
                this.builder.switch_to_block(after);
                result
            })
        })[0]
    }
}
