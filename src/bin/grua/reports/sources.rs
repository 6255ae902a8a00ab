//! Lines of source files, to show beside their numbers.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use crate::terminal::{printable, shortened};

#[derive(Default)]
pub struct Sources(HashMap<String, Vec<String>>);

impl Sources {
    /// The start of a line, or nothing if the chunk's name is not that of a source file.
    pub fn line(&mut self, chunk: &str, number: u32, width: usize) -> String {
        let lines = self
            .0
            .entry(chunk.into())
            .or_insert_with(|| read(chunk.as_ref()));
        let line = lines.get((number as usize).wrapping_sub(1));
        line.map_or(String::new(), |line| shortened(&printable(line), width))
    }
}

/// A script can give a chunk any name, so only what is plainly Lua source is read.
fn read(path: &Path) -> Vec<String> {
    let is_source = path.extension().is_some_and(|extension| extension == "lua") && path.is_file();
    let bytes = is_source
        .then(|| fs::read(path).ok())
        .flatten()
        .unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    text.lines()
        .map(|line| line.trim().replace('\t', " "))
        .collect()
}
