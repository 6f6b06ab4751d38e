//! Runs a Python function symbolically, once for all elements, and leaves the IR of what it computes.
//!
//! Both arms of a branch are run, each under its path condition. Whatever involves only captured values
//! is handed to CPython on the spot. Work on numbers and times becomes IR, and work on text questions.

/// For a part of an atom that is equal to nothing but itself.
macro_rules! compared_by_address {
    ($name:ident) => {
        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                std::ptr::eq(self, other)
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                out.write_str(stringify!($name))
            }
        }
    };
}

mod boundary;
mod builtins;
mod calls;
mod closures;
mod compare;
mod comprehensions;
mod containers;
mod decimals;
mod derived;
mod exceptions;
mod expressions;
mod graph;
mod indexed;
mod iteration;
mod lanes;
mod layout;
mod look_ups;
mod loop_statements;
mod loops;
mod memo;
mod nested;
mod numbers;
mod objects;
mod overloads;
mod patterns;
mod reach;
mod records;
mod reductions;
mod sequences;
mod sets;
mod sorting;
mod statements;
mod stored;
mod text;
mod time;
mod value;

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

pub use boundary::{Case, Input, Shape};
pub use derived::Native;
pub use lanes::Form;
pub use loops::LoopNote;
pub use text::TextOutput;
pub use value::{Atom, Time, Value};

use crate::host::{Host, Object, Refusal};
use crate::ir::{Builder, FALSE, Node, TRUE};

/// Limits that keep the compiler's stack, time and code small. `docs/filters.md` states them.
const MAX_SOURCE_BYTES: usize = 20_000;
const MAX_DEPTH: usize = 100;
const MAX_STEPS: usize = 20_000;
const MAX_NODES: usize = 5_000;
const MAX_CASES: usize = 64;

/// Why a function was not compiled, and where.
#[derive(Debug)]
pub struct Failure {
    pub reason: Refusal,
    /// The function's scope, and the bytes of its text that are to blame.
    pub place: Option<(Object, Range<usize>)>,
}

impl From<Refusal> for Failure {
    fn from(reason: Refusal) -> Self {
        Self { reason, place: None }
    }
}

pub type Lowered<T> = Result<T, Failure>;

pub fn unsupported<T>(reason: impl Into<String>) -> Lowered<T> {
    Err(Refusal::Unsupported(reason.into()).into())
}

/// Whether a result is needed whole, or only as a condition.
#[derive(Clone, Copy, PartialEq)]
pub enum Want {
    Value,
    Truth,
}

/// Why an element may fault although CPython raises nothing for it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Caught,
    NumPy,
    Complex,
    Identity,
    Order,
    Record,
    NotFinite,
    Overflow,
}

impl Cause {
    /// It follows "some elements".
    pub fn text(self) -> &'static str {
        match self {
            Self::Caught => "raise an exception that a try catches",
            Self::NumPy => "make NumPy divide by zero or overflow",
            Self::Complex => "make complex numbers",
            Self::Identity => "look for NaN in a container",
            Self::Order => {
                "sort NaN, missing values or values of several types, or take their least or greatest in a set"
            }
            Self::Record => "mix vertices or edges with other values in a set",
            Self::NotFinite => "add up infinities or NaN exactly",
            Self::Overflow => "need values that machine code does not have, such as integers beyond 64 bits",
        }
    }
}

pub struct Lowerer<'h> {
    pub ir: Builder,
    /// True for the elements that the interpreter must look at.
    pub fault: Node,
    pub causes: BTreeSet<Cause>,
    host: &'h mut dyn Host,
    /// True for the elements that reach the code being lowered.
    path: Node,
    /// The scopes of the functions being inlined.
    active: Vec<Object>,
    depth: usize,
    steps: usize,
    /// The calls of `random.random()` so far, each of which gets a stream of its own.
    draws: u64,
    memo: memo::Memo,
    /// In the order that they were made, until they are checked.
    derived: Vec<Rc<derived::Derived>>,
    text: text::State,
    exceptions: exceptions::State,
    /// For each look-up that may add a key to a `defaultdict`: the elements for which it does, and their codes.
    insertions: Vec<(Node, Node)>,
    /// How many times the loops being unrolled repeat the current code.
    repeats: usize,
    /// How many loops over sets, whose order only CPython knows, are around the current code.
    unordered: usize,
    /// Of each inner function that has been called, and each generator that has been read.
    entered: Vec<Rc<closures::Environment>>,
    loops: loops::State,
    graph: graph::State,
    stored: stored::State,
}

impl<'h> Lowerer<'h> {
    pub fn new(host: &'h mut dyn Host) -> Self {
        Self {
            ir: Builder::new(),
            fault: FALSE,
            causes: BTreeSet::new(),
            host,
            path: TRUE,
            active: Vec::new(),
            depth: 0,
            steps: 0,
            draws: 0,
            memo: memo::Memo::default(),
            derived: Vec::new(),
            text: text::State::default(),
            exceptions: exceptions::State::default(),
            insertions: Vec::new(),
            repeats: 1,
            unordered: 0,
            entered: Vec::new(),
            loops: loops::State::default(),
            graph: graph::State::default(),
            stored: stored::State::default(),
        }
    }

    /// Sends the elements that get here and meet `condition` to the interpreter.
    fn fault_if(&mut self, condition: Node) {
        self.fault_at(self.path, condition);
    }

    /// As [`Self::fault_if`], where CPython may well give an answer.
    fn fault_for(&mut self, cause: Cause, condition: Node) {
        self.causes.extend((!self.ir.excludes(self.path, condition)).then_some(cause));
        self.fault_if(condition);
    }

    fn fault_at(&mut self, path: Node, condition: Node) {
        let here = self.ir.and(path, condition);
        self.causes.extend((here != FALSE && self.exceptions.has_been_tried).then_some(Cause::Caught));
        // A value from outside a loop may be checked in it, for all the elements that computed it.
        let depth = self.ir.program.depth(here);
        let fault = self.loops.open.get_mut(depth).map_or(&mut self.fault, |open| &mut open.outer_fault);
        *fault = self.ir.or(*fault, here);
    }

    /// The value of an operation that always faults.
    fn faulted(&mut self) -> Value {
        self.fault_if(TRUE);
        Value::default()
    }

    /// Runs `body` for the elements that meet `condition`, if any can.
    fn under<T: Default>(
        &mut self,
        condition: Node,
        body: impl FnOnce(&mut Self) -> Lowered<T>,
    ) -> Lowered<T> {
        let path = self.ir.and(self.path, condition);
        if path == FALSE { Ok(T::default()) } else { self.on_path(path, body) }
    }

    fn on_path<T>(&mut self, path: Node, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.path, path);
        let result = body(self);
        self.path = outer;
        result
    }

    /// How many nodes count against the limit.
    fn size(&self) -> usize {
        self.ir.program.len() - self.loops.discarded
    }

    /// Whether `condition` holds, and then `test` too.
    fn and_then(&mut self, condition: Node, test: impl FnOnce(&mut Self) -> Lowered<Node>) -> Lowered<Node> {
        let outcome = self.under(condition, |this| test(this).map(Some))?;
        Ok(self.ir.and(condition, outcome.unwrap_or(FALSE)))
    }

    /// Runs one level of the syntax tree, within the limits.
    fn nested<T>(&mut self, body: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        self.steps += 1;
        if self.depth == MAX_DEPTH {
            return unsupported(format!(
                "it is nested more than {MAX_DEPTH} deep. Split it into several filters or statements"
            ));
        } else if self.steps > MAX_STEPS || self.size() > MAX_NODES {
            return unsupported(
                "it is too large. Split it into several filters, or put its constants in a set or dict",
            );
        }
        self.depth += 1;
        let result = body(self);
        self.depth -= 1;
        result
    }
}
