//! Inline allocation, the write barrier, and the search of a hash part.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};
use grua_runtime::native_code::layout::{
    HASH_MASK, HEADER_ARMED, HEADER_COLOR, NODE_KEY_BITS, NODE_KEY_TAG, NODE_NEXT, NODE_SIZE,
    RUN_CURSOR, RUN_LIMIT, size_class,
};
use grua_runtime::native_code::runtime_helpers;
use grua_runtime::stress::sweep::Event;
use grua_runtime::value::Tag;

use super::{Lowering, TRUSTED, arguments};
use crate::ir::{Exit, Val};

/// What is spent of the collector's budget in place of sunk allocations. With more, the collections
/// that find nothing would slow a tight loop.
const PHANTOM_BYTES: i64 = 4;

impl Lowering<'_> {
    /// The cursor of a run, and whether the run is used up.
    fn look_at_run(&mut self, run: clif::Value) -> (clif::Value, clif::Value) {
        let (cursor, limit) = (
            self.b.ins().load(I64, TRUSTED, run, RUN_CURSOR),
            self.b.ins().load(I64, TRUSTED, run, RUN_LIMIT),
        );
        (cursor, self.b.ins().icmp(IntCC::Equal, cursor, limit))
    }

    pub(super) fn allocate(&mut self, size: u32, exit: Exit) -> clif::Value {
        let (class, cell_size) = size_class(size as usize);
        let (refill, ready, failed) = (
            self.new_block(true),
            self.new_block(false),
            self.exit_block(exit),
        );
        self.visit_site(Event::Failure, Some((exit, failed)));
        let run = self.constant(self.environment.addresses.run(class));
        let (cursor, is_empty) = self.look_at_run(run);
        self.b
            .ins()
            .brif(is_empty, refill, &[], ready, &arguments([cursor]));

        self.b.switch_to_block(refill);
        let args = [
            self.constant(self.environment.addresses.vm),
            self.constant(class),
        ];
        self.call_keeping_registers(runtime_helpers::refill as *const () as usize, &args, 0);
        let (cursor, is_empty) = self.look_at_run(run);
        self.divert_if(is_empty, failed, &[]);
        self.b.ins().jump(ready, &arguments([cursor]));

        self.b.switch_to_block(ready);
        let object = self.b.append_block_param(ready, I64);
        let next = self.b.ins().iadd_imm_u(object, cell_size as i64);
        self.b.ins().store(TRUSTED, next, run, RUN_CURSOR);
        object
    }

    /// Stands in for the sunk allocations of this many iterations or calls.
    pub(super) fn spend(&mut self, times: clif::Value) -> Option<clif::Value> {
        let (spent, done) = (self.new_block(true), self.new_block(false));
        let address = self.constant(self.environment.addresses.budget);
        let budget = self.b.ins().load(I64, TRUSTED, address, 0);
        let bytes = self
            .b
            .ins()
            .ishl_imm_u(times, i64::from(PHANTOM_BYTES.ilog2()));
        let left = self.b.ins().isub(budget, bytes);
        self.b.ins().store(TRUSTED, left, address, 0);
        let is_spent = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, left, 0);
        self.b.ins().brif(is_spent, spent, &[], done, &[]);

        self.b.switch_to_block(spent);
        let vm = self.constant(self.environment.addresses.vm);
        self.call_keeping_registers(
            runtime_helpers::request_collection as *const () as usize,
            &[vm],
            0,
        );
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(done);
        None
    }

    pub(super) fn find_node(&mut self, args: &[Val]) -> clif::Value {
        let [look, check_tag, go_on, step, done] = [(); 5].map(|()| self.new_block(false));
        let (nodes, hash) = (self.value(args[0]), self.value(args[1]));
        let mask = self.b.ins().uload32(TRUSTED, nodes, HASH_MASK);
        let index = self.b.ins().band(hash, mask);
        let offset = self.b.ins().imul_imm_u(index, i64::from(NODE_SIZE));
        let home = self.b.ins().iadd(nodes, offset);
        self.b.ins().jump(look, &arguments([home]));

        self.b.switch_to_block(look);
        let (node, bits) = (self.b.append_block_param(look, I64), self.value(args[3]));
        let found = self.b.ins().load(I64, TRUSTED, node, NODE_KEY_BITS);
        let is_same = self.b.ins().icmp(IntCC::Equal, found, bits);
        self.b.ins().brif(is_same, check_tag, &[], go_on, &[]);

        self.b.switch_to_block(check_tag);
        let (found, tag) = (
            self.b.ins().uload8(I64, TRUSTED, node, NODE_KEY_TAG),
            self.value(args[2]),
        );
        let is_same = self.b.ins().icmp(IntCC::Equal, found, tag);
        self.b
            .ins()
            .brif(is_same, done, &arguments([node]), go_on, &[]);

        self.b.switch_to_block(go_on);
        let (words, absent) = (
            self.b.ins().sload32(TRUSTED, node, NODE_NEXT),
            self.value(args[4]),
        );
        self.b
            .ins()
            .brif(words, step, &[], done, &arguments([absent]));

        self.b.switch_to_block(step);
        let distance = self.b.ins().ishl_imm_u(words, 3);
        let next = self.b.ins().iadd(node, distance);
        self.b.ins().jump(look, &arguments([next]));

        self.b.switch_to_block(done);
        self.b.append_block_param(done, I64)
    }

    pub(super) fn barrier(&mut self, args: &[Val]) -> Option<clif::Value> {
        let [is_armed, record, landing] = [(); 3].map(|()| self.new_block(true));
        let done = self.new_block(false);
        let owner = self.value(args[0]);
        let armed = self.b.ins().load(I8, TRUSTED, owner, HEADER_ARMED);
        self.b.ins().brif(armed, is_armed, &[], done, &[]);

        self.b.switch_to_block(is_armed);
        if self.graph.word(args[1]).is_none() {
            let tag = self.value(args[1]);
            let is_plain = self
                .b
                .ins()
                .icmp_imm_u(IntCC::UnsignedLessThan, tag, Tag::Str as i64);
            self.divert_if(is_plain, landing, &[]);
        }
        let (child, epoch) = (
            self.value(args[2]),
            self.constant(self.environment.addresses.epoch),
        );
        let (color, epoch) = (
            self.b.ins().load(I8, TRUSTED, child, HEADER_COLOR),
            self.b.ins().load(I8, TRUSTED, epoch, 0),
        );
        let is_marked = self.b.ins().icmp(IntCC::Equal, color, epoch);
        self.b.ins().brif(is_marked, landing, &[], record, &[]);

        self.b.switch_to_block(record);
        let args = [self.constant(self.environment.addresses.vm), owner, child];
        self.call_keeping_registers(
            runtime_helpers::record_store as *const () as usize,
            &args,
            0,
        );
        self.b.ins().jump(landing, &[]);
        self.rejoin(landing, done);
        None
    }
}
