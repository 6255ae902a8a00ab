//! Looking at the frames of a thread, and at the variables of frames and closures.

use super::Vm;
use super::link::{self, Kind, Link, called_slot};
use crate::bytecode::chunk_id;
use crate::heap::Gc;
use crate::object::{Closure, Thread};
use crate::value::{Slot, Value, View};

/// An active call. It means something only while that call has not returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub thread: Gc<Thread>,
    /// As offsets in the stack: its base, and where the next frame's function or the top is.
    base: u32,
    end: u32,
    pc: u32,
    /// Whether a finalizer was called over it.
    is_under_finalizer: bool,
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
        let base = stack.offset(stack.base);
        let mut first = Frame {
            thread,
            base: base as u32,
            end: stack.offset(stack.top) as u32,
            pc: 0,
            is_under_finalizer: false,
        };
        if let Some(closure) = self.frame_function(first).as_closure() {
            first.pc = closure.proto.index_of(stack.pc) as u32;
            if !closure.proto.is_entry(stack.pc) {
                first.end = first.base + u32::from(closure.proto.frame_size);
            }
        }
        std::iter::successors((base > 1).then_some(first), |&frame| self.caller(frame))
    }

    /// The frame at a level, where 0 is the running function.
    pub fn frame(&self, thread: Gc<Thread>, level: usize) -> Option<Frame> {
        self.frames(thread).nth(level)
    }

    pub fn frame_by_id(&self, thread: Gc<Thread>, id: usize) -> Option<Frame> {
        self.frames(thread).find(|frame| frame.id() == id)
    }

    fn slot_at<'a>(&self, thread: Gc<Thread>, offset: u32) -> &'a Slot {
        // SAFETY: the offsets of a live frame are within its stack.
        unsafe { &*self.stack_of(thread).at(offset as usize) }
    }

    /// The slot that was called to make a frame, as an offset, and its link.
    fn origin(&self, frame: Frame) -> (u32, Link) {
        let stack = self.stack_of(frame.thread);
        // SAFETY: the frame is live.
        unsafe {
            let function = called_slot(stack.at(frame.id()));
            (stack.offset(function) as u32, Link::of(function))
        }
    }

    fn caller(&self, frame: Frame) -> Option<Frame> {
        let (stack, (end, link)) = (self.stack_of(frame.thread), self.origin(frame));
        // SAFETY: the frame is live.
        let base = stack.offset(unsafe { link.caller_base(stack.at(end as usize)) }) as u32;
        let mut caller = Frame {
            thread: frame.thread,
            base,
            end,
            pc: link.pc() as u32,
            is_under_finalizer: link.has(link::FINALIZER),
        };
        if link.kind() == Kind::Call {
            caller.pc = self
                .frame_function(caller)
                .as_closure()?
                .proto
                .index_of(link.instr()) as u32;
        }
        (base > 1).then_some(caller)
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
        self.origin(frame).1.has(link::TAIL)
    }

    /// What the caller calls the frame's function: "global", "method" or the like, and a name.
    pub fn call_name(&self, frame: Frame) -> Option<(&'static str, Vec<u8>)> {
        let link = self.origin(frame).1;
        // The reference gives this name to the frame that a finalizer interrupts.
        if frame.is_under_finalizer {
            return Some(("metamethod", b"__gc".to_vec()));
        }
        let caller = self.caller(frame).filter(|_| !link.has(link::TAIL))?;
        let proto = self.frame_function(caller).as_closure()?.proto;
        if link.has(link::HOOK) {
            Some(("hook", b"?".to_vec()))
        } else {
            proto.source.describe_callee(caller.pc())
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

    /// The name and the place of a local, counted from 1, or of a variable argument, from -1.
    fn find_local<'a>(&self, frame: Frame, index: i64) -> Option<(&'a [u8], &'a Slot)> {
        let closure = self.frame_function(frame).as_closure();
        let position = u32::try_from(index.unsigned_abs()).ok()?.checked_sub(1)?;
        if index < 0 {
            let first = self.origin(frame).0 + 1 + u32::from(closure?.proto.source.num_params);
            let offset = first
                .checked_add(position)
                .filter(|&offset| offset < frame.base - 1)?;
            return Some((b"(*vararg)", self.slot_at(frame.thread, offset)));
        }
        let name = closure.and_then(|closure| {
            closure
                .proto
                .get()
                .source
                .local_name(index as usize, frame.pc())
        });
        (position < frame.end.saturating_sub(frame.base)).then(|| {
            (
                name.unwrap_or(b"(*temporary)"),
                self.slot_at(frame.thread, frame.base + position),
            )
        })
    }

    pub fn local<'a>(&self, frame: Frame, index: i64) -> Option<(&'a [u8], Value)> {
        self.find_local(frame, index)
            .map(|(name, slot)| (name, slot.get()))
    }

    /// Assigns a local, and gives its name.
    pub fn set_local<'a>(&mut self, frame: Frame, index: i64, value: Value) -> Option<&'a [u8]> {
        let (name, slot) = self.find_local(frame, index)?;
        slot.set(value);
        self.heap.remember_thread(frame.thread);
        self.heap.code.interrupt_running_code();
        let mut open = std::iter::successors(self.stack_of(frame.thread).open, |upvalue| {
            upvalue.next_open()
        });
        if let Some(upvalue) = open.find(|upvalue| std::ptr::eq(upvalue.slot(), slot)) {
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
                let name = closure.proto.get().source.upvalue_name(index as u32);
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
