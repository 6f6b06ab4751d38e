//! Compiles a function of one element, and runs it over all of them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sieve_blas::bitmap::{low_bits, ones, set_shared_bit};
use sieve_blas::growth::Gather;
use sieve_blas::view::Rescan;
use sieve_blas::{Bitmap, Buffer, memory, parallel, runtime, tuning};

use crate::array::Array;
use crate::codegen::scan::Task;
use crate::codegen::{self, Code, Kernel};
use crate::host::{Host, Object, Rows};
use crate::ir::{Arguments, Builder, FALSE, Node, Program, Ty};
pub use crate::lower::{Case, Input, LoopNote, Shape};
use crate::lower::{Lowered, Lowerer, Want, unsupported};
use crate::scratch::{Format, Scratch};
use crate::tasks::{self, Costs};

#[derive(Clone)]
pub struct Scan {
    code: Arc<Code>,
    arguments: Arguments,
    /// The types of the outputs. The fault flag follows them, if `can_fault`.
    outputs: Vec<Ty>,
    can_fault: bool,
    /// Why an element may fault and yet not raise.
    pub causes: Vec<&'static str>,
    pub loops: Vec<LoopNote>,
    walks: bool,
    /// If it visits the wanted elements one by one, and has no vectors.
    elementwise: Option<Arc<Elementwise>>,
}

struct Elementwise {
    costs: Costs,
    formats: Vec<Format>,
}

pub struct Scanned {
    /// For each output, a bit or a 64-bit value per element. Elements not asked for hold anything.
    pub outputs: Vec<Vec<u64>>,
    /// The elements that the interpreter must decide, rising.
    pub faults: Vec<u32>,
}

/// A mask for the longest task, which may start within a block.
static EVERYTHING: [u64; tasks::LONGEST / 64 + 1] = [u64::MAX; _];

/// Where an output starts, and the words that it has for each block.
#[derive(Clone, Copy)]
struct Output(*mut u64, usize);

// SAFETY: it is only an address. `Scan::run_task` says who may write there.
unsafe impl Sync for Output {}

impl Scan {
    /// With `as_condition`, the one output is whether the result is true.
    pub fn compile(
        host: &mut dyn Host,
        function: Object,
        inputs: &[Input],
        as_condition: bool,
    ) -> Lowered<(Self, Vec<Case>)> {
        let mut lowerer = Lowerer::new(host);
        let (outputs, cases) =
            lowerer.of_elements(function, inputs, if as_condition { Want::Truth } else { Want::Value })?;
        let nodes = lowerer.ir.program.cone(&[&outputs[..], &[lowerer.fault]].concat(), |_| true);
        let (causes, loops) =
            (lowerer.causes.iter().map(|cause| cause.text()).collect(), lowerer.notes_on_loops(&nodes));
        let walks = lowerer.walks_the_graph();
        let costs = lowerer.ir.program.is_elementwise(&nodes).then(|| lowerer.costs(&nodes));
        let Lowerer { ir: Builder { program, arguments, .. }, fault, .. } = lowerer;
        Ok((Self { causes, loops, walks, ..Self::new((program, arguments), outputs, fault, costs)? }, cases))
    }

    /// With `costs` it is elementwise.
    fn new(
        (program, arguments): (Program, Arguments),
        mut outputs: Vec<Node>,
        fault: Node,
        costs: Option<Costs>,
    ) -> Lowered<Self> {
        let (types, can_fault) = (outputs.iter().map(|&node| program.ty(node)).collect(), fault != FALSE);
        outputs.extend(can_fault.then_some(fault));
        let elementwise = costs.map(|costs| Arc::new(Elementwise { costs, formats: program.formats() }));
        let code = codegen::compile(program, Kernel::Scan { outputs, is_elementwise: elementwise.is_some() })
            .or_else(|error| unsupported(format!("no machine code could be made: {error}")))?;
        Ok(Self {
            code,
            arguments,
            outputs: types,
            can_fault,
            causes: Vec::new(),
            loops: Vec::new(),
            walks: false,
            elementwise,
        })
    }

    /// A scan for [`Self::codes_met`].
    pub(crate) fn of_codes(ir: &Builder, cursor: u8, condition: Node, code: Node) -> Lowered<Self> {
        let is_elementwise = ir.program.is_elementwise(&ir.program.cone(&[condition, code], |_| true));
        Self::new(ir.led_by(cursor), vec![condition, code], FALSE, is_elementwise.then(Costs::default))
    }

    /// The same over every value that a loop's counter may have. Loads at it are not padded, so it is elementwise.
    pub(crate) fn of_codes_at(ir: &Builder, counter: Node, condition: Node, code: Node) -> Lowered<Self> {
        let mut arguments = ir.arguments.clone();
        arguments.arrays.iter_mut().for_each(|bound| bound.cursor = None);
        arguments.places.clear();
        Self::new(
            (ir.program.scanning(counter), arguments),
            vec![condition, code],
            FALSE,
            Some(Costs::default()),
        )
    }

    fn scratch(&self) -> Option<Scratch> {
        self.elementwise.as_ref().map(|elementwise| Scratch::new(&elementwise.formats, self.code.remembered))
    }

    /// The codes, of `len`, that the visible rows have where the condition holds. `None` once `most` rows do.
    /// It stops when it has met all.
    pub(crate) fn codes_met(&self, rows: &Rows, len: usize, most: usize) -> Option<Bitmap> {
        const BLOCKS: usize = 256;
        let (mut words, count) = (memory::zeroed::<u64>(len.div_ceil(64)), AtomicUsize::new(0));
        let met = memory::atomic64(&mut words);
        let room = || (vec![0; BLOCKS], vec![0; 64 * BLOCKS], self.scratch());
        let tasks = tasks::of_blocks(rows.len, tuning::grain(BLOCKS)).into_iter();
        parallel::fold(tasks, room, |(holds, codes, scratch), elements| {
            let has_all =
                || met.iter().map(|word| word.load(Relaxed).count_ones() as usize).sum::<usize>() == len;
            if count.load(Relaxed) >= most || len <= 64 * BLOCKS && has_all() {
                return;
            }
            holds.fill(0);
            let outputs = [holds.as_mut_ptr(), codes.as_mut_ptr()];
            // SAFETY: both outputs are this thread's own, and have room for a task's blocks.
            unsafe { self.run_task(rows.len, rows.visible.as_ref(), elements, outputs.into(), scratch) };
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
        Self { arguments: self.arguments.rebound(old, new), ..self.clone() }
    }

    pub fn can_fault(&self) -> bool {
        self.can_fault
    }

    pub fn is_vectorized(&self) -> bool {
        self.code.is_vectorized
    }

    /// Whether it reads an edge's own columns alone, and not its number, so that they may come in any order.
    pub fn can_rescan(&self) -> bool {
        !self.walks && !self.is_elementwise()
    }

    /// Whether an element may take any time.
    pub fn is_elementwise(&self) -> bool {
        self.elementwise.is_some()
    }

    /// Evaluates the function for the elements `within`, of `len`.
    pub fn run(&self, len: usize, within: Option<&Bitmap>) -> Scanned {
        // Places must stay in cache between being made and being read.
        let size = if self.arguments.places.is_empty() { tasks::LONGEST / 64 } else { 128 };
        let tasks = match &self.elementwise {
            Some(elementwise) => elementwise.costs.tasks(len),
            None => tasks::of_blocks(len, tuning::grain(size)),
        };
        let per_block = |ty: &Ty| if *ty == Ty::Bool { 1 } else { 64 };
        let mut outputs: Vec<Vec<u64>> =
            self.outputs.iter().map(|ty| memory::zeroed(len.div_ceil(64) * per_block(ty))).collect();
        let places: Vec<Output> = outputs
            .iter_mut()
            .zip(&self.outputs)
            .map(|(words, ty)| Output(words.as_mut_ptr(), per_block(ty)))
            .collect();
        runtime::expect_steps(len);
        let mut faults = parallel::map_with(
            tasks.into_iter(),
            || self.scratch(),
            |scratch, elements| {
                let starts =
                    places.iter().map(|&Output(start, size)| start.wrapping_add(elements.start / 64 * size));
                // SAFETY: the outputs have room for every block, and no two tasks have an element in common. They share
                // a block only if the scan is elementwise.
                let faults =
                    unsafe { self.run_task(len, within, elements.clone(), starts.collect(), scratch) };
                runtime::advance(elements.len());
                faults
            },
        );
        faults.sort_by_key(|faults| faults.first().copied());
        outputs
            .iter_mut()
            .zip(&self.outputs)
            .filter(|(_, ty)| **ty != Ty::Bool)
            .for_each(|(values, _)| values.truncate(len));
        Scanned { outputs, faults: parallel::concat(faults) }
    }

    /// Gives the task's faults.
    ///
    /// # Safety
    /// From the first block of the `elements`, each output must have room for their blocks, with zeros for bools.
    /// Nothing else may touch those meanwhile, except an elementwise scan of other elements.
    unsafe fn run_task(
        &self,
        len: usize,
        within: Option<&Bitmap>,
        elements: Range<usize>,
        mut outputs: Vec<*mut u64>,
        scratch: &mut Option<Scratch>,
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
        let blocks = elements.start / 64..elements.end.div_ceil(64);
        let mut wanted = Cow::from(
            within.map_or_else(|| &EVERYTHING[..blocks.len()], |mask| &mask.words()[blocks.clone()]),
        );
        if elements.len() < 64 * blocks.len() {
            wanted.to_mut()[0] &= !low_bits(elements.start % 64);
            wanted.to_mut()[blocks.len() - 1] &= low_bits(elements.end - 64 * (blocks.end - 1));
        }
        let reads_past_the_end = 64 * blocks.end > len && !self.is_elementwise();
        let (mut slots, _copies) = if reads_past_the_end {
            self.padded_tail(len / 64)
        } else {
            (self.arguments.slots.clone(), Vec::new())
        };
        let (first, mut lists) = (64 * blocks.start, Vec::new());
        for (slot, places) in &self.arguments.places {
            let mut list = vec![0; 64 * blocks.len()];
            places.fill(first, &mut list[..len.min(64 * blocks.end) - first]);
            slots[*slot] = list.as_ptr().wrapping_sub(first) as u64;
            lists.push(list);
        }
        let mut faults = vec![0; if self.can_fault { blocks.len() } else { 0 }];
        outputs.push(faults.as_mut_ptr());
        let task = Task {
            first_block: blocks.start,
            blocks: blocks.len(),
            within: wanted.as_ptr(),
            outputs: outputs.as_ptr(),
            scratch: scratch.as_mut().map_or(std::ptr::null_mut(), std::ptr::from_mut),
        };
        // SAFETY: the code is a scan kernel, which has this signature, and `self.code` keeps it alive. Every walked
        // column has `len` elements. An elementwise kernel reads only those that are wanted; for another, a last part
        // of a block is a task by itself, and lies in `_copies`. Places lie in `lists`. Every other index is clamped,
        // or known to be in range.
        unsafe {
            std::mem::transmute::<*const (), extern "C" fn(*const u64, &Task) -> u64>(self.code.entry())(
                slots.as_ptr(),
                &task,
            )
        };
        runtime::resume();
        blocks
            .zip(faults)
            .flat_map(|(block, word)| ones(word).map(move |at| (block * 64 + at) as u32))
            .gathered()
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
}

/// Sound for a condition that had no faults, if it [`Scan::can_rescan`].
impl Rescan for Scan {
    fn columns(&self) -> Vec<(Buffer<u8>, usize)> {
        self.arguments.columns(0)
    }

    fn rescan(&self, columns: Vec<Buffer<u8>>, len: usize, within: Option<&Bitmap>) -> Bitmap {
        let reordered = Self { arguments: self.arguments.with_columns(0, columns), ..self.clone() };
        Bitmap::new(reordered.run(len, within).outputs.swap_remove(0), len)
    }
}
