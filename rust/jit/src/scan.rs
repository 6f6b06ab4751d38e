//! Compiles a function of one element, and runs it over all of them.

use std::sync::Arc;

use sieve_blas::bitmap::{low_bits, ones};
use sieve_blas::view::Rescan;
use sieve_blas::{Bitmap, Buffer, memory, parallel, tuning};

use crate::array::Array;
use crate::codegen::scan::Task;
use crate::codegen::{self, Code, Kernel};
use crate::host::{Host, Object, TimeKind};
use crate::ir::{Arguments, FALSE, Node, TRUE, Ty};
use crate::lower::{Atom, Lowered, Lowerer, Value, Want, unsupported};

/// An argument of the function.
pub enum Input {
    /// The current edge or vertex.
    Record(Object),
    /// One field of it.
    Field(Object, String),
    Static(Object),
    Tuple(Vec<Input>),
    /// The second if the first is true, else the third.
    Choice(Box<[Input; 3]>),
}

/// What a function returns for some of the elements. Numbers are positions among the scan's outputs.
pub struct Case {
    /// Marks those elements. `None` means all.
    pub guard: Option<usize>,
    pub shape: Shape,
}

pub enum Shape {
    Bool(usize),
    /// A bool in a word of its own.
    Flag(usize),
    Int(usize),
    Unsigned(usize),
    Float(usize),
    Time {
        ticks: usize,
        kind: TimeKind,
        unit: i64,
        zone: Option<Object>,
    },
    Static(Object),
    Table {
        table: Object,
        code: usize,
    },
    Record {
        record: Object,
        position: usize,
    },
    Missing,
    Tuple(Vec<Vec<Case>>),
}

#[derive(Clone)]
pub struct Scan {
    code: Arc<Code>,
    arguments: Arguments,
    /// The types of the outputs. The fault flag follows them, if `can_fault`.
    outputs: Vec<Ty>,
    can_fault: bool,
}

pub struct Scanned {
    /// For each output, a bit or a 64-bit value per element. Elements not asked for hold anything.
    pub outputs: Vec<Vec<u64>>,
    /// The elements that the interpreter must decide, rising.
    pub faults: Vec<u32>,
}

impl Lowerer<'_> {
    pub(crate) fn operand(&mut self, input: &Input, position: Node) -> Lowered<Value> {
        Ok(match *input {
            Input::Record(record) => Atom::Record { record, position }.into(),
            Input::Field(record, ref name) => self.field(record, position, name)?,
            Input::Static(object) => Atom::captured(object).into(),
            Input::Tuple(ref items) => {
                Atom::Tuple(items.iter().map(|item| self.operand(item, position)).collect::<Lowered<_>>()?)
                    .into()
            }
            Input::Choice(ref parts) => {
                let [condition, yes, no] = parts.each_ref().map(|part| self.operand(part, position));
                let condition = self.truth(&condition?)?;
                self.choose(condition, yes?, no?)?
            }
        })
    }

    fn cases(&mut self, value: &Value, outputs: &mut Vec<Node>) -> Lowered<Vec<Case>> {
        let mut cases = Vec::new();
        for (guard, atom) in self.typed(value)?.0 {
            let mut output = |node: Node| {
                outputs.push(node);
                outputs.len() - 1
            };
            let guard = (guard != TRUE).then(|| output(guard));
            let shape = match atom {
                Atom::Number(node) => match self.ir.ty(node) {
                    Ty::Bool => Shape::Bool(output(node)),
                    Ty::Int => Shape::Int(output(node)),
                    Ty::Float => Shape::Float(output(node)),
                },
                Atom::High(node) => Shape::Unsigned(output(node)),
                Atom::Time(time) => Shape::Time {
                    ticks: output(time.ticks),
                    kind: time.kind,
                    unit: time.unit,
                    zone: time.zone.map(|zone| zone.0),
                },
                Atom::Static { object, .. } => Shape::Static(object),
                Atom::Table { table, code, .. } => Shape::Table { table, code: output(code) },
                Atom::Missing | Atom::Unbound => Shape::Missing,
                Atom::Tuple(items) => {
                    Shape::Tuple(items.iter().map(|item| self.cases(item, outputs)).collect::<Lowered<_>>()?)
                }
                Atom::Record { record, position } => Shape::Record { record, position: output(position) },
                Atom::Display(_) => {
                    return unsupported("it returns a list or set. Return a number, text, time or tuple");
                }
            };
            cases.push(Case { guard, shape });
        }
        Ok(cases)
    }
}

impl Scan {
    /// With `as_condition`, the one output is whether the result is true.
    pub fn compile(
        host: &mut dyn Host,
        function: Object,
        inputs: &[Input],
        as_condition: bool,
    ) -> Lowered<(Self, Vec<Case>)> {
        let mut lowerer = Lowerer::new(host);
        let position = lowerer.ir.cursor(0);
        let inputs = inputs.iter().map(|input| lowerer.operand(input, position)).collect::<Lowered<_>>()?;
        let mut value =
            lowerer.call_object(function, inputs, if as_condition { Want::Truth } else { Want::Value })?;
        if as_condition {
            value = lowerer.truth(&value)?.into();
        }
        let mut outputs = Vec::new();
        let cases = lowerer.cases(&value, &mut outputs)?;
        let types = outputs.iter().map(|&node| lowerer.ir.ty(node)).collect();
        let can_fault = lowerer.fault != FALSE;
        outputs.extend(can_fault.then_some(lowerer.fault));
        let code = codegen::compile(lowerer.ir.program, Kernel::Scan { outputs })
            .or_else(|error| unsupported(format!("no machine code could be made: {error}")))?;
        Ok((Self { code, arguments: lowerer.ir.arguments, outputs: types, can_fault }, cases))
    }

    /// The same code on other arrays.
    pub fn rebound(&self, old: &[Array], new: &[Array]) -> Self {
        Self {
            code: self.code.clone(),
            arguments: self.arguments.rebound(old, new),
            outputs: self.outputs.clone(),
            ..*self
        }
    }

    pub fn can_fault(&self) -> bool {
        self.can_fault
    }

    pub fn is_vectorized(&self) -> bool {
        self.code.is_vectorized
    }

    /// Evaluates the function for the elements `within`, of `len`.
    pub fn run(&self, len: usize, within: Option<&Bitmap>) -> Scanned {
        assert!(
            self.arguments.walked(0).all(|bound| bound.array.capacity() >= len),
            "a column is shorter than the scan"
        );
        assert!(within.is_none_or(|mask| mask.len() == len), "the mask does not fit the scan");
        let (full_blocks, size) = (len / 64, tuning::grain(2048));
        let per_block = |ty: &Ty| if *ty == Ty::Bool { 1 } else { 64 };
        let mut outputs: Vec<Vec<u64>> =
            self.outputs.iter().map(|ty| memory::zeroed(len.div_ceil(64) * per_block(ty))).collect();
        let tasks = parallel::ranges(full_blocks, size)
            .chain((!len.is_multiple_of(64)).then_some(full_blocks..full_blocks + 1));
        let mut rests: Vec<&mut [u64]> = outputs.iter_mut().map(Vec::as_mut_slice).collect();
        let tasks = tasks.map(|blocks| {
            let pieces = rests
                .iter_mut()
                .zip(&self.outputs)
                .map(|(rest, ty)| rest.split_off_mut(..blocks.len() * per_block(ty)));
            (blocks.clone(), pieces.flatten().collect::<Vec<_>>())
        });
        let everything = vec![u64::MAX; size.min(full_blocks + 1)];
        let faults = parallel::map(tasks, |(blocks, pieces)| {
            let wanted = within.map_or(&everything[..blocks.len()], |mask| &mask.words()[blocks.clone()]);
            if blocks.start < full_blocks {
                // SAFETY: every walked column has at least `len` elements, and these blocks end by then.
                return unsafe { self.call(&self.arguments.slots, blocks.start, wanted, pieces) };
            }
            let (slots, _copies) = self.padded_tail(full_blocks);
            // SAFETY: each walked column's last block now lies in `_copies`, padded to 64 elements.
            unsafe { self.call(&slots, full_blocks, &[wanted[0] & low_bits(len % 64)], pieces) }
        });
        outputs
            .iter_mut()
            .zip(&self.outputs)
            .filter(|(_, ty)| **ty != Ty::Bool)
            .for_each(|(values, _)| values.truncate(len));
        Scanned { outputs, faults: faults.concat() }
    }

    /// Arguments under which reads of `block` go to zero-padded copies.
    fn padded_tail(&self, block: usize) -> (Vec<u64>, Vec<Vec<u8>>) {
        let (mut slots, mut copies) = (self.arguments.slots.clone(), Vec::new());
        for bound in self.arguments.walked(0) {
            let block_bytes = 8 * bound.array.storage().bits();
            let rest = &bound.array.bytes()[block * block_bytes..];
            let mut copy = rest[..rest.len().min(block_bytes)].to_vec();
            copy.resize(block_bytes, 0);
            slots[bound.slot] = (copy.as_ptr() as u64).wrapping_sub((block * block_bytes) as u64);
            copies.push(copy);
        }
        (slots, copies)
    }

    /// # Safety
    /// Under `slots`, every walked column must be readable for one block per word of `within`, from
    /// `first_block`; and `outputs` must have room for as many blocks.
    unsafe fn call(
        &self,
        slots: &[u64],
        first_block: usize,
        within: &[u64],
        mut outputs: Vec<&mut [u64]>,
    ) -> Vec<u32> {
        let mut faults = vec![0; if self.can_fault { within.len() } else { 0 }];
        let addresses: Vec<*mut u64> =
            outputs.iter_mut().map(|piece| piece.as_mut_ptr()).chain([faults.as_mut_ptr()]).collect();
        let task =
            Task { first_block, blocks: within.len(), within: within.as_ptr(), outputs: addresses.as_ptr() };
        // SAFETY: the code is a scan kernel, which has this signature, and `self.code` keeps it alive. It
        // touches what the caller vouches for, and clamps every other index.
        unsafe {
            std::mem::transmute::<*const (), extern "C" fn(*const u64, &Task) -> u64>(self.code.entry())(
                slots.as_ptr(),
                &task,
            )
        };
        (first_block..)
            .zip(faults)
            .flat_map(|(block, word)| ones(word).map(move |at| (block * 64 + at) as u32))
            .collect()
    }
}

/// Sound for a condition that had no faults.
impl Rescan for Scan {
    fn columns(&self) -> Vec<(Buffer<u8>, usize)> {
        self.arguments.columns(0)
    }

    fn rescan(&self, columns: Vec<Buffer<u8>>, len: usize, within: Option<&Bitmap>) -> Bitmap {
        let reordered = Self { arguments: self.arguments.with_columns(0, columns), ..self.clone() };
        Bitmap::new(reordered.run(len, within).outputs.swap_remove(0), len)
    }
}
