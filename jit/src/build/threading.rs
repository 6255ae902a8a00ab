//! Jump threading, for calls whose result is tested at once.
//!
//! An iterator or a predicate has found out on each of its paths what the test will ask. To merge
//! those paths first would cost a second branch, and lose the types of an iterator's values. So each
//! kind of path goes through the test by itself.

use grua_runtime::bytecode::{Comparison, Operand, Operation};
use grua_runtime::value::Tag;

use super::Builder;
use super::calls::Call;
use super::merge::Path;
use super::state::Count;
use crate::emit::{Ended, Reached};
use crate::ir::{Op, Val};

impl Builder<'_> {
    /// Whether the next instruction only asks if the value in this register is there.
    pub(super) fn is_tested_next(&self, register: u32) -> bool {
        let next = self.frame().pc + 1;
        let tested = match self.operation_at(next) {
            Operation::Test { value, .. } => value,
            Operation::Compare {
                comparison: Comparison::Equal,
                operands: [Operand::Register(value), Operand::Constant(_)],
                ..
            } => value,
            _ => return false,
        };
        tested == register && !self.frame().analysis.is_target[next]
    }

    /// Joins the paths on which an inlined function has returned, or takes them past the test.
    pub(super) fn end_inlined_call(
        &mut self,
        call: Call,
        ends: Vec<(Path, Count)>,
    ) -> Reached<Count> {
        if !call.is_tested {
            return self.merge_results(call.function, ends);
        }
        let mut kinds: [Vec<_>; 3] = Default::default();
        for (path, count) in ends {
            self.resume(path);
            let result = self.read(call.function);
            let kind = match (self.ir.graph[result].op, self.tags_of(result)) {
                (Op::Value(Tag::Nil | Tag::Bool, 0), _) => 0,
                (Op::Value(..), _) => 2,
                (_, tags) if tags.has(Tag::Nil) || tags.has(Tag::Bool) => 1,
                _ => 2,
            };
            kinds[kind].push((self.suspend(), count));
        }
        let mut kinds: Vec<_> = kinds.into_iter().filter(|ends| !ends.is_empty()).collect();
        if kinds.len() < 2 {
            return self.merge_results(call.function, kinds.pop().unwrap_or_default());
        }
        for ends in kinds {
            let (Ok(()) | Err(Ended)) = self
                .merge_results(call.function, ends)
                .and_then(|_| self.test_results());
        }
        Err(Ended)
    }

    /// Ends the path with these results of the call of an iterator.
    pub(super) fn end_iteration<T>(&mut self, call: Call, results: &[Val]) -> Reached<T> {
        self.put_values(call.function, results);
        self.adjust(call.function, Count::Fixed(results.len()), call.wanted);
        self.test_results()
    }

    /// Ends the path by building the test that follows the current call.
    fn test_results<T>(&mut self) -> Reached<T> {
        let pc = self.frame().pc;
        self.state.open = None;
        self.clear_above_results(self.operation());
        self.begin_instruction(pc + 1);
        let outcome = self.build_instruction().and_then(|next| self.go_to(next));
        self.frame_mut().pc = pc;
        outcome
    }
}
