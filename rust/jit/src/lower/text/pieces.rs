//! Loops over the characters of a text, or over its parts.

use super::{Atom, Lowered, Lowerer, Native, Value};
use crate::lower::indexed::Source;
use crate::lower::value::Collection;

/// About how many times as fast as CPython such a loop is.
const SPEED_UP: usize = 16;

impl Lowerer<'_> {
    /// What a loop goes through, with native text as a sequence. If CPython could run the loop once for each
    /// distinct text instead, that is left to it where there are few.
    pub(in crate::lower) fn in_pieces(&mut self, iterable: &Value, has_rival: bool) -> Lowered<Value> {
        if !iterable.0.iter().any(|(_, atom)| atom.is_tabular()) {
            return Ok(iterable.clone());
        }
        self.map(iterable, |this, atom| {
            let reads = match atom {
                Atom::Derived(derived) if matches!(derived.native, Native::Text(_) | Native::Parts(_)) => {
                    this.sole_table(derived.reads).map(|(_, code, table)| (code, table.texts.len()))
                }
                &Atom::Table { code, len, .. } if this.is_only_text(atom)? => Some((code, len)),
                _ => return Ok(atom.clone().into()),
            };
            if let Some((code, distinct)) = reads.filter(|_| has_rival)
                && this.rows_behind(code)?.is_some_and(|(_, rows)| rows.count > SPEED_UP * distinct)
            {
                return Ok(atom.clone().into());
            }
            let whole = Value::from(atom.clone());
            whole.share();
            this.graph.uses += 1;
            let len = this.call_named("len", vec![whole])?;
            let len = this.typed(&len)?;
            this.map(&len, |this, len| match this.number(len)? {
                Some(len) => Ok(this
                    .whole_sequence(Source::Pieces(atom.clone().into()), len, Collection::Tuple)
                    .into()),
                None => Ok(this.faulted()),
            })
        })
    }
}
