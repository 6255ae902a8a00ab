//! Finding out what a call is going to call.

use grua_runtime::feedback::{Callee, Target};
use grua_runtime::object::{Event, Intrinsic};
use grua_runtime::tags::Tags;
use grua_runtime::value::{Tag, View};

use super::Builder;
use super::calls::Call;
use super::inlining::Inlining;
use super::merge::share_of_first;
use super::state::Count;
use crate::emit::Reached;
use crate::ir::{Lua, Reason, Test, Val};

fn tag_of(target: Target) -> Tag {
    if let Target::Lua(_) = target {
        Tag::Closure
    } else {
        Tag::Native
    }
}

impl Builder<'_> {
    pub(super) fn call_with_feedback(&mut self, mut call: Call) -> Reached<Count> {
        let (seen, callee) = (self.feedback().calls(), self.read(call.function));
        let has_functions = self.tags_of(callee).meets(Tags::FUNCTIONS)
            && !seen.callees.as_ref().is_some_and(Vec::is_empty);
        if !has_functions && !seen.has_others && self.failures() == 0 {
            return self.leave(Reason::NewPath);
        }
        if seen.has_others
            && (!has_functions || call.is_tail && self.failures() == 0)
            && let Count::Fixed(count) = call.arguments
            && let Some(handler) = self.expected_metamethod(Event::Call, [callee; 2])?
        {
            self.commit_after_frame_state();
            let values: Vec<_> = (call.function..=call.function + count)
                .map(|slot| self.read(slot))
                .collect();
            (call.function..)
                .zip([handler].into_iter().chain(values))
                .for_each(|(slot, value)| self.write(slot, value));
            call.arguments = Count::Fixed(count + 1);
            return self.call(call, Vec::new());
        }
        self.call(
            call,
            seen.callees
                .filter(|_| !seen.has_others && self.failures() == 0)
                .unwrap_or_default(),
        )
    }

    /// Makes a call, and gives the number of results. `expected` are the callees to look out for.
    pub(super) fn call(&mut self, call: Call, mut expected: Vec<Callee>) -> Reached<Count> {
        let callee = self.read(call.function);
        if let Some(target) = self.known_target(callee) {
            return self.call_target(call, target);
        }
        self.speculate(
            callee,
            expected
                .iter()
                .map(|callee| tag_of(callee.target))
                .collect(),
        )?;
        expected.retain(|other| self.tags_of(callee).has(tag_of(other.target)));
        let rivals = expected.len();
        let (special, plain): (Vec<Callee>, _) = expected
            .into_iter()
            .partition(|other| self.is_worth_telling(call, other.target, rivals));
        let counts: Vec<_> = special
            .iter()
            .chain(&plain)
            .map(|other| other.count.into())
            .collect();
        let mut ends = Vec::new();
        for (index, &Callee { target, .. }) in special.iter().enumerate() {
            let condition = self.is_target(callee, target);
            if index + 1 < rivals {
                self.frame_state();
            } else if self.guard(condition, Reason::Callee).is_err() {
                return self.merge_results(call.function, ends);
            }
            let [found, other] = self.split(condition, share_of_first(&counts[index..]));
            if let Some(path) = found {
                self.resume(path);
                ends.extend(
                    self.call_target(call, target)
                        .ok()
                        .map(|count| (self.suspend(), count)),
                );
            }
            let Some(other) = other else {
                return self.merge_results(call.function, ends);
            };
            self.resume(other);
        }
        let may_yet_inline = |other: &Callee| matches!(other.target, Target::Lua(proto) if self.inlining(call, proto, rivals) == Inlining::IfFrequent);
        let counted = if plain.iter().any(may_yet_inline) {
            self.count_call()
        } else {
            Ok(())
        };
        ends.extend(
            counted
                .and_then(|()| self.call_unknown(call, callee))
                .ok()
                .map(|count| (self.suspend(), count)),
        );
        self.merge_results(call.function, ends)
    }

    fn known_target(&self, callee: Val) -> Option<Target> {
        match (
            self.known_object(callee).map(|callee| callee.view()),
            self.ir.type_of(callee).passes,
        ) {
            (Some(View::Closure(closure)), _) => Some(Target::Lua(closure.proto)),
            (Some(View::Native(native)), _) => Some(Target::Native(native.intrinsic)),
            (_, Some(Test::Function(Tag::Closure, proto))) => {
                self.heap.proto_at(proto).map(Target::Lua)
            }
            _ => None,
        }
    }

    fn is_worth_telling(&self, call: Call, target: Target, rivals: usize) -> bool {
        match target {
            Target::Lua(proto) => {
                self.inlining(call, proto, rivals) == Inlining::Now || self.may_recurse(call, proto)
            }
            Target::Native(intrinsic) => {
                rivals == 1 || !matches!(intrinsic, Intrinsic::None | Intrinsic::Numeric)
            }
        }
    }

    fn is_target(&mut self, callee: Val, target: Target) -> Val {
        let key = match target {
            Target::Lua(proto) if let Some(closure) = self.heap.guess_only_closure(proto) => {
                let closure = self.constant(closure);
                return self.ir.emit(Lua::Same, &[callee, closure]);
            }
            Target::Lua(proto) => self.heap.name_proto(proto),
            Target::Native(_) => target.key(),
        };
        self.ir.is(Test::Function(tag_of(target), key), &[callee])
    }
}
