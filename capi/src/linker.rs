//! Loading shared libraries for `require` and `package.loadlib`.

use std::ffi::{CString, c_void};

use grua_runtime::stdlib::package::LinkError;
use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm};

use crate::abi::Text;
use crate::function::{function_at, plain_function};

/// The libraries that a state has opened, by path. They are closed after its last finalizer.
#[derive(Default)]
struct Libraries(Vec<(CString, *mut c_void)>);

impl Libraries {
    fn open(&mut self, path: CString, is_global: bool) -> Result<*mut c_void, LinkError> {
        if let Some(&(_, handle)) = self.0.iter().find(|library| library.0 == path) {
            return Ok(handle);
        }
        let scope = if is_global {
            libc::RTLD_GLOBAL
        } else {
            libc::RTLD_LOCAL
        };
        // SAFETY: a host that enables C modules trusts their initialisers.
        let handle = unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW | scope) };
        if handle.is_null() {
            return Err(LinkError::Library(last_error()));
        }
        self.0.push((path, handle));
        Ok(handle)
    }
}

impl Drop for Libraries {
    fn drop(&mut self) {
        for &(_, handle) in self.0.iter().rev() {
            // SAFETY: the state that could call into the library is gone.
            unsafe { libc::dlclose(handle) };
        }
    }
}

fn last_error() -> Vec<u8> {
    // SAFETY: the message lasts until the next call of the loader on this thread.
    unsafe { Text::new(libc::dlerror()) }.bytes().to_vec()
}

pub fn link(
    vm: &mut Vm,
    path: &[u8],
    symbol: Option<&[u8]>,
) -> Result<Result<Value, LinkError>, Throw> {
    let terminated = |text: &[u8]| CString::new(text).expect("a name for the loader has no zero");
    // A library may set the locale, and its initialisers may use the state.
    vm.follows_locale = true;
    // As a landing does, this tells the compiler that C can reach the VM.
    let vm = std::hint::black_box(vm);
    let thread = vm.current_thread();
    vm.lend_stack();
    let opened = vm
        .extension::<Libraries>()
        .open(terminated(path), symbol.is_none());
    // SAFETY: it was lent above.
    unsafe { vm.reclaim_stack(thread) };
    let handle = match opened {
        Ok(handle) => handle,
        Err(error) => return Ok(Err(error)),
    };
    let Some(symbol) = symbol.map(terminated) else {
        return Ok(Ok(Value::TRUE));
    };
    // SAFETY: the library is open.
    let address = unsafe { libc::dlsym(handle, symbol.as_ptr()) };
    if address.is_null() {
        return Ok(Err(LinkError::Symbol(last_error())));
    }
    // SAFETY: whoever names a symbol to `package` says that it is a `lua_CFunction`.
    Ok(Ok(plain_function(vm, unsafe {
        function_at(address as usize)
    })))
}
