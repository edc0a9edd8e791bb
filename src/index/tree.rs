//! A persistent B+tree: copies share their nodes until one is changed.
//!
//! Keys and values stand in separate arrays, and nodes filled in order stay full, so a number costs
//! 12 bytes and little more. The persistent maps on crates.io need about three times that.

use std::borrow::Borrow;
use std::sync::Arc;

use arrayvec::ArrayVec;

const WIDTH: usize = if cfg!(test) { 4 } else { 128 };
/// How many look-ups are anticipated together.
pub const MOST_ANTICIPATED: usize = 64;

#[derive(Clone)]
pub struct Tree<K, V> {
    root: Option<Arc<Node<K, V>>>,
    len: usize,
}

/// Never empty. A branch has the least key of each child.
#[derive(Clone)]
struct Node<K, V> {
    keys: Vec<K>,
    below: Below<K, V>,
}

#[derive(Clone)]
enum Below<K, V> {
    Values(Vec<V>),
    Children(Vec<Arc<Node<K, V>>>),
}

impl<K, V> Default for Tree<K, V> {
    fn default() -> Self {
        Self { root: None, len: 0 }
    }
}

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    pub fn is_empty(&self) -> bool {
        self.root.is_none()
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The entry at or before `key`, and the first key after it.
    pub fn around<Q: Ord + ?Sized>(&self, key: &Q) -> (Option<(&K, &V)>, Option<&K>)
    where
        K: Borrow<Q>,
    {
        let Some(mut node) = self.root.as_deref() else { return (None, None) };
        let mut next = None;
        loop {
            let after = node.rank(key);
            next = node.keys.get(after).or(next);
            match (&node.below, after.checked_sub(1)) {
                (_, None) => return (None, next),
                (Below::Values(values), Some(at)) => return (Some((&node.keys[at], &values[at])), next),
                (Below::Children(children), Some(at)) => node = &children[at],
            }
        }
    }

    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.around(key).0.filter(|(found, _)| (*found).borrow() == key).map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        let mut unvisited: Vec<&Node<K, V>> = self.root.as_deref().into_iter().collect();
        let leaves = std::iter::from_fn(move || {
            loop {
                let node = unvisited.pop()?;
                match &node.below {
                    Below::Values(values) => return Some(node.keys.iter().zip(values)),
                    Below::Children(children) => unvisited.extend(children.iter().rev().map(Arc::as_ref)),
                }
            }
        });
        leaves.flatten()
    }

    pub fn insert(&mut self, key: K, value: V) {
        self.len += 1;
        let Some(root) = &mut self.root else {
            self.root = Some(Arc::new(Node { keys: vec![key], below: Below::Values(vec![value]) }));
            return;
        };
        if let Some(right) = Arc::make_mut(root).insert(key, value, true, &mut self.len) {
            let keys = vec![root.keys[0].clone(), right.keys[0].clone()];
            *root = Arc::new(Node { keys, below: Below::Children(vec![root.clone(), Arc::new(right)]) });
        }
    }

    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        if self.get(key).is_none() {
            return;
        }
        self.len -= 1;
        self.root = self.root.take().and_then(|mut root| {
            Arc::make_mut(&mut root).remove(key);
            match &root.below {
                Below::Children(children) if children.len() == 1 => Some(children[0].clone()),
                _ => (!root.keys.is_empty()).then_some(root),
            }
        });
    }

    pub fn put(&mut self, key: K, value: Option<V>) {
        match value {
            Some(value) => self.insert(key, value),
            None => self.remove(&key),
        }
    }
}

/// Brings into the cache what these look-ups will read, and visits the value at or before each key.
/// Alone, a look-up waits for one cache miss after another. Here all take each step together, so
/// that their misses overlap.
pub fn anticipate<'a, K: Ord + Copy + 'a, V: 'a>(
    lookups: impl Iterator<Item = (&'a Tree<K, V>, K)>,
    mut visit: impl FnMut(&'a V),
) {
    let roots = lookups.filter_map(|(tree, key)| Some((tree.root.as_deref()?, key)));
    let mut nodes: ArrayVec<_, MOST_ANTICIPATED> = roots.take(MOST_ANTICIPATED).collect();
    while !nodes.is_empty() {
        // The probes are those of `partition_point`.
        let mut spans: ArrayVec<_, MOST_ANTICIPATED> =
            nodes.iter().map(|(node, _)| (0, node.keys.len())).collect();
        for _ in 0..WIDTH.ilog2() {
            for ((node, key), (base, size)) in nodes.iter().zip(&mut spans) {
                let half = *size / 2;
                *base = std::hint::select_unpredictable(node.keys[*base + half] <= *key, *base + half, *base);
                *size -= half;
            }
        }
        for ((node, key), (at, _)) in nodes.take().into_iter().zip(spans) {
            match &node.below {
                Below::Children(children) => nodes.push((&children[at], key)),
                Below::Values(values) => visit(&values[at]),
            }
        }
    }
}

/// Makes a tree from entries in rising order, which takes no search.
pub struct Builder<K, V> {
    leaves: Vec<Arc<Node<K, V>>>,
    keys: Vec<K>,
    values: Vec<V>,
    len: usize,
}

impl<K: Clone, V> Builder<K, V> {
    pub fn new() -> Self {
        Self { leaves: Vec::new(), keys: Vec::new(), values: Vec::new(), len: 0 }
    }

    pub fn push(&mut self, key: K, value: V) {
        if self.keys.len() == WIDTH {
            self.close_leaf(WIDTH);
        }
        self.keys.push(key);
        self.values.push(value);
    }

    fn close_leaf(&mut self, room: usize) {
        let keys = std::mem::replace(&mut self.keys, Vec::with_capacity(room));
        let below = Below::Values(std::mem::replace(&mut self.values, Vec::with_capacity(room)));
        self.len += keys.len();
        self.leaves.extend((!keys.is_empty()).then(|| Arc::new(Node { keys, below })));
    }

    pub fn finish(mut self) -> Tree<K, V> {
        self.close_leaf(0);
        let (mut level, branch) = (self.leaves, |children: &[Arc<Node<K, V>>]| {
            let keys = children.iter().map(|child| child.keys[0].clone()).collect();
            Arc::new(Node { keys, below: Below::Children(children.to_vec()) })
        });
        while level.len() > 1 {
            level = level.chunks(WIDTH).map(branch).collect();
        }
        Tree { root: level.pop(), len: self.len }
    }
}

/// Inserts into a node's array. A full one is split, and its right part returned.
fn place<T>(items: &mut Vec<T>, at: usize, item: T, rightmost: bool) -> Option<Vec<T>> {
    if rightmost && at == WIDTH {
        let mut right = Vec::with_capacity(WIDTH);
        right.push(item);
        return Some(right);
    }
    if items.len() == items.capacity() {
        items.reserve_exact((items.len() / 8).clamp(1, (WIDTH - items.len()).max(1)));
    }
    items.insert(at, item);
    (items.len() > WIDTH).then(|| {
        let right = items.split_off(items.len() / 2);
        items.shrink_to_fit();
        right
    })
}

impl<K: Ord + Clone, V: Clone> Node<K, V> {
    /// How many keys are at or before `key`.
    fn rank<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        K: Borrow<Q>,
    {
        self.keys.partition_point(|other| other.borrow() <= key)
    }

    /// Returns a new right sibling if the node had to split. Lowers `len` if the key isn't new.
    fn insert(&mut self, key: K, value: V, rightmost: bool, len: &mut usize) -> Option<Self> {
        let appends = self.keys.last().is_some_and(|last| *last < key);
        let mut after = if appends { self.keys.len() } else { self.rank(&key) };
        let (key, below) = match &mut self.below {
            Below::Values(values) if after > 0 && self.keys[after - 1] == key => {
                values[after - 1] = value;
                *len -= 1;
                return None;
            }
            Below::Values(values) => (key, place(values, after, value, rightmost).map(Below::Values)),
            Below::Children(children) => {
                if after == 0 {
                    (self.keys[0], after) = (key.clone(), 1);
                }
                let is_last = after == children.len();
                let right =
                    Arc::make_mut(&mut children[after - 1]).insert(key, value, rightmost && is_last, len)?;
                (
                    right.keys[0].clone(),
                    place(children, after, Arc::new(right), rightmost).map(Below::Children),
                )
            }
        };
        let keys = place(&mut self.keys, after, key, rightmost)?;
        Some(Self { keys, below: below? })
    }

    /// `key` must be present.
    fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        let at = self.rank(key) - 1;
        match &mut self.below {
            Below::Values(values) => {
                self.keys.remove(at);
                values.remove(at);
            }
            Below::Children(children) => {
                Arc::make_mut(&mut children[at]).remove(key);
                let Some(least) = children[at].keys.first() else {
                    self.keys.remove(at);
                    children.remove(at);
                    return;
                };
                self.keys[at] = least.clone();
                let right = at.max(1);
                if let Some([a, b]) = children.get(right - 1..=right)
                    && a.keys.len() + b.keys.len() <= WIDTH * 3 / 4
                {
                    self.keys.remove(right);
                    let merged = Arc::unwrap_or_clone(children.remove(right));
                    Arc::make_mut(&mut children[right - 1]).append(merged);
                }
            }
        }
    }

    fn append(&mut self, right: Self) {
        self.keys.extend(right.keys);
        match (&mut self.below, right.below) {
            (Below::Values(left), Below::Values(right)) => left.extend(right),
            (Below::Children(left), Below::Children(right)) => left.extend(right),
            _ => unreachable!("siblings are of one depth"),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn every_version_stays_equal_to_an_ordinary_map(
            loaded in 0..100u8,
            steps in prop::collection::vec((0..120u8, prop::option::weighted(0.4, any::<u8>())), 0..400),
        ) {
            let mut builder = Builder::new();
            (0..loaded).for_each(|key| builder.push(key, key));
            let (mut tree, mut map) = (builder.finish(), (0..loaded).map(|key| (key, key)).collect::<BTreeMap<_, _>>());
            let mut versions = Vec::new();
            for (key, value) in steps {
                tree.put(key, value);
                match value {
                    Some(value) => map.insert(key, value),
                    None => map.remove(&key),
                };
                if key % 16 == 0 {
                    versions.push((tree.clone(), map.clone()));
                }
            }
            for (tree, map) in versions.iter().chain([&(tree, map)]) {
                prop_assert!(tree.iter().eq(map));
                prop_assert_eq!(tree.len(), map.len());
                let mut found = Vec::new();
                anticipate(map.keys().map(|key| (tree, *key)), |value| found.push(value));
                prop_assert!(found.into_iter().eq(map.values().take(MOST_ANTICIPATED)));
                for key in 0..120 {
                    let next = map.range(key + 1..).next().map(|entry| entry.0);
                    prop_assert_eq!(tree.around(&key), (map.range(..=key).next_back(), next));
                }
            }
        }
    }
}
