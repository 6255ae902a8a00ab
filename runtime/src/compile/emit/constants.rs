//! A function's table of constants.

use std::mem;

use hashbrown::HashMap;

use crate::bytecode::Constant;
use crate::bytecode::fallible::{TryGrow, try_boxed, try_map};
use crate::syntax::{Limit, Result, Symbol, Symbols};

/// A value that is known at compile time. A float is never NaN or a negative zero, so `==` tells
/// whether two literals can share a slot.
#[derive(Clone, Copy, PartialEq)]
pub enum Literal {
    Nil,
    Bool(bool),
    Int(i64),
    Float(f64),
    String(Symbol),
}

#[derive(Default)]
pub struct Constants {
    literals: Vec<Literal>,
    cache: Cache,
}

/// For each literal, the index that it was last given in any function of the chunk.
///
/// So a literal that a nested function has used may be added to the outer one a second time. That
/// is how `luac` numbers constants, and one cache that is handed from function to function is also
/// cheaper than one for each.
#[derive(Default)]
struct Cache {
    nil: u32,
    bools: [u32; 2],
    strings: Vec<u32>,
    ints: HashMap<u64, u32>,
    floats: HashMap<u64, u32>,
}

impl Cache {
    /// For a literal that has not been seen, the index is arbitrary.
    #[inline]
    fn index_of(&mut self, literal: Literal) -> Result<&mut u32> {
        let (numbers, bits) = match literal {
            Literal::Nil => return Ok(&mut self.nil),
            Literal::Bool(value) => return Ok(&mut self.bools[usize::from(value)]),
            Literal::String(symbol) => {
                while self.strings.len() <= symbol.index() {
                    self.strings.try_push(0)?;
                }
                return Ok(&mut self.strings[symbol.index()]);
            }
            Literal::Int(int) => (&mut self.ints, int as u64),
            Literal::Float(float) => (&mut self.floats, float.to_bits()),
        };
        numbers.try_reserve(1)?;
        Ok(numbers.entry(bits).or_default())
    }
}

impl Constants {
    /// The index of `literal`, which is added if need be.
    #[inline]
    pub fn index_of(&mut self, literal: Literal) -> Result<u32> {
        let index = self.cache.index_of(literal)?;
        if self.literals.get(*index as usize) != Some(&literal) {
            Limit::Constants.check_room(self.literals.len())?;
            *index = self.literals.len() as u32;
            self.literals.try_push(literal)?;
        }
        Ok(*index)
    }

    pub fn size(&self) -> usize {
        let cache = &self.cache;
        self.literals.len() * (size_of::<Literal>() + size_of::<Constant>())
            + size_of_val(&*cache.strings)
            + cache.ints.allocation_size()
            + cache.floats.allocation_size()
    }

    pub fn take_cache_from(&mut self, other: &mut Constants) {
        mem::swap(&mut self.cache, &mut other.cache);
    }

    pub fn strings(&self) -> impl Iterator<Item = Symbol> {
        self.literals.iter().filter_map(|literal| match *literal {
            Literal::String(symbol) => Some(symbol),
            _ => None,
        })
    }

    pub fn finish(self, symbols: &Symbols) -> Result<Vec<Constant>> {
        // Freeing this first lowers the peak of memory for a large data file.
        drop(self.cache);
        Ok(try_map(&self.literals, |&literal| {
            Ok(match literal {
                Literal::Nil => Constant::Nil,
                Literal::Bool(value) => Constant::Bool(value),
                Literal::Int(int) => Constant::Int(int),
                Literal::Float(float) => Constant::Float(float),
                Literal::String(symbol) => Constant::Str(try_boxed(symbols.text(symbol))?),
            })
        })?)
    }
}
