//! Names the cause of errors whose message in Lua 5.3 does not: characters pasted from a page, and
//! code meant for another Lua.

use std::fs;
use std::path::Path;

use crate::system::os_text;

/// Characters that word processors and web pages put in, with their byte in Windows-1252.
const LOOKALIKES: &[(char, Option<u8>, &str, &str)] = &[
    (
        '\u{201c}',
        Some(0x93),
        "a curly quote",
        "a straight one (\")",
    ),
    (
        '\u{201d}',
        Some(0x94),
        "a curly quote",
        "a straight one (\")",
    ),
    (
        '\u{201e}',
        Some(0x84),
        "a curly quote",
        "a straight one (\")",
    ),
    (
        '\u{2018}',
        Some(0x91),
        "a curly quote",
        "a straight one (')",
    ),
    (
        '\u{2019}',
        Some(0x92),
        "a curly quote",
        "a straight one (')",
    ),
    ('\u{a0}', Some(0xa0), "a no-break space", "a plain space"),
    ('\u{202f}', None, "a no-break space", "a plain space"),
    ('\u{3000}', None, "a wide space", "a plain space"),
    ('\u{200b}', None, "a zero-width space", "nothing"),
    ('\u{feff}', None, "a byte-order mark", "nothing"),
    ('\u{2013}', Some(0x96), "a dash", "- or --"),
    ('\u{2014}', Some(0x97), "a dash", "- or --"),
    ('\u{2212}', None, "a minus sign", "a hyphen (-)"),
    ('\u{2026}', Some(0x85), "an ellipsis", "three dots (...)"),
];

/// What LuaJIT has and Lua 5.3 has not.
const LUAJIT_MODULES: &[(&str, &str)] = &[
    ("ffi", "C code is reached through C modules"),
    ("bit", "use the operators & | ~ << >>, or the bit32 library"),
    ("jit", "grua's compiler is set with --jit"),
];

/// Where the text of the failed chunk is, for when the message does not name a file.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Unknown,
    /// No file is to be read, whatever the message names.
    Withheld,
    File(&'a Path),
    Text(&'a [u8]),
}

/// The errors that have hints quote little. A longer message is a script's own, and may be too long
/// to copy.
const MAX_MESSAGE_LENGTH: usize = 256 << 10;

pub fn hint(message: &[u8], origin: Origin) -> Option<String> {
    if message.len() > MAX_MESSAGE_LENGTH {
        return None;
    }
    let text = String::from_utf8_lossy(message);
    let text = text.split("\nstack traceback:").next()?;
    luajit_module(text).or_else(|| {
        let (_, near) = text.rsplit_once(" near ")?;
        let line = failed_line(message, origin);
        if near == "'<'" {
            attribute(&line?)
        } else if let Some(byte) = near.strip_prefix("'<\\") {
            stray_byte(byte.strip_suffix(">'")?.parse().ok()?, line)
        } else if text.contains("unfinished string") {
            lookalike(&line?, |name, _| name == "a curly quote")
        } else {
            None
        }
    })
}

fn luajit_module(message: &str) -> Option<String> {
    let (name, advice) = LUAJIT_MODULES.iter().find(|(name, _)| {
        message.contains(&format!("module '{name}' not found"))
            || message.contains(&format!("a nil value (global '{name}')"))
    })?;
    Some(format!(
        "'{name}' is LuaJIT's, and Lua 5.3 does not have it; {advice}"
    ))
}

fn attribute(line: &[u8]) -> Option<String> {
    let line = String::from_utf8_lossy(line).replace([' ', '\t'], "");
    let advice = [
        ("<const>", "remove it"),
        ("<close>", "close the value yourself"),
    ];
    let (name, advice) = advice.iter().find(|(name, _)| line.contains(name))?;
    Some(format!(
        "{name} is Lua 5.4's, and this is Lua 5.3; {advice}"
    ))
}

fn stray_byte(byte: u8, line: Option<Vec<u8>>) -> Option<String> {
    let named = line.and_then(|line| lookalike(outside_strings(&line), |_, first| first == byte));
    named.or_else(|| {
        (!byte.is_ascii()).then(|| {
            "outside strings and comments Lua takes only ASCII, so no accent, curly quote or \
             no-break space"
                .into()
        })
    })
}

/// Describes the first lookalike in a line whose name and first byte are as wanted.
fn lookalike(line: &[u8], is_wanted: impl Fn(&str, u8) -> bool) -> Option<String> {
    let start = line.iter().position(|byte| !byte.is_ascii())?;
    let rest = line[start..].utf8_chunks().next()?;
    let first = rest.valid().chars().next();
    let (character, _, name, replacement) = LOOKALIKES.iter().find(|entry| match first {
        Some(character) => character == entry.0,
        None => Some(line[start]) == entry.1,
    })?;
    let code = u32::from(*character);
    is_wanted(name, line[start])
        .then(|| format!("that line has {name} (U+{code:04X}); replace it with {replacement}"))
}

/// The rest of a line from its first byte that is neither ASCII nor in a short string.
fn outside_strings(line: &[u8]) -> &[u8] {
    let (mut quote, mut escaped) = (None, false);
    for (index, &byte) in line.iter().enumerate() {
        match quote {
            None if !byte.is_ascii() => return &line[index..],
            None if byte == b'"' || byte == b'\'' => quote = Some(byte),
            Some(open) if byte == open && !escaped => quote = None,
            _ => {}
        }
        escaped = byte == b'\\' && !escaped;
    }
    &[]
}

/// The source line of a syntax error, whose message ends in `chunk:line: reason`.
fn failed_line(message: &[u8], origin: Origin) -> Option<Vec<u8>> {
    let last = message
        .split(|&byte| byte == b'\n')
        .rfind(|line| line.windows(6).any(|window| window == b" near "))?;
    let fields: Vec<_> = last
        .trim_ascii_start()
        .split(|&byte| byte == b':')
        .collect();
    let number = |field: &[u8]| str::from_utf8(field).ok()?.parse::<usize>().ok();
    let mut positions = fields.windows(2).rev();
    let (chunk, line) = positions.find_map(|pair| Some((pair[0], number(pair[1])?)))?;

    let read = |path: &Path| path.is_file().then(|| fs::read(path).ok())?;
    let source = match origin {
        Origin::Text(text) => text.to_vec(),
        Origin::Withheld => return None,
        Origin::File(path) => read(path)?,
        Origin::Unknown => read(Path::new(&os_text(chunk.trim_ascii_start())))?,
    };
    let source = source
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(&source);
    let separator = if source.contains(&b'\n') {
        b'\n'
    } else {
        b'\r'
    };
    let mut lines = source.split(|&byte| byte == separator);
    lines.nth(line.checked_sub(1)?).map(<[u8]>::to_vec)
}
