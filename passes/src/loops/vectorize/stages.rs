//! How many iterations a round does, and what takes those that are left.
//!
//! The first stage fills a register with the narrowest lanes, and takes two or four registers while the body is short. With
//! AVX-512 a partial stage of single registers follows. With AVX2 a whole one does, and then the original loop.

use mxc_mir::loops::Loop;
use mxc_mir::vector::Width;
use mxc_mir::{Binary, Function, MAX_LANES, Op, Type, Unary, Value};

use crate::nest::carried::Carried;
use crate::nest::guard::Planner;
use crate::plan::steps::vectorize::{Layout, Pass, Route};
use crate::prove::vectors::Carry;
use crate::symbolic::cycle::Span;
use crate::target::Machine;

/// A loop with fewer iterations than this is quicker without the guard and the masks of a partial stage.
const LEAST_FOR_MASKS: u32 = 8;
/// The most operations on registers in a round of an innermost loop, and in one iteration of a nest's deepest.
const MOST_WORK: [u32; 2] = [32, 64];
/// A body with more than this many values in its widest lanes gives each at most two registers, and any other four.
const FEW_VALUES: usize = 10;

pub struct Fit<'s, 'a> {
    pub stages: Vec<Pass>,
    pub least: u32,
    /// Its guard lets at least `least` iterations through.
    pub planner: Planner<'s, 'a>,
    pub spans: Vec<Option<Span<'a>>>,
}

pub fn fit<'s, 'a>(
    function: &Function,
    layout: &Layout<'s, 'a>,
    machine: &Machine,
) -> Result<Fit<'s, 'a>, &'static str> {
    let has_pool = layout.carries.contains(&Carry::Pool);
    let fewest = if has_pool { 16 } else { 2 };
    let single = single_lanes(layout, machine)?.max(fewest);
    let mut most = (single * copies(function, layout, machine, single)).min(dependence_limit(layout));
    if most < fewest {
        // The dependence test says what is in the way.
        most = single;
    }
    let Some(counted) = &layout.counted else {
        let (planner, spans) = layout.iterations.uncounted_planner()?;
        return Ok(Fit { stages: vec![Pass { lanes: most, is_partial: false }], least: 1, planner, spans });
    };

    if counted.step.abs() > i64::from(i32::MAX as u32 / (4 * MAX_LANES)) {
        return Err("it runs too few times");
    }
    let (mut planner, spans) = counted.planner(1)?;
    let span = spans[0].as_ref().ok_or("its counter may wrap")?;
    let trips = span.far.minus(&span.first).and_then(|room| room.as_constant()).map(|room| room / counted.step + 1);
    let has_masks = machine.vector == Width::Bits512 && !layout.routes.values().any(|&route| route == Route::EachLane);
    let (whole, partial) = (|lanes| Pass { lanes, is_partial: false }, |lanes| Pass { lanes, is_partial: true });
    let mut last = if layout.site().is_innermost() { single } else { single.max(most / 2) }.min(most);
    let (stages, least) = match trips.and_then(|trips| u32::try_from(trips).ok()) {
        Some(trips) if trips < fewest.max(4) && !trips.is_power_of_two() => {
            return Err("it runs too few times");
        }
        Some(trips) if trips % last == 0 && (trips % most == 0 || trips < 4 * most) => {
            let lanes = most.min(1 << trips.trailing_zeros());
            (vec![whole(lanes)], lanes)
        }
        Some(trips) if trips < last && trips.is_power_of_two() && trips >= fewest => (vec![whole(trips)], trips),
        Some(trips) if trips < most && has_masks => (vec![partial(last.min(trips.next_power_of_two()).max(fewest))], 1),
        _ if has_masks => (vec![whole(most), partial(last)], LEAST_FOR_MASKS.min(last)),
        _ => {
            last = if machine.vector == Width::Bits128 { most } else { single.min(most) };
            while last > fewest && !counted.could_run(&mut planner, span, last) {
                (last, most) = (last / 2, last / 2);
            }
            (if last < most { vec![whole(most), whole(last)] } else { vec![whole(last)] }, last)
        }
    };
    counted.secure_trips(&mut planner, span, least)?;
    counted.secure_last_start(&mut planner, span, stages[0].lanes)?;
    Ok(Fit { stages, least, planner, spans })
}

/// Enough lanes to fill a register with the narrowest, unless the widest would then take too many.
fn single_lanes(layout: &Layout, machine: &Machine) -> Result<u32, &'static str> {
    let sizes = || layout.needed.iter().filter_map(|value| layout.lanes.get(value)).map(|lane| lane.size());
    let (narrowest, widest) = sizes().min().zip(sizes().max()).ok_or("it computes nothing that a vector holds")?;
    let bytes = machine.vector.bytes();
    // Each lane of such an access needs a register for its address.
    if layout.routes.values().any(|&route| route == Route::EachLane) {
        return Ok((bytes / widest).min(8));
    }
    let parts = if sizes().filter(|&size| size == widest).count() > FEW_VALUES { 2 } else { 4 };
    Ok((bytes / narrowest).min(parts * bytes / widest).max(16 / narrowest))
}

/// How many registers' worth of lanes a round takes: more while the body is short and the registers last.
fn copies(function: &Function, layout: &Layout, machine: &Machine, lanes: u32) -> u32 {
    let site = layout.site();
    let parts = |value: &Value| match layout.lanes.get(value).filter(|_| layout.needed.contains(value)) {
        Some(_) if function[*value].ty == Type::Bool && machine.vector == Width::Bits512 => 1,
        Some(lane) => (lanes * lane.size()).div_ceil(machine.vector.bytes()),
        None => 0,
    };
    let work =
        |id: Loop| -> u32 { site.loops[id].blocks.iter().flat_map(|&block| &function[block].insts).map(parts).sum() };
    let carried = |id: Loop| -> u32 {
        let is_held = |param: &&Value| layout.divergence.constant_step(**param).is_none();
        let own: u32 = function[site.loops[id].header].params.iter().filter(is_held).map(parts).sum();
        // A masked loop also keeps its mask and its results.
        if layout.divergence.is_masked(site, id) { 2 * own } else { own }
    };
    let innermost = site
        .blocks()
        .iter()
        .filter_map(|&block| site.loops.headed_by(block))
        .filter(|&id| site.loops[id].children.is_empty());
    let (work, sums) = innermost.fold((0, 0), |(most, sums), id| (work(id).max(most), carried(id).max(sums)));

    let is_serial = |route: &Route| matches!(route, Route::Indexed | Route::EachLane | Route::Compress(_));
    let is_scanned = layout.carried.iter().any(|kind| matches!(kind, Carried::Scan(_) | Carried::Ordered(_)));
    let is_long = |&value: &Value| {
        matches!(
            function[value].op,
            Op::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos) | Op::Binary(Binary::Pow)
        )
    };
    let most = match site.is_innermost() {
        _ if layout.needed.iter().any(is_long) => 1,
        true if is_scanned || layout.routes.values().any(is_serial) => 1,
        // A search may well be short.
        true if !layout.keeps_checks => 2,
        false if layout.routes.values().any(|&route| route == Route::EachLane) => 2,
        // There are few registers for masks.
        false if site.blocks().iter().any(|&block| layout.divergence.masked_loop(site, block).is_some()) => 2,
        _ => 4,
    };
    let most_lanes = if machine.vector == Width::Bits128 { MAX_LANES / 2 } else { MAX_LANES };
    let most_work = MOST_WORK[usize::from(!site.is_innermost())];
    let fits = |&copies: &u32| {
        copies <= most
            && copies * work <= most_work
            && copies * sums <= machine.vector_sums
            && copies * lanes <= most_lanes
    };
    [4, 2].into_iter().find(fits).unwrap_or(1)
}

/// The most lanes with which a load that reads what was stored a constant number of iterations before is right and quick. A
/// load that straddles two recent stores waits for both to reach the cache.
fn dependence_limit(layout: &Layout) -> u32 {
    let (terms, visits) = (&layout.iterations.scope.terms, &layout.iterations.body.visits);
    let mut limit = MAX_LANES;
    for (rank, store) in visits.iter().enumerate().filter(|(_, visit)| visit.is_store()) {
        let route @ Route::Run(stride) = layout.routes[&store.value] else { continue };
        for load in
            visits[..rank].iter().filter(|load| !load.is_store() && layout.routes.get(&load.value) == Some(&route))
        {
            let gap = terms.sub(store.args[1], load.args[1]).as_constant().filter(|_| load.args[0] == store.args[0]);
            if let Some(distance @ 1..) = gap.filter(|gap| gap % stride == 0).map(|gap| gap / stride) {
                let (aligned, distant) = (distance.trailing_zeros(), (distance / 4).max(1).ilog2());
                limit = limit.min(1 << aligned.max(distant).min(MAX_LANES.ilog2()));
            }
        }
    }
    limit
}
