//! The shared record sets, by id.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Tree;
use crate::record::Packed;

/// The id that the database gave a set. Ids are dense, as the database reuses them.
pub type SetId = u32;

const PAGE: usize = 32;

/// Sets lie in pages, which spares each an allocation of its own. A page begins with the offset of
/// each set and of its own end.
#[derive(Clone, Default)]
pub struct Sets {
    pages: Tree<u32, Arc<[u8]>>,
    /// The sets that are delegations or have a DNAME.
    cuts: Tree<SetId, ()>,
    /// The sets with `P-` services.
    private: Tree<SetId, ()>,
}

fn slot(page: &[u8], slot: usize) -> &[u8] {
    let offsets = page.as_chunks::<4>().0;
    &page[u32::from_ne_bytes(offsets[slot]) as usize..u32::from_ne_bytes(offsets[slot + 1]) as usize]
}

impl Sets {
    /// Empty if there is no such set.
    pub fn get(&self, id: SetId) -> Packed<'_> {
        Packed(self.pages.get(&(id / PAGE as u32)).map_or(&[], |page| slot(page, id as usize % PAGE)))
    }

    pub(super) fn anticipate(&self, ids: &[SetId]) {
        let mut pages = arrayvec::ArrayVec::<_, { super::tree::MOST_ANTICIPATED }>::new();
        super::tree::anticipate(ids.iter().map(|id| (&self.pages, id / PAGE as u32)), |page| {
            pages.push(page)
        });
        let lines = pages
            .iter()
            .zip(ids)
            .flat_map(|(page, id)| slot(page, *id as usize % PAGE).iter().step_by(64).take(4));
        std::hint::black_box(lines.fold(0, |sum, byte| sum ^ byte));
    }

    pub(super) fn is_cut(&self, id: SetId) -> bool {
        self.cuts.get(&id).is_some()
    }

    pub fn is_private(&self, id: SetId) -> bool {
        self.private.get(&id).is_some()
    }

    pub fn has_private(&self) -> bool {
        !self.private.is_empty()
    }

    pub fn edit(&mut self) -> Editor<'_> {
        Editor { sets: self, page: 0, pending: BTreeMap::new() }
    }

    #[cfg(test)]
    pub fn iter(&self) -> impl Iterator<Item = (SetId, Packed<'_>)> {
        let slots = self.pages.iter().flat_map(|(number, page)| {
            (0..PAGE).map(move |at| (number * PAGE as u32 + at as u32, Packed(slot(page, at))))
        });
        slots.filter(|(_, set)| !set.is_empty())
    }
}

/// Changes sets, best in the order of their ids. The changes are complete when it is dropped.
pub struct Editor<'a> {
    sets: &'a mut Sets,
    page: u32,
    pending: BTreeMap<usize, Vec<u8>>,
}

impl Editor<'_> {
    /// An empty set frees the id.
    pub fn put(&mut self, id: SetId, set: Vec<u8>) {
        if id / PAGE as u32 != self.page {
            self.flush();
            self.page = id / PAGE as u32;
        }
        self.sets.cuts.put(id, Packed(&set).cuts().then_some(()));
        self.sets.private.put(id, Packed(&set).any(|record| crate::naptr::is_private(&record)).then_some(()));
        self.pending.insert(id as usize % PAGE, set);
    }

    fn flush(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        let old = self.sets.pages.get(&self.page);
        let sets: [&[u8]; PAGE] = std::array::from_fn(|at| match self.pending.get(&at) {
            Some(set) => set,
            None => old.map_or(&[][..], |page| slot(page, at)),
        });
        let mut end = 4 * (PAGE + 1);
        let mut page = Vec::with_capacity(end + sets.iter().map(|set| set.len()).sum::<usize>());
        for len in [0].into_iter().chain(sets.map(<[u8]>::len)) {
            end += len;
            page.extend((end as u32).to_ne_bytes());
        }
        sets.iter().for_each(|set| page.extend_from_slice(set));
        let in_use = sets.iter().any(|set| !set.is_empty());
        self.sets.pages.put(self.page, in_use.then(|| page.into()));
        self.pending.clear();
    }
}

impl Drop for Editor<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}
