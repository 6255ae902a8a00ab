//! The instructions for each operation.

use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData};

use super::{Lowering, TRUSTED, arguments, machine_type};
use crate::ir::{Access, Class, Op, Type, Val};

impl Lowering<'_> {
    pub(super) fn lower_node(&mut self, value: Val) -> Option<clif::Value> {
        let node = self.graph[value];
        let (args, exit) = (&*node.args, || {
            node.exit.expect("the operation has an exit")
        });
        match node.op {
            _ if node.ty == Type::CONDITION => None,
            Op::AsWord => None,
            Op::Add if self.is_made_at_use(value) => None,
            Op::Load(access) => Some(self.load(access, args, self.is_float_load[value.0 as usize])),
            Op::Store(access) => self.store(access, args),
            Op::Allocate(size) => Some(self.allocate(size, exit())),
            Op::Barrier => self.barrier(args),
            Op::FindNode => Some(self.find_node(args)),
            Op::Guard => {
                let exit = exit();
                let targets = [self.new_block(false), self.exit_block(exit)];
                self.fail_if_stressed(args[0], exit, targets[1]);
                self.branch(args[0], targets, true);
                self.b.switch_to_block(targets[0]);
                None
            }
            Op::Safepoint(spends) => self.safepoint(exit(), spends, args.first().copied()),
            Op::Spend => {
                let times = self.value(args[0]);
                self.spend(times)
            }
            Op::Enter(parameters, is_vararg) => Some(self.enter(args, parameters, is_vararg)),
            Op::Call | Op::Helper(_) | Op::ColdHelper(_) | Op::Numeric(..) => {
                let results = self.call(node.op, node.ty, args);
                self.seconds
                    .extend(results.get(1).map(|&second| (value, second)));
                results.first().copied()
            }
            Op::Recurse => Some(self.recurse(args[0], exit())),
            Op::Second => Some(self.seconds[&args[0]]),
            Op::FromCondition => {
                let flag = self.flag(args[0], true);
                Some(self.b.ins().uextend(I64, flag))
            }
            Op::MultiplyAdd => {
                let [a, b, c] = [0, 1, 2].map(|index| self.value(args[index]));
                Some(self.b.ins().fma(a, b, c))
            }
            Op::Select => {
                let (then, otherwise, flag) = (
                    self.value(args[1]),
                    self.value(args[2]),
                    self.flag(args[0], true),
                );
                Some(self.b.ins().select(flag, then, otherwise))
            }
            Op::Splat | Op::Vector(_) | Op::LoadVector(..) | Op::StoreVector(_) => {
                self.on_vectors(node.op, machine_type(node.ty), args)
            }
            op => {
                let a = self.value(args[0]);
                let b = if args.len() > 1 {
                    self.value(args[1])
                } else {
                    a
                };
                Some(self.arithmetic(op, a, b))
            }
        }
    }

    fn on_vectors(&mut self, op: Op, ty: clif::Type, args: &[Val]) -> Option<clif::Value> {
        let (first, last) = (args[0], args[args.len() - 1]);
        Some(match op {
            Op::LoadVector(offset, _) | Op::StoreVector(offset) => {
                let address = self.address(Access::new(Class::Volatile, 8, 0), args);
                if let Op::StoreVector(_) = op {
                    let vector = self.value(last);
                    self.b.ins().store(TRUSTED, vector, address, offset);
                    return None;
                }
                self.b.ins().load(ty, TRUSTED, address, offset)
            }
            Op::Vector(op) => match (op.on_scalars(), self.value(first), self.value(last)) {
                (Op::AsFloat | Op::AsWord, vector, _) => {
                    self.b.ins().bitcast(ty, MemFlagsData::new(), vector)
                }
                (op, a, b) => self.arithmetic(op, a, b),
            },
            _ => {
                let scalar = self.value(first);
                self.b.ins().splat(ty, scalar)
            }
        })
    }

    fn arithmetic(&mut self, op: Op, a: clif::Value, b: clif::Value) -> clif::Value {
        let is_float = self.b.func.dfg.value_type(a) == F64;
        let ins = self.b.ins();
        match op {
            Op::Add => ins.iadd(a, b),
            Op::Sub => ins.isub(a, b),
            Op::Mul => ins.imul(a, b),
            Op::And => ins.band(a, b),
            Op::Or => ins.bor(a, b),
            Op::Xor => ins.bxor(a, b),
            Op::ShiftLeft => ins.ishl(a, b),
            Op::ShiftRight => ins.ushr(a, b),
            Op::ShiftSigned => ins.sshr(a, b),
            Op::Rotate => ins.rotl(a, b),
            Op::MulHigh => ins.umulhi(a, b),
            Op::Divide => self.divide(a, b),
            Op::Remainder | Op::Hold => a,
            Op::FloatAdd => ins.fadd(a, b),
            Op::FloatSub => ins.fsub(a, b),
            Op::FloatMul => ins.fmul(a, b),
            Op::FloatDiv => ins.fdiv(a, b),
            Op::FloatNegate => ins.fneg(a),
            Op::FloatAbs => ins.fabs(a),
            Op::Sqrt => ins.sqrt(a),
            Op::Floor => ins.floor(a),
            Op::Ceil => ins.ceil(a),
            Op::ToFloat => ins.fcvt_from_sint(F64, a),
            Op::ToWord => ins.fcvt_to_sint_sat(I64, a),
            Op::AsFloat if is_float => a,
            Op::AsFloat => ins.bitcast(F64, MemFlagsData::new(), a),

            _ => unreachable!("{op:?} is not arithmetic"),
        }
    }

    /// Many processors divide 32 bits several times quicker than 64.
    fn divide(&mut self, a: clif::Value, b: clif::Value) -> clif::Value {
        let (wide, done) = (self.new_block(false), self.new_block(false));
        let either = self.b.ins().bor(a, b);
        let high = self.b.ins().ushr_imm_u(either, 32);
        self.divert_if(high, wide, &[]);
        let [low_a, low_b] = [a, b].map(|word| self.b.ins().ireduce(I32, word));
        let quotient = self.b.ins().udiv(low_a, low_b);
        let quotient = self.b.ins().uextend(I64, quotient);
        self.b.ins().jump(done, &arguments([quotient]));
        self.b.switch_to_block(wide);
        let quotient = self.b.ins().udiv(a, b);
        self.b.ins().jump(done, &arguments([quotient]));
        self.b.switch_to_block(done);
        self.b.append_block_param(done, I64)
    }

    fn address(&mut self, access: Access, args: &[Val]) -> clif::Value {
        let base = self.value(args[0]);
        if args[1] == Val::default() {
            return base;
        }
        let index = self.value(args[1]);
        let scaled = if access.width == 1 {
            index
        } else {
            self.b
                .ins()
                .ishl_imm_u(index, i64::from(access.width.ilog2()))
        };
        self.b.ins().iadd(base, scaled)
    }

    fn load(&mut self, access: Access, args: &[Val], as_float: bool) -> clif::Value {
        let (address, ins) = (self.address(access, args), self.b.ins());
        match access.width {
            1 => ins.uload8(I64, TRUSTED, address, access.offset),
            2 => ins.uload16(I64, TRUSTED, address, access.offset),
            4 => ins.uload32(TRUSTED, address, access.offset),
            _ => ins.load(
                if as_float { F64 } else { I64 },
                TRUSTED,
                address,
                access.offset,
            ),
        }
    }

    fn store(&mut self, access: Access, args: &[Val]) -> Option<clif::Value> {
        let address = self.address(access, args);
        let narrow = clif::Type::int_with_byte_size(access.width.into())
            .expect("the width is a power of two");
        let value = match self.graph[args[2]].op {
            Op::Word(word) => self
                .b
                .ins()
                .iconst(narrow, word & (u64::MAX >> (64 - narrow.bits())) as i64),
            Op::Float(bits) => self.constant(bits as usize),
            _ if access.width == 8 => self.value(args[2]),
            _ => {
                let value = self.value(args[2]);
                self.b.ins().ireduce(narrow, value)
            }
        };
        self.b.ins().store(TRUSTED, value, address, access.offset);
        None
    }
}
