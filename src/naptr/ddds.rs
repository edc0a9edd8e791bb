//! The client's side of ENUM: from a number to URIs (RFC 3402 section 3.3, RFC 6116 section 5.2).

use serde::Serialize;

use super::{MAX_CHAIN, Naptr, Services, Substitution, uri};
use crate::name::Name;
use crate::record::Record;
use crate::text::Cited;

/// Bounds the work for one number, however its non-terminals fan out.
const MOST_QUERIES: usize = 100;

/// What a NAPTR query came to, after any CNAME and DNAME.
#[derive(Default)]
pub struct Answer {
    pub records: Vec<Record>,
    /// How it came to that, for the trace.
    pub notes: Vec<String>,
}

pub trait Database {
    type Error: std::fmt::Display;

    fn naptrs(&mut self, name: &Name) -> Result<Answer, Self::Error>;
}

#[derive(Clone, Copy)]
pub struct Wishes<'a> {
    /// An Enumservice's type, with or without a subtype.
    pub service: Option<&'a str>,
    /// Whether the client is on the private network, where `P-` services are valid.
    pub private: bool,
    /// Whether to go on after the first URI.
    pub all: bool,
}

#[derive(Debug, Serialize)]
pub struct Candidate {
    pub uri: String,
    pub service: String,
    pub order: u16,
    pub preference: u16,
}

/// A line of the trace. `depth` counts the non-terminals that led to it.
#[derive(Debug, Serialize)]
#[serde(tag = "step", rename_all = "lowercase")]
pub enum Step {
    Query { depth: usize, name: String, notes: Vec<String> },
    Record { depth: usize, record: String, used: bool, reason: String },
}

#[derive(Default, Serialize)]
pub struct Resolved {
    /// The best first.
    pub candidates: Vec<Candidate>,
    pub trace: Vec<Step>,
}

struct Walk<'a, D> {
    database: &'a mut D,
    aus: &'a [u8],
    wishes: Wishes<'a>,
    path: Vec<Name>,
    queries: usize,
    resolved: Resolved,
}

/// Looks up the Application Unique String `aus`, whose domain name is `name`. Only a failure of
/// the first query is an error.
pub fn resolve<D: Database>(
    database: &mut D,
    aus: &str,
    name: &Name,
    wishes: Wishes,
) -> Result<Resolved, D::Error> {
    let answer = database.naptrs(name)?;
    let mut walk = Walk {
        database,
        aus: aus.as_bytes(),
        wishes,
        path: Vec::new(),
        queries: 1,
        resolved: Resolved::default(),
    };
    walk.visit(name, answer);
    Ok(walk.resolved)
}

impl<D: Database> Walk<'_, D> {
    fn visit(&mut self, name: &Name, Answer { records, notes }: Answer) {
        let depth = self.path.len();
        self.resolved.trace.push(Step::Query { depth, name: name.to_string(), notes });
        self.path.push(*name);
        let mut naptrs: Vec<_> =
            records.iter().filter_map(|record| Some((Naptr::of(record)?, record))).collect();
        naptrs.sort_by_key(|(naptr, _)| naptr.priority());
        for (naptr, record) in naptrs {
            let mut next = None;
            let verdict = if !self.wishes.all && !self.resolved.candidates.is_empty() {
                Err("an earlier record gave the result".to_owned())
            } else if naptr.is_non_terminal() {
                self.link(&naptr).map(|target| format!("it leads to {}", next.insert(target)))
            } else {
                self.terminal(&naptr)
            };
            let (used, Ok(reason) | Err(reason)) = (verdict.is_ok(), verdict);
            self.resolved.trace.push(Step::Record {
                depth,
                record: record.rdata().to_string(),
                used,
                reason,
            });
            if let Some(target) = next {
                self.queries += 1;
                let answer = self.database.naptrs(&target);
                self.visit(
                    &target,
                    answer.unwrap_or_else(|error| Answer {
                        records: Vec::new(),
                        notes: vec![error.to_string()],
                    }),
                );
            }
        }
        self.path.pop();
    }

    /// A non-terminal's services and regexp are ignored.
    fn link(&self, naptr: &Naptr) -> Result<Name, String> {
        match naptr.target() {
            None => Err("it is a non-terminal without a replacement".into()),
            Some(target) if self.path.contains(&target) => {
                Err(format!("it leads back to {target}, which is a loop"))
            }
            Some(_) if self.path.len() > MAX_CHAIN => {
                Err(format!("it would make a chain of over {MAX_CHAIN} non-terminals"))
            }
            Some(_) if self.queries >= MOST_QUERIES => {
                Err(format!("the look-up has made {MOST_QUERIES} queries"))
            }
            Some(target) => Ok(target),
        }
    }

    fn terminal(&mut self, naptr: &Naptr) -> Result<String, String> {
        if !naptr.has_flag(b'u') {
            return Err(format!("ENUM has no flag {}", Cited(naptr.flags)));
        }
        let mut services: Vec<_> =
            Services::parse(naptr.services).ok_or("its services aren't ENUM's")?.iter().collect();
        // One private service makes the whole record private (RFC 6116 section 3.4.3.1).
        if !self.wishes.private && naptr.has_private_service() {
            return Err("it has a P- service, and this isn't a private network".into());
        }
        services.retain(|service| service.is_well_formed());
        if services.is_empty() {
            return Err("its services are malformed".into());
        }
        if let Some(wanted) = self.wishes.service {
            services.retain(|service| service.is(wanted));
            services.first().ok_or_else(|| format!("it doesn't offer {}", Cited(wanted.as_bytes())))?;
        }
        if naptr.target().is_some() {
            return Err("it is terminal, and has a replacement (RFC 3403 section 4.1)".into());
        }
        let substitution =
            Substitution::parse(naptr.regexp).map_err(|error| format!("its regexp is bad: {error}"))?;
        let result = substitution
            .apply(self.aus)
            .ok_or_else(|| format!("its pattern doesn't match {}", self.aus.escape_ascii()))?;
        let uri = str::from_utf8(&result)
            .ok()
            .and_then(uri::to_ascii)
            .filter(|uri| uri::is_absolute(uri.as_bytes()));
        let uri = uri.ok_or_else(|| format!("{} isn't an absolute URI", Cited(&result)))?;
        for service in services.iter().take(if self.wishes.all { usize::MAX } else { 1 }) {
            let service = service.to_string().to_ascii_lowercase();
            self.resolved.candidates.push(Candidate {
                uri: uri.clone(),
                service,
                order: naptr.order,
                preference: naptr.preference,
            });
        }
        Ok(format!("it yields {uri}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{name, record};

    /// Records as `owner rdata`. A name without any can't be asked.
    struct Lines<'a>(&'a [&'a str]);

    impl Database for Lines<'_> {
        type Error = &'static str;

        fn naptrs(&mut self, owner: &Name) -> Result<Answer, &'static str> {
            let own =
                self.0.iter().filter_map(|line| line.split_once(' ')).filter(|line| name(line.0) == *owner);
            let records: Vec<_> = own.map(|line| record(&format!("NAPTR {}", line.1))).collect();
            if records.is_empty() { Err("refused") } else { Ok(Answer { records, notes: Vec::new() }) }
        }
    }

    const ALL: Wishes = Wishes { service: None, private: false, all: true };

    fn found(lines: &[&str], wishes: Wishes) -> Vec<String> {
        let resolved = resolve(&mut Lines(lines), "+12025550100", &name("n"), wishes).unwrap();
        resolved
            .candidates
            .iter()
            .map(|candidate| format!("{} {}", candidate.service, candidate.uri))
            .collect()
    }

    #[test]
    fn each_set_is_sorted_by_itself_and_the_referring_set_goes_on() {
        let lines = [
            "n 200 1 u E2U+sip !^.*$!sip:d@x! .",
            "n 100 20 u E2U+sip !^.*$!sip:c@x! .",
            r#"n 100 10 "" "" "" next."#,
            r#"n 100 5 "" "" "" unreachable."#,
            "next 900 2 u E2U+sip !^.*$!sip:b@x! .",
            "next 900 1 u E2U+sip !^.*$!sip:a@x! .",
        ];
        assert_eq!(found(&lines, ALL), ["sip sip:a@x", "sip sip:b@x", "sip sip:c@x", "sip sip:d@x"]);
        assert_eq!(found(&lines, Wishes { all: false, ..ALL }), ["sip sip:a@x"]);
    }

    #[test]
    fn bad_and_foreign_records_are_skipped_and_old_forms_are_read() {
        let lines = [
            "n 1 1 z E2U+sip !^.*$!sip:flag@x! .",
            "n 1 2 u SIP+D2U !^.*$!sip:foreign@x! .",
            "n 1 3 u E2U+sip !^.*$!sip:four!@x! .",
            "n 1 4 u E2U+sip !^9$!sip:miss@x! .",
            "n 1 5 u E2U+sip !^.*$!relative! .",
            r#"n 1 6 "" "" "" ."#,
            r#"n 1 7 U sip+e2u "/^\\+1(.*)$/sip:\\1@x/i" ."#,
        ];
        assert_eq!(found(&lines, ALL), ["sip sip:2025550100@x"]);
    }

    #[test]
    fn compound_services_go_from_left_to_right() {
        let lines = ["n 1 1 u E2U+voice:tel+b_d+SMS:tel !^.*$!tel:+1! ."];
        assert_eq!(found(&lines, ALL), ["voice:tel tel:+1", "sms:tel tel:+1"]);
        assert_eq!(found(&lines, Wishes { service: Some("sms"), ..ALL }), ["sms:tel tel:+1"]);
        assert!(found(&lines, Wishes { service: Some("sm"), ..ALL }).is_empty());
    }

    #[test]
    fn private_services_need_a_private_network() {
        let lines = ["n 1 1 u E2U+sip+p-sip !^.*$!sip:a@x! ."];
        assert!(found(&lines, ALL).is_empty());
        assert_eq!(found(&lines, Wishes { private: true, ..ALL }).len(), 2);
    }

    #[test]
    fn a_loop_or_a_sixth_link_is_left_for_the_next_record() {
        let looped = [r#"n 1 1 "" "" "" a."#, r#"a 1 1 "" "" "" N."#, "n 1 2 u E2U+sip !^.*$!sip:a@x! ."];
        assert_eq!(found(&looped, ALL), ["sip sip:a@x"]);
        let mut lines: Vec<_> = ["n", "1", "2", "3", "4", "5", "6"]
            .array_windows()
            .map(|[from, to]| format!(r#"{from} 1 1 "" "" "" {to}."#))
            .collect();
        lines.extend(["5", "6"].map(|end| format!("{end} 1 2 u E2U+sip !^.*$!sip:{end}@x! .")));
        assert_eq!(found(&lines.iter().map(String::as_str).collect::<Vec<_>>(), ALL), ["sip sip:5@x"]);
    }
}
