//! Library functions that become IR.
//!
//! Each takes the arguments and gives the results, or `None`, having changed nothing, to have the
//! function called after all. If its guards keep failing, the call site stops asking.

mod base;
mod bits;
mod iteration;
mod math;
mod strings;
mod tables;

use grua_runtime::object::Intrinsic;

use super::Builder;
use super::calls::Call;
use super::state::Count;
use crate::emit::Reached;
use crate::ir::Val;
use crate::settings::tuning::GENERIC_AFTER;

type Results = Reached<Option<Vec<Val>>>;

fn one(value: Val) -> Results {
    Ok(Some(vec![value]))
}

impl Builder<'_> {
    pub(super) fn intrinsic(&mut self, call: Call, intrinsic: Intrinsic) -> Reached<Option<Count>> {
        use Intrinsic::*;
        let Count::Fixed(count) = call.arguments else {
            return Ok(Option::None);
        };
        if self.failures() >= GENERIC_AFTER {
            return Ok(Option::None);
        }
        let callee = self.read(call.function);
        let args: Vec<_> = (1..=count)
            .map(|index| self.read(call.function + index))
            .collect();
        let results = match intrinsic {
            None | Resume | ResumeWrapped | Yield => Option::None,
            PCall | XPCall => return self.protected_call(call, &args, intrinsic == XPCall),
            Numeric => self.host_function(callee, &args)?,
            Assert | GetMetatable | RawEqual | RawGet | RawLen | RawSet | Select | SetMetatable
            | ToNumber | ToString | Type => self.base_function(intrinsic, &args)?,
            IPairs | IPairsStep | Next | Pairs => {
                self.iteration_function(intrinsic, callee, &args, call)?
            }
            StringByte | StringChar | StringLen | StringSub => {
                self.string_function(intrinsic, &args, call.wanted)?
            }
            TableInsert | TableRemove | TableUnpack => {
                self.table_function(intrinsic, &args, call.wanted)?
            }
            Bit32And | Bit32Not | Bit32Or | Bit32Xor | Bit32LeftShift | Bit32RightShift => {
                self.bit32_function(intrinsic, &args)?
            }
            MathAbs | MathAcos | MathAsin | MathAtan | MathCeil | MathCos | MathCosh | MathDeg
            | MathExp | MathFloor | MathFmod | MathFrexp | MathLdexp | MathLog | MathLog10
            | MathMax | MathMin | MathModf | MathPow | MathRad | MathRandom | MathSin
            | MathSinh | MathSqrt | MathTan | MathTanh | MathToInteger | MathType | MathUlt => {
                self.math_function(intrinsic, &args)?
            }
        };
        Ok(results.map(|results| {
            self.put_values(call.function, &results);
            self.state.open = Option::None;
            self.state.is_committed = true;
            self.adjust(call.function, Count::Fixed(results.len()), call.wanted)
        }))
    }
}
