//! The rules on chains of non-terminals, which may run through all zones, and through their CNAMEs,
//! DNAMEs, wildcards, blocks and ranges.

use std::collections::{HashMap, HashSet};

use super::review::Touch;
use crate::name::Name;
use crate::naptr::{MAX_CHAIN, Naptr};
use crate::number::Key;
use crate::record::{Record, Type};
use crate::rules::{self, Finding, Judge, Rule};
use crate::store::{LinkKind, Resolution, StoreError, Transaction, ZoneRow};

type Result<T> = std::result::Result<T, StoreError>;

/// Where walks give up. Only a zone that has turned the rules off gets this far.
const LONGEST_WALK: usize = 64;
const MOST_ALIASES: usize = 8;
const MOST_REMEMBERED: usize = 20_000;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node(ZoneRow, Key);

/// What a NAPTR query for a name comes to.
#[derive(Clone)]
enum End {
    /// It leaves our zones.
    Elsewhere,
    Nothing,
    Naptrs(Box<Node>),
}

/// What lies beyond a node: its longest chain, or a name that a chain returns to.
#[derive(Clone)]
enum Onward {
    Links(usize),
    Loop(Box<Name>),
}

pub struct Chains<'a> {
    transaction: &'a Transaction<'a>,
    ends: HashMap<Name, End>,
    onward: HashMap<Node, Onward>,
    behind: HashMap<Node, Option<usize>>,
    /// The dangling targets that have been reported.
    dangling: HashSet<Name>,
}

impl<'a> Chains<'a> {
    pub fn new(transaction: &'a Transaction<'a>) -> Self {
        Self {
            transaction,
            ends: HashMap::new(),
            onward: HashMap::new(),
            behind: HashMap::new(),
            dangling: HashSet::new(),
        }
    }

    fn forget_if_large(&mut self) {
        if self.ends.len() + self.onward.len() + self.behind.len() + self.dangling.len() > MOST_REMEMBERED {
            *self = Self::new(self.transaction);
        }
    }

    /// Checks the chains through a target that has non-terminals.
    pub fn check_own(&mut self, judge: &mut Judge, zone: &ZoneRow, touch: &Touch) -> Result<()> {
        self.forget_if_large();
        self.check_node(judge, &Node(*zone, touch.key.clone()), touch.has_enum_link)
    }

    /// Checks the other chains that a change to this target may have given another end.
    pub fn check_affected(
        &mut self,
        judge: &mut Judge,
        zone: &ZoneRow,
        touch: &Touch,
        zone_is_new: bool,
    ) -> Result<()> {
        self.forget_if_large();
        let owner = zone.origin.owner(&touch.key);
        let names = if owner.is_wildcard() {
            self.targets_within(&owner.parent().unwrap_or(owner))?
        } else if touch.key.is_span() || touch.cuts || zone_is_new && zone.origin.is_apex(&touch.key) {
            self.targets_within(&owner)?
        } else if touch.has_naptr {
            Vec::new()
        } else {
            vec![owner]
        };
        for name in names {
            if self.links_to(&name, false, &mut Vec::new(), 0)?.is_some() {
                match self.end(&name)? {
                    End::Naptrs(other) if !self.onward.contains_key(&other) => {
                        self.check_node(judge, &other, false)?
                    }
                    End::Nothing if self.dangling.insert(name) => report_dangling(judge, &name),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn check_node(&mut self, judge: &mut Judge, node: &Node, is_enum: bool) -> Result<()> {
        let records = self.non_terminals(node)?;
        if records.is_empty() {
            return Ok(());
        }
        let Some(behind) = self.links_behind(node, true, &mut Vec::new())?.or(is_enum.then_some(0)) else {
            return Ok(());
        };
        for target in records.iter().filter_map(Record::target).filter(|target| !target.is_root()) {
            if matches!(self.end(&target)?, End::Nothing) && self.dangling.insert(target) {
                report_dangling(judge, &target);
            }
        }
        match self.links_onward(node, &mut Vec::new(), judge)? {
            Onward::Loop(name) => {
                let message = format_args!(
                    "the chain of non-terminals from {} returns to {name}",
                    node.0.origin.owner(&node.1)
                );
                judge.find(Rule::NonTerminalLoop, message, "end it at a name with terminal records");
            }
            Onward::Links(onward) if behind + onward > MAX_CHAIN => {
                let name = node.0.origin.owner(&node.1);
                let message = format_args!(
                    "a chain through {name} has {} non-terminals, and clients give up after {MAX_CHAIN}",
                    behind + onward
                );
                judge.find(Rule::NonTerminalDepth, message, "point a link further down the chain");
            }
            Onward::Links(_) => {}
        }
        Ok(())
    }

    fn non_terminals(&self, Node(zone, key): &Node) -> Result<Vec<Record>> {
        let mut records = self.transaction.records(zone, key)?;
        records.retain(|record| Naptr::of(record).is_some_and(|naptr| naptr.is_non_terminal()));
        Ok(records)
    }

    fn targets_within(&self, top: &Name) -> Result<Vec<Name>> {
        let (mut targets, mut next) = (Vec::new(), self.transaction.link_target(top, false)?);
        while let Some(target) = next.filter(|target| target.is_within(top)) {
            targets.push(target);
            next = self.transaction.link_target(&target, true)?;
        }
        Ok(targets)
    }

    fn end(&mut self, name: &Name) -> Result<End> {
        if let Some(end) = self.ends.get(name) {
            return Ok(end.clone());
        }
        let (mut at, mut end) = (Some(*name), End::Nothing);
        for _ in 0..MOST_ALIASES {
            let Some(current) = at.take() else { break };
            let Some(zone) = self.transaction.zone_holding(&current)? else {
                end = End::Elsewhere;
                break;
            };
            match self.transaction.resolve(&zone, &current)? {
                Resolution::Records(key, records)
                    if records.iter().any(|record| record.rtype == Type::NAPTR) =>
                {
                    end = End::Naptrs(Box::new(Node(zone, key)));
                }
                Resolution::Delegation(..) => end = End::Elsewhere,
                other => at = other.alias(&zone.origin, &current),
            }
        }
        self.ends.insert(*name, end.clone());
        Ok(end)
    }

    /// Walks forward. Non-terminals away from numbers are ENUM's only by being reached, so the
    /// rules on single records meet them here.
    fn links_onward(&mut self, node: &Node, path: &mut Vec<Node>, judge: &mut Judge) -> Result<Onward> {
        if let Some(onward) = self.onward.get(node) {
            return Ok(onward.clone());
        }
        if path.contains(node) {
            return Ok(Onward::Loop(Box::new(node.0.origin.owner(&node.1))));
        }
        if path.len() == LONGEST_WALK {
            return Ok(Onward::Links(1));
        }
        path.push(node.clone());
        let mut onward = Onward::Links(0);
        for record in self.non_terminals(node)? {
            if !rules::is_at_number(&node.1) {
                check_reached(judge, node, record.clone());
            }
            let beyond = match record.target().map_or(Ok(End::Nothing), |target| self.end(&target))? {
                End::Naptrs(next) => self.links_onward(&next, path, judge)?,
                _ => Onward::Links(0),
            };
            onward = match (onward, beyond) {
                (Onward::Links(longest), Onward::Links(beyond)) => Onward::Links(longest.max(beyond + 1)),
                (looped @ Onward::Loop(_), _) | (_, looped) => looped,
            };
        }
        path.pop();
        self.onward.insert(node.clone(), onward.clone());
        Ok(onward)
    }

    /// How many non-terminals lead from a number to `node`: the most if `longest`, or else any count.
    fn links_behind(&mut self, node: &Node, longest: bool, path: &mut Vec<Node>) -> Result<Option<usize>> {
        let Node(zone, key) = node;
        let mut behind = rules::is_at_number(key).then_some(0);
        if behind.is_some() && !longest || path.contains(node) || path.len() == LONGEST_WALK {
            return Ok(behind);
        }
        if let Some(&known) = self.behind.get(node) {
            return Ok(known);
        }
        path.push(node.clone());
        for name in self.names_of(zone, key)? {
            behind = behind.max(self.links_to(&name, longest, path, 0)?);
        }
        path.pop();
        if (longest || behind.is_none()) && behind != Some(0) {
            self.behind.insert(node.clone(), behind);
        }
        Ok(behind)
    }

    /// The names under which something may point to a node.
    fn names_of(&self, zone: &ZoneRow, key: &Key) -> Result<Vec<Name>> {
        let owner = zone.origin.owner(key);
        let top = match owner.parent() {
            _ if key.is_span() => owner,
            Some(parent) if owner.is_wildcard() => parent,
            _ => return Ok(vec![owner]),
        };
        let mut names = Vec::new();
        for name in self.targets_within(&top)? {
            if matches!(self.transaction.resolve(zone, &name)?, Resolution::Records(found, _) if found == *key)
            {
                names.push(name);
            }
        }
        Ok(names)
    }

    /// As `links_behind`, for a name that is `aliases` away from the node.
    fn links_to(
        &mut self,
        name: &Name,
        longest: bool,
        path: &mut Vec<Node>,
        aliases: usize,
    ) -> Result<Option<usize>> {
        let (transaction, mut behind) = (self.transaction, None);
        transaction.linking_to(name, LinkKind::NonTerminal, |zone, key| {
            behind = behind
                .max(self.links_behind(&Node(*zone, key.clone()), longest, path)?.map(|links| links + 1));
            Ok(longest || behind.is_none())
        })?;
        if aliases == MOST_ALIASES || behind.is_some() && !longest {
            return Ok(behind);
        }
        let mut others = Vec::new();
        transaction.linking_to(name, LinkKind::Cname, |zone, key| {
            self.names_of(zone, key).map(|names| others.extend(names)).map(|()| true)
        })?;
        for ancestor in name.ancestry().skip(1) {
            transaction.linking_to(&ancestor, LinkKind::Dname, |zone, key| {
                others.extend(name.rebased(&ancestor, &zone.origin.owner(key)));
                Ok(true)
            })?;
        }
        for other in others {
            behind = behind.max(self.links_to(&other, longest, path, aliases + 1)?);
        }
        Ok(behind)
    }
}

fn report_dangling(judge: &mut Judge, target: &Name) {
    let message = format_args!("a non-terminal points to {target}, which has no NAPTR record");
    judge.find(Rule::NonTerminalDangling, message, "add records there, or remove the non-terminal");
}

/// The record is stored by now, so what would have been repaired is only reported.
fn check_reached(judge: &mut Judge, Node(zone, key): &Node, mut record: Record) {
    let mut own = Judge::new(&zone.origin, key, judge.policy, judge.strictness);
    rules::check_naptr(&mut own, &mut record);
    for finding in own.findings.into_iter().filter(|finding| finding.rule != Rule::NonTerminalUsed) {
        let message = format!("at {}, {}", zone.origin.owner(key), finding.message);
        judge.findings.push(Finding { message, ..finding.unrepaired() });
    }
}
