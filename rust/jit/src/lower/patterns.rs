//! `match`.

use rustpython_parser::ast::{CmpOp, Constant, Pattern, PatternMatchClass, StmtMatch};

use super::expressions::Frame;
use super::statements::Exits;
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::host::Description;
use crate::ir::{FALSE, Node, TRUE};

/// The names that a pattern captures, each with the elements for which it takes this value.
type Captures = Vec<(String, Node, Value)>;

impl Lowerer<'_> {
    pub(super) fn match_statement(
        &mut self,
        frame: &mut Frame,
        choice: &StmtMatch,
        mut alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        let (subject, mut done) = (self.value(frame, &choice.subject)?, Vec::new());
        subject.share();
        for case in &choice.cases {
            let mut captures = Captures::new();
            let mut taken =
                self.and_then(alive, |this| this.matches(frame, &case.pattern, &subject, &mut captures))?;
            for (name, path, value) in captures {
                let takes_it = self.ir.and(taken, path);
                self.under(takes_it, |this| this.assign_here(frame, &name, value))?;
            }
            if let Some(guard) = &case.guard {
                taken = self.and_then(taken, |this| this.condition(frame, guard))?;
            }
            let before = frame.locals.clone();
            let through = self.block(frame, &case.body, taken, exits)?;
            done.push((through, std::mem::replace(&mut frame.locals, before)));
            alive = self.ir.and_not(alive, taken);
        }
        self.gather(frame, alive, done)
    }

    fn matches(
        &mut self,
        frame: &mut Frame,
        pattern: &Pattern,
        subject: &Value,
        captures: &mut Captures,
    ) -> Lowered<Node> {
        let (test, other) = match pattern {
            Pattern::MatchValue(wanted) => (CmpOp::Eq, self.value(frame, &wanted.value)?),
            Pattern::MatchSingleton(wanted) => {
                let text = match wanted.value {
                    Constant::Bool(true) => "True",
                    Constant::Bool(false) => "False",
                    _ => "None",
                };
                (CmpOp::Is, self.literal(text)?)
            }
            Pattern::MatchAs(named) => {
                captures.extend(named.name.iter().map(|name| (name.to_string(), self.path, subject.clone())));
                return named
                    .pattern
                    .as_ref()
                    .map_or(Ok(TRUE), |inner| self.matches(frame, inner, subject, captures));
            }
            Pattern::MatchOr(either) => {
                return either.patterns.iter().try_fold(FALSE, |found, inner| {
                    let (rest, earlier) = (self.ir.not(found), captures.len());
                    let fits = self.and_then(rest, |this| this.matches(frame, inner, subject, captures))?;
                    captures[earlier..]
                        .iter_mut()
                        .for_each(|capture| capture.1 = self.ir.and(capture.1, fits));
                    Ok(self.ir.or(found, fits))
                });
            }
            Pattern::MatchSequence(sequence) => {
                let fits = self.map(subject, |this, atom| {
                    this.matches_items(frame, &sequence.patterns, atom, captures).map(Value::from)
                })?;
                return self.truth(&fits);
            }
            Pattern::MatchClass(class) => return self.matches_class(frame, class, subject, captures),
            Pattern::MatchMapping(_) | Pattern::MatchStar(_) => return not_compiled(),
        };
        let outcome = self.comparison(test, subject, &other)?;
        self.truth(&outcome)
    }

    fn matches_items(
        &mut self,
        frame: &mut Frame,
        patterns: &[Pattern],
        subject: &Atom,
        captures: &mut Captures,
    ) -> Lowered<Node> {
        let items = match subject {
            Atom::Display(Collection::List, _) => self.items(subject)?,
            _ => self.tuple_items(subject)?,
        };
        let Some(items) = items else {
            let is_single =
                matches!(subject, Atom::Number(_) | Atom::High(_) | Atom::Time(_) | Atom::Missing)
                    || self.description(subject)?.is_some_and(|found| found != Description::Other)
                    || self.is_text(subject)?;
            return if is_single { Ok(FALSE) } else { not_compiled() };
        };
        if patterns.iter().any(Pattern::is_match_star) {
            return not_compiled();
        }
        patterns
            .iter()
            .zip(&items)
            .try_fold(self.ir.truth(items.len() == patterns.len()), |fits, (pattern, item)| {
                self.and_then(fits, |this| this.matches(frame, pattern, item, captures))
            })
    }

    fn matches_class(
        &mut self,
        frame: &mut Frame,
        class: &PatternMatchClass,
        subject: &Value,
        captures: &mut Captures,
    ) -> Lowered<Node> {
        let kind = self.value(frame, &class.cls)?;
        let outcome = self.call_named("isinstance", vec![subject.clone(), kind.clone()])?;
        let mut fits = self.truth(&outcome)?;
        match (&class.patterns[..], kind.sole()) {
            ([], _) => {}
            ([whole], Some(kind)) if self.is_surely("_0 in (bool, int, float, str)", kind)? => {
                fits = self.and_then(fits, |this| this.matches(frame, whole, subject, captures))?;
            }
            _ => return not_compiled(),
        }
        class.kwd_attrs.iter().zip(&class.kwd_patterns).try_fold(fits, |fits, (name, pattern)| {
            self.and_then(fits, |this| {
                let part = this.attribute(subject, name)?;
                this.matches(frame, pattern, &part, captures)
            })
        })
    }
}

fn not_compiled<T>() -> Lowered<T> {
    unsupported("this pattern is not compiled. Match values, types, or tuples of a fixed length")
}
