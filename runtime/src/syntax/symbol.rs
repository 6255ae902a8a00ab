//! The names and strings of one chunk, numbered so that they compare as integers.

use std::borrow::Cow;
use std::hash::{BuildHasher, Hasher};

use hashbrown::{DefaultHashBuilder, HashTable};

use super::{Error, Result};
use crate::bytecode::Meter;
use crate::bytecode::fallible::try_concat;

/// A name or a string. Two symbols are equal exactly if their texts are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Symbol(u32);

impl Symbol {
    pub(crate) const ENV: Symbol = Symbol(0);
    pub(crate) const SELF: Symbol = Symbol(1);
    /// The label that ends a loop. Being a keyword, it is no label of the programmer's.
    pub(crate) const BREAK: Symbol = Symbol(2);
    /// The hidden variables of the two kinds of `for`.
    pub(crate) const NUMERIC_FOR: [Symbol; 3] = [Symbol(3), Symbol(4), Symbol(5)];
    pub(crate) const GENERIC_FOR: [Symbol; 3] = [Symbol(6), Symbol(7), Symbol(8)];

    /// Symbols are numbered densely from zero.
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The texts of the constants of [`Symbol`], in order.
const PREDEFINED: [&str; 9] = [
    "_ENV",
    "self",
    "break",
    "(for index)",
    "(for limit)",
    "(for step)",
    "(for generator)",
    "(for state)",
    "(for control)",
];

/// Room for the symbols of a short chunk.
const INITIAL_CAPACITY: usize = 56;

pub(crate) struct Symbols<'src> {
    /// Borrowed from the source, unless the text had to be decoded.
    texts: Vec<Cow<'src, [u8]>>,
    table: HashTable<Entry>,
    seed: DefaultHashBuilder,
}

/// With its hash at hand, the table grows without reading any text again.
struct Entry {
    symbol: Symbol,
    hash: u32,
}

/// The table takes a bucket from the low bits of a hash and a tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<'src> Symbols<'src> {
    pub(super) fn new() -> Result<Self> {
        let mut symbols = Symbols {
            texts: Vec::new(),
            table: HashTable::new(),
            seed: DefaultHashBuilder::default(),
        };
        symbols.reserve(INITIAL_CAPACITY)?;
        for text in PREDEFINED {
            symbols.intern(text.as_bytes())?;
        }
        Ok(symbols)
    }

    /// The bytes that it holds, but for decoded texts, which are metered as they are made.
    pub(crate) fn size(&self) -> usize {
        size_of_val(&*self.texts) + self.table.allocation_size()
    }

    pub(crate) fn text(&self, symbol: Symbol) -> &[u8] {
        &self.texts[symbol.index()]
    }

    #[inline]
    pub(super) fn intern(&mut self, text: &'src [u8]) -> Result<Symbol> {
        self.find(text)
            .or_else(|hash| self.add(Cow::Borrowed(text), hash))
    }

    pub(super) fn intern_copy(&mut self, text: &[u8], meter: &mut Meter) -> Result<Symbol> {
        self.find(text).or_else(|hash| {
            meter.keep(text.len()).map_err(|_| Error::Memory)?;
            self.add(Cow::Owned(try_concat(&[text])?), hash)
        })
    }

    /// The symbol for `text`, or else the hash under which to add it.
    #[inline]
    fn find(&self, text: &[u8]) -> Result<Symbol, u32> {
        let mut hasher = self.seed.build_hasher();
        hasher.write(text);
        let hash = hasher.finish() as u32;
        let entry = self.table.find(widen(hash), |entry| {
            entry.hash == hash && self.text(entry.symbol) == text
        });
        entry.map(|entry| entry.symbol).ok_or(hash)
    }

    fn add(&mut self, text: Cow<'src, [u8]>, hash: u32) -> Result<Symbol> {
        let symbol = Symbol(u32::try_from(self.texts.len()).map_err(|_| Error::Memory)?);
        self.reserve(1)?;
        self.texts.push(text);
        self.table
            .insert_unique(widen(hash), Entry { symbol, hash }, |entry| {
                widen(entry.hash)
            });
        Ok(symbol)
    }

    fn reserve(&mut self, count: usize) -> Result<()> {
        self.texts.try_reserve(count)?;
        Ok(self.table.try_reserve(count, |entry| widen(entry.hash))?)
    }
}
