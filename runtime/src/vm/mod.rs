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
mod hook;
pub mod link;
mod load;
mod native;
pub(crate) mod operations;
mod poll;
pub(crate) mod quick_resume;
mod sampling;
pub(crate) mod stack;
mod throw;
mod traceback;

pub use call::{CatchPoint, Continuation, ContinuationFn, MAX_HOST_DEPTH, Resumption};
pub use coroutine::{CoroutineStatus, Resumed};
pub use frames::{Frame, short_source};
pub use hook::{Hook, HookEvent, HookFn};
pub use operations::address_of;
pub use poll::{HostRoots, InterruptHandler};
pub use sampling::{Activity, Place, Sampler};
pub use stack::MAX_FRAME_SLOTS;
pub(crate) use stack::Stack;
pub use throw::Throw;

use std::any::{Any, TypeId};
use std::sync::Arc;

use crate::heap::{Allocator, Gc, Heap, OutOfMemory};
use crate::native_code::Backend;
use crate::number::Random;
use crate::object::{Str, Table, Thread};
use crate::signal::Signals;
use crate::stdlib::io::Key as IoKey;
use crate::stdlib::string::pattern::Cache as PatternCache;
use crate::value::{TYPE_NAMES, Value};

/// Keys of the registry, as in the C API.
pub const MAIN_THREAD_KEY: i64 = 1;
pub const GLOBALS_KEY: i64 = 2;
pub const LOADED_KEY: &str = "_LOADED";

pub type Collation = fn(Gc<Str>, Gc<Str>) -> std::cmp::Ordering;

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
    memory_message: Value,
    /// The base of the frame down to which the search for a catch point has come, as an offset.
    searched: Option<usize>,
    /// How many values the current thread is yielding.
    yield_count: usize,
    /// How deeply calls from the host, metamethods and resumes are nested on the machine stack.
    depth: u32,
    /// Whether a hook or a finalizer is running, which hooks do not see.
    is_in_hook: bool,
    /// The thread and the base of the frame that the running hook was called for.
    hooked_frame: Option<(Gc<Thread>, usize)>,
    is_finalizing: bool,
    /// Whether a message handler is running on depth beyond the limit.
    is_depth_lent: bool,
    pub(crate) backend: Backend,
    pub random: Random,
    /// How strings are ordered, once a locale has been chosen.
    pub collation: Option<Collation>,
    /// Called at a poll once [`crate::signal::Signal::Interrupt`] is raised.
    pub interrupt_handler: Option<InterruptHandler>,
    /// Called at a poll once [`crate::signal::Signal::Sample`] is raised.
    pub(crate) sampler: Option<Sampler>,
    /// Called at each step of the collector.
    pub host_roots: Option<HostRoots>,
    /// A buffer for whoever needs one and runs no Lua code meanwhile.
    pub scratch: Vec<u8>,
    pub(crate) patterns: PatternCache,
    pub(crate) io_keys: [Option<Gc<Str>>; IoKey::COUNT],
    /// For the C API: the innermost call into C, which is where its errors jump to.
    pub c_call: *mut std::ffi::c_void,
    /// For the C API: a root that holds the value of each plain C function, by its address.
    pub c_functions: Option<Gc<Table>>,
    extensions: Vec<(TypeId, Box<dyn Any>)>,
}

impl Vm {
    /// A state with no libraries. It must stay in its box, since its threads point back to it.
    pub fn new(allocator: Allocator) -> Result<Box<Vm>, OutOfMemory> {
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
            memory_message,
            searched: None,
            yield_count: 0,
            depth: 0,
            is_in_hook: false,
            hooked_frame: None,
            is_finalizing: false,
            is_depth_lent: false,
            backend: Backend::default(),
            random: Random::default(),
            collation: None,
            interrupt_handler: None,
            sampler: None,
            host_roots: None,
            scratch: Vec::new(),
            patterns: PatternCache::default(),
            io_keys: Default::default(),
            c_call: std::ptr::null_mut(),
            c_functions: None,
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
