//! Orders futures contracts by delivery.

use jiff::civil::Date;

/// A number that rises with the delivery of the contract `name`, priced on `date`.
pub fn delivery(name: &str, _date: Date) -> Option<i64> {
    name.parse().ok()
}
