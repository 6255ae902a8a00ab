//! The runtime helpers: the functions of the runtime that native code calls.
//!
//! Each line gives the function, its operands, its result, its effect, and how it fails. An operand
//! or a result of type `ANY` is a tag and a payload. Any other is one word or one float.

use grua_runtime::native_code::{runtime_helpers as on_values, transfers};

use super::effects::group::{ALL, ARRAYS, HIDDEN, SHAPES, STACK, TABLES, TAGS, UPVALUES};
use super::{Access, Class, Effect, Signature, Type};

/// How a helper says that it has changed nothing, and that the interpreter must do the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Never,
    /// With zero, for lack of memory.
    NoMemory,
    /// With zero.
    Zero,
    /// With [`on_values::FAILED`].
    Failed,
}

/// What it takes to call a helper.
pub struct Linkage {
    pub address: usize,
    /// Whether the state is passed before the operands.
    pub takes_state: bool,
    pub failure: Failure,
    /// Whether it gives two words: a tag and a payload, or a result and the address of a slot.
    pub gives_pair: bool,
}

macro_rules! helpers {
    ($($name:ident = $function:path $(: $state:ident)?, [$($operand:ident),*] -> $result:ident $(+ $second:ident)?, $effect:expr, $failure:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Helper { $($name,)* }

        impl Helper {
            pub fn signature(self) -> Signature {
                use Effect::{Changes, Clobbers};
                match self {$(
                    Helper::$name => const { Signature {
                        has_exit: !matches!(Failure::$failure, Failure::Never),
                        ..Signature::pure(&[$(Type::$operand),*], Type::$result).with($effect).size(3)
                    } },
                )*}
            }

            pub fn linkage(self) -> Linkage {
                match self {$(
                    Helper::$name => Linkage {
                        address: $function as *const () as usize,
                        takes_state: stringify!($($state)?) == "state",
                        failure: Failure::$failure,
                        gives_pair: Type::$result == Type::ANY || stringify!($($second)?) == "STACK",
                    },
                )*}
            }
        }
    };
}

impl Helper {
    /// Whether it takes a short time, whatever its operands are.
    pub fn is_brief(self) -> bool {
        use Helper::*;
        self.signature().effect == PURE
            || matches!(self, FloatModOfBits | PowOfBits | Random | MakeByteString)
    }

    /// Whether it calls a function, and so answers signals.
    pub fn is_call(self) -> bool {
        use Helper::*;
        matches!(self, CallValue | CallNative | Resume | ResumeWrapped)
    }
}

const PURE: Effect = Effect::None;
/// It may read anything and allocate, and changes nothing that exists.
const READS: Effect = Effect::Reads(Access::whole(Class::Volatile, 0));

helpers! {
    CallValue = transfers::call: state, [STACK, INT] -> INT + STACK, Clobbers(ALL), Never;
    CallNative = transfers::call_native: state, [STACK, INT] -> INT + STACK, Clobbers(ALL), Never;
    Resume = transfers::resume: state, [STACK, INT] -> INT + STACK, Clobbers(ALL), Never;
    ResumeWrapped = transfers::resume_wrapped: state, [STACK, INT] -> INT + STACK, Clobbers(ALL), Never;
    RunInstruction = transfers::run_instruction: state, [STACK, INT] -> INT + STACK, Clobbers(ALL), Never;
    Yield = transfers::yield_arguments: state, [STACK, INT] -> NOTHING, Clobbers(STACK), Never;
    EnterVararg = transfers::enter_vararg, [STACK, INT, INT] -> STACK, Clobbers(STACK), Never;
    MoveToCalledSlot = transfers::move_to_called_slot, [STACK, STACK, INT] -> INT + STACK, Clobbers(STACK), Never;
    MoveDown = transfers::move_down, [STACK, STACK, INT] -> NOTHING, Clobbers(STACK), Never;
    CopyUp = transfers::copy_up, [STACK, STACK, INT] -> NOTHING, Clobbers(STACK), Never;
    Pad = transfers::pad, [STACK, INT, INT] -> NOTHING, Clobbers(STACK), Never;
    StoreList = transfers::store_list: state, [TABLE, STACK, INT, INT] -> INT, Changes(ARRAYS), Zero;
    Capture = transfers::capture: state, [STACK] -> UPVALUE, Clobbers(HIDDEN), NoMemory;
    OpenUpvalue = transfers::open_upvalue: state, [UPVALUE, STACK] -> NOTHING, Clobbers(STACK | UPVALUES), Never;
    CloseUpvalues = transfers::close_upvalues: state, [STACK] -> NOTHING, Clobbers(UPVALUES), Never;

    NewLargeTable = on_values::new_table: state, [INT, INT, INT] -> TABLE, READS, NoMemory;
    SharedClosure = on_values::shared_closure: state, [CLOSURE, INT] -> CLOSURE, READS, NoMemory;
    GrowSlots = on_values::grow_slots: state, [TABLE] -> INT, Changes(SHAPES), NoMemory;
    FindField = on_values::get_field: state, [ANY, STRING] -> ANY, READS, Failed;
    FindKey = on_values::get: state, [TABLE, ANY] -> ANY, READS, Failed;
    RawGet = on_values::raw_get: state, [TABLE, ANY] -> ANY, READS, Failed;
    StoreKey = on_values::set: state, [TABLE, ANY, ANY] -> INT, Changes(TABLES), Zero;
    RawSet = on_values::raw_set: state, [TABLE, ANY, ANY] -> INT, Changes(TABLES), Zero;
    StoreField = on_values::set_field: state, [TABLE, STRING, ANY] -> INT, Changes(TABLES), Zero;
    StoreElement = on_values::set_element: state, [TABLE, INT, ANY] -> INT, Changes(ARRAYS), Zero;
    UnifyElements = on_values::drop_tags, [TABLE, INT] -> NOTHING, Changes(TAGS), Never;
    FindBorder = on_values::border, [TABLE] -> INT, READS, Never;
    Insert = on_values::insert: state, [TABLE, INT, ANY] -> INT, Changes(ARRAYS), Zero;
    Remove = on_values::remove: state, [TABLE, INT] -> ANY, Changes(ARRAYS), Failed;
    FindNext = on_values::next: state, [TABLE, ANY, STACK, STACK] -> ANY, Clobbers(HIDDEN), Failed;

    Join = on_values::concat: state, [STACK, INT] -> STRING, READS, Zero;
    Substring = on_values::substring: state, [STRING, INT, INT] -> STRING, READS, NoMemory;
    MakeByteString = on_values::byte_string: state, [INT] -> STRING, READS, NoMemory;
    RawEqual = on_values::raw_equal: state, [ANY, ANY] -> INT, READS, Failed;
    CompareStrings = on_values::compare_strings: state, [STRING, STRING] -> INT, READS, Failed;
    CompareNumbers = on_values::compare_numbers, [ANY, ANY, INT] -> INT, READS, Never;
    FloatModOfBits = on_values::float_mod_of_bits, [INT, INT] -> INT, READS, Never;
    PowOfBits = on_values::pow_of_bits, [INT, INT] -> INT, READS, Never;
    Random = on_values::random: state, [] -> FLOAT, Clobbers(HIDDEN), Never;

    IntFloorDiv = on_values::int_floor_div, [INT, INT] -> INT, PURE, Never;
    FloatMod = on_values::float_mod, [FLOAT, FLOAT] -> FLOAT, PURE, Never;
    Pow = on_values::pow, [FLOAT, FLOAT] -> FLOAT, PURE, Never;
    Fmod = on_values::fmod, [FLOAT, FLOAT] -> FLOAT, PURE, Never;
    Atan2 = on_values::atan2, [FLOAT, FLOAT] -> FLOAT, PURE, Never;
    Ldexp = on_values::ldexp, [FLOAT, INT] -> FLOAT, PURE, Never;
    FrexpFraction = on_values::frexp_fraction, [FLOAT] -> FLOAT, PURE, Never;
    FrexpExponent = on_values::frexp_exponent, [FLOAT] -> INT, PURE, Never;
    SoftFloor = on_values::floor, [FLOAT] -> FLOAT, PURE, Never;
    SoftCeil = on_values::ceil, [FLOAT] -> FLOAT, PURE, Never;
    Acos = on_values::acos, [FLOAT] -> FLOAT, PURE, Never;
    Asin = on_values::asin, [FLOAT] -> FLOAT, PURE, Never;
    Cos = on_values::cos, [FLOAT] -> FLOAT, PURE, Never;
    Cosh = on_values::cosh, [FLOAT] -> FLOAT, PURE, Never;
    Exp = on_values::exp, [FLOAT] -> FLOAT, PURE, Never;
    Log = on_values::log, [FLOAT] -> FLOAT, PURE, Never;
    Log2 = on_values::log2, [FLOAT] -> FLOAT, PURE, Never;
    Log10 = on_values::log10, [FLOAT] -> FLOAT, PURE, Never;
    Sin = on_values::sin, [FLOAT] -> FLOAT, PURE, Never;
    Sinh = on_values::sinh, [FLOAT] -> FLOAT, PURE, Never;
    Tan = on_values::tan, [FLOAT] -> FLOAT, PURE, Never;
    Tanh = on_values::tanh, [FLOAT] -> FLOAT, PURE, Never;
}
