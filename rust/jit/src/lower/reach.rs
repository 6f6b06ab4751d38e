//! Finds which entries of a table the visible elements bring to some point of a function, by a scan up to there.

use sieve_columns::Bitmap;

use super::{Atom, Lowered, Lowerer};
use crate::host::{Object, Rows};
use crate::ir::{Builder, Node, Program, TRUE};
use crate::scan::Scan;

/// The entries of a table that a node picks.
#[derive(Clone, Copy, PartialEq)]
pub struct Codes {
    pub code: Node,
    pub len: usize,
    /// The table, or the one that CPython made it from.
    pub origin: Option<Object>,
}

/// What the answer is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// CPython must not see more than the function lets through.
    Exact,
    /// It only spares work. So it runs no loop, and gives up once it has met this many elements.
    Saving(usize),
}

fn has_loops(program: &Program, node: Node) -> bool {
    program.is_elementwise(&program.cone(&[node], |_| true))
}

impl Lowerer<'_> {
    /// The elements that a code is read for, if it follows one cursor.
    pub(super) fn rows_behind(&mut self, code: Node) -> Lowered<Option<(u8, Rows)>> {
        let Some(cursor) = self.ir.program.sole_cursor(code) else { return Ok(None) };
        Ok(Some((cursor, self.host.rows(cursor)?)))
    }

    /// The path with the entries of the loops that it is in, and without the elements that have faulted.
    fn reached(&mut self, path: Node) -> Node {
        let depth = self.ir.program.depth(path);
        let fault = self.loops.open.get(depth).map_or(self.fault, |open| open.outer_fault);
        let here = self.ir.and_not(path, fault);
        self.loops.open.iter().take(depth).fold(here, |all, open| self.ir.and(all, open.entry))
    }

    /// The codes of the visible elements on `path`, and maybe more. `None` means all.
    pub(super) fn codes_reaching(
        &mut self,
        path: Node,
        codes: Codes,
        purpose: Purpose,
    ) -> Lowered<Option<Bitmap>> {
        let Codes { code, len, .. } = codes;
        let (reached, program) = (self.reached(path), &self.ir.program);
        let most = if let Purpose::Saving(most) = purpose { most } else { usize::MAX };
        let mut counters = self.loops.open.iter().filter_map(|open| open.counter);
        let (scan, rows) = if let Some((counter, entries)) = counters
            .rfind(|&(counter, _)| program.scope(code).is_some() && program.follows_counter(code, counter))
        {
            // Every entry of the rows is visible, so it is enough to know the conditions on this one.
            let reached =
                self.ir.keeping(reached, |program, factor| program.follows_counter(factor, counter));
            if reached == self.ir.keeping(reached, |program, factor| program.is_turn(factor))
                && entries >= most
            {
                return Ok(None);
            }
            (
                Scan::of_codes_at(&self.ir, counter, reached, code)?,
                Rows { len: entries, visible: None, count: entries },
            )
        } else if purpose != Purpose::Exact && (program.scope(code).is_some() || has_loops(program, code)) {
            return Ok(None);
        } else if program.scope(code).is_some() {
            return self.visible_codes(codes);
        } else {
            let Some((cursor, rows)) = self.rows_behind(code)? else { return Ok(None) };
            if path == TRUE && rows.count >= most {
                return Ok(None);
            }
            // In a product, what the guard asks of the other operand is not known yet.
            let reached = self.ir.keeping(reached, |program, factor| {
                program.follows(factor, cursor) && (purpose == Purpose::Exact || !has_loops(program, factor))
            });
            (Scan::of_codes(&self.ir, cursor, reached, code)?, rows)
        };
        self.codes_met(&scan, &rows, len, most)
    }

    fn codes_met(&mut self, scan: &Scan, rows: &Rows, len: usize, most: usize) -> Lowered<Option<Bitmap>> {
        let size = if scan.is_elementwise() { usize::MAX } else { rows.count.max(rows.len / 64) };
        self.threaded(size, || scan.codes_met(rows, len, most))
    }

    /// For a code that a loop has carried or stored: those of every visible element of the columns with its table.
    fn visible_codes(&mut self, codes: Codes) -> Lowered<Option<Bitmap>> {
        let mut columns: Vec<(Object, String, Option<Node>)> = Vec::new();
        for ((record, _, name), value) in &self.memo.fields {
            if let Some(&(_, Atom::Table { table, code, .. })) = value.0.first()
                && Some(table) == codes.origin
            {
                let column =
                    (*record, name.clone(), Some(code).filter(|&code| self.ir.program.scope(code).is_none()));
                columns.extend((!columns.contains(&column)).then_some(column));
            }
        }
        let mut all: Option<Bitmap> = None;
        for (record, name, outside_loops) in columns {
            let met = match outside_loops {
                Some(code) => self.codes_reaching(TRUE, Codes { code, ..codes }, Purpose::Exact)?,
                None => {
                    let (rows, column, mut ir) =
                        (self.host.visible(record)?, self.host.field(record, &name, false)?, Builder::new());
                    let position = ir.cursor(0);
                    let is_valid = column.valid.map_or(TRUE, |valid| ir.load_column(&valid, position));
                    let code = ir.load_column(&column.values, position);
                    self.codes_met(&Scan::of_codes(&ir, 0, is_valid, code)?, &rows, codes.len, usize::MAX)?
                }
            };
            let Some(met) = met else { return Ok(None) };
            all = Some(all.map_or(met.clone(), |all| {
                Bitmap::from_words(codes.len, |at| all.words()[at] | met.words()[at])
            }));
        }
        Ok(all)
    }

    /// Runs a job on about `size` elements, with helpers and open to Ctrl-C.
    pub(super) fn threaded<T: Send>(&mut self, size: usize, job: impl Fn() -> T + Send + Sync) -> Lowered<T> {
        let mut outcome = None;
        self.host.run(size, &mut || outcome = Some(job()))?;
        Ok(outcome.expect("the host runs the job, or fails"))
    }
}
