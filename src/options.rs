//! How a state is set up.

use grua_runtime::vm::Vm;

/// When Lua code is compiled to machine code. Without the `jit` feature it never is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum JitMode {
    /// Everything is interpreted, and no executable memory is mapped.
    Off,
    /// Hot loops and functions are compiled.
    On,
    /// Code is compiled as early as possible. This is for testing the compiler.
    Eager,
}

/// What the variable `GRUA_JIT` says, if that is `off`, `on` or `eager`, and otherwise `On`.
impl Default for JitMode {
    fn default() -> JitMode {
        match std::env::var("GRUA_JIT").as_deref() {
            Ok("off") => JitMode::Off,
            Ok("eager") => JitMode::Eager,
            _ => JitMode::On,
        }
    }
}

/// A form that code takes on its way through the JIT compiler.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum JitStage {
    /// grua's intermediate representation, once it is optimised.
    Ir,
    /// What Cranelift is given.
    Clif,
    /// The machine code.
    Asm,
}

/// The options of [`Lua::new_with`](crate::Lua::new_with).
///
/// ```
/// # use grua::{JitMode, Lua, LuaOptions, StdLib};
/// let options = LuaOptions::new().jit(JitMode::Off).sandbox(true);
/// let lua = Lua::new_with(StdLib::MATH | StdLib::STRING, options)?;
/// assert!(lua.load("table == nil and dofile == nil").eval::<bool>()?);
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct LuaOptions {
    jit: JitMode,
    background_compilation: bool,
    jit_report: bool,
    perf_map: bool,
    /// By [`JitStage`].
    dumps: [bool; 3],
    pub(crate) sandbox: bool,
    pub(crate) ignore_environment: bool,
    pub(crate) random_seed: Option<u32>,
}

impl Default for LuaOptions {
    fn default() -> LuaOptions {
        LuaOptions {
            jit: JitMode::default(),
            background_compilation: true,
            jit_report: false,
            perf_map: false,
            dumps: [false; 3],
            sandbox: false,
            ignore_environment: false,
            random_seed: None,
        }
    }
}

impl LuaOptions {
    /// The defaults.
    pub fn new() -> LuaOptions {
        LuaOptions::default()
    }

    /// When to compile. The default is [`JitMode::default`].
    pub fn jit(mut self, mode: JitMode) -> Self {
        self.jit = mode;
        self
    }

    /// Whether the compiler may run on the few threads that all states share, while the script goes
    /// on. That is the default. Otherwise the script waits for it.
    pub fn background_compilation(mut self, enabled: bool) -> Self {
        self.background_compilation = enabled;
        self
    }

    /// Whether to keep the figures for [`Lua::jit_report`](crate::Lua::jit_report), which takes
    /// memory for every compilation. Off by default.
    pub fn jit_report(mut self, enabled: bool) -> Self {
        self.jit_report = enabled;
        self
    }

    /// Whether to name compiled code for Linux's `perf`, in `/tmp/perf-PID.map`. Off by default.
    pub fn perf_map(mut self, enabled: bool) -> Self {
        self.perf_map = enabled;
        self
    }

    /// Whether to write a stage of all compiled code to standard error, in a layout that may change.
    /// Off by default.
    pub fn dump(mut self, stage: JitStage, enabled: bool) -> Self {
        self.dumps[stage as usize] = enabled;
        self
    }

    /// Whether to keep scripts from the world outside: see
    /// [`Lua::new_sandboxed`](crate::Lua::new_sandboxed). Off by default.
    pub fn sandbox(mut self, enabled: bool) -> Self {
        self.sandbox = enabled;
        self
    }

    /// Whether `package` ignores `LUA_PATH` and `LUA_CPATH`, as with `lua -E`. Off by default.
    pub fn ignore_environment(mut self, enabled: bool) -> Self {
        self.ignore_environment = enabled;
        self
    }

    /// Seeds the state's generator, as `math.randomseed` would. Otherwise every state gets the same
    /// numbers from `math.random`.
    ///
    /// ```
    /// # use grua::{Lua, LuaOptions, StdLib};
    /// let lua = Lua::new_with(StdLib::MATH, LuaOptions::new().random_seed(42))?;
    /// assert_eq!(lua.load("math.random(1000000)").eval::<i32>()?, 329965);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn random_seed(mut self, seed: u32) -> Self {
        self.random_seed = Some(seed);
        self
    }

    #[cfg(feature = "jit")]
    pub(crate) fn attach_compiler(&self, vm: &mut Vm) {
        let mode = match self.jit {
            JitMode::Off => return,
            JitMode::On => grua_jit::Mode::On,
            JitMode::Eager => grua_jit::Mode::Eager,
        };
        let [ir, clif, asm] = self.dumps;
        let options = grua_jit::Options {
            mode,
            background: self.background_compilation,
            report: self.jit_report,
            explains_exits: self.jit_report,
            perf_map: self.perf_map,
            dump: grua_jit::Dump { ir, clif, asm },
            ..Default::default()
        };
        grua_jit::attach(vm, options);
    }

    #[cfg(not(feature = "jit"))]
    pub(crate) fn attach_compiler(&self, _: &mut Vm) {}
}
