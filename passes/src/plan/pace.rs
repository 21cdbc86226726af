//! What sets the pace of a one-block loop: the ports of the core, or a chain of operations from iteration to iteration.

use bumpalo::Bump;
use mxc_mir::Function;

use crate::nest::graph::{GraphNode, Subject};
use crate::symbolic::body::Body;
use crate::symbolic::cycle::cycles;
use crate::symbolic::facts::Facts;
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;
use crate::symbolic::summary::Summaries;
use crate::target::{Machine, UNITS};

/// Estimates that differ by a smaller factor than this are no reason to act.
pub const MIN_GAIN: f64 = 1.2;

/// The least cycles that an iteration takes, by each cause.
#[derive(Clone, Copy)]
pub struct Pace {
    pub resources: f64,
    pub recurrence: f64,
}

impl Pace {
    /// `None` unless the loop is one block without calls.
    pub fn of(function: &Function, site: &Site, summaries: &Summaries, machine: &Machine) -> Option<Pace> {
        if site.blocks().len() > 1 {
            return None;
        }
        let arena = Bump::new();
        let scope = &Scope::new(&arena, summaries);
        let entry = site.entry(scope, function, Facts::default(), &[]);
        let body = Body::walk(scope, site.extent(function), entry, &[], &mut |_, _, _| None);
        let cycle = cycles(&scope.terms, &body).pop()?;
        let subject = Subject::new(function, &scope.terms, &body, &cycle);
        let nodes = subject.nodes(function, machine, &subject.carries(function), false)?;
        Some(Pace { resources: resource_bound(&nodes, machine), recurrence: recurrence_bound(&nodes).into() })
    }

    /// Whether the loop spends its time waiting for a value from the iteration before.
    pub fn waits(self) -> bool {
        self.recurrence > MIN_GAIN * self.resources
    }
}

/// An estimate for a core that reorders, where a step of the loop waits `latency` cycles: as many overlap as fit its
/// window.
pub fn cycles_per_iteration(nodes: &[GraphNode], machine: &Machine, latency: u32) -> f64 {
    let overlap = (f64::from(machine.window) / (nodes.len() + 2) as f64).max(1.0);
    resource_bound(nodes, machine).max(recurrence_bound(nodes).into()).max(f64::from(latency) / overlap)
}

/// The least interval that the ports and the issue width allow.
pub fn resource_bound(nodes: &[GraphNode], machine: &Machine) -> f64 {
    let mut busy = [0; UNITS];
    for node in nodes {
        busy[node.cost.unit as usize] += node.cost.busy;
    }
    let ports = busy.iter().zip(machine.ports).map(|(&busy, ports)| f64::from(busy) / f64::from(ports));
    ports.fold(nodes.len() as f64 / f64::from(machine.width), f64::max).max(1.0)
}

/// The least interval at which no cycle of dependences takes longer than its distance allows.
pub fn recurrence_bound(nodes: &[GraphNode]) -> u32 {
    let carried = nodes.iter().flat_map(|node| &node.inputs).filter(|input| input.distance > 0).count();
    let settles = |interval: u32| {
        let mut times = vec![0; nodes.len()];
        (0..=carried + 1).any(|_| {
            let before = times.clone();
            for (index, node) in nodes.iter().enumerate() {
                times[index] = earliest(node, &times, interval);
            }
            times == before
        })
    };
    let candidates: Vec<u32> = (1..=nodes.iter().map(|node| node.cost.latency).sum::<u32>() + 16).collect();
    1 + candidates.partition_point(|&interval| !settles(interval)) as u32
}

/// The cycles from the start of an iteration to its last result.
pub fn critical_path(nodes: &[GraphNode]) -> u32 {
    let mut times = vec![0; nodes.len()];
    for (index, node) in nodes.iter().enumerate() {
        times[index] = earliest(node, &times, u32::MAX);
    }
    times.iter().zip(nodes).map(|(time, node)| time + node.cost.latency).max().unwrap_or(1)
}

/// The first time at which a node has all its inputs.
pub fn earliest(node: &GraphNode, times: &[u32], interval: u32) -> u32 {
    let ready =
        node.inputs.iter().map(|i| (times[i.from] + i.latency).saturating_sub(i.distance.saturating_mul(interval)));
    ready.max().unwrap_or(0)
}
