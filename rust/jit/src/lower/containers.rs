//! Attributes, subscripts and `in`.

use sieve_blas::{bitmap, memory};

use super::compare::Relation;
use super::objects::FEW_KEYS;
use super::text::Operation;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::array::{Array, Storage};
use crate::helpers::Helper;
use crate::host::{Description, Domain, Index, Object};
use crate::ir::{Binary, FALSE, Node, TRUE, Ty, Unary};
use crate::key_table;

/// A captured sequence up to this long can be unpacked, or searched item by item.
const MAX_ITEMS: usize = 64;

impl Lowerer<'_> {
    pub(super) fn attribute(&mut self, owner: &Value, name: &str) -> Lowered<Value> {
        self.operate(
            Operation::Other,
            &format!("_0.{name}"),
            std::slice::from_ref(owner),
            &mut |this, atoms| match atoms[0] {
                Atom::Record { record, position } => this.field(record, position, name),
                Atom::Time(time) => this.time_attribute(time, name),
                _ if matches!(name, "real" | "imag" | "numerator" | "denominator") => {
                    unsupported(format!("`{name}` is not compiled. Use the number itself"))
                }
                _ => Ok(this.faulted()),
            },
        )
    }

    /// The items of a display, or of a short captured sequence.
    pub(super) fn items(&mut self, atom: &Atom) -> Lowered<Option<Vec<Value>>> {
        Ok(match atom {
            Atom::Tuple(items) | Atom::Display(items) => Some(items.to_vec()),
            &Atom::Static { object, literal } => {
                let items = self.host.items(object, MAX_ITEMS)?;
                items.map(|items| {
                    items.into_iter().map(|object| Atom::Static { object, literal }.into()).collect()
                })
            }
            _ => None,
        })
    }

    pub fn tuple_items(&mut self, atom: &Atom) -> Lowered<Option<Vec<Value>>> {
        if atom.is_tabular() {
            return Ok(None);
        }
        let is_tuple = match self.fold("isinstance(_0, tuple)", std::slice::from_ref(atom))? {
            Some(answer) => self.truth(&answer)? == TRUE,
            None => matches!(atom, Atom::Tuple(_)),
        };
        if is_tuple { self.items(atom) } else { Ok(None) }
    }

    pub(super) fn sole_items(&mut self, sequence: &Value) -> Lowered<Vec<Value>> {
        match &sequence.0[..] {
            [(_, atom)] if let Some(items) = self.items(atom)? => Ok(items),
            _ => unsupported(format!("* is compiled only on a tuple or list of up to {MAX_ITEMS} items")),
        }
    }

    /// Item `at` of a value that must have `count`.
    pub(super) fn unpacked(&mut self, sequence: &Value, at: usize, count: usize) -> Lowered<Value> {
        let names: String = (0..count).map(|item| format!("item{item},")).collect();
        sequence.share();
        self.operate(
            Operation::Unpack { at, count },
            &format!("[item{at} for {names} in (_0,)][0]"),
            std::slice::from_ref(sequence),
            &mut |this, atoms| match &atoms[0] {
                Atom::Tuple(items) if items.len() == count => Ok(items[at].clone()),
                Atom::Display(_) => unsupported("only a tuple can be unpacked. Use round brackets"),
                _ => Ok(this.faulted()),
            },
        )
    }

    pub(super) fn subscript(&mut self, container: &Value, key: &Value) -> Lowered<Value> {
        self.operate(Operation::Subscript, "_0[_1]", &[container.clone(), key.clone()], &mut |this, atoms| match (&atoms[0], &atoms[1], this.description(&atoms[1])?) {
            (&Atom::Record { record, position }, &Atom::Static { object, .. }, Some(Description::Text)) => {
                let name = this.host.text(object)?;
                this.field(record, position, &name)
            }
            (Atom::Tuple(items), _, Some(Description::Int { value, .. })) => {
                let at = if value < 0 { value + items.len() as i128 } else { value };
                Ok(usize::try_from(at).ok().and_then(|at| items.get(at).cloned()).unwrap_or_else(|| this.faulted()))
            }
            (Atom::Missing, ..) => Ok(Atom::Missing.into()),
            (Atom::Number(_) | Atom::High(_) | Atom::Time(_), ..) | (_, Atom::Record { .. }, _) => Ok(this.faulted()),
            (&Atom::Static { object, .. }, key, _) => this.look_up(object, key, None),
            _ => unsupported("this subscript is not compiled. A column can index a captured dict, list or one-dimensional array"),
        })
    }

    pub(super) fn sliced(&mut self, container: Value, mut operands: Vec<Value>) -> Lowered<Value> {
        operands.insert(0, container);
        self.operate(
            Operation::Slice,
            "_0[slice(_1, _2, _3)]",
            &operands,
            &mut |this, atoms| match atoms[0] {
                Atom::Missing => Ok(Atom::Missing.into()),
                Atom::Number(_) | Atom::High(_) | Atom::Time(_) => Ok(this.faulted()),
                _ => unsupported(
                    "only text can be sliced at places that come from columns, and they must be integers",
                ),
            },
        )
    }

    /// The key as a 64-bit integer, and the domain that gives that meaning.
    fn probe(&mut self, key: &Atom) -> Option<(Node, Domain)> {
        Some(match *key {
            Atom::Number(node) if self.ir.ty(node) == Ty::Float => {
                let zero = self.ir.float(0.0);
                let unsigned_zero = self.ir.binary(Binary::Add, node, zero);
                (self.ir.unary(Unary::Bitcast, unsigned_zero), Domain::Float)
            }
            Atom::Number(node) => (self.ir.widen(node), Domain::Int),
            Atom::High(node) => (node, Domain::High),
            Atom::Time(time) => (time.ticks, Domain::Time(time.kind, time.unit)),
            _ => return None,
        })
    }

    /// `container[key]`, or `container.get(key, fallback)`.
    pub(super) fn look_up(
        &mut self,
        container: Object,
        key: &Atom,
        fallback: Option<Value>,
    ) -> Lowered<Value> {
        let refusal = "this look-up is not compiled. A number or time can index a captured dict, list or one-dimensional array";
        let Some((probe, domain)) = self.probe(key) else { return unsupported(refusal) };
        match self.host.index(container, domain, true)? {
            Some(Index::Sequence { table, len }) if matches!(domain, Domain::Int) => {
                let outside = self.ir.is_outside(probe, -(len as i128), len as i128 - 1, false);
                self.fault_if(outside);
                let (negative, length) =
                    (self.ir.is_negative(probe), self.ir.known(len as u64, Ty::Int, false));
                let from_end = self.ir.binary(Binary::Add, probe, length);
                let code = self.ir.select(negative, from_end, probe);
                self.typed(&Atom::Table { table, len, code }.into())
            }
            Some(Index::Sequence { .. }) => Ok(self.faulted()),
            Some(Index::Keys { keys, values: Some(table), default }) => {
                let code = self.position_among(keys.values(), probe);
                self.found_or(Atom::Table { table, len: keys.capacity(), code }, code, fallback, default)
            }
            _ => unsupported(refusal),
        }
    }

    /// The `entry`, or where its `code` is negative the fallback, the mapping's default, or a `KeyError`.
    pub(super) fn found_or(
        &mut self,
        entry: Atom,
        code: Node,
        fallback: Option<Value>,
        default: Option<Object>,
    ) -> Lowered<Value> {
        let absent = self.ir.is_negative(code);
        let otherwise = match fallback.or(default.map(|object| Atom::captured(object).into())) {
            Some(value) => value,
            None => self.under(absent, |this| Ok(this.faulted()))?,
        };
        let found = self.typed(&entry.into())?;
        self.choose(absent, otherwise, found)
    }

    /// `probe - lowest`, if the keys are close enough together for a direct table of `bits` per entry.
    /// Other values land at or past the returned span.
    fn direct_slot(&mut self, keys: &[i64], probe: Node, bits: usize) -> Option<(Node, i64, usize)> {
        let (lowest, highest) = (*keys.iter().min()?, *keys.iter().max()?);
        let span = usize::try_from(highest.abs_diff(lowest)).ok()?.checked_add(1)?;
        (span <= (512 * keys.len()).max(1 << 22) / bits).then(|| {
            let start = self.ir.known(lowest as u64, Ty::Int, false);
            (self.ir.binary(Binary::Sub, probe, start), lowest, span)
        })
    }

    /// The position of `probe` among the keys, or -1.
    fn position_among(&mut self, keys: &[i64], probe: Node) -> Node {
        if let Some((slot, lowest, span)) = self.direct_slot(keys, probe, 32) {
            // Loads are clamped, so every value out of range reads the extra last entry.
            let mut positions = vec![-1i32; span + 1];
            (0..).zip(keys).for_each(|(position, key)| positions[key.abs_diff(lowest) as usize] = position);
            return self.ir.load(&Array::from_vec(positions, Storage::I32), slot);
        }
        let table = self.ir.address(&Array::from_vec(key_table::build(keys), Storage::I64), None);
        self.ir.call(Helper::FindKey, table, probe)
    }

    fn is_among(&mut self, keys: &[i64], probe: Node) -> Node {
        if keys.len() <= FEW_KEYS {
            return self.equals_any(probe, keys.iter().copied());
        } else if let Some((slot, lowest, span)) = self.direct_slot(keys, probe, 1) {
            let mut flags = memory::zeroed::<u64>(span / 64 + 1);
            keys.iter().for_each(|key| bitmap::set_bit(&mut flags, key.abs_diff(lowest) as usize));
            return self.ir.load(&Array::from_vec(flags, Storage::Bit), slot);
        }
        let position = self.position_among(keys, probe);
        let absent = self.ir.is_negative(position);
        self.ir.not(absent)
    }

    pub(super) fn contains(&mut self, container: &Value, item: &Value) -> Lowered<Value> {
        self.operate(
            Operation::Contains,
            "_0 in _1",
            &[item.clone(), container.clone()],
            &mut |this, atoms| this.contains_atom(&atoms[1], &atoms[0]),
        )
    }

    fn contains_atom(&mut self, container: &Atom, item: &Atom) -> Lowered<Value> {
        if let (&Atom::Static { object, .. }, Some((probe, domain))) = (container, self.probe(item)) {
            match self.host.index(object, domain, false)? {
                Some(Index::Keys { keys, .. }) => return Ok(self.is_among(keys.values(), probe).into()),
                Some(Index::Range { first, last, step }) => {
                    return self.is_in_range(item, first, last, step).map(Value::from);
                }
                _ => {}
            }
        }
        if let Some(members) = self.items(container)? {
            let mut found = FALSE;
            for member in &members {
                let searching = self.ir.not(found);
                let equal =
                    self.under(searching, |this| this.is_same_item(&item.clone().into(), member).map(Some))?;
                found = self.ir.or(found, equal.unwrap_or(FALSE));
            }
            return Ok(found.into());
        }
        match (container, item, self.description(container)?) {
            (Atom::Missing, ..) => Ok(FALSE.into()),
            (Atom::Table { .. } | Atom::Derived(_), ..)
            | (
                _,
                Atom::Tuple(_) | Atom::Number(_) | Atom::High(_) | Atom::Time(_),
                Some(Description::Other),
            ) => unsupported(format!(
                "this `in` is not compiled. A column can be sought in a captured tuple, list, set, dict, range or array, and a tuple of columns among up to {MAX_ITEMS} tuples"
            )),
            _ => Ok(self.faulted()),
        }
    }

    fn is_in_range(&mut self, item: &Atom, first: i64, last: i64, step: i64) -> Lowered<Node> {
        let Atom::Number(node) = *item else { return Ok(FALSE) };
        let (mut whole, mut fits) = (self.ir.widen(node), TRUE);
        if self.ir.ty(node) == Ty::Float {
            whole = self.ir.unary(Unary::ToInt, node);
            fits = self.holds(Relation::Eq, &whole.into(), &node.into())?;
        }
        let outside = self.ir.is_outside(whole, first.into(), last.into(), false);
        let inside = self.ir.and_not(fits, outside);
        if step == 1 {
            return Ok(inside);
        }
        let divisor = self.ir.known(step as u64, Ty::Int, false);
        let phase = self.ir.modulo(whole, divisor);
        let on_step = self.equals_any(phase, std::iter::once(first.rem_euclid(step)));
        Ok(self.ir.and(inside, on_step))
    }
}
