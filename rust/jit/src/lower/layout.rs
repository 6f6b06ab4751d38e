//! Values as machine words, so that a loop can carry them and a list can hold them.

use std::rc::Rc;

use super::decimals::Decimal;
use super::indexed::{Sequence, Source};
use super::value::too_many_cases;
use super::{Atom, Lowered, Lowerer, MAX_CASES, Native, Time, Value};
use crate::host::Description;
use crate::ir::{ANY_INT, Bounds, Builder, FALSE, Node, TRUE, Test, Ty, Unary};

/// A captured tuple of up to this many items is taken apart, since a loop may well change it item by item.
const SHORT_TUPLE: &str = "type(_0) is tuple and len(_0) <= 8";

/// The cases of a value, in which each item of a tuple has one case too.
pub type Flat = Vec<(Node, Atom)>;

/// The types that a value may have.
#[derive(Clone, Default)]
pub struct Layout(Vec<Case>);

#[derive(Clone)]
struct Case {
    /// The atom, without its nodes.
    blank: Atom,
    /// Their types, and the value of each integer that has only one.
    lanes: Vec<(Ty, Option<i64>)>,
}

/// The same atom on other nodes.
fn rebuilt(atom: &Atom, node: &mut dyn FnMut(Node) -> Node) -> Atom {
    match *atom {
        Atom::Number(own) => Atom::Number(node(own)),
        Atom::High(own) => Atom::High(node(own)),
        Atom::Time(time) => Atom::Time(Time {
            ticks: node(time.ticks),
            zone: time.zone.map(|(zone, at)| (zone, node(at))),
            ..time
        }),
        Atom::Decimal(Decimal { units, scale }) => Atom::Decimal(Decimal { units: node(units), scale }),
        Atom::Dict { column, position } => Atom::Dict { column, position: node(position) },
        Atom::Table { table, len, code } => Atom::Table { table, len, code: node(code) },
        Atom::Record { record, position } => Atom::Record { record, position: node(position) },
        Atom::Tuple(ref items) => {
            Atom::Tuple(items.iter().map(|item| rebuilt(&item.0[0].1, node).into()).collect())
        }
        Atom::Sequence(ref own) => {
            let source = match own.source {
                Source::Edges { walk, near } => Source::Edges { walk, near: node(near) },
                Source::Neighbors { walk, near } => Source::Neighbors { walk, near: node(near) },
                ref other => other.clone(),
            };
            let [start, step, len] = [own.start, own.step, own.len].map(node);
            Atom::Sequence(Rc::new(Sequence { source, start, step, len, kind: own.kind }))
        }
        _ => atom.clone(),
    }
}

fn taken_apart(atom: &Atom) -> (Atom, Vec<Node>) {
    let mut nodes = Vec::new();
    let blank = rebuilt(atom, &mut |node| {
        nodes.push(node);
        FALSE
    });
    (blank, nodes)
}

impl Case {
    fn fits(&self, ir: &Builder, blank: &Atom, nodes: &[Node]) -> bool {
        self.blank == *blank && self.lanes.iter().zip(nodes).all(|(lane, &node)| lane.0 == ir.ty(node))
    }

    fn filled(&self, mut nodes: impl Iterator<Item = Node>) -> Value {
        rebuilt(&self.blank, &mut |_| nodes.next().expect("each lane has a node")).into()
    }
}

impl Layout {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.0.iter().map(|case| &case.blank)
    }

    fn find(&self, ir: &Builder, atom: &Atom) -> (Option<usize>, Vec<Node>) {
        let (blank, nodes) = taken_apart(atom);
        (self.0.iter().position(|case| case.fits(ir, &blank, &nodes)), nodes)
    }

    /// Makes room for a value, and says whether that changed anything.
    pub fn include(&mut self, ir: &Builder, value: &Flat) -> Lowered<bool> {
        let mut has_changed = false;
        for (_, atom) in value {
            let (at, nodes) = self.find(ir, atom);
            let only_value = |node: Node| {
                Some(ir.bounds(node)).filter(|(low, high)| low == high).map(|ends| ends.0 as i64)
            };
            let Some(at) = at else {
                let lanes = nodes.iter().map(|&node| (ir.ty(node), only_value(node))).collect();
                self.0.push(Case { blank: taken_apart(atom).0, lanes });
                has_changed = true;
                continue;
            };
            for ((_, constant), node) in self.0[at].lanes.iter_mut().zip(nodes) {
                has_changed |= constant.take_if(|constant| only_value(node) != Some(*constant)).is_some();
            }
        }
        if self.0.len() > MAX_CASES { too_many_cases() } else { Ok(has_changed) }
    }

    /// A flag for each case but the last, and then the lanes of each.
    pub fn bounds(&self) -> Vec<Bounds> {
        let lanes = self.0.iter().flat_map(|case| &case.lanes);
        let lanes = lanes.map(|(_, constant)| constant.map_or(ANY_INT, |value| (value.into(), value.into())));
        self.0.iter().skip(1).map(|_| ANY_INT).chain(lanes).collect()
    }

    /// The cases of an integer with one value and of a float, as in `total = 0` and `total += x`. The float's lane
    /// then holds the integer too, so that arithmetic need not ask which it is.
    fn integer_and_float(&self) -> Option<[usize; 2]> {
        let number = |test: fn(&(Ty, Option<i64>)) -> bool| {
            self.0.iter().position(|case| matches!(case.blank, Atom::Number(_)) && test(&case.lanes[0]))
        };
        Some([number(|lane| lane.1.is_some())?, number(|lane| lane.0 == Ty::Float)?])
    }

    /// The lanes of a value that has been included.
    pub fn pack(&self, ir: &mut Builder, value: &Flat) -> Vec<Node> {
        let (mut guards, mut lanes) = (vec![FALSE; self.0.len()], vec![None::<Vec<Node>>; self.0.len()]);
        let mut add = |ir: &mut Builder, at: usize, guard: Node, nodes: Vec<Node>| {
            let merged = |others: Vec<Node>| {
                nodes.iter().zip(others).map(|(&own, other)| ir.select(guard, own, other)).collect()
            };
            lanes[at] = Some(lanes[at].take().map_or_else(|| nodes.clone(), merged));
        };
        for (guard, atom) in value.iter().rev() {
            let (at, nodes) = self.find(ir, atom);
            let at = at.expect("the value has been included");
            guards[at] = ir.or(guards[at], *guard);
            if let Some([_, float]) = self.integer_and_float().filter(|[integer, _]| *integer == at) {
                let converted = ir.as_float(nodes[0]);
                add(ir, float, *guard, vec![converted]);
            }
            add(ir, at, *guard, nodes);
        }
        guards.pop();
        for (case, nodes) in self.0.iter().zip(lanes) {
            let unused =
                |&(ty, constant): &(Ty, Option<i64>)| ir.known(constant.unwrap_or(0) as u64, ty, true);
            guards.extend(nodes.unwrap_or_else(|| case.lanes.iter().map(unused).collect()));
        }
        guards
    }

    /// The parts of the value that these lanes hold.
    pub fn unpack(&self, ir: &mut Builder, lanes: &[Node]) -> Vec<(Node, Value)> {
        let (flags, mut lanes) = lanes.split_at(self.0.len().saturating_sub(1));
        let last = flags.iter().fold(TRUE, |none, &flag| ir.and_not(none, flag));
        let own: Vec<&[Node]> = self
            .0
            .iter()
            .map(|case| lanes.split_off(..case.lanes.len()).expect("each lane has a node"))
            .collect();
        if let Some([integer, float]) = self.integer_and_float() {
            ir.note_float(own[integer][0], own[float][0]);
        }
        let values = self.0.iter().zip(own).map(|(case, lanes)| case.filled(lanes.iter().copied()));
        flags.iter().copied().chain([last]).zip(values).collect()
    }

    /// A value that has been included, as an item of a list: the number of its case, and then its lanes.
    pub fn words(&self, ir: &mut Builder, value: &Flat) -> Vec<Node> {
        let cases = value.iter().map(|(guard, atom)| {
            let (at, nodes) = self.find(ir, atom);
            let case = ir.int(at.expect("the value has been included") as i64);
            let word = |node: Node| {
                if ir.ty(node) == Ty::Float { ir.unary(Unary::Bitcast, node) } else { ir.widen(node) }
            };
            (*guard, [case].into_iter().chain(nodes.into_iter().map(word)).collect())
        });
        let cases = cases.collect();
        merged_words(ir, cases)
    }

    /// The parts of an item, of which `word` reads each word.
    pub fn item(&self, ir: &mut Builder, word: impl Fn(&mut Builder, usize) -> Node) -> Vec<(Node, Value)> {
        let part = |(at, case): (usize, &Case)| {
            let lane = |(at, &(ty, _)): (usize, &(Ty, _))| match (ty, word(ir, 1 + at)) {
                (Ty::Int, word) => word,
                (Ty::Float, word) => ir.unary(Unary::Bitcast, word),
                (Ty::Bool, word) => ir.compare_to(Test::Eq, word, 1, true),
            };
            let (value, number) = (case.filled(case.lanes.iter().enumerate().map(lane)), word(ir, 0));
            (ir.compare_to(Test::Eq, number, at as i128, true), value)
        };
        self.0.iter().enumerate().map(part).collect()
    }
}

/// The words of whichever case holds, padded with zeros.
pub fn merged_words(ir: &mut Builder, cases: Vec<(Node, Vec<Node>)>) -> Vec<Node> {
    let (width, zero) = (cases.iter().map(|(_, words)| words.len()).max().unwrap_or(1), ir.int(0));
    let word = |at: usize| {
        let own = |words: &[Node]| words.get(at).copied().unwrap_or(zero);
        let last = cases.last().map_or(zero, |(_, words)| own(words));
        cases.iter().rev().skip(1).fold(last, |others, (guard, words)| ir.select(*guard, own(words), others))
    };
    (0..width).map(word).collect()
}

impl Lowerer<'_> {
    /// The value in atoms that machine words can hold. Any other becomes [`Atom::Lost`].
    pub(super) fn flattened(&mut self, value: &Value) -> Lowered<Flat> {
        let mut flat = Flat::new();
        for (guard, atom) in &value.0 {
            for (inner, atom) in self.flattened_atom(atom)? {
                flat.extend(Some((self.ir.and(*guard, inner), atom)).filter(|(both, _)| *both != FALSE));
            }
        }
        if flat.len() > MAX_CASES { too_many_cases() } else { Ok(flat) }
    }

    fn flattened_atom(&mut self, atom: &Atom) -> Lowered<Flat> {
        let single = match (atom, self.description(atom)?) {
            (Atom::Tuple(items), _) => return self.combinations(items),
            (_, Some(Description::Missing)) => Atom::Missing,
            (_, Some(Description::Other)) if self.is_surely(SHORT_TUPLE, atom)? => {
                let items = self.items(atom)?.unwrap_or_default();
                return self.combinations(&items);
            }
            (_, Some(Description::Time { or_date: false, .. }))
                if let Some(time) = self.time_of(atom, 1_000_000_000)? =>
            {
                Atom::Time(time)
            }
            (_, Some(_)) if let Some(node) = self.number(atom)? => Atom::Number(node),
            (Atom::Derived(derived), _) if matches!(derived.native, Native::Unknown) => {
                let table = self.tabulated(derived)?;
                let typed = self.on_path(TRUE, |this| this.typed(&table.into()))?;
                return self.flattened(&typed);
            }
            (Atom::Derived(derived), _) => self.interned(derived)?.unwrap_or(Atom::Lost),
            (Atom::Sequence(sequence), _) if !sequence.source.is_in_a_buffer() => atom.clone(),
            (Atom::Sequence(_) | Atom::Stored(_) | Atom::Display(..) | Atom::Iterator(_), _) => Atom::Lost,
            (Atom::Closure(_) | Atom::Variable(_) | Atom::Map(_), _) => Atom::Lost,
            _ => atom.clone(),
        };
        Ok(vec![(TRUE, single)])
    }

    fn combinations(&mut self, items: &[Value]) -> Lowered<Flat> {
        let mut tuples = vec![(TRUE, Vec::new())];
        for item in items {
            let (cases, mut longer) = (self.nested(|this| this.flattened(item))?, Vec::new());
            for ((outer, before), (guard, atom)) in
                tuples.iter().flat_map(|tuple| cases.iter().map(move |case| (tuple, case)))
            {
                longer.push((
                    self.ir.and(*outer, *guard),
                    [&before[..], &[Value::from(atom.clone())]].concat(),
                ));
            }
            if longer.len() > MAX_CASES {
                return too_many_cases();
            }
            tuples = longer;
        }
        Ok(tuples.into_iter().map(|(guard, items)| (guard, Atom::Tuple(items.into()))).collect())
    }
}
