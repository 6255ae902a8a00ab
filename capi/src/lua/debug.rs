//! Looking at frames, locals and upvalues.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use grua_runtime::bytecode::Prototype;
use grua_runtime::heap::Gc;
use grua_runtime::object::Thread;
use grua_runtime::value::Value;
use grua_runtime::vm::{Frame, Throw, Vm, short_source};

use super::names;
use crate::abi::Text;
use crate::index::Index;
use crate::state::State;

/// `LUA_IDSIZE`.
const SHORT_SOURCE_SIZE: usize = 60;

/// `lua_Debug`. C passes it uninitialised, and each function fills in only some fields.
#[repr(C)]
pub struct Record {
    pub event: MaybeUninit<c_int>,
    name: MaybeUninit<Text>,
    name_kind: MaybeUninit<Text>,
    function_kind: MaybeUninit<Text>,
    source: MaybeUninit<Text>,
    pub current_line: MaybeUninit<c_int>,
    first_line: MaybeUninit<c_int>,
    last_line: MaybeUninit<c_int>,
    upvalues: MaybeUninit<u8>,
    parameters: MaybeUninit<u8>,
    is_vararg: MaybeUninit<bool>,
    is_tail_call: MaybeUninit<bool>,
    short_source: [MaybeUninit<u8>; SHORT_SOURCE_SIZE],
    /// The private part: a [`Frame::id`], in what is padding to C, and its thread. A host may ask one
    /// thread about a frame of another.
    frame: MaybeUninit<u32>,
    thread: MaybeUninit<Gc<Thread>>,
}

/// A line's number, or -1 for none.
pub fn line_number(line: Option<u32>) -> c_int {
    line.map_or(-1, |line| line as c_int)
}

const _: () = assert!(size_of::<Record>() == 128);

impl Record {
    pub fn set_frame(&mut self, thread: Gc<Thread>, frame: Option<Frame>) {
        self.frame.write(frame.map_or(0, Frame::id) as u32);
        self.thread.write(thread);
    }

    /// # Safety
    /// The record came from `lua_getstack` or was given to a hook.
    unsafe fn frame(&self, vm: &Vm) -> Option<Frame> {
        // SAFETY: both of those set the fields.
        let (thread, id) = unsafe { (self.thread.assume_init(), self.frame.assume_init()) };
        vm.frame_by_id(thread, id as usize)
    }

    /// Fills in the fields of one option, and says whether there is such an option.
    fn describe(&mut self, vm: &mut Vm, option: u8, function: Value, frame: Option<Frame>) -> bool {
        let code = code_of(function);
        match option {
            b'S' => self.describe_source(vm, function),
            b'l' => {
                _ = self
                    .current_line
                    .write(line_number(frame.and_then(|frame| vm.current_line(frame))))
            }
            b't' => {
                _ = self
                    .is_tail_call
                    .write(frame.is_some_and(|frame| vm.is_tail_call(frame)))
            }
            b'u' => {
                let upvalues =
                    (0..).take_while(|&index| vm.function_upvalue(function, index).is_some());
                self.upvalues.write(upvalues.count() as u8);
                self.parameters
                    .write(code.map_or(0, |code| code.num_params));
                self.is_vararg.write(code.is_none_or(|code| code.is_vararg));
            }
            b'n' => {
                let (kind, name) = frame.and_then(|frame| vm.call_name(frame)).unzip();
                self.name.write(names::name(vm, name.as_deref()));
                self.name_kind
                    .write(names::name(vm, Some(kind.unwrap_or("").as_bytes())));
            }
            _ => return matches!(option, b'f' | b'L'),
        }
        true
    }

    fn describe_source(&mut self, vm: &mut Vm, function: Value) {
        let code = code_of(function);
        self.source.write(match code.map(|code| &code.source) {
            Some(Some(name)) => names::chunk_name(vm, name),
            Some(None) => c"=?".into(),
            None => c"=[C]".into(),
        });
        self.function_kind
            .write(match code.map(|code| code.line_defined) {
                Some(0) => c"main".into(),
                Some(_) => c"Lua".into(),
                None => c"C".into(),
            });
        self.first_line
            .write(line_number(code.map(|code| code.line_defined)));
        self.last_line
            .write(line_number(code.map(|code| code.last_line_defined)));
        let text = short_source(function)
            .into_iter()
            .take(SHORT_SOURCE_SIZE - 1);
        for (place, byte) in self.short_source.iter_mut().zip(text.chain([0])) {
            place.write(byte);
        }
    }
}

fn code_of<'a>(function: Value) -> Option<&'a Prototype> {
    // SAFETY: the function is on a stack, or was until the call that describes it began.
    Some(&unsafe { function.as_closure()?.proto.get() }.source)
}

/// The set of the lines that have code, or `nil` for a C function.
fn active_lines(vm: &mut Vm, function: Value) -> Result<Value, Throw> {
    let Some(code) = code_of(function) else {
        return Ok(Value::NIL);
    };
    let lines = vm.heap.new_table(0, 0)?;
    for &line in &code.lines {
        lines.set_int(&mut vm.heap, line.into(), Value::TRUE)?;
    }
    Ok(lines.into())
}

#[unsafe(no_mangle)]
extern "C" fn lua_getstack(state: State, level: c_int, record: &mut Record) -> c_int {
    let level = usize::try_from(level).ok();
    let frame = level.and_then(|level| state.vm().frame(state.thread(), level));
    if frame.is_some() {
        record.set_frame(state.thread(), frame);
    }
    frame.is_some().into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_getinfo(state: State, options: Text, record: &mut Record) -> c_int {
    let vm = state.vm();
    let (options, function, frame) = match options.bytes() {
        [b'>', options @ ..] => (options, state.pop(), None),
        // SAFETY: without `>`, the caller gives the record of a frame.
        options => match unsafe { record.frame(vm) } {
            Some(frame) => (options, vm.frame_function(frame), Some(frame)),
            None => return 0,
        },
    };
    let mut is_valid = true;
    for &option in options {
        is_valid &= record.describe(vm, option, function, frame);
    }
    if options.contains(&b'f') {
        state.push(function);
    }
    if options.contains(&b'L') {
        state.push(
            state.attempt(|vm| vm.retrying_with([function], |vm| active_lines(vm, function))),
        );
    }
    is_valid.into()
}

/// Pushes the value of a variable, and gives its name.
fn give_variable(state: State, variable: Option<(&[u8], Value)>) -> Text {
    let name = variable.map(|(name, value)| {
        state.push(value);
        name
    });
    names::name(state.vm(), name)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_getlocal(state: State, record: Option<&Record>, number: c_int) -> Text {
    let Some(record) = record else {
        let code = code_of(state.value(Index::TOP));
        let name = code.and_then(|code| code.local_name(number as usize, 0));
        return names::name(state.vm(), name);
    };
    // SAFETY: the caller gives the record of a frame.
    let variable = state.with(|vm| vm.local(unsafe { record.frame(vm) }?, number.into()));
    give_variable(state, variable)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_setlocal(state: State, record: &Record, number: c_int) -> Text {
    let value = state.value(Index::TOP);
    // SAFETY: the caller gives the record of a frame.
    let name = state.with(|vm| vm.set_local(unsafe { record.frame(vm) }?, number.into(), value));
    finish_assignment(state, name)
}

/// Pops the value if there was a variable to take it, and gives that one's name.
fn finish_assignment(state: State, name: Option<&[u8]>) -> Text {
    if name.is_some() {
        state.pop();
    }
    names::name(state.vm(), name)
}

/// C counts upvalues from 1.
fn from_zero(number: c_int) -> usize {
    (number as usize).wrapping_sub(1)
}

#[unsafe(no_mangle)]
extern "C" fn lua_getupvalue(state: State, function: Index, number: c_int) -> Text {
    let variable = state
        .vm()
        .function_upvalue(state.value(function), from_zero(number));
    give_variable(state, variable)
}

#[unsafe(no_mangle)]
extern "C" fn lua_setupvalue(state: State, function: Index, number: c_int) -> Text {
    let (function, value) = (state.value(function), state.value(Index::TOP));
    let name = state.with(|vm| vm.set_function_upvalue(function, from_zero(number), value));
    finish_assignment(state, name)
}

#[unsafe(no_mangle)]
extern "C" fn lua_upvalueid(state: State, function: Index, number: c_int) -> usize {
    let id = state
        .vm()
        .upvalue_id(state.value(function), from_zero(number));
    id.unwrap_or(0)
}

#[unsafe(no_mangle)]
extern "C" fn lua_upvaluejoin(
    state: State,
    target: Index,
    target_number: c_int,
    source: Index,
    source_number: c_int,
) {
    let find = |function, number| {
        let (closure, index) = (state.value(function).as_closure()?, from_zero(number));
        closure.upvalue(index).map(|_| (closure, index))
    };
    if let Some((target, source)) = find(target, target_number).zip(find(source, source_number)) {
        state.with(|vm| vm.join_upvalues(target.0, target.1, source.0, source.1));
    }
}
