//! The rules that concern one ENUM record (RFC 6116 section 5.1).

use super::{Finding, Judge, Plan, Rule};
use crate::name::WireName;
use crate::naptr::{
    ANY_DIGIT, EreError, NO_REPLACEMENT, Naptr, Parts, Services, Substitution, SubstitutionError, uri,
};
use crate::number::MAX_DIGITS;
use crate::record::Record;
use crate::text::{Cited, Quoted};

const LONGEST_PORTABLE_URI: usize = 255;

/// Checks a record that is ENUM's, and makes the repairs that the zone's levels call for.
pub fn check_naptr(judge: &mut Judge, record: &mut Record) {
    let Some(naptr) = Naptr::of(record) else { return };
    if !is_printable(judge, &naptr) {
        return;
    }
    check_number(judge, &naptr);
    let (services, regexp) = if naptr.is_non_terminal() {
        (check_non_terminal(judge, &naptr), None)
    } else if naptr.has_flag(b'u') {
        let (regexp, uri) = check_terminal(judge, &naptr);
        (check_services(judge, naptr.services, uri.as_deref()), regexp)
    } else {
        let message = format_args!("ENUM has no flag {}", Cited(naptr.flags));
        judge.find(Rule::Flags, message, "use \"u\" for a URI, or \"\" for a non-terminal");
        let uri = if naptr.regexp.is_empty() { None } else { check_terminal(judge, &naptr).1 };
        check_services(judge, naptr.services, uri.as_deref());
        return;
    };
    if services.is_none() && regexp.is_none() {
        return;
    }
    let services = services.as_deref().unwrap_or(naptr.services);
    match (Naptr { services, regexp: regexp.as_deref().unwrap_or(naptr.regexp), ..naptr }).to_data() {
        Ok(data) => record.data = data,
        Err(error) => {
            judge.findings.push(Finding::error(Rule::RegexpDelimiter, format_args!("repaired, {error}")))
        }
    }
}

fn is_printable(judge: &mut Judge, naptr: &Naptr) -> bool {
    let fields = [("flags", naptr.flags), ("services", naptr.services), ("regexp", naptr.regexp)];
    let labels = crate::name::labels(naptr.replacement).map(|label| ("replacement", label));
    for (field, text) in fields.into_iter().chain(labels) {
        if let Some(byte) = text.iter().find(|byte| !matches!(byte, b' '..=b'~')) {
            let message = format_args!("the {field} field holds the byte 0x{byte:02X}: {}", Cited(text));
            judge.find(Rule::Ascii, message, "write a host in punycode, and other characters as %XX");
            return false;
        }
    }
    true
}

fn check_number(judge: &mut Judge, naptr: &Naptr) {
    let digits = judge.digit_count();
    if naptr.mentions_e2u() && judge.policy.plan == Plan::Private {
        let help = "use a service without E2U here, or set plan = \"e164\"";
        judge.find(Rule::NotE164, "E2U is for E.164 numbers, and this zone's plan is private", help);
    } else if naptr.mentions_e2u() && digits > MAX_DIGITS {
        let message = format_args!("the number has {digits} digits, and E.164 allows {MAX_DIGITS}");
        judge.find(Rule::NotE164, message, "check the name for a repeated prefix");
    }
    let (origin, tail) = (judge.origin, judge.key.tail());
    if !tail.is_empty() && (origin.is_e164_arpa() || !origin.prefix().is_empty()) {
        let is_unsplit = crate::name::labels(tail)
            .next()
            .is_some_and(|label| label.len() > 1 && label.iter().all(u8::is_ascii_digit));
        if is_unsplit || !origin.suffix().is_root() && tail.starts_with(origin.suffix().path()) {
            let message =
                format_args!("{} is no number's name, so no client will ask for it", origin.owner(judge.key));
            judge.find(
                Rule::NumberName,
                message,
                "put a dot between the digits, the last first, and one at the end of a full name",
            );
        }
    }
    if judge.origin.is_e164_arpa() && judge.key.digits().truncated(1).path().ends_with(b"0") {
        judge.find(
            Rule::CountryCode,
            "no country code begins with 0",
            "give the number in international form",
        );
    }
}

/// Returns the repaired services.
fn check_non_terminal(judge: &mut Judge, naptr: &Naptr) -> Option<Vec<u8>> {
    if !naptr.regexp.is_empty() {
        let help = "add the flag \"u\" if the regexp yields a URI; or else leave it empty";
        judge.find(Rule::NonTerminalFields, "a record without a flag must have no regexp", help);
        return None;
    }
    if naptr.replacement == NO_REPLACEMENT {
        let help = "give the name to go on at as the replacement";
        judge.find(Rule::NonTerminalFields, "a record without a flag needs a replacement", help);
        return None;
    }
    let message = format_args!(
        "some clients ignore a non-terminal, such as this one to {}",
        WireName(naptr.replacement)
    );
    judge.find(Rule::NonTerminalUsed, message, "give the URIs here, unless all of your clients follow it");
    let message = format_args!("a non-terminal has no use for the services {}", Cited(naptr.services));
    (!naptr.services.is_empty() && judge.find(Rule::NonTerminalService, message, "leave the services empty"))
        .then(Vec::new)
}

/// Returns the repaired regexp, and a URI that the record yields.
fn check_terminal(judge: &mut Judge, naptr: &Naptr) -> (Option<Vec<u8>>, Option<Vec<u8>>) {
    if naptr.regexp.is_empty() {
        let help = "put the URI in the regexp field, as in \"!^.*$!sip:a@example.com!\", and end with \".\"";
        judge.find(Rule::TerminalFields, "a record with the flag \"u\" needs a regexp", help);
        return (None, None);
    }
    if naptr.replacement != NO_REPLACEMENT {
        let message =
            format_args!("a record with the flag \"u\" has the replacement {}", WireName(naptr.replacement));
        judge.find(Rule::TerminalFields, message, "make the replacement \".\": the regexp yields the URI");
    }
    match Substitution::parse(naptr.regexp) {
        Ok(substitution) => {
            let uri = check_result(judge, &substitution);
            (check_spelling(judge, &substitution), Some(uri))
        }
        Err(error) => {
            // Behind a bare plus there may be more to find.
            let mended = refuse_regexp(judge, naptr.regexp, &error);
            if let Some(substitution) = mended.as_deref().and_then(|regexp| Substitution::parse(regexp).ok())
            {
                check_result(judge, &substitution);
                check_spelling(judge, &substitution);
            }
            (None, None)
        }
    }
}

/// Advises a regexp, in the notation that the record came in.
fn advice(judge: &Judge, regexp: &[u8]) -> String {
    if judge.zone_file && regexp.contains(&b'\\') {
        format!("write {} (a zone file doubles each backslash)", Quoted(regexp))
    } else {
        format!("write {}", Cited(regexp))
    }
}

/// Returns the regexp that was probably meant.
fn refuse_regexp(judge: &mut Judge, regexp: &[u8], error: &SubstitutionError) -> Option<Vec<u8>> {
    let help = match (error, Parts::split(regexp)) {
        (SubstitutionError::Ere(EreError::BarePlus(_)), Ok(parts)) => {
            let mended = parts.with_plus_escaped();
            let help = advice(judge, &mended);
            judge.find(Rule::RegexpPlus, format_args!("\"+\" must be escaped in {}", Cited(parts.ere)), help);
            return Some(mended);
        }
        (SubstitutionError::Delimiters { count: 4.., .. }, _) if judge.zone_file => {
            r"write a delimiter inside the URI with \\ before it (a zone file doubles each backslash)"
        }
        (SubstitutionError::Delimiters { count: 4.., .. }, _) => {
            r"write a delimiter inside the URI with \ before it"
        }
        (SubstitutionError::BackReference(_), _) => "put what it should repeat in parentheses, as in ^(.*)$",
        _ => "the form is !pattern!URI!, as in \"!^.*$!sip:a@example.com!\"",
    };
    judge.find(Rule::RegexpSyntax, format_args!("bad regexp {}: {error}", Cited(regexp)), help);
    None
}

/// Applies the regexp to the record's own number, and returns the URI.
fn check_result(judge: &mut Judge, substitution: &Substitution) -> Vec<u8> {
    let parts = &substitution.parts;
    let (subjects, needs_all) = judge.subjects();
    let (mut uri, mut missed) = (None, None);
    for subject in &subjects {
        match substitution.ere.find(subject) {
            Some(groups) if uri.is_none() => {
                let mut sample = subject.clone();
                sample.iter_mut().filter(|byte| **byte == ANY_DIGIT).for_each(|byte| *byte = b'0');
                uri = Some(parts.expand(|group| &sample[groups.span(group)]));
            }
            Some(_) => {}
            None => missed = Some(subject),
        }
    }
    if let Some(subject) = missed.filter(|_| needs_all || uri.is_none()) {
        let number = match (needs_all, judge.is_at_number()) {
            (true, _) => subject.escape_ascii().to_string(),
            (false, true) => {
                format!("any number that begins with {}", subject[..subject.len() - 1].escape_ascii())
            }
            (false, false) => "any number".to_owned(),
        };
        let message =
            format_args!("{} doesn't match {number}, so clients will skip the record", Cited(parts.ere));
        judge.find(
            Rule::RegexpNoMatch,
            message,
            "the pattern sees the whole number with its +; ^.*$ matches any",
        );
    }
    let uri = uri.unwrap_or_else(|| parts.expand(|_| b"0"));
    if !uri::is_absolute(&uri) {
        let help = "begin with a scheme such as sip:, and write spaces, # and the like as %XX";
        judge.find(Rule::UriAbsolute, format_args!("{} isn't an absolute URI", Cited(&uri)), help);
    } else if uri.len() > LONGEST_PORTABLE_URI {
        let message = format_args!(
            "the back-references make a URI of {} bytes, which overflows some clients",
            uri.len()
        );
        judge.find(Rule::RegexpPortability, message, "keep the URI to 255 bytes");
    }
    uri
}

/// Returns the repaired regexp.
fn check_spelling(judge: &mut Judge, substitution: &Substitution) -> Option<Vec<u8>> {
    let mut parts = substitution.parts;
    let mut repaired = None;
    if !parts.flags.is_empty()
        && judge.find(
            Rule::RegexpCaseFlag,
            "the \"i\" flag does nothing to a number, and confuses some clients",
            "leave it out",
        )
    {
        parts.flags = b"";
        repaired = Some(parts.join());
    }
    if parts.delimiter != b'!' {
        let usual = parts.with_usual_delimiter();
        let message = format_args!(
            "the delimiter is {:?}, and some clients know only '!'",
            char::from(parts.delimiter)
        );
        match usual {
            Some(usual) if judge.find(Rule::RegexpDelimiter, message, advice(judge, &usual)) => {
                repaired = Some(usual)
            }
            None if judge.find(Rule::RegexpDelimiter, message, "take the delimiters out of its brackets") => {
                let finding = judge.findings.pop().map(Finding::unrepaired);
                judge.findings.extend(finding);
            }
            _ => {}
        }
    }
    let mut warn = |what: &str, help: &str| {
        judge.find(Rule::RegexpPortability, format_args!("clients disagree on {what}"), help)
    };
    if let Some(letter) = substitution.ere.perl_escape {
        warn(&format!("\\{letter}, which isn't POSIX"), "use a bracket expression, such as [0-9]");
    }
    if substitution.ere.has_alternation {
        warn("alternation with \"|\"", "use a record for each alternative");
    }
    let stored = repaired.as_deref().and_then(|regexp| Parts::split(regexp).ok()).unwrap_or(parts);
    if stored.has_escaped_delimiter() {
        warn("an escaped delimiter", &format!("write it as %{:02X} in the URI", stored.delimiter));
    }
    repaired
}

/// Returns the repaired services.
fn check_services(judge: &mut Judge, field: &[u8], uri: Option<&[u8]>) -> Option<Vec<u8>> {
    let Some(services) =
        Services::parse(field).filter(|services| services.iter().all(|service| service.is_well_formed()))
    else {
        let help = "write E2U, then +type or +type:subtype, as in \"E2U+sip\" or \"E2U+voice:tel+sms:tel\"";
        judge.find(Rule::ServiceSyntax, format_args!("{} isn't a valid services field", Cited(field)), help);
        return None;
    };
    let scheme = uri.filter(|_| !judge.has_error()).and_then(uri::scheme);
    for service in services.iter().filter(|service| !service.is_experimental()) {
        let allowed = service.schemes();
        if service.is_private() {
            if !judge.policy.private {
                let message =
                    format_args!("{service} is for private networks only, and this zone isn't private");
                judge.find(Rule::ServicePrivate, message, "set private = true and allow_query for the zone");
            }
        } else if allowed.is_empty() {
            let message = format_args!("IANA lists no Enumservice \"{}\"", service.kind());
            judge.find(Rule::ServiceUnregistered, message, "use a registered type, or begin it with X-");
        } else if let Some(scheme) = scheme
            && !allowed.iter().any(|allowed| allowed.as_bytes().eq_ignore_ascii_case(scheme))
        {
            let message = format_args!("{service} doesn't allow the scheme {}", Cited(scheme));
            judge.find(Rule::ServiceScheme, message, format_args!("it allows {}", allowed.join(", ")));
        }
    }
    let current = services.is_obsolete.then(|| services.to_current_syntax())?;
    let message = format_args!("{} is RFC 2916's obsolete form of \"{current}\"", Cited(field));
    judge
        .find(Rule::ServiceObsolete, message, format_args!("write \"{current}\""))
        .then(|| current.into_bytes())
}
