//! The cold blocks of exits and safepoints.
//!
//! Each exit has a block that only names it. Those that share a frame state go on to one block that
//! writes its values out, and all end in one call.

use std::cell::Cell;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use cranelift_frontend::FunctionBuilder;
use grua_runtime::native_code::UNWOUND;
use rustc_hash::FxHashMap;

use super::{Lowering, TRUSTED, arguments};
use crate::ir::{Cause, Exit, StateId, Val};
use crate::native::deoptimize::{self, Translation};
use crate::native::{ExitPoint, Exits};
use crate::settings::tuning::ITERATIONS_PER_SAFEPOINT;

pub struct ExitBlocks<'a> {
    table: &'a mut Exits,
    /// The block of each exit, if it has one.
    points: Vec<Option<clif::Block>>,
    translations: FxHashMap<StateId, u32>,
    /// The values that each translation needs.
    spilled: Vec<Vec<Val>>,
    /// Takes the number of an exit whose values have been written.
    tail: clif::Block,
    /// The same for the caller of a recursion, with the callee's status too.
    completing: Option<clif::Block>,
    unwinding: Option<clif::Block>,
}

impl<'a> ExitBlocks<'a> {
    pub fn new(table: &'a mut Exits, b: &mut FunctionBuilder) -> Self {
        let tail = b.create_block();
        b.append_block_param(tail, I64);
        ExitBlocks {
            table,
            points: Vec::new(),
            translations: FxHashMap::default(),
            spilled: Vec::new(),
            tail,
            completing: None,
            unwinding: None,
        }
    }

    /// The address of [`Exits::countdown`].
    pub fn countdown_address(&self) -> usize {
        self.table.countdown.as_ptr() as usize
    }
}

impl Lowering<'_> {
    /// Lists an exit, and gives its number.
    fn add_exit(&mut self, exit: Exit, block: Option<clif::Block>) -> usize {
        let exits = &mut self.exits;
        let translation = *exits.translations.entry(exit.state).or_insert_with(|| {
            let (translation, spilled) = Translation::new(self.graph, &self.graph[exit.state]);
            exits.table.translations.push(translation);
            exits.spilled.push(spilled);
            exits.spilled.len() as u32 - 1
        });
        exits.table.points.push(ExitPoint {
            found: Default::default(),
            timed_at: Default::default(),
            is_frequent: Default::default(),
            translation,
            cause: Cause::of(exit, self.sites),
            count: Cell::new(0),
        });
        exits.points.push(block);
        exits.points.len() - 1
    }

    pub(super) fn exit_block(&mut self, exit: Exit) -> clif::Block {
        let block = self.new_block(true);
        self.add_exit(exit, Some(block));
        block
    }

    /// The block that returns `UNWOUND`.
    pub(super) fn unwinding_block(&mut self) -> clif::Block {
        let block = self.exits.unwinding.unwrap_or_else(|| self.new_block(true));
        *self.exits.unwinding.insert(block)
    }

    fn spill(&mut self, translation: u32) {
        let room = &self.exits.table.spill;
        assert!(self.exits.spilled[translation as usize].len() <= room.len());
        let buffer = self.constant(room.as_ptr() as usize);
        for (offset, value) in (0..)
            .step_by(8)
            .zip(self.exits.spilled[translation as usize].clone())
        {
            let value = self.value(value);
            self.b.ins().store(TRUSTED, value, buffer, offset);
        }
    }

    fn runtime_arguments(&mut self, number: clif::Value) -> [clif::Value; 3] {
        let table = std::ptr::from_ref(self.exits.table) as usize;
        [
            self.constant(self.environment.addresses.vm),
            self.constant(table),
            number,
        ]
    }

    pub(super) fn is_signalled(&mut self) -> clif::Value {
        let word = self.signal_word();
        self.b.ins().icmp_imm_s(IntCC::SignedLessThan, word, 0)
    }

    pub(super) fn safepoint(
        &mut self,
        exit: Exit,
        spends: bool,
        counter: Option<Val>,
    ) -> Option<clif::Value> {
        let (slow, done, number) = (
            self.new_block(true),
            self.new_block(false),
            self.add_exit(exit, None),
        );
        let landing = self.new_block(true);
        let mut onward = done;
        self.visit_safepoint(Some((exit, slow)));
        if let Some(counter) = counter {
            let (look, counter) = (self.new_block(true), self.value(counter));
            let iterations = self
                .b
                .ins()
                .band_imm_u(counter, ITERATIONS_PER_SAFEPOINT - 1);
            self.b.ins().brif(iterations, done, &[], look, &[]);
            self.b.switch_to_block(look);
            if spends {
                let times = self.constant(ITERATIONS_PER_SAFEPOINT as usize);
                self.spend(times);
            }
            onward = landing;
        }
        let is_raised = self.is_signalled();
        self.b.ins().brif(is_raised, slow, &[], onward, &[]);

        self.b.switch_to_block(slow);
        self.spill(self.exits.table.points[number].translation);
        let number = self.constant(number);
        let args = self.runtime_arguments(number);
        let may_go_on =
            self.call_keeping_registers(deoptimize::safepoint as *const () as usize, &args, 1)[0];
        self.b.ins().brif(
            may_go_on,
            landing,
            &[],
            self.exits.tail,
            &arguments([number]),
        );
        self.rejoin(landing, done);
        None
    }

    /// After a recursive call that has answered `status`.
    pub(super) fn complete_frames_unless_returned(&mut self, status: clif::Value, exit: Exit) {
        let (ended, returned, number) = (
            self.new_block(true),
            self.new_block(false),
            self.add_exit(exit, None),
        );
        let has_ended = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, status, 0);
        self.b.ins().brif(has_ended, ended, &[], returned, &[]);
        self.b.switch_to_block(ended);
        self.spill(self.exits.table.points[number].translation);
        let tail = self
            .exits
            .completing
            .unwrap_or_else(|| self.new_block(true));
        self.exits.completing = Some(tail);
        let number = self.constant(number);
        self.b.ins().jump(tail, &arguments([number, status]));
        self.b.switch_to_block(returned);
    }

    pub(super) fn finish_exits(&mut self) {
        let mut writers = vec![None; self.exits.spilled.len()];
        for (number, block) in std::mem::take(&mut self.exits.points)
            .into_iter()
            .enumerate()
        {
            let Some(block) = block else { continue };
            let writer = *writers[self.exits.table.points[number].translation as usize]
                .get_or_insert_with(|| self.new_block(true));
            self.b.switch_to_block(block);
            let number = self.constant(number);
            self.b.ins().jump(writer, &arguments([number]));
        }
        for (translation, writer) in writers.into_iter().enumerate() {
            let Some(writer) = writer else { continue };
            self.b.switch_to_block(writer);
            let number = self.b.append_block_param(writer, I64);
            self.spill(translation as u32);
            self.b.ins().jump(self.exits.tail, &arguments([number]));
        }
        self.b.set_cold_block(self.exits.tail);
        self.b.switch_to_block(self.exits.tail);
        let args = self.runtime_arguments(self.b.block_params(self.exits.tail)[0]);
        let outcome = self.call_host(deoptimize::leave as *const () as usize, &args, &[I64; 2]);
        self.b.ins().return_(&outcome);
        if let Some(block) = self.exits.completing {
            let [number, status] = [I64; 2].map(|ty| self.b.append_block_param(block, ty));
            self.b.switch_to_block(block);
            let [_, table, number] = self.runtime_arguments(number);
            let helper = deoptimize::complete_frames as *const () as usize;
            let outcome = self.call_host(helper, &[table, number, status], &[I64; 2]);
            self.b.ins().return_(&outcome);
        }
        if let Some(block) = self.exits.unwinding {
            self.b.switch_to_block(block);
            let status = self.constant(UNWOUND as usize);
            self.b.ins().return_(&[status, status]);
        }
    }
}
