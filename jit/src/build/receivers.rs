//! The kinds of receiver that an access to a field has seen, and telling them apart.

use grua_runtime::feedback::{Case, Outcome};
use grua_runtime::heap::Gc;
use grua_runtime::object::{Shape, Str};
use grua_runtime::value::Tag;

use super::Builder;
use crate::emit::Reached;
use crate::ir::{Guess, Reason, Val};

/// The cases of a site that are about receivers of one type and shape.
pub(super) struct Receiver {
    pub tag: Tag,
    pub shape: Option<Gc<Shape>>,
    pub cases: Vec<Case>,
}

/// The slot in which each of several receivers has had the field itself. Objects of related classes
/// have different shapes, but get their common fields first and so keep them in the same slots. One
/// look at the key of a slot serves them all.
pub(super) fn common_slot(receivers: &[Receiver], name: Gc<Str>) -> Option<u32> {
    let slot_of = |receiver: &Receiver| {
        let is_own = receiver
            .cases
            .iter()
            .all(|case| case.outcome == Outcome::Own);
        receiver.shape.filter(|_| is_own)?.find(name)
    };
    let [first, rest @ ..] = receivers else {
        return None;
    };
    let is_common = |&slot: &usize| {
        slot < Shape::LEADING_KEYS
            && !rest.is_empty()
            && rest.iter().all(|other| slot_of(other) == Some(slot))
    };
    slot_of(first).filter(is_common).map(|slot| slot as u32)
}

impl Builder<'_> {
    /// The kinds of receiver that the site has seen, as far as they agree with what is known, the
    /// most frequent first. There are none to give if there were too many.
    pub(super) fn receivers(&mut self, object: Val) -> Option<Vec<Receiver>> {
        let tags = self.tags_of(object);
        let guessed = || {
            self.known_table(object)
                .filter(|_| self.failures() == 0)
                .map(|table| self.heap.guess_shape(table))
        };
        let shape = self.known_shape(object).or_else(guessed);
        let mut receivers = Vec::from_iter(shape.map(|_| Receiver {
            tag: Tag::Table,
            shape,
            cases: Vec::new(),
        }));
        let Some(cases) = self.feedback().fields().cases else {
            return shape.map(|_| receivers);
        };
        for case in cases
            .into_iter()
            .filter(|case| tags.has(case.tag) && shape.is_none_or(|_| shape == case.shape))
        {
            match receivers
                .iter_mut()
                .find(|receiver| (receiver.tag, receiver.shape) == (case.tag, case.shape))
            {
                Some(receiver) => receiver.cases.push(case),
                None => receivers.push(Receiver {
                    tag: case.tag,
                    shape: case.shape,
                    cases: vec![case],
                }),
            }
        }
        Some(receivers)
    }

    /// Builds `access` for the receiver that `object` is like. For a table it gets a view of its shape.
    pub(super) fn by_receiver<const N: usize>(
        &mut self,
        object: Val,
        receivers: &[Receiver],
        access: &mut impl FnMut(&mut Self, &Receiver, Val) -> Reached<[Val; N]>,
    ) -> Reached<[Val; N]> {
        if receivers
            .iter()
            .all(|receiver| receiver.tag == receivers[0].tag)
        {
            self.expect(object, receivers[0].tag)?;
        }
        let mut condition = |builder: &mut Self, index: usize| {
            Ok(
                match receivers[index]
                    .shape
                    .map(|shape| builder.heap.test_of(shape))
                {
                    Some(test) => builder.ir.is(test, &[object]),
                    None => builder.ir.has_type(object, receivers[index].tag),
                },
            )
        };
        let mut arm = |builder: &mut Self, index: usize| {
            let mut found = builder.expect(object, receivers[index].tag)?;
            if let Some(test) = receivers[index]
                .shape
                .map(|shape| builder.heap.test_of(shape))
            {
                found = builder.check(test, &[found], Reason::Shape)?;
            }
            access(builder, &receivers[index], found)
        };
        if receivers.len() == 1 {
            return arm(self, 0);
        }
        let counts = receivers.iter().map(|receiver| {
            receiver
                .cases
                .iter()
                .map(|case| u32::from(case.count))
                .sum()
        });
        self.dispatch((&Vec::from_iter(counts), 0), &mut condition, &mut arm)
    }

    /// Where to look first at a site that has seen too many shapes.
    pub(super) fn guess_slot(&self) -> Guess {
        let slot = self
            .feedback()
            .fields()
            .latest_slot
            .filter(|&slot| slot < Shape::LEADING_KEYS);
        slot.map_or(Guess::Nowhere, |slot| Guess::Slot(slot as u32))
    }

    /// A table with the shape of the globals is the globals.
    pub(super) fn guard_if_globals(&mut self, object: Val) -> Reached {
        let may_guess = self.known_object(object).is_none() && self.failures() == 0;
        if let Some((globals, _)) = self
            .heap
            .guess_globals()
            .filter(|&(_, shape)| may_guess && self.feedback().has_only_seen(shape))
        {
            let (table, globals) = (self.expect(object, Tag::Table)?, self.constant(globals));
            self.guard_same(table, globals, Reason::Shape)?;
        }
        Ok(())
    }
}
