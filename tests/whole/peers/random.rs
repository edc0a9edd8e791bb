//! Random zones, changes and queries over so few labels that they keep meeting.

use fastrand::Rng;

use crate::site::*;

pub fn digits(random: &mut Rng, lengths: std::ops::Range<usize>) -> String {
    (0..random.usize(lengths)).map(|_| random.char('0'..='2')).collect()
}

/// A name in the zone of the country code `code`.
pub fn name(random: &mut Rng, code: &str) -> String {
    let labels = random.choice(["", "", "", "", "", "*.", "*.", "a.", "b.a.", "a.*.", "1.a."]).unwrap();
    format!("{labels}{}", name_of(&format!("{code}{}", digits(random, 0..5))))
}

pub fn record(random: &mut Rng, code: &str) -> String {
    match random.u8(..16) {
        0 => format!("NS {}", name(random, code).replace('*', "a")),
        1 => format!("DNAME {}", name(random, code)),
        2 | 3 => format!("CNAME {}", name(random, code)),
        4 | 5 => format!("A 192.0.2.{}", random.u8(..3)),
        6 => "TXT x".to_owned(),
        7 => format!("MX 1 {}", name(random, code)),
        _ => format!("NAPTR {}", sip(random.u16(..3), &format!("{}@x", random.u8(..)))),
    }
}

/// A number, a block or a range.
pub fn target(random: &mut Rng, code: &str) -> String {
    match random.u8(..4) {
        0 => format!("+{code}{}*", digits(random, 0..4)),
        1 => {
            let len = random.usize(1..4);
            let mut ends = [(); 2].map(|()| digits(random, len..len + 1));
            ends.sort();
            format!("+{code}{}..+{code}{}", ends[0], ends[1])
        }
        _ => format!("+{code}{}", digits(random, 1..5)),
    }
}

/// A table that sets and removes targets.
pub fn table(random: &mut Rng, code: &str, rows: usize) -> String {
    let row = |_| match (target(random, code), random.u8(..)) {
        (target, ..60) => format!("{target},,remove\n"),
        (target, user) => format!("{target},sip:{user}@x,\n"),
    };
    "number,uri,action\n".to_owned() + &(0..rows).map(row).collect::<String>()
}
