//! `enumd api-token`

use ring::rand::{SecureRandom, SystemRandom};
use serde_json::json;

use super::{Done, Failure, Session, output};
use crate::store::{self, Store};

/// Manage the bearer tokens of the HTTP API and the console
#[derive(clap::Subcommand)]
pub enum ApiToken {
    /// Make a token and print it, which is the only time that it is shown
    Add {
        /// Who uses it, as the history will say: up to 64 letters, digits and any of . _ - @
        #[arg(value_parser = name)]
        name: String,
        /// Let it read, and change nothing
        #[arg(long)]
        read_only: bool,
    },
    /// List the tokens' names
    List,
    /// Remove a token, which stops working at once
    Remove {
        /// The token's name
        name: String,
    },
}

fn name(text: &str) -> Result<String, &'static str> {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "._-@".contains(c));
    (is_plain && (1..=64).contains(&text.chars().count()))
        .then(|| text.to_owned())
        .ok_or("use up to 64 letters, digits and any of . _ - @")
}

fn add(session: &Session, name: String, read_only: bool) -> Done {
    let mut random = [0; 32];
    SystemRandom::new()
        .fill(&mut random)
        .map_err(|_| Failure::Refused("the system has no randomness".into()))?;
    let secret = format!("enumd_{}", data_encoding::HEXLOWER.encode(&random));
    let token = store::ApiToken { name, read_only, created: jiff::Timestamp::now() };
    let mut store = Store::create(&session.config.database)?;
    let transaction = store.write()?;
    if !transaction.add_api_token(&token, &secret)? {
        return Err(Failure::Refused(format!(
            "a token named {} exists: remove it, or choose another name",
            token.name
        )));
    }
    transaction.commit()?;
    match session.json {
        true => output::print_json(&json!({ "name": token.name, "read_only": read_only, "token": secret })),
        false => output::print(secret + "\n"),
    }
}

impl ApiToken {
    pub fn run(self, session: &Session) -> Done {
        match self {
            Self::Add { name, read_only } => add(session, name, read_only),
            Self::List => {
                let describe = |token: store::ApiToken| {
                    let mut value = json!(token);
                    value["access"] = if token.read_only { "read-only" } else { "read-write" }.into();
                    value
                };
                let tokens = session.open()?.read()?.api_tokens()?;
                output::list(session, &["name", "access", "created"], tokens.into_iter().map(describe))
            }
            Self::Remove { name } => {
                let mut store = session.open()?;
                let transaction = store.write()?;
                match transaction.delete_api_token(&name)? {
                    true => Ok(transaction.commit()?),
                    false => Err(Failure::Refused(format!("there is no token named {name:?}"))),
                }
            }
        }
    }
}
