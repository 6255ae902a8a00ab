//! A compiled function, before it is bound to a state.

use std::sync::Arc;

use super::Instruction;
use super::meter::BLOCK_OVERHEAD;

/// The code of one function, with its constants, nested functions and debug information.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Prototype {
    /// The chunk's name, unless it was stripped.
    pub source: Option<Arc<[u8]>>,
    /// Zero for a main chunk.
    pub line_defined: u32,
    pub last_line_defined: u32,
    pub num_params: u8,
    pub is_vararg: bool,
    /// How many registers a frame needs.
    pub max_stack: u8,
    pub code: Vec<Instruction>,
    pub constants: Vec<Constant>,
    pub upvalues: Vec<UpvalueDesc>,
    pub protos: Vec<Arc<Prototype>>,
    /// The source line of each instruction, or nothing if stripped.
    pub lines: Vec<u32>,
    /// In order of declaration, so the nth one that is live is in the nth register.
    pub locals: Vec<LocalVar>,
}

impl Prototype {
    /// The bytes that it takes, without the functions nested in it.
    pub(crate) fn own_size(&self) -> usize {
        let strings = self.constants.iter().filter_map(|constant| match constant {
            Constant::Str(bytes) => Some(bytes),
            _ => None,
        });
        let locals = self.locals.iter().map(|local| &local.name);
        let upvalues = self.upvalues.iter().flat_map(|upvalue| &upvalue.name);
        let texts = strings.chain(locals).chain(upvalues);
        // Every function has a block for itself, its code and its lines, and most have one more.
        size_of::<Prototype>()
            + 4 * BLOCK_OVERHEAD
            + size_of_val(&*self.code)
            + size_of_val(&*self.lines)
            + size_of_val(&*self.constants)
            + size_of_val(&*self.locals)
            + size_of_val(&*self.upvalues)
            + texts.map(|text| text.len() + BLOCK_OVERHEAD).sum::<usize>()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Nil,
    Bool(bool),
    Int(i64),
    Float(f64),
    Str(Box<[u8]>),
}

/// Where a new closure finds one of its upvalues.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UpvalueDesc {
    pub name: Option<Box<[u8]>>,
    /// Whether `index` is a register of the enclosing function, rather than one of its upvalues.
    pub in_stack: bool,
    pub index: u8,
}

/// A local variable, live in `start_pc..end_pc`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LocalVar {
    pub name: Box<[u8]>,
    pub start_pc: u32,
    pub end_pc: u32,
}
