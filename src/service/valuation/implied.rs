//! The volatility that each quote implies under the chosen model and exercise.

use std::time::Instant;

use jiff::Timestamp;
use rayon::prelude::*;

use super::quotes::{Mark, marks};
use super::{Allowance, Served};
use crate::pricing::{self, NoSolution, Spec};
use crate::service::resolve::{Purpose, Resolved, resolve};
use crate::service::wire::{ImpliedVol, ImpliedVolAnswer, ImpliedVolRequest, Volatility};
use crate::service::{Cancel, Failure, Service};

impl Service {
    pub async fn implied_vols(&self, request: ImpliedVolRequest) -> Result<Served, Failure> {
        let book = self.book();
        let Resolved { spec, context, .. } =
            resolve(&request.market(), &book, Timestamp::now(), Purpose::ImplyVol)?;
        let work = move |cancel: &Cancel| {
            let (started, limits) = (Instant::now(), &book.config.limits);
            let allowance = Allowance::new(limits.compute_seconds, cancel);
            let marks = marks(&request.quotes, &spec, limits.max_quotes)?;
            let quotes = marks.into_par_iter().map(|mark| solve(mark, &spec, &allowance)).collect();
            Ok(Served::json(&ImpliedVolAnswer { context, quotes }, started.elapsed()))
        };
        self.pools.pricing.run(work).await?
    }
}

fn solve(mark: Mark, spec: &Spec, allowance: &Allowance) -> ImpliedVol {
    let Mark { quote, side, exercise, price } = mark;
    let spec = Spec { exercise, ..*spec };
    let found = price.clone().and_then(|price| {
        allowance.check().map_err(NoSolution::from)?;
        pricing::implied_vol(&spec, quote.strike, side, price)
    });
    let vol =
        found.as_ref().ok().map(|&local_normal| Volatility::of(&Spec { local_normal, ..spec }));
    let why = found.err();
    ImpliedVol {
        strike: quote.strike,
        side,
        price: price.ok(),
        vol,
        reason: why.as_ref().map(|why| why.code),
        bound: why.as_ref().and_then(|why| why.bound),
        detail: why.map(|why| why.detail),
    }
}
