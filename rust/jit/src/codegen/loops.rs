//! The IR's loops, as blocks.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value, types};
use cranelift_frontend::Variable;
use sieve_blas::random::STRIDE;

use super::scalar::{Emitter, OUTPUT, machine_type};
use crate::ir::{BufferId, LoopId, Node, Op, Reuse, Turns, Ty};
use crate::scratch::{self, FUEL, Routine};

/// A loop that is reused by vertex remembers 2 to this many runs.
const RUN_BITS: i64 = 12;
/// A shorter run is as quick as looking for it, and would push out a longer one.
const SHORT_RUN: i64 = 24;
const MOST_INPUTS: usize = 16;
/// In a longer body a flag costs little, and a copy slows compiling.
const MOST_PEELED: usize = 40;

/// What a kernel with loops or routines has beside its values.
#[derive(Default)]
pub struct Context {
    /// The thread's [`scratch::Scratch`]. Only a scan has one.
    pub scratch: Option<Value>,
    /// How many words of it loops use to remember their runs.
    pub remembered: usize,
    /// The turns that are left until the next look for Ctrl-C.
    fuel: Option<Variable>,
    /// Returns from the kernel, whose caller then ends the job.
    stop: Option<Block>,
}

fn arguments(values: &[Value]) -> Vec<BlockArg> {
    values.iter().map(|&value| value.into()).collect()
}

impl Emitter<'_> {
    /// To be called in the first block, if `roots` are all that the kernel computes.
    pub fn prepare_loops(&mut self, roots: &[Node]) {
        if self.program.is_elementwise(&self.program.cone(roots, |_| true)) {
            let (fuel, full, stop) =
                (self.builder.declare_var(types::I64), self.int(FUEL), self.builder.create_block());
            self.builder.def_var(fuel, full);
            self.builder.set_cold_block(stop);
            (self.loops.fuel, self.loops.stop) = (Some(fuel), Some(stop));
        }
    }

    /// To be called once the kernel has returned in its own way.
    pub fn finish_loops(&mut self) {
        if let Some(stop) = self.loops.stop {
            self.builder.switch_to_block(stop);
            let nothing = self.int(0);
            self.builder.ins().return_(&[nothing]);
        }
    }

    pub fn stop_if(&mut self, condition: Value) {
        let (stop, next) = (self.loops.stop.expect("loops were prepared"), self.builder.create_block());
        self.builder.ins().brif(condition, stop, &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    fn spend(&mut self, turns: Value) {
        let fuel = self.loops.fuel.expect("loops were prepared");
        let before = self.builder.use_var(fuel);
        let left = self.builder.ins().isub(before, turns);
        self.builder.def_var(fuel, left);
        let (empty, next) = (self.builder.create_block(), self.builder.create_block());
        let is_empty = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, left, 0);
        self.builder.ins().brif(is_empty, empty, &[], next, &[]);
        self.builder.set_cold_block(empty);
        self.builder.switch_to_block(empty);
        let (stops, full) = (self.call(scratch::poll as *const (), &[], types::I64), self.int(FUEL));
        self.builder.def_var(fuel, full);
        self.builder.ins().brif(stops, self.loops.stop.expect("loops were prepared"), &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    fn block_for(&mut self, nodes: &[Node]) -> Block {
        let block = self.builder.create_block();
        for &node in nodes {
            self.builder.append_block_param(block, machine_type(self.program.ty(node)));
        }
        block
    }

    fn enter(&mut self, block: Block, nodes: &[Node]) {
        self.builder.switch_to_block(block);
        for (at, &node) in nodes.iter().enumerate() {
            self.set(node, self.builder.block_params(block)[at]);
        }
    }

    fn values_of(&self, nodes: impl Iterator<Item = Node>) -> Vec<Value> {
        nodes.map(|node| self.get(node)).collect()
    }

    /// Goes on if the condition holds, and else to `otherwise`. Each comparison is a branch of its own, which the
    /// processor fuses with it.
    fn require(&mut self, condition: Node, holds: bool, otherwise: (Block, &[BlockArg])) {
        match (self.program.op(condition), holds) {
            (Op::Not(inner), _) => self.require(inner, !holds, otherwise),
            (Op::And(a, b), true) | (Op::Or(a, b), false) => {
                [a, b].into_iter().for_each(|part| self.require(part, holds, otherwise));
            }
            (Op::Turn(_) | Op::Const(1), true) | (Op::Const(0), false) => {}
            _ => {
                let (value, next) = (self.get(condition), self.builder.create_block());
                if holds {
                    self.builder.ins().brif(value, next, &[], otherwise.0, otherwise.1);
                } else {
                    self.builder.ins().brif(value, otherwise.0, otherwise.1, next, &[]);
                }
                self.builder.switch_to_block(next);
            }
        }
    }

    /// Emits one loop, with those of the `nodes` that are in it or are its results.
    pub fn emit_loop(&mut self, id: LoopId, nodes: &[Node], cursors: &[Value]) {
        let (program, found) = (self.program, self.program.get_loop(id));
        let (mut results, mut carried) = (Vec::new(), Vec::new());
        for &node in nodes {
            match program.op(node) {
                Op::After(owner, last, otherwise) if owner == id => results.push([node, last, otherwise]),
                Op::Carried(owner, at) if owner == id => carried.push((node, found.carried[at as usize])),
                _ => {}
            }
        }
        let is_peeled = self.has_special_first_turn(id, nodes, &carried);
        let (fixed, changing): (Vec<_>, Vec<_>) =
            carried.iter().partition(|(_, values)| is_peeled && self.uniform[values[1].index()]);
        let (afters, variables): (Vec<Node>, Vec<Node>) = (
            results.iter().map(|result| result[0]).collect(),
            changing.iter().map(|(node, _)| *node).collect(),
        );
        let (head, exit, done) =
            (self.block_for(&variables), self.block_for(&afters), self.block_for(&afters));
        let skipped = arguments(&self.values_of(results.iter().map(|result| result[2])));
        self.require(found.entry, true, (done, &skipped));
        let memory = self.recall(id, nodes, &afters, done);
        if let Turns::AtMost(turns) = found.turns {
            self.spend(self.get(turns));
        }
        let turn = |this: &mut Self| {
            this.emit_scope(Some(id), nodes, cursors);
            let lasts = arguments(&this.values_of(results.iter().map(|result| result[1])));
            this.require(found.again, true, (exit, &lasts));
            let nexts = arguments(&this.values_of(changing.iter().map(|(_, values)| values[1])));
            this.builder.ins().jump(head, &nexts);
        };
        if is_peeled {
            carried.iter().for_each(|&(node, [first, _])| self.set(node, self.get(first)));
            turn(self);
        } else {
            let firsts = arguments(&self.values_of(carried.iter().map(|(_, values)| values[0])));
            self.builder.ins().jump(head, &firsts);
        }

        self.enter(head, &variables);
        fixed.iter().for_each(|&(node, [_, next])| self.set(node, self.get(next)));
        if matches!(found.turns, Turns::Growing | Turns::Any) {
            let one = self.int(1);
            self.spend(one);
        }
        turn(self);

        self.enter(exit, &afters);
        let lasts = self.values_of(afters.iter().copied());
        if let Some((address, inputs)) = memory {
            for (at, value) in (0..).zip(inputs.into_iter().chain(lasts.iter().copied())) {
                self.builder.ins().store(OUTPUT, value, address, 8 * at);
            }
        }
        self.builder.ins().jump(done, &arguments(&lasts));
        self.enter(done, &afters);
    }

    /// Whether it is a small loop with a flag that only says that the first turn is over, as `max` has. That turn is
    /// then emitted apart, and the flag is a constant in both.
    fn has_special_first_turn(&self, id: LoopId, nodes: &[Node], carried: &[(Node, [Node; 2])]) -> bool {
        let body: Vec<Node> = nodes.iter().copied().filter(|&node| self.program.is_in(node, id)).collect();
        let is_flag =
            |[first, next]: [Node; 2]| first != next && matches!(self.program.op(next), Op::Const(_));
        carried.iter().any(|(_, values)| is_flag(*values))
            && body.len() <= MOST_PEELED
            && !self.program.is_elementwise(&body)
    }

    /// What a loop reads from outside itself, other than what is the same for every element.
    fn inputs_of(&self, id: LoopId, nodes: &[Node]) -> Vec<Node> {
        let program = self.program;
        let inside = nodes.iter().filter(|&&node| program.is_in(node, id));
        let mut pending: Vec<Node> = inside.flat_map(|&node| program.needs(node)).collect();
        pending.push(program.get_loop(id).again);
        let mut inputs = Vec::new();
        while let Some(node) = pending.pop() {
            match program.op(node) {
                _ if program.is_in(node, id) || self.uniform[node.index()] || inputs.contains(&node) => {}
                Op::Row(before, item) => pending.extend([before, item]),
                Op::Turn(_) | Op::Wanted => {}
                _ => inputs.push(node),
            }
        }
        inputs
    }

    /// A run that filled a buffer is good only while that buffer is as it left it.
    fn reuse_of(&self, id: LoopId, nodes: &[Node]) -> Reuse {
        let program = self.program;
        let written = |is_inside: bool| {
            nodes.iter().filter_map(move |&node| match program.op(node) {
                Op::Run { routine, buffer, .. }
                    if routine.writes() && program.is_in(node, id) == is_inside =>
                {
                    buffer.map(|buffer| (buffer, routine))
                }
                _ => None,
            })
        };
        let is_read_outside = |buffer: BufferId| !program.is_made_in(buffer, id);
        // Sorting again what has been sorted changes nothing.
        let is_shared = |(buffer, routine): (BufferId, Routine)| {
            routine != Routine::Sort
                && written(false).any(|other| other.0 == buffer && other.1 != Routine::Sort)
        };
        match program.get_loop(id).reuse {
            _ if written(true).any(is_shared) => Reuse::Never,
            Reuse::ByVertex(_) if written(true).any(|(buffer, _)| is_read_outside(buffer)) => Reuse::Latest,
            reuse => reuse,
        }
    }

    /// Jumps to `done` with the results of an earlier run on the same inputs, if there is one. Gives the address at
    /// which this run is to be remembered, and the words that go before its results.
    fn recall(
        &mut self,
        id: LoopId,
        nodes: &[Node],
        afters: &[Node],
        done: Block,
    ) -> Option<(Value, Vec<Value>)> {
        let (scratch, reuse) = (self.loops.scratch?, self.reuse_of(id, nodes));
        let inputs = (reuse != Reuse::Never)
            .then(|| self.inputs_of(id, nodes))
            .filter(|all| all.len() <= MOST_INPUTS)?;
        let mut words = vec![self.int(1)];
        for input in inputs {
            let value = self.get(input);
            words.push(match self.program.ty(input) {
                Ty::Bool => self.builder.ins().uextend(types::I64, value),
                _ => self.bitcast(types::I64, value),
            });
        }
        let (size, start) = (words.len() + afters.len(), self.field(scratch, 1));
        let mut address = self.builder.ins().iadd_imm_u(start, 8 * self.loops.remembered as i64);
        self.loops.remembered += size;
        if let Reuse::ByVertex(vertex) = reuse {
            let (vertex, zero) = (self.get(vertex), self.int(0));
            let hash = self.builder.ins().imul_imm_s(vertex, STRIDE as i64);
            let slot = self.builder.ins().ushr_imm_u(hash, 64 - RUN_BITS);
            let mut slot = self.builder.ins().iadd_imm_s(slot, 1);
            if let Turns::AtMost(turns) = self.program.get_loop(id).turns {
                let turns = self.get(turns);
                let is_short = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, turns, SHORT_RUN);
                slot = self.builder.ins().select(is_short, zero, slot);
            }
            let offset = self.builder.ins().imul_imm_u(slot, 8 * size as i64);
            address = self.builder.ins().iadd(address, offset);
            self.loops.remembered += size << RUN_BITS;
        }
        let mut differences = self.int(0);
        for (at, &word) in (0..).zip(&words) {
            let old = self.builder.ins().load(types::I64, OUTPUT, address, 8 * at);
            let difference = self.builder.ins().bxor(old, word);
            differences = self.builder.ins().bor(differences, difference);
        }
        let (known, unknown) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(differences, unknown, &[], known, &[]);
        self.builder.switch_to_block(known);
        let mut load = |(at, &after): (usize, &Node)| {
            self.builder.ins().load(machine_type(self.program.ty(after)), OUTPUT, address, 8 * at as i32)
        };
        let results: Vec<Value> = (words.len()..).zip(afters).map(&mut load).collect();
        self.builder.ins().jump(done, &arguments(&results));
        self.builder.switch_to_block(unknown);
        Some((address, words))
    }
}
