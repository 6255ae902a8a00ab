//! The heap verifier of [`stress::Stress::Collect`].
//!
//! Once marking has ended, it follows every reference from the roots again, through old objects too.
//! An object that is reached but not marked was stored without a barrier, or was not a root when it
//! had to be.

use rustc_hash::FxHashSet;

use super::{Gc, Header, Heap, Kind, Roots};
use crate::stress;

#[derive(Default)]
pub(super) struct Verifier {
    seen: FxHashSet<Gc<Header>>,
    pending: Vec<Gc<Header>>,
    /// The kind of the object whose references are being followed.
    owner: Option<Kind>,
}

impl Verifier {
    /// Takes the place of marking.
    pub(super) fn reach(&mut self, object: Gc<Header>, epoch: u8) {
        let owner = self.owner;
        assert!(
            object.color.get() == epoch,
            "the object at {object:?} is reachable from {owner:?}, but not marked"
        );
        if object.kind != Kind::ShortStr && self.seen.insert(object) {
            self.pending.push(object);
        }
    }
}

impl Heap {
    #[inline(always)]
    pub(super) fn verify_if_stressed(&mut self, roots: &Roots) {
        if stress::checks_heap() {
            self.verify(roots);
        }
    }

    #[cold]
    fn verify(&mut self, roots: &Roots) {
        let seen = self.permanent_natives.iter().map(|native| native.erase());
        self.verifier = Some(Box::new(Verifier {
            seen: seen.collect(),
            ..Verifier::default()
        }));
        roots
            .values
            .iter()
            .for_each(|&value| self.mark_value(value));
        roots.objects.iter().for_each(|&object| self.mark(object));
        self.mark(roots.thread.erase());
        while let Some(verifier) = &mut self.verifier
            && let Some(object) = verifier.pending.pop()
        {
            verifier.owner = Some(object.kind);
            let (marked_bytes, clearings) = (self.marked_bytes, self.collector_writes);
            self.scan(object);
            self.propagate_all();
            assert!(
                self.marked_bytes == marked_bytes,
                "a block of the {:?} at {object:?} is not marked",
                object.kind
            );
            self.clear_weak(true);
            self.weak_tables.clear();
            assert!(
                self.collector_writes == clearings,
                "the weak table at {object:?} holds a dead object"
            );
        }
        self.verifier = None;
    }
}
