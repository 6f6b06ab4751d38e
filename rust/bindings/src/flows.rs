//! Evacuation plans.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_algorithms::evacuation::{self, Streets};

use crate::arrays::In;
use crate::gateway::{self, LONG};
use crate::view::View;

crate::exports!(evacuate);

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// The arrivals at each step, the stranded at each vertex, and four numbers for each flow.
#[pyfunction]
fn evacuate<'py>(
    py: Python<'py>,
    view: &View,
    people: In<u32>,
    shelters: In<u32>,
    capacities: In<u32>,
    steps: In<u32>,
) -> PyResult<(Array<'py, i64>, Array<'py, u32>, Array<'py, u32>)> {
    let job =
        || evacuation::evacuate(&Streets::of(&view.0, &capacities, &steps), &people, shelters.as_chunks().0);
    let plan = gateway::run(py, "evacuating", LONG, job)?;
    let [stranded, flows] =
        [plan.stranded, plan.flows.into_flattened()].map(|values| PyArray1::from_vec(py, values));
    Ok((PyArray1::from_vec(py, plan.arrivals), stranded, flows))
}
