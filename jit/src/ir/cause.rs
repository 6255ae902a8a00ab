//! Exits: every reason for which native code is left, and what each exit blames.

use grua_runtime::heap::Gc;
use grua_runtime::object::Proto;
use grua_runtime::value::Tag;

use super::{SiteId, StateId};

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
pub struct Position {
    proto: usize,
    pub pc: u32,
}

impl Position {
    pub fn new(proto: Gc<Proto>, pc: usize) -> Self {
        Position {
            proto: proto.address(),
            pc: pc as u32,
        }
    }

    /// # Safety
    /// The trace that names this position is valid, and so none of its functions has died.
    pub unsafe fn proto(self) -> Gc<Proto> {
        // SAFETY: the caller's promise.
        unsafe { Gc::from_address(self.proto) }
    }
}

/// An instruction that exits are blamed on.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub position: Position,
    /// A digest of all that was known of the instruction when it was compiled.
    pub digest: u64,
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

/// Where a node goes if it fails, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Exit {
    pub state: StateId,
    pub site: SiteId,
    pub reason: Reason,
    /// The start of the loop that the node was moved out of.
    pub hoisted_from: Option<SiteId>,
}

impl Exit {
    /// The same for another reason, as one operation may have several.
    pub fn because(self, reason: Reason) -> Exit {
        Exit { reason, ..self }
    }
}

/// What an exit means, once there is no graph to ask.
#[derive(Clone, Copy, Debug)]
pub struct Cause {
    pub reason: Reason,
    pub site: Site,
    pub hoisted_from: Option<Position>,
}

impl Cause {
    pub fn of(exit: Exit, sites: &[Site]) -> Cause {
        Cause {
            reason: exit.reason,
            site: sites[exit.site.0 as usize],
            hoisted_from: exit
                .hoisted_from
                .map(|site| sites[site.0 as usize].position),
        }
    }
}
