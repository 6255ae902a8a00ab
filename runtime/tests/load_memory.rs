//! Loading a chunk with little memory gives an error, and a long one needs memory in proportion.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::fmt::Write;
use std::ptr;

use grua_runtime::bytecode::{LoadError, Prototype, dump, undump};
use grua_runtime::compile::compile;

thread_local! {
    /// How many more bytes this thread may allocate, if it is rationed.
    static RATION: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Exchanges a block of `old` bytes for one of `new` bytes, if the ration allows.
fn charge(old: usize, new: usize) -> bool {
    let Some(ration) = RATION.get() else {
        return true;
    };
    let rest = (ration + old).checked_sub(new);
    RATION.set(rest.or(Some(ration)));
    rest.is_some()
}

struct Rationed;

// SAFETY: Every request either fails with null or goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Rationed {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !charge(0, layout.size()) {
            return ptr::null_mut();
        }
        // SAFETY: The caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !charge(layout.size(), size) {
            return ptr::null_mut();
        }
        // SAFETY: The caller keeps the same contract, and the block came from `System`.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        charge(layout.size(), 0);
        // SAFETY: The caller keeps the same contract, and the block came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Rationed = Rationed;

type Loaded = Result<Prototype, LoadError>;

fn within(bytes: usize, load: impl Fn() -> Loaded) -> Loaded {
    RATION.set(Some(bytes));
    let result = load();
    RATION.set(None);
    result
}

/// Raises the ration from nothing until it suffices, so that memory runs out at each new peak.
fn assert_fails_cleanly(load: impl Fn() -> Loaded) {
    assert_eq!(within(0, &load), Err(LoadError::Memory));
    let mut attempts = (0..).step_by(8).map(|bytes| within(bytes, &load));
    let first_other = attempts.find(|result| *result != Err(LoadError::Memory));
    assert_eq!(first_other, Some(load()));
}

fn records(count: usize) -> String {
    let mut source = String::from("return {\n");
    for n in 0..count {
        writeln!(source, "{{id = {n}, name = 'user\\t{n}', x = {n}.5}},").unwrap();
    }
    source + "}"
}

#[test]
fn running_out_of_memory_is_an_error() {
    let statements =
        "do local a, b = [[\r\n]]; ::l:: a.x, b = function() return a end; goto m end ";
    let source = format!("{} ::m:: {}", statements.repeat(40), records(60));
    let load = || compile(source.as_bytes(), source.as_bytes(), 0);
    assert_fails_cleanly(load);
    let chunk = dump(&load().unwrap(), false);
    assert_fails_cleanly(|| undump(&chunk, b"=s"));
}

#[test]
fn a_data_file_needs_a_fixed_amount_of_memory_for_each_record() {
    const BYTES_PER_RECORD: usize = 512;
    for count in [1000, 100_000] {
        let source = records(count);
        let loaded = within(count * BYTES_PER_RECORD, || {
            compile(source.as_bytes(), b"=s", 0)
        });
        assert_eq!(loaded.map(|proto| proto.constants.len()), Ok(3 + 3 * count));
    }
}
