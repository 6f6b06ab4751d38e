//! Compiles an add and a multiply for the sparse products of `sieve_blas::product`.

use std::collections::BTreeSet;
use std::sync::Arc;

use sieve_blas::Buffer;
use sieve_blas::fork::Shared;
use sieve_blas::product::{self, Kernel as Runnable, Loop, Shortcut};
use sieve_blas::runtime::Stop;

use crate::array::Array;
use crate::codegen::product::Operations;
use crate::codegen::{self, Code, Kernel};
use crate::host::{Host, Object};
use crate::ir::{Arguments, FALSE, Node, Op, Program, Ty};
use crate::lower::{Cause, Form, Lowered, Lowerer, Want, unsupported};
use crate::scan::{Case, Input, Shape};

/// The most words that a value may take.
const MAX_LANES: usize = 16;

struct Compiled {
    program: Program,
    operations: Operations,
    causes: BTreeSet<Cause>,
    has_loops: bool,
    /// Each loop is generated when it is first needed.
    loops: Shared<Vec<(Loop, Arc<Code>)>>,
}

#[derive(Clone)]
pub struct Semiring {
    compiled: Arc<Compiled>,
    arguments: Arguments,
}

impl Semiring {
    /// `inputs` are the arguments of `multiply`, each with the cursor that walks it: 0 for the entries of
    /// the inner loop, and 1 for the other operand. Without `multiply` the one input is the term.
    /// Also describes the result, whose outputs are its words.
    pub fn compile(
        host: &mut dyn Host,
        add: Object,
        multiply: Option<Object>,
        inputs: &[(Input, u8)],
    ) -> Lowered<(Self, Vec<Case>)> {
        let mut lowerer = Lowerer::new(host);
        let mut operands = Vec::new();
        for (input, cursor) in inputs {
            let position = lowerer.ir.cursor(*cursor);
            operands.push(lowerer.operand(input, position)?);
        }
        assert!(lowerer.ir.arguments.places.is_empty(), "only a scan makes places");
        let product = match multiply {
            Some(multiply) => lowerer.call_object(multiply, operands, Want::Value)?,
            None => operands.swap_remove(0),
        };
        let term_fault = lowerer.fault;
        let mut form = lowerer.form_of(&product, None)?.unwrap_or(Form::Number(Ty::Float));
        // Adding may widen the type, as it does for bools, so go round until it settles.
        let (inputs, sum) = loop {
            let mut inputs = Vec::new();
            let operands = vec![lowerer.input(&form, &mut inputs), lowerer.input(&form, &mut inputs)];
            if inputs.len() > 2 * MAX_LANES {
                return unsupported(format!("a value has more than {MAX_LANES} parts"));
            }
            lowerer.fault = FALSE;
            let sum = lowerer.call_object(add, operands, Want::Value)?;
            match lowerer.form_of(&sum, Some(form.clone()))? {
                // Wide integers have the same words as others, so they need no further round.
                Some(wider) if wider != form && (&form, &wider) != (&Form::Number(Ty::Int), &Form::Wide) => {
                    form = wider
                }
                _ => break (inputs, lowerer.required_lanes(&sum, &form)?),
            }
        };
        let sum_fault = std::mem::replace(&mut lowerer.fault, term_fault);
        let (has_term, term) = lowerer.lanes(&product, &form)?;
        let shortcut =
            if sum_fault == FALSE { shortcut(&lowerer.ir.program, &inputs, &sum) } else { Shortcut::None };
        let operations = Operations { term, has_term, term_fault: lowerer.fault, sum, sum_fault, shortcut };
        let nodes = lowerer.ir.program.cone(&operations.roots(), |_| true);
        if lowerer.ir.program.uses_buffers(&nodes) {
            return unsupported(
                "lists, sets and sorts of any length are not compiled in a semiring. Use tuples",
            );
        }
        let compiled = Arc::new(Compiled {
            has_loops: lowerer.ir.program.is_elementwise(&nodes),
            program: lowerer.ir.program,
            operations,
            causes: lowerer.causes,
            loops: Shared::default(),
        });
        Ok((Self { compiled, arguments: lowerer.ir.arguments }, cases(&form, &mut 0)))
    }

    /// Why a term may fault and yet not raise.
    pub fn causes(&self) -> Vec<&'static str> {
        self.compiled.causes.iter().map(|cause| cause.text()).collect()
    }

    /// Whether a term may take any time.
    pub fn has_loops(&self) -> bool {
        self.compiled.has_loops
    }

    /// The same code on other arrays.
    pub fn rebound(&self, old: &[Array], new: &[Array]) -> Self {
        Self { compiled: self.compiled.clone(), arguments: self.arguments.rebound(old, new) }
    }
}

fn shortcut(program: &Program, inputs: &[Node], sum: &[Node]) -> Shortcut {
    let (total, term) = inputs.split_at(sum.len());
    let is_or = |node: Node| program.op(node) == Op::Or(total[0], term[0]);
    match sum {
        _ if sum == total => Shortcut::First,
        _ if sum == term => Shortcut::Last,
        &[only] if is_or(only) => Shortcut::UntilTrue,
        _ => Shortcut::None,
    }
}

fn cases(form: &Form, next: &mut usize) -> Vec<Case> {
    let output = *next;
    *next += usize::from(!matches!(form, Form::Tuple(_)));
    let shape = match *form {
        Form::Number(Ty::Bool) => Shape::Flag(output),
        Form::Number(Ty::Int) | Form::Wide => Shape::Int(output),
        Form::Either => {
            *next += 1;
            Shape::Either { is_float: output, bits: output + 1 }
        }
        Form::Optional(ref inner) => Shape::Optional { is_there: output, cases: cases(inner, next) },
        Form::Number(Ty::Float) => Shape::Float(output),
        Form::Time { kind, unit, zone } => Shape::Time { ticks: output, kind, unit, zone },
        Form::Table { table, .. } => Shape::Table { table, code: output },
        Form::Record(record) => Shape::Record { record, position: output },
        Form::Tuple(ref forms) => Shape::Tuple(forms.iter().map(|form| cases(form, next)).collect()),
    };
    vec![Case { guard: None, shape }]
}

// SAFETY: `codegen::product` emits the loops that the trait describes. They read `columns` only at the
// cursors, and clamp every other index.
unsafe impl product::Semiring for Semiring {
    fn lanes(&self) -> usize {
        self.compiled.operations.term.len()
    }

    fn shortcut(&self) -> Shortcut {
        self.compiled.operations.shortcut
    }

    fn columns(&self, cursor: u8) -> Vec<(Buffer<u8>, usize)> {
        self.arguments.columns(cursor)
    }

    fn kernel(&self, shape: Loop, [inner, outer]: [Vec<Buffer<u8>>; 2]) -> Runnable {
        let Compiled { program, operations, loops, .. } = &*self.compiled;
        let known = loops.lock().iter().find(|(other, _)| *other == shape).map(|(_, code)| code.clone());
        let code = known.unwrap_or_else(|| {
            let code = codegen::compile(program.clone(), Kernel::Product(operations.clone(), shape));
            let code = code.unwrap_or_else(|error| Stop::Failed(error).raise());
            loops.lock().push((shape, code.clone()));
            code
        });
        let arguments = self.arguments.with_columns(0, inner).with_columns(1, outer);
        // SAFETY: every kernel has this signature, and the returned owner keeps the code alive.
        let entry = unsafe { std::mem::transmute::<*const (), product::Entry>(code.entry()) };
        Runnable { entry, slots: arguments.slots.clone(), owner: Box::new((code, arguments)) }
    }
}
