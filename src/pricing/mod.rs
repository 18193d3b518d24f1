//! From a resolved request to a strip with Greeks. Pure: no clock, no network, no shared state.

mod american;
mod answer;
mod closed_form;
mod crr;
mod distribution;
mod european;
mod ladder;
mod smile;
mod solve;
mod spec;
mod strip;
mod wing;

pub use answer::{EarlyExercise, Greeks, Row, Strip, Warning};
pub use distribution::{Distribution, Joint, Moments, distribution};
pub use ladder::ladder;
pub use solve::{AtmVol, NoSolution, implied_vol, solve_atm};
pub use spec::{Model, Spec, Tree};
pub use strip::{Effort, prices, strip, strip_with};
