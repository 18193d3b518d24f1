//! The pricing requests and answers as they travel, shared by HTTP and the command line.
//!
//! Each field's comment becomes its description in the OpenAPI document, so it states the unit.

mod answer;
mod distribution;
mod portfolio;
mod quotes;
mod request;

pub use answer::*;
pub use distribution::*;
pub use portfolio::*;
pub use quotes::*;
use request::market_request;
pub use request::{ModelName, ModelParams, PriceRequest, TreeOptions, Units, Volatility};
