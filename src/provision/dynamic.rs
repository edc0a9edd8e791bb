//! What RFC 2136 section 3.4.2 has an update ignore or replace, where others would be refused.

use super::Op;
use crate::record::{Record, Type, is_later_serial};

/// The edits that `op` comes to, for a name that has `records`.
pub fn translate(op: Op, records: &[&Record], is_apex: bool) -> Vec<Op> {
    let of_type = |rtype| records.iter().filter(move |record| record.rtype == rtype);
    let is_kept = |rtype| is_apex && matches!(rtype, Type::SOA | Type::NS);
    match &op {
        Op::Add(draft) => match draft.record.rtype {
            rtype if records.iter().any(|record| (record.rtype == Type::CNAME) != (rtype == Type::CNAME)) => {
                vec![]
            }
            Type::SOA
                if !of_type(Type::SOA).any(|soa| {
                    draft
                        .record
                        .serial()
                        .zip(soa.serial())
                        .is_some_and(|(new, old)| is_later_serial(new, old))
                }) =>
            {
                vec![]
            }
            rtype @ (Type::CNAME | Type::DNAME | Type::SOA) => vec![Op::RemoveType(rtype), op],
            _ => vec![op],
        },
        Op::Remove(draft) if is_kept(draft.record.rtype) && of_type(draft.record.rtype).count() == 1 => {
            vec![]
        }
        Op::RemoveType(rtype) if is_kept(*rtype) => vec![],
        Op::Clear => records
            .iter()
            .map(|record| record.rtype)
            .filter(|rtype| !is_kept(*rtype))
            .map(Op::RemoveType)
            .collect(),
        _ => vec![op],
    }
}
