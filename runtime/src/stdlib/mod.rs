//! The standard libraries. Each module's `open` pushes its table.

pub mod base;
pub mod bit32;
mod buffer;
pub mod coroutine;
pub mod debug;
mod descriptors;
mod encoding;
pub mod io;
pub mod math;
pub mod os;
pub mod outcome;
pub mod package;
pub mod script;
pub mod string;
pub mod table;
pub mod utf8;

use crate::heap::Gc;
use crate::object::{NativeFn, Table};
use crate::vm::{LOADED_KEY, Throw, Vm};

/// Every library: its name in `package.loaded`, and the function that opens it.
pub const LIBRARIES: &[(&str, NativeFn)] = &[
    ("_G", base::open),
    ("package", package::open),
    ("coroutine", coroutine::open),
    ("table", table::open),
    ("io", io::open),
    ("os", os::open),
    ("string", string::open),
    ("math", math::open),
    ("utf8", utf8::open),
    ("debug", debug::open),
    ("bit32", bit32::open),
];

/// Opens the libraries that `is_wanted` picks by name, as globals and in `package.loaded`. One
/// that is loaded already is kept.
pub fn open_libraries(vm: &mut Vm, is_wanted: impl Fn(&str) -> bool) -> Result<(), Throw> {
    let top = vm.top();
    for &(name, open) in LIBRARIES.iter().filter(|library| is_wanted(library.0)) {
        let loaded = registry_table(vm, LOADED_KEY)?;
        let mut library = vm.raw_field(loaded, name)?;
        if !library.is_truthy() {
            open(vm)?;
            library = vm.pop();
            library
                .as_table()
                .inspect(|table| table.shape().drop_index());
            let loaded = registry_table(vm, LOADED_KEY)?;
            vm.set_raw_field(loaded, name, library)?;
        }
        vm.assign_field(vm.globals(), name.as_bytes(), library)?;
        vm.truncate(top);
    }
    Ok(())
}

/// The table that the registry has under `name`, made if there is none.
pub fn registry_table(vm: &mut Vm, name: &str) -> Result<Gc<Table>, Throw> {
    if let Some(table) = vm.raw_field(vm.registry(), name)?.as_table() {
        return Ok(table);
    }
    let table = vm.heap.new_table(0, 0)?;
    // It has no like, and would leave a shared shape behind for each of its keys.
    table.own_shape(&mut vm.heap)?;
    vm.set_raw_field(vm.registry(), name, table)?;
    Ok(table)
}
