//! Checking and converting a native function's arguments, with the reference's complaints.

use super::{Throw, Vm};
use crate::bytecode::excerpt;
use crate::heap::Gc;
use crate::number::Number;
use crate::object::{Str, Table};
use crate::value::{Tag, Value};

impl Vm {
    /// "bad argument #`position` to 'f' (`problem`)".
    #[cold]
    pub fn arg_error(&mut self, position: usize, problem: impl AsRef<[u8]>) -> Throw {
        self.arg_error_of(position, &[problem.as_ref()])
    }

    /// As [`Vm::arg_error`], for a problem in parts.
    #[cold]
    pub fn arg_error_of(&mut self, position: usize, problem: &[&[u8]]) -> Throw {
        self.blame_argument(position as i64, problem)
    }

    /// As [`Vm::arg_error`], for the C API, whose positions may be negative.
    #[cold]
    pub fn numbered_arg_error(&mut self, position: i64, problem: &[u8]) -> Throw {
        self.blame_argument(position, &[problem])
    }

    fn blame_argument(&mut self, position: i64, problem: &[&[u8]]) -> Throw {
        let culprit = self.describe_argument(position);
        self.error_of(&[&[&*culprit, b" ("], problem, &[b")"]].concat())
    }

    fn describe_argument(&mut self, position: i64) -> Vec<u8> {
        let Some(frame) = self.frame(self.current_thread(), 0) else {
            return format!("bad argument #{position}").into();
        };
        let (kind, name) = match self.call_name(frame) {
            Some(description) => description,
            None => (
                "",
                self.global_name(self.callee())
                    .unwrap_or_else(|| b"?".to_vec()),
            ),
        };
        let position = position - i64::from(kind == "method");
        if position == 0 && kind == "method" {
            return [b"calling '", &*name, b"' on bad self"].concat();
        }
        [
            format!("bad argument #{position} to '").as_bytes(),
            &name,
            b"'",
        ]
        .concat()
    }

    /// "bad argument #`position` to 'f' (`expected` expected, got ...)".
    #[cold]
    pub fn arg_type_error(&mut self, position: usize, expected: impl AsRef<[u8]>) -> Throw {
        let found = self.argument_type(self.get(position));
        self.arg_error_of(position, &[expected.as_ref(), b" expected, got ", found])
    }

    /// "`expected` expected, got ...".
    pub fn type_mismatch(&self, expected: &[u8], found: Option<Value>) -> Vec<u8> {
        [expected, b" expected, got ", self.argument_type(found)].concat()
    }

    fn argument_type<'a>(&self, argument: Option<Value>) -> &'a [u8] {
        let Some(value) = argument else {
            return b"no value";
        };
        match self.given_name(value) {
            Some(name) => excerpt(name),
            None if value.tag() == Tag::Pointer => b"light userdata",
            None => value.tag().name().as_bytes(),
        }
    }

    #[inline(always)]
    pub fn arg_check(
        &mut self,
        condition: bool,
        position: usize,
        problem: &str,
    ) -> Result<(), Throw> {
        if condition {
            Ok(())
        } else {
            Err(self.arg_error(position, problem))
        }
    }

    #[inline(always)]
    pub fn check_any(&mut self, position: usize) -> Result<Value, Throw> {
        self.get(position)
            .ok_or_else(|| self.arg_error(position, "value expected"))
    }

    #[inline(always)]
    pub fn check_int(&mut self, position: usize) -> Result<i64, Throw> {
        self.arg(position)
            .as_int()
            .map_or_else(|| self.coerce_int(position), Ok)
    }

    #[inline(never)]
    fn coerce_int(&mut self, position: usize) -> Result<i64, Throw> {
        let number = self.check_number(position)?;
        number
            .to_int()
            .ok_or_else(|| self.arg_error(position, "number has no integer representation"))
    }

    /// A number, or the one that a string spells.
    #[inline(always)]
    pub fn check_number(&mut self, position: usize) -> Result<Number, Throw> {
        self.arg(position)
            .as_number()
            .map_or_else(|| self.coerce_number(position), Ok)
    }

    /// A call may have a million arguments, each a string that takes long to read.
    #[cold]
    #[inline(never)]
    fn coerce_number(&mut self, position: usize) -> Result<Number, Throw> {
        self.check_interrupt()?;
        self.arg(position)
            .to_number()
            .ok_or_else(|| self.arg_type_error(position, "number"))
    }

    #[inline(always)]
    pub fn check_float(&mut self, position: usize) -> Result<f64, Throw> {
        self.check_number(position).map(Number::to_float)
    }

    /// A string. A number is converted, and replaced in the frame, which keeps the string alive.
    /// That may collect.
    #[inline(always)]
    pub fn check_str(&mut self, position: usize) -> Result<Gc<Str>, Throw> {
        self.arg(position)
            .as_str()
            .map_or_else(|| self.coerce_str(position), Ok)
    }

    #[inline(never)]
    fn coerce_str(&mut self, position: usize) -> Result<Gc<Str>, Throw> {
        let number = self
            .arg(position)
            .as_number()
            .ok_or_else(|| self.arg_type_error(position, "string"))?;
        let string = self.retrying(|vm| Ok(vm.number_to_string(number)?))?;
        self.put(position, string);
        Ok(string)
    }

    #[inline(always)]
    pub fn check_table(&mut self, position: usize) -> Result<Gc<Table>, Throw> {
        self.arg(position)
            .as_table()
            .ok_or_else(|| self.arg_type_error(position, "table"))
    }

    /// A table, or `nil` for none.
    #[inline(always)]
    pub fn check_metatable(&mut self, position: usize) -> Result<Option<Gc<Table>>, Throw> {
        let value = self
            .get(position)
            .filter(|value| matches!(value.tag(), Tag::Nil | Tag::Table));
        value
            .map(Value::as_table)
            .ok_or_else(|| self.arg_error(position, "nil or table expected"))
    }

    #[inline]
    pub fn check_function(&mut self, position: usize) -> Result<Value, Throw> {
        let value = self.arg(position);
        if value.is_function() {
            Ok(value)
        } else {
            Err(self.arg_type_error(position, "function"))
        }
    }

    #[inline(always)]
    pub fn opt_int(&mut self, position: usize, default: i64) -> Result<i64, Throw> {
        if self.arg(position).is_nil() {
            Ok(default)
        } else {
            self.check_int(position)
        }
    }

    #[inline]
    pub fn opt_float(&mut self, position: usize, default: f64) -> Result<f64, Throw> {
        if self.arg(position).is_nil() {
            Ok(default)
        } else {
            self.check_float(position)
        }
    }

    #[inline]
    pub fn opt_str(&mut self, position: usize) -> Result<Option<Gc<Str>>, Throw> {
        if self.arg(position).is_nil() {
            Ok(None)
        } else {
            self.check_str(position).map(Some)
        }
    }

    /// The index among `options` of a string argument.
    pub fn check_option(
        &mut self,
        position: usize,
        default: Option<&str>,
        options: &[&str],
    ) -> Result<usize, Throw> {
        let name = match default {
            Some(default) if self.arg(position).is_nil() => default.as_bytes(),
            _ => crate::bytecode::until_nul(self.check_str(position)?.bytes()),
        };
        let index = options.iter().position(|option| option.as_bytes() == name);
        index.ok_or_else(|| self.arg_error_of(position, &[b"invalid option '", name, b"'"]))
    }
}
