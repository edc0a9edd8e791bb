//! A record as the API takes and gives it: the fields of a table's row.

use serde::Deserialize;
use serde_json::Value;

use crate::formats::table;
use crate::inquiry::json;
use crate::number::Target;
use crate::record::{Draft, Record, Type};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a record, which is an object")]
pub struct Fields {
    uri: Option<String>,
    service: Option<String>,
    order: Option<Figure>,
    preference: Option<Figure>,
    ttl: Option<Figure>,
    flags: Option<String>,
    regexp: Option<String>,
    replacement: Option<String>,
    rn: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "order, preference and ttl take a number")]
enum Figure {
    Number(serde_json::Number),
    Text(String),
}

impl Fields {
    pub fn draft(&self, target: &Target) -> Result<Draft, String> {
        let text = |figure: &Option<Figure>| match figure.as_ref()? {
            Figure::Number(number) => Some(number.to_string()),
            Figure::Text(text) => Some(text.clone()),
        };
        let fields = [
            ("uri", self.uri.clone()),
            ("service", self.service.clone()),
            ("order", text(&self.order)),
            ("preference", text(&self.preference)),
            ("ttl", text(&self.ttl)),
            ("flags", self.flags.clone()),
            ("regexp", self.regexp.clone()),
            ("replacement", self.replacement.clone()),
            ("rn", self.rn.clone()),
        ];
        let given: Vec<_> = fields.into_iter().filter_map(|(name, text)| Some((name, text?))).collect();
        if let Some((name, _)) = given.iter().find(|(_, text)| text.contains(char::REPLACEMENT_CHARACTER)) {
            return Err(format!(
                "the {name} had a byte that JSON can't carry: use `enumd set --naptr`, which takes \\DDD"
            ));
        }
        table::record(target, &given)
    }
}

pub fn naptrs(records: &[Record]) -> Value {
    records.iter().filter_map(json::naptr).collect()
}

/// A digest of the NAPTRs, if there are any.
pub fn etag(records: &[Record]) -> Option<String> {
    let mut bytes = Vec::new();
    for Record { data, ttl, .. } in records.iter().filter(|record| record.rtype == Type::NAPTR) {
        bytes.extend(ttl.to_be_bytes().iter().chain(data));
    }
    (!bytes.is_empty()).then(|| format!("\"{:032x}\"", xxhash_rust::xxh3::xxh3_128(&bytes)))
}
