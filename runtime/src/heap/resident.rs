//! The resident memory of the process, where the system lets it be measured or reduced.

/// Has `malloc` give back every page that holds no block. glibc by itself gives back only those at
/// the end of its heap.
pub(super) fn release_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// How much is resident that no file backs.
pub(super) fn anonymous_bytes() -> Option<usize> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    let status = std::fs::read("/proc/self/status").ok()?;
    let status = String::from_utf8_lossy(&status);
    let (_, rest) = status.split_once("\nRssAnon:")?;
    let kibibytes: usize = rest.split_whitespace().next()?.parse().ok()?;
    kibibytes.checked_mul(1 << 10)
}
