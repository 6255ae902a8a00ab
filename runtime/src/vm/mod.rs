//! A Lua state: its threads, calls, errors and operations on values.
//!
//! Everything here acts on the *current* thread, whose [`Stack`] the VM holds. Errors and yields
//! travel as `Err(`[`Throw`]`)`. Whoever gets one passes it on and leaves the stack alone, for the
//! frames stay as they were until the point that catches it has run the message handler.

mod arguments;
mod call;
mod coroutine;
pub(crate) mod driver;
mod frames;
mod handler;
mod hook;
mod io_keys;
pub mod link;
mod load;
mod native;
mod nesting;
pub(crate) mod operations;
pub(crate) mod patterns;
pub(crate) mod quick_resume;
mod retry;
mod safepoint;
mod sampling;
pub(crate) mod stack;
pub mod suspension;
mod throw;
mod traceback;
mod window;

pub use call::{CatchPoint, Continuation, ContinuationFn, Resumption};
pub use coroutine::{CoroutineStatus, Resumed};
pub use frames::{Frame, short_source};
pub(crate) use handler::Catcher;
pub use hook::{Hook, HookEvent, HookFn};
pub(crate) use io_keys::IoKey;
pub use nesting::MAX_HOST_DEPTH;
pub(crate) use nesting::Nesting;
pub use operations::address_of;
pub use safepoint::{HostRoots, InterruptHandler};
pub use sampling::{Activity, MarkedInstruction, Sampler};
pub use stack::MAX_FRAME_SLOTS;
pub(crate) use stack::Stack;
pub use throw::Throw;
pub use window::Window;

use std::any::{Any, TypeId};
use std::sync::Arc;

use crate::heap::{Allocator, Gc, Heap, OutOfMemory};
use crate::native_code::Backend;
use crate::number::Random;
use crate::object::{Str, Table, Thread, Trusted};
use crate::pattern::Cache as PatternCache;
use crate::signal::Signals;
use crate::value::{TYPE_NAMES, Value};

/// Keys of the registry, as in the C API.
pub const MAIN_THREAD_KEY: i64 = 1;
pub const GLOBALS_KEY: i64 = 2;
pub const LOADED_KEY: &str = "_LOADED";

#[repr(C)]
pub struct Vm {
    pub heap: Heap,
    pub(crate) stack: Stack,
    current: Gc<Thread>,
    main: Gc<Thread>,
    registry: Gc<Table>,
    /// The metatables of the types whose values have none of their own, by basic type.
    pub(crate) metatables: [Option<Gc<Table>>; TYPE_NAMES.len()],
    /// The value of the error that is being thrown.
    error: Value,
    /// Whether its message handler has already run.
    is_error_handled: bool,
    memory_message: Value,
    /// The base of the frame down to which the search for a catch point has come, as an offset.
    searched: Option<usize>,
    /// How many values the current thread is yielding.
    yield_count: usize,
    /// How deeply calls from the host, metamethods and resumes are nested on the machine stack.
    depth: u32,
    /// Where on the machine stack they may nest further.
    region: nesting::Region,
    /// How much of that native code may use.
    native_budget: usize,
    is_finalizing: bool,
    /// Whether a message handler is running on depth beyond the limit.
    is_depth_lent: bool,
    pub(crate) backend: Backend,
    pub random: Random,
    /// Whether strings are ordered by the process's locale, whatever that is at the time.
    pub follows_locale: bool,
    /// Called at a safepoint once [`crate::signal::Signal::Interrupt`] is raised.
    pub interrupt_handler: Option<InterruptHandler>,
    /// Called at a safepoint once [`crate::signal::Signal::Sample`] is raised.
    pub(crate) sampler: Option<Sampler>,
    /// Called at each step of the collector.
    pub host_roots: Option<HostRoots>,
    /// A buffer for whoever needs one and runs no Lua code meanwhile.
    pub scratch: Vec<u8>,
    pub(crate) patterns: PatternCache,
    io_keys: [Option<Gc<Str>>; IoKey::COUNT],
    /// For the C API: the latest call into C, as long as such calls end in the order of a stack.
    pub c_call: Trusted<*mut std::ffi::c_void>,
    /// For the C API: the values that it keeps alive.
    pub c_roots: Vec<Value>,
    extensions: Vec<(TypeId, Box<dyn Any>)>,
}

impl Vm {
    /// A state with no libraries.
    ///
    /// # Safety
    /// No type can say how long an object lives, so whoever makes a state answers for all who use it:
    ///
    /// - It stays in its box, since its threads point back to it.
    /// - A [`Gc`], a [`Value`] and what is borrowed from them are used only with this state, and only
    ///   for as long as the rule at [`Gc`] keeps their object alive.
    /// - The stack is changed only in the frame of the host or of a native function.
    pub unsafe fn new(allocator: Allocator) -> Result<Box<Vm>, OutOfMemory> {
        let mut heap = Heap::new(allocator, Arc::default())?;
        let main = heap.new_thread(std::ptr::null_mut())?;
        let (registry, globals) = (heap.new_table(4, 4)?, heap.new_table(0, 0)?);
        heap.watch(globals)?;
        registry.set_int(&mut heap, MAIN_THREAD_KEY, main.into())?;
        registry.set_int(&mut heap, GLOBALS_KEY, globals.into())?;
        let memory_message = heap.new_string(b"not enough memory")?.into();
        let mut vm = Box::new(Vm {
            heap,
            stack: main.stack.get(),
            current: main,
            main,
            registry,
            metatables: Default::default(),
            error: Value::NIL,
            is_error_handled: false,
            memory_message,
            searched: None,
            yield_count: 0,
            depth: 0,
            region: nesting::Region::default(),
            native_budget: nesting::DEFAULT_NATIVE_BUDGET,
            is_finalizing: false,
            is_depth_lent: false,
            backend: Backend::default(),
            random: Random::default(),
            follows_locale: false,
            interrupt_handler: None,
            sampler: None,
            host_roots: None,
            scratch: Vec::new(),
            patterns: PatternCache::default(),
            io_keys: Default::default(),
            c_call: Trusted::default(),
            c_roots: Vec::new(),
            extensions: Vec::new(),
        });
        main.vm.set(&raw mut *vm);
        Ok(vm)
    }

    #[inline(always)]
    pub fn current_thread(&self) -> Gc<Thread> {
        self.current
    }

    pub fn main_thread(&self) -> Gc<Thread> {
        self.main
    }

    #[inline(always)]
    pub fn registry(&self) -> Gc<Table> {
        self.registry
    }

    pub fn set_registry(&mut self, registry: Gc<Table>) {
        self.registry = registry;
    }

    /// What the registry holds as the global environment. A host may have put anything there.
    #[inline]
    pub fn globals(&self) -> Value {
        self.registry.get_int(GLOBALS_KEY)
    }

    #[inline(always)]
    pub fn signals(&self) -> &Arc<Signals> {
        &self.heap.signals
    }

    /// The state's one value of a type, for the data of a library or a host. It never moves.
    #[inline]
    pub fn extension<T: Any + Default>(&mut self) -> &mut T {
        let position = self
            .extensions
            .iter()
            .position(|entry| entry.0 == TypeId::of::<T>());
        let index = position.unwrap_or_else(|| self.add_extension::<T>());
        self.extensions[index]
            .1
            .downcast_mut()
            .expect("an extension is listed under its type")
    }

    #[cold]
    fn add_extension<T: Any + Default>(&mut self) -> usize {
        self.extensions
            .push((TypeId::of::<T>(), Box::new(T::default())));
        self.extensions.len() - 1
    }
}

/// Frees everything. Finalizers run only if [`Vm::close`] was called.
impl Drop for Vm {
    fn drop(&mut self) {
        self.current.stack.set(self.stack);
    }
}
