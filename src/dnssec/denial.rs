//! NSEC records that cover one name and no more (RFC 9824 section 3).

use crate::name::{self, Name};
use crate::record::Type;

/// The data of the NSEC record at `name`, which has these types.
pub fn nsec(name: &Name, apex: &Name, types: impl Iterator<Item = Type>) -> Vec<u8> {
    let mut types: Vec<_> = types.chain([Type::RRSIG, Type::NSEC]).collect();
    let is_delegation = name != apex && types.contains(&Type::NS);
    types.retain(|rtype| !is_delegation || matches!(*rtype, Type::NS | Type::DS | Type::RRSIG | Type::NSEC));
    types.sort_unstable();
    let child = name.join(b"\x01\0").filter(|_| !is_delegation);
    let mut data = child
        .or_else(|| name.ancestry().take_while(|name| name != apex).find_map(next_sibling))
        .unwrap_or(*apex)
        .to_wire();
    for window in types.chunk_by(|a, b| a.0 >> 8 == b.0 >> 8) {
        let ([number, last], start) = (window[window.len() - 1].0.to_be_bytes(), data.len() + 2);
        data.extend([number, last / 8 + 1]);
        data.resize(start + usize::from(last / 8) + 1, 0);
        window.iter().for_each(|rtype| data[start + usize::from(rtype.0 as u8 / 8)] |= 0x80 >> (rtype.0 % 8));
    }
    data
}

/// The first name after all that are within `name` (RFC 4471 section 3.1.2).
fn next_sibling(name: Name) -> Option<Name> {
    let (mut sibling, label) = (name.parent()?, name::labels(name.path()).last()?);
    if sibling.push(&[label, &[0]].concat()).is_none() {
        let last = label.iter().rposition(|&byte| byte < u8::MAX)?;
        // Capital letters sort as small ones, so they are passed over.
        let next = if label[last] == b'@' { b'[' } else { label[last] + 1 };
        sibling.push(&[&label[..last], &[next]].concat())?;
    }
    Some(sibling)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next(name: &str, types: &[Type]) -> (String, Vec<u8>) {
        let data = nsec(&name.parse().unwrap(), &"example.com".parse().unwrap(), types.iter().copied());
        let next = Name::from_wire(&data).unwrap();
        (next.to_string(), data[next.wire_len()..].to_vec())
    }

    #[test]
    fn the_examples_of_rfc_9824() {
        let nxname = [&[0, 17, 0, 0, 0, 0, 0, 3][..], &[0; 10], &[0x80]].concat();
        assert_eq!(next("a.example.com", &[Type::NXNAME]), ("\\000.a.example.com.".into(), nxname));
        assert_eq!(
            next("sub.example.com", &[Type::A, Type::NS]),
            ("sub\\000.example.com.".into(), vec![0, 6, 0x20, 0, 0, 0, 0, 3])
        );
    }

    #[test]
    fn the_longest_names_have_a_next_one_too() {
        let rest = format!("{0}.{0}.{0}.{1}.example.com.", "a".repeat(63), "b".repeat(46));
        for (label, after) in [("x", "x\\000"), ("xy", "xz"), ("x\\255", "y")] {
            assert_eq!(next(&format!("{label}.{rest}"), &[]).0, format!("{after}.{rest}"));
        }
        assert_eq!(next(&format!("\\255\\255.{rest}"), &[]).0, rest.replacen("a.", "b.", 1));
    }
}
