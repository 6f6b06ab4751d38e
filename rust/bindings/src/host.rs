//! The compiler's questions, put to `sievegraph._jit.host.Host`. Answers come as tuples led by a tag.

use std::collections::HashMap;

use pyo3::IntoPyObjectExt;
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sieve_columns::text::question::Doubts;
use sieve_jit::Failure;
use sieve_jit::array::Array;
use sieve_jit::host::{
    Answer, Callee, Column, Content, Description, Digit, Domain, Host, Index, Meaning, Numbering, Object,
    Part, Refusal, Rows, Sort, TextTable, TimeKind,
};

use crate::arrays::{In, bitmap, shared, typed};
use crate::gateway;
use crate::text::Texts;

type Any<'py> = Bound<'py, PyAny>;

pub struct PyHost<'py> {
    host: Any<'py>,
    objects: Vec<Any<'py>>,
    names: HashMap<(Object, String), Option<Object>>,
    error: Option<PyErr>,
}

fn item<'py, T: FromPyObjectOwned<'py>>(answer: &Any<'py>, at: usize) -> PyResult<T> {
    answer.get_item(at)?.extract().map_err(Into::into)
}

fn array(answer: &Any<'_>, at: usize) -> PyResult<Option<Array>> {
    item::<Option<Any>>(answer, at)?.as_ref().map(typed).transpose()
}

fn time_kind(answer: &Any<'_>, at: usize) -> PyResult<TimeKind> {
    let name: String = item(answer, at)?;
    TimeKind::ALL.into_iter().find(|kind| kind.name() == name).ok_or_else(|| PyValueError::new_err(name))
}

impl<'py> PyHost<'py> {
    pub fn new(host: Any<'py>) -> Self {
        Self { host, objects: Vec::new(), names: HashMap::new(), error: None }
    }

    /// A new handle, even for an object that has one: two captures that happen to be equal today must
    /// give the program that they will give when they differ.
    pub fn hold(&mut self, object: Any<'py>) -> Object {
        self.objects.push(object);
        Object(self.objects.len() - 1)
    }

    /// The same handle each time, for the host's own scopes, records and markers.
    pub fn intern(&mut self, object: Any<'py>) -> Object {
        self.objects.iter().position(|held| held.is(&object)).map_or_else(|| self.hold(object), Object)
    }

    pub fn get(&self, object: Object) -> Any<'py> {
        self.objects[object.0].clone()
    }

    fn all(&self, objects: &[Object]) -> Vec<Any<'py>> {
        objects.iter().map(|&object| self.get(object)).collect()
    }

    /// The exception for a failure, which the host makes and marks with its place.
    pub fn exception(&mut self, failure: Failure) -> PyErr {
        let py = self.host.py();
        let place = failure.place.map(|(scope, span)| (self.get(scope), span.start, span.end));
        let made = match (failure.reason, self.error.take()) {
            (Refusal::Unsupported(reason), _) => self.host.call_method1("failure", (reason, place)),
            (Refusal::Raised, error) => {
                self.host.call_method1("failure", (error.map(|error| error.into_value(py)), place))
            }
        };
        made.map_or_else(|error| error, PyErr::from_value)
    }

    fn ask<T>(
        &mut self,
        method: &str,
        arguments: impl PyCallArgs<'py>,
        read: impl FnOnce(&mut Self, Any<'py>) -> PyResult<T>,
    ) -> Answer<T> {
        let answer = self.host.call_method1(method, arguments).and_then(|answer| read(self, answer));
        self.kept(answer)
    }

    /// Holds an exception for [`Self::exception`].
    fn kept<T>(&mut self, result: PyResult<T>) -> Answer<T> {
        result.map_err(|error| {
            self.error = Some(error);
            Refusal::Raised
        })
    }

    /// An object that may be absent comes in a tuple, because `None` is a value too.
    fn optional(&mut self, answer: Any<'py>) -> PyResult<Option<Object>> {
        Ok(answer.extract::<Option<(Any,)>>()?.map(|(object,)| self.hold(object)))
    }

    fn digit(&mut self, answer: &Any<'py>) -> PyResult<Digit> {
        let numbers = answer.get_item(0)?;
        let numbering = match numbers.extract::<Option<i64>>() {
            Ok(first) => first.map_or(Numbering::Directory, Numbering::From),
            Err(_) => Numbering::Dict(self.hold(numbers)),
        };
        Ok(Digit { numbering, base: item(answer, 1)?, prefixes: array(answer, 2)? })
    }

    fn meaning(&mut self, answer: Any<'py>) -> PyResult<Meaning> {
        Ok(match &*item::<String>(&answer, 0)? {
            "number" => Meaning::Number,
            "unsigned" => Meaning::Unsigned,
            "codes" => {
                Meaning::Codes { table: self.intern(answer.get_item(1)?), len: answer.get_item(1)?.len()? }
            }
            "link" => Meaning::Link(self.intern(answer.get_item(1)?)),
            _ => {
                let zone = item::<Option<Any>>(&answer, 3)?.map(|zone| self.intern(zone));
                Meaning::Time {
                    kind: time_kind(&answer, 1)?,
                    unit: item(&answer, 2)?,
                    zone,
                    scale: item(&answer, 4)?,
                    wall_clock: item(&answer, 5)?,
                }
            }
        })
    }
}

impl<'py> Host for PyHost<'py> {
    fn name(&mut self, scope: Object, name: &str) -> Answer<Option<Object>> {
        let key = (scope, name.to_owned());
        if !self.names.contains_key(&key) {
            let found = self.ask("name", (self.get(scope), name), Self::optional)?;
            self.names.insert(key.clone(), found);
        }
        Ok(self.names[&key])
    }

    fn default(&mut self, scope: Object, parameter: &str) -> Answer<Option<Object>> {
        self.ask("default", (self.get(scope), parameter), Self::optional)
    }

    fn saw_numpy(&mut self) -> Answer<bool> {
        self.ask("saw_numpy", (), |_, answer| answer.extract())
    }

    fn random(&mut self) -> Answer<(u64, Option<Object>)> {
        self.ask("random", (), |this, answer| {
            Ok((item(&answer, 0)?, item::<Option<Any>>(&answer, 1)?.map(|keys| this.intern(keys))))
        })
    }

    fn missing(&mut self) -> Answer<Object> {
        self.ask("missing", (), |this, answer| Ok(this.intern(answer)))
    }

    fn evaluate(&mut self, template: &str, operands: &[Object]) -> Answer<Option<Object>> {
        self.ask("evaluate", (template, self.all(operands)), Self::optional)
    }

    fn defer(&mut self, template: &str, operands: &[Object]) -> Answer<Object> {
        self.ask("defer", (template, self.all(operands)), |this, answer| Ok(this.hold(answer)))
    }

    fn evaluate_each(&mut self, recipe: Object, needed: Option<&Array>) -> Answer<(Object, Option<Array>)> {
        let needed = needed.map(|flags| shared(self.host.py(), &flags.bytes().clone().cast::<u64>()));
        let needed = self.kept(needed.transpose())?;
        self.ask("evaluate_each", (self.get(recipe), needed), |this, answer| {
            Ok((this.hold(answer.get_item(0)?), array(&answer, 1)?))
        })
    }

    fn rows(&mut self, cursor: u8) -> Answer<Rows> {
        self.ask("rows", (cursor,), |_, answer| {
            let (len, visible, count): (usize, Option<In<u64>>, usize) = answer.extract()?;
            Ok(Rows { len, visible: visible.map(|words| bitmap(words, len)).transpose()?, count })
        })
    }

    fn run(&mut self, size: usize, job: &mut (dyn FnMut() + Send)) -> Answer<()> {
        self.kept(gateway::run(self.host.py(), "testing text", size, job))
    }

    fn plain_text(&mut self, object: Object) -> Answer<Option<String>> {
        self.ask("plain_text", (self.get(object),), |_, answer| Ok(answer.extract().ok()))
    }

    fn texts(&mut self, table: Object) -> Answer<Option<TextTable>> {
        self.ask("texts", (self.get(table),), |_, answer| {
            let found: Option<(PyRef<Texts>, bool, bool)> = answer.extract()?;
            Ok(found.map(|(texts, is_distinct, is_sorted)| TextTable {
                texts: texts.0.clone(),
                is_distinct,
                is_sorted,
            }))
        })
    }

    fn pattern(
        &mut self,
        function: &str,
        arguments: &[Object],
        beyond_ascii: bool,
    ) -> Answer<Option<(String, Doubts)>> {
        self.ask("pattern", (function, self.all(arguments), beyond_ascii), |_, answer| {
            let found: Option<(String, bool, bool, bool)> = answer.extract()?;
            Ok(found.map(|(source, beyond_ascii, final_newline, empty)| {
                (source, Doubts { beyond_ascii, final_newline, empty })
            }))
        })
    }

    fn abstract_over(&mut self, text: &str, records: &[String]) -> Answer<(String, Vec<String>)> {
        self.ask("abstract_over", (text, records), |_, answer| answer.extract())
    }

    fn describe(&mut self, object: Object) -> Answer<Description> {
        self.ask("describe", (self.get(object),), |this, answer| {
            Ok(match &*item::<String>(&answer, 0)? {
                "none" => Description::None,
                "missing" => Description::Missing,
                "bool" => Description::Bool(item(&answer, 1)?),
                "int" => Description::Int {
                    value: item(&answer, 1)?,
                    nearest: item(&answer, 2)?,
                    versus_nearest: item::<i8>(&answer, 3)?.cmp(&0),
                },
                "float" => Description::Float(item(&answer, 1)?),
                "time" => Description::Time {
                    kind: time_kind(&answer, 1)?,
                    nanos: item(&answer, 2)?,
                    wall_clock: item(&answer, 3)?,
                    or_date: item(&answer, 4)?,
                    zone: item::<Option<Any>>(&answer, 5)?.map(|zone| this.hold(zone)),
                },
                "text" => Description::Text,
                _ => Description::Other,
            })
        })
    }

    fn callee(&mut self, object: Object) -> Answer<Callee> {
        self.ask("callee", (self.get(object),), |this, answer| {
            Ok(match &*item::<String>(&answer, 0)? {
                "source" => Callee::Source {
                    text: item(&answer, 1)?,
                    scope: this.intern(answer.get_item(2)?),
                    internal: item(&answer, 3)?,
                },
                "forward" => Callee::Forward {
                    function: this.hold(answer.get_item(1)?),
                    leading: item::<Vec<Any>>(&answer, 2)?
                        .into_iter()
                        .map(|object| this.hold(object))
                        .collect(),
                    keywords: item::<Vec<(String, Any)>>(&answer, 3)?
                        .into_iter()
                        .map(|(name, object)| (name, this.hold(object)))
                        .collect(),
                },
                "builtin" => Callee::Builtin(item(&answer, 1)?),
                "textual" => Callee::Textual(item(&answer, 1)?),
                "test" => Callee::Test(item(&answer, 1)?),
                "loop" => crate::ufuncs::float_loop(&answer.get_item(1)?)
                    .map_or_else(|| Callee::Foreign("this NumPy function".into()), Callee::Loop),
                _ => Callee::Foreign(item(&answer, 1)?),
            })
        })
    }

    fn expansion(&mut self, name: &str, arguments: &[Sort], keywords: &[&str]) -> Answer<Option<Object>> {
        let py = self.host.py();
        let described = arguments.iter().map(|sort| match *sort {
            Sort::Static(object) => ("static", self.get(object)).into_bound_py_any(py),
            Sort::Number { name, is_field } => (name, is_field).into_bound_py_any(py),
            Sort::Time(kind, unit) => (kind.name(), unit).into_bound_py_any(py),
            Sort::Other(name) => (name, py.None()).into_bound_py_any(py),
        });
        let described = described.collect::<PyResult<Vec<_>>>();
        let described = self.kept(described)?;
        self.ask("expansion", (name, described, keywords), Self::optional)
    }

    fn pieces_of(&mut self, f_string: &str) -> Answer<Vec<(String, String, String)>> {
        self.ask("pieces_of", (f_string,), |_, answer| answer.extract())
    }

    fn caution(&mut self, kind: &str, other: Object, is_searched: bool) -> Answer<()> {
        self.ask("caution", (kind, self.get(other), is_searched), |_, _| Ok(()))
    }

    fn watches_keys(&mut self) -> Answer<bool> {
        self.ask("watches_keys", (), |_, answer| answer.extract())
    }

    fn has_field(&mut self, record: Object, name: &str) -> Answer<bool> {
        self.ask("has_field", (self.get(record), name), |_, answer| answer.extract())
    }

    fn field(&mut self, record: Object, name: &str, by_key: bool) -> Answer<Column> {
        self.ask("field", (self.get(record), name, by_key), |this, answer| {
            Ok(Column {
                values: typed(&answer.get_item(0)?)?,
                valid: array(&answer, 1)?,
                meaning: this.meaning(answer.get_item(2)?)?,
                counts_up: item(&answer, 3)?,
            })
        })
    }

    fn text(&mut self, object: Object) -> Answer<String> {
        self.ask("text", (self.get(object),), |_, answer| answer.extract())
    }

    fn split(&mut self, table: Object) -> Answer<Vec<Part>> {
        self.ask("split", (self.get(table),), |this, answer| {
            let part = |part: PyResult<Any<'py>>| {
                let part = part?;
                let content = match &*item::<String>(&part, 0)? {
                    "same" => Content::Same(this.hold(part.get_item(2)?)),
                    "values" => Content::Values(typed(&part.get_item(2)?)?, this.meaning(part.get_item(3)?)?),
                    "text" => Content::Text,
                    _ => Content::Other,
                };
                Ok(Part { members: typed(&part.get_item(1)?)?, content })
            };
            answer.try_iter()?.map(part).collect()
        })
    }

    fn ranks(&mut self, left: Object, right: Object, ordered: bool) -> Answer<Option<(Array, Array)>> {
        self.ask("ranks", (self.get(left), self.get(right), ordered), |_, answer| {
            Ok(array(&answer, 0)?.zip(array(&answer, 1)?))
        })
    }

    fn index(
        &mut self,
        container: Object,
        domain: Domain,
        by_key: bool,
        directories: &[Option<Object>],
    ) -> Answer<Option<Index>> {
        let (domain, unit) = match domain {
            Domain::Int => ("int", 1),
            Domain::High => ("high", 1),
            Domain::Float => ("float", 1),
            Domain::Text => ("text", 1),
            Domain::Time(kind, unit) => (kind.name(), unit),
            Domain::Bool => ("bool", 1),
            Domain::Tuple(count) => ("tuple", count as i64),
            Domain::List(count) => ("list", count as i64),
            Domain::Set(count) => ("set", count as i64),
            Domain::Nested => ("nested", 1),
        };
        let directories: Vec<_> =
            directories.iter().map(|object| object.map(|object| self.get(object))).collect();
        self.ask("index", (self.get(container), domain, unit, by_key, directories), |this, answer| {
            Ok(match &*item::<String>(&answer, 0)? {
                "keys" => Some(Index::Keys {
                    keys: typed(&answer.get_item(1)?)?,
                    values: item::<Option<Any>>(&answer, 2)?.map(|table| this.hold(table)),
                    default: this.optional(answer.get_item(3)?)?,
                }),
                "texts" => Some(Index::Texts {
                    keys: answer.get_item(1)?.cast::<Texts>()?.get().0.clone(),
                    values: item::<Option<Any>>(&answer, 2)?.map(|table| this.hold(table)),
                    default: this.optional(answer.get_item(3)?)?,
                    own: item::<Option<Any>>(&answer, 4)?.map(|table| this.intern(table)),
                }),
                "composite" => Some(Index::Composite {
                    keys: typed(&answer.get_item(1)?)?,
                    values: item::<Option<Any>>(&answer, 2)?.map(|table| this.hold(table)),
                    default: this.optional(answer.get_item(3)?)?,
                    digits: item::<Vec<Any>>(&answer, 4)?
                        .iter()
                        .map(|digit| this.digit(digit))
                        .collect::<PyResult<_>>()?,
                }),
                "sequence" => Some(Index::Sequence {
                    table: this.hold(answer.get_item(1)?),
                    shape: item(&answer, 2)?,
                    wraps: item(&answer, 3)?,
                }),
                "ragged" => Some(Index::Ragged {
                    starts: typed(&answer.get_item(1)?)?,
                    table: this.hold(answer.get_item(2)?),
                    len: answer.get_item(2)?.len()?,
                }),
                "range" => Some(Index::Range {
                    first: item(&answer, 1)?,
                    last: item(&answer, 2)?,
                    step: item(&answer, 3)?,
                }),
                _ => None,
            })
        })
    }

    fn items(&mut self, container: Object, limit: usize) -> Answer<Option<Vec<Object>>> {
        self.ask("items", (self.get(container), limit), |this, answer| {
            Ok(answer
                .extract::<Option<Vec<Any>>>()?
                .map(|items| items.into_iter().map(|object| this.hold(object)).collect()))
        })
    }
}
