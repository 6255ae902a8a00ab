//! Names for error messages and the debug library, recovered from code and debug information.

use super::{CONSTANT_BIT, Constant, OpCode, Prototype};

/// What a value is to the programmer ("global", "method", ...), and its name.
type Description = (&'static str, Vec<u8>);

const UNKNOWN: &[u8] = b"?";

/// Where the value in a register came from.
enum Origin<'a> {
    Local(&'a [u8]),
    /// The instruction at this address.
    Instruction(usize),
}

impl Prototype {
    /// The name of the `n`th local variable (from 1) that is live at `pc`.
    pub fn local_name(&self, n: usize, pc: usize) -> Option<&[u8]> {
        // A binary chunk may list more locals than the frame has registers.
        let register = n
            .checked_sub(1)
            .filter(|&register| register < self.max_stack.into())?;
        let declared = self
            .locals
            .iter()
            .take_while(|local| local.start_pc as usize <= pc);
        let local = declared
            .filter(|local| pc < local.end_pc as usize)
            .nth(register)?;
        Some(until_nul(&local.name))
    }

    /// Names the value that register `reg` holds when the instruction at `pc` runs.
    pub fn describe_register(&self, pc: usize, reg: u32) -> Option<Description> {
        let pc = match self.origin(pc, reg)? {
            Origin::Local(name) => return Some(("local", excerpt(name).to_vec())),
            Origin::Instruction(pc) => pc,
        };
        let instruction = self.code[pc];
        let (table, key) = (instruction.b(), instruction.c());
        let key_name = || self.key_name(pc, key).unwrap_or(UNKNOWN);
        let field = |table: Option<&[u8]>| match table {
            Some(b"_ENV") => ("global", key_name()),
            _ => ("field", key_name()),
        };
        let (kind, name) = match instruction.op() {
            OpCode::GetTable => field(self.local_name(table as usize + 1, pc)),
            OpCode::GetTabUp => field(self.upvalue_name(table)),
            OpCode::GetUpval => (
                "upvalue",
                self.upvalue_name(instruction.b()).unwrap_or(UNKNOWN),
            ),
            OpCode::SelfOp => ("method", key_name()),
            _ => ("constant", self.string_loaded_at(pc)?),
        };
        Some((kind, excerpt(name).to_vec()))
    }

    /// Names the function that the instruction at `pc` calls, directly or as a metamethod.
    pub fn describe_callee(&self, pc: usize) -> Option<Description> {
        use OpCode::*;
        let instruction = self.code.get(pc)?;
        let event = match instruction.op() {
            Call | TailCall => return self.describe_register(pc, instruction.a()),
            TForCall => return Some(("for iterator", b"for iterator".to_vec())),
            SelfOp | GetTabUp | GetTable => "__index",
            SetTabUp | SetTable => "__newindex",
            Add => "__add",
            Sub => "__sub",
            Mul => "__mul",
            Mod => "__mod",
            Pow => "__pow",
            Div => "__div",
            IDiv => "__idiv",
            BAnd => "__band",
            BOr => "__bor",
            BXor => "__bxor",
            Shl => "__shl",
            Shr => "__shr",
            Unm => "__unm",
            BNot => "__bnot",
            Len => "__len",
            Concat => "__concat",
            Eq => "__eq",
            Lt => "__lt",
            Le => "__le",
            _ => return None,
        };
        Some(("metamethod", event.into()))
    }

    /// Follows copies from lower registers back to a variable or to what computed the value.
    fn origin(&self, mut pc: usize, mut reg: u32) -> Option<Origin<'_>> {
        loop {
            if let Some(name) = self.local_name(reg as usize + 1, pc) {
                return Some(Origin::Local(name));
            }
            pc = self.last_write(pc, reg)?;
            let writer = self.code[pc];
            if writer.op() != OpCode::Move || writer.b() >= reg {
                return Some(Origin::Instruction(pc));
            }
            reg = writer.b();
        }
    }

    /// The last instruction before `end` that writes `reg`, unless a jump may have skipped it.
    fn last_write(&self, end: usize, reg: u32) -> Option<usize> {
        use OpCode::*;
        let mut writer = None;
        let mut skippable_until = 0;
        for (pc, instruction) in self.code.get(..end)?.iter().enumerate() {
            let a = instruction.a();
            let writes = match instruction.op() {
                Jmp => {
                    let target = (pc + 1).wrapping_add_signed(instruction.sbx() as isize);
                    if target <= end {
                        skippable_until = skippable_until.max(target);
                    }
                    false
                }
                LoadNil => (a..=a + instruction.b()).contains(&reg),
                Call | TailCall => reg >= a,
                TForCall => reg >= a + 2,
                SetTabUp | SetUpval | SetTable | SetList | Eq | Lt | Le | Test | Return
                | ExtraArg => false,
                _ => reg == a,
            };
            if writes {
                writer = (pc >= skippable_until).then_some(pc);
            }
        }
        writer
    }

    /// The RK operand `key` of the instruction at `pc`, if it is a constant string.
    fn key_name(&self, pc: usize, key: u32) -> Option<&[u8]> {
        match key.checked_sub(CONSTANT_BIT) {
            Some(index) => self.string_constant(index),
            None => match self.origin(pc, key)? {
                Origin::Instruction(pc) => self.string_loaded_at(pc),
                Origin::Local(_) => None,
            },
        }
    }

    fn string_loaded_at(&self, pc: usize) -> Option<&[u8]> {
        match self.code[pc].op() {
            OpCode::LoadK => self.string_constant(self.code[pc].bx()),
            OpCode::LoadKx => self.string_constant(self.code.get(pc + 1)?.ax()),
            _ => None,
        }
    }

    fn string_constant(&self, index: u32) -> Option<&[u8]> {
        match self.constants.get(index as usize)? {
            Constant::Str(bytes) => Some(until_nul(bytes)),
            _ => None,
        }
    }

    pub(crate) fn upvalue_name(&self, index: u32) -> Option<&[u8]> {
        let name = self.upvalues.get(index as usize)?.name.as_deref();
        name.map(until_nul)
    }
}

/// As much of a name or a token as a traceback or a message shows. Those are put together outside
/// the heap, where a script's longest strings must not be copied again and again.
pub fn excerpt(bytes: &[u8]) -> &[u8] {
    const MAX_LENGTH: usize = 1 << 16;
    until_nul(&bytes[..bytes.len().min(MAX_LENGTH)])
}

/// The reference builds its messages from C strings, which end at the first zero byte.
pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes
        .iter()
        .position(|&byte| byte == 0)
        .unwrap_or(bytes.len())]
}

/// The short form of a chunk's name that messages show: `short_src` in the debug library.
pub fn chunk_id(source: &[u8]) -> Vec<u8> {
    const MAX_LENGTH: usize = 59;
    const MAX_EXCERPT: usize = MAX_LENGTH - r#"[string "..."]"#.len();
    match until_nul(source) {
        [b'=', name @ ..] => name[..name.len().min(MAX_LENGTH)].to_vec(),
        [b'@', path @ ..] if path.len() <= MAX_LENGTH => path.to_vec(),
        [b'@', path @ ..] => [b"...", &path[path.len() - (MAX_LENGTH - 3)..]].concat(),
        text => {
            let length = text
                .iter()
                .take(MAX_EXCERPT)
                .take_while(|&&byte| byte != b'\n')
                .count();
            let is_whole = length == text.len() && length < MAX_EXCERPT;
            let ellipsis: &[u8] = if is_whole { b"" } else { b"..." };
            [b"[string \"", &text[..length], ellipsis, b"\"]"].concat()
        }
    }
}
