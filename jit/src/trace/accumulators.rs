//! Loops that add floats to the elements of an array which began as integers, such as zeros.
//!
//! During the first pass the array needs a tag for each element, and afterwards it does not. So
//! the tags are dropped before the loop if they can be, and the loop has a copy for plain floats.

use grua_runtime::bytecode::{Indexed, Operation};
use grua_runtime::interpreter::seen;
use grua_runtime::object::table::{MIXED, flag};
use grua_runtime::value::Tag;

use super::arrays::{FLAGS, LAYOUT, Layouts, layout};
use super::merge::SOMETIMES;
use super::{Ended, Traced, Tracer};
use crate::ir::{Op, Routine};

impl Tracer<'_> {
    /// The register of the array that a loop treats so, and the array's first key.
    fn accumulator(&self, index: usize) -> Option<(u32, i64)> {
        let (frame, loops) = (self.frame(), &self.frame().analysis.loops);
        let range = loops[index];
        if loops
            .get(index + 1)
            .is_some_and(|next| next.first <= range.last)
        {
            return None;
        }
        (range.first..range.last).find_map(|pc| {
            let Operation::Set { object: stored @ Indexed::Register(array), .. } = self.operation_at(pc) else {
                return None;
            };
            let instr = frame.proto.instr(pc);
            let layouts = Layouts(instr.seen());
            let reads = |pc| matches!(self.operation_at(pc), Operation::Get { object, .. } if object == stored);
            let is_it = instr.field_site().is_none()
                && instr.seen() & seen::SETTLING != 0
                && layouts.has(Tag::Int)
                && !range.writes.contains(array)
                && (range.first..pc).any(reads);
            is_it.then_some(array).zip(layouts.first())
        })
    }

    /// Traces the copy for floats if the loop is to have one, and goes on with the other path.
    pub(super) fn trace_for_floats(&mut self, index: usize) -> Traced {
        let counter = self.frame().analysis.loops[index].counter;
        let Some(((register, first), (counter, _))) = self.accumulator(index).zip(counter) else {
            return Ok(());
        };
        let [array, start, limit] =
            [register, counter, counter + 1].map(|register| self.register(register));
        if [array, start].map(|value| self.known_tag(value)) != [Some(Tag::Table), Some(Tag::Int)] {
            return Ok(());
        }
        let table = self.object_of(array, Tag::Table);
        let (found, flags) = (self.load(table, LAYOUT), self.load(table, FLAGS));
        let is_hopeless = self.has_bits(flags, (flag::HOLES | flag::SETTLED).into());
        let conditions = [
            self.ir.with_word(Op::Equal, found, layout(MIXED, first)),
            self.ir.not(is_hopeless),
        ];
        let may_settle = self.ir.pure(Op::Both, &conditions);
        self.fork(may_settle, SOMETIMES, |tracer, may_settle| {
            if may_settle {
                let span = tracer.ir.pure(Op::Sub, &[limit.bits, start.bits]);
                tracer.routine(Routine::Settle, &[table.address, span]);
            }
            Ok([])
        })?;
        let found = self.load(table, LAYOUT);
        let has_floats = self
            .ir
            .with_word(Op::Equal, found, layout(Tag::Float as u8, first));
        let [floats, others] = self.split(has_floats, SOMETIMES);
        if let Some(path) = floats {
            self.resume(path);
            let outer = self.float_array.replace(table.address);
            let (Ok(()) | Err(Ended)) = self.trace_turns(index);
            self.float_array = outer;
        }
        self.frame_mut().pc = self.frame().analysis.loops[index].first;
        self.resume(others.ok_or(Ended)?);
        Ok(())
    }
}
