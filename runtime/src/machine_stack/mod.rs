//! The machine stack, which grows down: how much of it is left, and more for when that is too little.
//!
//! The system tells where a thread's own stack lies. Of any other, such as a fiber's, nothing is
//! known, so little is assumed. Work that would not fit goes on on a *spare* stack.

mod spare;
mod system;

pub(crate) use spare::Spare;

use std::cell::Cell;

/// How much is taken to be left of a stack that the system does not know. Where there are no spare
/// stacks, to assume little would only turn programs that work into errors.
pub(crate) const ASSUMED_ROOM: usize = if Spare::EXIST { 48 << 10 } else { 2 << 20 };
/// Enough for the deepest recursion of the parser, the pattern matcher or the JIT compiler.
const AMPLE_ROOM: usize = 1 << 20;

/// The addresses of a stack.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) low: usize,
    pub(crate) size: usize,
}

impl Extent {
    const EMPTY: Extent = Extent { low: 0, size: 0 };

    #[inline(always)]
    pub(crate) fn contains(self, address: usize) -> bool {
        address.wrapping_sub(self.low) < self.size
    }

    /// That of the current thread's own stack, which is empty if the system does not tell.
    #[inline]
    pub(crate) fn of_thread() -> Extent {
        thread_local!(static OWN: Cell<Option<Extent>> = const { Cell::new(None) });
        #[cold]
        fn ask() -> Extent {
            // A stack with no limit is said to reach down to whatever happens to be mapped now.
            const LARGEST: usize = 1 << 30;
            let Extent { low, size } = system::thread_stack().unwrap_or(Extent::EMPTY);
            let extent = Extent {
                low: low + size.saturating_sub(LARGEST),
                size: size.min(LARGEST),
            };
            OWN.set(Some(extent));
            extent
        }
        OWN.get().unwrap_or_else(ask)
    }
}

/// It reads the register where it can, since a sanitizer may move a variable off the stack.
#[inline(always)]
pub fn stack_pointer() -> usize {
    let pointer;
    cfg_select! {
        all(target_arch = "x86_64", not(miri)) => {
            // SAFETY: it only reads a register.
            unsafe { std::arch::asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags)) };
        }
        all(target_arch = "aarch64", not(miri)) => {
            // SAFETY: it only reads a register.
            unsafe { std::arch::asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack, preserves_flags)) };
        }
        _ => {
            let marker = std::mem::MaybeUninit::<u8>::uninit();
            pointer = &raw const marker as usize;
        }
    }
    pointer
}

/// Runs `body`, which recurses to some bounded depth, on a stack that has room for that.
pub fn with_ample_room<T>(body: impl FnOnce() -> T) -> T {
    let (own, here) = (Extent::of_thread(), stack_pointer());
    let has_room = own.contains(here) && here - own.low >= AMPLE_ROOM;
    match (!has_room).then(Spare::take).flatten() {
        Some(spare) => spare.run(body),
        None => body(),
    }
}

/// Whether `address` seems to be in the frame of one of the functions that led here.
pub fn is_in_a_caller(address: usize) -> bool {
    let (own, here) = (Extent::of_thread(), stack_pointer());
    address > here && (address - here < ASSUMED_ROOM || own.contains(here) && own.contains(address))
}
