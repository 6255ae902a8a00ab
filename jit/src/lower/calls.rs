//! Entering a function, and calling native code and the runtime.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};
use grua_runtime::native_code::layout::{SLOT_BITS, SLOT_SIZE, SLOT_TAG};
use grua_runtime::native_code::{RECURSIVE, transfers};
use grua_runtime::stress::Stress;
use grua_runtime::stress::sweep::Event;

use super::{Lowering, TRUSTED, arguments, machine_type};
use crate::ir::{Exit, Op, Type, Val, group};

impl Lowering<'_> {
    pub(super) fn call_host(
        &mut self,
        address: usize,
        args: &[clif::Value],
        results: &[clif::Type],
    ) -> Vec<clif::Value> {
        let types: Vec<_> = args
            .iter()
            .map(|&arg| self.b.func.dfg.value_type(arg))
            .collect();
        let signature = self.b.import_signature(super::target::signature(
            self.target.isa.default_call_conv(),
            &types,
            results,
        ));
        let address = self.constant(address);
        let call = self.b.ins().call_indirect(signature, address, args);
        self.b.inst_results(call).to_vec()
    }

    /// Calls a function on words from a rare path, at no cost in spills to the paths around it.
    pub(super) fn call_keeping_registers(
        &mut self,
        address: usize,
        args: &[clif::Value],
        results: usize,
    ) -> Vec<clif::Value> {
        let (place, address) = (
            self.constant(self.environment.kept_call),
            self.constant(address),
        );
        for (offset, &word) in (0..).step_by(8).zip([address].iter().chain(args)) {
            let word = self.made_anew(word);
            self.b.ins().store(TRUSTED, word, place, offset);
        }
        let (signature, keeper) = (
            self.b.import_signature(super::target::keeper_signature()),
            self.constant(self.environment.keeper),
        );
        self.b.ins().call_indirect(signature, keeper, &[]);
        let place = self.constant(self.environment.kept_call);
        (0..results as i32)
            .map(|index| self.b.ins().load(I64, TRUSTED, place, 8 * index))
            .collect()
    }

    /// The same value, but a constant takes no register until here.
    fn made_anew(&mut self, value: clif::Value) -> clif::Value {
        let graph = &self.b.func.dfg;
        match graph.value_def(value).inst().map(|inst| graph.insts[inst]) {
            Some(clif::InstructionData::UnaryImm { imm, .. }) => self.b.ins().iconst(I64, imm),
            _ => value,
        }
    }

    /// Returns an outcome whose status is negative.
    fn pass_on_unwinding(&mut self, outcome: &[clif::Value]) {
        let (is_unwinding, block) = (
            self.b
                .ins()
                .icmp_imm_s(IntCC::SignedLessThan, outcome[0], 0),
            self.unwinding_block(),
        );
        self.divert_if(is_unwinding, block, &[]);
    }

    pub(super) fn call(&mut self, op: Op, ty: Type, args: &[Val]) -> Vec<clif::Value> {
        if op.clobbers() == group::ALL {
            self.visit_site(Event::Interruption, None);
        }
        if op == Op::Call {
            return self.call_lua(args);
        }
        let mut args: Vec<_> = args.iter().map(|&arg| self.value(arg)).collect();
        let helper = match op {
            Op::Helper(helper) | Op::ColdHelper(helper) => helper.linkage(),
            Op::Numeric(address, _) => return self.call_host(address, &args, &[machine_type(ty)]),
            _ => unreachable!("{op:?} calls no helper"),
        };
        if helper.takes_state {
            args.insert(0, self.constant(self.environment.addresses.vm));
        }
        let count = usize::from(ty != Type::NOTHING) + usize::from(helper.gives_pair);
        if let Op::ColdHelper(_) = op {
            return self.call_keeping_registers(helper.address, &args, count);
        }
        let results = self.call_host(helper.address, &args, &[machine_type(ty), I64][..count]);
        if op.clobbers() == group::ALL {
            self.pass_on_unwinding(&results);
        }
        results
    }

    fn call_lua(&mut self, args: &[Val]) -> Vec<clif::Value> {
        let entry = self.value(args[2]);
        let (native, interpreted, exited, done) = (
            self.new_block(false),
            self.new_block(true),
            self.new_block(true),
            self.new_block(false),
        );
        self.b.ins().brif(entry, native, &[], interpreted, &[]);

        self.b.switch_to_block(native);
        let signature = self.b.import_signature(self.target.trace_signature());
        let (base, count) = (self.value(args[0]), self.value(args[1]));
        let call = self.b.ins().call_indirect(signature, entry, &[base, count]);
        let &[status, slot] = self.b.inst_results(call) else {
            unreachable!("an outcome is two words")
        };
        let has_exited = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, status, 0);
        self.b
            .ins()
            .brif(has_exited, exited, &[], done, &arguments([status, slot]));

        for (block, helper) in [
            (interpreted, transfers::call as *const ()),
            (exited, transfers::finish_call as *const ()),
        ] {
            self.b.switch_to_block(block);
            let args = if block == exited {
                [status, slot]
            } else {
                let base = self.value(args[0]);
                [
                    self.b.ins().iadd_imm_s(base, -i64::from(SLOT_SIZE)),
                    self.value(args[1]),
                ]
            };
            let vm = self.constant(self.environment.addresses.vm);
            let outcome = self.call_host(helper as usize, &[vm, args[0], args[1]], &[I64; 2]);
            self.pass_on_unwinding(&outcome);
            self.b
                .ins()
                .jump(done, &arguments([outcome[0], outcome[1]]));
        }
        self.b.switch_to_block(done);
        (0..2)
            .map(|_| self.b.append_block_param(done, I64))
            .collect()
    }

    pub(super) fn recurse(&mut self, base: Val, exit: Exit) -> clif::Value {
        let signature = self.b.import_signature(self.target.trace_signature());
        let name = self
            .b
            .func
            .declare_imported_user_function(Default::default());
        let own_code = self.b.import_function(clif::ExtFuncData {
            name: clif::ExternalName::User(name),
            signature,
            colocated: true,
            patchable: false,
        });
        let args = [self.value(base), self.constant(RECURSIVE)];
        let call = self.b.ins().call(own_code, &args);
        let status = self.b.inst_results(call)[0];
        self.complete_frames_unless_returned(status, exit);
        status
    }

    pub(super) fn tail_call(&mut self, values: [Val; 3]) {
        let [function, count, entry] = values.map(|value| self.value(value));
        let (native, interpreted) = (self.new_block(false), self.new_block(true));
        self.b.ins().brif(entry, native, &[], interpreted, &[]);
        self.b.switch_to_block(native);
        let (signature, base) = (
            self.b.import_signature(self.target.trace_signature()),
            self.b.ins().iadd_imm_u(function, i64::from(SLOT_SIZE)),
        );
        self.b
            .ins()
            .return_call_indirect(signature, entry, &[base, count]);
        self.b.switch_to_block(interpreted);
        let vm = self.constant(self.environment.addresses.vm);
        let outcome = self.call_host(
            transfers::defer_call as *const () as usize,
            &[vm, function, count],
            &[I64; 2],
        );
        self.b.ins().return_(&outcome);
    }

    pub(super) fn signal_word(&mut self) -> clif::Value {
        let address = self.constant(self.environment.addresses.signal_word);
        // With its optimiser off, Cranelift leaves even a plain load where it is.
        self.b.ins().load(I64, TRUSTED, address, 0)
    }

    pub(super) fn enter(&mut self, args: &[Val], parameters: u8, is_vararg: bool) -> clif::Value {
        self.visit_safepoint(None);
        let (base, count) = (self.value(args[0]), self.value(args[1]));
        let (slow, ready) = (self.new_block(true), self.new_block(false));
        // Cranelift folds a load into a comparison only if nothing comes between them.
        let (pointer, word) = (self.b.ins().get_stack_pointer(I64), self.signal_word());
        let must_stop = self.b.ins().icmp(IntCC::UnsignedLessThan, pointer, word);
        self.divert_if(must_stop, slow, &[]);
        if Stress::Stack.is_on() {
            self.divert_if(pointer, slow, &[]);
        }
        let slots = i64::from(self.graph.frame_slots)
            + if is_vararg {
                i64::from(parameters) + 1
            } else {
                0
            };
        let mut end = self.b.ins().iadd_imm_u(base, slots * i64::from(SLOT_SIZE));
        if is_vararg {
            let given = self.b.ins().ishl_imm_u(count, i64::from(SLOT_SIZE.ilog2()));
            end = self.b.ins().iadd(end, given);
        }
        let limit = self.constant(self.environment.addresses.stack_limit);
        let limit = self.b.ins().load(I64, TRUSTED, limit, 0);
        let overflows = self.b.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        self.b
            .ins()
            .brif(overflows, slow, &[], ready, &arguments([base]));

        self.b.switch_to_block(slow);
        let needed = if is_vararg {
            self.b.ins().iadd_imm_u(count, slots)
        } else {
            self.constant(slots as usize)
        };
        let vm = self.constant(self.environment.addresses.vm);
        let outcome = self.call_keeping_registers(
            transfers::enter as *const () as usize,
            &[vm, base, count, needed],
            2,
        );
        let (ended, has_ended) = (
            self.new_block(true),
            self.b
                .ins()
                .icmp_imm_s(IntCC::SignedLessThan, outcome[0], 0),
        );
        self.divert_if(has_ended, ended, &[]);
        self.b.ins().jump(ready, &arguments([outcome[1]]));
        self.b.switch_to_block(ended);
        self.b.ins().return_(&outcome);

        self.b.switch_to_block(ready);
        let base = self.b.append_block_param(ready, I64);
        self.fill_parameters(base, count, parameters);
        base
    }

    /// Sets the parameters that have no argument to `nil`, from the last down.
    fn fill_parameters(&mut self, base: clif::Value, count: clif::Value, parameters: u8) {
        if parameters == 0 {
            return;
        }
        let (landing, done) = (self.new_block(true), self.new_block(false));
        let mut onward = done;
        for parameter in (0..i32::from(parameters)).rev() {
            let (missing, is_given) = (
                self.new_block(true),
                self.b
                    .ins()
                    .icmp_imm_u(IntCC::UnsignedGreaterThan, count, i64::from(parameter)),
            );
            self.b.ins().brif(is_given, onward, &[], missing, &[]);
            self.b.switch_to_block(missing);
            onward = landing;
            for (ty, offset) in [(I64, SLOT_BITS), (I8, SLOT_TAG)] {
                let zero = self.b.ins().iconst(ty, 0);
                self.b
                    .ins()
                    .store(TRUSTED, zero, base, parameter * SLOT_SIZE + offset);
            }
        }
        self.b.ins().jump(landing, &[]);
        self.rejoin(landing, done);
    }
}
