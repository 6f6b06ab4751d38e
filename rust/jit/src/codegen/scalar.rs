//! Nodes as instructions on one element. A bool is a byte that holds 0 or 1.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{
    AbiParam, BlockArg, InstBuilder, InstructionData, MemFlagsData, Opcode, Signature, StackSlotData,
    StackSlotKind, Type, Value, types,
};
use cranelift_frontend::FunctionBuilder;

use super::loops;
use crate::array::Storage;
use crate::helpers::Helper;
use crate::ir::{Binary, LoopId, Node, Op, Program, Test, Ty, Unary};
use crate::{key_table, text_call};

/// For memory that nothing changes while the kernel runs.
pub const INPUT: MemFlagsData = MemFlagsData::new().with_notrap().with_readonly();
pub const OUTPUT: MemFlagsData = MemFlagsData::new().with_notrap();

pub struct Emitter<'a> {
    pub builder: FunctionBuilder<'a>,
    pub program: &'a Program,
    pub uniform: Vec<bool>,
    /// The latest value of each node.
    values: Vec<Option<Value>>,
    arguments: Value,
    /// In a scan, the word that says which elements of the current block are wanted.
    pub wanted: Option<Value>,
    pub loops: loops::Context,
}

pub fn machine_type(ty: Ty) -> Type {
    match ty {
        Ty::Bool => types::I8,
        Ty::Int => types::I64,
        Ty::Float => types::F64,
    }
}

pub fn stored_type(storage: Storage) -> Type {
    match storage {
        Storage::F32 => types::F32,
        Storage::F64 => types::F64,
        Storage::Bit | Storage::I8 | Storage::U8 => types::I8,
        Storage::I16 | Storage::U16 => types::I16,
        Storage::I32 | Storage::U32 => types::I32,
        Storage::I64 => types::I64,
    }
}

impl<'a> Emitter<'a> {
    pub fn new(builder: FunctionBuilder<'a>, program: &'a Program, arguments: Value) -> Self {
        let (uniform, values) = (program.uniform(), vec![None; program.len()]);
        Self { builder, program, uniform, values, arguments, wanted: None, loops: loops::Context::default() }
    }

    pub fn get(&self, node: Node) -> Value {
        self.values[node.index()].expect("operands are emitted before their users")
    }

    pub fn set(&mut self, node: Node, value: Value) {
        self.values[node.index()] = Some(value);
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.builder.ins().iconst(types::I64, value)
    }

    /// Word `at` of a structure of 64-bit fields.
    pub fn field(&mut self, structure: Value, at: usize) -> Value {
        self.builder.ins().load(types::I64, INPUT, structure, 8 * at as i32)
    }

    /// The address of element `index`.
    pub fn element(&mut self, base: Value, index: Value, bytes: usize) -> Value {
        let offset = self.builder.ins().ishl_imm_u(index, i64::from(bytes.ilog2()));
        self.builder.ins().iadd(base, offset)
    }

    /// Emits, before any loop, what `roots` need that is the same for every element.
    pub fn hoist(&mut self, roots: &[Node]) {
        self.prepare_loops(roots);
        for node in self.program.cone(roots, |_| true) {
            if self.uniform[node.index()] {
                self.values[node.index()] = Some(self.instruction(node, &[]));
            }
        }
    }

    /// The nodes that `roots` need anew for each element.
    pub fn varying(&self, roots: &[Node]) -> Vec<Node> {
        let is_varying = |node: Node| !self.uniform[node.index()];
        self.program.cone(roots, is_varying).into_iter().filter(|&node| is_varying(node)).collect()
    }

    /// Emits `nodes` for the element at `cursors`. After two cursors come the inputs.
    pub fn emit(&mut self, nodes: &[Node], cursors: &[Value]) {
        self.emit_scope(None, nodes, cursors);
    }

    /// Emits those of the `nodes` that belong to this loop, or to none.
    pub fn emit_scope(&mut self, scope: Option<LoopId>, nodes: &[Node], cursors: &[Value]) {
        let (program, mut emitted) = (self.program, Vec::new());
        for &node in nodes.iter().filter(|&&node| program.scope(node) == scope) {
            match program.op(node) {
                Op::After(id, ..) if !emitted.contains(&id) => {
                    emitted.push(id);
                    self.emit_loop(id, nodes, cursors);
                }
                Op::After(..) | Op::Carried(..) => {}
                _ => self.values[node.index()] = Some(self.instruction(node, cursors)),
            }
        }
    }

    /// A loop from `start`, by `step`, while below `end`, that threads `carried` through `body`.
    pub fn count(
        &mut self,
        (start, end, step): (Value, Value, i64),
        carried: &[Value],
        body: impl FnOnce(&mut Self, Value, &[Value]) -> Vec<Value>,
    ) -> Vec<Value> {
        let (repeat, done) = (self.builder.create_block(), self.builder.create_block());
        let counter = self.builder.append_block_param(repeat, types::I64);
        let [inside, after] = [repeat, done].map(|block| {
            let mut like =
                |value| self.builder.append_block_param(block, self.builder.func.dfg.value_type(value));
            carried.iter().copied().map(&mut like).collect::<Vec<_>>()
        });
        let branch = |this: &mut Self, counter: Value, carried: &[Value]| {
            let goes_on = this.builder.ins().icmp(IntCC::SignedLessThan, counter, end);
            let values: Vec<BlockArg> =
                std::iter::once(&counter).chain(carried).map(|&value| value.into()).collect();
            this.builder.ins().brif(goes_on, repeat, &values, done, &values[1..]);
        };
        branch(self, start, carried);
        self.builder.switch_to_block(repeat);
        let updated = body(self, counter, &inside);
        let next = self.builder.ins().iadd_imm_s(counter, step);
        branch(self, next, &updated);
        self.builder.switch_to_block(done);
        after
    }

    /// Runs `body` if `condition` is not zero.
    pub fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let (then, after) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(condition, then, &[], after, &[]);
        self.builder.switch_to_block(then);
        body(self);
        self.builder.ins().jump(after, &[]);
        self.builder.switch_to_block(after);
    }

    fn instruction(&mut self, node: Node, cursors: &[Value]) -> Value {
        let ty = machine_type(self.program.ty(node));
        let mut operands = self.program.op(node).operands().map(|operand| self.get(operand));
        let [a, b, c] = std::array::from_fn(|_| operands.next().unwrap_or(self.arguments));
        drop(operands);
        match self.program.op(node) {
            Op::Const(bits) => self.builder.ins().iconst(ty, bits as i64),
            Op::Param(slot) => self.builder.ins().load(ty, INPUT, self.arguments, 8 * slot as i32),
            Op::Cursor(cursor) => cursors[cursor as usize],
            Op::Input(at) => cursors[2 + at as usize],
            Op::Load { storage, .. } => self.load(storage, a, b),
            Op::Not(_) if let Some(holds) = self.known(a) => self.builder.ins().iconst(ty, i64::from(!holds)),
            Op::Not(_) => self.builder.ins().bxor_imm_u(a, 1),
            Op::And(turn, _) if matches!(self.program.op(turn), Op::Turn(_)) => b,
            Op::And(_, turn) if matches!(self.program.op(turn), Op::Turn(_)) => a,
            Op::And(..) => self.builder.ins().band(a, b),
            Op::Or(..) => self.builder.ins().bor(a, b),
            Op::Select(condition, yes, no) if ty == types::F64 => self.select_float(condition, yes, no),
            Op::Select(..) => self.builder.ins().select(a, b, c),
            Op::Compare(test, ..) | Op::Threshold(test, ..) => self.compare(test, a, b, false),
            Op::Unary(op, _) => self.unary(op, a, ty),
            Op::Binary(Binary::FloorDiv, _, divisor) => {
                self.floor_divide(a, b, self.program.constant(divisor))
            }
            Op::Binary(op, ..) => self.binary(op, a, b),
            Op::Call(helper @ Helper::NumPy(inner), ..) => {
                let [entry, data, inputs] = inner.words().map(|word| self.int(word));
                self.call(helper.address(), &[a, b, entry, data, inputs], ty)
            }
            Op::Call(helper, ..) => self.call(helper.address(), &[a, b][..helper.arity()], ty),
            Op::Wanted => match self.wanted {
                Some(word) => self.bit_of(word, cursors[0]),
                None => self.builder.ins().iconst(ty, 1),
            },
            Op::Row(..) => a,
            Op::Ask(_, row) => self.ask(a, row),
            Op::Find(..) => {
                let absent = self.int(-1);
                self.only_if(a, absent, |this| this.call(key_table::find as *const (), &[b, c], ty))
            }
            Op::Turn(_) => self.builder.ins().iconst(ty, 1),
            Op::Run { routine, buffer, row, .. } => self.run(routine, buffer, a, row),
            Op::Fetch { buffer, storage, .. } => self.fetch(buffer, storage, b),
            Op::Width(buffer) => self.int(self.program.format(buffer).width as i64),
            Op::Carried(..) | Op::After(..) => unreachable!("its loop gives it a value"),
        }
    }

    pub fn row_items(&self, mut row: Node) -> Vec<Value> {
        let mut items = Vec::new();
        while let Op::Row(before, item) = self.program.op(row) {
            items.insert(0, self.get(item));
            row = before;
        }
        items.insert(0, self.get(row));
        items
    }

    /// The address of a copy of these words.
    pub fn on_stack(&mut self, words: &[Value]) -> Value {
        let room = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * words.len() as u32, 3);
        let room = self.builder.create_sized_stack_slot(room);
        let start = self.builder.ins().stack_addr(types::I64, room, 0);
        for (at, &word) in (0..).zip(words) {
            self.builder.ins().store(OUTPUT, word, start, 8 * at);
        }
        start
    }

    fn ask(&mut self, condition: Value, row: Node) -> Value {
        let (items, unasked) = (self.row_items(row), self.int(0));
        self.only_if(condition, unasked, |this| {
            let operands = [items[0], this.on_stack(&items[1..]), this.int(items.len() as i64 - 1)];
            this.call(text_call::answer as *const (), &operands, types::I64)
        })
    }

    /// The integer that `compute` gives, which is run only if the condition holds.
    pub fn only_if(
        &mut self,
        condition: Value,
        otherwise: Value,
        compute: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (computing, after) = (self.builder.create_block(), self.builder.create_block());
        let result = self.builder.append_block_param(after, types::I64);
        self.builder.ins().brif(condition, computing, &[], after, &[otherwise.into()]);
        self.builder.switch_to_block(computing);
        let computed = compute(self);
        self.builder.ins().jump(after, &[computed.into()]);
        self.builder.switch_to_block(after);
        result
    }

    /// Bit `index % 64` of a word.
    fn bit_of(&mut self, word: Value, index: Value) -> Value {
        let shifted = self.builder.ins().ushr(word, index);
        let low = self.builder.ins().ireduce(types::I8, shifted);
        self.builder.ins().band_imm_u(low, 1)
    }

    /// Cranelift's own select of floats is a branch, which data would make unpredictable.
    fn select_float(&mut self, condition: Node, yes: Node, no: Node) -> Value {
        let (a, b) = (self.get(yes), self.get(no));
        if let Some(extreme) = self.select_extreme(condition, yes, no) {
            return extreme;
        }
        if let (Op::Binary(Binary::Add, total, term), Op::Carried(..)) =
            (self.program.op(yes), self.program.op(no))
            && total == no
        {
            // Adding a negative zero changes no float, and the next turn then waits for the addition alone.
            let nothing = self.builder.ins().f64const(-0.0);
            let term = self.choose(self.get(condition), self.get(term), nothing);
            return self.builder.ins().fadd(b, term);
        }
        self.choose(self.get(condition), a, b)
    }

    /// If the condition compares the two floats, uses a minimum or maximum instruction. The rest of the condition
    /// becomes a mask, so that a running maximum does not wait for a flag on each turn.
    fn select_extreme(&mut self, condition: Node, yes: Node, no: Node) -> Option<Value> {
        let (a, b) = (self.get(yes), self.get(no));
        match self.program.op(condition) {
            Op::Compare(Test::Lt, p, q) if [p, q] == [yes, no] || [p, q] == [no, yes] => {
                let condition = self.get(condition);
                Some(self.builder.ins().select(condition, a, b))
            }
            op @ (Op::And(p, q) | Op::Or(p, q)) if matches!(self.program.op(no), Op::Carried(..)) => {
                let (first, second) = (p.min(q), p.max(q));
                let is_test = matches!(self.program.op(first), Op::Compare(_, p, q) if p == no || q == no);
                let (test, rest) = if is_test { (first, second) } else { (second, first) };
                let extreme = self.select_extreme(test, yes, no)?;
                Some(match op {
                    Op::And(..) if self.program.is_turn(rest) => extreme,
                    Op::And(..) => self.blend(self.get(rest), extreme, b),
                    _ => self.blend(self.get(rest), a, extreme),
                })
            }
            _ => None,
        }
    }

    /// The truth of a constant.
    fn known(&self, condition: Value) -> Option<bool> {
        let dfg = &self.builder.func.dfg;
        match dfg.insts[dfg.value_def(condition).inst()?] {
            InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } => Some(imm.bits() != 0),
            _ => None,
        }
    }

    /// A select of floats that leaves them in their registers.
    fn blend(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        if let Some(holds) = self.known(condition) {
            return if holds { yes } else { no };
        }
        let ones = self.builder.ins().bmask(types::I64, condition);
        let zeros = self.builder.ins().bnot(ones);
        let [yes, no] = [(yes, ones), (no, zeros)].map(|(value, mask)| {
            let mask = self.bitcast(types::F64, mask);
            self.builder.ins().band(value, mask)
        });
        self.builder.ins().bor(yes, no)
    }

    /// A select that is never a branch.
    pub fn choose(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        if let Some(holds) = self.known(condition) {
            return if holds { yes } else { no };
        } else if !self.is_float(yes) {
            return self.builder.ins().select(condition, yes, no);
        }
        let [yes, no] = [yes, no].map(|value| self.bitcast(types::I64, value));
        let chosen = self.builder.ins().select(condition, yes, no);
        self.bitcast(types::F64, chosen)
    }

    pub fn bitcast(&mut self, ty: Type, value: Value) -> Value {
        if self.builder.func.dfg.value_type(value) == ty {
            return value;
        }
        self.builder.ins().bitcast(
            ty,
            MemFlagsData::new().with_endianness(cranelift_codegen::ir::Endianness::Little),
            value,
        )
    }

    pub fn load(&mut self, storage: Storage, base: Value, index: Value) -> Value {
        if storage == Storage::Bit {
            let word = self.builder.ins().ushr_imm_u(index, 6);
            let address = self.element(base, word, 8);
            let word = self.builder.ins().load(types::I64, INPUT, address, 0);
            return self.bit_of(word, index);
        }
        let address = self.element(base, index, storage.bits() / 8);
        if storage == Storage::U32 {
            return self.builder.ins().uload32(INPUT, address, 0);
        }
        let value = self.builder.ins().load(stored_type(storage), INPUT, address, 0);
        match storage {
            Storage::I64 | Storage::F64 => value,
            Storage::F32 => self.builder.ins().fpromote(types::F64, value),
            _ if storage.is_unsigned() => self.builder.ins().uextend(types::I64, value),
            _ => self.builder.ins().sextend(types::I64, value),
        }
    }

    fn is_float(&self, value: Value) -> bool {
        self.builder.func.dfg.value_type(value).lane_type().is_float()
    }

    /// Of scalars or of vectors, as are [`Self::unary`] and [`Self::binary`].
    pub fn compare(&mut self, test: Test, a: Value, b: Value, unsigned: bool) -> Value {
        let (float, int) = match test {
            Test::Eq => (FloatCC::Equal, IntCC::Equal),
            Test::Lt => (FloatCC::LessThan, IntCC::SignedLessThan),
            Test::Le => (FloatCC::LessThanOrEqual, IntCC::SignedLessThanOrEqual),
        };
        if self.is_float(a) {
            self.builder.ins().fcmp(float, a, b)
        } else {
            self.builder.ins().icmp(if unsigned { int.unsigned() } else { int }, a, b)
        }
    }

    pub fn unary(&mut self, op: Unary, a: Value, result: Type) -> Value {
        let float = self.is_float(a);
        let ins = self.builder.ins();
        match op {
            Unary::Negate if float => ins.fneg(a),
            Unary::Negate => ins.ineg(a),
            Unary::Abs if float => ins.fabs(a),
            Unary::Abs => ins.iabs(a),
            Unary::Sqrt => ins.sqrt(a),
            Unary::Floor => ins.floor(a),
            Unary::Ceil => ins.ceil(a),
            Unary::Trunc => ins.trunc(a),
            Unary::Nearest => ins.nearest(a),
            Unary::ToFloat => ins.fcvt_from_sint(result, a),
            Unary::ToInt => ins.fcvt_to_sint_sat(result, a),
            Unary::Bitcast => self.bitcast(result, a),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let float = self.is_float(a);
        let ins = self.builder.ins();
        match op {
            Binary::Add if float => ins.fadd(a, b),
            Binary::Add => ins.iadd(a, b),
            Binary::Sub if float => ins.fsub(a, b),
            Binary::Sub => ins.isub(a, b),
            Binary::Mul if float => ins.fmul(a, b),
            Binary::Mul => ins.imul(a, b),
            Binary::Div => ins.fdiv(a, b),
            Binary::FloorDiv => self.floor_divide(a, b, None),
            Binary::MulOverflows => ins.smul_overflow(a, b).1,
            Binary::And => ins.band(a, b),
            Binary::Or => ins.bor(a, b),
            Binary::Xor => ins.bxor(a, b),
            Binary::ShiftLeft => ins.ishl(a, b),
            Binary::ShiftRight => ins.sshr(a, b),
            Binary::UnsignedShiftRight => ins.ushr(a, b),
            Binary::UnsignedMin => ins.umin(a, b),
        }
    }

    fn floor_divide(&mut self, a: Value, b: Value, constant: Option<i64>) -> Value {
        if let Some(divisor @ 2..) = constant {
            // For negative `a`, the floor of a / d is the complement of !a / d. Below 2^63 that quotient
            // is one multiplication (Granlund and Montgomery, 1994).
            let bits = (divisor - 1).ilog2() + 1;
            let multiplier = self.int((1u128 << (63 + bits)).div_ceil(divisor as u128) as i64);
            let sign = self.builder.ins().sshr_imm_u(a, 63);
            let size = self.builder.ins().bxor(a, sign);
            let high = self.builder.ins().umulhi(size, multiplier);
            let quotient = self.builder.ins().ushr_imm_u(high, i64::from(bits - 1));
            return self.builder.ins().bxor(quotient, sign);
        }
        // The divisors 0 and -1 could trap. Multiplying by them is harmless, and right for -1.
        let (one, above) = (self.int(1), self.builder.ins().iadd_imm_s(b, 1));
        let special = self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, above, one);
        let divisor = self.builder.ins().select(special, one, b);
        let quotient = self.builder.ins().sdiv(a, divisor);
        let multiple = self.builder.ins().imul(quotient, divisor);
        let inexact = self.builder.ins().icmp(IntCC::NotEqual, multiple, a);
        let signs = self.builder.ins().bxor(a, divisor);
        let borrow = self.builder.ins().sshr_imm_u(signs, 63);
        let lowered = self.builder.ins().iadd(quotient, borrow);
        let floor = self.builder.ins().select(inexact, lowered, quotient);
        let product = self.builder.ins().imul(a, b);
        self.builder.ins().select(special, product, floor)
    }

    pub fn call(&mut self, function: *const (), operands: &[Value], result: Type) -> Value {
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature
            .params
            .extend(operands.iter().map(|&operand| AbiParam::new(self.builder.func.dfg.value_type(operand))));
        signature.returns.push(AbiParam::new(result));
        let (signature, address) = (self.builder.import_signature(signature), self.int(function as i64));
        let call = self.builder.ins().call_indirect(signature, address, operands);
        self.builder.inst_results(call)[0]
    }
}
