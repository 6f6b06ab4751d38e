//! Timestamps, dates and durations: integers with a unit.

use rustpython_parser::ast::Operator;

use super::compare::Relation;
use super::{Atom, Cause, Lowered, Lowerer, Time, Value, unsupported};
use crate::host::{Description, TimeKind};
use crate::ir::{Binary, Node, TRUE, Test, Ty};

const MICROSECOND: i64 = 1_000;
const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400 * SECOND;
/// The proleptic Gregorian ordinals of 1970-01-01 and of Python's last date.
const EPOCH_ORDINAL: i64 = 719_163;
const LAST_ORDINAL: i64 = 3_652_059;

impl Lowerer<'_> {
    pub(super) fn time_kind(&mut self, atom: &Atom) -> Lowered<Option<TimeKind>> {
        Ok(match (atom, self.description(atom)?) {
            (Atom::Time(Time { kind, .. }), _) => Some(*kind),
            (_, Some(Description::Time { kind, .. })) => Some(kind),
            _ => None,
        })
    }

    /// The atom as a time. A static one gets the unit `preferred` if that loses nothing.
    pub(super) fn time_of(&mut self, atom: &Atom, preferred: i64) -> Lowered<Option<Time>> {
        Ok(match (atom, self.description(atom)?) {
            (Atom::Time(time), _) => Some(*time),
            (_, Some(Description::Time { kind, nanos, or_date, wall_clock, zone })) => {
                let kind = if or_date && preferred == DAY { TimeKind::Date } else { kind };
                let preferred = if kind == TimeKind::Date { DAY } else { preferred };
                let unit = [preferred, MICROSECOND]
                    .into_iter()
                    .find(|&unit| nanos % i128::from(unit) == 0)
                    .unwrap_or(1);
                let ticks = i64::try_from(nanos / i128::from(unit)).ok();
                ticks.map(|ticks| Time {
                    kind,
                    ticks: self.ir.known(ticks as u64, Ty::Int, false),
                    unit,
                    zone: zone.map(|zone| (zone, self.ir.int(0))),
                    wall_clock,
                })
            }
            _ => None,
        })
    }

    /// The ticks in another unit, rounded down.
    pub(super) fn rescaled(&mut self, time: Time, unit: i64) -> Node {
        if time.unit < unit {
            return self.ir.with(Binary::FloorDiv, time.ticks, unit / time.unit);
        }
        let factor = self.ir.int(time.unit / unit);
        self.checked(Binary::Mul, time.ticks, factor)
    }

    /// Both are the same for equal times, whatever their units.
    pub(super) fn seconds_and_nanos(&mut self, time: Time) -> (Node, Node) {
        let seconds = self.rescaled(time, SECOND);
        if time.unit >= SECOND {
            return (seconds, self.ir.int(0));
        }
        let per_second = self.ir.int(SECOND / time.unit);
        let rest = self.ir.modulo(time.ticks, per_second);
        (seconds, self.ir.with(Binary::Mul, rest, time.unit))
    }

    /// The ticks of both in the finer unit, and that unit.
    fn aligned(&mut self, a: Time, b: Time) -> (Node, Node, i64) {
        let unit = a.unit.min(b.unit);
        (self.rescaled(a, unit), self.rescaled(b, unit), unit)
    }

    /// Faults where Python's type cannot hold the value.
    pub(super) fn in_range(&mut self, time: Time) -> Value {
        let (first, end) = match time.kind {
            TimeKind::Duration => (-999_999_999, 1_000_000_000),
            // A day is left at each end for the offset from UTC.
            TimeKind::Aware => (2 - EPOCH_ORDINAL, LAST_ORDINAL - EPOCH_ORDINAL),
            _ => (1 - EPOCH_ORDINAL, LAST_ORDINAL + 1 - EPOCH_ORDINAL),
        };
        let per_day = i128::from(DAY / time.unit);
        let outside =
            self.ir.is_outside(time.ticks, i128::from(first) * per_day, i128::from(end) * per_day - 1, true);
        self.fault_if(outside);
        time.into()
    }

    /// `None` if `other` is not a time of the same kind.
    pub(super) fn relate_times(
        &mut self,
        relation: Relation,
        time: Time,
        other: &Atom,
    ) -> Lowered<Option<Node>> {
        Ok(match (other, self.description(other)?) {
            (Atom::Time(other), _) if other.kind == time.kind => {
                let (a, b, _) = self.aligned(time, *other);
                Some(self.relate_same(relation, a, b))
            }
            (_, Some(Description::Time { kind, nanos, or_date, .. }))
                if kind == time.kind || or_date && time.kind == TimeKind::Date =>
            {
                let unit = i128::from(time.unit);
                Some(self.relate_to_bound(
                    relation,
                    time.ticks,
                    nanos.div_euclid(unit),
                    nanos % unit == 0,
                    false,
                ))
            }
            _ => None,
        })
    }

    pub(super) fn time_arithmetic(&mut self, op: Operator, a: &Atom, b: &Atom) -> Lowered<Value> {
        use TimeKind::{Date, Duration};
        let unit = [a, b]
            .iter()
            .find_map(|atom| if let Atom::Time(time) = atom { Some(time.unit) } else { None })
            .unwrap_or(MICROSECOND);
        let (x, y) = match (self.time_of(a, unit)?, self.time_of(b, unit)?) {
            (Some(x), Some(y)) => (x, y),
            (Some(x), None) if x.kind == Duration => return self.scale_duration(op, x, b),
            (None, Some(y)) if y.kind == Duration && op == Operator::Mult => {
                return self.scale_duration(op, y, a);
            }
            _ => {
                // It may be a time that 64 bits do not hold.
                self.fault_for(Cause::Overflow, TRUE);
                return Ok(Value::default());
            }
        };
        let sum = if op == Operator::Add { Binary::Add } else { Binary::Sub };
        Ok(match (op, x.kind, y.kind) {
            (Operator::Add, Duration, other) if other != Duration => return self.time_arithmetic(op, b, a),
            (Operator::Add | Operator::Sub, Date, Duration) => {
                let days = self.rescaled(y, DAY);
                let ticks = self.checked(sum, x.ticks, days);
                self.in_range(Time { ticks, ..x })
            }
            (Operator::Add | Operator::Sub, _, Duration) => {
                if x.wall_clock {
                    return unsupported(
                        "adding a column to a time in a zone with clock changes is not compiled. Convert the time to UTC first",
                    );
                }
                let (p, q, unit) = self.aligned(x, y);
                let ticks = self.checked(sum, p, q);
                self.in_range(Time { ticks, unit, ..x })
            }
            (Operator::Sub, ..) if x.wall_clock && y.wall_clock => {
                return unsupported(
                    "the difference of two captured times in zones with clock changes is not compiled. Convert them to UTC first",
                );
            }
            (Operator::Sub, left, right) if left == right => {
                let (p, q, unit) = self.aligned(x, y);
                Time { kind: Duration, ticks: self.checked(sum, p, q), unit, zone: None, wall_clock: false }
                    .into()
            }
            (Operator::Div | Operator::FloorDiv | Operator::Mod, Duration, Duration) => {
                match (op, self.aligned(x, y)) {
                    (Operator::Div, (p, q, _)) => self.int_divide(p, q)?.into(),
                    (Operator::FloorDiv, (p, q, _)) => self.floor_divide(p, q)?.into(),
                    (_, (p, q, unit)) => Time { ticks: self.modulo(p, q)?, unit, ..x }.into(),
                }
            }
            _ => self.faulted(),
        })
    }

    fn scale_duration(&mut self, op: Operator, duration: Time, factor: &Atom) -> Lowered<Value> {
        let Some(factor) = self.number(factor)? else { return Ok(self.faulted()) };
        let factor = self.ir.widen(factor);
        let (ticks, unit) = match (op, self.ir.ty(factor)) {
            (Operator::Mult, Ty::Int) => (self.checked(Binary::Mul, duration.ticks, factor), duration.unit),
            (Operator::FloorDiv, Ty::Int) => {
                let unit = duration.unit.min(MICROSECOND);
                let fine = self.rescaled(duration, unit);
                (self.floor_divide(fine, factor)?, unit)
            }
            (Operator::Mult | Operator::Div, _) => {
                return unsupported(
                    "a duration is scaled only by whole numbers, with * or //. Use total_seconds()",
                );
            }
            _ => return Ok(self.faulted()),
        };
        Ok(self.in_range(Time { ticks, unit, ..duration }))
    }

    /// The time as the clock of its zone shows it.
    fn local(&mut self, time: Time) -> Lowered<Time> {
        if time.kind != TimeKind::Aware {
            return Ok(time);
        }
        let Some((zone, position)) = time.zone else {
            return unsupported("this time has no column's zone. Compare it whole");
        };
        let [(_, Atom::Number(seconds))] = self.field(zone, position, "utcoffset")?.0[..] else {
            return unsupported("its zone is unknown");
        };
        let offset = Time { ticks: seconds, unit: SECOND, ..time };
        let (ticks, offset, unit) = self.aligned(time, offset);
        Ok(Time { ticks: self.checked(Binary::Add, ticks, offset), unit, ..time })
    }

    /// Whole units of `size`, counted modulo `cycle`.
    fn dial(&mut self, time: Time, size: i64, cycle: i64) -> Node {
        let (count, cycle) = (self.rescaled(time, size), self.ir.int(cycle));
        self.ir.modulo(count, cycle)
    }

    pub(super) fn time_attribute(&mut self, time: Time, name: &str) -> Lowered<Value> {
        let time = self.local(time)?;
        let has_clock = matches!(time.kind, TimeKind::Naive | TimeKind::Aware);
        let is_duration = time.kind == TimeKind::Duration;
        Ok(match name {
            "days" if is_duration => self.rescaled(time, DAY),
            "seconds" if is_duration => self.dial(time, SECOND, 86_400),
            "microseconds" if is_duration => self.dial(time, MICROSECOND, 1_000_000),
            "hour" if has_clock => self.dial(time, 3_600 * SECOND, 24),
            "minute" if has_clock => self.dial(time, 60 * SECOND, 60),
            "second" if has_clock => self.dial(time, SECOND, 60),
            "microsecond" if has_clock => self.dial(time, MICROSECOND, 1_000_000),
            "year" | "month" | "day" if !is_duration => {
                let days = self.rescaled(time, DAY);
                self.calendar(days)
                    [["year", "month", "day"].iter().position(|part| *part == name).unwrap_or(0)]
            }
            _ => return unknown_part(name),
        }
        .into())
    }

    pub(super) fn time_method(&mut self, time: Time, name: &str) -> Lowered<Value> {
        if name == "total_seconds" && time.kind == TimeKind::Duration
            || name == "timestamp" && time.kind == TimeKind::Aware
        {
            if time.unit < MICROSECOND {
                return unsupported(format!(
                    "`{name}` is not compiled on nanoseconds. Divide by timedelta(seconds=1)"
                ));
            }
            let (ticks, per_second, _) = {
                let one = self.ir.int(1);
                self.aligned(time, Time { ticks: one, unit: SECOND, ..time })
            };
            return Ok(self.int_divide(ticks, per_second)?.into());
        } else if time.kind == TimeKind::Duration {
            return unknown_part(name);
        }
        let local = self.local(time)?;
        let days = self.rescaled(local, DAY);
        Ok(match name {
            "date" if time.kind != TimeKind::Date => {
                Time { kind: TimeKind::Date, ticks: days, unit: DAY, zone: None, wall_clock: false }.into()
            }
            "toordinal" => self.ir.with(Binary::Add, days, EPOCH_ORDINAL).into(),
            "weekday" | "isoweekday" => {
                // The epoch was a Thursday.
                let (since_monday, week) = (self.ir.with(Binary::Add, days, 3), self.ir.int(7));
                let weekday = self.ir.modulo(since_monday, week);
                self.ir.with(Binary::Add, weekday, (name == "isoweekday").into()).into()
            }
            _ => return unknown_part(name),
        })
    }

    /// Year, month and day of a count of days, in years that start in March so that leap days come last
    /// (Neri and Schneider, "Euclidean affine functions and their application to calendar algorithms", 2022).
    fn calendar(&mut self, days: Node) -> [Node; 3] {
        let mut affine = |x: Node, scale: i64, shift: i64, divisor: i64| {
            let scaled = self.ir.with(Binary::Mul, x, scale);
            let (shifted, divisor) = (self.ir.with(Binary::Add, scaled, shift), self.ir.int(divisor));
            (self.ir.binary(Binary::FloorDiv, shifted, divisor), self.ir.modulo(shifted, divisor))
        };
        let (century, rest) = affine(days, 4, 4 * 719_468 + 3, 146_097);
        let day_of_century = affine(rest, 1, 0, 4).0;
        let (year_of_century, rest) = affine(day_of_century, 4, 3, 1_461);
        let day_of_year = affine(rest, 1, 0, 4).0;
        let (march_month, rest) = affine(day_of_year, 5, 461, 153);
        let day = affine(rest, 1, 5, 5).0;
        let before_new_year = self.ir.compare_to(Test::Le, march_month, 12, true);
        let wrapped = self.ir.not(before_new_year);
        let wrapped = self.ir.widen(wrapped);
        let (hundreds, twelves) =
            (self.ir.with(Binary::Mul, century, 100), self.ir.with(Binary::Mul, wrapped, 12));
        let march_year = self.ir.binary(Binary::Add, hundreds, year_of_century);
        [
            self.ir.binary(Binary::Add, march_year, wrapped),
            self.ir.binary(Binary::Sub, march_month, twelves),
            day,
        ]
    }
}

fn unknown_part<T>(name: &str) -> Lowered<T> {
    unsupported(format!(
        "`{name}` is not compiled on this time. Use year, month, day, hour, minute, second, weekday() or date(); on a duration, days, seconds or total_seconds()"
    ))
}
