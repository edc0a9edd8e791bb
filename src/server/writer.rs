//! The server's one writer. The changes that wait while it commits share the next commit.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tracing::error;

use super::State;
use crate::config::Config;
use crate::metrics;
use crate::store::{Store, StoreError, Transaction};

const LONGEST_QUEUE: usize = 4096;
const MOST_AT_ONCE: usize = 256;

/// Why a change wasn't committed, whatever its own merits.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct WriteError(String);

trait Job: Send {
    /// An error means that the transaction is lost.
    fn run(&mut self, transaction: &Transaction, config: &Config) -> Result<(), StoreError>;
    fn finish(self: Box<Self>, committed: Result<(), WriteError>);
}

struct Pending<S, T, E, W, D> {
    subject: S,
    work: Option<W>,
    result: Option<Result<T, E>>,
    done: D,
}

impl<S, T, E, W, D> Job for Pending<S, T, E, W, D>
where
    S: Send,
    T: Send,
    E: Send + From<WriteError>,
    W: FnOnce(&Transaction, &Config, &S) -> Result<T, E> + Send,
    D: FnOnce(S, Result<T, E>) + Send,
{
    fn run(&mut self, transaction: &Transaction, config: &Config) -> Result<(), StoreError> {
        let attempt =
            || Ok::<_, StoreError>(self.work.take().map(|work| work(transaction, config, &self.subject)));
        self.result = transaction.attempt(attempt, |result| matches!(result, Some(Ok(_))))?;
        if transaction.is_open() { Ok(()) } else { Err(StoreError::Undone) }
    }

    fn finish(self: Box<Self>, committed: Result<(), WriteError>) {
        let result = match (self.result, committed) {
            (Some(Err(error)), _) => Err(error),
            (Some(result), Ok(())) => result,
            (_, committed) => Err(committed.err().unwrap_or_else(stopping).into()),
        };
        (self.done)(self.subject, result);
    }
}

fn stopping() -> WriteError {
    WriteError("the server is stopping".into())
}

#[derive(Clone)]
pub struct Writer(mpsc::Sender<Box<dyn Job>>);

impl Writer {
    pub fn spawn(state: Arc<State>) -> Result<Self, super::ServerError> {
        let mut store = Store::open(&state.snapshot().config.database)?;
        store.expect_writes()?;

        let (sender, mut queue) = mpsc::channel(LONGEST_QUEUE);
        std::thread::Builder::new().name("writer".into()).spawn(move || {
            let mut jobs = Vec::new();
            while queue.blocking_recv_many(&mut jobs, MOST_AT_ONCE) > 0 {
                let committed = state
                    .check_claim()
                    .map_err(String::from)
                    .and_then(|()| {
                        commit(&mut store, &state, &mut jobs, &mut queue).map_err(|error| error.to_string())
                    })
                    .map_err(WriteError);
                if let Err(cause) = &committed {
                    metrics::WRITE_FAILURES.add(jobs.len() as u64);
                    if crate::throttle::admits() {
                        error!(changes = jobs.len(), "can't write: {cause}");
                    }
                }
                jobs.drain(..).for_each(|job| job.finish(committed.clone()));
            }
        })?;
        Ok(Self(sender))
    }

    /// Runs `work`, whose writes stand only if it succeeds. Calls `done` once they are durable and
    /// queries see them, or have failed.
    pub fn submit<S: Send + 'static, T: Send + 'static, E: Send + From<WriteError> + 'static>(
        &self,
        subject: S,
        work: impl FnOnce(&Transaction, &Config, &S) -> Result<T, E> + Send + 'static,
        done: impl FnOnce(S, Result<T, E>) + Send + 'static,
    ) {
        if let Err(refused) =
            self.0.try_send(Box::new(Pending { subject, work: Some(work), result: None, done }))
        {
            refused.into_inner().finish(Err(WriteError("too many changes are waiting".into())));
        }
    }

    /// As `submit`, for a task that can wait.
    pub async fn write<T: Send + 'static, E: Send + From<WriteError> + 'static>(
        &self,
        work: impl FnOnce(&Transaction, &Config) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let (sender, receiver) = oneshot::channel();
        self.submit(
            (),
            |transaction, config, ()| work(transaction, config),
            |(), result| drop(sender.send(result)),
        );
        receiver.await.unwrap_or_else(|_| Err(stopping().into()))
    }
}

fn commit(
    store: &mut Store,
    state: &State,
    jobs: &mut Vec<Box<dyn Job>>,
    queue: &mut mpsc::Receiver<Box<dyn Job>>,
) -> Result<(), StoreError> {
    if store.is_read_only() {
        return Err(StoreError::ReadOnly);
    }
    let (transaction, config) = (store.write()?, state.snapshot().config.clone());
    let mut done = 0;
    while let Some(job) = jobs.get_mut(done) {
        job.run(&transaction, &config)?;
        done += 1;
        if done == jobs.len() && done < MOST_AT_ONCE {
            jobs.extend(queue.try_recv());
        }
    }
    // The follower would otherwise race for this change, with a cold cache.
    let turn = state.take_turn();
    transaction.commit()?;
    // The changes are durable now, so they have succeeded even if they can't be served yet.
    if let Err(cause) = state.catch_up(turn, store) {
        error!("can't serve a change yet: {cause}");
    }
    Ok(())
}
