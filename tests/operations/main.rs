//! Running the service: configuration, jobs, store, replicas, protection and observability.

#[path = "../support/mod.rs"]
mod support;

mod spec;
