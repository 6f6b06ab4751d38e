//! A program as text, for the snapshots in the tests.

use std::fmt::Write;

use super::{LoopId, Node, Op, Program, Reuse, Turns, Ty};

struct Listing<'p> {
    program: &'p Program,
    /// Those that are needed. A node is shown by its position here, so nodes that were not used leave no trace.
    nodes: Vec<Node>,
    text: String,
}

impl Program {
    /// What the `roots` need, with each loop's body indented.
    pub fn listing(&self, roots: &[Node]) -> String {
        let is_shown = |&node: &Node| !matches!(self.op(node), Op::Const(_) | Op::Param(_) | Op::Turn(_));
        let nodes = self.cone(roots, |_| true).into_iter().filter(is_shown).collect();
        let mut listing = Listing { program: self, nodes, text: String::new() };
        listing.scope(None, "");
        format!("{}give {}\n", listing.text, listing.names(roots.iter().copied()))
    }
}

impl Listing<'_> {
    fn name(&self, node: Node) -> String {
        match (self.program.op(node), self.program.ty(node)) {
            (Op::Const(bits), Ty::Bool) => (bits != 0).to_string(),
            (Op::Const(bits), _) => (bits as i64).to_string(),
            (Op::Param(_), ty) => format!("${ty:?}").to_lowercase(),
            (Op::Turn(_), _) => "turn".into(),
            _ => format!("%{}", self.nodes.binary_search(&node).expect("it is needed")),
        }
    }

    fn names(&self, nodes: impl Iterator<Item = Node>) -> String {
        nodes.map(|node| self.name(node)).collect::<Vec<_>>().join(", ")
    }

    fn line(&mut self, indent: &str, line: String) {
        writeln!(self.text, "{indent}{line}").expect("a string has room");
    }

    fn scope(&mut self, scope: Option<LoopId>, indent: &str) {
        let (program, mut latest) = (self.program, None);
        for node in self.nodes.clone().into_iter().filter(|&node| program.scope(node) == scope) {
            let op = program.op(node);
            let kind = match op {
                Op::After(id, ..) => {
                    if latest.replace(id) != Some(id) {
                        self.whole_loop(id, indent);
                    }
                    "after".into()
                }
                Op::Carried(..) => format!("carried {}", self.names(program.needs(node))),
                Op::Load { storage, .. } => format!("load {storage:?}"),
                Op::Compare(test, ..) | Op::Threshold(test, ..) => format!("{test:?}"),
                Op::Unary(op, _) => format!("{op:?}"),
                Op::Binary(op, ..) => format!("{op:?}"),
                Op::Call(helper, ..) => format!("call {helper:?}"),
                Op::Run { routine, .. } => format!("run {routine:?}"),
                _ => format!("{op:?}").split(['(', ' ']).next().unwrap_or_default().into(),
            };
            let line = format!("{} = {} {}", self.name(node), kind.to_lowercase(), self.names(op.operands()));
            self.line(indent, line.trim_end().into());
        }
    }

    fn whole_loop(&mut self, id: LoopId, indent: &str) {
        let found = self.program.get_loop(id);
        let reuse = match found.reuse {
            Reuse::Never => String::new(),
            Reuse::Latest => ", reusing the latest run".into(),
            Reuse::ByVertex(key) => format!(", reusing runs by {}", self.name(key)),
        };
        let kind = if found.turns == Turns::One { "once" } else { "loop" };
        self.line(indent, format!("{kind} if {}{reuse}:", self.name(found.entry)));
        self.scope(Some(id), &format!("{indent}    "));
        if found.turns != Turns::One {
            self.line(indent, format!("    again if {}", self.name(found.again)));
        }
    }
}
