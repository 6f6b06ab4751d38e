//! Calls that the host rewrites as Python source, and f-strings.

use rustpython_parser::Parse;
use rustpython_parser::ast::{Expr, Operator, Ranged};

use super::expressions::Frame;
use super::indexed::Source;
use super::text::Operation;
use super::value::Collection;
use super::{Atom, Cause, Lowered, Lowerer, Value, unsupported};
use crate::host::ArgumentType;
use crate::ir::{TRUE, Ty};

impl Lowerer<'_> {
    fn type_of(&mut self, atom: &Atom) -> Lowered<ArgumentType> {
        Ok(match atom {
            &Atom::Static { object, .. } => ArgumentType::Static(object),
            &Atom::Number(node) => {
                let name = match self.ir.ty(node) {
                    Ty::Bool => "bool",
                    Ty::Int => "int",
                    Ty::Float => "float",
                };
                ArgumentType::Number { name, is_field: self.is_field(node) }
            }
            Atom::High(_) => ArgumentType::Number { name: "int", is_field: false },
            Atom::Time(time) => ArgumentType::Time(time.kind, time.unit),
            Atom::Missing => ArgumentType::Other("missing"),
            Atom::Decimal(_) => ArgumentType::Other("decimal"),
            Atom::Tuple(_) => ArgumentType::Other("tuple"),
            Atom::Display(Collection::List, _) => ArgumentType::Other("list"),
            _ => ArgumentType::Other(if self.is_text(atom)? { "text" } else { "other" }),
        })
    }

    /// A static value of the same type, for a call that looks at nothing else. If there is none, the atom itself.
    pub(super) fn sample_of_type(&mut self, atom: &Atom) -> Lowered<Value> {
        let sample = match atom {
            Atom::Dict { .. } | Atom::Map(_) => "{}",
            Atom::Sequence(items) if matches!(items.source, Source::Column { .. }) => {
                if items.kind == Collection::List { "[]" } else { "()" }
            }
            Atom::Table { .. } | Atom::Derived(_) if self.is_only_text(atom)? => "''",
            _ => return Ok(atom.clone().into()),
        };
        self.literal(sample)
    }

    /// The result of the host's overload of a call or a method, if it has one for these arguments.
    pub(super) fn overloaded(
        &mut self,
        method: Option<&str>,
        atoms: &[Atom],
        keywords: &[&str],
    ) -> Lowered<Option<Value>> {
        let types = atoms.iter().map(|atom| self.type_of(atom)).collect::<Lowered<Vec<_>>>()?;
        let Some(function) = self.host.overload(method, &types, keywords)? else { return Ok(None) };
        if method.is_none() && atoms.iter().any(|atom| matches!(atom, Atom::High(_))) {
            self.fault_for(Cause::Overflow, TRUE);
            return Ok(Some(Value::default()));
        }
        let arguments = atoms.iter().map(|atom| atom.clone().into()).collect();
        self.call_with(&Atom::captured(function).into(), arguments).map(Some)
    }

    /// An expression that the host has written out. A place in that text would mean nothing to the user.
    pub(super) fn rewritten(&mut self, frame: &Frame, text: &str) -> Lowered<Value> {
        let Ok(expr) = Expr::parse(text, "") else { return unsupported("its syntax is not understood") };
        let mut inner = Frame::new(text, frame.scope, frame.locals.clone());
        Ok(self.value(&mut inner, &expr).map_err(|failure| failure.reason)?)
    }

    pub(super) fn f_string(&mut self, frame: &Frame, whole: &Expr) -> Lowered<Value> {
        let mut joined = None;
        for (text, conversion, layout) in self.host.pieces_of(&frame.text[whole.range()])? {
            let mut piece =
                if layout.is_empty() { self.literal(&text)? } else { self.rewritten(frame, &text)? };
            if !conversion.is_empty() {
                piece = self.operate(
                    Operation::Other,
                    &format!("f'{{_0{conversion}}}'"),
                    &[piece],
                    &mut |_, _| {
                        unsupported(format!(
                            "`{conversion}` is not compiled on numbers and times. Leave it out"
                        ))
                    },
                )?;
            }
            if !layout.is_empty() {
                let layout = self.rewritten(frame, &layout)?;
                piece = self.formatted(piece, layout)?;
            }
            joined = Some(match joined {
                Some(before) => self.binary(Operator::Add, before, piece)?,
                None => piece,
            });
        }
        joined.map_or_else(|| self.literal("''"), Ok)
    }

    /// `f"{value:{layout}}"`.
    pub(super) fn formatted(&mut self, value: Value, layout: Value) -> Lowered<Value> {
        self.operate(Operation::Format, "f'{_0:{_1}}'", &[value, layout], &mut |this, atoms| match atoms {
            [Atom::Time(_), _] if let Some(text) = this.overloaded(Some("__format__"), atoms, &[])? => {
                Ok(text)
            }
            [Atom::High(_), _] => {
                this.fault_for(Cause::Overflow, TRUE);
                Ok(Value::default())
            }
            _ => unsupported("this format is not compiled. Use a width, and d, f or %"),
        })
    }
}
