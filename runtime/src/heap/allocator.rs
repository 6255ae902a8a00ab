//! Where a state's memory comes from.

use std::ffi::c_void;
use std::ptr::{self, NonNull};

/// The system refused memory, or the state has reached its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

impl From<std::collections::TryReserveError> for OutOfMemory {
    fn from(_: std::collections::TryReserveError) -> Self {
        OutOfMemory
    }
}

/// The C API's `lua_Alloc`: takes its data, a block, the block's size and the size wanted.
pub type AllocFn = unsafe extern "C" fn(*mut c_void, *mut c_void, usize, usize) -> *mut c_void;

/// The source of pages, large objects and stacks.
#[derive(Clone, Copy)]
pub struct Allocator {
    function: AllocFn,
    data: *mut c_void,
}

impl Allocator {
    pub const SYSTEM: Allocator = Allocator {
        function: system,
        data: ptr::null_mut(),
    };

    /// # Safety
    /// `function` must keep the contract of `lua_Alloc` for as long as the state lives.
    pub unsafe fn new(function: AllocFn, data: *mut c_void) -> Self {
        Allocator { function, data }
    }

    pub fn parts(self) -> (AllocFn, *mut c_void) {
        (self.function, self.data)
    }

    pub(crate) fn is_system(self) -> bool {
        std::ptr::fn_addr_eq(self.function, Self::SYSTEM.function)
    }

    /// Whether a host's allocator would refuse a block of this size now.
    pub(crate) fn refuses(self, size: usize) -> bool {
        // SAFETY: the block has just come from this allocator.
        let give_back = |block: NonNull<u8>| unsafe { self.free(block.as_ptr(), size) };
        !self.is_system() && self.allocate(size).map(give_back).is_err()
    }

    pub(crate) fn allocate(self, size: usize) -> Result<NonNull<u8>, OutOfMemory> {
        // SAFETY: there is no old block.
        unsafe { self.resize(ptr::null_mut(), 0, size) }
    }

    /// A block of whole huge pages, if this is the system's allocator and the system has them.
    pub(super) fn allocate_huge(self, size: usize) -> Option<NonNull<u8>> {
        if !self.is_system() {
            return None;
        }
        allocate_huge(size)
    }

    /// # Safety
    /// `block` is null, or came from this allocator with the size `old`. `new` is not zero.
    pub(crate) unsafe fn resize(
        self,
        block: *mut u8,
        old: usize,
        new: usize,
    ) -> Result<NonNull<u8>, OutOfMemory> {
        // SAFETY: the caller's promise.
        let block = unsafe { (self.function)(self.data, block.cast(), old, new) };
        NonNull::new(block.cast()).ok_or(OutOfMemory)
    }

    /// # Safety
    /// `block` came from this allocator with this size, and is not used again.
    pub(crate) unsafe fn free(self, block: *mut u8, size: usize) {
        // SAFETY: the caller's promise.
        unsafe { (self.function)(self.data, block.cast(), size, 0) };
    }
}

unsafe extern "C" fn system(
    _: *mut c_void,
    block: *mut c_void,
    _: usize,
    size: usize,
) -> *mut c_void {
    // SAFETY: `block` is null or came from `realloc`.
    unsafe {
        if size == 0 {
            libc::free(block);
            return ptr::null_mut();
        }
        let block = libc::realloc(block, size);
        if size >= HUGE_BLOCK && !block.is_null() {
            // The mapping may reach a word beyond the block.
            ask_for_huge_pages(block, size + size_of::<usize>());
        }
        block
    }
}

/// A block this large is worth huge pages, which spare it page faults and misses of the TLB.
const HUGE_BLOCK: usize = 4 << 20;

#[cfg(all(target_os = "linux", not(miri)))]
fn ask_for_huge_pages(block: *mut c_void, size: usize) {
    // SAFETY: the advice changes no memory. It covers whole pages, so that the block's mapping is
    // not split, which would keep `realloc` from moving it.
    unsafe {
        let start =
            block.map_addr(|address| address & !(libc::sysconf(libc::_SC_PAGESIZE) as usize - 1));
        libc::madvise(
            start,
            size + (block.addr() - start.addr()),
            libc::MADV_HUGEPAGE,
        );
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
fn ask_for_huge_pages(_: *mut c_void, _: usize) {}

#[cfg(all(target_os = "linux", not(miri)))]
fn allocate_huge(size: usize) -> Option<NonNull<u8>> {
    const HUGE_PAGE: usize = 2 << 20;
    // Aligning a block takes address space that is never used.
    if super::is_address_space_limited() {
        return None;
    }
    // SAFETY: the alignment is a power of two.
    let block = NonNull::new(unsafe { libc::memalign(HUGE_PAGE, size) })?;
    ask_for_huge_pages(block.as_ptr(), size);
    Some(block.cast())
}

#[cfg(not(all(target_os = "linux", not(miri))))]
fn allocate_huge(_: usize) -> Option<NonNull<u8>> {
    None
}
