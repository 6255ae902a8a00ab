//! Lua closures with their upvalues, and functions written in Rust or C.

use std::any::Any;
use std::cell::Cell;
use std::slice;

use super::Proto;
use crate::heap::{Gc, Header, Heap, Kind, OutOfMemory};
use crate::value::{Slot, Value};
use crate::vm::{Throw, Vm};

/// A variable that closures share. While *open* it still lives in its function's frame.
#[repr(C)]
pub struct Upvalue {
    header: Header,
    /// Whether native code has taken the value for a constant.
    pub(crate) is_assumed: Cell<bool>,
    /// Whether the debug library has changed it, so that it is never taken for one again.
    pub(crate) is_volatile: Cell<bool>,
    /// A slot of a stack, or `closed`.
    pub(crate) location: Cell<*const Slot>,
    /// While open, the payload is the thread's next open upvalue, lower in the stack.
    pub(crate) closed: Slot,
}

impl Gc<Upvalue> {
    #[inline(always)]
    pub fn value(self) -> Value {
        // SAFETY: a stack updates or closes its open upvalues when it moves or dies.
        unsafe { (*self.location.get()).get() }
    }

    /// As [`Gc::assign`], with the barrier left to the caller.
    #[inline(always)]
    pub(crate) fn overwrite(self, value: Value) {
        // SAFETY: as above.
        unsafe { (*self.location.get()).set(value) };
    }

    #[inline(always)]
    pub(crate) fn assign(self, heap: &mut Heap, value: Value) {
        self.overwrite(value);
        heap.barrier(self, value);
    }

    pub fn is_closed(self) -> bool {
        std::ptr::eq(self.location.get(), &self.closed)
    }

    /// # Safety
    /// The upvalue is open.
    #[inline(always)]
    pub(crate) unsafe fn next_open(self) -> Option<Gc<Upvalue>> {
        let address = self.closed.bits.get() as usize;
        // SAFETY: only `set_next_open` writes the payload of an open upvalue.
        (address != 0).then(|| unsafe { Gc::from_address(address) })
    }

    /// # Safety
    /// The upvalue is open.
    #[inline(always)]
    pub(crate) unsafe fn set_next_open(self, next: Option<Gc<Upvalue>>) {
        self.closed.bits.set(next.map_or(0, Gc::address) as u64);
    }

    #[inline(always)]
    pub(crate) fn close(self) {
        self.closed.set(self.value());
        self.location.set(&self.closed);
    }

    pub(crate) fn trace(self, heap: &mut Heap) -> usize {
        heap.mark_value(self.value());
        size_of::<Upvalue>()
    }
}

/// A Lua function. Its upvalues follow.
#[repr(C)]
pub struct Closure {
    header: Header,
    pub(crate) upvalue_count: u8,
    /// Whether native code has taken one of its upvalues for a constant.
    pub(crate) is_assumed: Cell<bool>,
    pub proto: Gc<Proto>,
}

impl Gc<Closure> {
    #[inline(always)]
    pub(crate) fn upvalues<'a>(self) -> &'a [Cell<Gc<Upvalue>>] {
        // SAFETY: `new_closure` filled in that many.
        unsafe { slice::from_raw_parts(self.tail(), self.upvalue_count.into()) }
    }

    #[inline]
    pub fn upvalue(self, index: usize) -> Option<Gc<Upvalue>> {
        self.upvalues().get(index).map(Cell::get)
    }

    pub(crate) fn trace(self, heap: &mut Heap) -> usize {
        heap.mark(self.proto.erase());
        self.upvalues()
            .iter()
            .for_each(|upvalue| heap.mark(upvalue.get().erase()));
        size_of::<Closure>() + size_of_val(self.upvalues())
    }
}

/// A function of the host. Its arguments are its frame of the stack, and it returns how many
/// results it has left on top.
pub type NativeFn = fn(&mut Vm) -> Result<usize, Throw>;

macro_rules! intrinsics {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// The library functions whose meaning the interpreter or the compiler knows.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(usize)]
        pub enum Intrinsic {
            /// Any other function.
            None = 1,
            $($(#[$doc])* $name,)*
        }

        impl Intrinsic {
            pub const ALL: &[Intrinsic] = &[Intrinsic::None, $(Intrinsic::$name,)*];
        }
    };
}

intrinsics! {
    /// A host function on numbers, whose host data is a [`crate::native_code::NumericFunction`].
    Numeric,
    Assert, GetMetatable,
    /// Has the iterator as its first upvalue, as does `Pairs`.
    IPairs,
    /// The iterator that `ipairs` returns.
    IPairsStep,
    Next, Pairs, PCall, RawEqual, RawGet, RawLen, RawSet, Select, SetMetatable, ToNumber, ToString,
    Type, XPCall, Resume,
    /// What `coroutine.wrap` returns. It has the coroutine as its first upvalue.
    ResumeWrapped,
    Yield,
    MathAbs, MathAcos, MathAsin, MathAtan, MathCeil, MathCos, MathCosh, MathDeg, MathExp, MathFloor,
    MathFmod, MathFrexp, MathLdexp, MathLog, MathLog10, MathMax, MathMin, MathModf, MathPow, MathRad,
    MathRandom, MathSin, MathSinh, MathSqrt, MathTan, MathTanh, MathToInteger, MathType, MathUlt,
    StringByte, StringChar, StringLen, StringSub,
    TableInsert, TableRemove, TableUnpack,
    Bit32And, Bit32Not, Bit32Or, Bit32Xor, Bit32LeftShift, Bit32RightShift,
}

impl Intrinsic {
    /// Compiled code relies on the upvalues of most intrinsics, of which the reference has none.
    pub fn hides_upvalues(self) -> bool {
        !matches!(self, Intrinsic::None | Intrinsic::ResumeWrapped)
    }
}

/// A function written in Rust or C. Its upvalues follow.
#[repr(C)]
pub struct Native {
    header: Header,
    upvalue_count: u8,
    /// Whether the reference has it as a light C function: a value, which no weak table loses.
    pub(crate) is_light: Cell<bool>,
    /// Where a closure has its prototype, so that one word identifies any callee.
    pub intrinsic: Intrinsic,
    pub function: NativeFn,
    /// A word for `function` to use, such as the address of a C function.
    pub data: Cell<usize>,
    pub(crate) host: Option<Box<dyn Any>>,
}

impl Native {
    /// The Rust value that this was made with.
    #[inline]
    pub fn host(&self) -> Option<&dyn Any> {
        self.host.as_deref()
    }
}

impl Gc<Native> {
    #[inline]
    pub fn upvalues<'a>(self) -> &'a [Slot] {
        // SAFETY: `new_native` filled in that many.
        unsafe { slice::from_raw_parts(self.tail(), self.upvalue_count.into()) }
    }

    #[inline]
    pub fn set_upvalue(self, heap: &mut Heap, index: usize, value: Value) {
        self.upvalues()[index].set(value);
        heap.barrier(self, value);
    }

    pub(crate) fn trace(self, heap: &mut Heap) -> usize {
        self.upvalues()
            .iter()
            .for_each(|slot| heap.mark_value(slot.get()));
        size_of::<Native>() + size_of_val(self.upvalues())
    }
}

impl Heap {
    #[inline(always)]
    pub(crate) fn new_upvalue(&mut self, value: Value) -> Result<Gc<Upvalue>, OutOfMemory> {
        let upvalue = Upvalue {
            header: Header::new(Kind::Upvalue),
            is_assumed: Cell::new(false),
            is_volatile: Cell::new(false),
            location: Cell::new(std::ptr::null()),
            closed: Slot::new(value),
        };
        let upvalue = self.place(upvalue, 0)?;
        upvalue.location.set(&upvalue.closed);
        Ok(upvalue)
    }

    /// A closure of `proto`, whose upvalues `capture` gives by index.
    #[inline(always)]
    pub(crate) fn new_closure(
        &mut self,
        proto: Gc<Proto>,
        mut capture: impl FnMut(&mut Heap, usize) -> Result<Gc<Upvalue>, OutOfMemory>,
    ) -> Result<Gc<Closure>, OutOfMemory> {
        let count = proto.source.upvalues.len();
        let head = Closure {
            header: Header::new(Kind::Closure),
            upvalue_count: count as u8,
            is_assumed: Cell::new(false),
            proto,
        };
        let closure = self.place(head, count * size_of::<Gc<Upvalue>>())?;
        for index in 0..count {
            let upvalue = capture(self, index)?;
            // SAFETY: there is room for `count`. If one fails, nothing refers to the closure.
            unsafe { closure.tail::<Gc<Upvalue>>().add(index).write(upvalue) };
        }
        proto.note_closure(self, closure);
        Ok(closure)
    }

    /// A native function without upvalues that lasts as long as the heap. It is outside the pages and
    /// the limit, so making one cannot fail, and it is always marked.
    pub fn new_permanent_native(&mut self, function: NativeFn, data: usize) -> Gc<Native> {
        let header = Header::new(Kind::Native);
        header.color.set(self.epoch);
        let native = Box::into_raw(Box::new(Native {
            header,
            upvalue_count: 0,
            is_light: Cell::new(true),
            intrinsic: Intrinsic::None,
            function,
            data: Cell::new(data),
            host: None,
        }));
        // SAFETY: the heap frees it only when it is dropped.
        let native = unsafe { Gc::from_address(native as usize) };
        self.permanent_natives.push(native);
        native
    }

    /// A native function with at most 255 upvalues. `host` is dropped as a userdata's is.
    pub fn new_native(
        &mut self,
        function: NativeFn,
        intrinsic: Intrinsic,
        upvalues: &[Value],
        host: Option<Box<dyn Any>>,
    ) -> Result<Gc<Native>, OutOfMemory> {
        let upvalue_count = u8::try_from(upvalues.len()).expect("too many upvalues");
        let is_light = host.is_none() && (upvalues.is_empty() || intrinsic.hides_upvalues());
        let head = Native {
            header: Header::new(Kind::Native),
            upvalue_count,
            is_light: Cell::new(is_light),
            intrinsic,
            function,
            data: Cell::new(0),
            host,
        };
        let tail = upvalues.len() * size_of::<Slot>();
        let native = if head.host.is_some() {
            self.place_owner(head, tail)
        } else {
            self.place(head, tail)
        }?;
        for (index, &value) in upvalues.iter().enumerate() {
            // SAFETY: there is room for each.
            unsafe { native.tail::<Slot>().add(index).write(Slot::new(value)) };
        }
        Ok(native)
    }
}
