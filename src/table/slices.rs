//! Arrays of numbers as slices. A sequence whose elements have one type is laid out as one.

use grua_runtime::value::Tag;

use crate::state::Session;
use crate::{Error, FromLua, IntoLua, Lua, Result, Table};

/// `i64` or `f64`: the types in which Lua holds numbers.
pub trait Numeric: Payload + FromLua + IntoLua + 'static {}

/// Every pattern of 64 bits is a value of an implementer. Other crates cannot name this trait.
pub trait Payload: Copy + Default {
    const IS_FLOAT: bool;

    fn to_payload(self) -> u64;
}

impl Numeric for i64 {}
impl Numeric for f64 {}

impl Payload for i64 {
    const IS_FLOAT: bool = false;

    #[inline(always)]
    fn to_payload(self) -> u64 {
        self as u64
    }
}

impl Payload for f64 {
    const IS_FLOAT: bool = true;

    #[inline(always)]
    fn to_payload(self) -> u64 {
        self.to_bits()
    }
}

pub(crate) const fn tag_of<T: Numeric>() -> Tag {
    if T::IS_FLOAT { Tag::Float } else { Tag::Int }
}

/// # Arrays of numbers
impl Lua {
    /// A sequence of these numbers, copied as one block.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let samples = lua.create_table_from_slice(&[1.0, 4.0, 9.0])?;
    /// lua.load("local t = ... for i = 1, #t do t[i] = math.sqrt(t[i]) end").call::<()>(&samples)?;
    /// assert_eq!(samples.with_slice(|roots: &[f64]| roots.iter().sum::<f64>())?, 6.0);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn create_table_from_slice<T: Numeric>(&self, numbers: &[T]) -> Result<Table> {
        self.enter(|session| {
            let payloads = || numbers.iter().map(|number| number.to_payload());
            let table =
                session.allocate(|vm| vm.heap.new_number_table(tag_of::<T>(), payloads()))?;
            Ok(Table(session.handle(table)))
        })
    }
}

impl Table {
    /// Lends the elements from 1 to [`Table::raw_len`] as a slice, without copying them.
    ///
    /// All must be floats for `f64`, and all integers for `i64`. The state cannot be used while it
    /// lends the slice: that gives [`ErrorKind::Borrowed`](crate::ErrorKind::Borrowed).
    ///
    /// Elements that were added out of order may have to be gathered first. To a traversal of this
    /// table that is under way, that is as if a key had been added.
    pub fn with_slice<T: Numeric, R>(&self, read: impl FnOnce(&[T]) -> R) -> Result<R> {
        self.with_slice_mut(|numbers| read(numbers))
    }

    /// As [`Table::with_slice`], for changing the elements in place.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let scores: grua::Table = lua.load("{ 30, 10, 20 }").eval()?;
    /// scores.with_slice_mut(<[i64]>::sort)?;
    /// assert_eq!(scores.get::<i64>(1)?, 10);
    /// assert!(scores.with_slice(|_: &[f64]| ()).is_err());
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn with_slice_mut<T: Numeric, R>(&self, change: impl FnOnce(&mut [T]) -> R) -> Result<R> {
        self.0.lua().enter(|session| {
            let payloads = self.payloads::<T>(session)?;
            // SAFETY: any payload is a `T`, and what a sealed state allows reads no payload.
            let numbers = unsafe { &mut *(payloads as *mut [T]) };
            Ok(session.lua().state.sealed(|| change(numbers)))
        })
    }

    fn payloads<T: Numeric>(&self, session: &mut Session) -> Result<*mut [u64]> {
        let (table, tag) = (self.object(), tag_of::<T>());
        if let Some(payloads) = table.number_payloads(tag) {
            return Ok(payloads);
        }
        let length = table.border();
        if let Some(key) = (1..=length).find(|&key| table.get_int(key).tag() != tag) {
            let name = |tag| match tag {
                Tag::Int => "integer",
                Tag::Float => "float",
                _ => Tag::name(tag),
            };
            let expected = format!("array of {}s", name(tag));
            return Err(Error::mismatch(
                &expected,
                &format!("{} at index {key}", name(table.get_int(key).tag())),
            ));
        }
        // The last elements are in the hash part.
        session.allocate(|vm| table.reserve_array(&mut vm.heap, length as usize))?;
        table
            .number_payloads(tag)
            .ok_or_else(|| Error::mismatch("sequence", "table with holes"))
    }
}
