//! Straight code on numbers that may be integers or floats.
//!
//! Traced once, each operator would test its operands, and its two cases would merge only for the
//! next to tell them apart again. Such numbers are mostly floats that began as integers. So the code
//! is traced twice: one lane goes on for as long as they are floats, and hands over to the general
//! one at the operator where they are not. The lanes join before anything that is large to trace.

use grua_runtime::bytecode::{Comparison, Indexed, Operation};
use grua_runtime::interpreter::seen;
use grua_runtime::value::Tag;

use super::merge::USUALLY;
use super::values::Value;
use super::{Ended, Traced, Tracer};

/// In the order in which they give way to each other at a merge.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lane {
    #[default]
    Only,
    Floats,
    General,
}

impl Tracer<'_> {
    /// Leaves the current operator to the general lane, unless its first operand of unknown type
    /// is a float. `pairs` are the types that the two may have.
    pub(super) fn keep_to_floats(&mut self, operands: [Value; 2], pairs: u32) -> Traced {
        let unknown = operands
            .iter()
            .position(|&operand| self.known_tag(operand).is_none());
        let Some(index) = unknown else { return Ok(()) };
        let with_float = seen::FLOAT_FLOAT | [seen::FLOAT_INT, seen::INT_FLOAT][index];
        let is_worth_it = match self.state.lane {
            Lane::Only => self.stays_in_lane(self.frame().pc + 1),
            lane => lane == Lane::Floats,
        };
        if !is_worth_it || pairs & seen::INT_INT == 0 || pairs & with_float == 0 {
            return Ok(());
        }
        let is_float = self.has_tag(operands[index], Tag::Float);
        self.snapshot();
        let [floats, others] = self.split(is_float, USUALLY);
        if let Some(mut path) = others {
            path.state.lane = Lane::General;
            let frame = self.frame_mut();
            frame.waiting.entry(frame.pc).or_default().push(path);
        }
        self.resume(floats.ok_or(Ended)?);
        self.state.lane = Lane::Floats;
        Ok(())
    }

    /// Whether both lanes may have a copy of the instruction at `pc`.
    pub(super) fn stays_in_lane(&self, pc: usize) -> bool {
        use Operation::*;
        let frame = self.frame();
        !frame.analysis.is_target[pc]
            && match self.operation_at(pc) {
                Move { .. }
                | LoadConstant { .. }
                | GetUpvalue { .. }
                | SetUpvalue { .. }
                | Get { .. }
                | Arithmetic { .. } => true,
                Set { object, .. } => matches!(object, Indexed::Register(_)),
                Compare { comparison, .. } => {
                    comparison != Comparison::Equal && self.jump_target(pc + 1) > pc
                }
                _ => false,
            }
    }
}
