//! Calls. Python functions are inlined.

use std::collections::HashMap;

use rustpython_parser::Parse;
use rustpython_parser::ast::{self, Expr, Stmt};

use super::expressions::{Frame, placeholders};
use super::text::Operation;
use super::{Atom, Lowered, Lowerer, MAX_SOURCE_BYTES, Value, Want, unsupported};
use crate::helpers::Helper;
use crate::host::{Callee, Intrinsic, Object};

#[derive(Clone, Default)]
pub struct Arguments {
    pub positional: Vec<Value>,
    pub keywords: Vec<(String, Value)>,
}

impl Arguments {
    pub fn keyword(&self, wanted: &str) -> Option<&Value> {
        self.keywords.iter().find(|(name, _)| name == wanted).map(|(_, value)| value)
    }

    fn names(&self) -> Vec<&str> {
        self.keywords.iter().map(|(name, _)| name.as_str()).collect()
    }

    /// A template that calls `callee`, and its operands, of which `first` is `_0`.
    fn template(&self, callee: &str, first: &Atom) -> (String, Vec<Value>) {
        let after = 1 + self.positional.len();
        let keywords: String =
            self.keywords.iter().zip(after..).map(|((name, _), at)| format!("{name}=_{at},")).collect();
        let values = self.positional.iter().chain(self.keywords.iter().map(|(_, value)| value)).cloned();
        (
            format!("{callee}({}{keywords})", placeholders(1..after)),
            std::iter::once(first.clone().into()).chain(values).collect(),
        )
    }
}

impl Lowerer<'_> {
    pub fn call_object(&mut self, function: Object, positional: Vec<Value>, want: Want) -> Lowered<Value> {
        let arguments = Arguments { positional, keywords: Vec::new() };
        let mut value = self.call(&Atom::captured(function).into(), &arguments, want)?;
        if want == Want::Truth {
            value = self.truth(&value)?.into();
        }
        self.check_unused()?;
        self.check_insertions()?;
        Ok(value)
    }

    /// Calls a built-in function.
    pub(super) fn call_named(&mut self, name: &str, positional: Vec<Value>) -> Lowered<Value> {
        let function = self.literal(name)?;
        self.call_with(&function, positional)
    }

    pub(super) fn call(&mut self, callee: &Value, arguments: &Arguments, want: Want) -> Lowered<Value> {
        self.map(callee, |this, atom| match atom {
            Atom::Static { object, .. } => this.nested(|this| this.call_static(*object, arguments, want)),
            Atom::Closure(closure) => this.nested(|this| this.call_closure(closure, arguments, want)),
            Atom::Table { .. } | Atom::Derived(_) => {
                unsupported("which function is called must not depend on a column. Choose with if and else")
            }
            Atom::Missing if !this.would_catch(&["TypeError"])? => Ok(Atom::Missing.into()),
            _ => Ok(this.faulted()),
        })
    }

    pub(super) fn call_method(
        &mut self,
        owner: &Value,
        name: &str,
        arguments: &Arguments,
        want: Want,
    ) -> Lowered<Value> {
        self.map(owner, |this, atom| match atom {
            &Atom::Record { record, position } if name == "get" && !this.host.has_field(record, name)? => {
                this.map_all(&arguments.positional, &mut |this, atoms| match atoms {
                    [key, default @ ..] if default.len() < 2 && arguments.keywords.is_empty() => {
                        this.field_or(record, position, key, default.first())
                    }
                    _ => Ok(this.faulted()),
                })
            }
            _ if this.takes_collections(atom, name, arguments)?
                && let Some(value) = this.collection_method(atom, name, &arguments.positional)? => Ok(value),
            Atom::Static { .. } | Atom::Record { .. } => {
                let method = this.attribute(&atom.clone().into(), name)?;
                this.call(&method, arguments, want)
            }
            _ => {
                let (template, operands) = arguments.template(&format!("_0.{name}"), atom);
                this.operate(
                    Operation::Method(name, &arguments.names()),
                    &template,
                    &operands,
                    &mut |this, atoms| match atoms {
                        [Atom::Time(_), ..]
                            if let Some(value) = this.overloaded(Some(name), atoms, &arguments.names())? =>
                        {
                            Ok(value)
                        }
                        [Atom::Time(time)] => this.time_method(*time, name),
                        [Atom::Table { .. }, _, ..] if name == "get" && arguments.keywords.is_empty() => {
                            this.builtin(&Intrinsic::Get, atoms)?.map_or_else(|| needs_operators(name), Ok)
                        }
                        [Atom::Number(node)] => this.number_method(*node, name),
                        [Atom::Missing, ..] => Ok(this.faulted()),
                        [Atom::Time(_), ..] => unsupported(format!(
                            "`{name}` is not compiled on this time. Convert the column beforehand, or use its fields"
                        )),
                        [owner, ..] if owner.has_any_length() => {
 unsupported(format!("`{name}` is not compiled on this list or set. Write it as a loop"))
 }
                        _ => unsupported(format!(
                            "`{name}` is not compiled with these arguments. Test each column by itself"
                        )),
                    },
                )
            }
        })
    }

    /// Whether a method's owner is a collection of machine code's own, or a captured set that is given one.
    fn takes_collections(&mut self, owner: &Atom, name: &str, arguments: &Arguments) -> Lowered<bool> {
        let is_own =
            |atom: &Atom| atom.has_any_length() || matches!(atom, Atom::Display(..) | Atom::Tuple(_));
        let is_given_one = arguments.positional.iter().any(|given| given.sole().is_some_and(is_own));
        Ok(arguments.keywords.is_empty()
            && (is_own(owner) || is_given_one && name != "add" && name != "update" && self.is_set(owner)?))
    }

    fn call_static(&mut self, function: Object, arguments: &Arguments, want: Want) -> Lowered<Value> {
        let by_cpython = || arguments.template("_0", &Atom::captured(function));
        match self.ask_callee(function)? {
            Callee::Source { text, scope, internal } => self
                .inline(&text, scope, arguments, want)
                .map_err(|failure| if internal { failure.reason.into() } else { failure }),
            Callee::Forward { function, leading, keywords } => {
                let captured = |object| Value::from(Atom::captured(object));
                let mut all = arguments.clone();
                all.positional.splice(0..0, leading.into_iter().map(captured));
                let is_free = |name: &String| arguments.keywords.iter().all(|(given, _)| given != name);
                all.keywords.extend(
                    keywords
                        .into_iter()
                        .filter(|(name, _)| is_free(name))
                        .map(|(name, object)| (name, captured(object))),
                );
                self.call(&captured(function), &all, want)
            }
            Callee::Loop(inner) => self.map_all(&arguments.positional, &mut |this, atoms| {
                let (Some(x), Some(y)) = (this.float_of(&atoms[0])?, this.float_of(&atoms[atoms.len() - 1])?)
                else {
                    return Ok(this.faulted());
                };
                Ok(this.ir.call(Helper::NumPy(inner), x, y).into())
            }),
            // A range that may be missing, say.
            Callee::Library { .. }
                if let [first @ Value(cases), ..] = &arguments.positional[..]
                    && cases.len() > 1
                    && cases.iter().any(|(_, atom)| atom.has_any_length()) =>
            {
                self.map(first, |this, atom| {
                    let mut arguments = arguments.clone();
                    arguments.positional[0] = atom.clone().into();
                    this.call_static(function, &arguments, want)
                })
            }
            Callee::Library { intrinsic: Some(ref intrinsic), .. }
                if let Some(value) = self.structural_builtin(intrinsic, arguments)? =>
            {
                Ok(value)
            }
            Callee::Library { name, intrinsic, .. } => {
                let ((template, mut operands), keywords) = (by_cpython(), arguments.names());
                if let ("isinstance", [_, value, _]) | ("type", [_, value]) =
                    (name.as_str(), &mut operands[..])
                {
                    *value = self.map(value, Self::sample_of_type)?;
                }
                let intrinsic = intrinsic.filter(|intrinsic| intrinsic.is_textual() || keywords.is_empty());
                let operation =
                    intrinsic.as_ref().map_or(Operation::Other, |known| Operation::Call(known, &keywords));
                self.operate(operation, &template, &operands, &mut |this, atoms| match &intrinsic {
                    Some(Intrinsic::Str)
                        if let ([_, value @ (Atom::Number(_) | Atom::Time(_))], []) =
                            (atoms, &keywords[..]) =>
                    {
                        let plain = this.literal("''")?;
                        this.formatted(value.clone().into(), plain)
                    }
                    Some(known) if !known.is_textual() => {
                        this.builtin(known, &atoms[1..])?.map_or_else(|| needs_operators(&name), Ok)
                    }
                    _ => this.overloaded(None, atoms, &keywords)?.map_or_else(|| not_compiled(&name), Ok),
                })
            }
        }
    }

    fn inline(&mut self, text: &str, scope: Object, arguments: &Arguments, want: Want) -> Lowered<Value> {
        if self.active.contains(&scope) {
            return unsupported(
                "recursion is not compiled. Write the cases out, or look the answers up in a dict",
            );
        } else if text.len() > MAX_SOURCE_BYTES {
            return unsupported(format!(
                "its text is over {MAX_SOURCE_BYTES} bytes. Put its constants in a set or dict"
            ));
        }
        let suite = ast::Suite::parse(text, "")
            .or_else(|error| unsupported(format!("its syntax is not understood: {}", error.error)))?;
        let (parameters, lambda_body, statements) = match &suite[..] {
            [Stmt::FunctionDef(function)] => (&function.args, None, &function.body[..]),
            [Stmt::Expr(ast::StmtExpr { value, .. })] if let Expr::Lambda(lambda) = &**value => {
                (&lambda.args, Some(&lambda.body), &[][..])
            }
            _ => return unsupported("it is not a plain lambda or def"),
        };
        let Some(locals) = self.bind(parameters, Some(scope), arguments)? else { return Ok(self.faulted()) };
        let mut frame = Frame::new(text, scope, locals);
        self.active.push(scope);
        let result = match lambda_body {
            Some(body) => self.expression(&mut frame, body, want),
            None => self.body(&mut frame, statements, want),
        };
        self.active.pop();
        result
    }

    /// `None` if the arguments do not fit the parameters. `scope` has their defaults.
    pub(super) fn bind(
        &mut self,
        parameters: &ast::Arguments,
        scope: Option<Object>,
        arguments: &Arguments,
    ) -> Lowered<Option<HashMap<String, Value>>> {
        if parameters.kwarg.is_some() {
            return unsupported("a function with ** parameters is not compiled. Name them");
        }
        let name_of = |parameter: &ast::ArgWithDefault| parameter.def.arg.to_string();
        let by_position = || parameters.posonlyargs.iter().chain(&parameters.args).map(name_of);
        let mut locals: HashMap<String, Value> =
            by_position().zip(arguments.positional.iter().cloned()).collect();
        let surplus = &arguments.positional[locals.len()..];
        match &parameters.vararg {
            Some(rest) => drop(locals.insert(rest.arg.to_string(), Atom::Tuple(surplus.into()).into())),
            None if !surplus.is_empty() => return Ok(None),
            None => {}
        }
        for (name, value) in &arguments.keywords {
            let is_known = parameters
                .args
                .iter()
                .chain(&parameters.kwonlyargs)
                .any(|parameter| name_of(parameter) == *name);
            if !is_known || locals.insert(name.clone(), value.clone()).is_some() {
                return Ok(None);
            }
        }
        for name in by_position().chain(parameters.kwonlyargs.iter().map(name_of)) {
            if let std::collections::hash_map::Entry::Vacant(slot) = locals.entry(name) {
                let default = scope.map_or(Ok(None), |scope| self.ask_default(scope, slot.key()))?;
                let Some(default) = default else { return Ok(None) };
                slot.insert(Atom::captured(default).into());
            }
        }
        Ok(Some(locals))
    }
}

fn not_compiled<T>(name: &str) -> Lowered<T> {
    let advice = match name {
        "mean" | "statistics.mean" | "numpy.mean" => "Use statistics.fmean",
        _ => "Write the test with operators, math functions or a def of your own",
    };
    unsupported(format!("`{name}` is not compiled with these arguments. {advice}"))
}

pub(super) fn needs_operators<T>(name: &str) -> Lowered<T> {
    unsupported(format!("`{name}` is not compiled with these arguments. Write it out with operators"))
}
