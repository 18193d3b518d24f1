//! ASA, history files and fits.

mod annealing;
mod commands;
mod mangled;
mod market_data;
mod moves;
mod one_factor;
mod reading;
mod simulate;
mod two_factor;
mod workbooks;
