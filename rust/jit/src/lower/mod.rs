//! Runs a Python function symbolically, once for all elements, and leaves the IR of what it computes.
//!
//! Both arms of a branch are run, each under its path condition. Whatever involves only captured values
//! is handed to CPython on the spot. Work on numbers and times becomes IR, and work on text questions.

mod builtins;
mod calls;
mod closures;
mod compare;
mod comprehensions;
mod containers;
mod derived;
mod exceptions;
mod expressions;
mod lanes;
mod look_ups;
mod numbers;
mod objects;
mod overloads;
mod patterns;
mod records;
mod sequences;
mod statements;
mod text;
mod time;
mod value;

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::rc::Rc;

pub use derived::Native;
pub use lanes::Form;
pub use text::TextOutput;
pub use value::{Atom, Time, Value};

use crate::host::{Description, Host, Object, Refusal};
use crate::ir::{Builder, FALSE, Node, TRUE};

/// Limits that keep the compiler's stack, time and code small. `docs/filters.md` states them.
const MAX_SOURCE_BYTES: usize = 20_000;
const MAX_DEPTH: usize = 100;
const MAX_STEPS: usize = 20_000;
const MAX_NODES: usize = 5_000;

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
    memo: Memo,
    /// In the order that they were made, until they are checked.
    derived: Vec<Rc<derived::Derived>>,
    text: text::State,
    exceptions: exceptions::State,
    /// For each look-up that may add a key to a `defaultdict`: the elements for which it does, and their codes.
    insertions: Vec<(Node, Node)>,
    /// How many times the loops being unrolled repeat the current code.
    repeats: usize,
}

/// Asking the same thing twice must give the same nodes, or equal conditions would not be seen as equal.
#[derive(Default)]
struct Memo {
    descriptions: HashMap<Object, Description>,
    evaluations: HashMap<(String, Vec<Object>), Option<Value>>,
    fields: HashMap<(Object, Node, String), Value>,
    splits: HashMap<(Object, Node), Value>,
    numbers: HashMap<Object, Node>,
    comparisons: HashMap<(compare::Relation, Node, Object), Node>,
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
            memo: Memo::default(),
            derived: Vec::new(),
            text: text::State::default(),
            exceptions: exceptions::State::default(),
            insertions: Vec::new(),
            repeats: 1,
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
        self.fault = self.ir.or(self.fault, here);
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
        let outer = self.path;
        self.path = self.ir.and(outer, condition);
        let result = if self.path == FALSE { Ok(T::default()) } else { body(self) };
        self.path = outer;
        result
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
        } else if self.steps > MAX_STEPS || self.ir.program.len() > MAX_NODES {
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
