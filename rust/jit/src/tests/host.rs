//! A host without Python. It knows a few literals and built-in functions, and one small graph.

use std::cmp::Ordering;
use std::sync::Arc;

use sieve_blas::{Direction, Topology, View, build};

use crate::array::{Array, Storage};
use crate::host::*;

pub const FUNCTION: Object = Object(0);
pub const VERTICES: Object = Object(1);
pub const EDGES: Object = Object(2);
const OUT_EDGES: Object = Object(3);
const IN_EDGES: Object = Object(4);

/// The edges, in the order that a graph stores them.
pub const SOURCES: [u32; 7] = [0, 0, 0, 1, 2, 2, 4];
pub const TARGETS: [u32; 7] = [1, 1, 2, 0, 1, 2, 0];
pub const AMOUNTS: [f64; 7] = [5.0, 1.5, 7.0, 2.0, 9.0, 4.0, 0.25];
pub const AGES: [i8; 5] = [30, 70, 41, 18, 70];

pub struct TestHost {
    /// The text of each object.
    objects: Vec<String>,
    view: View,
}

impl TestHost {
    pub fn new(source: &str) -> Self {
        let rows = build::from_edges(AGES.len(), &SOURCES, &TARGETS).csr;
        let objects = [source, "vertices", "edges", "outEdges", "inEdges"].map(String::from).into();
        Self { objects, view: View::whole(Arc::new(Topology::new(rows, true))) }
    }

    fn object(&mut self, text: &str) -> Object {
        Object(self.objects.iter().position(|known| known == text).unwrap_or_else(|| {
            self.objects.push(text.into());
            self.objects.len() - 1
        }))
    }
}

macro_rules! never_asked {
    ($($name:ident($($parameter:ty),*) -> $answer:ty;)*) => {
        $(fn $name(&mut self, $(_: $parameter),*) -> Answer<$answer> {
            Err(Refusal::Unsupported(concat!("the test host has no ", stringify!($name)).into()))
        })*
    };
}

impl Host for TestHost {
    fn name(&mut self, _: Object, name: &str) -> Answer<Option<Object>> {
        Ok(Some(self.object(name)))
    }

    fn saw_numpy(&mut self) -> Answer<bool> {
        Ok(false)
    }

    fn watches_keys(&mut self) -> Answer<bool> {
        Ok(false)
    }

    /// It knows literals and sums. Every question, such as whether `sum` corrects its rounding, gets a no.
    fn evaluate(&mut self, template: &str, operands: &[Object]) -> Answer<Option<Object>> {
        let number = |operand: &Object| self.objects[operand.0].parse::<i64>().expect("it adds integers");
        let result = match template {
            "_0 + _1" => operands.iter().map(number).sum::<i64>().to_string(),
            _ if operands.is_empty() && !template.contains("==") => template.into(),
            _ => "False".into(),
        };
        Ok(Some(self.object(&result)))
    }

    fn run(&mut self, _: usize, job: &mut (dyn FnMut() + Send)) -> Answer<()> {
        job();
        Ok(())
    }

    fn describe(&mut self, object: Object) -> Answer<Description> {
        Ok(match self.objects[object.0].as_str() {
            "None" => Description::None,
            text @ ("True" | "False") => Description::Bool(text == "True"),
            text if let Ok(value) = text.parse() => {
                Description::Int { value, nearest: value as f64, versus_nearest: Ordering::Equal }
            }
            text => text.parse().map_or(Description::Other, Description::Float),
        })
    }

    fn callee(&mut self, object: Object) -> Answer<Callee> {
        let text = self.objects[object.0].clone();
        Ok(match object {
            FUNCTION => Callee::Source { text, scope: FUNCTION, internal: false },
            _ => Callee::Library { intrinsic: Intrinsic::named(&text), name: text, is_numpy_test: false },
        })
    }

    fn has_field(&mut self, _: Object, name: &str) -> Answer<bool> {
        Ok(["source", "target", "amount", "age"].contains(&name))
    }

    fn field(&mut self, _: Object, name: &str, _: bool) -> Answer<Column> {
        let (values, meaning) = match name {
            "source" => (Array::from_vec(SOURCES.into(), Storage::U32), Meaning::Link(VERTICES)),
            "target" => (Array::from_vec(TARGETS.into(), Storage::U32), Meaning::Link(VERTICES)),
            "amount" => (Array::from_vec(AMOUNTS.into(), Storage::F64), Meaning::Number),
            "age" => (Array::from_vec(AGES.into(), Storage::I8), Meaning::Number),
            _ => return Err(Refusal::Raised),
        };
        Ok(Column { values, valid: None, meaning, counts_up: false })
    }

    fn walk(&mut self, _: Object, name: &str) -> Answer<Option<Walk>> {
        let is_outgoing = !name.starts_with("in");
        let (direction, record) =
            if is_outgoing { (Direction::Out, OUT_EDGES) } else { (Direction::In, IN_EDGES) };
        Ok(Some(if name.ends_with("Edges") {
            Walk::Edges {
                adjacency: self.view.adjacency(direction, None),
                record,
                stored: EDGES,
                is_outgoing,
            }
        } else {
            Walk::Neighbors(self.view.distinct_neighbors(direction))
        }))
    }

    fn members(&mut self, _: Object) -> Answer<Vec<Member>> {
        Ok(Vec::new())
    }

    fn decimal(&mut self, _: Object) -> Answer<Option<(i64, u8)>> {
        Ok(None)
    }

    fn identity(&mut self, record: Object) -> Answer<Identity> {
        Ok(if record == VERTICES { Identity::Vertex } else { Identity::Position })
    }

    fn items(&mut self, _: Object, _: usize) -> Answer<Option<Vec<Object>>> {
        Ok(None)
    }

    never_asked! {
        default(Object, &str) -> Option<Object>;
        random() -> (u64, Option<Object>);
        missing() -> Object;
        exception_class(&str) -> Object;
        defer(&str, &[Object]) -> Object;
        evaluate_each(Object, Option<&Array>) -> (Object, Option<Array>);
        rows(u8) -> Rows;
        abstract_over(&str, &[String]) -> (String, Vec<String>);
        overload(Option<&str>, &[ArgumentType], &[&str]) -> Option<Object>;
        pieces_of(&str) -> Vec<(String, String, String)>;
        caution(&str, Object, bool) -> ();
        visible(Object) -> Rows;
        table_of(sieve_columns::text::Texts) -> Object;
        keys(Object) -> Option<TextTable>;
        text(Object) -> String;
        plain_text(Object) -> Option<String>;
        texts(Object) -> Option<TextTable>;
        pattern(&str, &[Object], bool) -> Option<(String, sieve_columns::text::question::Doubts)>;
        split(Object) -> Vec<Part>;
        ranks(Object, Object, bool) -> Option<(Array, Array)>;
        index(Object, Domain, bool, &[Option<Object>]) -> Option<Index>;
    }
}
