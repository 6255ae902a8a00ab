//! What a [`Lua`] and its handles share, and the rules that make using it safe.
//!
//! - **One thread at a time.** Everything in a [`State`] is behind its reentrant [lock](lock).
//! - **The VM only in a [`Session`].** None starts while the state is *sealed*, which it is whenever
//!   the host's code runs at a point where the VM cannot be entered.
//! - **Roots.** Any session, and so any code of the host, may collect garbage. A raw value that is
//!   needed afterwards is on the Lua stack or in a [`Handle`].
//! - **Closing frees no object.** It drops the host's values, which ends every cycle through them.
//!   The heap goes with the last handle, so a handle never dangles.

mod handle;
mod lock;
mod owned;
mod session;
mod throw;

pub(crate) use handle::Handle;
pub(crate) use lock::Guard;
pub(crate) use owned::Owned;
pub use session::{Raw, Session};
pub(crate) use throw::Origin;

use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Weak};

use grua_runtime::heap::Gc;
use grua_runtime::object;
use grua_runtime::signal::Signal;
use grua_runtime::vm::Vm;

use crate::limits::Limits;
use crate::{AnyUserData, Error, Lua, Table};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Open,
    Sealed,
    Closed,
}

pub(crate) struct State {
    lock: lock::Lock,
    access: Cell<Access>,
    /// Owns the VM. During a callback it is derived from the reference that the VM called with.
    vm: Cell<*mut Vm>,
    roots: RefCell<handle::Roots>,
    /// A panic of the host's code, on its way through the VM.
    panic: RefCell<Option<Box<dyn Any + Send>>>,
    /// The last error that a callback threw, and the address of that callback.
    thrown: Cell<Option<(Error, u64)>>,
    pub(crate) globals: Gc<object::Table>,
    pub(crate) limits: Limits,
    pub(crate) metatables: RefCell<HashMap<TypeId, Table>>,
    pub(crate) app_data: RefCell<HashMap<TypeId, AnyUserData>>,
    #[cfg(feature = "async")]
    pub(crate) task: RefCell<Option<crate::future::Task>>,
}

// SAFETY: the VM is tied to no thread, and the host's values in it are `Send`, except those of a
// scope, which holds the lock for as long as they exist.
unsafe impl Send for State {}
// SAFETY: only the holder of the lock touches a field that is not `Sync` by itself.
unsafe impl Sync for State {}

/// The VM's way back to its state.
#[derive(Default)]
struct Link(Weak<State>);

impl State {
    pub(crate) fn new(mut vm: Box<Vm>) -> Arc<State> {
        vm.host_roots = Some(|vm| {
            let state = State::of(vm);
            let mut values = state.roots.borrow_mut().live_values();
            values.push(state.globals.into());
            values
        });
        vm.interrupt_handler = Some(crate::limits::on_interrupt);
        Arc::new_cyclic(|state| {
            vm.extension::<Link>().0 = state.clone();
            State {
                lock: lock::Lock::default(),
                access: Cell::new(Access::Open),
                roots: RefCell::default(),
                panic: RefCell::default(),
                thrown: Cell::default(),
                globals: vm.globals().as_table().expect("a new state has globals"),
                limits: Limits::new(vm.signals().clone()),
                metatables: RefCell::default(),
                app_data: RefCell::default(),
                #[cfg(feature = "async")]
                task: RefCell::default(),
                vm: Cell::new(Box::into_raw(vm)),
            }
        })
    }

    pub(crate) fn of(vm: &mut Vm) -> Arc<State> {
        let state = vm.extension::<Link>().0.upgrade();
        state.expect("a VM runs only while its state exists")
    }

    /// Runs code of the host that must not enter the VM. The lock is held.
    #[inline(always)]
    pub(crate) fn sealed<T>(&self, body: impl FnOnce() -> T) -> T {
        struct Restore<'a>(&'a Cell<Access>, Access);
        impl Drop for Restore<'_> {
            #[inline(always)]
            fn drop(&mut self) {
                self.0.set(self.1);
            }
        }
        let _restore = Restore(&self.access, self.access.replace(Access::Sealed));
        body()
    }

    /// Runs code of the host with frames of the VM below it, which a panic must not cross. A panic
    /// is kept, and aborts the script at its next safepoint. The lock is held.
    #[inline(always)]
    pub(crate) fn contain_panic<T>(&self, body: impl FnOnce() -> T) -> Option<T> {
        panic::catch_unwind(AssertUnwindSafe(body))
            .map_err(|payload| self.keep_panic(payload))
            .ok()
    }

    #[cold]
    fn keep_panic(&self, payload: Box<dyn Any + Send>) {
        // Dropping a second payload would run more of the host's code.
        std::mem::forget(self.panic.replace(Some(payload)));
        self.limits.signals.raise(Signal::Interrupt);
    }

    pub(crate) fn is_panicking(&self) -> bool {
        self.panic.borrow().is_some()
    }

    /// Lets a kept panic go on, now that the frames of the VM are out of its way.
    #[cold]
    fn resume_panic(&self) {
        if let Some(payload) = self.panic.take() {
            panic::resume_unwind(payload);
        }
    }

    /// Takes the next step of closing. `guard` is the only one, so nothing is using the state.
    #[cold]
    fn close(&self, guard: Guard) {
        if self.access.get() == Access::Closed {
            return self.drop_host_values();
        }
        // SAFETY: no session is under way.
        unsafe { (*self.vm.get()).close() };
        self.access.set(Access::Closed);
        self.limits.cancel_deadline();
        // A finalizer may have taken a borrow that outlasts it.
        guard.close_on_release();
    }

    /// The state is closed, and its lock is held only once.
    fn drop_host_values(&self) {
        // SAFETY: a borrow holds the lock, and a closed state has no sessions.
        drop(unsafe { (*self.vm.get()).heap.take_hosts() });
        drop((
            self.metatables.take(),
            self.app_data.take(),
            self.roots.take(),
        ));
        self.contain_panic(|| self.thrown.set(None));
        if !std::thread::panicking() {
            self.resume_panic();
        }
    }
}

impl Drop for State {
    fn drop(&mut self) {
        // SAFETY: outside callbacks this is the pointer that `new` took from the box.
        drop(unsafe { Box::from_raw(self.vm.get()) });
    }
}

/// Shared by the [`Lua`]s that keep a state open.
pub(crate) struct Owner(pub(crate) Arc<State>);

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.lock().close_on_release();
    }
}

impl Lua {
    /// The same state, without keeping it open.
    pub(crate) fn view(&self) -> Lua {
        Lua::viewing(self.state.clone())
    }

    pub(crate) fn viewing(state: Arc<State>) -> Lua {
        Lua {
            state,
            _owner: None,
        }
    }
}
