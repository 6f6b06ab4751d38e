//! Compiles a function of one element, and runs it over all of them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sieve_blas::bitmap::{low_bits, ones, set_shared_bit};
use sieve_blas::growth::Gather;
use sieve_blas::places::Places;
use sieve_blas::view::Rescan;
use sieve_blas::{Bitmap, Buffer, NONE, memory, parallel, tuning};

use crate::array::Array;
use crate::codegen::scan::Task;
use crate::codegen::{self, Code, Kernel};
use crate::host::{Host, Object, Rows, TimeKind};
use crate::ir::{Arguments, Builder, FALSE, Node, TRUE, Test, Ty};
use crate::lower::{Atom, Lowered, Lowerer, Native, TextOutput, Value, Want, unsupported};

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
    /// The first, for the element at the position that a list gives; or the second where that is `NONE`.
    Through(Arc<dyn Places>, Box<Input>, Option<Box<Input>>),
    /// The number of the element.
    Position,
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
    /// An integer or a float, by a flag in a word of its own.
    Either {
        is_float: usize,
        bits: usize,
    },
    /// Missing, unless such a flag is set.
    Optional {
        is_there: usize,
        cases: Vec<Case>,
    },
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
    Text(Arc<TextOutput>),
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
    /// Why an element may fault and yet not raise.
    pub causes: Vec<&'static str>,
}

pub struct Scanned {
    /// For each output, a bit or a 64-bit value per element. Elements not asked for hold anything.
    pub outputs: Vec<Vec<u64>>,
    /// The elements that the interpreter must decide, rising.
    pub faults: Vec<u32>,
}

/// A mask for the longest task.
static EVERYTHING: [u64; 2048] = [u64::MAX; _];

/// Runs of `size` whole blocks, and then the part of a block that ends `len` elements.
fn tasks(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> + Send {
    parallel::ranges(len / 64, size).chain((!len.is_multiple_of(64)).then_some(len / 64..len / 64 + 1))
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
            Input::Through(ref places, ref input, ref stand_in) => {
                let place = self.ir.load_place(places);
                let value = self.operand(input, place)?;
                let Some(stand_in) = stand_in else { return Ok(value) };
                let is_absent = self.ir.compare_to(Test::Eq, place, NONE.into(), true);
                let (is_present, stand_in) = (self.ir.not(is_absent), self.operand(stand_in, position)?);
                self.choose(is_present, value, stand_in)?
            }
            Input::Position => position.into(),
        })
    }

    fn cases(&mut self, value: &Value, outputs: &mut Vec<Node>) -> Lowered<Vec<Case>> {
        let mut cases = Vec::new();
        for (guard, atom) in self.typed_after(value, |native| !matches!(native, Native::Text(_)))?.0 {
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
                Atom::Derived(ref derived) if let Native::Text(text) = &derived.native => {
                    Shape::Text(Arc::new(self.text_output(text, derived.reads, output)))
                }
                Atom::Derived(_) => unreachable!("CPython has made the others"),
                Atom::Missing | Atom::Unbound => Shape::Missing,
                Atom::Tuple(items) => {
                    Shape::Tuple(items.iter().map(|item| self.cases(item, outputs)).collect::<Lowered<_>>()?)
                }
                Atom::Record { record, position } => Shape::Record { record, position: output(position) },
                Atom::Display(..) | Atom::Closure(_) => {
                    return unsupported(
                        "it returns a list, set or function. Return a number, text, time or tuple",
                    );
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
        let value =
            lowerer.call_object(function, inputs, if as_condition { Want::Truth } else { Want::Value })?;
        let mut outputs = Vec::new();
        let cases = lowerer.cases(&value, &mut outputs)?;
        let causes = lowerer.causes.iter().map(|cause| cause.text()).collect();
        Ok((Self { causes, ..Self::new(&lowerer.ir, 0, outputs, lowerer.fault)? }, cases))
    }

    fn new(ir: &Builder, cursor: u8, mut outputs: Vec<Node>, fault: Node) -> Lowered<Self> {
        let (types, can_fault) = (outputs.iter().map(|&node| ir.ty(node)).collect(), fault != FALSE);
        outputs.extend(can_fault.then_some(fault));
        let (program, arguments) = ir.led_by(cursor);
        let code = codegen::compile(program, Kernel::Scan { outputs })
            .or_else(|error| unsupported(format!("no machine code could be made: {error}")))?;
        Ok(Self { code, arguments, outputs: types, can_fault, causes: Vec::new() })
    }

    /// A scan for [`Self::codes_met`].
    pub(crate) fn of_codes(ir: &Builder, cursor: u8, condition: Node, code: Node) -> Lowered<Self> {
        Self::new(ir, cursor, vec![condition, code], FALSE)
    }

    /// The codes, of `len`, that the visible rows have where the condition holds. `None` once `most` rows do.
    /// It stops when it has met all.
    pub(crate) fn codes_met(&self, rows: &Rows, len: usize, most: usize) -> Option<Bitmap> {
        const BLOCKS: usize = 256;
        let (mut words, count) = (memory::zeroed::<u64>(len.div_ceil(64)), AtomicUsize::new(0));
        let met = memory::atomic64(&mut words);
        let scratch = || (vec![0; BLOCKS], vec![0; 64 * BLOCKS]);
        parallel::fold(tasks(rows.len, tuning::grain(BLOCKS)), scratch, |(holds, codes), blocks| {
            let has_all =
                || met.iter().map(|word| word.load(Relaxed).count_ones() as usize).sum::<usize>() == len;
            if count.load(Relaxed) >= most || len <= 64 * BLOCKS && has_all() {
                return;
            }
            holds.fill(0);
            self.run_blocks(rows.len, rows.visible.as_ref(), blocks, vec![holds, codes]);
            for (block, &word) in holds.iter().enumerate() {
                for code in ones(word).map(|at| codes[64 * block + at] as usize).filter(|&code| code < len) {
                    set_shared_bit(met, code);
                }
            }
            count.fetch_add(holds.iter().map(|word| word.count_ones() as usize).sum(), Relaxed);
        });
        (count.into_inner() < most).then(|| Bitmap::new(words, len))
    }

    /// The same code on other arrays.
    pub fn rebound(&self, old: &[Array], new: &[Array]) -> Self {
        Self {
            code: self.code.clone(),
            arguments: self.arguments.rebound(old, new),
            outputs: self.outputs.clone(),
            causes: self.causes.clone(),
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
        // Places must stay in cache between being made and being read.
        let size = if self.arguments.places.is_empty() { EVERYTHING.len() } else { 128 };
        let per_block = |ty: &Ty| if *ty == Ty::Bool { 1 } else { 64 };
        let mut outputs: Vec<Vec<u64>> =
            self.outputs.iter().map(|ty| memory::zeroed(len.div_ceil(64) * per_block(ty))).collect();
        let mut rests: Vec<&mut [u64]> = outputs.iter_mut().map(Vec::as_mut_slice).collect();
        let tasks = tasks(len, tuning::grain(size)).map(|blocks| {
            let pieces = rests
                .iter_mut()
                .zip(&self.outputs)
                .map(|(rest, ty)| rest.split_off_mut(..blocks.len() * per_block(ty)));
            (blocks.clone(), pieces.flatten().collect::<Vec<_>>())
        });
        let faults = parallel::map(tasks, |(blocks, pieces)| self.run_blocks(len, within, blocks, pieces));
        outputs
            .iter_mut()
            .zip(&self.outputs)
            .filter(|(_, ty)| **ty != Ty::Bool)
            .for_each(|(values, _)| values.truncate(len));
        Scanned { outputs, faults: parallel::concat(faults) }
    }

    /// Runs one of the [`tasks`], and gives its faults.
    fn run_blocks(
        &self,
        len: usize,
        within: Option<&Bitmap>,
        blocks: Range<usize>,
        outputs: Vec<&mut [u64]>,
    ) -> Vec<u32> {
        assert!(
            self.arguments.walked(0).all(|bound| bound.array.capacity() >= len),
            "a column is shorter than the scan"
        );
        assert!(
            self.arguments.places.iter().all(|(_, places)| places.count() == len),
            "places do not fit the scan"
        );
        assert!(within.is_none_or(|mask| mask.len() == len), "the mask does not fit the scan");
        let wanted = within.map_or_else(|| &EVERYTHING[..blocks.len()], |mask| &mask.words()[blocks.clone()]);
        let is_whole = blocks.end <= len / 64;
        let (mut slots, _copies) =
            if is_whole { (self.arguments.slots.clone(), Vec::new()) } else { self.padded_tail(len / 64) };
        let (first, mut lists) = (64 * blocks.start, Vec::new());
        for (slot, places) in &self.arguments.places {
            let mut list = vec![0; 64 * blocks.len()];
            places.fill(first, &mut list[..len.min(64 * blocks.end) - first]);
            slots[*slot] = list.as_ptr().wrapping_sub(first) as u64;
            lists.push(list);
        }
        let tail = [wanted[0] & low_bits(len % 64)];
        // SAFETY: every walked column has at least `len` elements, and whole blocks end by then. A last part of a
        // block lies in `_copies`, padded to 64 elements, and places lie in `lists`. Both callers give each
        // output room for the blocks.
        unsafe { self.call(&slots, blocks.start, if is_whole { wanted } else { &tail }, outputs) }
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
            .gathered()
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
