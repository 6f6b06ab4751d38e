//! Text as small numbers, so that a loop can carry it, a set can hold it and a sort can order it.

use std::collections::HashMap;

use sieve_columns::dictionary::{self, Chunk, Encoded};
use sieve_columns::strings::Builder;
use sieve_columns::text::Texts;
use sieve_columns::{memory, parallel};

use super::answers::{each_entry, work_of};
use super::{Atom, Lowered, Lowerer, Native, unsupported};
use crate::array::{Array, Storage};
use crate::host::{Object, TextTable};
use crate::ir::{Node, Ty};
use crate::lower::derived::Derived;
use crate::lower::memo::Partial;

/// A table of distinct texts, its length, and the place there of each entry that they were made from.
type Interned = (Object, usize, Array);

/// A loop's body is lowered several times, and must get the same tables each time.
#[derive(Default)]
pub struct Interning {
    tables: HashMap<Object, Partial<Interned>>,
    /// Every text that some set may hold, once each.
    known: Option<Texts>,
    /// Where each entry of a table is among those, unless at its own place.
    numbers: HashMap<Object, Option<Array>>,
    ranks: HashMap<Vec<Object>, Vec<Array>>,
}

fn distinct_texts(encoded: &Encoded) -> Texts {
    Texts::new(encoded.distinct.clone()).expect("parts of UTF-8 texts are cut between characters")
}

fn column_of(texts: &Texts) -> Vec<Chunk> {
    vec![texts.strings().clone().into()]
}

impl Lowerer<'_> {
    /// A text that is made from one table's entries, as the entry of a new table.
    pub(in crate::lower) fn interned(&mut self, derived: &Derived) -> Lowered<Option<Atom>> {
        let (Native::Text(text), Some(key)) = (&derived.native, derived.steps()) else { return Ok(None) };
        let Some((input, code, TextTable { texts, .. })) = self.sole_table(derived.reads) else {
            return Ok(None);
        };
        let wanted = self.on_path(derived.path, |this| this.wanted_entries(input, code, &texts))?;
        if !self.text.interning.tables.get(&key).is_some_and(|known| known.covers(&wanted)) {
            let (distinct, codes) = self.threaded(4 * work_of(&texts), || {
                let Some(wanted) = &wanted else {
                    let mut found = dictionary::encode(&[each_entry(text, texts.len(), input)]);
                    return (distinct_texts(&found), found.codes.swap_remove(0));
                };
                let (entries, mut codes) = (wanted.map_ones(|at| at as u32), memory::zeroed(texts.len()));
                let found = dictionary::encode(&[
                    text.texts(entries.len(), input + 1, |at, row| row[input] = entries[at].into())
                ]);
                entries.iter().zip(&found.codes[0]).for_each(|(&entry, &code)| codes[entry as usize] = code);
                (distinct_texts(&found), codes)
            })?;
            let (len, codes) = (distinct.len(), Array::from_vec(codes, Storage::U32));
            self.text
                .interning
                .tables
                .insert(key, Partial { entries: wanted, found: (self.host.table_of(distinct)?, len, codes) });
        }
        let (table, len, ref codes) = self.text.interning.tables[&key].found;
        Ok(Some(Atom::Table { table, len, code: self.ir.load(codes, code) }))
    }

    /// The object that has an atom's texts, and those as a table. A captured text is a table of one.
    fn table_behind(&mut self, atom: &Atom, must_order: bool) -> Lowered<Option<(Object, TextTable)>> {
        Ok(match *atom {
            Atom::Table { table, .. } if must_order => self.host.texts(table)?.map(|texts| (table, texts)),
            Atom::Table { table, .. } => self.host.keys(table)?.map(|texts| (table, texts)),
            Atom::Static { object, .. } => self.host.plain_text(object)?.map(|text| {
                let mut strings = Builder::default();
                strings.push(text.as_bytes());
                let texts = Texts::new(strings.finish()).expect("a string is UTF-8");
                (object, TextTable { texts, is_distinct: true, is_sorted: true })
            }),
            _ => None,
        })
    }

    /// The element of an array that has one for each entry of the atom's table.
    fn entry_in(&mut self, atom: &Atom, array: Option<&Array>) -> Node {
        match (atom, array) {
            (&Atom::Table { code, .. }, Some(array)) => self.ir.load(array, code),
            (&Atom::Table { code, .. }, None) => code,
            (_, array) => {
                self.ir.known(array.map_or(0, |array| array.values::<u32>()[0]).into(), Ty::Int, false)
            }
        }
    }

    /// A number that equal texts share, whatever their tables.
    pub(in crate::lower) fn text_number(&mut self, atom: &Atom) -> Lowered<Option<Node>> {
        let (Atom::Table { table: object, .. } | Atom::Static { object, .. }) = *atom else {
            return Ok(None);
        };
        if !self.text.interning.numbers.contains_key(&object) {
            let Some((_, TextTable { texts, is_distinct, .. })) = self.table_behind(atom, false)? else {
                return Ok(None);
            };
            let known = self.text.interning.known.clone();
            let (known, numbers) =
                self.threaded(4 * (work_of(&texts) + known.as_ref().map_or(0, work_of)), || {
                    let mut found = (!is_distinct).then(|| dictionary::encode(&[column_of(&texts)]));
                    let (own, codes) = found
                        .as_mut()
                        .map_or((texts.clone(), None), |found| (distinct_texts(found), found.codes.pop()));
                    let Some((all, places)) = known.as_ref().map(|known| known.extended(&own)) else {
                        return (own, codes);
                    };
                    (all, Some(codes.map(|codes| parallel::gather(&places, &codes)).unwrap_or(places)))
                })?;
            self.text.interning.known = Some(known);
            self.text
                .interning
                .numbers
                .insert(object, numbers.map(|numbers| Array::from_vec(numbers, Storage::U32)));
        }
        let numbers = self.text.interning.numbers[&object].clone();
        Ok(Some(self.entry_in(atom, numbers.as_ref())))
    }

    /// For each of some texts, a number that compares with the others' as it does.
    pub(in crate::lower) fn text_ranks(&mut self, atoms: &[Atom]) -> Lowered<Vec<Node>> {
        let mut tables = Vec::new();
        for atom in atoms {
            tables.extend(self.table_behind(atom, true)?);
        }
        let is_like_first = |atom: &Atom| matches!((atom, &atoms[0]), (Atom::Table { table: a, .. }, Atom::Table { table: b, .. }) if a == b);
        let ranks: Vec<Option<Array>> = match (&atoms[0], atoms.iter().all(is_like_first)) {
            (_, true) if tables.first().is_some_and(|(_, table)| table.is_sorted) => vec![None; atoms.len()],
            (&Atom::Table { table, .. }, true) if tables.is_empty() => {
                vec![self.host.ranks(table, table, true)?.map(|(ranks, _)| ranks); atoms.len()]
            }
            _ if tables.len() < atoms.len() => {
                return unsupported(
                    "ordered categories are sorted with text of another kind. Convert them with str()",
                );
            }
            _ => {
                let key: Vec<Object> = tables.iter().map(|(object, _)| *object).collect();
                if !self.text.interning.ranks.contains_key(&key) {
                    let columns: Vec<_> = tables.iter().map(|(_, table)| column_of(&table.texts)).collect();
                    let work: usize = tables.iter().map(|(_, table)| work_of(&table.texts)).sum();
                    let codes = self.threaded(4 * work, || dictionary::encode_sorted(&columns).codes)?;
                    let ranks = codes.into_iter().map(|codes| Array::from_vec(codes, Storage::U32));
                    self.text.interning.ranks.insert(key.clone(), ranks.collect());
                }
                self.text.interning.ranks[&key].iter().cloned().map(Some).collect()
            }
        };
        Ok(atoms.iter().zip(ranks).map(|(atom, ranks)| self.entry_in(atom, ranks.as_ref())).collect())
    }
}
