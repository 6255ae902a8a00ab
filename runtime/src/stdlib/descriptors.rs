//! Getting file descriptors back from handles that a script has left to the collector.

use crate::system::{Errno, File, NULL_DEVICE};
use crate::vm::{Throw, Vm};

/// How much nearer an open file brings the next collection: about what C allocates for it.
pub(super) const FILE_WEIGHT: usize = 8 << 10;

/// Calls `open`, and again after a collection if there was no descriptor for it. That runs
/// finalizers, so what `open` borrows must be on the stack. A stopped collector stays stopped.
pub(super) fn with_descriptor<T>(
    vm: &mut Vm,
    open: impl Fn() -> Result<T, Errno>,
) -> Result<Result<T, Errno>, Throw> {
    match open() {
        Err(Errno(libc::EMFILE | libc::ENFILE)) if vm.is_collector_running() => {
            vm.collect().map(|()| open())
        }
        outcome => Ok(outcome),
    }
}

/// As [`with_descriptor`], ahead of a call that needs one and does not say so when it fails.
pub(super) fn free_a_descriptor(vm: &mut Vm) -> Result<(), Throw> {
    with_descriptor(vm, || File::open(NULL_DEVICE, b"r").map(File::close)).map(drop)
}
