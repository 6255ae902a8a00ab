//! Keeps a compiler's thread off the script's core.
//!
//! Linux often wakes a thread on the core of the one that wakes it, above all in a virtual machine.
//! The two then take turns for 10 ms or more while another core idles.

use std::thread::JoinHandle;

#[derive(Default)]
pub struct Placement {
    /// The core that the thread has been told to avoid.
    #[cfg(target_os = "linux")]
    avoided: Option<usize>,
}

impl Placement {
    /// Lets `thread` run where the current one may, but for the core that this is on now. If there
    /// is no other, or the system refuses, it stays as it is.
    #[cfg(target_os = "linux")]
    pub fn keep_away(&mut self, thread: &JoinHandle<()>) {
        use std::os::unix::thread::JoinHandleExt;

        // SAFETY: it has no preconditions.
        let core = usize::try_from(unsafe { libc::sched_getcpu() }).ok();
        let size = size_of::<libc::cpu_set_t>();
        if let Some(core) = core.filter(|&core| core < 8 * size)
            && self.avoided.replace(core) != Some(core)
        {
            // SAFETY: zeros are an empty set, the core is within it, and the thread has not ended.
            unsafe {
                let mut cores = std::mem::zeroed();
                libc::sched_getaffinity(0, size, &mut cores);
                libc::CPU_CLR(core, &mut cores);
                if libc::CPU_COUNT(&cores) > 0 {
                    libc::pthread_setaffinity_np(thread.as_pthread_t() as _, size, &cores);
                }
            }
        }
    }

    #[cfg(not(target_os = "linux"))]
    pub fn keep_away(&mut self, _: &JoinHandle<()>) {}
}
