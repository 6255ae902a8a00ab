//! Shapes: which slot of a table holds each of its string keys.
//!
//! Tables that got the same keys in the same order share a shape, so that a site which has seen the
//! shape knows the slot. A key is never removed; its slot just holds `nil`.
//!
//! A table with very many keys, or one that native code makes assumptions about, *owns* its shape
//! and extends it in place. That a key is absent from such a shape must not be cached.

use std::cell::{Cell, RefCell, UnsafeCell};

use rustc_hash::FxHashMap;

use super::assumptions::Watchers;
use super::{Event, Str};
use crate::bytecode::Prototype;
use crate::heap::{Gc, Header, Heap, Kind, OutOfMemory};

/// The most keys in a shared shape.
pub(crate) const MAX_SHARED_KEYS: usize = 64;
/// Most shapes are only passed through, and are searched this often before they get an index.
const SEARCHES_BEFORE_INDEX: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum ShapeKind {
    Shared,
    Owned,
    /// The one shape of all tables that keep their keys in a hash part. It has no keys.
    Dictionary,
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Entry {
    key: Option<Gc<Str>>,
    slot: u32,
}

#[repr(C)]
pub struct Shape {
    header: Header,
    pub kind: ShapeKind,
    /// The events among the keys. A dictionary may have any.
    pub(crate) events: Cell<u32>,
    pub(crate) count: Cell<u32>,
    /// One less than the size of the index, or zero if there is none.
    mask: Cell<u32>,
    /// The slot of `__index`, if it is a key.
    pub(crate) index_slot: Cell<u32>,
    searches: Cell<u8>,
    /// The keys of the first slots, so that native code can ask about a slot whatever the shape is.
    pub(crate) leading_keys: [Cell<Option<Gc<Str>>>; Shape::LEADING_KEYS],
    /// Keys by hash, with linear probing. At most half full.
    index: UnsafeCell<Vec<Entry>>,
    keys: UnsafeCell<Vec<Gc<Str>>>,
    /// Keeps alive the path by which a new table reaches this shape.
    parent: Option<Gc<Shape>>,
    charged: Cell<usize>,
    /// What native code assumes about the owner, if it is watched.
    pub(crate) watchers: RefCell<Option<Box<Watchers>>>,
}

impl Shape {
    pub const LEADING_KEYS: usize = 12;

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count.get() as usize
    }

    /// The set of [`Event::bit`] among the keys.
    pub fn events(&self) -> u32 {
        self.events.get()
    }

    #[inline(always)]
    pub fn key(&self, slot: usize) -> Gc<Str> {
        self.keys()[slot]
    }

    #[inline(always)]
    fn keys(&self) -> &[Gc<Str>] {
        // SAFETY: no borrow of the keys is held across `append`.
        unsafe { &*self.keys.get() }
    }

    /// The slot of a short string.
    #[inline(always)]
    pub fn find(&self, key: Gc<Str>) -> Option<usize> {
        let mask = self.mask.get() as usize;
        if mask == 0 {
            return self.search(key);
        }
        let mut position = key.short_hash() as usize;
        loop {
            // SAFETY: the index has `mask + 1` entries, and is not being changed.
            let entry = unsafe { *(&*self.index.get()).get_unchecked(position & mask) };
            if entry.key == Some(key) {
                return Some(entry.slot as usize);
            }
            entry.key?;
            position += 1;
        }
    }

    #[inline(never)]
    fn search(&self, key: Gc<Str>) -> Option<usize> {
        if self.searches.replace(self.searches.get().saturating_add(1)) >= SEARCHES_BEFORE_INDEX {
            self.build_index();
        }
        self.keys().iter().position(|&candidate| candidate == key)
    }

    /// Without memory for an index, searching goes on working.
    fn build_index(&self) {
        let size = (self.count() * 2 + 2).next_power_of_two();
        let mut index = Vec::new();
        if index.try_reserve_exact(size).is_err() {
            return self.mask.set(0);
        }
        index.resize(size, Entry::default());
        // SAFETY: no borrow of the index outlives `find`.
        unsafe { *self.index.get() = index };
        self.mask.set(size as u32 - 1);
        (0..self.count()).for_each(|slot| self.add_to_index(slot));
    }

    /// Frees the index until searches have earned it again. Filling a library searches it for each
    /// key, but most are hardly searched afterwards.
    pub(crate) fn drop_index(&self) {
        self.mask.set(0);
        self.searches.set(0);
        // SAFETY: no borrow of the index outlives `find`.
        unsafe { *self.index.get() = Vec::new() };
    }

    fn add_to_index(&self, slot: usize) {
        // SAFETY: no borrow of the index outlives `find`.
        let index = unsafe { &mut *self.index.get() };
        let (key, mask) = (self.key(slot), index.len() - 1);
        let mut position = key.short_hash() as usize & mask;
        while index[position].key.is_some() {
            position = (position + 1) & mask;
        }
        index[position] = Entry {
            key: Some(key),
            slot: slot as u32,
        };
    }

    /// Gives a new key the next slot. Only for a shape that no other table has.
    pub(super) fn append(&self, heap: &mut Heap, key: Gc<Str>) -> Result<(), OutOfMemory> {
        heap.key_adding(key);
        let slot = self.count();
        // SAFETY: no borrow of the keys is alive.
        let keys = unsafe { &mut *self.keys.get() };
        keys.try_reserve(1)?;
        heap.charge_foreign(BYTES_PER_KEY)?;
        self.charged.set(self.charged.get() + BYTES_PER_KEY);
        keys.push(key);
        self.leading_keys
            .get(slot)
            .inspect(|leading| leading.set(Some(key)));
        heap.mark(key.erase());
        self.count.set(slot as u32 + 1);
        self.events.set(self.events.get() | key.event_bit());
        if key.event_bit() == Event::Index.bit() {
            self.index_slot.set(slot as u32);
        }
        match self.mask.get() as usize {
            0 => {}
            mask if slot * 2 + 1 > mask => self.build_index(),
            _ => self.add_to_index(slot),
        }
        Ok(())
    }

    pub(crate) fn charged_bytes(&self) -> usize {
        self.charged.get()
    }

    pub(crate) fn trace(&self, heap: &mut Heap) -> usize {
        self.keys().iter().for_each(|key| heap.mark(key.erase()));
        if let Some(parent) = self.parent {
            heap.mark(parent.erase());
        }
        8 * self.count()
    }
}

/// A key, and its usual share of the index.
const BYTES_PER_KEY: usize = 32;

/// The tree of shared shapes. Only its roots are strong.
#[derive(Default)]
pub(crate) struct Shapes {
    /// The empty shape and the dictionary shape.
    roots: Option<[Gc<Shape>; 2]>,
    transitions: FxHashMap<(Gc<Shape>, Gc<Str>), Gc<Shape>>,
}

impl Shapes {
    /// Whether the keys that a function spells out may make new shapes. A very long one is saved
    /// data, whose records may all have different keys, and those are better off in hash parts.
    #[inline]
    pub(crate) fn may_grow_for(&self, function: &Prototype) -> bool {
        const DATA_LENGTH: usize = 1 << 14;
        const MANY_SHAPES: usize = 1 << 13;
        function.code.len() < DATA_LENGTH || self.transitions.len() < MANY_SHAPES
    }
}

impl Heap {
    pub(crate) fn create_root_shapes(&mut self) -> Result<(), OutOfMemory> {
        let roots = [
            self.new_shape(ShapeKind::Shared, None)?,
            self.new_shape(ShapeKind::Dictionary, None)?,
        ];
        roots[1].events.set(!0);
        self.shapes.roots = Some(roots);
        Ok(())
    }

    #[inline(always)]
    pub fn empty_shape(&self) -> Gc<Shape> {
        self.shapes.roots.expect("the heap is set up")[0]
    }

    #[inline(always)]
    pub fn dictionary_shape(&self) -> Gc<Shape> {
        self.shapes.roots.expect("the heap is set up")[1]
    }

    /// A shape with the keys of `model`. Shapes are born old, so caches need no barrier for them.
    pub(super) fn new_shape(
        &mut self,
        kind: ShapeKind,
        model: Option<Gc<Shape>>,
    ) -> Result<Gc<Shape>, OutOfMemory> {
        let model_keys = model.as_deref().map_or(&[][..], Shape::keys);
        let mut keys = Vec::new();
        keys.try_reserve_exact(model_keys.len() + 1)?;
        keys.extend_from_slice(model_keys);
        let charged = keys.len() * BYTES_PER_KEY;
        let shape = Shape {
            header: Header::new(Kind::Shape),
            kind,
            events: Cell::new(model.map_or(0, |model| model.events.get())),
            count: Cell::new(keys.len() as u32),
            mask: Cell::new(0),
            index_slot: Cell::new(model.map_or(0, |model| model.index_slot.get())),
            searches: Cell::new(0),
            leading_keys: std::array::from_fn(|slot| Cell::new(model_keys.get(slot).copied())),
            index: UnsafeCell::default(),
            keys: UnsafeCell::new(keys),
            parent: model.filter(|_| kind == ShapeKind::Shared),
            charged: Cell::new(charged),
            watchers: RefCell::default(),
        };
        self.charge_foreign(charged)?;
        let shape = self
            .place_owner(shape, 0)
            .inspect_err(|_| self.refund_foreign(charged))?;
        self.mark(shape.erase());
        Ok(shape)
    }

    /// The shared shape that adds `key` to `shape`, if some table has gone that way before.
    #[inline]
    pub fn known_transition(&self, shape: Gc<Shape>, key: Gc<Str>) -> Option<Gc<Shape>> {
        self.shapes.transitions.get(&(shape, key)).copied()
    }

    /// The shared shape that adds `key` to the shared `shape`.
    pub fn transition(&mut self, shape: Gc<Shape>, key: Gc<Str>) -> Result<Gc<Shape>, OutOfMemory> {
        if let Some(next) = self.known_transition(shape, key) {
            return Ok(next);
        }
        self.shapes.transitions.try_reserve(1)?;
        let next = self.new_shape(ShapeKind::Shared, Some(shape))?;
        next.append(self, key)?;
        self.shapes.transitions.insert((shape, key), next);
        Ok(next)
    }

    pub(crate) fn mark_root_shapes(&mut self) {
        self.mark(self.empty_shape().erase());
        self.mark(self.dictionary_shape().erase());
    }

    pub(crate) fn forget_dead_shapes(&mut self) {
        let epoch = self.epoch;
        self.shapes
            .transitions
            .retain(|_, shape| shape.header.color.get() == epoch);
    }
}
