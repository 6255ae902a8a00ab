//! Choosing the standard libraries, and cutting them down for a sandbox.

use std::ops::{BitAnd, BitOr, BitOrAssign, BitXor, Sub};

use grua_runtime::stdlib::script::LoadPolicy;
use grua_runtime::stdlib::{open_libraries, package, registry_table};
use grua_runtime::vm::LOADED_KEY;

use crate::{Function, IntoLua, Lua, LuaOptions, Nil, Result, Table};

/// A set of standard libraries. The basic functions are always there.
///
/// ```
/// # use grua::StdLib;
/// let libraries = StdLib::ALL_SAFE - StdLib::IO;
/// assert!(libraries.contains(StdLib::MATH | StdLib::OS));
/// assert!(!libraries.contains(StdLib::IO));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StdLib(u32);

macro_rules! libraries {
    ($($constant:ident $name:literal $bit:literal,)*) => {
        impl StdLib {
            $(#[doc = concat!("The `", $name, "` library.")]
            pub const $constant: StdLib = StdLib(1 << $bit);)*

            /// Every library.
            pub const ALL: StdLib = StdLib(0 $(| 1 << $bit)*);

            fn includes(self, name: &str) -> bool {
                match name {
                    $($name => self.contains(StdLib::$constant),)*
                    _ => true,
                }
            }
        }
    };
}

libraries! {
    COROUTINE "coroutine" 0,
    TABLE "table" 1,
    IO "io" 2,
    OS "os" 3,
    STRING "string" 4,
    UTF8 "utf8" 5,
    BIT "bit32" 6,
    MATH "math" 7,
    PACKAGE "package" 8,
    DEBUG "debug" 9,
}

impl StdLib {
    /// Only the basic functions.
    pub const NONE: StdLib = StdLib(0);
    /// All but `debug`, with which a script can reach into the frames of Rust functions.
    pub const ALL_SAFE: StdLib = StdLib(StdLib::ALL.0 & !StdLib::DEBUG.0);

    /// Whether all of `libraries` are in this set.
    pub const fn contains(self, libraries: StdLib) -> bool {
        self.0 & libraries.0 == libraries.0
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident |$a:ident, $b:ident| $bits:expr,)*) => {$(
        impl $operator for StdLib {
            type Output = StdLib;

            fn $method(self, StdLib($b): StdLib) -> StdLib {
                let $a = self.0;
                StdLib($bits)
            }
        }
    )*};
}

operators! {
    BitOr bitor |a, b| a | b,
    BitAnd bitand |a, b| a & b,
    BitXor bitxor |a, b| a ^ b,
    Sub sub |a, b| a & !b,
}

impl BitOrAssign for StdLib {
    fn bitor_assign(&mut self, other: StdLib) {
        *self = *self | other;
    }
}

/// What a sandbox keeps of the libraries that it cuts down.
const SANDBOXED: [(&str, &[&str]); 2] = [
    ("os", &["clock", "date", "difftime", "time"]),
    ("package", &["config", "loaded", "preload", "searchers"]),
];

/// # Modules
impl Lua {
    pub(crate) fn open_libraries(&self, mut libraries: StdLib, options: &LuaOptions) -> Result<()> {
        if options.ignore_environment {
            self.set_named_registry_value(package::NO_ENVIRONMENT_KEY, true)?;
        }
        if options.sandbox {
            libraries = libraries - StdLib::IO - StdLib::DEBUG;
        }
        self.enter(|session| {
            session.vm().extension::<LoadPolicy>().forbids_binary = options.sandbox;
            session.attempt(|vm| open_libraries(vm, |name| libraries.includes(name)))
        })?;
        if options.sandbox {
            self.confine()
        } else {
            Ok(())
        }
    }

    fn confine(&self) -> Result<()> {
        let globals = self.globals();
        globals.raw_set("dofile", Nil)?;
        globals.raw_set("loadfile", Nil)?;
        for (name, kept) in SANDBOXED {
            if let Some(library) = globals.raw_get::<Option<Table>>(name)? {
                library.for_each(|key: String, _: bool| match kept.contains(&&*key) {
                    true => Ok(()),
                    false => library.raw_set(key, Nil),
                })?;
            }
        }
        if let Some(package) = globals.raw_get::<Option<Table>>("package")? {
            let from_preload: Function = package.raw_get::<Table>("searchers")?.raw_get(1)?;
            package.raw_set("searchers", [from_preload])?;
        }
        Ok(())
    }

    /// Makes `require(name)` give this value.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let units = lua.create_table_from([("km", 1000), ("m", 1)])?;
    /// lua.register_module("units", units)?;
    /// assert_eq!(lua.load("require('units').km").eval::<i32>()?, 1000);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn register_module(&self, name: &str, module: impl IntoLua) -> Result<()> {
        self.registry_table(LOADED_KEY)?.raw_set(name, module)
    }

    /// Makes the first `require(name)` call `loader` for the module.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// lua.preload_module("greeting", lua.load("return 'hello from ' .. ...").into_function()?)?;
    /// assert_eq!(lua.load("require 'greeting'").eval::<String>()?, "hello from greeting");
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn preload_module(&self, name: &str, loader: Function) -> Result<()> {
        self.registry_table(package::PRELOAD_KEY)?
            .raw_set(name, loader)
    }

    pub(crate) fn registry_table(&self, name: &str) -> Result<Table> {
        self.enter(|session| {
            let table = session.attempt(|vm| registry_table(vm, name))?;
            Ok(Table(session.handle(table)))
        })
    }
}
