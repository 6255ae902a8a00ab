//! Lua values, and the 16-byte slots that hold them in stacks, fields and upvalues.

use std::cell::Cell;
use std::ffi::c_void;
use std::fmt;

use crate::heap::{Gc, Header};
use crate::number::{self, Number};
use crate::object::{Closure, Native, Str, Table, Thread, Userdata};

/// The type of a value, with numbers and functions split by subtype.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub enum Tag {
    Nil,
    Bool,
    Int,
    Float,
    /// A light userdata.
    Pointer,
    Str,
    Table,
    Closure,
    Native,
    Userdata,
    Thread,
}

impl Tag {
    pub const ALL: [Tag; 11] = [
        Tag::Nil,
        Tag::Bool,
        Tag::Int,
        Tag::Float,
        Tag::Pointer,
        Tag::Str,
        Tag::Table,
        Tag::Closure,
        Tag::Native,
        Tag::Userdata,
        Tag::Thread,
    ];

    /// Whether the payload is the address of a collected object.
    #[inline]
    pub const fn is_object(self) -> bool {
        self as u8 >= Tag::Str as u8
    }

    /// This tag's member of a set of tags.
    #[inline]
    pub const fn bit(self) -> u16 {
        1 << self as u8
    }

    /// The type's number in the C API: `LUA_TNIL` and the rest.
    #[inline]
    pub const fn basic_type(self) -> usize {
        [0, 1, 3, 3, 2, 4, 5, 6, 6, 7, 8][self as usize]
    }

    /// What `type` answers.
    pub const fn name(self) -> &'static str {
        TYPE_NAMES[self.basic_type()]
    }
}

/// The name of each [`Tag::basic_type`].
pub const TYPE_NAMES: [&str; 9] = [
    "nil", "boolean", "userdata", "number", "string", "table", "function", "userdata", "thread",
];

/// A tag and a payload. The payload of `nil` and of `false` is zero.
///
/// `==` is identity: it tells `1` from `1.0`. Lua's `rawequal` is [`Value::raw_equal`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Value {
    bits: u64,
    tag: Tag,
}

/// A value taken apart, for matching.
#[derive(Clone, Copy, Debug)]
pub enum View {
    Nil,
    Bool(bool),
    Int(i64),
    Float(f64),
    Pointer(*mut c_void),
    Str(Gc<Str>),
    Table(Gc<Table>),
    Closure(Gc<Closure>),
    Native(Gc<Native>),
    Userdata(Gc<Userdata>),
    Thread(Gc<Thread>),
}

macro_rules! object_conversions {
    ($($variant:ident $accessor:ident,)*) => {
        $(impl From<Gc<$variant>> for Value {
            #[inline]
            fn from(object: Gc<$variant>) -> Self {
                Value { bits: object.address() as u64, tag: Tag::$variant }
            }
        })*

        impl Value {
            $(#[inline]
            pub fn $accessor(self) -> Option<Gc<$variant>> {
                // SAFETY: the tag says what the payload points to.
                (self.tag == Tag::$variant).then(|| unsafe { Gc::from_address(self.bits as usize) })
            })*

            #[inline]
            pub fn view(self) -> View {
                match self.tag {
                    Tag::Nil => View::Nil,
                    Tag::Bool => View::Bool(self.bits != 0),
                    Tag::Int => View::Int(self.bits as i64),
                    Tag::Float => View::Float(f64::from_bits(self.bits)),
                    Tag::Pointer => View::Pointer(self.bits as *mut c_void),
                    // SAFETY: the tag says what the payload points to.
                    $(Tag::$variant => View::$variant(unsafe { Gc::from_address(self.bits as usize) }),)*
                }
            }
        }
    };
}

object_conversions! {
    Str as_str,
    Table as_table,
    Closure as_closure,
    Native as_native,
    Userdata as_userdata,
    Thread as_thread,
}

impl Value {
    pub const NIL: Value = Value {
        bits: 0,
        tag: Tag::Nil,
    };
    pub const TRUE: Value = Value {
        bits: 1,
        tag: Tag::Bool,
    };
    pub const FALSE: Value = Value {
        bits: 0,
        tag: Tag::Bool,
    };

    /// # Safety
    /// `bits` must be the payload of a live value whose tag is `tag`.
    #[inline]
    pub const unsafe fn from_parts(tag: Tag, bits: u64) -> Self {
        Value { bits, tag }
    }

    #[inline]
    pub fn pointer(pointer: *mut c_void) -> Self {
        Value {
            bits: pointer as u64,
            tag: Tag::Pointer,
        }
    }

    #[inline]
    pub const fn tag(self) -> Tag {
        self.tag
    }

    #[inline]
    pub const fn bits(self) -> u64 {
        self.bits
    }

    #[inline]
    pub fn is_nil(self) -> bool {
        self.tag == Tag::Nil
    }

    /// Whether a condition takes this as true.
    #[inline]
    pub fn is_truthy(self) -> bool {
        u64::from(self.tag as u8 >> 1) | self.bits != 0
    }

    #[inline]
    pub fn is_function(self) -> bool {
        matches!(self.tag, Tag::Closure | Tag::Native)
    }

    #[inline]
    pub fn as_int(self) -> Option<i64> {
        (self.tag == Tag::Int).then_some(self.bits as i64)
    }

    #[inline]
    pub fn as_float(self) -> Option<f64> {
        (self.tag == Tag::Float).then_some(f64::from_bits(self.bits))
    }

    #[inline]
    pub fn as_number(self) -> Option<Number> {
        match self.tag {
            Tag::Int => Some(Number::Int(self.bits as i64)),
            Tag::Float => Some(Number::Float(f64::from_bits(self.bits))),
            _ => None,
        }
    }

    #[inline]
    pub fn as_object(self) -> Option<Gc<Header>> {
        // SAFETY: every object starts with a header.
        self.tag
            .is_object()
            .then(|| unsafe { Gc::from_address(self.bits as usize) })
    }

    /// The number that this is, or that it spells if it is a string.
    #[inline]
    pub fn to_number(self) -> Option<Number> {
        self.as_number()
            .or_else(|| number::parse(self.as_str()?.bytes()))
    }

    /// As [`Value::to_number`], if that number has an exact integer value.
    #[inline]
    pub fn to_int(self) -> Option<i64> {
        self.as_int().or_else(|| self.to_number()?.to_int())
    }

    /// As [`Value::to_number`], rounded to a float.
    #[inline]
    pub fn to_float(self) -> Option<f64> {
        self.to_number().map(Number::to_float)
    }

    /// Lua's equality, without metamethods.
    #[inline]
    pub fn raw_equal(self, other: Value) -> bool {
        if let (Some(a), Some(b)) = (self.as_number(), other.as_number()) {
            return number::equal(a, b);
        }
        match (self.as_str(), other.as_str()) {
            (Some(a), Some(b)) => a.equals(b),
            _ => self == other,
        }
    }
}

impl From<bool> for Value {
    #[inline]
    fn from(truth: bool) -> Self {
        Value {
            bits: truth.into(),
            tag: Tag::Bool,
        }
    }
}

impl From<i64> for Value {
    #[inline]
    fn from(int: i64) -> Self {
        Value {
            bits: int as u64,
            tag: Tag::Int,
        }
    }
}

impl From<f64> for Value {
    #[inline]
    fn from(float: f64) -> Self {
        Value {
            bits: float.to_bits(),
            tag: Tag::Float,
        }
    }
}

impl From<Number> for Value {
    #[inline]
    fn from(number: Number) -> Self {
        match number {
            Number::Int(int) => int.into(),
            Number::Float(float) => float.into(),
        }
    }
}

/// `None` is `nil`.
impl<T: Into<Value>> From<Option<T>> for Value {
    #[inline]
    fn from(option: Option<T>) -> Self {
        option.map_or(Value::NIL, Into::into)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.view().fmt(f)
    }
}

/// A place for a value. Storing one leaves the seven bytes after its tag alone, so they are free
/// for the owner's use: a frame's link, a hash node's chain, or the position of a traversal.
#[repr(C)]
pub struct Slot {
    pub(crate) bits: Cell<u64>,
    pub(crate) tag: Cell<Tag>,
    pub(crate) spare8: Cell<u8>,
    spare16: Cell<u16>,
    pub(crate) spare32: Cell<u32>,
}

impl Slot {
    #[inline]
    pub const fn new(value: Value) -> Self {
        Slot {
            bits: Cell::new(value.bits),
            tag: Cell::new(value.tag),
            spare8: Cell::new(0),
            spare16: Cell::new(0),
            spare32: Cell::new(0),
        }
    }

    #[inline(always)]
    pub fn get(&self) -> Value {
        Value {
            bits: self.bits.get(),
            tag: self.tag.get(),
        }
    }

    #[inline(always)]
    pub(crate) fn set(&self, value: Value) {
        self.bits.set(value.bits);
        self.tag.set(value.tag);
    }

    #[inline(always)]
    pub fn tag(&self) -> Tag {
        self.tag.get()
    }

    #[inline(always)]
    pub fn is_nil(&self) -> bool {
        self.tag.get() == Tag::Nil
    }
}
