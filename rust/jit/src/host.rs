//! What the compiler asks of Python. Objects stay on the other side; only handles and plain data cross.

use std::cmp::Ordering;

use sieve_columns::Bitmap;
use sieve_columns::text::Texts;
use sieve_columns::text::question::Doubts;

use crate::array::Array;

/// A Python object, or a *table*: a list of objects, such as the distinct values of a text column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Object(pub usize);

#[derive(Debug)]
pub enum Refusal {
    /// The function is outside the compiled subset, for this reason.
    Unsupported(String),
    /// The host holds an exception for the user.
    Raised,
}

pub type Answer<T> = Result<T, Refusal>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TimeKind {
    Naive,
    Aware,
    Date,
    Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Description {
    None,
    /// A missing attribute, or arithmetic on one.
    Missing,
    Bool(bool),
    /// `value` saturates. `versus_nearest` compares the integer with the float nearest to it.
    Int {
        value: i128,
        nearest: f64,
        versus_nearest: Ordering,
    },
    Float(f64),
    /// `wall_clock`: adding to it follows its zone's clock changes. `or_date`: a NumPy day, which is both.
    Time {
        kind: TimeKind,
        nanos: i128,
        wall_clock: bool,
        or_date: bool,
    },
    Text,
    Other,
}

/// The elements that a cursor walks.
pub struct Rows {
    pub len: usize,
    pub visible: Option<Bitmap>,
    /// How many are visible.
    pub count: usize,
}

/// A table's texts. Entries that are no text stand as empty ones.
#[derive(Clone)]
pub struct TextTable {
    pub texts: Texts,
    pub is_distinct: bool,
    /// Distinct, and rising.
    pub is_sorted: bool,
}

pub enum Callee {
    /// One `lambda` or `def`. `scope` answers for its free names and defaults. An `internal` one stands in
    /// for a library function, so its text is never shown.
    Source {
        text: String,
        scope: Object,
        internal: bool,
    },
    /// A bound method, a partial, or another callable that forwards.
    Forward {
        function: Object,
        leading: Vec<Object>,
        keywords: Vec<(String, Object)>,
    },
    Builtin(String),
    /// `str`, one of its methods, or a search for a pattern.
    Textual(String),
    /// Anything else. It can be called on captured values and text if the host knows it to be pure.
    Foreign(String),
}

/// How to read the stored numbers of a column.
#[derive(Clone, Copy)]
pub enum Meaning {
    Number,
    /// 64-bit values, some of them 2^63 or more.
    Unsigned,
    /// `unit` is in nanoseconds. `zone` is a record whose `utcoffset` field is in seconds.
    Time {
        kind: TimeKind,
        unit: i64,
        zone: Option<Object>,
        /// The ticks in each stored number.
        scale: i64,
    },
    /// Positions in a table of this length.
    Codes {
        table: Object,
        len: usize,
    },
    /// Positions in another record's columns.
    Link(Object),
}

pub struct Column {
    pub values: Array,
    pub valid: Option<Array>,
    pub meaning: Meaning,
}

/// The entries of a table that have one type.
pub struct Part {
    pub members: Array,
    pub content: Content,
}

pub enum Content {
    Same(Object),
    Values(Array, Meaning),
    Text,
    Other,
}

/// The kind of value that a container is searched for.
#[derive(Clone, Copy)]
pub enum Domain {
    Int,
    /// Integers from 2^63, as their bits.
    High,
    /// As their bits, with no negative zero.
    Float,
    Time(TimeKind, i64),
    Text,
}

pub enum Index {
    /// The members that lie in the domain; for a mapping, also their values and what other keys get.
    Keys {
        keys: Array,
        values: Option<Object>,
        default: Option<Object>,
    },
    /// The same for text.
    Texts {
        keys: Texts,
        values: Option<Object>,
        default: Option<Object>,
    },
    Sequence {
        table: Object,
        len: usize,
    },
    /// `first`, `first + step`, ... `last`, rising.
    Range {
        first: i64,
        last: i64,
        step: i64,
    },
}

pub trait Host {
    /// `None` if reading the name raises.
    fn name(&mut self, scope: Object, name: &str) -> Answer<Option<Object>>;
    fn default(&mut self, scope: Object, parameter: &str) -> Answer<Option<Object>>;
    /// Whether a NumPy value has been met. `~` and `+` mean other things on the bools those make.
    fn saw_numpy(&mut self) -> Answer<bool>;
    /// The seed for `random.random()`, and a record whose `value` identifies each element if its position does not.
    fn random(&mut self) -> Answer<(u64, Option<Object>)>;
    fn missing(&mut self) -> Answer<Object>;
    /// Runs an expression on operands named `_0`, `_1`, .... `None` if it raises.
    fn evaluate(&mut self, template: &str, operands: &[Object]) -> Answer<Option<Object>>;
    /// Notes such an expression as a *recipe*. Some operands are tables of one length, or other recipes.
    fn defer(&mut self, template: &str, operands: &[Object]) -> Answer<Object>;
    /// Runs a recipe for the `needed` entries, or all. Gives a table, and a bit for each entry that raised.
    fn evaluate_each(&mut self, recipe: Object, needed: Option<&Array>) -> Answer<(Object, Option<Array>)>;
    /// Once this is asked, the program holds for these rows alone.
    fn rows(&mut self, cursor: u8) -> Answer<Rows>;
    /// Runs a job on about `size` elements, with helpers and open to Ctrl-C.
    fn run(&mut self, size: usize, job: &mut (dyn FnMut() + Send)) -> Answer<()>;
    /// Turns an expression, such as a comprehension, into a template and the text of its operands.
    fn abstract_over(&mut self, text: &str, records: &[String]) -> Answer<(String, Vec<String>)>;
    fn describe(&mut self, object: Object) -> Answer<Description>;
    fn callee(&mut self, object: Object) -> Answer<Callee>;
    fn field(&mut self, record: Object, name: &str) -> Answer<Column>;
    fn text(&mut self, object: Object) -> Answer<String>;
    /// `None` unless the object is a plain `str` that UTF-8 can hold.
    fn plain_text(&mut self, object: Object) -> Answer<Option<String>>;
    /// `None` if the table holds objects other than plain texts, numbers, times and `None`.
    fn texts(&mut self, table: Object) -> Answer<Option<TextTable>>;
    /// A regular expression that matches where `function`, such as `re.search`, does with this pattern and flags.
    fn pattern(
        &mut self,
        function: &str,
        arguments: &[Object],
        beyond_ascii: bool,
    ) -> Answer<Option<(String, Doubts)>>;
    fn split(&mut self, table: Object) -> Answer<Vec<Part>>;
    /// Numbers the texts of two tables so that they compare as the numbers do.
    fn ranks(&mut self, left: Object, right: Object, ordered: bool) -> Answer<Option<(Array, Array)>>;
    /// `None` if the object cannot be searched that way. `by_key` is for `c[k]`, as against `k in c`.
    fn index(&mut self, container: Object, domain: Domain, by_key: bool) -> Answer<Option<Index>>;
    /// The items of a tuple, list or set, if it has at most `limit`.
    fn items(&mut self, container: Object, limit: usize) -> Answer<Option<Vec<Object>>>;
}
