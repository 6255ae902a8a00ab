//! The functions of the runtime that native code calls.

use grua_runtime::native_code::{routines, transfers};

use super::Type::{self, Float as F, Word as W};
use super::access::group::{ALL, ARRAYS, HIDDEN, SLOTS, STACK, TABLES, UPVALUES};

pub struct Signature {
    pub address: usize,
    /// Whether the state is passed before the operands.
    pub takes_state: bool,
    pub results: &'static [Type],
    /// The groups of memory that it writes. One that writes all may also unwind.
    pub clobbers: u32,
    /// Whether its result depends on its operands alone.
    pub is_pure: bool,
}

macro_rules! routines {
    ($($name:ident = $function:path $(: $state:ident)?, [$($result:ident),*], $effect:tt;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Routine { $($name,)* }

        impl Routine {
            pub fn signature(self) -> Signature {
                match self {$(
                    Routine::$name => Signature {
                        address: $function as *const () as usize,
                        takes_state: stringify!($($state)?) == "state",
                        results: &[$($result),*],
                        clobbers: routines!(@clobbers $effect),
                        is_pure: stringify!($effect) == "pure",
                    },
                )*}
            }
        }
    };
    (@clobbers pure) => { 0 };
    (@clobbers reads) => { 0 };
    (@clobbers $groups:ident) => { $groups };
}

impl Routine {
    /// Whether it takes a short time, whatever its operands are.
    pub fn is_brief(self) -> bool {
        self.signature().is_pure
            || matches!(
                self,
                Routine::FloatModOfBits
                    | Routine::PowOfBits
                    | Routine::Random
                    | Routine::ByteString
            )
    }
}

const STACK_AND_UPVALUES: u32 = STACK | UPVALUES;

routines! {
    CallValue = transfers::call: state, [W, W], ALL;
    CallNative = transfers::call_native: state, [W, W], ALL;
    Resume = transfers::resume: state, [W, W], ALL;
    ResumeWrapped = transfers::resume_wrapped: state, [W, W], ALL;
    Yield = transfers::yield_arguments: state, [], STACK;
    RunInstruction = transfers::run_instruction: state, [W, W], ALL;
    EnterVararg = transfers::enter_vararg, [W], STACK;
    MoveToCalledSlot = transfers::move_to_called_slot, [W, W], STACK;
    MoveDown = transfers::move_down, [], STACK;
    CopyUp = transfers::copy_up, [], STACK;
    Pad = transfers::pad, [], STACK;
    StoreList = transfers::store_list: state, [W], ARRAYS;
    Capture = transfers::capture: state, [W], HIDDEN;
    OpenUpvalue = transfers::open_upvalue: state, [], STACK_AND_UPVALUES;
    CloseUpvalues = transfers::close_upvalues: state, [], UPVALUES;

    NewTable = routines::new_table: state, [W], reads;
    SharedClosure = routines::shared_closure: state, [W], reads;
    GrowSlots = routines::grow_slots: state, [W], SLOTS;
    GetField = routines::get_field: state, [W, W], reads;
    Get = routines::get: state, [W, W], reads;
    RawGet = routines::raw_get: state, [W, W], reads;
    Set = routines::set: state, [W], TABLES;
    RawSet = routines::raw_set: state, [W], TABLES;
    SetField = routines::set_field: state, [W], TABLES;
    SetElement = routines::set_element: state, [W], ARRAYS;
    Settle = routines::settle, [], ARRAYS;
    Border = routines::border, [W], reads;
    Insert = routines::insert: state, [W], ARRAYS;
    Remove = routines::remove: state, [W, W], ARRAYS;
    Next = routines::next: state, [W, W], HIDDEN;

    Concat = routines::concat: state, [W], reads;
    Substring = routines::substring: state, [W], reads;
    ByteString = routines::byte_string: state, [W], reads;
    RawEqual = routines::raw_equal: state, [W], reads;
    CompareStrings = routines::compare_strings: state, [W], reads;
    CompareNumbers = routines::compare_numbers, [W], reads;
    FloatModOfBits = routines::float_mod_of_bits, [W], reads;
    PowOfBits = routines::pow_of_bits, [W], reads;
    Random = routines::random: state, [F], HIDDEN;

    IntFloorDiv = routines::int_floor_div, [W], pure;
    FloatMod = routines::float_mod, [F], pure;
    Pow = routines::pow, [F], pure;
    Fmod = routines::fmod, [F], pure;
    Atan2 = routines::atan2, [F], pure;
    Ldexp = routines::ldexp, [F], pure;
    FrexpFraction = routines::frexp_fraction, [F], pure;
    FrexpExponent = routines::frexp_exponent, [W], pure;
    SoftFloor = routines::floor, [F], pure;
    SoftCeil = routines::ceil, [F], pure;
    Acos = routines::acos, [F], pure;
    Asin = routines::asin, [F], pure;
    Cos = routines::cos, [F], pure;
    Cosh = routines::cosh, [F], pure;
    Exp = routines::exp, [F], pure;
    Log = routines::log, [F], pure;
    Log2 = routines::log2, [F], pure;
    Log10 = routines::log10, [F], pure;
    Sin = routines::sin, [F], pure;
    Sinh = routines::sinh, [F], pure;
    Tan = routines::tan, [F], pure;
    Tanh = routines::tanh, [F], pure;
}
