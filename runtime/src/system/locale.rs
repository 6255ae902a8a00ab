//! The process's locale, which states on all threads share.

use std::cmp::Ordering;
use std::ffi::{CStr, c_int};
use std::ptr;
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use super::{c_string, copy_of};

/// C lets no other thread use the locale during `setlocale`, whose next call frees its result.
static LOCALE: RwLock<()> = RwLock::new(());

/// To be held during a call of C that depends on the locale, and until its result is copied.
pub(super) fn keep_locale() -> RwLockReadGuard<'static, ()> {
    LOCALE.read().unwrap_or_else(PoisonError::into_inner)
}

/// The parts of a locale, by the names that `os.setlocale` knows.
pub const LOCALE_CATEGORIES: [(&str, c_int); 6] = [
    ("all", libc::LC_ALL),
    ("collate", libc::LC_COLLATE),
    ("ctype", libc::LC_CTYPE),
    ("monetary", libc::LC_MONETARY),
    ("numeric", libc::LC_NUMERIC),
    ("time", libc::LC_TIME),
];

/// Changes a part of the process's locale if `name` is given, and returns the name it then has.
pub fn set_locale(category: c_int, name: Option<&[u8]>) -> Option<Vec<u8>> {
    let name = name.map(c_string).transpose().ok()?;
    let name = name.as_deref().map_or(ptr::null(), CStr::as_ptr);
    let _alone = LOCALE.write().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: `setlocale` takes and returns a C string or null, and the lock keeps other states out.
    unsafe { copy_of(libc::setlocale(category, name)) }
}

/// Whether the locale orders strings otherwise than by their bytes.
pub fn has_collation() -> bool {
    set_locale(libc::LC_COLLATE, None).is_some_and(|name| !matches!(&*name, b"C" | b"POSIX"))
}

/// As [`has_collation`], but quick enough to ask before each comparison, and true if in doubt.
#[inline]
pub fn may_have_collation() -> bool {
    cfg_select! {
        all(target_os = "linux", target_env = "gnu", not(miri)) => {
            /// `_NL_COLLATE_NRULES`, which is a number in place of the pointer.
            const RULE_COUNT: libc::nl_item = libc::LC_COLLATE << 16;
            // SAFETY: it needs no lock, for glibc never frees what `setlocale` has loaded.
            unsafe { libc::nl_langinfo(RULE_COUNT) as usize as u32 != 0 }
        }
        _ => { true }
    }
}

/// The locale's order of two runs of C strings, each of which ends in its zero.
pub fn collate(a: &[u8], b: &[u8]) -> Ordering {
    let [mut left, mut right] = [a, b].map(|text| {
        text.split_inclusive(|&byte| byte == 0)
            .flat_map(CStr::from_bytes_with_nul)
    });
    let _locale = keep_locale();
    loop {
        let order = match (left.next(), right.next()) {
            // SAFETY: both are C strings.
            (Some(a), Some(b)) => unsafe { libc::strcoll(a.as_ptr(), b.as_ptr()) }.cmp(&0),
            (a, b) => return a.is_some().cmp(&b.is_some()),
        };
        if order.is_ne() {
            return order;
        }
    }
}
