//! The values that options take. An error completes the sentence "expected ...".

use std::ffi::OsStr;
use std::time::Duration;

use grua::JitMode;

use super::table::JIT_MODES;

/// The candidate that a mistyped word most likely stands for.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let scored = candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(word, candidate), candidate));
    let (score, best) = scored.reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    (score > 0.78).then_some(best)
}

pub fn choice(text: &OsStr, choices: &[&'static str]) -> Result<&'static str, String> {
    let found = choices.iter().find(|choice| text == **choice);
    found.copied().ok_or_else(|| {
        let all = choices.join(", ");
        match closest(&text.to_string_lossy(), choices.iter().copied()) {
            Some(guess) => format!("one of {all} (did you mean '{guess}'?)"),
            None => format!("one of {all}"),
        }
    })
}

pub fn choices(text: &OsStr, choices: &[&'static str]) -> Result<Vec<&'static str>, String> {
    let words = list(text).into_iter();
    words.map(|word| choice(word.as_ref(), choices)).collect()
}

pub fn list(text: &OsStr) -> Vec<String> {
    let text = text.to_string_lossy();
    text.split(',').map(|word| word.trim().into()).collect()
}

pub fn jit_mode(text: &OsStr) -> Result<JitMode, String> {
    Ok(match choice(text, JIT_MODES)? {
        "on" => JitMode::On,
        "off" => JitMode::Off,
        _ => JitMode::Eager,
    })
}

pub fn count(text: &OsStr) -> Result<u32, String> {
    let count = text.to_str().and_then(|text| text.parse().ok());
    count
        .filter(|&count| count > 0)
        .ok_or("a whole number above zero".into())
}

pub fn seconds(text: &OsStr) -> Result<Duration, String> {
    const CENTURY: f64 = 100.0 * 365.0 * 86400.0;
    text.to_str()
        .and_then(|text| text.strip_suffix('s').unwrap_or(text).parse().ok())
        .filter(|seconds: &f64| *seconds > 0.0 && seconds.is_finite())
        .map(|seconds| Duration::from_secs_f64(seconds.min(CENTURY)))
        .ok_or("a number of seconds above zero, such as 2.5".into())
}

/// Reads a number of bytes, with an optional unit in powers of 1024.
pub fn size(text: &OsStr) -> Result<usize, String> {
    let text = text.to_string_lossy().to_ascii_lowercase();
    let number = text.trim_end_matches(char::is_alphabetic);
    let power = match &text[number.len()..] {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(1),
        "m" | "mb" | "mib" => Some(2),
        "g" | "gb" | "gib" => Some(3),
        _ => None,
    };
    power
        .zip(number.parse::<f64>().ok())
        .map(|(power, number)| (number * 1024f64.powi(power)) as usize)
        .filter(|&bytes| bytes > 0)
        .ok_or("a size in bytes, K, M or G, such as 64M".into())
}

/// A number of bytes as [`size`] reads it.
pub fn size_text(bytes: usize) -> String {
    let power = (bytes.trailing_zeros() / 10).min(3) as usize;
    format!("{}{}", bytes >> (10 * power), ["", "K", "M", "G"][power])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes() {
        let size = |text: &str| size(text.as_ref()).ok();
        assert_eq!(size("4096"), Some(4096));
        assert_eq!(size("64M"), Some(64 << 20));
        assert_eq!(size("1.5kib"), Some(1536));
        assert_eq!(size("2GB"), Some(2 << 30));
        for bad in ["", "M", "0", "-1M", "3X", "nan", "inf", "1é"] {
            assert_eq!(size(bad), None, "{bad}");
        }
    }

    #[test]
    fn durations() {
        let millis = |text: &str| seconds(text.as_ref()).ok().map(|time| time.as_millis());
        assert_eq!(millis("0.25"), Some(250));
        assert_eq!(millis("3s"), Some(3000));
        assert!(millis("1e300").is_some());
        for bad in ["", "0", "-1", "nan", "inf", "5ms"] {
            assert_eq!(millis(bad), None, "{bad}");
        }
    }
}
