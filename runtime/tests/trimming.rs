//! When `malloc` is trimmed. That goes by the size of the process, so this test has one to itself.
#![cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]

use std::ffi::c_int;
use std::sync::atomic::{AtomicUsize, Ordering};

use grua_runtime::heap::Allocator;
use grua_runtime::stdlib::open_libraries;
use grua_runtime::vm::Vm;

static TRIMS: AtomicUsize = AtomicUsize::new(0);

/// Takes the place of glibc's.
#[unsafe(no_mangle)]
extern "C" fn malloc_trim(_: usize) -> c_int {
    TRIMS.fetch_add(1, Ordering::Relaxed);
    0
}

fn trims_for(limit: usize, source: &str) -> usize {
    // SAFETY: it stays in its box, and objects are kept only on its stack.
    let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.unwrap();
    open_libraries(&mut vm, |_| true).unwrap();
    vm.heap.set_limit(Some(limit));
    let chunk = vm.load(source.as_bytes(), b"=test", b"t").unwrap();
    vm.push(chunk).unwrap();
    vm.protected_call(0, None, None).unwrap();
    TRIMS.swap(0, Ordering::Relaxed)
}

#[test]
fn blocks_that_are_reused_cause_no_trimming() {
    let churn = "local s = ('x'):rep(20000) for i = 1, 50000 do local _ = s .. i end";
    for limit in [1 << 20, 16 << 20] {
        let trims = trims_for(limit, churn);
        assert!(trims <= 2, "{trims} under {limit}");
    }
    let outgrown_holes = "local kept = {}
        for round = 1, 6 do
          local batch, length = {}, 3000 << round // 2
          for i = 1, (10 << 20) // length do batch[i] = ('x'):rep(length + round * 99) end
          for i = 1, #batch, 20 do kept[#kept + 1] = batch[i] end
          batch = nil collectgarbage()
        end
        local _ = ('x'):rep(12 << 20)";
    assert!(trims_for(16 << 20, outgrown_holes) > 0);
}
