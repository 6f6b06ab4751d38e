//! Look-ups in captured containers, and searches of them, by numbers, times and keys of several parts.

use sieve_blas::random::STRIDE;
use sieve_blas::{bitmap, memory, parallel};

use super::compare::Relation;
use super::objects::FEW_KEYS;
use super::reach::{Codes, Purpose};
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::array::{Array, Storage};
use crate::host::{Description, Digit, Domain, Index, Numbering, Object};
use crate::ir::{Binary, FALSE, Node, Op, TRUE, Test, Ty, Unary};
use crate::key_table::{self, Sieve};

/// A key as 64 bits.
#[derive(Clone, Copy)]
struct Probe {
    bits: Node,
    /// False where a part of it is no part of any member.
    is_possible: Node,
}

/// How machine code searches some keys.
#[derive(Clone)]
pub enum KeyTable {
    /// An entry for each value from the lowest key on, and one more for all other values.
    Direct {
        lowest: i64,
        entries: Array,
    },
    Hashed {
        sieve: Array,
        shift: u32,
        table: Array,
    },
}

impl KeyTable {
    /// Without `positions`, a direct table has a bit for each value.
    fn of(keys: &[i64], positions: bool) -> Self {
        let (lowest, highest) =
            keys.iter().fold((i64::MAX, i64::MIN), |(low, high), &key| (low.min(key), high.max(key)));
        let (span, most) =
            (highest.abs_diff(lowest).saturating_add(1) as usize, (512 * keys.len()).max(1 << 22));
        let places = keys.iter().map(|key| key.abs_diff(lowest) as usize);
        // Loads are clamped, so every value out of range reads the extra last entry.
        let entries = if positions && span <= most / 32 {
            let mut entries = parallel::filled(span + 1, -1i32);
            (0..).zip(places).for_each(|(position, place)| entries[place] = position);
            Array::from_vec(entries, Storage::I32)
        } else if !positions && span <= most {
            let mut flags = memory::zeroed::<u64>(span / 64 + 1);
            places.for_each(|place| bitmap::set_bit(&mut flags, place));
            Array::from_vec(flags, Storage::Bit)
        } else {
            let Sieve { words, shift } = Sieve::of(keys);
            let [sieve, table] =
                [Array::from_vec(words, Storage::I64), Array::from_vec(key_table::build(keys), Storage::I64)];
            return Self::Hashed { sieve, shift, table };
        };
        Self::Direct { lowest, entries }
    }
}

/// What a key is made of.
enum Key {
    Single(Node),
    /// `is_set`: in any order, and maybe with repeats.
    Parts {
        parts: Vec<Value>,
        is_set: bool,
    },
}

impl Lowerer<'_> {
    /// The index that the host has for searching the container for this key, and the key as that needs it.
    fn indexed(&mut self, container: &Atom, key: &Atom, by_key: bool) -> Lowered<Option<(Index, Key)>> {
        let parts = |parts: Vec<Value>, is_set| Key::Parts { parts, is_set };
        let (object, domain, key) = match (container, key) {
            (&Atom::Table { table, code, .. }, _) => {
                (table, Domain::Nested, parts(vec![code.into(), key.clone().into()], false))
            }
            (&Atom::Static { object, .. }, _) => {
                let (domain, key) = match key {
                    &Atom::Number(node) if self.ir.ty(node) == Ty::Float => {
                        let zero = self.ir.float(0.0);
                        let unsigned_zero = self.ir.binary(Binary::Add, node, zero);
                        (Domain::Float, Key::Single(self.ir.unary(Unary::Bitcast, unsigned_zero)))
                    }
                    &Atom::Number(node) if self.ir.ty(node) == Ty::Bool => {
                        (Domain::Bool, Key::Single(self.ir.widen(node)))
                    }
                    &Atom::Number(node) => (Domain::Int, Key::Single(node)),
                    &Atom::High(node) => (Domain::High, Key::Single(node)),
                    Atom::Time(time) => (Domain::Time(time.kind, time.unit), Key::Single(time.ticks)),
                    Atom::Tuple(items) if !items.is_empty() => {
                        (Domain::Tuple(items.len()), parts(items.to_vec(), false))
                    }
                    Atom::Display(kind, items)
                        if !items.is_empty() && items.iter().all(|item| item.0 == TRUE) =>
                    {
                        let items: Vec<Value> = items.iter().map(|item| item.1.clone()).collect();
                        match kind {
                            Collection::List => (Domain::List(items.len()), parts(items, false)),
                            // Only a set can be searched for a set that is not frozen.
                            Collection::Set
                                if !self.is_surely(
                                    "isinstance(_0, (set, frozenset, list, tuple))",
                                    container,
                                )? =>
                            {
                                return Ok(None);
                            }
                            Collection::Set | Collection::FrozenSet => {
                                (Domain::Set(items.len()), parts(items, true))
                            }
                            Collection::Tuple | Collection::Range => return Ok(None),
                        }
                    }
                    _ => return Ok(None),
                };
                (object, domain, key)
            }
            _ => return Ok(None),
        };
        let parts = if let Key::Parts { parts, .. } = &key { &parts[..] } else { &[] };
        let directories: Vec<_> = parts.iter().map(|part| Some(self.place_of(part)?.0)).collect();
        Ok(self.ask_index(object, domain, by_key, &directories)?.map(|index| (index, key)))
    }

    /// A directory of the value, and its position there. A key made of these needs no value to be read.
    fn place_of(&self, value: &Value) -> Option<(Object, Node)> {
        if let &Atom::Table { table, code, .. } = value.sole()? {
            return Some((table, code));
        }
        let ((record, position, _), _) =
            self.memo.fields.iter().find(|((.., name), id)| name == "id" && *id == value)?;
        Some((*record, *position))
    }

    /// `container[key]`, or `container.get(key, fallback)`.
    pub(super) fn look_up(
        &mut self,
        container: &Atom,
        key: &Atom,
        fallback: Option<Value>,
    ) -> Lowered<Value> {
        let (keys, probe, values, default) = match self.indexed(container, key, true)? {
            Some((Index::Keys { keys, values, default }, Key::Single(bits))) => {
                (keys, Probe { bits, is_possible: TRUE }, values, default)
            }
            Some((Index::Composite { keys, values, default, digits }, Key::Parts { parts, is_set })) => {
                (keys, self.composed(&digits, &parts, is_set)?, values, default)
            }
            Some((Index::Sequence { table, shape, wraps }, found)) => {
                let indices =
                    if let Key::Parts { parts, .. } = found { parts } else { vec![key.clone().into()] };
                return self.item_of_array(table, &shape, wraps, &indices, fallback);
            }
            Some((Index::Ragged { starts, table, len }, _))
                if let (&Atom::Table { code, .. }, None) = (container, &fallback) =>
            {
                let next = self.ir.with(Binary::Add, code, 1);
                let (start, end) = (self.ir.load(&starts, code), self.ir.load(&starts, next));
                let count = self.ir.binary(Binary::Sub, end, start);
                let Some((offset, outside)) = self.offset_in(key, count, true, false)? else {
                    return Ok(self.faulted());
                };
                self.raise_if(&["IndexError"], outside)?;
                let code = self.ir.binary(Binary::Add, start, offset);
                return self.typed(&Atom::Table { table, len, code }.into());
            }
            _ => return not_compiled(),
        };
        let Some(table) = values else { return not_compiled() };
        let code = self.position_among(keys.values(), probe);
        self.found_or(Atom::Table { table, len: keys.capacity(), code }, code, fallback, default)
    }

    /// An index counted from the start, and whether it is out of range. `None` if it is no integer.
    pub(super) fn offset_in(
        &mut self,
        index: &Atom,
        count: Node,
        wraps: bool,
        takes_bools: bool,
    ) -> Lowered<Option<(Node, Node)>> {
        let index = match self.number(index)? {
            Some(node) if self.ir.ty(node) == Ty::Int || (takes_bools && self.ir.ty(node) == Ty::Bool) => {
                self.ir.widen(node)
            }
            _ => return Ok(None),
        };
        let (negative, from_end) = (self.ir.is_negative(index), self.ir.binary(Binary::Add, index, count));
        let offset = if wraps { self.ir.select(negative, from_end, index) } else { index };
        let (below, above) = (self.ir.is_negative(offset), self.ir.compare(Test::Le, count, offset));
        Ok(Some((offset, self.ir.or(below, above))))
    }

    fn item_of_array(
        &mut self,
        table: Object,
        shape: &[usize],
        wraps: bool,
        indices: &[Value],
        fallback: Option<Value>,
    ) -> Lowered<Value> {
        let indices = indices.iter().map(|index| self.typed(index)).collect::<Lowered<Vec<_>>>()?;
        self.map_all(&indices, &mut |this, atoms| {
            let (mut code, mut outside) = (None, FALSE);
            for (index, &count) in atoms.iter().zip(shape) {
                let count = this.ir.known(count as u64, Ty::Int, false);
                let (offset, is_outside) = match this.offset_in(index, count, wraps, shape.len() == 1)? {
                    Some(found) => found,
                    None if this.description(index)? == Some(Description::Other) => return not_compiled(),
                    None => return Ok(this.faulted()),
                };
                let rows = code.map(|code| this.ir.binary(Binary::Mul, code, count));
                code = Some(rows.map_or(offset, |rows| this.ir.binary(Binary::Add, rows, offset)));
                outside = this.ir.or(outside, is_outside);
            }
            let Some(code) = code else { return not_compiled() };
            let item = this.typed(&Atom::Table { table, len: shape.iter().product(), code }.into())?;
            match fallback.clone() {
                Some(fallback) => this.choose(outside, fallback, item),
                None => {
                    this.raise_if(&[if wraps { "IndexError" } else { "KeyError" }], outside).map(|()| item)
                }
            }
        })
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
        let otherwise = match (fallback, default) {
            (Some(value), _) => value,
            (_, Some(default)) => {
                self.insertions.push((self.ir.and(self.path, absent), code));
                Atom::captured(default).into()
            }
            _ => self.under(absent, |this| this.raised(&["KeyError"]))?,
        };
        let found = self.typed(&entry.into())?;
        self.choose(absent, otherwise, found)
    }

    /// Refuses a function that would see the keys that it adds to a `defaultdict`.
    pub(super) fn check_insertions(&mut self) -> Lowered<()> {
        let insertions = std::mem::take(&mut self.insertions);
        if self.host.watches_keys()? {
            for (path, code) in insertions {
                let codes = Codes { code, len: 1, origin: None };
                if path != FALSE
                    && (self.ir.program.scope(path).is_some()
                        || self.codes_reaching(path, codes, Purpose::Saving(1))?.is_none())
                {
                    return unsupported(
                        "a defaultdict gains keys as it runs, and it looks at them, so its answers depend on the order of the elements. Use .get",
                    );
                }
            }
        }
        Ok(())
    }

    /// `item in container`, if the host can index that.
    pub(super) fn is_member(&mut self, container: &Atom, item: &Atom) -> Lowered<Option<Node>> {
        Ok(Some(match self.indexed(container, item, false)? {
            Some((Index::Keys { keys, .. }, Key::Single(bits))) => {
                self.is_among(keys.values(), Probe { bits, is_possible: TRUE })
            }
            Some((Index::Composite { keys, digits, .. }, Key::Parts { parts, is_set })) => {
                let probe = self.composed(&digits, &parts, is_set)?;
                self.is_among(keys.values(), probe)
            }
            Some((Index::Range { first, last, step }, _)) => self.in_range_of(item, first, last, step)?.1,
            _ => return Ok(None),
        }))
    }

    fn composed(&mut self, digits: &[Digit], parts: &[Value], is_set: bool) -> Lowered<Probe> {
        let (mut numbers, mut is_possible) = (Vec::new(), TRUE);
        for (digit, part) in digits.iter().zip(parts) {
            let number = self.number_of_part(digit.numbering, digit.base - usize::from(is_set), part)?;
            numbers.push(number.bits);
            is_possible = self.ir.and(is_possible, number.is_possible);
        }
        if is_set {
            let spare = self.ir.known(digits[0].base as u64 - 1, Ty::Int, false);
            self.put_in_order(&mut numbers, spare);
        }
        let mut bits = numbers[0];
        for (digit, number) in digits.iter().zip(numbers).skip(1) {
            if let Some(prefixes) = &digit.prefixes {
                bits = self.position_among(prefixes.values(), Probe { bits, is_possible });
                let absent = self.ir.is_negative(bits);
                is_possible = self.ir.not(absent);
            }
            let base = self.ir.known(digit.base as u64, Ty::Int, false);
            let shifted = self.ir.binary(Binary::Mul, bits, base);
            bits = self.ir.binary(Binary::Add, shifted, number);
        }
        Ok(Probe { bits, is_possible })
    }

    /// Sorts the numbers, with `spare`, which is greater than all, in place of repeats.
    fn put_in_order(&mut self, numbers: &mut [Node], spare: Node) {
        for next in 1..numbers.len() {
            for at in 0..next {
                let repeats = self.ir.compare(Test::Eq, numbers[at], numbers[next]);
                numbers[next] = self.ir.select(repeats, spare, numbers[next]);
            }
            for at in (0..next).rev() {
                let (a, b) = (numbers[at], numbers[at + 1]);
                let swapped = self.ir.compare(Test::Lt, b, a);
                (numbers[at], numbers[at + 1]) =
                    (self.ir.select(swapped, b, a), self.ir.select(swapped, a, b));
            }
        }
    }

    fn number_of_part(&mut self, numbering: Numbering, count: usize, part: &Value) -> Lowered<Probe> {
        let first = match numbering {
            Numbering::From(first) => first,
            Numbering::Directory => {
                let Some((_, bits)) = self.place_of(part) else { return not_compiled() };
                return Ok(Probe { bits, is_possible: TRUE });
            }
            Numbering::Dict(numbers) => {
                let absent = self.literal("-1")?;
                let number =
                    self.call_named("dict.get", vec![Atom::captured(numbers).into(), part.clone(), absent])?;
                let bits = self.required_lanes(&number, &super::Form::Number(Ty::Int))?[0];
                let absent = self.ir.is_negative(bits);
                return Ok(Probe { bits, is_possible: self.ir.not(absent) });
            }
        };
        let (mut whole, mut is_possible) = (None, FALSE);
        for (guard, atom) in self.typed(part)?.0 {
            match (&atom, self.number(&atom)?) {
                (_, Some(node)) => {
                    let (value, inside) =
                        self.in_range_of(&Atom::Number(node), first, first + (count as i64 - 1), 1)?;
                    whole = Some(whole.map_or(value, |others| self.ir.select(guard, value, others)));
                    let here = self.ir.and(guard, inside);
                    is_possible = self.ir.or(is_possible, here);
                }
                (Atom::High(_) | Atom::Time(_) | Atom::Missing, _) => {}
                _ if self.is_text(&atom)?
                    || self.description(&atom)?.is_some_and(|found| found != Description::Other) => {}
                _ => self.fault_if(guard),
            }
        }
        let first = self.ir.known(first as u64, Ty::Int, false);
        Ok(Probe { bits: self.ir.binary(Binary::Sub, whole.unwrap_or(first), first), is_possible })
    }

    /// The keys belong to an index that the memo holds, so their address is theirs alone.
    fn key_table(&mut self, keys: &[i64], positions: bool) -> KeyTable {
        self.memo
            .key_tables
            .entry((keys.as_ptr() as usize, keys.len(), positions))
            .or_insert_with(|| KeyTable::of(keys, positions))
            .clone()
    }

    /// The position of the probe among the keys, or -1.
    fn position_among(&mut self, keys: &[i64], probe: Probe) -> Node {
        let table = self.key_table(keys, true);
        self.found_in(table, probe)
    }

    /// A position, or a direct table's bit.
    fn found_in(&mut self, table: KeyTable, probe: Probe) -> Node {
        match table {
            KeyTable::Direct { lowest, entries } => {
                let start = self.ir.known(lowest as u64, Ty::Int, false);
                let slot = self.ir.binary(Binary::Sub, probe.bits, start);
                let entry = self.ir.load(&entries, slot);
                let absent = if entries.storage() == Storage::Bit { FALSE } else { self.ir.int(-1) };
                self.ir.select(probe.is_possible, entry, absent)
            }
            KeyTable::Hashed { sieve, shift, table } => {
                let (passes, table) =
                    (self.passes_sieve(&sieve, shift, probe.bits), self.ir.address(&table, None));
                let is_worth_seeking = self.ir.and(probe.is_possible, passes);
                self.ir.node(Op::Find(is_worth_seeking, table, probe.bits), Ty::Int)
            }
        }
    }

    fn passes_sieve(&mut self, words: &Array, shift: u32, bits: Node) -> Node {
        let stride = self.ir.known(STRIDE, Ty::Int, false);
        let (hash, shift) =
            (self.ir.binary(Binary::Mul, bits, stride), self.ir.known((shift - 12).into(), Ty::Int, false));
        // Shifts use only the low six bits of their count.
        let low = self.ir.binary(Binary::UnsignedShiftRight, hash, shift);
        let [middle, high] = [6, 12].map(|count| self.ir.with(Binary::UnsignedShiftRight, low, count));
        let word = self.ir.load(words, high);
        let [first, second] =
            [low, middle].map(|count| self.ir.binary(Binary::UnsignedShiftRight, word, count));
        let both = self.ir.binary(Binary::And, first, second);
        let both = self.ir.with(Binary::And, both, 1);
        self.ir.compare_to(Test::Eq, both, 1, true)
    }

    fn is_among(&mut self, keys: &[i64], probe: Probe) -> Node {
        if keys.len() <= FEW_KEYS {
            let found = self.equals_any(probe.bits, keys.iter().copied());
            return self.ir.and(probe.is_possible, found);
        }
        let table = self.key_table(keys, false);
        let found = self.found_in(table, probe);
        if self.ir.ty(found) == Ty::Bool {
            return found;
        }
        let absent = self.ir.is_negative(found);
        self.ir.not(absent)
    }

    /// The item as an integer, and whether it is in the range.
    fn in_range_of(&mut self, item: &Atom, first: i64, last: i64, step: i64) -> Lowered<(Node, Node)> {
        let Atom::Number(node) = *item else { return Ok((self.ir.int(0), FALSE)) };
        let (mut whole, mut fits) = (self.ir.widen(node), TRUE);
        if self.ir.ty(node) == Ty::Float {
            whole = self.ir.unary(Unary::ToInt, node);
            fits = self.holds(Relation::Eq, &whole.into(), &node.into())?;
        }
        let outside = self.ir.is_outside(whole, first.into(), last.into(), false);
        let inside = self.ir.and_not(fits, outside);
        if step == 1 {
            return Ok((whole, inside));
        }
        let divisor = self.ir.known(step as u64, Ty::Int, false);
        let phase = self.ir.modulo(whole, divisor);
        let on_step = self.equals_any(phase, std::iter::once(first.rem_euclid(step)));
        Ok((whole, self.ir.and(inside, on_step)))
    }
}

fn not_compiled<T>() -> Lowered<T> {
    unsupported(
        "this look-up is not compiled. Columns, and tuples of them, can index a captured dict, list, array, Series or result",
    )
}
