//! `enumd token`

use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::accounts::{read_certificate, read_file};
use super::{Done, Failure, Session, output};
use crate::name::Name;
use crate::number::{Span, Target};
use crate::provision::Catalogue;
use crate::registry::token::{self, Algorithm, Claim, Demand, Holder, Signer};
use crate::xml;

/// Sign or verify an ENUM validation token (RFC 5105)
#[derive(clap::Subcommand)]
pub enum Token {
    Sign(Sign),
    Verify(Verify),
}

/// Sign a token as a validation entity, and print it
#[derive(clap::Args)]
pub struct Sign {
    /// The entity's RSA key, in PEM
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Its certificate, which the token embeds
    #[arg(long, value_name = "FILE")]
    certificate: PathBuf,
    /// The number that was validated, or the first of a range
    #[arg(long, value_parser = number)]
    number: String,
    /// The last number of the range
    #[arg(long, value_name = "NUMBER", value_parser = number)]
    last_number: Option<String>,
    /// The entity's id, as the registry has accredited it
    #[arg(long, value_name = "ID")]
    entity: String,
    /// The registrar that may use the token
    #[arg(long, value_name = "ID")]
    registrar: String,
    /// How the holder was validated
    #[arg(long, value_name = "ID")]
    method: String,
    /// Must be new for each of the entity's tokens [default: from the clock]
    #[arg(long)]
    serial: Option<String>,
    /// The day of the validation, as YYYY-MM-DD [default: today, in UTC]
    #[arg(long, value_name = "DATE")]
    executed: Option<Date>,
    /// The day on which the number leaves DNS [default: never]
    #[arg(long, value_name = "DATE")]
    expires: Option<Date>,
    #[arg(long, default_value = "rsa-sha256")]
    algorithm: Algorithm,
    /// Data on the holder by its name in RFC 5105, such as lastname=Example; may be repeated
    #[arg(long, value_name = "FIELD=VALUE", value_parser = field)]
    holder: Vec<(String, String)>,
}

/// Check a token as the registry would, and say why it is refused
#[derive(clap::Args)]
pub struct Verify {
    /// The token; - is standard input
    file: PathBuf,
    /// Also check that it is for this number
    #[arg(long, value_parser = number)]
    number: Option<String>,
    /// Also check that it is for this registrar
    #[arg(long, value_name = "ID")]
    registrar: Option<String>,
}

fn number(text: &str) -> Result<String, String> {
    match text.parse::<Target>().map_err(|error| error.to_string())? {
        number @ Target::Numbers { span: Span::Number(_), plus: true } => Ok(number.to_string()),
        _ => Err("give one number, with its +".into()),
    }
}

fn field(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or("give FIELD=VALUE")
}

impl Token {
    pub fn run(self, session: &Session) -> Done {
        match self {
            Self::Sign(sign) => sign.run(),
            Self::Verify(verify) => verify.run(session),
        }
    }
}

impl Sign {
    fn run(self) -> Done {
        let now = Timestamp::now();
        let Self { number, last_number, entity, registrar, method, expires, .. } = self;
        let serial = self.serial.unwrap_or_else(|| format!("{:x}", now.as_nanosecond()));
        let executed = self.executed.unwrap_or(TimeZone::UTC.to_datetime(now).date());
        let claim = Claim { serial, number, last_number, entity, registrar, method, executed, expires };
        let signer = Signer {
            key: &read_file(&self.key)?,
            certificate: &read_certificate(&self.certificate)?,
            algorithm: self.algorithm,
        };
        output::print(signer.sign(&claim, &Holder(&self.holder))?.trim_end().to_owned() + "\n")
    }
}

impl Verify {
    fn run(self, session: &Session) -> Done {
        let (bytes, mut store) = (read_file(&self.file)?, session.open()?);
        let (text, transaction) = (xml::decode(&bytes)?, store.read()?);
        // The policy is that of the number's zone, which the token has to be believed for.
        let document = xml::parse(&text)?;
        let claimed = document
            .descendants()
            .find(|node| node.has_tag_name((token::TOKEN, "E164Number")))
            .map(xml::Reading::token);
        let catalogue = Catalogue::load(&transaction, &session.config)?;
        let target = self.number.clone().or(claimed).and_then(|number| number.parse().ok());
        let zone = target
            .and_then(|target| catalogue.locate(&target, None).ok())
            .map_or(Name::ROOT, |(origin, _)| *origin.name());
        let (number, policy) = (
            self.number.as_ref().map(|number| &number.as_bytes()[1..]),
            session.config.zone(&zone).validation,
        );
        let demand = Demand { number, registrar: self.registrar.as_deref(), policy, now: Timestamp::now() };
        let (claim, _) = token::verify(&transaction, &text, demand)
            .map_err(|error| Failure::Refused(format!("the token is refused: {error}")))?;
        if session.json {
            return output::print_json(&claim);
        }
        let Claim { serial, number, entity, registrar, executed, .. } = &claim;
        let last = claim.last_number.as_ref().map(|last| format!("..{last}")).unwrap_or_default();
        let until = claim.expires.map_or("without expiry".into(), |date| format!("until {date}"));
        output::print(format_args!(
            "valid: {number}{last} for {registrar}, by {entity} on {executed}, {until}, serial {serial}\n"
        ))
    }
}
