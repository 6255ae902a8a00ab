//! File handles: userdata that C modules can make, use and close as well.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr;

use crate::heap::Gc;
use crate::object::NativeFn;
use crate::stdlib::outcome::{give_outcome, give_termination};
use crate::system::File;
use crate::value::Value;
use crate::vm::{IoKey, Throw, Vm};

/// A `lua_CFunction` that closes the handle that is its first argument.
pub type CloseFn = unsafe extern "C" fn(*mut c_void) -> c_int;

/// Runs a C module's closing function on the current frame.
pub type CallCloseFn = fn(&mut Vm, CloseFn) -> Result<usize, Throw>;

/// The state's [`Vm::extension`] by which the C API lets `io` close the files of C modules.
#[derive(Default)]
pub struct ForeignStreams(pub Option<CallCloseFn>);

/// The C API's `luaL_Stream`.
#[repr(C)]
pub struct Stream {
    file: Cell<*mut libc::FILE>,
    /// `None` once the handle is closed.
    close: Cell<Option<CloseFn>>,
}

/// What closing means for a handle that the library made.
#[derive(Clone, Copy)]
pub enum Origin {
    File,
    Pipe,
    Standard,
}

/// By [`Origin`]: what a handle holds for C to call, and what that does.
static CLOSERS: [(CloseFn, NativeFn); 3] = [
    (close_for_c::<0>, close_file),
    (close_for_c::<1>, close_pipe),
    (close_for_c::<2>, refuse_to_close),
];

impl Stream {
    /// Pushes a handle that counts as closed until [`Stream::attach`]. It is made before the file
    /// is opened, so that running out of memory cannot leak one.
    pub fn push_new<'a>(vm: &mut Vm) -> Result<&'a Stream, Throw> {
        let userdata = vm.heap.new_userdata(size_of::<Stream>(), None)?;
        let stream = userdata.data().cast::<Stream>();
        // SAFETY: the userdata has the size and the alignment of a stream.
        let stream = unsafe {
            stream.write(Stream {
                file: Cell::new(ptr::null_mut()),
                close: Cell::new(None),
            });
            &*stream
        };
        let metatable = IoKey::Metatable.look_up(vm)?.as_table();
        vm.set_metatable(userdata.into(), metatable)?;
        vm.push(userdata)?;
        Ok(stream)
    }

    pub fn attach(&self, file: File, origin: Origin) {
        self.file.set(file.as_raw());
        self.close.set(Some(CLOSERS[origin as usize].0));
    }

    /// The stream of `value`, if that is a file handle. It lives as long as the value does.
    #[inline]
    pub fn of<'a>(vm: &mut Vm, value: Value) -> Result<Option<&'a Stream>, Throw> {
        let Some(userdata) = value.as_userdata() else {
            return Ok(None);
        };
        let metatable = IoKey::Metatable.look_up(vm)?.as_table();
        let is_stream = metatable.is_some()
            && userdata.metatable() == metatable
            && userdata.data_length() >= size_of::<Stream>();
        // SAFETY: whoever gives a userdata this metatable promises this layout.
        Ok(is_stream.then(|| unsafe { &*userdata.data().cast() }))
    }

    /// As [`Stream::check`], but quicker if the first argument is the handle at the address `known`.
    #[inline]
    pub fn recheck<'a>(vm: &mut Vm, known: usize) -> Result<&'a Stream, Throw> {
        match vm.arg(1).as_userdata() {
            Some(userdata)
                if userdata.address() == known && userdata.data_length() >= size_of::<Stream>() =>
            {
                // SAFETY: this userdata was found to be a handle before.
                Ok(unsafe { &*userdata.data().cast() })
            }
            _ => Stream::check(vm),
        }
    }

    /// The first argument, which must be a file handle.
    #[inline]
    pub fn check<'a>(vm: &mut Vm) -> Result<&'a Stream, Throw> {
        Stream::of(vm, vm.arg(1))?.ok_or_else(|| vm.arg_type_error(1, IoKey::Metatable.name()))
    }

    /// The file, unless it is closed. It must not be kept across anything that runs Lua code.
    #[inline]
    pub fn file(&self) -> Option<File> {
        // SAFETY: the file is open for as long as the handle has a closing function.
        self.close
            .get()
            .and_then(|_| unsafe { File::from_raw(self.file.get()) })
    }

    /// Closes this handle, which is the first argument, and gives what that results in.
    pub fn close(&self, vm: &mut Vm) -> Result<usize, Throw> {
        let Some(close) = self.close.take() else {
            return Ok(0);
        };
        if let Some((_, native)) = CLOSERS
            .iter()
            .find(|closer| ptr::fn_addr_eq(closer.0, close))
        {
            return native(vm);
        }
        let call = vm
            .extension::<ForeignStreams>()
            .0
            .ok_or_else(|| vm.error("cannot close a file of a C module"))?;
        call(vm, close)
    }
}

/// Takes the file out of the first argument, which is being closed.
fn detach(vm: &mut Vm) -> Result<File, Throw> {
    let file = Stream::check(vm)?.file.replace(ptr::null_mut());
    // SAFETY: a file is closed only after it has been taken out of its handle here.
    unsafe { File::from_raw(file) }.ok_or_else(|| vm.error("attempt to use a closed file"))
}

fn close_file(vm: &mut Vm) -> Result<usize, Throw> {
    let outcome = detach(vm)?.close();
    give_outcome(vm, outcome, None)
}

fn close_pipe(vm: &mut Vm) -> Result<usize, Throw> {
    let outcome = detach(vm)?.close_pipe();
    give_termination(vm, outcome)
}

fn refuse_to_close(vm: &mut Vm) -> Result<usize, Throw> {
    Stream::check(vm)?
        .close
        .set(Some(CLOSERS[Origin::Standard as usize].0));
    vm.push(Value::NIL)?;
    vm.push_bytes(b"cannot close standard file")?;
    Ok(2)
}

/// For a C module that closes one of the library's handles by itself. An error gives no results.
///
/// # Safety
/// `state` must be the `lua_State` of the running thread.
unsafe extern "C" fn close_for_c<const ORIGIN: usize>(state: *mut c_void) -> c_int {
    // SAFETY: a `lua_State *` points to a thread's `vm` field, and the caller has lent that VM to C.
    let (vm, thread) = unsafe {
        (
            &mut **state.cast::<*mut Vm>(),
            Gc::from_c_state(state.cast()),
        )
    };
    // SAFETY: as above.
    unsafe { vm.reclaim_stack(thread) };
    let outcome = vm.protect(0, None, CLOSERS[ORIGIN].1);
    vm.lend_stack();
    outcome.map_or(0, |count| count as c_int)
}
