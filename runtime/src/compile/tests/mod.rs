//! Every expected listing and message here is also what Lua 5.3.6 gives.

mod code;
mod errors;
mod generated;
mod limits;
mod literals;

use super::compile;
use crate::bytecode::{LoadError, Prototype, dump, undump};

/// Compiles a chunk named `s`. Whatever compiles must also verify, and survive a binary chunk.
fn load(source: impl AsRef<[u8]>) -> Result<Prototype, String> {
    match compile(source.as_ref(), b"=s", 0) {
        Ok(proto) => {
            assert!(undump(&dump(&proto, false), b"=s").unwrap() == proto);
            Ok(proto)
        }
        Err(LoadError::Syntax(message)) => Err(String::from_utf8_lossy(&message).into_owned()),
        Err(LoadError::Memory) => panic!("out of memory"),
    }
}

#[track_caller]
fn assert_error(source: impl AsRef<[u8]>, expected: &str) {
    assert_eq!(load(source).err().as_deref(), Some(expected));
}

/// Copies of `pattern`, with `#` replaced by each number from 1 to `count`.
fn numbered(pattern: &str, count: usize) -> String {
    (1..=count)
        .map(|n| pattern.replace('#', &n.to_string()))
        .collect()
}
