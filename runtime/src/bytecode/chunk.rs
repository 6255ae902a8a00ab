//! Binary chunks, in the format of `luac` 5.3 on this platform.

use super::Meter;
use super::fallible::{try_boxed, try_concat, try_shared, try_shared_bytes};
use super::verify::verify;
use super::{Constant, Instruction, LoadError, LocalVar, Prototype, UpvalueDesc};

/// How a binary chunk starts. Its first byte cannot start source text.
pub const SIGNATURE: &[u8] = b"\x1bLua";

/// The parts of the header, each with the complaint for a chunk in which it differs.
const HEADER: [(&[u8], &str); 11] = [
    (SIGNATURE, "not a"),
    (&[0x53], "version mismatch in"),
    (&[0], "format mismatch in"),
    (b"\x19\x93\r\n\x1a\n", "corrupted"),
    (&[4], "int size mismatch in"),
    (&[size_of::<usize>() as u8], "size_t size mismatch in"),
    (&[4], "Instruction size mismatch in"),
    (&[8], "lua_Integer size mismatch in"),
    (&[8], "lua_Number size mismatch in"),
    (&0x5678i64.to_ne_bytes(), "endianness mismatch in"),
    (&370.5f64.to_ne_bytes(), "float format mismatch in"),
];

/// The type byte of a constant.
mod tag {
    pub const NIL: u8 = 0x00;
    pub const BOOL: u8 = 0x01;
    pub const FLOAT: u8 = 0x03;
    pub const INT: u8 = 0x13;
    pub const SHORT_STRING: u8 = 0x04;
    pub const LONG_STRING: u8 = 0x14;
}

const MAX_SHORT_STRING: usize = 40;

/// In place of a string's size byte, says that a full-width size follows.
const WIDE_SIZE: u8 = 0xff;

/// The size in bytes of a function with no name and only empty lists.
const MIN_FUNCTION_SIZE: usize = 40;

/// No source text nests functions deeper than this.
const MAX_NESTING: u32 = 200;

/// Serialises a function. `strip` leaves out the debug information.
pub fn dump(proto: &Prototype, strip: bool) -> Vec<u8> {
    let mut writer = Writer {
        out: Vec::new(),
        strip,
    };
    for (part, _) in HEADER {
        writer.bytes(part);
    }
    writer.bytes(&[proto.upvalues.len() as u8]);
    crate::machine_stack::with_ample_room(|| writer.function(proto, None));
    writer.out
}

struct Writer {
    out: Vec<u8>,
    strip: bool,
}

impl Writer {
    fn function(&mut self, proto: &Prototype, outer_source: Option<&[u8]>) {
        let source = proto.source.as_deref();
        self.string(source.filter(|_| !self.strip && source != outer_source));
        self.word(proto.line_defined);
        self.word(proto.last_line_defined);
        self.bytes(&[proto.num_params, proto.is_vararg.into(), proto.max_stack]);
        self.list(&proto.code, |w, instruction| w.word(instruction.0));
        self.list(&proto.constants, Self::constant);
        self.list(&proto.upvalues, |w, upvalue| {
            w.bytes(&[upvalue.in_stack.into(), upvalue.index])
        });
        self.list(&proto.protos, |w, nested| w.function(nested, source));
        self.debug_list(&proto.lines, |w, &line| w.word(line));
        self.debug_list(&proto.locals, |w, local| {
            w.string(Some(&local.name));
            w.word(local.start_pc);
            w.word(local.end_pc);
        });
        self.debug_list(&proto.upvalues, |w, upvalue| {
            w.string(upvalue.name.as_deref())
        });
    }

    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Nil => self.bytes(&[tag::NIL]),
            Constant::Bool(value) => self.bytes(&[tag::BOOL, u8::from(*value)]),
            Constant::Int(value) => {
                self.bytes(&[tag::INT]);
                self.bytes(&value.to_ne_bytes());
            }
            Constant::Float(value) => {
                self.bytes(&[tag::FLOAT]);
                self.bytes(&value.to_ne_bytes());
            }
            Constant::Str(bytes) => {
                let is_short = bytes.len() <= MAX_SHORT_STRING;
                self.bytes(&[if is_short {
                    tag::SHORT_STRING
                } else {
                    tag::LONG_STRING
                }]);
                self.string(Some(bytes));
            }
        }
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.word(items.len() as u32);
        for item in items {
            write(self, item);
        }
    }

    fn debug_list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.list(if self.strip { &[] } else { items }, write);
    }

    /// The size is stored plus one, which leaves zero for an absent string.
    fn string(&mut self, string: Option<&[u8]>) {
        let size = string.map_or(0, |bytes| bytes.len() + 1);
        if size < WIDE_SIZE.into() {
            self.bytes(&[size as u8]);
        } else {
            self.bytes(&[WIDE_SIZE]);
            self.bytes(&size.to_ne_bytes());
        }
        self.bytes(string.unwrap_or_default());
    }

    fn word(&mut self, word: u32) {
        self.bytes(&word.to_ne_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }
}

/// Reads and verifies a binary chunk. Bytes after its end are ignored.
pub fn undump(bytes: &[u8], chunk_name: &[u8]) -> Result<Prototype, LoadError> {
    undump_metered(bytes, chunk_name, Meter::default())
}

pub(crate) fn undump_metered<'a>(
    bytes: &'a [u8],
    chunk_name: &'a [u8],
    meter: Meter<'a>,
) -> Result<Prototype, LoadError> {
    let name = match super::until_nul(chunk_name) {
        [b'@' | b'=', name @ ..] => name,
        [0x1b, ..] => b"binary string",
        name => name,
    };
    let mut reader = Reader {
        rest: bytes,
        name,
        meter,
    };
    for (part, complaint) in HEADER {
        if reader.bytes(part.len())? != part {
            return Err(reader.error(complaint));
        }
    }
    let upvalue_count = reader.byte()?;
    let mut proto = Prototype::default();
    reader.function(&mut proto, 0)?;
    if proto.upvalues.len() != upvalue_count.into() {
        return Err(reader.error("corrupted"));
    }
    Ok(proto)
}

struct Reader<'a> {
    rest: &'a [u8],
    name: &'a [u8],
    meter: Meter<'a>,
}

impl<'a> Reader<'a> {
    /// Fills in `proto`, whose source is still that of the enclosing function. The work is done
    /// elsewhere, to keep the frames of this recursion small.
    fn function(&mut self, proto: &mut Prototype, depth: u32) -> Result<(), LoadError> {
        if depth > MAX_NESTING {
            return Err(self.error("functions nested too deeply in"));
        }
        self.definition(proto)?;
        proto.protos = self.list(MIN_FUNCTION_SIZE, |reader| {
            let mut nested = Prototype {
                source: proto.source.clone(),
                ..Prototype::default()
            };
            reader.function(&mut nested, depth + 1)?;
            Ok(try_shared(nested)?)
        })?;
        self.debug_information(proto)?;
        verify(proto)?.map_err(|flaw| self.error(&format!("{flaw} in")))
    }

    #[inline(never)]
    fn definition(&mut self, proto: &mut Prototype) -> Result<(), LoadError> {
        self.meter.keep(size_of::<Prototype>())?;
        if let Some(source) = self.optional_string()? {
            proto.source = Some(try_shared_bytes(source)?);
        }
        proto.line_defined = self.word()?;
        proto.last_line_defined = self.word()?;
        proto.num_params = self.byte()?;
        proto.is_vararg = self.byte()? != 0;
        proto.max_stack = self.byte()?;
        proto.code = self.list(4, |reader| reader.word().map(Instruction))?;
        proto.constants = self.list(1, Self::constant)?;
        proto.upvalues = self.list(2, Self::upvalue)?;
        Ok(())
    }

    #[inline(never)]
    fn debug_information(&mut self, proto: &mut Prototype) -> Result<(), LoadError> {
        proto.lines = self.list(4, Self::word)?;
        proto.locals = self.list(9, Self::local)?;
        let count = self.word()? as usize;
        let named = proto.upvalues.get_mut(..count);
        for upvalue in named.ok_or_else(|| self.error("corrupted"))? {
            upvalue.name = self.optional_string()?.map(try_boxed).transpose()?;
        }
        Ok(())
    }

    fn constant(&mut self) -> Result<Constant, LoadError> {
        Ok(match self.byte()? {
            tag::NIL => Constant::Nil,
            tag::BOOL => Constant::Bool(self.byte()? != 0),
            tag::INT => Constant::Int(i64::from_ne_bytes(self.array()?)),
            tag::FLOAT => Constant::Float(f64::from_ne_bytes(self.array()?)),
            tag::SHORT_STRING | tag::LONG_STRING => Constant::Str(self.string()?),
            _ => return Err(self.error("corrupted")),
        })
    }

    fn upvalue(&mut self) -> Result<UpvalueDesc, LoadError> {
        let [in_stack, index] = self.array()?;
        Ok(UpvalueDesc {
            name: None,
            in_stack: in_stack != 0,
            index,
        })
    }

    fn local(&mut self) -> Result<LocalVar, LoadError> {
        Ok(LocalVar {
            name: self.string()?,
            start_pc: self.word()?,
            end_pc: self.word()?,
        })
    }

    /// Reads a count and that many items, each at least `min_size` bytes long.
    fn list<T>(
        &mut self,
        min_size: usize,
        read: impl Fn(&mut Self) -> Result<T, LoadError>,
    ) -> Result<Vec<T>, LoadError> {
        let count = self.word()? as usize;
        if count > self.rest.len() / min_size {
            return Err(self.error("truncated"));
        }
        self.meter.keep(count * size_of::<T>())?;
        let mut items = Vec::new();
        items.try_reserve_exact(count)?;
        for _ in 0..count {
            items.push(read(self)?);
        }
        Ok(items)
    }

    fn string(&mut self) -> Result<Box<[u8]>, LoadError> {
        let bytes = self
            .optional_string()?
            .ok_or_else(|| self.error("corrupted"))?;
        Ok(try_boxed(bytes)?)
    }

    fn optional_string(&mut self) -> Result<Option<&'a [u8]>, LoadError> {
        let size = match self.byte()? {
            WIDE_SIZE => usize::from_ne_bytes(self.array()?),
            size => size.into(),
        };
        let Some(length) = size.checked_sub(1) else {
            return Ok(None);
        };
        let bytes = self.bytes(length)?;
        self.meter.keep(length).map(|()| Some(bytes))
    }

    fn word(&mut self) -> Result<u32, LoadError> {
        self.array().map(u32::from_ne_bytes)
    }

    fn byte(&mut self) -> Result<u8, LoadError> {
        self.array().map(u8::from_ne_bytes)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], LoadError> {
        let (array, rest) = self
            .rest
            .split_first_chunk()
            .ok_or_else(|| self.error("truncated"))?;
        self.rest = rest;
        Ok(*array)
    }

    fn bytes(&mut self, length: usize) -> Result<&'a [u8], LoadError> {
        self.rest
            .split_off(..length)
            .ok_or_else(|| self.error("truncated"))
    }

    #[cold]
    fn error(&self, complaint: &str) -> LoadError {
        let parts = [
            self.name,
            b": ",
            complaint.as_bytes(),
            b" precompiled chunk",
        ];
        try_concat(&parts).map_or(LoadError::Memory, LoadError::Syntax)
    }
}
