//! What the compiler asks of Python. Objects stay on the other side; only handles and plain data cross.

use std::cmp::Ordering;

use sieve_blas::Csr;
use sieve_blas::adjacency::Adjacency;
use sieve_columns::Bitmap;
use sieve_columns::text::Texts;
use sieve_columns::text::question::Doubts;

use crate::array::Array;
pub use crate::intrinsic::Intrinsic;
pub use crate::numpy_loop::NumPyLoop;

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

impl TimeKind {
    pub const ALL: [Self; 4] = [Self::Naive, Self::Aware, Self::Date, Self::Duration];

    pub fn name(self) -> &'static str {
        ["naive", "aware", "date", "duration"][self as usize]
    }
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
        /// As in [`Meaning::Time`], with one row.
        zone: Option<Object>,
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

#[derive(Clone)]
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
    /// Anything else. It can be called on captured values and text if the host knows it to be pure.
    Library {
        name: String,
        intrinsic: Option<Intrinsic>,
        /// It gives a NumPy bool.
        is_numpy_test: bool,
    },
    Loop(NumPyLoop),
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
        wall_clock: bool,
    },
    /// Positions in a table of this length.
    Codes {
        table: Object,
        len: usize,
    },
    /// Positions in another record's columns.
    Link(Object),
    /// Counts of the last of this many decimal places.
    Decimal(u8),
    Nested(Nesting),
}

/// The columns inside a column. Each is a record with the one field `value`.
#[derive(Clone, Copy)]
pub enum Nesting {
    /// The stored numbers are where each list starts among `count` items.
    Lists { lengths: Object, items: Object, count: usize, container: Container },
    /// The stored numbers mean nothing.
    Structs { column: Object, is_tuple: bool },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Container {
    List,
    Tuple,
    Set,
    /// Its items are pairs.
    Map,
}

/// One key of a column of structs.
pub struct Member {
    pub name: String,
    pub key: Object,
    pub values: Object,
    /// Whether each dict has it, unless all do.
    pub presence: Option<Object>,
}

pub struct Column {
    pub values: Array,
    pub valid: Option<Array>,
    pub meaning: Meaning,
    /// Each value is its own position.
    pub counts_up: bool,
}

/// What one of a vertex's attributes, such as `outEdges`, walks. The rows have only what is visible.
pub enum Walk {
    /// `record` is a handle of its own for the graph's edges, and `stored` their usual one.
    Edges {
        adjacency: Adjacency,
        record: Object,
        stored: Object,
        is_outgoing: bool,
    },
    Neighbors(Csr),
}

/// What tells the rows of some records apart.
pub enum Identity {
    Vertex,
    /// They were taken from these positions of other records.
    Taken(Object, Array),
    Position,
}

/// The entries of a table that have one type.
#[derive(Clone)]
pub struct Part {
    pub members: Array,
    pub content: Content,
}

#[derive(Clone)]
pub enum Content {
    Same(Object),
    Values(Array, Meaning),
    Text,
    Other,
}

/// The kind of value that a container is searched for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Domain {
    /// As `Int`, except to an array.
    Bool,
    Int,
    /// Integers from 2^63, as their bits.
    High,
    /// As their bits, with no negative zero.
    Float,
    Time(TimeKind, i64),
    Text,
    /// Of this many values, as are the next two.
    Tuple(usize),
    List(usize),
    Set(usize),
    /// The container is a table of containers, and the key a code followed by anything.
    Nested,
}

/// One digit of a composite key.
#[derive(Clone)]
pub struct Digit {
    pub numbering: Numbering,
    pub base: usize,
    /// If the digits before this one would leave no room for it: their values, to be numbered afresh.
    pub prefixes: Option<Array>,
}

#[derive(Clone, Copy)]
pub enum Numbering {
    /// Integers, counted from this one.
    From(i64),
    /// The position in the directory that was offered for it.
    Directory,
    /// A dict from values to their numbers.
    Dict(Object),
}

/// What an argument is, as far as the choice of an overload goes.
pub enum ArgumentType {
    Static(Object),
    /// `is_field`: read straight from a column, so that it is surely Python's own type.
    Number {
        name: &'static str,
        is_field: bool,
    },
    Time(TimeKind, i64),
    Other(&'static str),
}

#[derive(Clone)]
pub enum Index {
    /// The members that lie in the domain; for a mapping, also their values and what other keys get.
    Keys { keys: Array, values: Option<Object>, default: Option<Object> },
    /// The same for text. `own` is the table that the keys are the entries of, if any is.
    Texts { keys: Texts, values: Option<Object>, default: Option<Object>, own: Option<Object> },
    /// The same for keys that are made of digits.
    Composite { keys: Array, values: Option<Object>, default: Option<Object>, digits: Vec<Digit> },
    /// The items of an array, row by row. If it `wraps`, a negative index counts from the end.
    Sequence { table: Object, shape: Vec<usize>, wraps: bool },
    /// The items of a table's sequences, end to end, and where each sequence starts.
    Ragged { starts: Array, table: Object, len: usize },
    /// `first`, `first + step`, ... `last`, rising.
    Range { first: i64, last: i64, step: i64 },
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
    /// The class of a built-in exception, or `StatisticsError`.
    fn exception_class(&mut self, name: &str) -> Answer<Object>;
    /// Runs an expression on operands named `_0`, `_1`, .... `None` if it raises.
    fn evaluate(&mut self, template: &str, operands: &[Object]) -> Answer<Option<Object>>;
    /// Notes such an expression for later. Some operands are tables of one length, or other deferred ones.
    fn defer(&mut self, template: &str, operands: &[Object]) -> Answer<Object>;
    /// Runs it for the `needed` entries, or all. Gives a table, and a bit for each entry that raised.
    fn evaluate_each(&mut self, deferred: Object, needed: Option<&Array>) -> Answer<(Object, Option<Array>)>;
    /// Once this is asked, the program holds for these rows alone.
    fn rows(&mut self, cursor: u8) -> Answer<Rows>;
    /// Runs a job on about `size` elements, with helpers and open to Ctrl-C.
    fn run(&mut self, size: usize, job: &mut (dyn FnMut() + Send)) -> Answer<()>;
    /// Turns an expression, such as a comprehension, into a template and the text of its operands.
    fn abstract_over(&mut self, text: &str, records: &[String]) -> Answer<(String, Vec<String>)>;
    fn describe(&mut self, object: Object) -> Answer<Description>;
    fn callee(&mut self, object: Object) -> Answer<Callee>;
    /// A function that means the same as a call, or as a method of the first argument, for such arguments.
    /// It takes them all by position, the function itself first. `keywords` name the last ones.
    fn overload(
        &mut self,
        method: Option<&str>,
        arguments: &[ArgumentType],
        keywords: &[&str],
    ) -> Answer<Option<Object>>;
    /// The text of each piece of an f-string, with its conversion and the text of its format.
    fn pieces_of(&mut self, f_string: &str) -> Answer<Vec<(String, String, String)>>;
    /// Warns if a value of this kind can never equal `other`, or any of its members.
    fn caution(&mut self, kind: &str, other: Object, is_searched: bool) -> Answer<()>;
    /// Whether the function could tell that a `defaultdict` had gained a key.
    fn watches_keys(&mut self) -> Answer<bool>;
    /// Refuses a record that is an instance of some class, unless the name is one of its fields.
    fn has_field(&mut self, record: Object, name: &str) -> Answer<bool>;
    /// `by_key` is for `e[name]`, whose error is a `KeyError` too.
    fn field(&mut self, record: Object, name: &str, by_key: bool) -> Answer<Column>;
    /// `None` unless the records are a graph's vertices, and this name is for their edges or neighbours. Once there
    /// is one, the program holds for what is visible now.
    fn walk(&mut self, record: Object, name: &str) -> Answer<Option<Walk>>;
    fn members(&mut self, structs: Object) -> Answer<Vec<Member>>;
    /// The units and the scale of a captured decimal, if machine code can compute with it.
    fn decimal(&mut self, object: Object) -> Answer<Option<(i64, u8)>>;
    fn identity(&mut self, record: Object) -> Answer<Identity>;
    /// Those of a graph's vertices or edges that a loop can get to.
    fn visible(&mut self, record: Object) -> Answer<Rows>;
    /// A table of these distinct texts.
    fn table_of(&mut self, texts: Texts) -> Answer<Object>;
    /// As [`Self::texts`], for entries that need only be told apart. Ordered categories count too.
    fn keys(&mut self, table: Object) -> Answer<Option<TextTable>>;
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
    /// A part of a key may have a *directory*: the table, or the vertices, among which its position is known.
    fn index(
        &mut self,
        container: Object,
        domain: Domain,
        by_key: bool,
        directories: &[Option<Object>],
    ) -> Answer<Option<Index>>;
    /// What iterating over a plain container gives, if that is at most `limit`.
    fn items(&mut self, container: Object, limit: usize) -> Answer<Option<Vec<Object>>>;
}
