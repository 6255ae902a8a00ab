//! Which calls to inline.
//!
//! A large trace takes long to compile, and as long again after each hot exit. So a trace inlines
//! on a guess only while it is small. Beyond that it counts its calls, and when one proves frequent
//! it is compiled again, by which time the exits of the callee have died down.

use grua_runtime::heap::Gc;
use grua_runtime::object::Proto;

use super::calls::Call;
use super::state::Count;
use super::{Builder, notes};
use crate::emit::Reached;
use crate::ir::Lua;
use crate::settings::tuning::{
    DEEP_RECURSION_NODES, FREQUENT_SHARE, GUESSING_NODES, INLINING_NODES, MAX_INLINE_DEPTH,
    MAX_PROMOTIONS, MAX_SLOTS, RARE_PATH, RECURSIVE_FUNCTION, SMALL_FUNCTION, TINY_FUNCTION,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Inlining {
    Now,
    IfFrequent,
    Never,
}

impl Builder<'_> {
    /// What to do about a call of `proto`, which is one of `rivals` callees.
    pub(super) fn inlining(&self, call: Call, proto: Gc<Proto>, rivals: usize) -> Inlining {
        let (size, nodes) = (proto.source.code.len(), self.ir.size);
        let copies = self
            .frames
            .iter()
            .filter(|frame| frame.proto == proto)
            .count();
        notes::of(proto).is_recursive |= copies > 0;
        let limit = match copies {
            // Most of its calls are its own.
            0 if notes::of(proto).is_recursive => TINY_FUNCTION,
            0 => (SMALL_FUNCTION / rivals).max(2 * TINY_FUNCTION),
            1 => RECURSIVE_FUNCTION,
            2 | 3 if nodes * (copies - 1) < DEEP_RECURSION_NODES => RECURSIVE_FUNCTION,
            _ => 0,
        };
        let Count::Fixed(arguments) = call.arguments else {
            return Inlining::Never;
        };
        let is_static = !(call.is_tail && self.is_in_vararg_root());
        let has_room = self.frames.len() <= MAX_INLINE_DEPTH
            && call.function + arguments + 2 * usize::from(proto.frame_size) < MAX_SLOTS;
        let is_tiny = size <= TINY_FUNCTION && copies == 0;
        let allowance = if is_tiny { 2 } else { 1 };
        if proto.body().is_none()
            || size > limit
            || !is_static
            || !has_room
            || nodes >= allowance * INLINING_NODES
        {
            return Inlining::Never;
        }
        let promotions = self.promotions;
        let is_likely = is_tiny || self.state.frequency >= RARE_PATH;
        let calls = notes::of(self.frame().proto)
            .calls
            .get(&(self.frame().pc as u32))
            .map(|calls| calls.get());
        // Instructions come to several nodes each.
        let is_cheap = nodes + 6 * size < allowance * GUESSING_NODES;
        let is_frequent = calls.map_or(is_likely, |calls| {
            calls * FREQUENT_SHARE >= self.call_period(promotions.saturating_sub(1))
        });
        if is_likely && is_cheap || promotions > 0 && is_frequent {
            Inlining::Now
        } else if promotions < MAX_PROMOTIONS {
            Inlining::IfFrequent
        } else {
            Inlining::Never
        }
    }

    /// How many calls from one site it takes to ask for the next promotion: a power of two.
    fn call_period(&self, promotions: u32) -> u64 {
        self.options.mode.thresholds().frequent_calls << (4 * promotions)
    }

    /// Counts the current instruction's call, and leaves once in each period.
    pub(super) fn count_call(&mut self) -> Reached {
        if self.state.is_committed && self.state.saved.is_none() {
            return Ok(());
        }
        let address = notes::of(self.frame().proto)
            .calls
            .entry(self.frame().pc as u32)
            .or_default()
            .as_ptr();
        let bits = self.call_period(self.promotions).ilog2() as u8;
        self.attempt(Lua::CountCall(address as usize, bits), &[])
            .map(drop)
    }
}
