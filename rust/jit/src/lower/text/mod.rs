//! Operations on text that run without CPython.

mod answers;
mod interning;
mod methods;
mod parsing;
mod pieces;

use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::HashMap;
use std::sync::Arc;

use sieve_columns::text::TextSet;
use sieve_columns::text::expression::{Expr, Expression, Integer, Parts};
use sieve_columns::text::layout::Layout;
use sieve_columns::text::question::{Pattern, Question};

pub use answers::TextOutput;

use rustpython_parser::ast::{Operator, UnaryOp};

use super::compare::Relation;
use super::derived::Native;
use super::{Atom, Lowered, Lowerer, Value, memo, unsupported};
use crate::array::Array;
use crate::host::{Description, Domain, Index, Intrinsic, Object, TextTable};
use crate::ir::{FALSE, Node, TRUE, Test, Ty, Unary};

/// What a template does, as far as text, decimals and dicts care. Keywords name the last operands.
#[derive(Clone, Copy)]
pub enum Operation<'a> {
    Attribute,
    Binary(Operator),
    /// The function is the first operand.
    Call(&'a Intrinsic, &'a [&'a str]),
    /// The item is the first operand.
    Contains,
    Format,
    Is,
    Method(&'a str, &'a [&'a str]),
    Relate(Relation),
    Slice,
    Subscript,
    Truth,
    Unary(UnaryOp),
    Unpack {
        at: usize,
        count: usize,
    },
    Other,
}

/// The inputs that an expression reads, a bit each.
#[derive(Clone, Copy, Default)]
pub struct Reads {
    inputs: u64,
    beyond_ascii: bool,
}

/// A node that text expressions read: an integer, or a code into a table.
struct Input {
    node: Node,
    table: Option<(Object, TextTable)>,
}

#[derive(Default)]
pub struct State {
    inputs: Vec<Input>,
    tables: HashMap<Object, Option<TextTable>>,
    /// For an input and a path, the entries worth answering for. `None` is all.
    wanted: Vec<(usize, Node, Option<sieve_columns::Bitmap>)>,
    /// Those that loops have asked for: the answers, and where they are undecided.
    answers: HashMap<memo::Step, memo::Partial<(Array, Array)>>,
    interning: interning::Interning,
}

impl State {
    pub fn mark(&self) -> [usize; 2] {
        [self.inputs.len(), self.wanted.len()]
    }

    /// Forgets what belongs to a loop that has ended.
    pub fn rewind(&mut self, [inputs, wanted]: [usize; 2]) {
        self.inputs.truncate(inputs);
        self.wanted.truncate(wanted);
    }
}

/// One operation on its way to becoming native.
struct Step<'a> {
    template: &'a str,
    operands: &'a [Atom],
    reads: Reads,
}

/// Leaves the operation to others unless the operand has a native form.
macro_rules! need {
    ($found:expr) => {
        match $found {
            Some(found) => found,
            None => return Ok(None),
        }
    };
}
use need;

impl Lowerer<'_> {
    /// `None` unless this is an operation on text that has a native form.
    pub(super) fn text_operation(
        &mut self,
        operation: Operation,
        template: &str,
        operands: &[Atom],
    ) -> Lowered<Option<Value>> {
        let step = &mut Step { template, operands, reads: Reads::default() };
        let takes_a_number = matches!(operation, Operation::Slice | Operation::Format)
            && operands.iter().any(|operand| matches!(operand, Atom::Number(_)));
        if !takes_a_number && !operands.iter().any(Atom::is_tabular) {
            return Ok(None);
        }
        match (operation, operands) {
            (Operation::Binary(Operator::Add), [a, b]) => self.joined(step, a, b),
            (Operation::Call(function, keywords), [_, arguments @ ..]) => {
                self.function(step, function, arguments, keywords)
            }
            (Operation::Contains, [item, container]) => self.text_contains(step, container, item),
            (Operation::Format, [value, layout]) => self.laid_out(step, value, layout),
            (Operation::Is, [a, b]) => self.is_singleton(step, a, b),
            (Operation::Method(name, keywords), _) => self.method(step, name, operands, keywords),
            (Operation::Relate(relation), [a, b]) => self.relate_natively(step, relation, a, b),
            (Operation::Slice, [whole, start, end, stride]) if let Some(parts) = self.parts(step, whole) => {
                let ends = [need!(self.bound(step, start)?), need!(self.bound(step, end)?)];
                need!(self.is_none(stride)?.then_some(()));
                self.made_native(step, Native::SomeParts(parts, ends), false)
            }
            (Operation::Slice, [text, start, end, stride]) => {
                let text = need!(self.text(step, text)?);
                let (start, end) = (need!(self.bound(step, start)?), need!(self.bound(step, end)?));
                let stride = need!(self.bound(step, stride)?);
                let may_raise = matches!(stride, Some(Integer::Fixed(0) | Integer::Input(_)));
                self.made(step, Expression::Slice(text, [start, end, stride]), may_raise)
            }
            (Operation::Subscript, [container, key]) => self.text_subscript(step, container, key),
            (Operation::Truth, [value]) => self.text_truth(step, value),
            (Operation::Unpack { at, count }, [sequence]) => {
                let parts = need!(self.parts(step, sequence));
                let found = self.decided(step, Question::PartCount(parts.clone()))?;
                let fits = self.ir.compare_to(Test::Eq, found, count as i128, true);
                let misfits = self.ir.not(fits);
                self.fault_if(misfits);
                self.made(step, Expression::Part(parts, Integer::Fixed(at as i64)), false)
            }
            _ => Ok(None),
        }
    }

    fn input_for(
        &mut self,
        step: &mut Step,
        node: Node,
        table: Option<(Object, TextTable)>,
    ) -> Lowered<usize> {
        let (inputs, object) = (&mut self.text.inputs, table.as_ref().map(|table| table.0));
        let is_same =
            |input: &Input| input.node == node && input.table.as_ref().map(|table| table.0) == object;
        let at = inputs.iter().position(is_same).unwrap_or_else(|| {
            inputs.push(Input { node, table });
            inputs.len() - 1
        });
        if at >= u64::BITS as usize {
            return unsupported("its text operations read too many values. Split it into several filters");
        }
        step.reads.inputs |= 1 << at;
        Ok(at)
    }

    fn text(&mut self, step: &mut Step, atom: &Atom) -> Lowered<Option<Expr>> {
        let (expression, is_ascii) = match atom {
            &Atom::Static { object, .. } => {
                let text = need!(self.host.plain_text(object)?);
                (Expression::constant(text.clone()), text.is_ascii())
            }
            &Atom::Table { table, code, .. } => {
                if !self.text.tables.contains_key(&table) {
                    self.text.tables.insert(table, self.host.texts(table)?);
                }
                let entries = need!(self.text.tables[&table].clone());
                let input = self.input_for(step, code, Some((table, entries.clone())))?;
                (Expression::Entry(entries.texts.clone(), input), entries.texts.is_ascii())
            }
            Atom::Derived(derived) if let Native::Text(text) = &derived.native => {
                step.reads.add(derived.reads);
                return Ok(Some(text.clone()));
            }
            _ => return Ok(None),
        };
        step.reads.beyond_ascii |= !is_ascii;
        Ok(Some(Arc::new(expression)))
    }

    fn parts(&mut self, step: &mut Step, atom: &Atom) -> Option<Parts> {
        let Atom::Derived(derived) = atom else { return None };
        let Native::Parts(parts) = &derived.native else { return None };
        step.reads.add(derived.reads);
        Some(parts.clone())
    }

    fn integer(&mut self, step: &mut Step, atom: &Atom) -> Lowered<Option<Integer>> {
        Ok(match (atom, self.description(atom)?) {
            (_, Some(Description::Int { value, .. })) => i64::try_from(value).ok().map(Integer::Fixed),
            (&Atom::Number(node), _) if self.ir.ty(node) != Ty::Float => {
                let node = self.ir.widen(node);
                Some(Integer::Input(self.input_for(step, node, None)?))
            }
            _ => None,
        })
    }

    pub(super) fn is_none(&mut self, atom: &Atom) -> Lowered<bool> {
        Ok(*atom == Atom::Missing || self.description(atom)? == Some(Description::None))
    }

    /// An integer, or `None`.
    fn bound(&mut self, step: &mut Step, atom: &Atom) -> Lowered<Option<Option<Integer>>> {
        Ok(if self.is_none(atom)? { Some(None) } else { self.integer(step, atom)?.map(Some) })
    }

    fn made(&mut self, step: &Step, text: Expression, may_raise: bool) -> Lowered<Option<Value>> {
        self.made_native(step, Native::Text(Arc::new(text)), may_raise)
    }

    fn made_native(&mut self, step: &Step, native: Native, may_raise: bool) -> Lowered<Option<Value>> {
        let deferred = self.deferred(step.template, step.operands)?;
        Ok(Some(self.derived(native, step.reads, deferred, step.operands, may_raise)))
    }

    fn joined(&mut self, step: &mut Step, a: &Atom, b: &Atom) -> Lowered<Option<Value>> {
        match (self.text(step, a)?, self.text(step, b)?) {
            (Some(a), Some(b)) => self.made(step, Expression::Join(a, b), false),
            (Some(_), None) | (None, Some(_)) if step.operands.contains(&Atom::Missing) => {
                Ok(Some(Atom::Missing.into()))
            }
            _ => Ok(None),
        }
    }

    fn laid_out(&mut self, step: &mut Step, value: &Atom, layout: &Atom) -> Lowered<Option<Value>> {
        let &Atom::Static { object, .. } = layout else { return Ok(None) };
        let written = need!(self.host.plain_text(object)?);
        let layout = need!(Layout::parse(&written));
        step.reads.beyond_ascii |= !written.is_ascii();
        let &Atom::Number(node) = value else {
            let text = need!(self.text(step, value)?.filter(|_| layout.takes_text()));
            return if written.is_empty() {
                Ok(Some(value.clone().into()))
            } else {
                self.made(step, Expression::Padded(text, layout), false)
            };
        };
        if written.is_empty() && self.ir.ty(node) == Ty::Bool {
            let (yes, no) = (self.literal("'True'")?, self.literal("'False'")?);
            return self.choose(node, yes, no).map(Some);
        }
        let made = if self.ir.ty(node) != Ty::Float && layout.takes_integers() {
            let node = self.ir.widen(node);
            Expression::Integer(self.input_for(step, node, None)?, layout)
        } else if layout.takes_floats(self.ir.ty(node) == Ty::Float) {
            let float = self.ir.as_float(node);
            let bits = self.ir.unary(Unary::Bitcast, float);
            Expression::Float(self.input_for(step, bits, None)?, layout)
        } else {
            return Ok(None);
        };
        self.made(step, made, false)
    }

    /// No text, list of parts or match is `None`, `True`, `False` or NaN.
    fn is_singleton(&mut self, step: &mut Step, a: &Atom, b: &Atom) -> Lowered<Option<Value>> {
        for (value, other) in [(a, b), (b, a)] {
            let is_known =
                matches!(value, Atom::Derived(derived) if !matches!(derived.native, Native::Unknown));
            let is_singleton = self.is_none(other)?
                || matches!(self.description(other)?, Some(Description::Bool(_) | Description::Float(_)));
            if is_singleton && (is_known || self.text(step, value)?.is_some()) {
                return Ok(Some(FALSE.into()));
            }
        }
        Ok(None)
    }

    fn text_truth(&mut self, step: &mut Step, value: &Atom) -> Lowered<Option<Value>> {
        if matches!(value, Atom::Derived(derived) if matches!(derived.native, Native::Match)) {
            return Ok(Some(TRUE.into()));
        } else if let Some(parts) = self.parts(step, value) {
            let count = self.decided(step, Question::PartCount(parts))?;
            return Ok(Some(self.truth(&count.into())?.into()));
        }
        let text = need!(self.text(step, value)?);
        self.answered(step, Question::IsFilled(text))
    }

    fn relate_natively(
        &mut self,
        step: &mut Step,
        relation: Relation,
        a: &Atom,
        b: &Atom,
    ) -> Lowered<Option<Value>> {
        let left = self.text(step, a)?;
        let left_reads = std::mem::take(&mut step.reads);
        let right = self.text(step, b)?;
        let reads = [left_reads, step.reads];
        step.reads.add(left_reads);
        let other = match (left, right) {
            (Some(left), Some(right)) => {
                if let Some([x, y]) = self.ranked([&left, &right], reads, relation != Relation::Eq)? {
                    return Ok(Some(self.relate_same(relation, x, y).into()));
                }
                // The quick loops expect a constant on the right.
                let (left, right, relation) = if left.as_constant().is_some() {
                    (right, left, relation.flipped())
                } else {
                    (left, right, relation)
                };
                let holds = [Less, Equal, Greater].map(|order| relation.holds(order));
                return self.answered(step, Question::Compare(left, right, holds));
            }
            (Some(_), None) => b,
            (None, Some(_)) => a,
            (None, None) => return Ok(None),
        };
        let is_unrelated = matches!(other, Atom::Number(_) | Atom::High(_))
            || matches!(
                self.description(other)?,
                Some(
                    Description::None
                        | Description::Bool(_)
                        | Description::Int { .. }
                        | Description::Float(_)
                )
            );
        Ok(match relation {
            _ if *other == Atom::Missing => Some(FALSE.into()),
            Relation::Eq if is_unrelated => Some(FALSE.into()),
            _ => is_unrelated.then(|| self.faulted()),
        })
    }

    fn text_contains(&mut self, step: &mut Step, container: &Atom, item: &Atom) -> Lowered<Option<Value>> {
        if let Atom::Derived(derived) = item
            && let Native::Address(text) = &derived.native
        {
            step.reads.add(derived.reads);
            return self.is_in_network(step, text.clone(), container);
        }
        let (whole, parts) = (self.text(step, container)?, self.parts(step, container));
        if *container == Atom::Missing || (*item == Atom::Missing && (whole.is_some() || parts.is_some())) {
            return Ok(Some(FALSE.into()));
        }
        let needle = need!(self.text(step, item)?);
        let question = match (whole, parts, container) {
            (Some(text), ..) => Question::Contains { text, needle },
            (_, Some(parts), _) => Question::HasPart(parts, needle),
            (.., &Atom::Static { object, .. }) => match self.ask_index(object, Domain::Text, false, &[])? {
                Some(Index::Texts { keys, .. }) => Question::IsAmong(needle, Arc::new(TextSet::new(keys))),
                _ => return Ok(None),
            },
            _ => return Ok(None),
        };
        self.answered(step, question)
    }

    fn text_subscript(&mut self, step: &mut Step, container: &Atom, key: &Atom) -> Lowered<Option<Value>> {
        let (whole, parts) = (self.text(step, container)?, self.parts(step, container));
        if whole.is_none() && parts.is_none() {
            return self.text_look_up(step, container, key, None);
        } else if *key == Atom::Missing {
            return Ok(Some(Atom::Missing.into()));
        }
        let position = need!(self.integer(step, key)?);
        let item = match (whole, parts) {
            (Some(text), _) => Expression::Index(text, position),
            (_, parts) => Expression::Part(need!(parts), position),
        };
        self.made(step, item, true)
    }

    fn text_look_up(
        &mut self,
        step: &mut Step,
        container: &Atom,
        key: &Atom,
        fallback: Option<Value>,
    ) -> Lowered<Option<Value>> {
        let &Atom::Static { object, .. } = container else { return Ok(None) };
        let text = need!(self.text(step, key)?);
        let Some(Index::Texts { keys, values: Some(table), default, own }) =
            self.ask_index(object, Domain::Text, true, &[])?
        else {
            return Ok(None);
        };
        let len = keys.len();
        if let &Atom::Table { table: entries, code, .. } = key
            && own == Some(entries)
        {
            return self.typed(&Atom::Table { table, len, code }.into()).map(Some);
        }
        // The fallback is no part of the question, so it must still be checked by itself.
        step.operands = &step.operands[..step.operands.len().min(3)];
        let code = self.decided(step, Question::Position(text, Arc::new(TextSet::new(keys))))?;
        self.found_or(Atom::Table { table, len, code }, code, fallback, default).map(Some)
    }

    fn function(
        &mut self,
        step: &mut Step,
        function: &Intrinsic,
        arguments: &[Atom],
        keywords: &[&str],
    ) -> Lowered<Option<Value>> {
        if let Intrinsic::TextMethod(method) = function {
            return self.method(step, method, arguments, keywords);
        }
        let question = match (function, arguments, keywords) {
            (Intrinsic::Len, [value], []) => match self.parts(step, value) {
                Some(parts) => Question::PartCount(parts),
                None => Question::Length(need!(self.text(step, value)?)),
            },
            (Intrinsic::Int, [text], []) => Question::Int(need!(self.text(step, text)?)),
            (Intrinsic::Float, [text], []) => Question::Float(need!(self.text(step, text)?)),
            (Intrinsic::Str, [text], []) => return Ok(self.text(step, text)?.map(|_| text.clone().into())),
            (Intrinsic::FromIso | Intrinsic::ParseTime | Intrinsic::Address, _, []) => {
                return self.parsed(step, function, arguments);
            }
            (Intrinsic::Get, [container, key, fallback @ ..], []) if fallback.len() < 2 => {
                let fallback =
                    fallback.first().map_or_else(|| self.literal("None"), |atom| Ok(atom.clone().into()))?;
                return self.text_look_up(step, container, key, Some(fallback));
            }
            (Intrinsic::Search(name), [pattern, text, flags @ ..], [] | ["flags"]) => {
                return self.matched(step, name, pattern, text, flags);
            }
            _ => return Ok(None),
        };
        self.answered(step, question)
    }

    fn matched(
        &mut self,
        step: &mut Step,
        function: &str,
        pattern: &Atom,
        text: &Atom,
        flags: &[Atom],
    ) -> Lowered<Option<Value>> {
        let object = |atom: &Atom| if let Atom::Static { object, .. } = *atom { Some(object) } else { None };
        let arguments: Vec<Object> = need!(std::iter::once(pattern).chain(flags).map(object).collect());
        let text = need!(self.text(step, text)?);
        let (source, doubts) = need!(self.host.pattern(function, &arguments, step.reads.beyond_ascii)?);
        let question = Question::Matches(text, need!(Pattern::new(&source, doubts)));
        let (found, undecided) = self.ask(step, question)?;
        let decided = self.ir.not(undecided);
        let answer = self.under(decided, |this| {
            let matched = this.under(found, |this| this.made_native(step, Native::Match, false))?;
            let nothing = this.literal("None")?;
            this.choose(found, matched.unwrap_or_default(), nothing)
        })?;
        self.or_cpython(step, answer, undecided).map(Some)
    }
}

impl Reads {
    fn add(&mut self, other: Self) {
        self.inputs |= other.inputs;
        self.beyond_ascii |= other.beyond_ascii;
    }
}
