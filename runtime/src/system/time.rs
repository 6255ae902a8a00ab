//! Clocks and the calendar.

use std::ffi::c_int;
use std::{mem, ptr};

use super::locale::keep_locale;
use super::platform;

/// Seconds since the epoch.
pub fn now() -> i64 {
    // SAFETY: null asks for the result alone.
    unsafe { platform::time(ptr::null_mut()) }
}

/// The processor time that the process has used.
pub fn processor_seconds() -> f64 {
    // SAFETY: `clock` has no precondition.
    unsafe { platform::clock() as f64 / platform::CLOCKS_PER_SECOND }
}

/// Whether `strftime` defines a conversion that is spelled `%` and then `letters`.
pub fn is_conversion(letters: &[u8]) -> bool {
    match letters {
        [letter] => b"aAbBcCdDeFgGhHIjmMnprRStTuUVwWxXyYzZ%".contains(letter),
        [b'E', letter] => b"cCxXyY".contains(letter),
        [b'O', letter] => b"deHImMSuUVwWy".contains(letter),
        _ => false,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zone {
    Local,
    Universal,
}

/// C's `struct tm`.
pub struct CalendarTime(libc::tm);

impl Default for CalendarTime {
    fn default() -> Self {
        // SAFETY: the fields are integers, and on some systems a pointer that may be null.
        CalendarTime(unsafe { mem::zeroed() })
    }
}

impl CalendarTime {
    /// The date at `seconds` since the epoch, if its year can be represented.
    pub fn at(seconds: i64, zone: Zone) -> Option<Self> {
        let mut time = CalendarTime::default();
        platform::break_down(seconds, zone, &mut time.0).then_some(time)
    }

    /// Second, minute, hour, day of the month, month, year, day of the week and day of the year,
    /// each counted from where C does.
    pub fn fields(&mut self) -> [&mut c_int; 8] {
        let libc::tm {
            tm_sec,
            tm_min,
            tm_hour,
            tm_mday,
            tm_mon,
            tm_year,
            tm_wday,
            tm_yday,
            ..
        } = &mut self.0;
        [
            tm_sec, tm_min, tm_hour, tm_mday, tm_mon, tm_year, tm_wday, tm_yday,
        ]
    }

    /// Whether daylight saving time is in effect, if that is known.
    pub fn is_summer(&self) -> Option<bool> {
        (self.0.tm_isdst >= 0).then_some(self.0.tm_isdst > 0)
    }

    pub fn set_summer(&mut self, is_summer: Option<bool>) {
        self.0.tm_isdst = is_summer.map_or(-1, c_int::from);
    }

    /// Brings the fields within their ranges, and returns the local time that they name.
    pub fn normalize(&mut self) -> Option<i64> {
        // SAFETY: the argument is a valid `tm`.
        Some(unsafe { platform::mktime(&mut self.0) }).filter(|&seconds| seconds != -1)
    }

    /// The text of a conversion that [`is_conversion`] accepts, written in `room`.
    pub fn convert<'a>(&self, letters: &[u8], room: &'a mut [u8; 256]) -> &'a [u8] {
        assert!(is_conversion(letters));
        let mut format = [b'%', 0, 0, 0];
        format[1..=letters.len()].copy_from_slice(letters);
        let _locale = keep_locale();
        // SAFETY: the format is a C string, and the room has that size.
        let length = unsafe {
            platform::strftime(
                room.as_mut_ptr().cast(),
                room.len(),
                format.as_ptr().cast(),
                &self.0,
            )
        };
        &room[..length]
    }
}
