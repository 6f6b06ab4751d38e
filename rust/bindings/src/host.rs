//! The compiler's questions, put to `sievegraph._jit.host.Host`. `answers.py` has the types of its answers.

use std::collections::HashMap;

use pyo3::IntoPyObjectExt;
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sieve_columns::Bitmap;
use sieve_columns::text::question::Doubts;
use sieve_jit::Failure;
use sieve_jit::array::Array;
use sieve_jit::host::{
    Answer, ArgumentType, Callee, Column, Container, Content, Description, Digit, Domain, Host, Identity,
    Index, Intrinsic, Meaning, Member, Nesting, Numbering, Object, Part, Refusal, Rows, TextTable, TimeKind,
    Walk,
};

use crate::adjacency::{Adjacency, Neighbors};
use crate::answers::{Any, field, unexpected, variant};
use crate::arrays::{In, bitmap, shared, typed};
use crate::gateway;
use crate::text::Texts;

pub struct PyHost<'py> {
    host: Any<'py>,
    objects: Vec<Any<'py>>,
    /// By the address of an object, which `objects` keeps alive.
    interned: HashMap<usize, Object>,
    names: HashMap<(Object, String), Option<Object>>,
    error: Option<PyErr>,
}

fn array(answer: &Any<'_>, name: &str) -> PyResult<Array> {
    typed(&answer.getattr(name)?)
}

fn optional_array(answer: &Any<'_>, name: &str) -> PyResult<Option<Array>> {
    field::<Option<Any>>(answer, name)?.as_ref().map(typed).transpose()
}

fn texts(answer: &Any<'_>, name: &str) -> PyResult<sieve_columns::text::Texts> {
    Ok(answer.getattr(name)?.cast::<Texts>()?.get().0.clone())
}

fn text_table(answer: &Any<'_>) -> PyResult<Option<TextTable>> {
    if answer.is_none() {
        return Ok(None);
    }
    let (is_distinct, is_sorted) = (field(answer, "is_distinct")?, field(answer, "is_sorted")?);
    Ok(Some(TextTable { texts: texts(answer, "texts")?, is_distinct, is_sorted }))
}

fn rows(answer: &Any<'_>) -> PyResult<Rows> {
    let len = field(answer, "length")?;
    let visible = field::<Option<In<u64>>>(answer, "visible")?.map(|words| bitmap(words, len)).transpose()?;
    Ok(Rows { len, count: visible.as_ref().map_or(len, Bitmap::count), visible })
}

fn time_kind(answer: &Any<'_>) -> PyResult<TimeKind> {
    let name: String = field(answer, "kind")?;
    TimeKind::ALL.into_iter().find(|kind| kind.name() == name).ok_or_else(|| PyValueError::new_err(name))
}

impl<'py> PyHost<'py> {
    pub fn new(host: Any<'py>) -> Self {
        Self { host, objects: Vec::new(), interned: HashMap::new(), names: HashMap::new(), error: None }
    }

    /// A new handle, even for an object that has one: two captures that happen to be equal today must
    /// give the program that they will give when they differ.
    pub fn hold(&mut self, object: Any<'py>) -> Object {
        self.objects.push(object);
        Object(self.objects.len() - 1)
    }

    /// The same handle each time, for the host's own scopes, records and markers.
    pub fn intern(&mut self, object: Any<'py>) -> Object {
        let address = object.as_ptr() as usize;
        let known = self.interned.get(&address).copied().unwrap_or_else(|| self.hold(object));
        *self.interned.entry(address).or_insert(known)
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
            let py = self.host.py();
            if self.host.getattr("Unsupported").is_ok_and(|class| error.is_instance(py, &class)) {
                return Refusal::Unsupported(error.value(py).to_string());
            }
            self.error = Some(error);
            Refusal::Raised
        })
    }

    /// An object that may be absent comes in a tuple, because `None` is a value too.
    fn optional(&mut self, answer: Any<'py>) -> PyResult<Option<Object>> {
        Ok(answer.extract::<Option<(Any,)>>()?.map(|(object,)| self.hold(object)))
    }

    fn held(&mut self, answer: &Any<'py>, name: &str) -> PyResult<Object> {
        Ok(self.hold(answer.getattr(name)?))
    }

    fn held_if_any(&mut self, answer: &Any<'py>, name: &str) -> PyResult<Option<Object>> {
        Ok(field::<Option<Any>>(answer, name)?.map(|object| self.hold(object)))
    }

    fn interned(&mut self, answer: &Any<'py>, name: &str) -> PyResult<Object> {
        Ok(self.intern(answer.getattr(name)?))
    }

    fn interned_if_any(&mut self, answer: &Any<'py>, name: &str) -> PyResult<Option<Object>> {
        Ok(field::<Option<Any>>(answer, name)?.map(|object| self.intern(object)))
    }

    fn digit(&mut self, answer: &Any<'py>) -> PyResult<Digit> {
        let numbers = answer.getattr("numbering")?;
        let numbering = match numbers.extract::<Option<i64>>() {
            Ok(first) => first.map_or(Numbering::Directory, Numbering::From),
            Err(_) => Numbering::Dict(self.hold(numbers)),
        };
        Ok(Digit { numbering, base: field(answer, "base")?, prefixes: optional_array(answer, "prefixes")? })
    }

    fn meaning(&mut self, owner: &Any<'py>) -> PyResult<Meaning> {
        let answer = &owner.getattr("meaning")?;
        Ok(match variant(answer)?.to_str()? {
            "number" => Meaning::Number,
            "unsigned" => Meaning::Unsigned,
            "Codes" => Meaning::Codes {
                table: self.interned(answer, "table")?,
                len: answer.getattr("table")?.len()?,
            },
            "Linked" => Meaning::Link(self.interned(answer, "records")?),
            "Units" => Meaning::Decimal(field(answer, "scale")?),
            "Runs" => Meaning::Nested(Nesting::Lists {
                lengths: self.interned(answer, "lengths")?,
                items: self.interned(answer, "items")?,
                count: answer.getattr("items")?.len()?,
                container: match field::<String>(answer, "container")?.as_str() {
                    "list" => Container::List,
                    "tuple" => Container::Tuple,
                    "set" | "frozenset" => Container::Set,
                    "dict" => Container::Map,
                    other => return unexpected(other),
                },
            }),
            "Members" => Meaning::Nested(Nesting::Structs {
                column: self.interned(answer, "column")?,
                is_tuple: field(answer, "is_tuple")?,
            }),
            "Ticks" => Meaning::Time {
                kind: time_kind(answer)?,
                unit: field(answer, "unit")?,
                zone: self.interned_if_any(answer, "zone")?,
                scale: field(answer, "scale")?,
                wall_clock: field(answer, "wall_clock")?,
            },
            other => return unexpected(other),
        })
    }

    fn part(&mut self, answer: &Any<'py>) -> PyResult<Part> {
        let content = &answer.getattr("content")?;
        let content = match variant(content)?.to_str()? {
            "Same" => Content::Same(self.held(content, "value")?),
            "Values" => Content::Values(array(content, "values")?, self.meaning(content)?),
            "text" => Content::Text,
            "other" => Content::Other,
            other => return unexpected(other),
        };
        Ok(Part { members: array(answer, "members")?, content })
    }

    fn read_index(&mut self, answer: &Any<'py>) -> PyResult<Index> {
        let mut mapping = || {
            PyResult::Ok((self.held_if_any(answer, "values")?, self.optional(answer.getattr("default")?)?))
        };
        Ok(match variant(answer)?.to_str()? {
            "Keys" => {
                let (values, default) = mapping()?;
                Index::Keys { keys: array(answer, "keys")?, values, default }
            }
            "TextKeys" => {
                let ((values, default), own) = (mapping()?, self.interned_if_any(answer, "own")?);
                Index::Texts { keys: texts(answer, "keys")?, values, default, own }
            }
            "CompositeKeys" => {
                let ((values, default), digits) = (mapping()?, field::<Vec<Any>>(answer, "digits")?);
                let digits = digits.iter().map(|digit| self.digit(digit)).collect::<PyResult<_>>()?;
                Index::Composite { keys: array(answer, "keys")?, values, default, digits }
            }
            "Items" => Index::Sequence {
                table: self.held(answer, "table")?,
                shape: field(answer, "shape")?,
                wraps: field(answer, "wraps")?,
            },
            "Ragged" => Index::Ragged {
                starts: array(answer, "starts")?,
                table: self.held(answer, "table")?,
                len: answer.getattr("table")?.len()?,
            },
            "Range" => Index::Range {
                first: field(answer, "first")?,
                last: field(answer, "last")?,
                step: field(answer, "step")?,
            },
            other => return unexpected(other),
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
            let (seed, keys): (u64, Option<Any>) = answer.extract()?;
            Ok((seed, keys.map(|keys| this.intern(keys))))
        })
    }

    fn exception_class(&mut self, name: &str) -> Answer<Object> {
        self.ask("exception_class", (name,), |this, class| Ok(this.intern(class)))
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

    fn evaluate_each(&mut self, deferred: Object, needed: Option<&Array>) -> Answer<(Object, Option<Array>)> {
        let needed = needed.map(|flags| shared(self.host.py(), &flags.bytes().clone().cast::<u64>()));
        let needed = self.kept(needed.transpose())?;
        self.ask("evaluate_each", (self.get(deferred), needed), |this, answer| {
            let (table, raised): (Any, Option<Any>) = answer.extract()?;
            Ok((this.hold(table), raised.as_ref().map(typed).transpose()?))
        })
    }

    fn rows(&mut self, cursor: u8) -> Answer<Rows> {
        self.ask("rows", (cursor,), |_, answer| rows(&answer))
    }

    fn visible(&mut self, record: Object) -> Answer<Rows> {
        self.ask("visible", (self.get(record),), |_, answer| rows(&answer))
    }

    fn walk(&mut self, record: Object, name: &str) -> Answer<Option<Walk>> {
        self.ask("walk", (self.get(record), name), |this, answer| {
            Ok(Some(match variant(&answer)?.to_str()? {
                "NoneType" => return Ok(None),
                "EdgeRows" => Walk::Edges {
                    adjacency: answer.getattr("rows")?.cast::<Adjacency>()?.get().0.clone(),
                    record: this.held(&answer, "edges")?,
                    stored: this.interned(&answer, "edges")?,
                    is_outgoing: field(&answer, "is_outgoing")?,
                },
                _ => Walk::Neighbors(answer.cast::<Neighbors>()?.get().0.clone()),
            }))
        })
    }

    fn members(&mut self, structs: Object) -> Answer<Vec<Member>> {
        self.ask("members", (self.get(structs),), |this, answer| {
            let member = |answer: PyResult<Any<'py>>| {
                let answer = &answer?;
                Ok(Member {
                    name: field(answer, "key")?,
                    key: this.interned(answer, "key")?,
                    values: this.interned(answer, "values")?,
                    presence: this.interned_if_any(answer, "presence")?,
                })
            };
            answer.try_iter()?.map(member).collect()
        })
    }

    fn decimal(&mut self, object: Object) -> Answer<Option<(i64, u8)>> {
        self.ask("decimal", (self.get(object),), |_, answer| answer.extract())
    }

    fn identity(&mut self, record: Object) -> Answer<Identity> {
        self.ask("identity", (self.get(record),), |this, answer| {
            Ok(match variant(&answer)?.to_str()? {
                "vertex" => Identity::Vertex,
                "position" => Identity::Position,
                "Taken" => Identity::Taken(this.interned(&answer, "records")?, array(&answer, "positions")?),
                other => return unexpected(other),
            })
        })
    }

    fn table_of(&mut self, texts: sieve_columns::text::Texts) -> Answer<Object> {
        self.ask("table_of", (Texts(texts),), |this, answer| Ok(this.hold(answer)))
    }

    fn keys(&mut self, table: Object) -> Answer<Option<TextTable>> {
        self.ask("keys", (self.get(table),), |_, answer| text_table(&answer))
    }

    fn run(&mut self, size: usize, job: &mut (dyn FnMut() + Send)) -> Answer<()> {
        self.kept(gateway::run(self.host.py(), "preparing the function", size, job))
    }

    fn plain_text(&mut self, object: Object) -> Answer<Option<String>> {
        self.ask("plain_text", (self.get(object),), |_, answer| Ok(answer.extract().ok()))
    }

    fn texts(&mut self, table: Object) -> Answer<Option<TextTable>> {
        self.ask("texts", (self.get(table),), |_, answer| text_table(&answer))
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
            Ok(match variant(&answer)?.to_str()? {
                "none" => Description::None,
                "missing" => Description::Missing,
                "text" => Description::Text,
                "other" => Description::Other,
                "Bool" => Description::Bool(field(&answer, "value")?),
                "Int" => Description::Int {
                    value: field(&answer, "value")?,
                    nearest: field(&answer, "nearest")?,
                    versus_nearest: field::<i8>(&answer, "versus_nearest")?.cmp(&0),
                },
                "Float" => Description::Float(field(&answer, "value")?),
                "Time" => Description::Time {
                    kind: time_kind(&answer)?,
                    nanos: field(&answer, "nanos")?,
                    wall_clock: field(&answer, "wall_clock")?,
                    or_date: field(&answer, "or_date")?,
                    zone: this.held_if_any(&answer, "zone")?,
                },
                other => return unexpected(other),
            })
        })
    }

    fn callee(&mut self, object: Object) -> Answer<Callee> {
        self.ask("callee", (self.get(object),), |this, answer| {
            Ok(match variant(&answer)?.to_str()? {
                "Inline" => Callee::Source {
                    text: field(&answer, "text")?,
                    scope: this.interned(&answer, "scope")?,
                    internal: field(&answer, "is_internal")?,
                },
                "Forward" => Callee::Forward {
                    function: this.held(&answer, "function")?,
                    leading: (field::<Vec<Any>>(&answer, "leading")?.into_iter())
                        .map(|object| this.hold(object))
                        .collect(),
                    keywords: (answer.getattr("keywords")?.cast::<PyDict>()?.iter())
                        .map(|(name, object)| Ok((name.extract()?, this.hold(object))))
                        .collect::<PyResult<_>>()?,
                },
                "Library" => Callee::Library {
                    name: field(&answer, "name")?,
                    intrinsic: (field::<Option<String>>(&answer, "intrinsic")?)
                        .map(|name| Intrinsic::named(&name).map_or_else(|| unexpected(&name), Ok))
                        .transpose()?,
                    is_numpy_test: field(&answer, "is_numpy_test")?,
                },
                "UfuncLoop" => match crate::ufuncs::float_loop(&answer.getattr("ufunc")?) {
                    Some(inner) => Callee::Loop(inner),
                    None => Callee::Library {
                        name: "this NumPy function".into(),
                        intrinsic: None,
                        is_numpy_test: false,
                    },
                },
                other => return unexpected(other),
            })
        })
    }

    fn overload(
        &mut self,
        method: Option<&str>,
        arguments: &[ArgumentType],
        keywords: &[&str],
    ) -> Answer<Option<Object>> {
        let py = self.host.py();
        let described = arguments.iter().map(|argument| match *argument {
            ArgumentType::Static(object) => ("static", self.get(object)).into_bound_py_any(py),
            ArgumentType::Number { name, is_field } => (name, is_field).into_bound_py_any(py),
            ArgumentType::Time(kind, unit) => (kind.name(), unit).into_bound_py_any(py),
            ArgumentType::Other(name) => (name, py.None()).into_bound_py_any(py),
        });
        let described = described.collect::<PyResult<Vec<_>>>();
        let described = self.kept(described)?;
        self.ask("overload", (method, described, keywords), Self::optional)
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
                values: array(&answer, "values")?,
                valid: optional_array(&answer, "valid")?,
                meaning: this.meaning(&answer)?,
                counts_up: field(&answer, "counts_up")?,
            })
        })
    }

    fn text(&mut self, object: Object) -> Answer<String> {
        self.ask("text", (self.get(object),), |_, answer| answer.extract())
    }

    fn split(&mut self, table: Object) -> Answer<Vec<Part>> {
        self.ask("split", (self.get(table),), |this, answer| {
            answer.try_iter()?.map(|part| this.part(&part?)).collect()
        })
    }

    fn ranks(&mut self, left: Object, right: Object, ordered: bool) -> Answer<Option<(Array, Array)>> {
        self.ask("ranks", (self.get(left), self.get(right), ordered), |_, answer| {
            let found: Option<(Any, Any)> = answer.extract()?;
            found.map(|(left, right)| Ok((typed(&left)?, typed(&right)?))).transpose()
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
            (!answer.is_none()).then(|| this.read_index(&answer)).transpose()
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
