//! The compiler without Python: snapshots of its IR, and its machine code against plain Rust.
//!
//! After a change to the IR, `INSTA_UPDATE=always` rewrites the snapshots. Read their diff.

mod host;

use host::{AGES, AMOUNTS, EDGES, FUNCTION, SOURCES, TARGETS, TestHost, VERTICES};

use crate::host::Refusal;
use crate::lower::{Input, Lowerer, Want};
use crate::scan::Scan;

fn element_of(source: &str) -> (Input, usize) {
    if source.starts_with("lambda e") {
        (Input::Record(EDGES), SOURCES.len())
    } else {
        (Input::Record(VERTICES), AGES.len())
    }
}

/// The last node that it gives is the fault flag.
fn listing(source: &str) -> String {
    let mut host = TestHost::new(source);
    let mut lowerer = Lowerer::new(&mut host);
    let (mut roots, _) = lowerer.of_elements(FUNCTION, &[element_of(source).0], Want::Value).unwrap();
    roots.push(lowerer.fault);
    format!("{source}\n\n{}", lowerer.ir.program.listing(&roots))
}

/// The integer that it gives for each element, or `None` where it faults.
fn results(source: &str) -> Vec<Option<i64>> {
    let (input, len) = element_of(source);
    let (scan, _) = Scan::compile(&mut TestHost::new(source), FUNCTION, &[input], false).unwrap();
    let scanned = scan.run(len, None);
    (0..len)
        .map(|at| (!scanned.faults.contains(&(at as u32))).then(|| scanned.outputs[0][at] as i64))
        .collect()
}

fn refusal(source: &str) -> String {
    match Scan::compile(&mut TestHost::new(source), FUNCTION, &[element_of(source).0], false) {
        Err(crate::Failure { reason: Refusal::Unsupported(why), .. }) => why,
        _ => panic!("{source} was not refused"),
    }
}

const COLLATZ: &str = "def f(v):
    n, steps = v.age, 0
    while n != 1:
        n, steps = 3 * n + 1 if n & 1 else n >> 1, steps + 1
    return steps";

#[test]
fn snapshots() {
    for (name, source) in [
        ("straight_line", "lambda e: e.amount > 1.5 and e.source.age + 1 < e.target.age"),
        ("division_faults", "lambda e: 100 // e.source.age"),
        ("short_loop_is_unrolled", "lambda e: any(v.age > 65 for v in (e.source, e.target))"),
        ("len_does_not_loop", "lambda v: len(v.outEdges) - len(v.inNeighbors)"),
        ("sum_is_fused", "lambda v: sum((e.amount for e in v.outEdges if e.target.age != v.age), 0.0)"),
        ("any_exits_early", "lambda v: any(w.age > 65 for w in v.neighbors)"),
        ("max_with_key", "lambda v: max(v.inEdges, key=lambda e: e.amount).source.age"),
        ("membership_searches", "lambda e: e.source in e.target.neighbors"),
        ("intersection_merges", "lambda e: len(e.source.neighbors & e.target.neighbors)"),
        ("work_on_the_source_is_reused", "lambda e: any(x.amount > 5.0 for x in e.source.outEdges)"),
        ("two_hops", "lambda v: any(x.age == v.age for w in v.neighbors for x in w.neighbors)"),
        ("set_uses_a_buffer", "lambda v: len({w.age for w in v.neighbors})"),
        ("while_loop", COLLATZ),
    ] {
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, listing(source));
        });
    }
}

fn per_vertex(answer: impl Fn(u32) -> Option<i64>) -> Vec<Option<i64>> {
    (0..AGES.len() as u32).map(answer).collect()
}

fn edges_at(ends: &[u32], v: u32) -> impl Iterator<Item = usize> {
    (0..ends.len()).filter(move |&edge| ends[edge] == v)
}

fn age(v: u32) -> i64 {
    AGES[v as usize].into()
}

#[test]
fn a_sum_reads_each_edge_once() {
    let expected = per_vertex(|v| Some(edges_at(&SOURCES, v).map(|edge| age(TARGETS[edge])).sum()));
    assert_eq!(results("lambda v: sum(e.target.age for e in v.outEdges)"), expected);
}

#[test]
fn the_greatest_of_nothing_faults() {
    let largest = |v| edges_at(&TARGETS, v).max_by(|&a, &b| AMOUNTS[a].total_cmp(&AMOUNTS[b]));
    let expected = per_vertex(|v| largest(v).map(|edge| age(SOURCES[edge])));
    assert_eq!(results("lambda v: max(v.inEdges, key=lambda e: e.amount).source.age"), expected);
}

#[test]
fn a_while_loop_carries_its_variables() {
    let next = |&n: &i64| (n != 1).then_some(if n % 2 == 1 { 3 * n + 1 } else { n / 2 });
    let expected = per_vertex(|v| Some(std::iter::successors(Some(age(v)), next).count() as i64 - 1));
    assert_eq!(results(COLLATZ), expected);
}

#[test]
fn a_reused_loop_is_run_again_for_another_source() {
    let expected = SOURCES.map(|v| Some(edges_at(&TARGETS, v).map(|edge| age(SOURCES[edge])).sum()));
    assert_eq!(results("lambda e: sum(x.source.age for x in e.source.inEdges)"), expected);
}

#[test]
fn what_only_cpython_knows_is_refused() {
    assert!(refusal("lambda v: next(iter({w.age for w in v.neighbors}))").contains("order of a set"));
    assert!(refusal("lambda v: [w.age for w in v.neighbors]").contains("returns a list"));
}
