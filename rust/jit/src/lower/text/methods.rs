//! The methods of `str`, by name.

use sieve_columns::text::expression::{Expr, Expression, Parts};
use sieve_columns::text::question::{Question, Window};
use sieve_columns::text::{Case, Class};

use super::{Atom, Lowered, Lowerer, Native, Step, Value, need};

const CASES: [(&str, Case); 3] = [("lower", Case::Lower), ("upper", Case::Upper), ("casefold", Case::Fold)];
const CLASSES: [(&str, Class); 12] = [
    ("isalnum", Class::Alnum),
    ("isalpha", Class::Alpha),
    ("isascii", Class::Ascii),
    ("isdecimal", Class::Decimal),
    ("isdigit", Class::Digit),
    ("isidentifier", Class::Identifier),
    ("islower", Class::Lower),
    ("isnumeric", Class::Numeric),
    ("isprintable", Class::Printable),
    ("isspace", Class::Space),
    ("istitle", Class::Title),
    ("isupper", Class::Upper),
];

fn named<T: Copy>(known: &[(&str, T)], name: &str) -> Option<T> {
    known.iter().find(|(other, _)| *other == name).map(|(_, value)| *value)
}

impl Lowerer<'_> {
    /// The first of the `operands` is the text.
    pub(super) fn method(
        &mut self,
        step: &mut Step,
        name: &str,
        operands: &[Atom],
        keywords: &[&str],
    ) -> Lowered<Option<Value>> {
        let (owner, arguments) = need!(operands.split_first());
        let text = need!(self.text(step, owner)?);
        if matches!(name, "split" | "rsplit") {
            return self.split(step, text, name == "rsplit", arguments, keywords);
        } else if !keywords.is_empty() {
            return Ok(None);
        }
        let from_end = matches!(name, "rfind" | "rindex" | "rpartition" | "endswith" | "removesuffix");
        match (name, arguments) {
            (_, []) if let Some(case) = named(&CASES, name) => {
                self.made(step, Expression::InCase(text, case), false)
            }
            (_, []) if let Some(class) = named(&CLASSES, name) => {
                self.answered(step, Question::Is(text, class))
            }
            ("strip" | "lstrip" | "rstrip", [] | [_]) => {
                let characters = need!(self.optional_text(step, arguments.first())?);
                let sides = [name != "rstrip", name != "lstrip"];
                self.made(step, Expression::Strip { text, characters, sides }, false)
            }
            // CPython would raise TypeError.
            (
                "startswith" | "endswith" | "find" | "rfind" | "index" | "rindex" | "count" | "partition"
                | "rpartition" | "removeprefix" | "removesuffix" | "replace",
                [Atom::Missing, ..],
            )
            | ("replace", [_, Atom::Missing, ..] | [_, _, Atom::Missing]) => Ok(Some(Atom::Missing.into())),
            ("startswith" | "endswith", [affix, ends @ ..]) => {
                let (affixes, window) = (need!(self.affixes(step, affix)?), need!(self.window(step, ends)?));
                self.answered(step, Question::HasAffix { text, affixes, window, at_end: from_end })
            }
            ("find" | "rfind" | "index" | "rindex" | "count", [needle, ends @ ..]) => {
                let (needle, window) = (need!(self.text(step, needle)?), need!(self.window(step, ends)?));
                let question = match name {
                    "count" => Question::Count { text, needle, window },
                    _ => {
                        Question::Find { text, needle, window, from_end, must_find: name.ends_with("index") }
                    }
                };
                self.answered(step, question)
            }
            ("partition" | "rpartition", [separator]) => {
                let separator = Some(need!(self.text(step, separator)?));
                let parts = Parts { text, separator, most: None, from_end, is_partition: true };
                self.made_native(step, Native::Parts(parts), true)
            }
            ("zfill", [width]) => {
                let width = need!(self.integer(step, width)?);
                self.made(step, Expression::ZeroFilled(text, width), true)
            }
            ("join", [Atom::Derived(derived)]) => {
                let (parts, ends) = match &derived.native {
                    Native::Parts(parts) => (parts.clone(), [None; 2]),
                    Native::SomeParts(parts, ends) => (parts.clone(), *ends),
                    _ => return Ok(None),
                };
                step.reads.add(derived.reads);
                self.made(step, Expression::Rejoin { parts, ends, separator: text }, true)
            }
            ("removeprefix" | "removesuffix", [affix]) => {
                let affix = need!(self.text(step, affix)?);
                self.made(step, Expression::Remove { text, affix, at_end: from_end }, false)
            }
            ("replace", [old, new, limit @ ..]) if limit.len() < 2 => {
                let (old, new) = (need!(self.text(step, old)?), need!(self.text(step, new)?));
                let most = match limit.first() {
                    Some(most) => Some(need!(self.integer(step, most)?)),
                    None => None,
                };
                // The result may be too long for anything but CPython to judge.
                self.made(step, Expression::Replace { text, old, new, most }, true)
            }
            _ => Ok(None),
        }
    }

    fn split(
        &mut self,
        step: &mut Step,
        text: Expr,
        from_end: bool,
        arguments: &[Atom],
        keywords: &[&str],
    ) -> Lowered<Option<Value>> {
        let (separator, most) = match (arguments, keywords) {
            ([], []) => (None, None),
            ([separator], [] | ["sep"]) => (Some(separator), None),
            ([most], ["maxsplit"]) => (None, Some(most)),
            ([separator, most], [] | ["maxsplit"] | ["sep", "maxsplit"])
            | ([most, separator], ["maxsplit", "sep"]) => (Some(separator), Some(most)),
            _ => return Ok(None),
        };
        let separator = need!(self.optional_text(step, separator)?);
        let most = match most {
            Some(Atom::Missing) => return Ok(Some(Atom::Missing.into())),
            Some(most) => Some(need!(self.integer(step, most)?)),
            None => None,
        };
        let parts = Parts { text, separator, most, from_end, is_partition: false };
        self.made_native(step, Native::Parts(parts), true)
    }

    fn optional_text(&mut self, step: &mut Step, atom: Option<&Atom>) -> Lowered<Option<Option<Expr>>> {
        Ok(match atom {
            Some(atom) if !self.is_none(atom)? => self.text(step, atom)?.map(Some),
            _ => Some(None),
        })
    }

    fn affixes(&mut self, step: &mut Step, atom: &Atom) -> Lowered<Option<Vec<Expr>>> {
        if let Some(text) = self.text(step, atom)? {
            return Ok(Some(vec![text]));
        }
        let mut affixes = Vec::new();
        for item in need!(self.tuple_items(atom)?) {
            let [(_, atom)] = &item.0[..] else { return Ok(None) };
            affixes.push(need!(self.text(step, atom)?));
        }
        Ok(Some(affixes))
    }

    fn window(&mut self, step: &mut Step, ends: &[Atom]) -> Lowered<Option<Window>> {
        let mut window = [None; 2];
        for (at, end) in ends.iter().enumerate() {
            *need!(window.get_mut(at)) = need!(self.bound(step, end)?);
        }
        Ok(Some(window))
    }
}
