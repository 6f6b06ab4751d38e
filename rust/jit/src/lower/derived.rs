//! Values that are made from tables, and worked out only once something needs them.
//!
//! What has no native form is left to CPython: a whole chain of steps in one loop, over the distinct values
//! that some visible element really brings to it.

use std::cell::Cell;
use std::rc::Rc;

use sieve_columns::Bitmap;
use sieve_columns::text::expression::{Expr, Parts};
use sieve_columns::text::question::Window;

use super::reach::{Codes, Purpose};
use super::text::Reads;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::host::Object;
use crate::ir::Node;

/// What is known of a value without CPython.
pub enum Native {
    Text(Expr),
    Parts(Parts),
    /// A slice of those.
    SomeParts(Parts, Window),
    /// `ip_address` of a text.
    Address(Expr),
    /// A regular expression's match, and not `None`.
    Match,
    Unknown,
}

const FEW_CATEGORIES: usize = 1024;
const PLAIN_TEXTS: &str = "type(_0) in (tuple, list, set, frozenset, dict) and set(map(type, _0)) <= {str}";

/// How CPython would make the value, from some entries of tables.
#[derive(Clone, Copy)]
pub struct Deferred {
    steps: Object,
    codes: Codes,
}

pub struct Derived {
    pub native: Native,
    pub reads: Reads,
    deferred: Option<Deferred>,
    /// The elements for which the function computes it.
    pub path: Node,
    /// It may raise, and nothing yet looks at it for all of those elements.
    is_unchecked: Cell<bool>,
    /// It may be used twice, so CPython's results are worth keeping.
    is_shared: Cell<bool>,
    results: Cell<Option<Object>>,
}

compared_by_address!(Derived);

impl Derived {
    /// It is the same for values that are made in the same way from the same tables.
    pub fn steps(&self) -> Option<Object> {
        self.deferred.map(|deferred| deferred.steps)
    }
}

impl Value {
    pub(super) fn share(&self) {
        self.walk(&mut |atom| parents([atom]).for_each(|derived| derived.is_shared.set(true)));
    }
}

fn parents<'a>(atoms: impl IntoIterator<Item = &'a Atom>) -> impl Iterator<Item = &'a Derived> {
    atoms
        .into_iter()
        .filter_map(|atom| if let Atom::Derived(derived) = atom { Some(&**derived) } else { None })
}

impl Lowerer<'_> {
    /// Notes that the current step computes these operands, and says whether one of them may raise in it.
    pub(super) fn consume(&mut self, operands: &[Atom]) -> bool {
        let is_covered = |parent: &&Derived| self.ir.entails(parent.path, self.path);
        parents(operands).filter(is_covered).fold(false, |any, parent| any | parent.is_unchecked.take())
    }

    /// The result of `template`, for CPython to work out. `None` unless one code decides all the operands.
    pub(super) fn defer(&mut self, template: &str, operands: &[Atom]) -> Lowered<Option<Value>> {
        let Some(deferred) = self.deferred(template, operands)? else { return Ok(None) };
        Ok(Some(self.derived(Native::Unknown, Reads::default(), Some(deferred), operands, true)))
    }

    pub(super) fn derived(
        &mut self,
        native: Native,
        reads: Reads,
        deferred: Option<Deferred>,
        operands: &[Atom],
        may_raise: bool,
    ) -> Value {
        let is_unchecked = Cell::new(self.consume(operands) | may_raise);
        // What holds outside a loop would only keep its runs from being reused.
        let near: Vec<&Derived> = parents(operands)
            .filter(|parent| self.ir.program.depth(parent.path) == self.loop_depth())
            .collect();
        let path = near.into_iter().fold(self.path, |path, parent| self.ir.and(path, parent.path));
        let (is_shared, results) = Default::default();
        let derived = Rc::new(Derived { native, reads, deferred, path, is_unchecked, is_shared, results });
        self.derived.push(derived.clone());
        Atom::Derived(derived).into()
    }

    pub(super) fn deferred(&mut self, template: &str, operands: &[Atom]) -> Lowered<Option<Deferred>> {
        let mut source = None;
        for operand in operands {
            let own = match operand {
                Atom::Static { .. } | Atom::Missing => continue,
                &Atom::Table { table, code, len } => {
                    Codes { code, len, origin: Some(self.memo.origins.get(&table).copied().unwrap_or(table)) }
                }
                Atom::Derived(derived) if let Some(deferred) = derived.deferred => deferred.codes,
                _ => return Ok(None),
            };
            let first: &mut Codes = source.get_or_insert(own);
            if (first.code, first.len) != (own.code, own.len) {
                return Ok(None);
            }
        }
        let Some(codes) = source else { return Ok(None) };
        let objects =
            operands.iter().map(|operand| self.operand_object(operand)).collect::<Lowered<Vec<_>>>()?;
        Ok(Some(Deferred { steps: self.ask_defer(template, &objects)?, codes }))
    }

    fn operand_object(&mut self, operand: &Atom) -> Lowered<Object> {
        Ok(match operand {
            &(Atom::Static { object, .. } | Atom::Table { table: object, .. }) => object,
            Atom::Derived(derived) => {
                let stands_alone = derived.is_shared.get() || !self.ir.entails(derived.path, self.path);
                match (&derived.native, derived.deferred) {
                    (Native::Unknown, Some(deferred)) if stands_alone => self.results(derived, deferred)?,
                    (_, deferred) => {
                        derived.results.get().or(deferred.map(|deferred| deferred.steps)).expect("checked")
                    }
                }
            }
            _ => self.host.missing()?,
        })
    }

    fn results(&mut self, derived: &Derived, deferred: Deferred) -> Lowered<Object> {
        if let Some(table) = derived.results.get() {
            return Ok(table);
        }
        let needed = self.codes_reaching(derived.path, deferred.codes, Purpose::Exact)?;
        let table = self.follow(deferred, needed, derived.path)?;
        derived.is_unchecked.set(false);
        derived.results.set(Some(table));
        Ok(table)
    }

    /// Has CPython make the `needed` entries, or all, and faults the elements on `path` whose entry raises.
    fn follow(&mut self, deferred: Deferred, needed: Option<Bitmap>, path: Node) -> Lowered<Object> {
        let (table, raised) = self.ask_evaluate_each(deferred.steps, needed)?;
        self.memo.origins.extend(deferred.codes.origin.map(|origin| (table, origin)));
        if let Some(flags) = raised {
            let raises = self.flag_at(&flags, deferred.codes.len, deferred.codes.code);
            self.fault_at(path, raises);
        }
        Ok(table)
    }

    /// A comparison of a few ordered categories with plain text. Asking about all takes far less than a scan for those in
    /// use, and runs none of the user's code.
    pub(super) fn compare_categories(&mut self, template: &str, operands: &[Atom]) -> Lowered<Option<Value>> {
        let mut varying = operands.iter().filter(|atom| !matches!(atom, Atom::Static { .. }));
        let (Some(categories @ Atom::Table { len: ..=FEW_CATEGORIES, .. }), None) =
            (varying.next(), varying.next())
        else {
            return Ok(None);
        };
        for operand in operands {
            let is_plain =
                self.is_text(operand)? || operand != categories && self.is_surely(PLAIN_TEXTS, operand)?;
            if !is_plain {
                return Ok(None);
            }
        }
        let Some(deferred) = self.deferred(template, operands)? else { return Ok(None) };
        let table = self.follow(deferred, None, self.path)?;
        self.typed(&Atom::Table { table, len: deferred.codes.len, code: deferred.codes.code }.into())
            .map(Some)
    }

    /// The value as CPython makes it, in a table.
    pub(super) fn tabulated(&mut self, derived: &Derived) -> Lowered<Atom> {
        let Some(deferred) = derived.deferred else {
            return unsupported("text from several columns is compiled only where it is tested or stored");
        };
        Ok(Atom::Table {
            table: self.results(derived, deferred)?,
            len: deferred.codes.len,
            code: deferred.codes.code,
        })
    }

    /// Faults the elements for which a value raises although nothing used it.
    pub(super) fn check_unused(&mut self) -> Lowered<()> {
        let outside = self.loops.open.last().map_or(0, |open| open.derived);
        while self.derived.len() > outside
            && let Some(derived) = self.derived.pop()
        {
            if !derived.is_unchecked.take() {
                continue;
            }
            self.on_path(derived.path, |this| match derived.native {
                Native::Unknown => this.tabulated(&derived).map(drop),
                _ => this.fault_unless_made(&derived),
            })?;
        }
        Ok(())
    }
}
