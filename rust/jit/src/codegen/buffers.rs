//! Reads and writes scratch buffers. The usual cases are inline, and routines do the rest.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};

use super::scalar::{Emitter, OUTPUT};
use crate::array::Storage;
use crate::ir::{BufferId, Node};
use crate::scratch::{Extent, LENGTH, Routine, STOPPED};

impl Emitter<'_> {
    pub fn run(&mut self, routine: Routine, buffer: Option<BufferId>, condition: Value, row: Node) -> Value {
        let items = self.row_items(row);
        self.only_if(condition, items[0], |this| {
            let (calling, done) = (this.builder.create_block(), this.builder.create_block());
            let result = this.builder.append_block_param(done, types::I64);
            let has_direct_keys = |buffer| this.program.format(buffer).direct.is_some();
            let inline = match (routine, buffer, &items[..]) {
                (Routine::Push, Some(buffer), &[state, ref item @ ..]) => {
                    Some(this.push(buffer, state, item, calling))
                }
                (Routine::Insert, Some(buffer), &[state, tag, key, ..]) if has_direct_keys(buffer) => {
                    let (address, generation) = this.stamp_of(buffer, state, [tag, key], calling);
                    let is_new = this.compare_stamp(IntCC::NotEqual, address, generation);
                    this.builder.ins().istore32(OUTPUT, generation, address, 0);
                    Some(this.builder.ins().iadd(state, is_new))
                }
                (Routine::Has, Some(buffer), &[_, state, tag, key, ..]) if has_direct_keys(buffer) => {
                    let (address, generation) = this.stamp_of(buffer, state, [tag, key], calling);
                    Some(this.compare_stamp(IntCC::Equal, address, generation))
                }
                _ => None,
            };
            if let Some(answer) = inline {
                this.builder.set_cold_block(calling);
                this.builder.ins().jump(done, &[answer.into()]);
            } else {
                this.builder.ins().jump(calling, &[]);
            }

            this.builder.switch_to_block(calling);
            let scratch = this.loops.scratch.expect("only a scan calls routines");
            let buffer = this.int(buffer.map_or(0, BufferId::index) as i64);
            let operands = [scratch, buffer, this.on_stack(&items), this.int(items.len() as i64)];
            let answer = this.call(routine.entry() as *const (), &operands, types::I64);
            let stops = this.builder.ins().icmp_imm_s(IntCC::Equal, answer, STOPPED);
            this.stop_if(stops);
            this.builder.ins().jump(done, &[answer.into()]);
            this.builder.switch_to_block(done);
            result
        })
    }

    fn of_extent(&mut self, buffer: BufferId, field: usize) -> Value {
        let extents = self.field(self.loops.scratch.expect("only a scan has buffers"), 0);
        self.builder.ins().load(
            types::I64,
            OUTPUT,
            extents,
            (size_of::<Extent>() * buffer.index() + field) as i32,
        )
    }

    /// Goes on if the comparison holds.
    fn expect(&mut self, test: IntCC, [a, b]: [Value; 2], otherwise: Block) {
        let (holds, next) = (self.builder.ins().icmp(test, a, b), self.builder.create_block());
        self.builder.ins().brif(holds, next, &[], otherwise, &[]);
        self.builder.switch_to_block(next);
    }

    /// Gives the new state. The routine gets the first item, which starts a generation, and any that does not fit.
    fn push(&mut self, buffer: BufferId, state: Value, item: &[Value], calling: Block) -> Value {
        let (len, room) =
            (self.builder.ins().band_imm_u(state, LENGTH), self.of_extent(buffer, offset_of!(Extent, room)));
        let less_one = [len, room].map(|count| self.builder.ins().iadd_imm_s(count, -1));
        self.expect(IntCC::UnsignedLessThan, less_one, calling);
        let (words, width) =
            (self.of_extent(buffer, offset_of!(Extent, words)), self.program.format(buffer).width);
        let (offset, zero) = (self.builder.ins().imul_imm_u(len, 8 * width as i64), self.int(0));
        let address = self.builder.ins().iadd(words, offset);
        for at in 0..width {
            self.builder.ins().store(OUTPUT, item.get(at).copied().unwrap_or(zero), address, 8 * at as i32);
        }
        self.builder.ins().iadd_imm_s(state, 1)
    }

    /// The address of a direct key's stamp, and the set's generation. The routine gets other keys, and empty sets.
    fn stamp_of(
        &mut self,
        buffer: BufferId,
        state: Value,
        [tag, key]: [Value; 2],
        calling: Block,
    ) -> (Value, Value) {
        let direct = self.program.format(buffer).direct.expect("it has direct keys");
        let (direct, zero) = (self.int(direct.tag), self.int(0));
        self.expect(IntCC::Equal, [tag, direct], calling);
        self.expect(IntCC::NotEqual, [state, zero], calling);
        let [stamps, count] = [offset_of!(Extent, stamps), offset_of!(Extent, stamp_count)]
            .map(|field| self.of_extent(buffer, field));
        self.expect(IntCC::UnsignedLessThan, [key, count], calling);
        (self.element(stamps, key, size_of::<u32>()), self.builder.ins().ushr_imm_u(state, 32))
    }

    /// As 0 or 1.
    fn compare_stamp(&mut self, test: IntCC, address: Value, generation: Value) -> Value {
        let stamp = self.builder.ins().uload32(OUTPUT, address, 0);
        let holds = self.builder.ins().icmp(test, stamp, generation);
        self.builder.ins().uextend(types::I64, holds)
    }

    /// A word of a buffer, or a vertex. An index out of range gives an arbitrary one.
    pub fn fetch(&mut self, buffer: BufferId, storage: Storage, index: Value) -> Value {
        let [start, words] = [offset_of!(Extent, words), offset_of!(Extent, word_count)]
            .map(|field| self.of_extent(buffer, field));
        let count = self.builder.ins().imul_imm_u(words, 64 / storage.bits() as i64);
        let last = self.builder.ins().iadd_imm_s(count, -1);
        let index = self.builder.ins().umin(index, last);
        let address = self.element(start, index, storage.bits() / 8);
        if storage == Storage::U32 {
            return self.builder.ins().uload32(OUTPUT, address, 0);
        }
        self.builder.ins().load(types::I64, OUTPUT, address, 0)
    }
}
