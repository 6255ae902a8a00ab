//! How `io` and `os` tell a script what the system answered.

use crate::bytecode::until_nul;
use crate::system::{Errno, Termination};
use crate::value::Value;
use crate::vm::{Throw, Vm};

/// `true`, or as [`give_failure`].
pub fn give_outcome(
    vm: &mut Vm,
    outcome: Result<(), Errno>,
    path: Option<&[u8]>,
) -> Result<usize, Throw> {
    match outcome {
        Ok(()) => vm.give(true),
        Err(errno) => give_failure(vm, errno, path),
    }
}

/// `nil`, a message and the error's number.
#[cold]
pub fn give_failure(vm: &mut Vm, errno: Errno, path: Option<&[u8]>) -> Result<usize, Throw> {
    let reason = errno.message();
    let message = match path {
        Some(path) => vm.retrying(|vm| Ok(vm.join_bytes(&[until_nul(path), b": ", &reason])?))?,
        None => vm.new_string(&reason)?,
    };
    vm.give_all(&[Value::NIL, message.into(), i64::from(errno.0).into()])
}

/// Whether a command succeeded, whether it exited or was killed, and its code or signal.
pub fn give_termination(vm: &mut Vm, outcome: Result<Termination, Errno>) -> Result<usize, Throw> {
    let (how, code) = match outcome {
        Ok(Termination::Exit(code)) => ("exit", code),
        Ok(Termination::Signal(signal)) => ("signal", signal),
        Err(errno) => return give_failure(vm, errno, None),
    };
    let succeeded = (outcome == Ok(Termination::Exit(0))).then_some(true);
    let how = vm.new_string(how.as_bytes())?;
    vm.give_all(&[succeeded.into(), how.into(), i64::from(code).into()])
}
