//! `lualib.h`: opening the standard libraries.

use std::ffi::c_int;

use grua_runtime::stdlib;

use crate::state::State;

macro_rules! openers {
    ($($name:ident: $library:ident,)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name(state: State) -> c_int {
            state.run(0, stdlib::$library::open) as c_int
        }
    )*};
}

openers! {
    luaopen_base: base,
    luaopen_bit32: bit32,
    luaopen_coroutine: coroutine,
    luaopen_debug: debug,
    luaopen_io: io,
    luaopen_math: math,
    luaopen_os: os,
    luaopen_package: package,
    luaopen_string: string,
    luaopen_table: table,
    luaopen_utf8: utf8,
}

#[unsafe(no_mangle)]
extern "C" fn luaL_openlibs(state: State) {
    state.run(0, |vm| stdlib::open_libraries(vm, |_| true));
}
