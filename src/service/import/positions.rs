//! Positions, one a row.

use jiff::Timestamp;

use super::{Records, SIDE, STRIKE, Spelling, bad_row, excerpt, side, unreadable};
use crate::history::{Row, Table, read_dates};
use crate::model::{Exercise, Side};
use crate::service::Failure;
use crate::service::wire::{Instrument, Position};

const UNDERLYING: &[&str] = &["underlying", "underlier", "symbol", "ticker", "product"];
const EXPIRY: &[&str] =
    &["expiry", "expirydate", "expiration", "expirationdate", "maturity", "tenor"];
const QUANTITY: &[&str] = &["quantity", "qty", "lots", "contracts", "position", "size"];
const ID: &[&str] = &["id", "tradeid", "positionid"];
/// A column that would carry the sign of the quantity.
const DIRECTION: &[&str] = &["buysell", "longshort", "direction", "bs"];

pub fn positions(bytes: &[u8], spelling: Spelling) -> Result<Vec<Position>, Failure> {
    let table = Table::read(bytes, None).map_err(unreadable)?;
    let records = Records::new(&table, UNDERLYING)?;
    if records.column(DIRECTION)?.is_some() {
        return Err(bad_row(
            records.header,
            "write a sale as a negative quantity, not in a column of its own",
        ));
    }
    let [underlying, sides, quantity] =
        [UNDERLYING, SIDE, QUANTITY].map(|names| records.required(names));
    let (underlying, sides, quantity) = (underlying?, sides?, quantity?);
    let (strike, id) = (records.column(STRIKE)?, records.column(ID)?);
    let style = records.column(&["exercise", "style", "exercisestyle"])?;
    let mark = records.decimal_mark(&[quantity, strike.unwrap_or(quantity)], spelling)?;
    let position = |(&row, expiry): (&Row, _)| {
        let held = records.number(row, Some(quantity), mark)?;
        Ok(Position {
            id: text(row, id).map(str::to_owned),
            underlying: row.get(underlying).to_owned(),
            expiry,
            strike: records.number(row, strike, mark)?,
            side: instrument(row, row.get(sides))?,
            quantity: held.ok_or_else(|| bad_row(row, "the quantity is missing"))?,
            exercise: text(row, style).map(|cell| exercise(row, cell)).transpose()?,
        })
    };
    records.rows.iter().zip(expiries(&records, spelling)?).map(position).collect()
}

fn text(row: Row<'_>, column: Option<usize>) -> Option<&str> {
    column.map(|column| row.get(column)).filter(|cell| !cell.is_empty())
}

/// Dates that a spreadsheet has respelled go back to ISO form; tenors and timestamps stay.
fn expiries(records: &Records, spelling: Spelling) -> Result<Vec<Option<String>>, Failure> {
    let column = records.column(EXPIRY)?;
    let cells = || records.rows.iter().map(|&row| (row.line(), text(row, column)));
    let plain = |cell: &&str| cell.parse::<Timestamp>().is_err();
    let candidates = cells().map(|(line, cell)| (line, cell.filter(plain).unwrap_or_default()));
    let dates = read_dates(candidates, spelling.date_order).map_err(unreadable)?;
    let respell = |(date, (_, cell)): (Option<_>, (usize, Option<&str>))| {
        date.map(|date: jiff::civil::Date| date.to_string()).or_else(|| cell.map(str::to_owned))
    };
    Ok(dates.into_iter().zip(cells()).map(respell).collect())
}

fn instrument(row: Row, cell: &str) -> Result<Instrument, Failure> {
    let is_future =
        || ["future", "futures", "fut", "f"].iter().any(|word| cell.eq_ignore_ascii_case(word));
    match side(cell) {
        Some(Side::Call) => Ok(Instrument::Call),
        Some(Side::Put) => Ok(Instrument::Put),
        None if is_future() => Ok(Instrument::Future),
        None => Err(bad_row(
            row,
            &format!("the side must be call, put or future, got {:?}", excerpt(cell)),
        )),
    }
}

fn exercise(row: Row, cell: &str) -> Result<Exercise, Failure> {
    match cell.to_ascii_lowercase().as_str() {
        "european" | "e" => Ok(Exercise::European),
        "american" | "a" => Ok(Exercise::American),
        _ => Err(bad_row(
            row,
            &format!("the exercise must be european or american, got {:?}", excerpt(cell)),
        )),
    }
}
