//! The state as the host sees it. The module of each type of value adds the methods that make one.

use std::fmt;
use std::sync::Arc;

use grua_runtime::heap::Allocator;
use grua_runtime::vm::Vm;

use crate::state::{Handle, Owner, Raw, State};
use crate::{Error, FromLua, IntoLua, LuaOptions, Result, StdLib, Table, Value};

/// A Lua state.
///
/// It is `Send` and `Sync`, as are its handles. One thread uses it at a time, and others wait, so
/// work scales with one state for each thread.
///
/// Clones refer to the same state, which closes when the last is dropped: finalizers run, Rust
/// values are dropped, and handles that are left give [`ErrorKind::Closed`](crate::ErrorKind). The
/// `Lua` that a callback is given, and its clones, do not keep the state open.
///
/// ```
/// let lua = grua::Lua::new();
/// lua.globals().set("width", 6)?;
/// assert_eq!(lua.load("width * 7").eval::<i64>()?, 42);
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone)]
pub struct Lua {
    pub(crate) state: Arc<State>,
    pub(crate) _owner: Option<Arc<Owner>>,
}

/// # The state
impl Lua {
    /// A state with [`StdLib::ALL_SAFE`].
    ///
    /// # Panics
    /// If the system has no memory for it. [`Lua::new_with`] gives an error instead.
    pub fn new() -> Lua {
        Lua::new_with(StdLib::ALL_SAFE, LuaOptions::new()).expect("cannot create a Lua state")
    }

    /// A state whose scripts reach no files, processes, environment variables, `debug` library, C
    /// modules or binary chunks.
    ///
    /// There is no `io`, `dofile` or `loadfile`. `os` has only `clock`, `date`, `difftime` and
    /// `time`, and `require` finds only the modules that the host provides. `print` still writes to
    /// standard output. [Limits](Lua::set_deadline) are set separately.
    ///
    /// ```
    /// let lua = grua::Lua::new_sandboxed();
    /// assert!(lua.load("os.remove('save.dat')").exec().is_err());
    /// ```
    ///
    /// # Panics
    /// As [`Lua::new`].
    pub fn new_sandboxed() -> Lua {
        let options = LuaOptions::new().sandbox(true);
        Lua::new_with(StdLib::ALL_SAFE, options).expect("cannot create a Lua state")
    }

    /// A state with these libraries, of which `debug` may not be one, and these options.
    pub fn new_with(libraries: StdLib, options: LuaOptions) -> Result<Lua> {
        if libraries.contains(StdLib::DEBUG) && !options.sandbox {
            return Err(Error::runtime(
                "the debug library needs `Lua::unsafe_new_with`",
            ));
        }
        // SAFETY: scripts get no `debug`.
        unsafe { Lua::unsafe_new_with(libraries, options) }
    }

    /// As [`Lua::new_with`], but `debug` is allowed.
    ///
    /// # Safety
    /// Scripts must not use `debug.setlocal` or `debug.setupvalue` on a function that is not
    /// written in Lua, nor change the registry: that could free a value that Rust has borrowed.
    pub unsafe fn unsafe_new_with(libraries: StdLib, options: LuaOptions) -> Result<Lua> {
        // SAFETY: `State` keeps the box. Every handle is a root, and is checked to be of this state.
        let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.map_err(|_| Error::memory())?;
        options.attach_compiler(&mut vm);
        if let Some(seed) = options.random_seed {
            vm.random.restart(seed);
        }
        let state = State::new(vm);
        let lua = Lua {
            _owner: Some(Arc::new(Owner(state.clone()))),
            state,
        };
        lua.open_libraries(libraries, &options)?;
        Ok(lua)
    }

    /// How the `grua` command adds the C API, which this library must not link. Not a stable API.
    ///
    /// # Safety
    /// What `install` adds to the VM must keep every promise of [`Lua::unsafe_new_with`].
    #[doc(hidden)]
    pub unsafe fn extend_vm(&self, install: fn(&mut Vm)) -> Result<()> {
        self.enter(|session| {
            install(session.vm());
            Ok(())
        })
    }

    /// The table of global variables.
    #[inline]
    pub fn globals(&self) -> Table {
        let _guard = self.state.lock();
        Table(Handle::new(self, self.state.globals))
    }

    /// Converts a Rust value to a Lua value.
    pub fn pack(&self, value: impl IntoLua) -> Result<Value> {
        self.enter(|session| {
            let Raw(value) = value.into_raw(session)?;
            Ok(Value::of(session, value))
        })
    }

    /// Converts a Lua value to a Rust value.
    pub fn unpack<T: FromLua>(&self, value: Value) -> Result<T> {
        self.enter(|session| T::from_raw(Raw(session.push(value)?), session))
    }

    /// A field of the metatable of a value of any type, or `nil`. It runs no Lua code.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let methods: grua::Value = lua.metafield("any string", "__index")?;
    /// assert_eq!(methods, lua.globals().get("string")?);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn metafield(&self, value: impl IntoLua, name: &str) -> Result<Value> {
        self.enter(|session| {
            let value = session.push(value)?;
            match session.vm().metatable(value) {
                Some(metatable) => Table(session.handle(metatable)).raw_get(name),
                None => Ok(Value::Nil),
            }
        })
    }

    /// Keeps a value in the registry, where scripts do not see it.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// lua.set_named_registry_value("my_app.level", 3)?;
    /// assert_eq!(lua.named_registry_value::<u8>("my_app.level")?, 3);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn set_named_registry_value(&self, name: &str, value: impl IntoLua) -> Result<()> {
        self.registry()?.raw_set(name, value)
    }

    /// What [`Lua::set_named_registry_value`] has kept under a name, or `nil`.
    pub fn named_registry_value<T: FromLua>(&self, name: &str) -> Result<T> {
        self.registry()?.raw_get(name)
    }

    fn registry(&self) -> Result<Table> {
        self.enter(|session| {
            let registry = session.vm().registry();
            Ok(Table(session.handle(registry)))
        })
    }
}

/// # The collector
impl Lua {
    /// The bytes that Lua values take, garbage included, or zero where the state cannot be used.
    pub fn used_memory(&self) -> usize {
        self.enter(|session| Ok(session.vm().heap.used_bytes()))
            .unwrap_or(0)
    }

    /// Frees all that is unreachable, and runs the finalizers that are then due.
    pub fn gc_collect(&self) -> Result<()> {
        self.enter(|session| session.run(0, Vm::collect))
    }

    /// Does a small part of a collection, and says whether that finished one.
    pub fn gc_step(&self) -> Result<bool> {
        self.enter(|session| session.run(0, |vm| vm.collect_by(0)))
    }

    /// Collects only when asked to, or at the memory limit, until [`Lua::gc_restart`].
    pub fn gc_stop(&self) {
        self.set_collector_running(false);
    }

    /// Undoes [`Lua::gc_stop`].
    pub fn gc_restart(&self) {
        self.set_collector_running(true);
    }

    fn set_collector_running(&self, is_running: bool) {
        _ = self.enter(|session| {
            session.vm().set_collector_running(is_running);
            Ok(())
        });
    }
}

impl Default for Lua {
    fn default() -> Lua {
        Lua::new()
    }
}

impl fmt::Debug for Lua {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Lua({:p})", self.state)
    }
}
