//! Keeps the book equal to the store.
//!
//! The book changes only by applying records read back from the store, so this process's own
//! writes, a replica's and those from before a restart all take the same path.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use tokio::sync::Mutex;

use super::records::Fitted;
use super::{Book, MODELS, Service, Underlying};
use crate::config::Config;
use crate::store::{Change, StoreError};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// How long a write may queue behind others.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Default)]
pub(super) struct Ledger {
    /// The last revision in the book; `None` to read the whole store. Held while the book changes.
    seen: Mutex<Option<i64>>,
    /// Why the last exchange with the store failed.
    pub(super) trouble: ArcSwapOption<String>,
}

impl Service {
    pub(super) async fn sync(&self) -> Result<(), StoreError> {
        self.commit(Vec::new()).await
    }

    /// Returns once `changes` are durable and in the book.
    pub(super) async fn commit(&self, changes: Vec<Change>) -> Result<(), StoreError> {
        let busy = |_| StoreError::Unavailable("it is busy with other writes".into());
        let mut seen =
            tokio::time::timeout(PATIENCE, self.ledger.seen.lock()).await.map_err(busy)?;
        // After a failure everything is read again: the database may be back from a backup.
        let outcome = self.exchange(changes, *seen).await;
        *seen = outcome.as_ref().ok().copied().flatten();

        let trouble = outcome.as_ref().err().map(|error| Arc::new(error.to_string()));
        match (self.ledger.trouble.swap(trouble.clone()), trouble) {
            (None, Some(error)) if self.book.load().version > 0 => {
                tracing::error!(%error, "pricing continues from memory");
            }
            (Some(_), None) => tracing::info!("the store is back"),
            _ => {}
        }
        outcome.map(drop)
    }

    async fn exchange(
        &self,
        changes: Vec<Change>,
        seen: Option<i64>,
    ) -> Result<Option<i64>, StoreError> {
        let mut delta = self.store.exchange(changes, seen.unwrap_or(0)).await?;
        let went_back = Some(delta.revision) < seen;
        if went_back {
            delta = self.store.exchange(Vec::new(), 0).await?;
        }
        if seen.is_none() || went_back || !delta.records.is_empty() {
            let mut book = Book::clone(&self.book());
            if seen.is_none() || went_back {
                book.clear();
            }
            book.apply(&delta.records)?;
            self.publish(book);
        }
        Ok(Some(delta.revision))
    }

    fn publish(&self, book: Book) {
        self.book.store(Arc::new(Book { version: self.book.load().version + 1, ..book }));
    }

    /// Picks up the replicas' writes, and notices when the store goes or comes back.
    pub(super) async fn follow_store(self: Arc<Self>) {
        loop {
            let _ = tokio::time::timeout(POLL_INTERVAL, self.store.announced()).await;
            let _ = self.sync().await;
        }
    }

    /// Puts `config` in the book. Underlyings that stay keep their state even if the store is away.
    pub(super) async fn replace_config(&self, config: Config) {
        let mut seen = self.ledger.seen.lock().await;
        let old = self.book();
        let mut book = Book::new(Arc::new(config));
        for slot in &mut book.underlyings {
            let Ok(before) = old.get(&slot.id) else { continue };
            let mut kept = Underlying { config: Arc::clone(&slot.config), ..before.clone() };
            for model in MODELS {
                let (job, position) = (before.job(model).clone(), before.config.position);
                let fitted = job.fit.map(|fit| Fitted { fit, close: job.close, position });
                kept.adopt(model, fitted, &book.config.schedule);
            }
            *slot = Arc::new(kept);
        }
        self.publish(book);
        *seen = None;
        drop(seen);
        let _ = self.sync().await;
    }
}
