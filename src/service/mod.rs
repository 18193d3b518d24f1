//! The running service without its HTTP: the book, the jobs that refit it, and the compute pools.

mod activity;
pub mod baseline;
mod book;
mod cache;
pub mod calibration;
mod failure;
mod fetch;
pub mod import;
mod indicator;
mod jobs;
pub mod json;
mod ledger;
pub mod offline;
mod pools;
mod priority;
mod records;
pub mod resolve;
mod scheduler;
mod sources;
mod status;
pub mod valuation;
pub mod wire;
mod writes;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwap;
use tokio::sync::{Semaphore, watch};

pub use book::{Book, Job, MODELS, Underlying, model_name};
pub use failure::{Failure, FailureKind};
pub use indicator::IndicatorReport;
pub use pools::{Cancel, Pool, Pools};
pub use status::{JobState, JobStatus, Status};
pub use writes::FitsPage;

use crate::config::Config;
use crate::store::{Store, StoreError};

pub struct Service {
    /// The configuration at start. What SIGHUP reloads is read from the book instead.
    pub settings: Arc<Config>,
    pub pools: Pools,
    pub cache: cache::Cache,
    /// One permit for each byte of request bodies that may be held in memory.
    pub body_budget: Arc<Semaphore>,
    book: ArcSwap<Book>,
    store: Store,
    ledger: ledger::Ledger,
    turns: jobs::Turns,
    ready: AtomicBool,
    reloaded: watch::Sender<()>,
    stopping: watch::Sender<bool>,
}

impl Service {
    /// Opens the store and loads what it holds, so that stored fits price at once.
    pub async fn open(config: Config) -> Result<Arc<Self>, StoreError> {
        let settings = Arc::new(config);
        let service = Self {
            pools: Pools::new(&settings),
            cache: cache::Cache::new(settings.cache.max_megabytes),
            body_budget: Arc::new(Semaphore::new(settings.limits.buffered_bytes())),
            book: ArcSwap::from_pointee(Book::new(Arc::clone(&settings))),
            store: Store::open(&settings.store).await?,
            ledger: ledger::Ledger::default(),
            turns: jobs::Turns::new(&settings),
            ready: AtomicBool::new(false),
            reloaded: watch::Sender::new(()),
            stopping: watch::Sender::new(false),
            settings,
        };
        service.sync().await?;
        Ok(Arc::new(service))
    }

    /// The current snapshot. A request takes one, and so sees one fit and one spot throughout.
    pub fn book(&self) -> Arc<Book> {
        self.book.load_full()
    }

    /// Cancels the fits and ends all background work.
    pub fn stop(&self) {
        self.stopping.send_replace(true);
    }

    /// Completes once `stop` is called.
    pub fn stopped(&self) -> impl Future<Output = ()> + use<> {
        let mut stopping = self.stopping.subscribe();
        async move { drop(stopping.wait_for(|stopping| *stopping).await) }
    }

    /// Runs `task` in the background until it ends or the service stops.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let stopped = self.stopped();
        tokio::spawn(async move {
            tokio::select! {
                () = stopped => {}
                () = task => {}
            }
        });
    }
}
