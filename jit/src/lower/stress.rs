//! The code that lets tests make a guard fail, or a safepoint do its work. A build without the
//! feature `stress` emits none of it.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use grua_runtime::stress::Stress;
use grua_runtime::stress::sweep::{self, Event, LAST_VISIT, Site};

use super::{Lowering, TRUSTED};
use crate::ir::{Cause, Exit, Op, Reason, Val};

impl Lowering<'_> {
    /// Has the guard of a condition go to its exit's block whenever a test wants that.
    pub(super) fn fail_if_stressed(&mut self, condition: Val, exit: Exit, block: clif::Block) {
        if !Stress::Guards.is_on() && !sweep::is_on() {
            return;
        }
        // The interpreter would do again what the helper has done.
        let is_about_operation = exit.reason == Reason::Operation;
        if is_about_operation && self.tests_an_effect(condition) {
            return;
        }
        self.visit_site(Event::Failure, Some((exit, block)));
        if Stress::Guards.is_on() {
            let address = self.constant(self.exits.countdown_address());
            let count = self.b.ins().load(I64, TRUSTED, address, 0);
            let left = self.b.ins().iadd_imm_s(count, -1);
            self.b.ins().store(TRUSTED, left, address, 0);
            let is_due = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, left, 0);
            self.divert_if(is_due, block, &[]);
        }
    }

    /// Whether a condition asks if a helper that changes something has done its work.
    fn tests_an_effect(&self, condition: Val) -> bool {
        let node = &self.graph[condition];
        match node.op {
            Op::Not | Op::Equal => self.tests_an_effect(node.args[0]),
            op => op.clobbers() != 0,
        }
    }

    /// The sites of a safepoint. `slow` is where it answers signals, unless it is about to look for them.
    pub(super) fn visit_safepoint(&mut self, slow: Option<(Exit, clif::Block)>) {
        self.visit_site(Event::Collection, slow);
        self.visit_site(Event::Interruption, slow);
    }

    /// Tells a sweep of the first visits here, and goes to the block if the event is to happen.
    pub(super) fn visit_site(&mut self, event: Event, target: Option<(Exit, clif::Block)>) {
        if !sweep::is_on() {
            return;
        }
        let description = target.map_or("a call or a function's entry".into(), |(exit, _)| {
            let cause = Cause::of(exit, self.sites);
            format!(
                "an exit for {:?} at instruction {}",
                cause.reason, cause.site.position.pc
            )
        });
        let site = Site::new(event, description);
        let (tell, done) = (self.new_block(true), self.new_block(false));
        let address = self.constant(site.visits.as_ptr() as usize);
        let visits = self.b.ins().uload32(TRUSTED, address, 0);
        let is_early =
            self.b
                .ins()
                .icmp_imm_u(IntCC::UnsignedLessThan, visits, i64::from(LAST_VISIT));
        self.b.ins().brif(is_early, tell, &[], done, &[]);

        self.b.switch_to_block(tell);
        let args = [
            self.environment.addresses.vm,
            std::ptr::from_ref(site) as usize,
        ];
        let args = args.map(|address| self.constant(address));
        let strikes = self.call_keeping_registers(sweep::visit as *const () as usize, &args, 1)[0];
        if let Some((_, block)) = target {
            self.divert_if(strikes, block, &[]);
        }
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(done);
    }
}
