//! Every reason for which native code is left.

use grua_runtime::bytecode::Operation;
use grua_runtime::heap::Gc;
use grua_runtime::interpreter::seen;
use grua_runtime::object::Proto;
use grua_runtime::value::Tag;

macro_rules! reasons {
    ($($name:ident $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Reason { $(#[doc = $text] $name,)* }

        impl Reason {
            pub const ALL: &[Reason] = &[$(Reason::$name,)*];

            pub const fn describe(self) -> &'static str {
                match self { $(Reason::$name => $text,)* }
            }
        }
    };
}

reasons! {
    LoopEnd "the loop ended",
    Signal "the collector, a hook or a limit needed the interpreter",
    Memory "memory or stack space ran out",
    Untraced "the code is too large or too tangled to compile",
    FrequentCall "a call was frequent enough to inline",
    Recursion "a recursive call left native code",
    NewPath "a path ran for the first time",
    Entry "a variable had another type or value on entry",
    LoopType "a variable had another type at the start of a loop",
    Type "a value had another type",
    Shape "a table had other fields",
    Metatable "a value had another metatable or metamethod",
    ArrayKind "an array had elements of another type",
    Retype "the elements of an array changed their type",
    Bounds "an index was outside the array",
    Nil "a value was nil",
    Callee "another function was called",
    Upvalue "an upvalue had another value",
    Count "there was another number of values",
    Range "a number was out of the expected range",
    Operation "an operation needed a metamethod or raised an error",
}

impl Reason {
    /// Whether the exit says that the trace is out of date.
    pub fn is_failure(self) -> bool {
        !matches!(
            self,
            Reason::LoopEnd
                | Reason::Signal
                | Reason::Memory
                | Reason::Untraced
                | Reason::FrequentCall
                | Reason::Recursion
        )
    }
}

/// An instruction of a function. It is plain data, so that the compiler's thread may hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    proto: usize,
    pub pc: u32,
}

impl Place {
    pub fn new(proto: Gc<Proto>, pc: usize) -> Self {
        Place {
            proto: proto.address(),
            pc: pc as u32,
        }
    }

    /// # Safety
    /// The trace that names this place is valid, and so none of its functions has died.
    pub unsafe fn proto(self) -> Gc<Proto> {
        // SAFETY: the caller's promise.
        unsafe { Gc::from_address(self.proto) }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Cause {
    pub reason: Reason,
    pub place: Place,
    /// A digest of the instruction's feedback when it was traced.
    pub feedback: u64,
    /// The loop that the guard was moved out of.
    pub hoisted_from: Option<Place>,
    /// Only for a report.
    pub expected: Option<Expected>,
}

/// The type that a guard checks for.
#[derive(Clone, Copy, Debug)]
pub struct Expected {
    /// Where the value is. One that the instruction has only just read is in none.
    pub register: Option<u8>,
    pub tag: Tag,
}

/// A digest that changes when something new is learnt about an instruction.
pub fn feedback_digest(proto: Gc<Proto>, pc: usize) -> u64 {
    use Operation::*;
    let (instr, operation) = (proto.instr(pc), proto.source.operation(pc));
    let mut parts = Vec::with_capacity(8);
    parts.push(u64::from(instr.seen()));
    match operation {
        Jump { .. } => parts.clear(),
        Call { .. } | TailCall { .. } | IteratorCall { .. } => {
            parts.push(
                proto
                    .sites
                    .targets(instr)
                    .map_or(u64::MAX, |targets| targets.len() as u64),
            );
            let is_iterator = matches!(operation, IteratorCall { .. });
            parts.extend(is_iterator.then(|| u64::from(proto.instr(pc + 1).seen())));
        }
        Compare { .. } | Test { .. } => {
            let counts = proto.instr(pc + 1).seen();
            parts.extend(
                [counts % seen::NOT_TAKEN, counts / seen::NOT_TAKEN]
                    .map(|count| u64::from(count != 0)),
            );
        }
        _ => {}
    }
    if let Some(site) = instr.field_site() {
        parts.push(site.cases().map_or(u64::MAX, |cases| {
            cases
                .iter()
                .map(|case| 1 + u64::from(case.metatable_varies))
                .sum()
        }));
    }
    parts.extend(instr.table_site().map(|_| 1));
    // Several traces may fail on one assumption, which is one lesson.
    parts.push(
        crate::notes::of(proto)
            .failures
            .get(&(pc as u32))
            .map_or(0, |&count| count.into()),
    );
    parts.extend(proto.sites.operator(pc).map(|site| {
        u64::from(site.tags[0]) << 17
            | u64::from(site.tags[1]) << 1
            | u64::from(site.provider.is_some())
    }));
    parts.into_iter().fold(1, |digest: u64, part| {
        digest.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ part
    })
}
