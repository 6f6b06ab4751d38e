//! The running Python's own facts about characters.

use pyo3::prelude::*;
use pyo3::types::PyString;
use sieve_columns::runtime::Stop;
use sieve_columns::text::unicode::{self, BLOCK, Traits};

const TESTS: [(&str, u16); 10] = [
    ("isalpha", unicode::ALPHA),
    ("isdecimal", unicode::DECIMAL),
    ("isdigit", unicode::DIGIT),
    ("isnumeric", unicode::NUMERIC),
    ("isspace", unicode::SPACE),
    ("isprintable", unicode::PRINTABLE),
    ("islower", unicode::LOWER),
    ("isupper", unicode::UPPER),
    ("istitle", unicode::TITLE),
    ("isidentifier", unicode::STARTS_NAME),
];

/// It calls only methods of `str`, so it runs no bytecode and no signal handler, on whichever thread.
pub fn ask_python(first: u32) -> Box<[Traits; BLOCK]> {
    let mut block = Box::new([Traits::default(); BLOCK]);
    let asked = Python::attach(|py| {
        let tests = TESTS.map(|(name, flag)| (PyString::intern(py, name), flag));
        for (traits, character) in block.iter_mut().zip((first..).map_while(char::from_u32)) {
            *traits = traits_of(py, character, &tests).map_err(|error| error.to_string())?;
        }
        Ok(())
    });
    asked.map_or_else(|message| Stop::Failed(message).raise(), |()| block)
}

fn traits_of(py: Python<'_>, character: char, tests: &[(Bound<'_, PyString>, u16)]) -> PyResult<Traits> {
    let around = |before: &str, after: &str| PyString::new(py, &format!("{before}{character}{after}"));
    let (alone, mut traits) = (around("", ""), Traits::default());
    for (test, flag) in tests {
        traits.flags |= flag * u16::from(alone.call_method0(test)?.is_truthy()?);
    }
    if around("a", "").call_method0("isidentifier")?.is_truthy()? {
        traits.flags |= unicode::CONTINUES_NAME;
    }
    // Python shows this property only through the sigma that follows.
    let makes_final =
        |before| PyResult::Ok(around(before, "Σ").call_method0("lower")?.extract::<String>()?.ends_with('ς'));
    if makes_final("a")? && !makes_final("")? {
        traits.flags |= unicode::CASE_IGNORABLE;
    }
    if traits.flags & unicode::DECIMAL != 0 {
        traits.digit = py.get_type::<pyo3::types::PyInt>().call1((&alone,))?.extract()?;
    }
    for (mapped, method) in traits.cases.iter_mut().zip(["lower", "upper", "casefold"]) {
        let text: String = alone.call_method0(method)?.extract()?;
        mapped.iter_mut().zip(text.chars()).for_each(|(slot, character)| *slot = character);
    }
    Ok(traits)
}
