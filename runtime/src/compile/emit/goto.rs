//! Labels, `goto` and `break`.
//!
//! A jump looks for its label among those of its own block, both before and after it. If the block
//! ends without one, the jump moves out to the enclosing block and looks there. A `break` is a jump
//! to a label that every loop has at its end.

use super::scope::{Block, Scope};
use super::{Function, Jumps, Pc};
use crate::bytecode::fallible::TryGrow;
use crate::syntax::{Error, Limit, Result, Symbol};

#[derive(Clone, Copy)]
pub struct Label {
    name: Symbol,
    line: u32,
    pc: Pc,
    /// How many local variables are in scope there.
    level: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Goto {
    label: Symbol,
    line: u32,
    jumps: Jumps,
    /// How many local variables are in scope, not counting those of blocks it has moved out of.
    level: u32,
}

impl Function {
    /// Sends `jumps` to a label, at once or when that turns up.
    pub fn goto(&mut self, label: Symbol, line: u32, jumps: Jumps) -> Result<()> {
        Limit::Labels.check_room(self.scope.outer_gotos + self.scope.gotos.len())?;
        let goto = Goto {
            label,
            line,
            jumps,
            level: self.scope.active,
        };
        if !self.try_earlier_label(goto)? {
            self.scope.gotos.try_push(goto)?;
        }
        Ok(())
    }

    pub fn check_label_is_new(&self, name: Symbol) -> Result<()> {
        match self.label_in_block(name) {
            Some(Label { line, .. }) => Err(Error::RepeatedLabel { label: name, line }),
            None => Ok(()),
        }
    }

    /// Defines a label here. The jumps that wait for it follow with [`bind`](Self::bind).
    pub fn define_label(&mut self, name: Symbol, line: u32) -> Result<Label> {
        Limit::Labels.check_room(self.scope.outer_labels + self.scope.labels.len())?;
        let label = Label {
            name,
            line,
            pc: self.code.label(),
            level: self.scope.active,
        };
        self.scope.labels.try_push(label)?;
        Ok(label)
    }

    /// Sends the waiting jumps to `label`. If only void statements follow it in its block, the
    /// block's variables count as out of scope, so that a jump may skip their declarations.
    pub fn bind(&mut self, mut label: Label, ends_block: bool) -> Result<()> {
        if ends_block {
            label.level = self.scope.block.first_local;
        }
        let Scope {
            gotos,
            block,
            bindings,
            ..
        } = &mut self.scope;
        for goto in gotos.extract_if(block.first_goto.., |goto| goto.label == label.name) {
            if goto.level < label.level {
                return Err(Error::JumpIntoScope {
                    label: label.name,
                    line: goto.line,
                    local: bindings[goto.level as usize].name,
                });
            }
            self.code.send(goto.jumps, label.pc)?;
        }
        Ok(())
    }

    pub(super) fn land_breaks(&mut self) -> Result<()> {
        Limit::Labels.check_room(self.scope.outer_labels + self.scope.labels.len())?;
        let end = Label {
            name: Symbol::BREAK,
            line: self.code.line,
            pc: self.code.next_pc(),
            level: self.scope.active,
        };
        self.bind(end, false)
    }

    /// Hands the waiting jumps of a block that has ended to the one that is now innermost.
    pub(super) fn carry_gotos_out_of(&mut self, ended: Block, has_captures: bool) -> Result<()> {
        let mut kept = ended.first_goto;
        for index in ended.first_goto..self.scope.gotos.len() {
            let mut goto = self.scope.gotos[index];
            if goto.level > ended.first_local {
                goto.level = ended.first_local;
                if has_captures {
                    self.code.close_upvalues(goto.jumps, goto.level);
                }
            }
            if !self.try_earlier_label(goto)? {
                self.scope.gotos[kept] = goto;
                kept += 1;
            }
        }
        self.scope.gotos.truncate(kept);
        Ok(())
    }

    pub(super) fn check_no_gotos_remain(&self) -> Result<()> {
        match self.scope.gotos.first() {
            Some(&Goto { label, line, .. }) => Err(Error::UndefinedLabel { label, line }),
            None => Ok(()),
        }
    }

    /// Connects a jump backwards, if the innermost block has its label.
    fn try_earlier_label(&mut self, goto: Goto) -> Result<bool> {
        let Some(label) = self.label_in_block(goto.label) else {
            return Ok(false);
        };
        // A closure further down may yet capture one of the variables that the jump leaves.
        if goto.level > label.level {
            self.code.close_upvalues(goto.jumps, label.level);
        }
        self.code.send(goto.jumps, label.pc)?;
        Ok(true)
    }

    fn label_in_block(&self, name: Symbol) -> Option<Label> {
        let own = &self.scope.labels[self.scope.block.first_label..];
        own.iter().find(|label| label.name == name).copied()
    }
}
