//! The keys of a metatable that the runtime itself looks up.

use super::{Str, Table};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::number::ArithOp;
use crate::value::Value;

macro_rules! events {
    ($($variant:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(u8)]
        pub enum Event { $($variant,)* }

        impl Event {
            const ALL: &[Event] = &[$(Event::$variant,)*];

            pub const fn name(self) -> &'static str {
                match self { $(Event::$variant => $name,)* }
            }
        }
    };
}

// The operators come first, in the order of `ArithOp`.
events! {
    Add "__add", Sub "__sub", Mul "__mul", Mod "__mod", Pow "__pow", Div "__div", IDiv "__idiv",
    BAnd "__band", BOr "__bor", BXor "__bxor", Shl "__shl", Shr "__shr", Unm "__unm", BNot "__bnot",
    Index "__index", NewIndex "__newindex", Gc "__gc", Mode "__mode", Len "__len", Eq "__eq",
    Lt "__lt", Le "__le", Concat "__concat", Call "__call", Name "__name", ToString "__tostring",
    Metatable "__metatable", Pairs "__pairs", IPairs "__ipairs",
}

impl Event {
    /// This event's member of a shape's set of events.
    #[inline(always)]
    pub const fn bit(self) -> u32 {
        1 << self as u8
    }
}

impl From<ArithOp> for Event {
    fn from(op: ArithOp) -> Self {
        Event::ALL[op as usize]
    }
}

impl Heap {
    pub(crate) fn intern_event_names(&mut self) -> Result<(), OutOfMemory> {
        for &event in Event::ALL {
            let name = self.new_string(event.name().as_bytes())?;
            name.event.set(event as u8 + 1);
            self.mark(name.erase());
            self.event_names.push(name);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn event_name(&self, event: Event) -> Gc<Str> {
        self.event_names[event as usize]
    }

    /// The `__index` of `metatable`, whose slot every shape knows.
    #[inline(always)]
    pub fn index_handler(&self, metatable: Gc<Table>) -> Value {
        match metatable.index_field() {
            Some(handler) => handler,
            None => self.metamethod(metatable, Event::Index),
        }
    }

    /// The field of `metatable` for `event`.
    #[inline(always)]
    pub fn metamethod(&self, metatable: Gc<Table>, event: Event) -> Value {
        if metatable.may_have(event) {
            metatable.get_short(self.event_name(event))
        } else {
            Value::NIL
        }
    }
}
