//! Ranks as threads, on a link that insists on what MPI only assumes: that all members begin matching collectives.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::World;
use crate::link::{Kind, Link, Post};

/// What one member sends to each, and how much it expects from each.
type Offer = (Kind, Vec<Vec<u8>>, Vec<i32>);

#[derive(Default)]
struct Network {
    /// By communicator and rank.
    colours: HashMap<(u32, usize), u32>,
    offers: HashMap<(u32, usize), Vec<Offer>>,
    /// To and from.
    alarms: Vec<(usize, usize)>,
}

struct Thread {
    network: Arc<Mutex<Network>>,
    rank: usize,
    size: usize,
    /// The communicator, the number of the collective on it, and the address to receive at.
    requests: Mutex<Vec<(u32, usize, usize)>>,
}

impl Thread {
    fn members(&self, network: &Network, communicator: u32) -> Vec<usize> {
        let colour = |rank| network.colours.get(&(communicator, rank));
        (0..self.size).filter(|&rank| colour(rank) == colour(self.rank)).collect()
    }
}

impl Link for Thread {
    fn split(&self, colour: u32) -> u32 {
        let colours = || self.network.lock().unwrap().colours.clone();
        let communicator = colours().keys().filter(|key| key.1 == self.rank).count() as u32;
        self.network.lock().unwrap().colours.insert((communicator, self.rank), colour);
        while colours().keys().filter(|key| key.0 == communicator).count() < self.size {
            std::thread::yield_now();
        }
        communicator
    }

    unsafe fn begin(&self, post: &Post) -> u32 {
        let mut network = self.network.lock().unwrap();
        let count = self.members(&network, post.communicator).len();
        let is_reduction = matches!(post.kind, Kind::Sum | Kind::Max);
        // SAFETY: a post has a size for each member, or one for all, and that many bytes.
        let offer = unsafe {
            let part = |to: usize| match post.kind {
                Kind::Exchange => (*post.send_places.add(to), *post.send_sizes.add(to)),
                _ => (0, *post.send_sizes),
            };
            let bytes = |(place, size): (i32, i32)| {
                std::slice::from_raw_parts(post.send.add(place as usize), size as usize)
            };
            let expected =
                (0..count).map(|from| *post.receive_sizes.add(if is_reduction { 0 } else { from }));
            (post.kind, (0..count).map(|to| bytes(part(to)).to_vec()).collect(), expected.collect())
        };
        let (offers, mut requests) = (
            network.offers.entry((post.communicator, self.rank)).or_default(),
            self.requests.lock().unwrap(),
        );
        requests.push((post.communicator, offers.len(), post.receive as usize));
        offers.push(offer);
        requests.len() as u32 - 1
    }

    fn is_done(&self, request: u32) -> bool {
        let (communicator, number, address) = self.requests.lock().unwrap()[request as usize];
        let network = self.network.lock().unwrap();
        let members = self.members(&network, communicator);
        let offer = |rank: usize| network.offers.get(&(communicator, rank))?.get(number);
        let (own, (kind, _, expected)) =
            (members.partition_point(|&rank| rank < self.rank), offer(self.rank).unwrap());
        let mut parts = Vec::new();
        for (&rank, &size) in members.iter().zip(expected) {
            match offer(rank) {
                Some((theirs, sent, _)) => {
                    assert_eq!((theirs, sent[own].len()), (kind, size as usize));
                    parts.push(&sent[own][..]);
                }
                // As in MPI, a rank need not wait for one that has nothing for it.
                None if size == 0 => {}
                None => return false,
            }
        }
        let reduced = |combine: fn(f64, f64) -> f64| {
            let terms = parts.iter().map(|part| bytemuck::pod_collect_to_vec::<u8, f64>(part));
            bytemuck::pod_collect_to_vec(
                &terms.reduce(|a, b| a.iter().zip(b).map(|(&a, b)| combine(a, b)).collect()).unwrap(),
            )
        };
        let bytes = match kind {
            Kind::Sum => reduced(|a, b| a + b),
            Kind::Max => reduced(f64::max),
            _ => parts.concat(),
        };
        // SAFETY: the post's buffer has room for what it expects, and is still in place.
        unsafe { (address as *mut u8).copy_from(bytes.as_ptr(), bytes.len()) };
        true
    }

    fn raise_alarm(&self) {
        let others = (0..self.size).filter(|&rank| rank != self.rank);
        self.network.lock().unwrap().alarms.extend(others.map(|rank| (rank, self.rank)));
    }

    fn is_alarmed(&self) -> bool {
        self.network.lock().unwrap().alarms.iter().any(|alarm| alarm.0 == self.rank)
    }

    fn clear_alarm(&self, rank: u32) {
        let alarms = &mut self.network.lock().unwrap().alarms;
        alarms.remove(alarms.iter().position(|&alarm| alarm == (self.rank, rank as usize)).unwrap());
    }
}

/// A rank that fails ends the process, since the others would wait for it.
pub fn on_ranks(size: usize, job: impl Fn(&World) + Sync) {
    let network = Arc::<Mutex<Network>>::default();
    std::thread::scope(|scope| {
        for rank in 0..size {
            let (link, job) =
                (Thread { network: network.clone(), rank, size, requests: Mutex::default() }, &job);
            let run = move || job(&World::new(Box::new(link), rank, size));
            scope.spawn(|| {
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(run))
                    .map_err(|_| std::process::exit(101))
            });
        }
    });
    assert!(network.lock().unwrap().alarms.is_empty());
}
