//! Reads a history file.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Observation, ReadError, Series, Warning};

/// The order of the parts of a date such as 01/02/03.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// What separates a number's whole part from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DecimalMark {
    Point,
    Comma,
}

/// Settles what a file leaves ambiguous.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    pub column: Option<String>,
    pub date_order: Option<DateOrder>,
    pub decimal: Option<DecimalMark>,
    pub sheet: Option<String>,
}

/// A file as it was read, before any cleaning.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub series: Series,
    pub column: String,
    pub warnings: Vec<Warning>,
}

/// Reads `date,price` or `date,contract,price` with ISO dates.
pub fn read(bytes: &[u8], _options: &ReadOptions) -> Result<Reading, ReadError> {
    let text = String::from_utf8_lossy(bytes);
    let mut lines = text.lines().zip(1..).filter(|(line, _)| !line.starts_with('#'));
    let header = lines.next().and_then(|(line, _)| line.rsplit(',').next());
    let column = header.unwrap_or_default().to_owned();
    let mut observations = Vec::new();
    for (line, number) in lines {
        let (date, contract, value) = match line.split(',').collect::<Vec<_>>()[..] {
            [_, "" | "."] | [""] => continue,
            [date, value] => (date, None, value),
            [date, contract, value] => (date, Some(contract.to_owned()), value),
            _ => {
                let error = ReadError::new("ambiguous_column", "too many columns").at(number);
                return Err(error.settled_by("column", "one of them"));
            }
        };
        let (Ok(date), Ok(value)) = (date.parse(), value.parse()) else {
            return Err(ReadError::new("bad_value", "not a date and a number").at(number));
        };
        observations.push(Observation { date, contract, value });
    }
    if observations.is_empty() {
        return Err(ReadError::new("no_data", "the file has no dated prices"));
    }
    Ok(Reading { series: Series::new(observations), column, warnings: Vec::new() })
}
