//! Functions that are defined inside the one being compiled.

use std::rc::Rc;

use rustpython_parser::ast::{self, Expr, Ranged, Stmt};

use super::calls::Arguments;
use super::expressions::{Frame, Locals};
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::Object;

#[derive(Debug, PartialEq)]
enum Body {
    Lambda(Box<Expr>),
    Def(Vec<Stmt>),
}

#[derive(Debug, PartialEq)]
pub struct Closure {
    /// Of the function around it, as is the scope.
    text: String,
    scope: Object,
    locals: Locals,
    parameters: ast::Arguments,
    body: Body,
}

impl Frame<'_> {
    pub fn inner_lambda(&mut self, lambda: &ast::ExprLambda) -> Lowered<Value> {
        self.enclose(&lambda.args, Body::Lambda(lambda.body.clone()), &self.text[lambda.body.range()])
    }

    pub fn inner_function(&mut self, definition: &ast::StmtFunctionDef) -> Lowered<Value> {
        let (first, text) = (&definition.body[0], self.text);
        if !definition.decorator_list.is_empty() {
            return unsupported("an inner function with a decorator is not compiled. Define it outside");
        }
        let body = &text[first.start().into()..definition.end().into()];
        self.enclose(&definition.args, Body::Def(definition.body.clone()), body)
    }

    fn enclose(&mut self, parameters: &ast::Arguments, body: Body, text: &str) -> Lowered<Value> {
        let own = || parameters.posonlyargs.iter().chain(&parameters.args).chain(&parameters.kwonlyargs);
        if own().any(|parameter| parameter.default.is_some()) {
            return unsupported(
                "an inner function with default arguments is not compiled. Define it outside",
            );
        }
        // It gets the variables as they are now, so none that it might read may change.
        let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        self.enclosed.extend(words.filter(|word| own().all(|own| own.def.arg != **word)).map(str::to_owned));
        let (text, locals, parameters) = (self.text.to_owned(), self.locals.clone(), parameters.clone());
        Ok(Atom::Closure(Rc::new(Closure { text, scope: self.scope, locals, parameters, body })).into())
    }
}

impl Lowerer<'_> {
    pub(super) fn call_closure(
        &mut self,
        closure: &Closure,
        arguments: &Arguments,
        want: Want,
    ) -> Lowered<Value> {
        let Some(own) = self.bind(&closure.parameters, None, arguments)? else { return Ok(self.faulted()) };
        let mut frame = Frame::new(&closure.text, closure.scope, closure.locals.clone());
        frame.locals.extend(own);
        match &closure.body {
            Body::Lambda(body) => self.expression(&mut frame, body, want),
            Body::Def(statements) => self.body(&mut frame, statements, want),
        }
    }
}
