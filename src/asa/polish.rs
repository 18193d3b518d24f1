//! Nelder-Mead inside the unit cube. It needs no derivatives and steps back from invalid states.

use super::Stop;
use super::objective::{Objective, State};

const FIRST_EDGE: f64 = 0.05;
const RESTART_EDGE: f64 = 0.01;
/// A simplex this small has closed on a step or on rounding noise in the cost.
const SMALLEST_EDGE: f64 = 1e-13;

/// Descends from the best state, and again from each result until that gains nothing: a simplex
/// can flatten against a face of the cube, or stall in a curved valley.
pub fn run(objective: &mut Objective, tolerance: f64) -> Result<(), Stop> {
    descend(objective, FIRST_EDGE, tolerance)?;
    loop {
        let before = objective.best().cost;
        descend(objective, RESTART_EDGE, tolerance)?;
        if before - objective.best().cost <= tolerance {
            return Ok(());
        }
    }
}

fn descend(objective: &mut Objective, edge: f64, tolerance: f64) -> Result<(), Stop> {
    let start = objective.best().clone();
    let mut simplex = vec![start.clone()];
    for index in 0..start.z.len() {
        let mut z = start.z.clone();
        z[index] += if z[index] + edge > 1.0 { -edge } else { edge };
        simplex.push(objective.evaluate(z)?);
    }
    loop {
        simplex.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let (best, worst) = (&simplex[0], &simplex[start.z.len()]);
        let collapsed = best.z.iter().zip(&worst.z).all(|(a, b)| (a - b).abs() < SMALLEST_EDGE);
        if collapsed || worst.cost - best.cost <= tolerance {
            return Ok(());
        }
        improve(objective, &mut simplex)?;
    }
}

/// Replaces the worst vertex of a sorted simplex, or shrinks the simplex towards its best.
fn improve(objective: &mut Objective, simplex: &mut [State]) -> Result<(), Stop> {
    let last = simplex.len() - 1;
    // Gentler steps in more dimensions keep the simplex from degenerating.
    let share = 1.0 / last.max(2) as f64;
    let (expansion, contraction, shrinkage) = (1.0 + 2.0 * share, 0.75 - share / 2.0, 1.0 - share);
    let mean = |axis| simplex[..last].iter().map(|v: &State| v.z[axis]).sum::<f64>() / last as f64;
    let centroid: Vec<f64> = (0..last).map(mean).collect();
    let worst = simplex[last].clone();
    let mut beyond = |factor: f64| objective.evaluate(between(&centroid, &worst.z, -factor));

    let reflected = beyond(1.0)?;
    if reflected.cost < simplex[0].cost {
        let expanded = beyond(expansion)?;
        simplex[last] = if expanded.cost < reflected.cost { expanded } else { reflected };
        return Ok(());
    }
    if reflected.cost < simplex[last - 1].cost {
        simplex[last] = reflected;
        return Ok(());
    }
    let contracted = beyond(if reflected.cost < worst.cost { contraction } else { -contraction })?;
    if contracted.cost < reflected.cost.min(worst.cost) {
        simplex[last] = contracted;
        return Ok(());
    }
    for index in 1..=last {
        simplex[index] =
            objective.evaluate(between(&simplex[0].z, &simplex[index].z, shrinkage))?;
    }
    Ok(())
}

/// The point `fraction` of the way from `from` to `to`, held inside the cube.
fn between(from: &[f64], to: &[f64], fraction: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(a, b)| (a + fraction * (b - a)).clamp(0.0, 1.0)).collect()
}
