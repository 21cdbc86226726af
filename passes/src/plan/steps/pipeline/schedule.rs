//! Modulo scheduling: gives each node a time such that a new iteration can start every *initiation interval* cycles.
//!
//! A node's stage is its time divided by the interval. The kernel runs stage 0 of one iteration beside stage 1 of the
//! one before it, and so on.

use crate::nest::graph::GraphNode;
use crate::plan::pace::{critical_path, earliest};
use crate::target::{Machine, UNITS};

/// How often the nodes are placed anew because a recurrence pushed one of them later.
const MAX_ROUNDS: usize = 4;

#[derive(Clone)]
pub struct Schedule {
    pub interval: u32,
    pub stages: u32,
    pub times: Vec<u32>,
}

impl Schedule {
    /// One stage, in the order of the source.
    pub fn plain(nodes: &[GraphNode], interval: u32) -> Schedule {
        Schedule { interval, stages: 1, times: vec![0; nodes.len()] }
    }

    /// A schedule in exactly `stages` stages, with an interval not far above `bound`.
    pub fn staged(nodes: &[GraphNode], machine: &Machine, stages: u32, bound: u32) -> Option<Schedule> {
        let least = bound.max(critical_path(nodes).div_ceil(stages));
        let intervals = std::iter::successors(Some(least), |&interval| Some(interval + 1 + interval / 8));
        let early = intervals.take(8).find_map(|interval| place(nodes, machine, stages, interval))?;
        let choices = [early.delayed(nodes, |node| node.inputs.is_empty()), early.delayed(nodes, |_| true)];
        choices.into_iter().min_by_key(|schedule| schedule.pressure(nodes).iter().sum::<u32>())
    }

    pub fn stage(&self, node: usize) -> u32 {
        self.times[node] / self.interval
    }

    /// The nodes in the order of one step of the kernel. Tests come first, before the step has done anything.
    pub fn order(&self, nodes: &[GraphNode]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..nodes.len()).collect();
        order.sort_by_key(|&node| (!nodes[node].is_test, self.times[node] % self.interval));
        order
    }

    /// For each node, the cycles from its start to its last use.
    fn lifetimes(&self, nodes: &[GraphNode]) -> Vec<u32> {
        let mut lifetimes = vec![0; nodes.len()];
        for (node, &time) in nodes.iter().zip(&self.times) {
            for input in node.inputs.iter().filter(|input| input.is_value) {
                let lifetime = time + input.distance * self.interval - self.times[input.from];
                lifetimes[input.from] = lifetimes[input.from].max(lifetime);
            }
        }
        lifetimes
    }

    /// The most integer and float values alive at once.
    pub fn pressure(&self, nodes: &[GraphNode]) -> [u32; 2] {
        let mut alive = vec![[0; 2]; self.interval as usize];
        for ((node, &time), lifetime) in nodes.iter().zip(&self.times).zip(self.lifetimes(nodes)) {
            for (cycle, file) in (time..time + lifetime).zip(node.file.into_iter().cycle()) {
                alive[(cycle % self.interval) as usize][file] += 1;
            }
        }
        [0, 1].map(|file| alive.iter().map(|alive| alive[file]).max().unwrap_or(0))
    }

    /// For each node, how many of its values are alive at once. The kernel needs no moves when it is unrolled as often
    /// as the greatest of these.
    pub fn copies(&self, nodes: &[GraphNode]) -> Vec<u32> {
        let mut copies = vec![1; nodes.len()];
        let mut rank = vec![0; nodes.len()];
        for (position, node) in self.order(nodes).into_iter().enumerate() {
            rank[node] = position;
        }
        for (user, node) in nodes.iter().enumerate() {
            for input in node.inputs.iter().filter(|input| input.is_value) {
                let steps = self.stage(user) + input.distance - self.stage(input.from);
                copies[input.from] = copies[input.from].max(steps + u32::from(rank[user] > rank[input.from]));
            }
        }
        copies
    }

    /// Moves the chosen nodes to the latest stage that their users allow, which may save registers.
    fn delayed(&self, nodes: &[GraphNode], is_chosen: impl Fn(&GraphNode) -> bool) -> Schedule {
        let mut times = self.times.clone();
        for index in (0..nodes.len()).rev().filter(|&index| is_chosen(&nodes[index]) && !nodes[index].is_test) {
            let uses =
                nodes.iter().zip(&times).flat_map(|(user, &time)| user.inputs.iter().map(move |input| (time, input)));
            let deadlines = uses
                .filter(|(_, input)| input.from == index)
                .map(|(time, input)| time + input.distance * self.interval - input.latency);
            let deadline = deadlines.fold(self.stages * self.interval - 1, u32::min);
            times[index] += (deadline - times[index]) / self.interval * self.interval;
        }
        Schedule { times, ..*self }
    }
}

/// Places the nodes in source order, each at the first cycle with a free port in the modulo reservation table.
fn place(nodes: &[GraphNode], machine: &Machine, stages: u32, interval: u32) -> Option<Schedule> {
    let mut times = vec![0; nodes.len()];
    for _ in 0..MAX_ROUNDS {
        let mut table = vec![([0; UNITS], 0); interval as usize];
        for (index, node) in nodes.iter().enumerate() {
            let unit = node.cost.unit as usize;
            let slots =
                |time: u32| (time..time + node.cost.busy.min(interval)).map(|cycle| (cycle % interval) as usize);
            let is_free = |&time: &u32| {
                table[(time % interval) as usize].1 < machine.width
                    && slots(time).all(|slot| table[slot].0[unit] < machine.ports[unit])
            };
            let ready = earliest(node, &times, interval).max(if node.pinned { (stages - 1) * interval } else { 0 });
            let time = if node.is_test {
                ready.next_multiple_of(interval)
            } else {
                (ready..ready + interval).find(is_free)?
            };
            slots(time).for_each(|slot| table[slot].0[unit] += 1);
            table[(time % interval) as usize].1 += 1;
            times[index] = time;
        }
        if times.iter().any(|&time| time >= stages * interval) {
            return None;
        }
        if nodes.iter().zip(&times).all(|(node, &time)| earliest(node, &times, interval) <= time) {
            return Some(Schedule { interval, stages, times });
        }
    }
    None
}
