//! Where the registers that closures capture are open, and which of them change meanwhile.

use std::collections::TryReserveError;

use super::{Operation, Prototype, RegisterSet};
use crate::machine_stack::with_ample_room;

pub struct Captures {
    /// The registers that may have an open upvalue before each instruction. Empty if none ever has.
    open: Vec<RegisterSet>,
}

impl Captures {
    pub fn of(proto: &Prototype) -> Result<Self, TryReserveError> {
        if proto
            .protos
            .iter()
            .all(|nested| nested.captured_registers().is_empty())
        {
            return Ok(Captures { open: Vec::new() });
        }
        let (mut open, mut pending) = (Vec::new(), Vec::new());
        open.try_reserve_exact(proto.code.len())?;
        open.resize(proto.code.len(), RegisterSet::EMPTY);
        let closures = (0..proto.code.len())
            .rev()
            .filter(|&pc| matches!(proto.operation(pc), Operation::Closure { .. }));
        pending.try_reserve(closures.clone().count())?;
        pending.extend(closures);
        while let Some(pc) = pending.pop() {
            let after = match proto.operation(pc) {
                Operation::Closure { .. } => open[pc] | proto.reads(pc),
                Operation::Jump {
                    closes: Some(first),
                    ..
                } => open[pc] & RegisterSet::below(first),
                _ => open[pc],
            };
            for next in proto.successors(pc).filter(|&next| next < proto.code.len()) {
                if open[next] | after != open[next] {
                    open[next] = open[next] | after;
                    pending.try_reserve(1)?;
                    pending.push(next);
                }
            }
        }
        Ok(Captures { open })
    }

    pub fn open_before(&self, pc: usize) -> RegisterSet {
        self.open.get(pc).copied().unwrap_or_default()
    }

    /// The registers that may be assigned while they are captured, by this function or a nested one.
    pub fn assigned(&self, proto: &Prototype) -> RegisterSet {
        let mut assigned = RegisterSet::EMPTY;
        for (&open, operation) in self.open.iter().zip(proto.operations()) {
            assigned = assigned | open & operation.writes();
        }
        for nested in &proto.protos {
            for index in nested.assigned_upvalues().iter() {
                let upvalue = &nested.upvalues[index as usize];
                if upvalue.in_stack {
                    assigned = assigned | RegisterSet::of(upvalue.index.into());
                }
            }
        }
        assigned
    }

    /// Whether no register is open where a function may be called.
    pub(super) fn stay_below_calls(&self, proto: &Prototype) -> bool {
        self.open
            .iter()
            .zip(proto.operations())
            .all(|(&open, operation)| {
                use Operation::*;
                let first = match operation {
                    Call { function, .. }
                    | TailCall { function, .. }
                    | IteratorCall { function, .. } => function,
                    NewTable { to, .. } | Closure { to, .. } => to + 1,
                    ForLoop { controls, .. } => controls + 4,
                    Concat { first, .. } => first,
                    _ => return true,
                };
                (open & !RegisterSet::below(first)).is_empty()
            })
    }
}

impl Prototype {
    /// The indices of the upvalues that this function, or one nested in it, assigns.
    pub fn assigned_upvalues(&self) -> RegisterSet {
        with_ample_room(|| self.find_assigned_upvalues())
    }

    /// The indices of those that this function assigns itself.
    pub fn own_assigned_upvalues(&self) -> RegisterSet {
        self.operations()
            .fold(RegisterSet::EMPTY, |set, operation| match operation {
                Operation::SetUpvalue { index, .. } => set | RegisterSet::of(index),
                _ => set,
            })
    }

    fn find_assigned_upvalues(&self) -> RegisterSet {
        let own = self.own_assigned_upvalues().iter();
        let inherited = self.protos.iter().flat_map(|nested| {
            let assigned = nested
                .find_assigned_upvalues()
                .iter()
                .map(|index| &nested.upvalues[index as usize]);
            assigned
                .filter(|upvalue| !upvalue.in_stack)
                .map(|upvalue| u32::from(upvalue.index))
        });
        own.chain(inherited).fold(RegisterSet::EMPTY, |set, index| {
            set | RegisterSet::of(index)
        })
    }
}
