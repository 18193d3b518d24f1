//! The standard error of the first parameter of a likelihood, by finite differences.

use ndarray::{Array1, Array2, Axis};

use crate::asa::Parameter;

/// The difference step, as a share of each parameter's range: wide enough to pass over the
/// ripple that a mesh leaves in a likelihood.
const STEP: f64 = 0.01;

/// The larger of the curvature's error and the sandwich error, which allows for fat tails.
///
/// `terms` gives each move's log-density. It must be defined a little beyond the first
/// parameter's bounds; another parameter that sits on a bound is taken as known.
pub fn of_first(terms: impl Fn(&[f64]) -> Vec<f64>, point: &[f64], bounds: &[Parameter]) -> f64 {
    let step = |axis: usize| STEP * (bounds[axis].high - bounds[axis].low);
    let has_room = |&axis: &usize| {
        (point[axis] - bounds[axis].low).min(bounds[axis].high - point[axis]) >= step(axis)
    };
    let axes: Vec<_> = [0].into_iter().chain((1..point.len()).filter(has_room)).collect();
    let displaced = |along: &[usize], sign: f64| {
        let mut moved = point.to_vec();
        along.iter().for_each(|&index| moved[axes[index]] += sign * step(axes[index]));
        Array1::from(terms(&moved))
    };
    let centre = displaced(&[], 0.0);
    let mut scores = Array2::zeros((axes.len(), centre.len()));
    let mut curvature = Array2::zeros((axes.len(), axes.len()));
    for i in 0..axes.len() {
        let (above, below) = (displaced(&[i], 1.0), displaced(&[i], -1.0));
        curvature[[i, i]] = 2.0 * centre.sum() - above.sum() - below.sum();
        scores.row_mut(i).assign(&((above - below) / 2.0));
        for j in 0..i {
            let ends = displaced(&[i, j], 1.0).sum() + displaced(&[i, j], -1.0).sum();
            let mixed = (2.0 * centre.sum() - ends - curvature[[i, i]] - curvature[[j, j]]) / 2.0;
            (curvature[[i, j]], curvature[[j, i]]) = (mixed, mixed);
        }
    }
    // A parameter that the data leaves open is still held by its range, as by a uniform prior.
    curvature.diag_mut().iter_mut().skip(1).for_each(|entry| *entry += 12.0 * STEP * STEP);
    let (information, score) = profile_first(curvature, scores);
    if information > 0.0 {
        step(0) * information.max(score.var(0.0) * score.len() as f64).sqrt() / information
    } else {
        f64::INFINITY
    }
}

/// Eliminates the other parameters, leaving the first one's information and scores when they
/// are free to adjust. One in which the likelihood does not curve down is left fixed.
fn profile_first(mut curvature: Array2<f64>, mut scores: Array2<f64>) -> (f64, Array1<f64>) {
    for pivot in (1..curvature.nrows()).rev() {
        if curvature[[pivot, pivot]] <= 0.0 {
            continue;
        }
        let (row, score) = (curvature.row(pivot).to_owned(), scores.row(pivot).to_owned());
        for other in 0..pivot {
            let factor = -row[other] / row[pivot];
            curvature.row_mut(other).scaled_add(factor, &row);
            scores.row_mut(other).scaled_add(factor, &score);
        }
    }
    (curvature[[0, 0]], scores.index_axis_move(Axis(0), 0))
}
