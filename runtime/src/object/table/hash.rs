//! The hash part of a dictionary: a scatter table whose chains run through its own nodes.
//!
//! A key's *home* is the node that its hash names. If any key has a node for its home, the chain
//! from that node holds it: a newcomer evicts an entry that is only lodging there. Removing an
//! entry leaves its node in the chain with a `nil` value. The collector does not keep such a key
//! alive; it marks it dead, so that only a traversal still recognises it.

use std::cell::Cell;
use std::slice;

use super::Table;
use crate::heap::Gc;
use crate::value::{Slot, Tag, Value};

/// In place of a key's tag.
const DEAD_KEY: u8 = 0xff;
/// A fraction of 2^64. Of 1,500 random ones, it best scatters strides that are powers of two or ten.
pub(crate) const MULTIPLIER: u64 = 0x098c_eb0e_1663_89d7;

/// The spare bytes of `value` hold the key's tag, and the distance in words to the next node.
#[repr(C)]
pub(crate) struct Node {
    pub(crate) value: Slot,
    pub(crate) key_bits: Cell<u64>,
}

impl Node {
    /// The key of a node whose value is not `nil`.
    #[inline(always)]
    pub(super) fn key(&self) -> Value {
        assert!(!self.value.is_nil());
        // SAFETY: only a node with a `nil` value has no key, or a dead one.
        unsafe {
            Value::from_parts(
                std::mem::transmute::<u8, Tag>(self.value.spare8.get()),
                self.key_bits.get(),
            )
        }
    }

    #[inline(always)]
    pub(super) fn holds(&self, key: Value) -> bool {
        self.key_bits.get() == key.bits() && self.value.spare8.get() == key.tag() as u8
    }

    /// Lets go of the key of a removed entry.
    #[inline(always)]
    pub(super) fn bury(&self) {
        if self.value.spare8.get() >= Tag::Str as u8 {
            self.value.spare8.set(DEAD_KEY);
        }
    }

    #[inline(always)]
    fn next(&self) -> Option<&Node> {
        let distance = self.value.spare32.get() as i32 as isize;
        // SAFETY: a chain stays within its hash part.
        (distance != 0).then(|| unsafe { &*(&raw const *self).byte_offset(distance * 8) })
    }

    #[inline(always)]
    fn link_to(&self, next: Option<&Node>) {
        let distance = next.map_or(0, |next| {
            (&raw const *next as isize - &raw const *self as isize) / 8
        });
        self.value.spare32.set(distance as u32);
    }

    #[inline(always)]
    fn fill(&self, key: Value, value: Value) {
        self.key_bits.set(key.bits());
        self.value.spare8.set(key.tag() as u8);
        self.value.set(value);
    }
}

/// Lies just before the nodes.
#[repr(C)]
pub(crate) struct HashHeader {
    pub(crate) mask: u32,
    /// No node from this index on has never been used.
    unused_below: Cell<u32>,
}

#[derive(Clone, Copy)]
pub(crate) struct HashPart(*mut Node);

#[inline(always)]
fn hash_of(key: Value) -> u32 {
    match key.as_str() {
        Some(string) => string.full_hash(),
        None => hash_payload(key.bits()),
    }
}

/// The hash of a key that is not a string: the key times a number a little over 1. So the
/// keys of a queue never collide and find their next node in the cache, and any stride is scattered.
/// Native code computes the same.
#[inline(always)]
fn hash_payload(bits: u64) -> u32 {
    (bits as u32).wrapping_add(((u128::from(bits) * u128::from(MULTIPLIER)) >> 64) as u32)
}

impl Gc<Table> {
    #[inline(always)]
    pub(crate) fn hash_part(self) -> Option<HashPart> {
        self.is_dictionary()
            .then(|| HashPart(self.slots.get().cast()))
    }
}

impl HashPart {
    pub(super) const MAX_NODES: usize = 1 << 29;

    pub(super) const fn bytes(nodes: usize) -> usize {
        size_of::<HashHeader>() + nodes * size_of::<Node>()
    }

    /// # Safety
    /// `block` has [`HashPart::bytes`] for `nodes`, which is a power of two.
    pub(super) unsafe fn init(block: *mut u8, nodes: usize) -> Self {
        // SAFETY: the caller's promise. A node of zeros is an unused one.
        unsafe {
            let header = block.cast::<HashHeader>();
            header.write(HashHeader {
                mask: nodes as u32 - 1,
                unused_below: Cell::new(nodes as u32),
            });
            let first = header.add(1).cast::<Node>();
            first.write_bytes(0, nodes);
            HashPart(first)
        }
    }

    pub(super) fn as_slots(self) -> *mut Slot {
        self.0.cast()
    }

    #[inline(always)]
    fn header<'a>(self) -> &'a HashHeader {
        // SAFETY: `init` put it there.
        unsafe { &*self.0.cast::<HashHeader>().sub(1) }
    }

    #[inline(always)]
    pub(super) fn nodes<'a>(self) -> &'a [Node] {
        // SAFETY: `init` made that many.
        unsafe { slice::from_raw_parts(self.0, self.header().mask as usize + 1) }
    }

    #[inline(always)]
    pub(super) fn block(self) -> (usize, usize) {
        (
            self.0 as usize - size_of::<HashHeader>(),
            Self::bytes(self.nodes().len()),
        )
    }

    #[inline(always)]
    fn home<'a>(self, hash: u32) -> &'a Node {
        // SAFETY: the mask is one less than the number of nodes.
        unsafe { &*self.0.add((hash & self.header().mask) as usize) }
    }

    #[inline(always)]
    fn search<'a>(self, hash: u32, matches: impl Fn(&Node) -> bool) -> Option<&'a Node> {
        let mut node = self.home(hash);
        while !matches(node) {
            node = node.next()?;
        }
        Some(node)
    }

    /// Finds a key that is equal only to itself: anything but a long string.
    #[inline(always)]
    pub(super) fn find_exact<'a>(self, key: Value, hash: u32) -> Option<&'a Node> {
        self.search(hash, |node| node.holds(key))
    }

    /// Finds a key that is neither a string nor `nil`.
    #[inline(always)]
    pub(super) fn find_plain<'a>(self, key: Value) -> Option<&'a Node> {
        self.find_exact(key, hash_payload(key.bits()))
    }

    #[inline]
    pub(super) fn find<'a>(self, key: Value) -> Option<&'a Node> {
        match key.as_str() {
            Some(string) if !string.is_short() => self.search(string.full_hash(), |node| {
                // SAFETY: the tag says that the key is a live string.
                node.value.spare8.get() == Tag::Str as u8
                    && string.equals(unsafe { Gc::from_address(node.key_bits.get() as usize) })
            }),
            _ if key.is_nil() => None,
            _ => self.find_exact(key, hash_of(key)),
        }
    }

    /// The index of the node that has `key`, or had it before the entry was removed.
    pub(super) fn position(self, key: Value) -> Option<usize> {
        let is_remains =
            |node: &Node| node.value.spare8.get() == DEAD_KEY && node.key_bits.get() == key.bits();
        let node = self.find(key).or_else(|| {
            self.search(hash_of(key), is_remains)
                .filter(|_| key.tag().is_object())
        })?;
        Some((&raw const *node as usize - self.0 as usize) / size_of::<Node>())
    }

    fn take_unused<'a>(self) -> Option<&'a Node> {
        let cursor = &self.header().unused_below;
        let index = self.nodes()[..cursor.get() as usize]
            .iter()
            .rposition(|node| node.value.spare8.get() == Tag::Nil as u8);
        cursor.set(index.unwrap_or(0) as u32);
        Some(&self.nodes()[index?])
    }

    /// Adds a key that has no node, unless there is no room. Gives the node that was empty before,
    /// which has the new entry or the one that it evicted.
    #[inline(always)]
    pub(super) fn insert<'a>(self, key: Value, value: Value) -> Option<&'a Node> {
        let home = self.home(hash_of(key));
        if !home.value.is_nil() {
            return self.insert_colliding(home, key, value);
        }
        home.fill(key, value);
        Some(home)
    }

    #[inline(never)]
    fn insert_colliding<'a>(self, home: &Node, key: Value, value: Value) -> Option<&'a Node> {
        let spare = self.take_unused()?;
        let mut previous = self.home(hash_of(home.key()));
        spare.link_to(home.next());
        if std::ptr::eq(previous, home) {
            spare.fill(key, value);
            home.link_to(Some(spare));
            return Some(spare);
        }
        while let Some(next) = previous.next().filter(|&next| !std::ptr::eq(next, home)) {
            previous = next;
        }
        spare.fill(home.key(), home.value.get());
        previous.link_to(Some(spare));
        home.fill(key, value);
        home.link_to(None);
        Some(spare)
    }
}
