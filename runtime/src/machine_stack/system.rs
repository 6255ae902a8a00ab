//! Asking the system where the current thread's stack lies.

use super::Extent;

cfg_select! {
    all(any(target_os = "linux", target_os = "android"), not(miri)) => {
        pub(super) fn thread_stack() -> Option<Extent> {
            let mut attributes = std::mem::MaybeUninit::uninit();
            let (attributes, mut low, mut size) = (attributes.as_mut_ptr(), std::ptr::null_mut(), 0);
            // SAFETY: the attributes are used only once they have been filled in.
            unsafe {
                if libc::pthread_getattr_np(libc::pthread_self(), attributes) != 0 {
                    return None;
                }
                let status = libc::pthread_attr_getstack(attributes, &mut low, &mut size);
                libc::pthread_attr_destroy(attributes);
                (status == 0).then_some(Extent { low: low as usize, size })
            }
        }
    }
    all(target_vendor = "apple", not(miri)) => {
        pub(super) fn thread_stack() -> Option<Extent> {
            // SAFETY: the current thread exists.
            let (high, size) = unsafe {
                let thread = libc::pthread_self();
                (libc::pthread_get_stackaddr_np(thread), libc::pthread_get_stacksize_np(thread))
            };
            Some(Extent { low: (high as usize).checked_sub(size)?, size })
        }
    }
    all(windows, not(miri)) => {
        pub(super) fn thread_stack() -> Option<Extent> {
            /// The guard pages, and what Rust keeps for reporting an overflow.
            const UNUSABLE: usize = 32 << 10;
            #[link(name = "kernel32")]
            unsafe extern "system" {
                safe fn GetCurrentThreadStackLimits(low: &mut usize, high: &mut usize);
            }
            let (mut low, mut high) = (0, 0);
            GetCurrentThreadStackLimits(&mut low, &mut high);
            Some(Extent { low: low + UNUSABLE, size: high.checked_sub(low + UNUSABLE)? })
        }
    }
    _ => {
        pub(super) fn thread_stack() -> Option<Extent> {
            None
        }
    }
}
