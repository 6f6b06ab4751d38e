//! Where a question about text is answered.
//!
//! One that reads a single table is answered now, once per entry, and the machine code looks the answer up.
//! Any other is put by the machine code, for each element that reaches it.

use std::sync::Arc;

use bytemuck::Pod;
use sieve_columns::bitmap::ones;
use sieve_columns::dictionary::{self, Chunk, Encoded};
use sieve_columns::text::Texts;
use sieve_columns::text::expression::{Expr, Expression};
use sieve_columns::text::question::{Answers, Kind, Question};
use sieve_columns::{Bitmap, parallel, tuning};

use super::{Atom, Lowered, Lowerer, Native, Reads, Step, Value};
use crate::array::{Array, Storage};
use crate::host::TextTable;
use crate::ir::{FALSE, Node, Test, Unary};
use crate::lower::derived::Derived;
use crate::lower::memo::{self, Partial};
use crate::lower::reach::{Codes, Purpose};
use crate::text_call::UNDECIDED;

/// Whether answering for every entry takes less time than finding out which are needed.
fn is_small(texts: &Texts) -> bool {
    work_of(texts) <= tuning::grain(1 << 14)
}

pub fn work_of(texts: &Texts) -> usize {
    texts.len() + texts.strings().span(0..texts.len()).len() / 32
}

/// What tells the questions of two steps apart, if they read one table.
fn key_of(step: &Step) -> Option<memo::Step> {
    let object = |operand: &Atom| match operand {
        &(Atom::Static { object, .. } | Atom::Table { table: object, .. }) => Some(object),
        Atom::Derived(derived) => derived.steps(),
        _ => None,
    };
    let objects: Vec<_> = step.operands.iter().map(object).collect::<Option<_>>()?;
    (!objects.is_empty()).then(|| (step.template.to_owned(), objects))
}

/// A text that a function returns. It is made after the scan, from the inputs that the scan put out.
pub struct TextOutput {
    text: Expr,
    /// The position of each input in a row, and among the scan's outputs.
    inputs: Vec<(usize, usize)>,
    /// The length of the table, if one is all that the text reads.
    entries: Option<usize>,
}

impl TextOutput {
    /// The texts of these elements.
    pub fn encode(&self, outputs: &[&[u64]], elements: &[u32]) -> Encoded {
        let width = self.inputs.iter().map(|(input, _)| input + 1).max().unwrap_or(0);
        let value = |output: usize, at: usize| outputs[output][elements[at] as usize];
        if let (Some(entries), &[(input, output)]) = (self.entries, &self.inputs[..])
            && entries <= elements.len()
        {
            let found = dictionary::encode(&[each_entry(&self.text, entries, input)]);
            let codes = parallel::tabulate(elements.len(), |at| found.codes[0][value(output, at) as usize]);
            return Encoded { codes: vec![codes], ..found };
        }
        dictionary::encode(&[self.text.texts(elements.len(), width, |at, row| {
            self.inputs.iter().for_each(|&(input, output)| row[input] = value(output, at) as i64);
        })])
    }
}

pub fn each_entry(text: &Expression, entries: usize, input: usize) -> Vec<Chunk> {
    match text {
        Expression::Entry(texts, _) => vec![texts.strings().clone().into()],
        _ => text.texts(entries, input + 1, |at, row| row[input] = at as i64),
    }
}

/// Integers in the narrowest type that holds them, so that more of them stay in cache.
fn narrowed(values: Vec<u64>) -> Array {
    fn cast<T: Pod + Send + Sync>(
        values: &[u64],
        storage: Storage,
        convert: impl Fn(u64) -> T + Sync,
    ) -> Array {
        Array::from_vec(parallel::convert(values, convert), storage)
    }
    let sizes = parallel::map(values.chunks(parallel::grain()), |values| {
        values.iter().fold(0, |bits, &value| bits | (value as i64 ^ value as i64 >> 63))
    });
    match sizes.into_iter().max().unwrap_or(0) {
        ..0x80 => cast(&values, Storage::I8, |value| value as i8),
        0x80..0x8000 => cast(&values, Storage::I16, |value| value as i16),
        0x8000..0x8000_0000 => cast(&values, Storage::I32, |value| value as i32),
        _ => Array::from_vec(values, Storage::I64),
    }
}

impl Lowerer<'_> {
    /// The input, its code and its table, if that is all there is to read.
    pub(super) fn sole_table(&self, reads: Reads) -> Option<(usize, Node, TextTable)> {
        let at = reads.inputs.is_power_of_two().then(|| reads.inputs.ilog2() as usize)?;
        let input = &self.text.inputs[at];
        Some((at, input.node, input.table.as_ref()?.1.clone()))
    }

    /// The answer, and whether it is left to CPython.
    pub(super) fn ask(&mut self, step: &Step, question: Question) -> Lowered<(Node, Node)> {
        self.consume(step.operands);
        let Some((input, code, TextTable { texts, is_sorted, .. })) = self.sole_table(step.reads) else {
            return Ok(self.ask_each_element(question, step.reads));
        };
        if is_sorted && let Some(range) = question.range_in_sorted(&texts) {
            let outside = self.ir.is_outside(code, range.start as i128, range.end as i128 - 1, false);
            return Ok((self.ir.not(outside), FALSE));
        }
        let (kind, wanted) = (question.kind(), self.wanted_entries(input, code, &texts)?);
        let key = key_of(step).filter(|_| self.loop_depth() > 0);
        let known =
            key.as_ref().and_then(|key| self.text.answers.get(key)).filter(|known| known.covers(&wanted));
        let (values, undecided) = if let Some(known) = known {
            known.found.clone()
        } else {
            let found = self.threaded(4 * work_of(&texts), || {
                let Answers { values, undecided } = question.answers(&texts, input, wanted.as_ref());
                let values = match kind {
                    Kind::Bool => Array::from_vec(values, Storage::Bit),
                    Kind::Int => narrowed(values),
                    Kind::Float => Array::from_vec(values, Storage::F64),
                };
                (values, Array::from_vec(undecided, Storage::Bit))
            })?;
            self.text.answers.extend(key.map(|key| (key, Partial { entries: wanted, found: found.clone() })));
            found
        };
        let answer = if kind == Kind::Bool {
            self.flag_at(&values, texts.len(), code)
        } else {
            self.ir.load(&values, code)
        };
        Ok((answer, self.flag_at(&undecided, texts.len(), code)))
    }

    pub(super) fn wanted_entries(
        &mut self,
        input: usize,
        code: Node,
        texts: &Texts,
    ) -> Lowered<Option<Bitmap>> {
        if is_small(texts) {
            return Ok(None);
        }
        let mut known = self.text.wanted.iter().filter(|(other, ..)| *other == input);
        if let Some((.., wanted)) = known.find(|(_, path, _)| self.ir.entails(self.path, *path)) {
            return Ok(wanted.clone());
        }
        let wanted = self.codes_reaching(
            self.path,
            Codes { code, len: texts.len(), origin: None },
            Purpose::Saving(texts.len() / 2),
        )?;
        self.text.wanted.push((input, self.path, wanted.clone()));
        Ok(wanted)
    }

    fn ask_each_element(&mut self, question: Question, reads: Reads) -> (Node, Node) {
        let (kind, unread) = (question.kind(), self.ir.int(0));
        let row: Vec<Node> = (0..(u64::BITS - reads.inputs.leading_zeros()) as usize)
            .map(|at| if reads.inputs >> at & 1 != 0 { self.text.inputs[at].node } else { unread })
            .collect();
        let word = self.ir.ask(self.path, Arc::new(question), &row);
        let answer = match kind {
            Kind::Bool => self.ir.compare_to(Test::Eq, word, 1, true),
            Kind::Int => word,
            Kind::Float => self.ir.unary(Unary::Bitcast, word),
        };
        (answer, self.ir.compare_to(Test::Eq, word, UNDECIDED.into(), true))
    }

    /// The result of a step that is the answer to `question`.
    pub(super) fn answered(&mut self, step: &Step, question: Question) -> Lowered<Option<Value>> {
        let (answer, undecided) = self.ask(step, question)?;
        self.or_cpython(step, answer.into(), undecided).map(Some)
    }

    pub(super) fn or_cpython(&mut self, step: &Step, answer: Value, undecided: Node) -> Lowered<Value> {
        if undecided == FALSE {
            return Ok(answer);
        }
        let by_cpython = self.under(undecided, |this| {
            Ok(this.defer(step.template, step.operands)?.unwrap_or_else(|| this.faulted()))
        })?;
        self.choose(undecided, by_cpython, answer)
    }

    /// The answer to a question that is undecided only where its text raises.
    pub(super) fn decided(&mut self, step: &Step, question: Question) -> Lowered<Node> {
        let (answer, undecided) = self.ask(step, question)?;
        self.fault_if(undecided);
        Ok(answer)
    }

    pub(in crate::lower) fn fault_unless_made(&mut self, derived: &Derived) -> Lowered<()> {
        let question = match &derived.native {
            Native::Text(text) => Question::IsFilled(text.clone()),
            Native::Parts(parts) | Native::SomeParts(parts, _) => Question::PartCount(parts.clone()),
            Native::Address(text) => Question::Address(text.clone()),
            Native::Match | Native::Unknown => return Ok(()),
        };
        self.decided(&Step { template: "", operands: &[], reads: derived.reads }, question).map(drop)
    }

    /// Integers that compare as two texts do, if each comes from one table and the elements far outnumber those.
    pub(super) fn ranked(
        &mut self,
        texts: [&Expr; 2],
        reads: [Reads; 2],
        in_order: bool,
    ) -> Lowered<Option<[Node; 2]>> {
        let [Some(left), Some(right)] = reads.map(|reads| self.sole_table(reads)) else { return Ok(None) };
        let table = |input: usize| self.text.inputs[input].table.as_ref().map(|table| table.0);
        let are_entries = texts.iter().all(|text| matches!(***text, Expression::Entry(..)));
        let codes_compare = if in_order { left.2.is_sorted } else { left.2.is_distinct };
        if are_entries && table(left.0) == table(right.0) && codes_compare {
            return Ok(Some([left.1, right.1]));
        } else if left.0 == right.0 {
            return Ok(None);
        }
        let work = work_of(&left.2.texts) + work_of(&right.2.texts);
        if !(is_small(&left.2.texts) && is_small(&right.2.texts))
            && self.rows_behind(left.1)?.is_some_and(|(_, rows)| rows.count < 2 * work)
        {
            return Ok(None);
        }
        let ranks = self.threaded(4 * work, || {
            let sides = [(texts[0], &left), (texts[1], &right)];
            let columns = sides.map(|(text, (input, _, table))| each_entry(text, table.texts.len(), *input));
            if in_order { dictionary::encode_sorted(&columns) } else { dictionary::encode(&columns) }.codes
        })?;
        let mut loads = ranks.into_iter().zip([left.1, right.1]);
        Ok(Some([(); 2].map(|()| {
            let (ranks, code) = loads.next().expect("there are two columns");
            self.ir.load(&Array::from_vec(ranks, Storage::U32), code)
        })))
    }

    /// `output` adds a node to the scan's outputs, and gives its position.
    pub fn text_output(
        &self,
        text: &Expr,
        reads: Reads,
        mut output: impl FnMut(Node) -> usize,
    ) -> TextOutput {
        TextOutput {
            text: text.clone(),
            inputs: ones(reads.inputs).map(|at| (at, output(self.text.inputs[at].node))).collect(),
            entries: self.sole_table(reads).map(|(.., table)| table.texts.len()),
        }
    }
}
