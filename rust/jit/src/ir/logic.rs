//! Boolean nodes. Spotting contradictions here prunes branches that no element can take.

use super::{Builder, FALSE, Node, Op, Program, TRUE, Test, Ty};

/// How many conjuncts are looked at: enough for real guards, and it keeps long chains linear.
const MAX_CONJUNCTS: usize = 24;

impl Builder {
    pub fn truth(&self, value: bool) -> Node {
        if value { TRUE } else { FALSE }
    }

    pub fn not(&mut self, a: Node) -> Node {
        match self.op(a) {
            Op::Const(_) => self.truth(a == FALSE),
            Op::Not(inner) => inner,
            _ => self.node(Op::Not(a), Ty::Bool),
        }
    }

    fn are_opposite(&self, a: Node, b: Node) -> bool {
        self.op(a) == Op::Not(b) || self.op(b) == Op::Not(a)
    }

    /// `node`, and nodes that are true whenever it is.
    fn conjuncts(&self, node: Node) -> Vec<Node> {
        let mut found = vec![node];
        let mut next = 0;
        while next < found.len() && found.len() < MAX_CONJUNCTS {
            if let Op::And(a, b) = self.op(found[next]) {
                found.extend([a, b]);
            }
            next += 1;
        }
        found
    }

    pub fn excludes(&self, a: Node, b: Node) -> bool {
        let others = self.conjuncts(b);
        a == FALSE
            || b == FALSE
            || self.conjuncts(a).iter().any(|&x| others.iter().any(|&y| self.are_opposite(x, y)))
    }

    fn implies(&self, a: Node, b: Node) -> bool {
        b == TRUE || matches!(self.op(b), Op::Or(x, y) if a == x || a == y) || self.conjuncts(a).contains(&b)
    }

    /// Like [`Self::implies`], and also if `b` has the same conjuncts in another grouping.
    pub fn entails(&self, a: Node, b: Node) -> bool {
        let known = self.conjuncts(a);
        self.factors(b).iter().all(|factor| *factor == TRUE || known.contains(factor))
    }

    /// The nodes that `node` is the conjunction of.
    fn factors(&self, node: Node) -> Vec<Node> {
        let is_and = |node: Node| matches!(self.op(node), Op::And(..));
        self.program.cone(&[node], is_and).into_iter().filter(|&node| !is_and(node)).collect()
    }

    /// The conjunction of those of its factors that pass a test.
    pub fn keeping(&mut self, condition: Node, test: impl Fn(&Program, Node) -> bool) -> Node {
        let factors = self.factors(condition);
        if factors.iter().all(|&factor| test(&self.program, factor)) {
            return condition;
        }
        factors
            .into_iter()
            .fold(TRUE, |all, factor| if test(&self.program, factor) { self.and(all, factor) } else { all })
    }

    /// What a condition that implies `known` adds to it.
    pub fn beyond(&mut self, condition: Node, known: Node) -> Node {
        let known = self.factors(known);
        self.keeping(condition, |_, factor| !known.contains(&factor))
    }

    pub fn and(&mut self, a: Node, b: Node) -> Node {
        if self.excludes(a, b) {
            FALSE
        } else if self.implies(a, b) {
            a
        } else if self.implies(b, a) {
            b
        } else {
            self.node(Op::And(a.min(b), a.max(b)), Ty::Bool)
        }
    }

    pub fn or(&mut self, a: Node, b: Node) -> Node {
        if self.are_opposite(a, b) {
            return TRUE;
        } else if a == FALSE || self.implies(a, b) {
            return b;
        } else if b == FALSE || self.implies(b, a) {
            return a;
        }
        // (p and c) or (p and not c) is p: the two arms of a branch meeting again.
        if let (Op::And(p, q), Op::And(r, s)) = (self.op(a), self.op(b)) {
            for (common, x, other, y) in [(p, q, r, s), (p, q, s, r), (q, p, r, s), (q, p, s, r)] {
                if common == other && self.are_opposite(x, y) {
                    return common;
                }
            }
        }
        // a or (not a and c) is a or c.
        for (first, second) in [(a, b), (b, a)] {
            if let Op::And(p, q) = self.op(second)
                && let Some((_, rest)) =
                    [(p, q), (q, p)].into_iter().find(|&(x, _)| self.are_opposite(x, first))
            {
                return self.or(first, rest);
            }
        }
        self.node(Op::Or(a.min(b), a.max(b)), Ty::Bool)
    }

    pub fn and_not(&mut self, a: Node, b: Node) -> Node {
        let b = self.not(b);
        self.and(a, b)
    }

    pub fn select(&mut self, condition: Node, yes: Node, no: Node) -> Node {
        if condition == TRUE || yes == no {
            return yes;
        } else if condition == FALSE {
            return no;
        }
        match (self.op(yes), self.op(no)) {
            (Op::Select(inner, chosen, same), _) if same == no => {
                let both = self.and(condition, inner);
                return self.select(both, chosen, no);
            }
            (_, Op::Select(inner, chosen, same)) if same == yes => {
                let both = self.and_not(inner, condition);
                return self.select(both, chosen, yes);
            }
            _ => {}
        }
        let ty = self.ty(yes);
        if ty == Ty::Bool {
            let (yes, no) = (self.and(condition, yes), self.and_not(no, condition));
            return self.or(yes, no);
        }
        let (a, b) = (self.bounds(yes), self.bounds(no));
        self.bounded(Op::Select(condition, yes, no), ty, (a.0.min(b.0), a.1.max(b.1)))
    }

    /// Of two integers or two floats.
    pub fn compare(&mut self, test: Test, a: Node, b: Node) -> Node {
        if self.ty(a) == Ty::Int {
            let (x, y) = (self.bounds(a), self.bounds(b));
            let (always, never) = match test {
                Test::Eq => (a == b, x.1 < y.0 || y.1 < x.0),
                Test::Lt => (x.1 < y.0, x.0 >= y.1),
                Test::Le => (x.1 <= y.0, x.0 > y.1),
            };
            if always || never {
                return self.truth(always);
            }
        }
        self.node(Op::Compare(test, a, b), Ty::Bool)
    }

    /// `a == bound` or `a < bound`, for an integer `a` and a bound of any size. A captured bound gives the
    /// same program whether or not it lies within the range of `a`.
    pub fn compare_to(&mut self, test: Test, a: Node, bound: i128, literal: bool) -> Node {
        if test == Test::Le {
            return self.compare_to(Test::Lt, a, bound.saturating_add(1), literal);
        }
        let (low, high) = self.bounds(a);
        let inside = bound.clamp(low, high);
        let decided = if test == Test::Eq { inside == bound } else { bound > high };
        let flag = self.known(decided.into(), Ty::Bool, literal);
        let value = self.known(inside as u64, Ty::Int, literal);
        let compared = match self.op(a) {
            _ if literal && test == Test::Lt && bound <= low => FALSE,
            Op::Load { .. } => self.node(Op::Threshold(test, a, value), Ty::Bool),
            _ if literal => self.compare(test, a, value),
            _ => self.node(Op::Compare(test, a, value), Ty::Bool),
        };
        if test == Test::Eq { self.and(compared, flag) } else { self.or(compared, flag) }
    }

    pub fn is_zero(&mut self, a: Node) -> Node {
        match self.ty(a) {
            Ty::Bool => self.not(a),
            Ty::Int => self.compare_to(Test::Eq, a, 0, true),
            Ty::Float => {
                let zero = self.float(0.0);
                self.compare(Test::Eq, a, zero)
            }
        }
    }

    pub fn is_negative(&mut self, a: Node) -> Node {
        self.compare_to(Test::Lt, a, 0, true)
    }

    /// Whether an integer is outside `low..=high`.
    pub fn is_outside(&mut self, a: Node, low: i128, high: i128, literal: bool) -> Node {
        let (below, within) =
            (self.compare_to(Test::Lt, a, low, literal), self.compare_to(Test::Le, a, high, literal));
        let above = self.not(within);
        self.or(below, above)
    }
}
