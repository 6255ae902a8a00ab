//! Closures and their upvalues.

use grua_runtime::heap::Kind;
use grua_runtime::native_code::layout::{
    CLOSURE_UPVALUE_COUNT, CLOSURE_UPVALUES, NATIVE_UPVALUES, PROTO_ENTRY, UPVALUE_CLOSED,
    UPVALUE_LOCATION, UPVALUE_SIZE,
};
use grua_runtime::value::Tag;

use super::Expander;
use super::objects::KEY;
use super::values::Parts;
use crate::emit::{Reached, SOMETIMES};
use crate::ir::{Access, Class, Helper, Op, Val};

const LOCATION: Access = Access::new(Class::Location, 8, UPVALUE_LOCATION);
const ENTRY: Access = Access::new(Class::Volatile, 8, PROTO_ENTRY);

fn upvalue_access(index: u32) -> Access {
    Access::new(Class::Fixed, 8, CLOSURE_UPVALUES + 8 * index as i32)
}

impl Expander<'_> {
    pub(super) fn new_closure(&mut self, proto: u64, upvalues: u32) -> Reached<Val> {
        let closure = self.allocate(Kind::Closure, upvalue_access(upvalues).offset)?;
        // The byte after the count says whether code assumes anything of it.
        self.store_bytes(
            closure,
            &[
                (CLOSURE_UPVALUE_COUNT, upvalues as u8),
                (CLOSURE_UPVALUE_COUNT + 1, 0),
            ],
        );
        self.store_word(closure, KEY, proto as i64);
        Ok(closure)
    }

    pub(super) fn upvalue(&mut self, closure: Val, index: u32) -> Val {
        let closure = self.bits(closure);
        self.load(closure, upvalue_access(index))
    }

    pub(super) fn set_upvalue(&mut self, closure: Val, index: u32, upvalue: Val) {
        let (closure, upvalue) = (self.bits(closure), self.bits(upvalue));
        self.store(closure, upvalue_access(index), upvalue);
    }

    pub(super) fn new_upvalue(&mut self) -> Reached<Val> {
        let upvalue = self.allocate(Kind::Upvalue, UPVALUE_SIZE)?;
        // The two flags after the header.
        self.store_bytes(upvalue, &[(3, 0), (4, 0)]);
        let cell = self.ir().with_word(Op::Add, upvalue, UPVALUE_CLOSED.into());
        self.store(upvalue, LOCATION, cell);
        Ok(upvalue)
    }

    pub(super) fn cell(&mut self, upvalue: Val, is_own: bool) -> Val {
        let upvalue = self.bits(upvalue);
        if is_own {
            self.ir().with_word(Op::Add, upvalue, UPVALUE_CLOSED.into())
        } else {
            self.load(upvalue, LOCATION)
        }
    }

    pub(super) fn end_scope(&mut self, base: Val, level: u32, are_open: bool) {
        if are_open {
            let level = self.offset(base, level as i32 - 1);
            self.call(Helper::CloseUpvalues, &[level]);
        }
    }

    pub(super) fn native_upvalue(&mut self, function: Val) -> Parts {
        let function = self.bits(function);
        self.load_slot(Class::Fixed, function, NATIVE_UPVALUES)
    }

    pub(super) fn entry(&mut self, callee: Val, proto: Option<u64>) -> Reached<Val> {
        if let Some(proto) = proto.map(|proto| self.word(proto as usize)) {
            return Ok(self.load(proto, ENTRY));
        }
        let (is_closure, closure) = (self.has_type(callee, Tag::Closure), self.bits(callee));
        let [entry] = self.fork(is_closure, SOMETIMES, |this, is_closure| {
            let proto = is_closure.then(|| this.load(closure, KEY));
            Ok([proto.map_or(Val::default(), |proto| this.load(proto, ENTRY))])
        })?;
        Ok(entry)
    }
}
