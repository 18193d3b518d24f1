//! `pathint openapi`

use super::output;

pub fn run() -> anyhow::Result<()> {
    Ok(output::json(&crate::http::openapi())?)
}
