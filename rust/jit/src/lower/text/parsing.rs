//! Times and addresses that are written as text. CPython gets the spellings that native code does not know.

use sieve_columns::text::TimeFormat;
use sieve_columns::text::expression::Expr;
use sieve_columns::text::question::Question;

use super::{Atom, Lowered, Lowerer, Native, Step, Value, need};
use crate::host::{Description, Intrinsic, TimeKind};
use crate::lower::Time;

impl Lowerer<'_> {
    pub(super) fn parsed(
        &mut self,
        step: &mut Step,
        function: &Intrinsic,
        arguments: &[Atom],
    ) -> Lowered<Option<Value>> {
        let (given, rest) = need!(arguments.split_first());
        let text = need!(self.text(step, given)?);
        let format = match (function, rest) {
            (Intrinsic::Address, []) => return self.made_native(step, Native::Address(text), true),
            (Intrinsic::FromIso, []) => TimeFormat::ISO,
            (Intrinsic::ParseTime, &[Atom::Static { object, .. }]) => {
                need!(TimeFormat::of_directives(&need!(self.host.plain_text(object)?)))
            }
            _ => return Ok(None),
        };
        let (ticks, undecided) = self.ask(step, Question::Time(text, format))?;
        let time = Time { kind: TimeKind::Naive, ticks, unit: 1000, zone: None, wall_clock: false };
        self.or_cpython(step, time.into(), undecided).map(Some)
    }

    /// `address in network`, if that is a captured one of IPv4.
    pub(super) fn is_in_network(
        &mut self,
        step: &Step,
        address: Expr,
        network: &Atom,
    ) -> Lowered<Option<Value>> {
        if !self
            .is_surely("(type(_0).__module__, type(_0).__name__) == ('ipaddress', 'IPv4Network')", network)?
        {
            return Ok(None);
        }
        let mut ends = [0; 2];
        for (end, template) in ends.iter_mut().zip(["int(_0.network_address)", "int(_0.broadcast_address)"]) {
            let found = need!(self.fold(template, std::slice::from_ref(network))?);
            let Some(Description::Int { value, .. }) = self.description(need!(found.sole()))? else {
                return Ok(None);
            };
            *end = value;
        }
        let (number, undecided) = self.ask(step, Question::Address(address))?;
        let is_outside = self.ir.is_outside(number, ends[0], ends[1], false);
        let is_inside = self.ir.not(is_outside);
        self.or_cpython(step, is_inside.into(), undecided).map(Some)
    }
}
