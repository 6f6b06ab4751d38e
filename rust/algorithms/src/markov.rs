//! Markov clustering (van Dongen, 2000).
//!
//! Each row of a power of the flow is sharpened and pruned as soon as it is made, so the whole power never exists.

use sieve_blas::csr::row_tasks;
use sieve_blas::growth::{Gather, Grow};
use sieve_blas::runtime::checkpoint;
use sieve_blas::weighted::Weighted;
use sieve_blas::{Csr, memory, parallel};

#[derive(Clone, Copy)]
pub struct Settings {
    pub expansion: usize,
    pub inflation: f64,
    pub prune: f64,
    pub rounds: usize,
    /// The flow is steady once no row's largest share exceeds its sum of squares by more.
    pub tolerance: f64,
}

/// One row, as it is being multiplied.
struct Row {
    entries: Vec<(u32, f64)>,
    sums: Vec<f64>,
    touched: Vec<u32>,
}

impl Row {
    fn multiply(&mut self, flow: &Weighted<f64>) {
        let mut count = 0;
        for &(middle, share) in &self.entries {
            for (column, onward) in flow.row(middle as usize) {
                let sum = &mut self.sums[column as usize];
                self.touched[count] = column;
                count += usize::from(*sum == 0.0);
                // Never zero, so that zero can mean untouched.
                *sum += (share * onward).max(f64::MIN_POSITIVE);
            }
        }
        self.entries.clear();
        let sums = &mut self.sums;
        self.entries
            .put_all(self.touched[..count].iter().map(|&at| (at, std::mem::take(&mut sums[at as usize]))));
    }

    /// Raises the shares to a power, scales them to a sum of 1, and drops the small. Gives how far from steady they are.
    fn sharpen(&mut self, Settings { inflation, prune, .. }: Settings) -> f64 {
        let scale =
            1.0 / self.entries.iter().fold(0.0, |most, entry| if entry.1 > most { entry.1 } else { most });
        let (mut total, mut squares, mut largest) = (0.0, 0.0, 0.0);
        for (_, share) in &mut self.entries {
            let relative = *share * scale;
            *share = if inflation == 2.0 { relative * relative } else { relative.powf(inflation) };
            (total, squares) = (total + *share, squares + *share * *share);
            largest = if *share > largest { *share } else { largest };
        }
        // A row whose shares are all below the limit keeps its largest, or its vertex would be cut off.
        let limit = (prune * total).min(largest).max(f64::MIN_POSITIVE);
        self.entries.retain(|entry| entry.1 >= limit);
        self.entries.iter_mut().for_each(|entry| entry.1 /= total);
        self.entries.sort_unstable_by_key(|entry| entry.0);
        if total > 0.0 { largest / total - squares / (total * total) } else { 0.0 }
    }
}

/// The next flow, and how far from steady its least steady row is.
fn round(flow: &Weighted<f64>, settings: Settings) -> (Weighted<f64>, f64) {
    let (rows, n) = (&flow.csr, flow.csr.rows());
    let work = parallel::offsets(n, |v| rows.row(v).iter().map(|&next| rows.degree(next as usize)).sum());
    let new_row = || Row { entries: Vec::new(), sums: memory::zeroed(n), touched: memory::zeroed(n + 1) };
    let mut parts = parallel::map_with(row_tasks(&work, 4), new_row, |row, task| {
        let (mut counts, mut columns, mut shares, mut chaos) = (Vec::new(), Vec::new(), Vec::new(), 0f64);
        for v in task {
            row.entries.clear();
            row.entries.put_all(flow.row(v));
            for power in 1..settings.expansion {
                if power > 1 {
                    checkpoint();
                }
                row.multiply(flow);
            }
            chaos = chaos.max(row.sharpen(settings));
            counts.put(row.entries.len() as u32);
            columns.put_all(row.entries.iter().map(|entry| entry.0));
            shares.put_all(row.entries.iter().map(|entry| entry.1));
        }
        (counts, columns, shares, chaos)
    });
    let chaos = parts.iter().fold(0.0, |most, part| part.3.max(most));
    let counts = parallel::concat(parts.iter_mut().map(|part| std::mem::take(&mut part.0)).gathered());
    let columns = parallel::concat(parts.iter_mut().map(|part| std::mem::take(&mut part.1)).gathered());
    let weights = parallel::concat(parts.into_iter().map(|part| part.2).gathered()).into();
    (Weighted { csr: Csr::new(parallel::offsets(n, |v| counts[v] as usize), columns), weights }, chaos)
}

/// Spreads and sharpens the flow out of each row, whose weights are above zero, and says whether it became steady.
pub fn settle(graph: &Weighted<f64>, settings: Settings) -> (Weighted<f64>, bool) {
    let totals = graph.csr.map_rows(|v| graph.row(v).map(|(_, weight)| weight).sum::<f64>());
    let rows = graph.csr.expand_rows();
    let weights =
        parallel::tabulate(rows.len(), |entry| graph.weights[entry] / totals[rows[entry] as usize]).into();
    let mut flow = Weighted { csr: graph.csr.clone(), weights };
    for _ in 0..settings.rounds {
        let chaos;
        (flow, chaos) = round(&flow, settings);
        if chaos <= settings.tolerance {
            return (flow, true);
        }
    }
    (flow, false)
}
