//! Functions that are defined inside the one being compiled, and the variables that they and generators read.

use std::cell::RefCell;
use std::collections::HashSet;
use std::rc::Rc;

use rustpython_parser::ast::{self, Expr, Ranged, Stmt};

use super::calls::Arguments;
use super::expressions::{Frame, Locals};
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::Object;

/// The variable of each of a function's assignments so far.
pub type Assignments = Rc<RefCell<Vec<String>>>;

/// The variables as they were when an inner function or a generator was made. In Python it would see later
/// assignments too, so it cannot be run after one.
pub struct Environment {
    /// Of the function around it, as is the scope.
    text: String,
    scope: Object,
    locals: Locals,
    names: HashSet<String>,
    /// For each function around it, how many assignments there had been.
    marks: Vec<(Assignments, usize)>,
}

enum Body {
    Lambda(Box<Expr>),
    Def(Vec<Stmt>),
}

pub struct Closure {
    environment: Rc<Environment>,
    parameters: ast::Arguments,
    body: Body,
}

compared_by_address!(Closure);

/// Whatever might be a name.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

impl Environment {
    fn require_unchanged(&self, assignments: &Assignments, since: usize) -> Lowered<()> {
        match assignments.borrow()[since..].iter().find(|name| self.names.contains(*name)) {
            Some(name) => unsupported(format!(
                "`{name}` is assigned after an inner function has captured it. Pass it as an argument"
            )),
            None => Ok(()),
        }
    }
}

impl Frame<'_> {
    /// For the code in `text`, which has its `own` variables too.
    pub fn environment(&self, text: &str, own: &[&str]) -> Rc<Environment> {
        let names: HashSet<String> =
            words(text).filter(|word| !own.contains(word)).map(str::to_owned).collect();
        let locals = self
            .locals
            .iter()
            .filter(|(name, _)| names.contains(*name))
            .map(|(name, value)| (name.clone(), value.clone()));
        let marks = [&self.outer[..], &[(self.assigned.clone(), self.assigned.borrow().len())]].concat();
        Rc::new(Environment {
            text: self.text.to_owned(),
            scope: self.scope,
            locals: locals.collect(),
            names,
            marks,
        })
    }

    pub fn inner_lambda(&self, lambda: &ast::ExprLambda) -> Lowered<Value> {
        self.enclose(&lambda.args, Body::Lambda(lambda.body.clone()), &self.text[lambda.body.range()])
    }

    pub fn inner_function(&self, definition: &ast::StmtFunctionDef) -> Lowered<Value> {
        if !definition.decorator_list.is_empty() {
            return unsupported("an inner function with a decorator is not compiled. Define it outside");
        }
        let body = &self.text[definition.body[0].start().into()..definition.end().into()];
        self.enclose(&definition.args, Body::Def(definition.body.clone()), body)
    }

    fn enclose(&self, parameters: &ast::Arguments, body: Body, text: &str) -> Lowered<Value> {
        let own = || parameters.posonlyargs.iter().chain(&parameters.args).chain(&parameters.kwonlyargs);
        if own().any(|parameter| parameter.default.is_some()) {
            return unsupported(
                "an inner function with default arguments is not compiled. Define it outside",
            );
        }
        let environment = self.environment(text, &own().map(|own| own.def.arg.as_str()).collect::<Vec<_>>());
        Ok(Atom::Closure(Rc::new(Closure { environment, parameters: parameters.clone(), body })).into())
    }
}

impl Lowerer<'_> {
    pub(super) fn enter<'e>(&mut self, environment: &'e Rc<Environment>) -> Lowered<Frame<'e>> {
        environment
            .marks
            .iter()
            .try_for_each(|(assignments, since)| environment.require_unchanged(assignments, *since))?;
        self.entered.push(environment.clone());
        let frame = Frame::new(&environment.text, environment.scope, environment.locals.clone());
        Ok(Frame { outer: environment.marks.clone(), ..frame })
    }

    /// Lowers a loop. What one turn assigns, older inner functions and generators would see on the next.
    pub(super) fn watching_captures<T>(
        &mut self,
        frame: &mut Frame,
        body: impl FnOnce(&mut Self, &mut Frame) -> Lowered<T>,
    ) -> Lowered<T> {
        let (first, start) = (self.entered.len(), frame.assigned.borrow().len());
        // It sets those that are made in the loop apart.
        frame.assigned.borrow_mut().push(String::new());
        let result = body(self, frame)?;
        let is_older = |(assignments, since): &(Assignments, usize)| {
            Rc::ptr_eq(assignments, &frame.assigned) && *since <= start
        };
        let mut older =
            self.entered[first..].iter().filter(|environment| environment.marks.iter().any(is_older));
        older
            .try_for_each(|environment| environment.require_unchanged(&frame.assigned, start))
            .map(|()| result)
    }

    pub(super) fn call_closure(
        &mut self,
        closure: &Closure,
        arguments: &Arguments,
        want: Want,
    ) -> Lowered<Value> {
        let Some(own) = self.bind(&closure.parameters, None, arguments)? else { return Ok(self.faulted()) };
        let mut frame = self.enter(&closure.environment)?;
        frame.locals.extend(own);
        match &closure.body {
            Body::Lambda(body) => self.expression(&mut frame, body, want),
            Body::Def(statements) => self.body(&mut frame, statements, want),
        }
    }
}
