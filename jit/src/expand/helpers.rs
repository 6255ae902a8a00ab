//! Calls of runtime helpers.

use grua_runtime::native_code::runtime_helpers::FAILED;

use super::values::Parts;
use super::{Expander, Expansion};
use crate::emit::Reached;
use crate::ir::{Effect, Failure, Helper, Op, Reason, Type, Val, group};
use crate::native::KEPT_ARGUMENTS;

impl Expander<'_> {
    /// Calls a helper on words of the low IR. Gives its result, and its second if it gives a value.
    pub(super) fn call(&mut self, helper: Helper, args: &[Val]) -> [Val; 2] {
        let signature = helper.signature();
        let may_keep_registers = !matches!(
            signature.effect,
            Effect::None | Effect::Clobbers(group::ALL)
        ) && args.len() < KEPT_ARGUMENTS
            && signature.result != Type::FLOAT;
        let ir = self.ir();
        let op = if may_keep_registers && ir.is_cold() {
            Op::ColdHelper(helper)
        } else {
            Op::Helper(helper)
        };
        let result = ir.emit(op, args);
        [
            result,
            if signature.result == Type::ANY {
                ir.emit(Op::Second, &[result])
            } else {
                result
            },
        ]
    }

    /// The same, and exits if it fails.
    pub(super) fn call_checked(&mut self, helper: Helper, args: &[Val]) -> Reached<[Val; 2]> {
        let results = self.call(helper, args);
        let (sign, reason) = match helper.linkage().failure {
            Failure::Never => return Ok(results),
            Failure::NoMemory => (0, Reason::Memory),
            Failure::Zero => (0, Reason::Operation),
            Failure::Failed => (FAILED as i64, Reason::Operation),
        };
        let has_failed = self.ir().with_word(Op::Equal, results[0], sign);
        let has_worked = self.ir().not(has_failed);
        self.guard(has_worked, reason).map(|()| results)
    }

    pub(super) fn call_for_value(&mut self, helper: Helper, args: &[Val]) -> Reached<Parts> {
        self.call_checked(helper, args).map(Parts::from)
    }

    /// A helper that the Lua IR calls by itself.
    pub(super) fn helper(&mut self, helper: Helper, args: &[Val]) -> Reached<Expansion> {
        let (signature, mut words) = (helper.signature(), Vec::new());
        for (&arg, &ty) in args.iter().zip(signature.operands) {
            words.extend((ty == Type::ANY).then(|| self.tag(arg)));
            words.push(if ty == Type::FLOAT {
                self.float(arg)
            } else {
                self.bits(arg)
            });
        }
        let results = self.call_checked(helper, &words)?;
        Ok(if signature.result == Type::ANY {
            Expansion::Value(results.into())
        } else {
            Expansion::One(results[0])
        })
    }
}
