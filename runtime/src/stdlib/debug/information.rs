//! `debug.getinfo`.

use super::{thread_argument, to_level};
use crate::bytecode::{Prototype, until_nul};
use crate::heap::Gc;
use crate::object::Table;
use crate::value::Value;
use crate::vm::{Frame, Throw, Vm, short_source};

pub fn getinfo(vm: &mut Vm) -> Result<usize, Throw> {
    let (thread, first) = thread_argument(vm);
    let options = vm
        .opt_str(first + 1)?
        .map_or(&b"flnStu"[..], |options| until_nul(options.bytes()));
    let (function, frame) = if vm.arg(first).is_function() {
        (vm.arg(first), None)
    } else {
        let level = to_level(vm.check_int(first)?);
        let Some(frame) = vm.frame(thread, level) else {
            return vm.give(Value::NIL);
        };
        (vm.frame_function(frame), Some(frame))
    };
    vm.arg_check(
        options.iter().all(|option| b"SlutnLf".contains(option)),
        first + 1,
        "invalid option",
    )?;
    let info = vm.heap.new_table(0, 2 * options.len().min(7))?;
    let closure = function.as_closure();
    let subject = Subject {
        info,
        function,
        frame,
        source: closure.as_ref().map(|closure| &*closure.proto.source),
    };
    for &option in options {
        subject.describe(vm, option)?;
    }
    vm.give(info)
}

/// A function or an active call of it, and the table that is to describe it.
struct Subject<'a> {
    info: Gc<Table>,
    function: Value,
    source: Option<&'a Prototype>,
    frame: Option<Frame>,
}

impl Subject<'_> {
    fn describe(&self, vm: &mut Vm, option: u8) -> Result<(), Throw> {
        match option {
            b'S' => self.describe_source(vm),
            b'l' => self.set_line(
                vm,
                "currentline",
                self.frame.and_then(|frame| vm.current_line(frame)),
            ),
            b'u' => self.describe_variables(vm),
            b'n' => self.describe_name(vm),
            b't' => vm.set_raw_field(
                self.info,
                "istailcall",
                self.frame.is_some_and(|frame| vm.is_tail_call(frame)),
            ),
            b'L' => self
                .source
                .map_or(Ok(()), |source| self.describe_lines(vm, source)),
            _ => vm.set_raw_field(self.info, "func", self.function),
        }
    }

    fn describe_source(&self, vm: &mut Vm) -> Result<(), Throw> {
        let (name, what): (&[u8], &[u8]) = match self.source {
            Some(source) => (
                source.source.as_deref().map_or(b"=?", until_nul),
                if source.line_defined == 0 {
                    b"main"
                } else {
                    b"Lua"
                },
            ),
            None => (b"=[C]", b"C"),
        };
        self.set_text(vm, "source", name)?;
        self.set_text(vm, "short_src", &short_source(self.function))?;
        self.set_line(
            vm,
            "linedefined",
            self.source.map(|source| source.line_defined),
        )?;
        self.set_line(
            vm,
            "lastlinedefined",
            self.source.map(|source| source.last_line_defined),
        )?;
        self.set_text(vm, "what", what)
    }

    fn describe_variables(&self, vm: &mut Vm) -> Result<(), Throw> {
        let upvalues = (0..)
            .take_while(|&index| vm.function_upvalue(self.function, index).is_some())
            .count();
        vm.set_raw_field(self.info, "nups", upvalues as i64)?;
        vm.set_raw_field(
            self.info,
            "nparams",
            i64::from(self.source.map_or(0, |source| source.num_params)),
        )?;
        vm.set_raw_field(
            self.info,
            "isvararg",
            self.source.is_none_or(|source| source.is_vararg),
        )
    }

    fn describe_name(&self, vm: &mut Vm) -> Result<(), Throw> {
        let Some((kind, name)) = self.frame.and_then(|frame| vm.call_name(frame)) else {
            return self.set_text(vm, "namewhat", b"");
        };
        self.set_text(vm, "name", &name)?;
        self.set_text(vm, "namewhat", kind.as_bytes())
    }

    fn describe_lines(&self, vm: &mut Vm, source: &Prototype) -> Result<(), Throw> {
        let lines = vm.heap.new_table(0, 0)?;
        for &line in &source.lines {
            lines.set_int(&mut vm.heap, line.into(), Value::TRUE)?;
        }
        vm.set_raw_field(self.info, "activelines", lines)
    }

    fn set_text(&self, vm: &mut Vm, field: &str, text: &[u8]) -> Result<(), Throw> {
        let text = vm.heap.new_string(text)?;
        vm.set_raw_field(self.info, field, text)
    }

    fn set_line(&self, vm: &mut Vm, field: &str, line: Option<u32>) -> Result<(), Throw> {
        vm.set_raw_field(self.info, field, line.map_or(-1, i64::from))
    }
}
