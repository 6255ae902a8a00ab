//! Looking at the frames of a thread, and at the variables of frames and closures.

use super::Vm;
use super::link::{self, Kind, Link, called_slot};
use crate::bytecode::chunk_id;
use crate::heap::Gc;
use crate::object::{Closure, Thread, Upvalue};
use crate::value::{Slot, Value, View};

/// An active call. It means something only while that call has not returned, and to ask about it
/// later may panic. It has a copy of all that its link says, so no stale link is ever followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    thread: Gc<Thread>,
    /// As offsets in the stack: its base, and where the next frame's function or the top is.
    base: u32,
    end: u32,
    pc: u32,
    /// Whether a finalizer was called over it.
    is_under_finalizer: bool,
    /// The slot that was called to make it, as an offset, and that one's link.
    called: u32,
    link: Link,
    /// The base and the instruction of its caller, if it has one.
    caller: Option<(u32, u32)>,
}

impl Frame {
    /// A number that [`Vm::frame_by_id`] turns back into the frame.
    pub fn id(self) -> usize {
        self.base as usize
    }

    /// The index of the instruction that a Lua frame is at.
    pub fn pc(self) -> usize {
        self.pc as usize
    }
}

impl Vm {
    /// The frames of a thread, the innermost first.
    pub fn frames(&self, thread: Gc<Thread>) -> impl Iterator<Item = Frame> {
        let stack = self.stack_of(thread);
        let (base, top) = (
            stack.offset(stack.base) as u32,
            stack.offset(stack.top) as u32,
        );
        let (end, pc) = match self.slot_at(thread, base - 1).get().as_closure() {
            Some(closure) if closure.proto.is_entry(stack.pc) => (top, 0),
            Some(closure) => (
                base + u32::from(closure.proto.frame_size),
                closure.proto.index_of(stack.pc) as u32,
            ),
            None => (top, 0),
        };
        // SAFETY: that is the base of the thread's topmost frame.
        let first = (base > 1).then(|| unsafe { self.read_frame(thread, base, end, pc) });
        std::iter::successors(first, move |frame| {
            let (base, pc) = frame.caller?;
            Some(Frame {
                is_under_finalizer: frame.link.has(link::FINALIZER),
                // SAFETY: the caller of a live frame is live, and stays so while the VM is borrowed.
                ..unsafe { self.read_frame(thread, base, frame.called, pc) }
            })
        })
    }

    /// The frame at a level, where 0 is the running function.
    pub fn frame(&self, thread: Gc<Thread>, level: usize) -> Option<Frame> {
        self.frames(thread).nth(level)
    }

    pub fn frame_by_id(&self, thread: Gc<Thread>, id: usize) -> Option<Frame> {
        self.frames(thread).find(|frame| frame.id() == id)
    }

    fn slot_at(&self, thread: Gc<Thread>, offset: u32) -> &Slot {
        let stack = self.stack_of(thread);
        assert!(stack.has_slot(offset as usize), "the frame has returned");
        // SAFETY: every slot is initialised, and the stack does not move while the VM is borrowed.
        unsafe { &*stack.at(offset as usize) }
    }

    /// # Safety
    /// `base` is that of a live frame of `thread`.
    unsafe fn read_frame(&self, thread: Gc<Thread>, base: u32, end: u32, pc: u32) -> Frame {
        let stack = self.stack_of(thread);
        // SAFETY: the caller's promise.
        let (called, link, caller_base) = unsafe {
            let called = called_slot(stack.at(base as usize));
            let link = Link::of(called);
            (called, link, stack.offset(link.caller_base(called)) as u32)
        };
        let caller_pc = match link.kind() {
            _ if caller_base <= 1 => None,
            Kind::Call => {
                let caller = self.slot_at(thread, caller_base - 1).get().as_closure();
                caller.map(|closure| closure.proto.index_of(link.instr()))
            }
            _ => Some(link.pc()),
        };
        Frame {
            thread,
            base,
            end,
            pc,
            is_under_finalizer: false,
            called: stack.offset(called) as u32,
            link,
            caller: caller_pc.map(|pc| (caller_base, pc as u32)),
        }
    }

    pub fn frame_function(&self, frame: Frame) -> Value {
        self.slot_at(frame.thread, frame.base - 1).get()
    }

    /// The line that a Lua frame is at, unless its function is stripped.
    pub fn current_line(&self, frame: Frame) -> Option<u32> {
        self.frame_function(frame)
            .as_closure()?
            .proto
            .source
            .lines
            .get(frame.pc())
            .copied()
    }

    pub fn is_tail_call(&self, frame: Frame) -> bool {
        frame.link.has(link::TAIL)
    }

    /// What the caller calls the frame's function: "global", "method" or the like, and a name.
    pub fn call_name(&self, frame: Frame) -> Option<(&'static str, Vec<u8>)> {
        let link = frame.link;
        // The reference gives this name to the frame that a finalizer interrupts.
        if frame.is_under_finalizer {
            return Some(("metamethod", b"__gc".to_vec()));
        }
        let (base, pc) = frame.caller.filter(|_| !link.has(link::TAIL))?;
        let proto = self
            .slot_at(frame.thread, base - 1)
            .get()
            .as_closure()?
            .proto;
        if link.has(link::HOOK) {
            Some(("hook", b"?".to_vec()))
        } else {
            proto.source.describe_callee(pc as usize)
        }
    }

    /// "file:line: " for the function at a level of the current thread, or nothing.
    pub fn position(&self, level: usize) -> Vec<u8> {
        let frame = self.frame(self.current, level);
        let Some((frame, line)) = frame.and_then(|frame| Some((frame, self.current_line(frame)?)))
        else {
            return Vec::new();
        };
        [
            short_source(self.frame_function(frame)),
            format!(":{line}: ").into_bytes(),
        ]
        .concat()
    }

    /// The name and the offset of a local, counted from 1, or of a variable argument, from -1.
    fn find_local<'a>(&self, frame: Frame, index: i64) -> Option<(&'a [u8], u32)> {
        let closure = self.frame_function(frame).as_closure();
        let position = u32::try_from(index.unsigned_abs()).ok()?.checked_sub(1)?;
        if index < 0 {
            let first = frame.called + 1 + u32::from(closure?.proto.source.num_params);
            let offset = first
                .checked_add(position)
                .filter(|&offset| offset < frame.base - 1)?;
            return Some((b"(*vararg)", offset));
        }
        let name = closure.and_then(|closure| {
            // SAFETY: the frame keeps its function alive.
            unsafe { closure.proto.get() }
                .source
                .local_name(index as usize, frame.pc())
        });
        (position < frame.end.saturating_sub(frame.base))
            .then(|| (name.unwrap_or(b"(*temporary)"), frame.base + position))
    }

    pub fn local<'a>(&self, frame: Frame, index: i64) -> Option<(&'a [u8], Value)> {
        self.find_local(frame, index)
            .map(|(name, offset)| (name, self.slot_at(frame.thread, offset).get()))
    }

    /// Assigns a local, and gives its name.
    pub fn set_local<'a>(&mut self, frame: Frame, index: i64, value: Value) -> Option<&'a [u8]> {
        // What was a local of a frame that has returned may by now be another's function.
        let frame = self.frame_by_id(frame.thread, frame.id())?;
        let (name, offset) = self.find_local(frame, index)?;
        self.slot_at(frame.thread, offset).set(value);
        self.heap.remember_thread(frame.thread);
        self.heap.code.interrupt_running_code();
        let stack = self.stack_of(frame.thread);
        let is_of_slot =
            |upvalue: &Gc<Upvalue>| upvalue.location.get() == stack.at(offset as usize);
        if let Some(upvalue) = stack.open_upvalues().find(is_of_slot) {
            self.heap.barrier(upvalue, value);
            self.heap.upvalue_overwritten(upvalue);
        }
        Some(name)
    }

    /// The name and the value of a function's upvalue, counted from 0.
    pub fn function_upvalue<'a>(&self, function: Value, index: usize) -> Option<(&'a [u8], Value)> {
        match function.view() {
            View::Native(native) if !native.intrinsic.hides_upvalues() => {
                Some((b"", native.upvalues().get(index)?.get()))
            }
            View::Closure(closure) => {
                let value = closure.upvalue(index)?.value();
                // SAFETY: whoever made the state has promised to keep the rule at `Gc`.
                let name = unsafe { closure.proto.get() }
                    .source
                    .upvalue_name(index as u32);
                Some((name.unwrap_or(b"(*no name)"), value))
            }
            _ => None,
        }
    }

    /// Assigns a function's upvalue, and gives its name.
    pub fn set_function_upvalue<'a>(
        &mut self,
        function: Value,
        index: usize,
        value: Value,
    ) -> Option<&'a [u8]> {
        let (name, _) = self.function_upvalue(function, index)?;
        if let Some(closure) = function.as_closure() {
            let upvalue = closure.upvalue(index)?;
            upvalue.assign(&mut self.heap, value);
            self.heap.upvalue_overwritten(upvalue);
        } else {
            function
                .as_native()?
                .set_upvalue(&mut self.heap, index, value);
        }
        Some(name)
    }

    /// An address that closures have in common if they share the upvalue.
    pub fn upvalue_id(&self, function: Value, index: usize) -> Option<usize> {
        match function.view() {
            View::Native(native) => native
                .upvalues()
                .get(index)
                .map(|slot| &raw const *slot as usize),
            View::Closure(closure) => closure.upvalue(index).map(Gc::address),
            _ => None,
        }
    }

    /// Makes an upvalue of `target` refer to one of `source`. Both must exist.
    pub fn join_upvalues(
        &mut self,
        target: Gc<Closure>,
        target_index: usize,
        source: Gc<Closure>,
        source_index: usize,
    ) {
        let upvalue = source.upvalues()[source_index].get();
        target.upvalues()[target_index].set(upvalue);
        target.proto.latest_closure.set((None, 0));
        self.heap.remember(target.erase());
        let variables = [
            target.proto.variables[target_index],
            source.proto.variables[source_index],
        ];
        self.heap.upvalue_replaced(target, variables);
    }
}

/// The name of a function's chunk, as messages show it.
pub fn short_source(function: Value) -> Vec<u8> {
    match function.as_closure() {
        Some(closure) => chunk_id(closure.proto.source.source.as_deref().unwrap_or(b"=?")),
        None => b"[C]".to_vec(),
    }
}
