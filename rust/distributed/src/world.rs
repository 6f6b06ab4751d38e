//! The ranks, and the rule that keeps them in step.
//!
//! A call begins and ends with one reduction, and between those nothing is checked. A rank that fails raises an alarm,
//! which the others hear while they wait. MPI cannot cancel a collective, so all then compare what they have begun,
//! and those who are behind join with blanks. That leaves every communicator fit for the next call.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use sieve_blas::runtime::{Stop, checkpoint, lock};

use crate::Group;
use crate::link::{Kind, Link, Post};

pub const EVERYONE: usize = 0;
pub const ROW: usize = 1;
pub const COLUMN: usize = 2;
/// These two are of all ranks too, kept apart so that nothing else can be taken for their messages.
const DOOR: usize = 3;
const RECOVERY: usize = 4;

/// What this rank has sent. A reduction counts as the messages of a butterfly.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub bytes: usize,
    pub messages: usize,
    pub reductions: usize,
}

/// The shape of one collective, in bytes for each member.
#[derive(Clone)]
pub(crate) struct Shape {
    pub kind: Kind,
    pub is_even: bool,
    pub sends: Vec<i32>,
    pub receives: Vec<i32>,
}

struct Line {
    communicator: u32,
    members: Vec<usize>,
    begun: usize,
    /// The latest collectives: all that some member may not have begun.
    log: Vec<Shape>,
}

#[derive(PartialEq)]
enum Stage {
    Outside,
    Inside,
    /// The call has failed on this rank and maybe others, and the messages are in order again.
    Recovered {
        teller: usize,
    },
}

struct State {
    lines: Vec<Line>,
    stage: Stage,
    traffic: Traffic,
}

pub struct World {
    link: Box<dyn Link>,
    pub rank: usize,
    pub size: usize,
    /// The columns of the grid.
    pub width: usize,
    state: Mutex<State>,
}

/// A collective that MPI is working on, with the arrays that describe it.
struct Pending {
    request: u32,
    _arrays: [Vec<i32>; 4],
}

/// As square as can be, and else tall.
pub fn width_for(ranks: usize) -> usize {
    (1..=ranks.isqrt()).rev().find(|&width| ranks.is_multiple_of(width)).unwrap_or(1)
}

fn bytes_in(sizes: &[i32]) -> usize {
    sizes.iter().map(|&size| size as usize).sum()
}

impl World {
    pub fn new(link: Box<dyn Link>, rank: usize, size: usize) -> Self {
        let state =
            Mutex::new(State { lines: Vec::new(), stage: Stage::Outside, traffic: Traffic::default() });
        let (width, world) = (width_for(size), Self { link, rank, size, width: width_for(size), state });
        let colourings: [&dyn Fn(usize) -> usize; 5] =
            [&|_| 0, &|at| at / width, &|at| at % width, &|_| 0, &|_| 0];
        colourings.into_iter().for_each(|colour| _ = world.add_line(colour));
        world
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    fn add_line(&self, colour: &dyn Fn(usize) -> usize) -> usize {
        let members = (0..self.size).filter(|&rank| colour(rank) == colour(self.rank)).collect();
        let line = Line {
            communicator: self.link.split(colour(self.rank) as u32),
            members,
            begun: 0,
            log: Vec::new(),
        };
        let mut state = self.state();
        state.lines.push(line);
        state.lines.len() - 1
    }

    /// A new line of the ranks that have this one's colour. It lasts as long as the process.
    pub fn split(&self, colour: &dyn Fn(usize) -> usize) -> usize {
        // Splitting cannot be interrupted, so first all must be here, and deaf to Ctrl-C.
        self.reduce(EVERYONE, Kind::Max, &mut [0.0], false);
        self.add_line(colour)
    }

    pub fn group(&self, line: usize) -> Group<'_> {
        let state = self.state();
        let members = &state.lines[line].members;
        Group {
            world: self,
            line,
            size: members.len(),
            own: members.partition_point(|&rank| rank < self.rank),
        }
    }

    pub fn traffic(&self) -> Traffic {
        self.state().traffic
    }

    /// # Safety
    /// The buffers must have the shape's sizes, and stay in place until the request is done.
    unsafe fn begin(&self, line: usize, shape: &Shape, send: *const u8, receive: *mut u8) -> Pending {
        let places = |sizes: &[i32]| -> Vec<i32> {
            sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size))).collect()
        };
        let send_places = if shape.kind == Kind::Exchange { places(&shape.sends) } else { Vec::new() };
        let arrays = [shape.sends.clone(), send_places, shape.receives.clone(), places(&shape.receives)];
        let [send_sizes, send_places, receive_sizes, receive_places] =
            arrays.each_ref().map(|array| array.as_ptr());
        let (communicator, kind, is_even) =
            (self.state().lines[line].communicator, shape.kind, shape.is_even);
        let post = Post {
            communicator,
            kind,
            is_even,
            send,
            send_sizes,
            send_places,
            receive,
            receive_sizes,
            receive_places,
        };
        // SAFETY: the caller vouches for the buffers, and `Pending` holds the arrays.
        Pending { request: unsafe { self.link.begin(&post) }, _arrays: arrays }
    }

    /// MPI's own waits spin, which starves the awaited rank where ranks outnumber cores.
    fn wait(&self, pending: &Pending, mut keeps_waiting: impl FnMut() -> bool) -> bool {
        while !(0..8).any(|_| self.link.is_done(pending.request)) {
            if !keeps_waiting() {
                return false;
            }
            std::thread::yield_now();
        }
        true
    }

    fn note(&self, line: usize, shape: &Shape) {
        let mut state = self.state();
        if matches!(state.stage, Stage::Recovered { .. }) {
            drop(state);
            Stop::Cancelled.raise();
        }
        let State { lines, traffic, .. } = &mut *state;
        let Line { members, begun, log, .. } = &mut lines[line];
        *begun += 1;
        log.push(shape.clone());
        if matches!(shape.kind, Kind::Sum | Kind::Max) {
            let steps = members.len().next_power_of_two().ilog2() as usize;
            (traffic.reductions, traffic.messages) = (traffic.reductions + 1, traffic.messages + steps);
            traffic.bytes += steps * shape.sends[0] as usize;
        } else {
            for (_, &size) in
                members.iter().zip(&shape.sends).filter(|&(&rank, &size)| rank != self.rank && size > 0)
            {
                (traffic.bytes, traffic.messages) = (traffic.bytes + size as usize, traffic.messages + 1);
            }
        }
    }

    /// Runs one collective, or ends the job if any rank fails meanwhile.
    pub(crate) fn run(
        &self,
        line: usize,
        shape: &Shape,
        send: &[u8],
        receive: &mut [u8],
        hears_signals: bool,
    ) {
        if self.attempt(line, shape, send, receive, hears_signals).is_err() {
            Stop::Cancelled.raise();
        }
    }

    fn attempt(
        &self,
        line: usize,
        shape: &Shape,
        send: &[u8],
        receive: &mut [u8],
        hears_signals: bool,
    ) -> Result<(), ()> {
        let sent =
            if shape.kind == Kind::Exchange { bytes_in(&shape.sends) } else { shape.sends[0] as usize };
        assert_eq!((send.len(), receive.len()), (sent, bytes_in(&shape.receives)));
        self.note(line, shape);
        // SAFETY: the sizes were just checked, and every way out waits for the request first.
        let pending = unsafe { self.begin(line, shape, send.as_ptr(), receive.as_mut_ptr()) };
        let mut interruption = None;
        let is_done = self.wait(&pending, || {
            interruption = hears_signals.then(|| catch_unwind(checkpoint).err()).flatten();
            interruption.is_none() && !self.link.is_alarmed()
        });
        if !is_done {
            self.recover(interruption.is_some(), Some(pending));
            return interruption.map_or(Err(()), |payload| resume_unwind(payload));
        }
        // Having heard from every member, it knows that all have begun this one.
        if shape.receives.iter().all(|&size| size > 0) {
            self.state().lines[line].log.clear();
        }
        Ok(())
    }

    fn reduction(kind: Kind, values: &[f64]) -> Shape {
        let size = vec![size_of_val(values) as i32];
        Shape { kind, is_even: true, sends: size.clone(), receives: size }
    }

    pub(crate) fn reduce(&self, line: usize, kind: Kind, values: &mut [f64], hears_signals: bool) {
        let (shape, own) = (Self::reduction(kind, values), values.to_vec());
        self.run(line, &shape, bytemuck::cast_slice(&own), bytemuck::cast_slice_mut(values), hears_signals);
    }

    /// Every rank's bytes. Nothing can stop it.
    fn told(&self, own: &[u8]) -> Vec<Vec<u8>> {
        let gather = |own: &[u8], receives: Vec<i32>| {
            let mut all = vec![0; bytes_in(&receives)];
            let shape = Shape { kind: Kind::Gather, is_even: false, sends: vec![own.len() as i32], receives };
            // SAFETY: both buffers have the shape's sizes, and outlive the wait.
            let pending = unsafe { self.begin(RECOVERY, &shape, own.as_ptr(), all.as_mut_ptr()) };
            self.wait(&pending, || true);
            all
        };
        let sizes: Vec<i32> =
            bytemuck::pod_collect_to_vec(&gather(&(own.len() as i32).to_ne_bytes(), vec![4; self.size]));
        let mut all = gather(own, sizes.clone()).into_iter();
        sizes.iter().map(|&size| all.by_ref().take(size as usize).collect()).collect()
    }

    fn recover(&self, has_failed: bool, pending: Option<Pending>) {
        if has_failed {
            self.link.raise_alarm();
        }
        let is_inside = self.state().stage == Stage::Inside;
        let counts = self.state().lines.iter().map(|line| line.begun as u64).collect::<Vec<_>>();
        let own = [&[has_failed.into(), is_inside.into()], &counts[..]].concat();
        let reports: Vec<Vec<u64>> = self
            .told(bytemuck::cast_slice(&own))
            .iter()
            .map(|report| bytemuck::pod_collect_to_vec(report))
            .collect();
        // The number of lines is the same everywhere, since none is made until all ranks have come for it.
        let lines = reports.iter().map(|report| report.len() - 2).min().unwrap_or(0);
        let mut blanks = Vec::new();
        for line in 0..lines {
            let begun: Vec<usize> = reports.iter().map(|report| report[2 + line] as usize).collect();
            blanks.extend(self.catch_up(line, &begun));
        }
        pending
            .iter()
            .chain(blanks.iter().map(|(pending, _)| pending))
            .for_each(|each| _ = self.wait(each, || true));
        let failed = || (0..self.size).filter(|&rank| reports[rank][0] == 1);
        failed().filter(|&rank| rank != self.rank).for_each(|rank| self.link.clear_alarm(rank as u32));
        // No rank may raise the next alarm before this one is cleared everywhere.
        self.told(&[]);
        let has_begun = reports.iter().any(|report| report[1] == 1);
        let teller = failed().next().unwrap_or(0);
        self.state().stage = if has_begun { Stage::Recovered { teller } } else { Stage::Outside };
    }

    /// Joins, with blanks, the collectives on this line that others have begun and this rank has not.
    fn catch_up(&self, line: usize, begun: &[usize]) -> Vec<(Pending, [Vec<u64>; 2])> {
        if begun.iter().all(|&count| count == begun[0]) {
            return Vec::new();
        }
        let (members, log) = {
            let Line { members, log, .. } = &mut self.state().lines[line];
            (members.clone(), std::mem::take(log))
        };
        // Each collective in one number for its kind, and two for each member.
        let width = 1 + 2 * members.len();
        let written = log.iter().flat_map(|shape| {
            let padded =
                |sizes: &[i32]| sizes.iter().copied().cycle().take(members.len()).collect::<Vec<_>>();
            [
                vec![2 * shape.kind as i32 + i32::from(shape.is_even)],
                padded(&shape.sends),
                padded(&shape.receives),
            ]
            .concat()
        });
        let logs = self.told(bytemuck::cast_slice(&written.collect::<Vec<_>>()));
        let logs: Vec<Vec<i32>> =
            members.iter().map(|&rank| bytemuck::pod_collect_to_vec(&logs[rank])).collect();
        let (own, furthest) =
            (self.group(line).own, members.iter().map(|&rank| begun[rank]).max().unwrap_or(0));
        self.state().lines[line].begun = furthest;
        let join = |number: usize| {
            let entry = |at: usize| {
                let from_end = begun[members[at]].checked_sub(number + 1)?;
                logs[at].rchunks(width).nth(from_end)
            };
            let known = (0..members.len()).find_map(entry).expect("some member has begun it");
            let kind = [Kind::Sum, Kind::Max, Kind::Gather, Kind::Exchange][known[0] as usize / 2];
            let (is_even, receives) = (known[0] % 2 == 1, &known[1 + members.len()..]);
            let facing = |side: usize| -> Vec<i32> {
                let absent = if is_even { known[1] } else { 0 };
                (0..members.len()).map(|at| entry(at).map_or(absent, |entry| entry[side + own])).collect()
            };
            let (sends, receives) = match kind {
                Kind::Sum | Kind::Max => (vec![known[1]], vec![known[1]]),
                Kind::Gather => (vec![receives[own]], receives.to_vec()),
                Kind::Exchange => (facing(1 + members.len()), facing(1)),
            };
            let mut buffers = [&sends, &receives].map(|sizes| vec![0u64; bytes_in(sizes).div_ceil(8)]);
            let (send, receive) = (buffers[0].as_ptr().cast(), buffers[1].as_mut_ptr().cast());
            // SAFETY: the buffers have room for the shape, and `recover` keeps them until the request is done.
            (unsafe { self.begin(line, &Shape { kind, is_even, sends, receives }, send, receive) }, buffers)
        };
        (begun[self.rank]..furthest).map(join).collect()
    }

    /// Begins a call, and says whether all ranks gave this signature. Either way they are inside it.
    ///
    /// It also gives the highest `count` of calls, since an interrupt can keep a rank from counting one.
    pub fn enter(&self, signature: f64, count: u64) -> (bool, u64) {
        // An interrupt in the handling of an error can leave a call unfinished.
        if self.state().stage != Stage::Outside {
            self.settle(&[]);
        }
        loop {
            let (own, mut most) = ([signature, -signature, count as f64], [0.0; 3]);
            let (send, receive) = (bytemuck::cast_slice(&own), bytemuck::cast_slice_mut(&mut most));
            if self.attempt(DOOR, &Self::reduction(Kind::Max, &own), send, receive, true).is_err() {
                // If a rank was interrupted before the call had begun anywhere, the others wait for its next.
                if self.state().stage == Stage::Outside {
                    continue;
                }
                Stop::Cancelled.raise();
            }
            if most[0] == -most[1] || !self.is_any_interrupted() {
                self.state().stage = Stage::Inside;
                return (most[0] == -most[1], most[2] as u64);
            }
        }
    }

    /// Ranks that Ctrl-C has reached may be at their next call, while the others have yet to notice it.
    fn is_any_interrupted(&self) -> bool {
        std::thread::sleep(Duration::from_millis(60));
        let interruption = catch_unwind(AssertUnwindSafe(checkpoint)).err();
        let is_any = self.told(&[interruption.is_some().into()]).contains(&vec![1]);
        interruption.map_or(is_any, |payload| resume_unwind(payload))
    }

    /// Ends a call once it has succeeded on all ranks.
    pub fn leave(&self) {
        self.reduce(EVERYONE, Kind::Max, &mut [0.0], true);
        self.state().stage = Stage::Outside;
    }

    /// Ends a call that has failed. Gives the first rank on which it did, and that rank's `error`; or `None` if this
    /// rank was in no call.
    pub fn settle(&self, error: &[u8]) -> Option<(usize, Vec<u8>)> {
        if self.state().stage == Stage::Inside {
            self.recover(true, None);
        }
        let Stage::Recovered { teller } = std::mem::replace(&mut self.state().stage, Stage::Outside) else {
            return None;
        };
        Some((teller, self.told(if teller == self.rank { error } else { &[] }).swap_remove(teller)))
    }
}

#[cfg(test)]
mod tests {
    use sieve_blas::runtime::run_here;

    use super::*;
    use crate::testing::on_ranks;

    /// Collectives of every kind on every line, of which the culprit makes only the first few.
    fn converse(world: &World, culprit: usize, steps: usize) -> usize {
        let mut heard = 0;
        for step in 0..12 {
            if world.rank == culprit && step == steps {
                Stop::Cancelled.raise();
            }
            let group = world.group([ROW, COLUMN, EVERYONE][step % 3]);
            let counts: Vec<usize> = (0..group.size).map(|to| (to + world.rank) % 3).collect();
            heard += match step % 4 {
                0 => group.exchange(&vec![7u32; counts.iter().sum()], &counts).0.len(),
                1 => group.gather(&vec![1u8; world.rank % 2]).0.len(),
                2 => group.sum([1.0])[0] as usize,
                _ => group.gather_even(&[5u64; 3]).len(),
            };
        }
        world.leave();
        heard
    }

    #[test]
    fn a_failure_at_any_step_reaches_all_and_the_next_call_works() {
        on_ranks(6, |world| {
            assert_eq!(world.enter(1.0, world.rank as u64), (true, 5));
            let expected = converse(world, 0, usize::MAX);
            for (culprit, steps) in (0..12).map(|steps| (steps % 6, steps)) {
                assert!(world.enter(2.0, 0).0);
                assert_eq!(run_here(|| converse(world, culprit, steps)), Err(Stop::Cancelled));
                assert_eq!(world.settle(&[world.rank as u8]), Some((culprit, vec![culprit as u8])));
                assert!(world.enter(3.0, 0).0);
                assert_eq!(converse(world, 0, usize::MAX), expected);
            }
            assert!(!world.enter(f64::from(world.rank == 4), 0).0);
        });
    }
}
