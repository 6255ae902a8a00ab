//! Local variables, upvalues and blocks.

use super::goto::{Goto, Label};
use super::{Function, Pc, Slot};
use crate::bytecode::fallible::TryGrow;
use crate::syntax::{Limit, Result, Symbol};

#[derive(Default)]
pub(super) struct Scope {
    /// Every local variable of the function so far, for the debug information.
    pub locals: Vec<Local>,
    /// The variable in each register. Those from `active` on are declared but not yet in scope.
    pub bindings: Vec<Binding>,
    pub active: u32,
    pub upvalues: Vec<Upvalue>,
    /// The innermost block.
    pub block: Block,
    /// The labels of the open blocks, and the jumps that still look for theirs, outermost first.
    pub labels: Vec<Label>,
    pub gotos: Vec<Goto>,
    /// How many of each the enclosing functions have, which count towards the same limits.
    pub outer_labels: usize,
    pub outer_gotos: usize,
}

impl Scope {
    pub fn size(&self) -> usize {
        /// The record of a local in a prototype, and the least block for its name.
        const FINISHED_LOCAL: usize = size_of::<crate::bytecode::LocalVar>() + 32;
        self.locals.len() * (size_of::<Local>() + FINISHED_LOCAL)
            + size_of_val(&*self.gotos)
            + size_of_val(&*self.labels)
    }

    /// The scope at the start of a function that is written here.
    pub fn nested(&self) -> Scope {
        Scope {
            outer_labels: self.outer_labels + self.labels.len(),
            outer_gotos: self.outer_gotos + self.gotos.len(),
            ..Scope::default()
        }
    }
}

pub(super) struct Local {
    pub name: Symbol,
    pub start: Pc,
    pub end: Pc,
}

pub(super) struct Binding {
    pub name: Symbol,
    /// An index into `locals`.
    local: u16,
    is_captured: bool,
}

pub(super) struct Upvalue {
    pub name: Symbol,
    pub in_stack: bool,
    pub index: u8,
}

/// Where a block's own variables, labels and jumps start, in the lists of the function.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct Block {
    pub(super) first_local: u32,
    pub(super) first_label: usize,
    pub(super) first_goto: usize,
}

impl Function {
    /// Declares a variable, which comes into scope with [`activate`](Self::activate).
    pub fn declare(&mut self, name: Symbol) -> Result<()> {
        let local = self.scope.locals.len();
        Limit::DeclaredLocals.check_room(local)?;
        self.check_limit(Limit::VisibleLocals, self.scope.bindings.len() + 1)?;
        self.scope.locals.try_push(Local {
            name,
            start: 0,
            end: 0,
        })?;
        Ok(self.scope.bindings.try_push(Binding {
            name,
            local: local as u16,
            is_captured: false,
        })?)
    }

    /// Brings the next `count` declared variables into scope.
    pub fn activate(&mut self, count: u32) {
        self.scope.active += count;
        self.mark_start_of_last(count);
    }

    /// Tells the debug information that the last `count` variables in scope get their values here.
    pub fn mark_start_of_last(&mut self, count: u32) {
        let Scope {
            locals,
            bindings,
            active,
            ..
        } = &mut self.scope;
        for binding in &bindings[(*active - count) as usize..*active as usize] {
            locals[usize::from(binding.local)].start = self.code.next_pc();
        }
    }

    /// Brings all declared variables into scope, in registers that a call or a loop will fill.
    pub fn activate_as_inputs(&mut self) -> Result<u32> {
        let count = self.scope.bindings.len() as u32 - self.scope.active;
        self.activate(count);
        self.reserve(count)?;
        Ok(count)
    }

    pub fn activate_parameters(&mut self) -> Result<()> {
        self.parameters = self.activate_as_inputs()?;
        Ok(())
    }

    /// The variable in scope or the upvalue that has this name.
    #[inline]
    pub fn find(&self, name: Symbol) -> Option<Slot> {
        let Scope {
            bindings,
            active,
            upvalues,
            ..
        } = &self.scope;
        let visible = &bindings[..*active as usize];
        if let Some(register) = visible.iter().rposition(|binding| binding.name == name) {
            return Some(Slot::Register(register as u8));
        }
        let index = upvalues.iter().position(|upvalue| upvalue.name == name)?;
        Some(Slot::Upvalue(index as u8))
    }

    /// Notes that a nested function uses `slot`.
    pub fn share(&mut self, slot: Slot) {
        if let Slot::Register(register) = slot {
            self.scope.bindings[usize::from(register)].is_captured = true;
        }
    }

    /// Adds an upvalue for a slot of the enclosing function.
    pub fn capture(&mut self, name: Symbol, outer: Slot) -> Result<Slot> {
        let new_index = self.scope.upvalues.len();
        self.check_limit(Limit::Upvalues, new_index + 1)?;
        let (in_stack, index) = match outer {
            Slot::Register(register) => (true, register),
            Slot::Upvalue(index) => (false, index),
        };
        self.scope.upvalues.try_push(Upvalue {
            name,
            in_stack,
            index,
        })?;
        Ok(Slot::Upvalue(new_index as u8))
    }

    /// Opens a block. Returns the enclosing one, to be handed back on leaving.
    pub fn enter_block(&mut self) -> Block {
        let inner = Block {
            first_local: self.scope.active,
            first_label: self.scope.labels.len(),
            first_goto: self.scope.gotos.len(),
        };
        std::mem::replace(&mut self.scope.block, inner)
    }

    pub fn leave_block(&mut self, outer: Block) -> Result<()> {
        let has_captures = self.close_block_upvalues()?;
        self.return_to(outer, has_captures)
    }

    /// Leaves a block whose end is the target of `break`.
    pub fn leave_loop(&mut self, outer: Block) -> Result<()> {
        let has_captures = self.close_block_upvalues()?;
        self.land_breaks()?;
        self.return_to(outer, has_captures)
    }

    /// Needs no code, as returning closes upvalues.
    pub(super) fn leave_outermost_block(&mut self) -> Result<()> {
        self.end_locals(0);
        self.check_no_gotos_remain()
    }

    /// Whether a closure has captured a variable of the innermost block.
    pub(super) fn block_has_captures(&self) -> bool {
        let own = &self.scope.bindings[self.scope.block.first_local as usize..];
        own.iter().any(|binding| binding.is_captured)
    }

    /// Closes upvalues for control that runs off the end of the block, if there are any.
    fn close_block_upvalues(&mut self) -> Result<bool> {
        let has_captures = self.block_has_captures();
        if has_captures {
            let onward = self.code.jump()?;
            self.code
                .close_upvalues(onward, self.scope.block.first_local);
            self.code.land(onward)?;
        }
        Ok(has_captures)
    }

    fn return_to(&mut self, outer: Block, has_captures: bool) -> Result<()> {
        let inner = std::mem::replace(&mut self.scope.block, outer);
        self.end_locals(inner.first_local);
        self.scope.labels.truncate(inner.first_label);
        self.carry_gotos_out_of(inner, has_captures)
    }

    fn end_locals(&mut self, first: u32) {
        let Scope {
            locals, bindings, ..
        } = &mut self.scope;
        for binding in &bindings[first as usize..] {
            locals[usize::from(binding.local)].end = self.code.next_pc();
        }
        bindings.truncate(first as usize);
        self.scope.active = first;
        self.top = first;
    }
}
