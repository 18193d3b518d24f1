//! Calibrating to quotes, and the calibrations that were saved.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::auth::Writer;
use crate::http::extract::{Json, Path};
use crate::service::calibration::Calibration;
use crate::service::valuation::Served;
use crate::service::wire::{CalibrateAnswer, CalibrateRequest};
use crate::service::{Failure, Service};

/// Calibrate to quotes
///
/// Minimises the weighted RMSE of prices, by ASA and a least-squares polish. It runs at low
/// priority and stops if the client leaves. `"save": true` needs write access.
#[utoipa::path(
    post, path = "/calibrate", tag = "quotes", request_body = CalibrateRequest,
    responses((status = 200, description = "The best fit found, with its residuals", body = CalibrateAnswer)),
)]
pub async fn calibrate(
    State(service): State<Arc<Service>>,
    writer: Result<Writer, Failure>,
    Json(request): Json<CalibrateRequest>,
) -> Result<Served, Failure> {
    if request.save == Some(true) {
        writer?;
    }
    service.calibrate(request).await
}

#[derive(Serialize, ToSchema)]
pub struct SavedCalibrations {
    /// By expiry date.
    calibrations: Vec<SavedCalibration>,
}

#[derive(Serialize, ToSchema)]
pub struct SavedCalibration {
    #[serde(flatten)]
    calibration: Calibration,
    /// Its quotes are older than the underlying's `stale_after_days`. It still prices.
    stale: bool,
}

/// List the saved calibrations
#[utoipa::path(
    get, path = "/underlyings/{id}/calibrations", tag = "quotes", operation_id = "list_calibrations",
    params(("id" = String, Path)),
    responses((status = 200, description = "Each with its quotes", body = SavedCalibrations)),
)]
pub async fn list(
    State(service): State<Arc<Service>>,
    Path(id): Path<String>,
) -> Result<axum::Json<SavedCalibrations>, Failure> {
    let (book, now) = (service.book(), Timestamp::now());
    let underlying = book.get(&id)?;
    let listed = underlying.calibrations.values().map(|saved| SavedCalibration {
        stale: saved.stale_reason(underlying, now).is_some(),
        calibration: Calibration::clone(saved),
    });
    let mut calibrations: Vec<_> = listed.collect();
    calibrations.sort_by_key(|saved| saved.calibration.expiry_date);
    Ok(axum::Json(SavedCalibrations { calibrations }))
}

/// Delete a saved calibration
///
/// That expiry is then priced from the fit to history again.
#[utoipa::path(
    delete, path = "/underlyings/{id}/calibrations/{expiry}", tag = "quotes",
    operation_id = "delete_calibration",
    params(
        ("id" = String, Path),
        ("expiry" = String, Path, description = "A date, a timestamp, a tenor or the calibration's id"),
    ),
    responses((status = 204, description = "Deleted")),
)]
pub async fn delete(
    State(service): State<Arc<Service>>,
    _: Writer,
    Path((id, expiry)): Path<(String, String)>,
) -> Result<StatusCode, Failure> {
    service.delete_calibrations(&id, &expiry).await.map(|()| StatusCode::NO_CONTENT)
}
