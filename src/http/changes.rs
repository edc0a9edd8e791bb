//! Makes a change for a request, and reports what it did or why it was refused.

use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::Value;

use super::Problem;
use super::request::Flag;
use crate::inquiry::{Local, json};
use crate::name::Name;
use crate::provision::{self, Batch, Context, Options};
use crate::rules::{Level, Strictness};
use crate::store::{ApiToken, Author};
use crate::text::counted;

/// The parameters of a request that writes.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Manner {
    pub dry_run: Flag,
    strict: Flag,
    fix: Flag,
    pub suffix: Option<Name>,
    pub zone: Option<Name>,
}

/// Applies `batch`, and lets `describe` add to the report while even a dry run's change stands.
pub fn apply(
    Local { transaction, config }: Local,
    token: ApiToken,
    manner: Manner,
    batch: Batch,
    describe: impl FnOnce(Option<i64>, &mut Value) -> Result<(), Problem>,
) -> Result<Value, Problem> {
    let (author, Flag(is_trial)) = (Author { front_end: "http", actor: token.name }, manner.dry_run);
    let strictness = Strictness { strict: manner.strict.0, fix: manner.fix.0 };
    let options = Options { strictness, is_trial, ..Options::default() };
    let attempt = || {
        let outcome = provision::apply(
            Context { transaction, config, author: &author, options, progress: &drop },
            batch,
        )?;
        let mut report = json::outcome(&outcome, is_trial);
        if outcome.refused {
            let errors = counted(outcome.report.count(Level::Error), "error");
            return Err(Problem::with(
                StatusCode::UNPROCESSABLE_ENTITY,
                format_args!("{errors}, so nothing was changed"),
                report,
            ));
        }
        report["change"] = outcome.change.filter(|_| !is_trial).into();
        describe(outcome.change, &mut report).map(|()| report)
    };
    transaction.attempt(attempt, |_| !is_trial)
}
