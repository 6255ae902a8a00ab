//! Checks that a function from a binary chunk can run without bounds checks.
//!
//! In a verified function:
//!
//! - Every register, constant, upvalue and nested function that an instruction names exists, and
//!   so does every variable that a nested function captures.
//! - Control stays within the code and never reaches an `ExtraArg`. `ForPrep` jumps forward, and
//!   `ForLoop` and `TForLoop` back, so the back edges with a safepoint are exactly those of loops.
//! - A test expects 0 or 1 and is followed by `Jmp`. `TForCall` is followed by the `TForLoop` of
//!   the same loop, `TailCall` by `Return`, and an instruction that needs an `ExtraArg` by one.
//! - An open top lives for one step: the instruction that leaves it is followed by one that takes
//!   it from no higher a register, and one that takes it stands nowhere else and is reached in
//!   no other way.
//! - No captured register is open where a callee's frame may lie, so no upvalue can overwrite a
//!   running function.
//!
//! The types of values are not tracked. Whoever runs the code must still check that `SetList` has a
//! table, must make nothing but numbers of the payloads that `ForLoop` finds, and must not assume
//! that the key of `SelfOp` is a string. A register may be read before it is written.

use std::collections::TryReserveError;

use super::{CONSTANT_BIT, Captures, Instruction, MAX_REGISTERS, OpCode, Prototype};

/// What is wrong with a function, in words that fit "... in precompiled chunk".
type Flaw = &'static str;

/// Verifies one function. The code of those nested in it is the caller's to verify.
pub(super) fn verify(proto: &Prototype) -> Result<Result<(), Flaw>, TryReserveError> {
    Ok(match verify_instructions(proto) {
        Ok(()) => require(Captures::of(proto)?.stay_below_calls(proto), "bad upvalue"),
        flawed => flawed,
    })
}

fn verify_instructions(proto: &Prototype) -> Result<(), Flaw> {
    require(
        u32::from(proto.max_stack) <= MAX_REGISTERS,
        "bad frame size",
    )?;
    require(proto.num_params <= proto.max_stack, "bad parameter count")?;
    require(proto.upvalues.len() <= u8::MAX.into(), "bad upvalue count")?;
    require(
        proto.lines.is_empty() || proto.lines.len() == proto.code.len(),
        "bad line table",
    )?;
    require(
        proto
            .code
            .iter()
            .all(|instruction| instruction.checked_op().is_some()),
        "bad opcode",
    )?;

    let verifier = Verifier { proto };
    for captured in proto.protos.iter().flat_map(|nested| &nested.upvalues) {
        if captured.in_stack {
            verifier.register(captured.index.into())?;
        } else {
            verifier.upvalue(captured.index.into())?;
        }
    }
    verifier.destination(0, 0)?;
    for (pc, &instruction) in proto.code.iter().enumerate() {
        verifier.operands(pc, instruction)?;
        verifier.successors(pc, instruction)?;
    }
    Ok(())
}

fn require(condition: bool, flaw: Flaw) -> Result<(), Flaw> {
    if condition { Ok(()) } else { Err(flaw) }
}

fn condition(outcome: u32) -> Result<(), Flaw> {
    require(outcome <= 1, "bad condition")
}

/// Whether the instruction leaves values from its register A up to an open top.
fn opens_top(instruction: Instruction) -> bool {
    match instruction.op() {
        OpCode::Call => instruction.c() == 0,
        OpCode::Vararg => instruction.b() == 0,
        OpCode::TailCall => true,
        _ => false,
    }
}

/// The first register of the values that the instruction takes up to an open top, if it does.
fn takes_top_from(instruction: Instruction) -> Option<u32> {
    match instruction.op() {
        _ if instruction.b() != 0 => None,
        OpCode::Call | OpCode::TailCall | OpCode::SetList => Some(instruction.a() + 1),
        OpCode::Return => Some(instruction.a()),
        _ => None,
    }
}

struct Verifier<'a> {
    proto: &'a Prototype,
}

impl Verifier<'_> {
    fn operands(&self, pc: usize, instruction: Instruction) -> Result<(), Flaw> {
        use OpCode::*;
        let (a, b, c) = (instruction.a(), instruction.b(), instruction.c());
        match instruction.op() {
            LoadBool | NewTable => self.register(a),
            Test => self.register(a).and(condition(c)),
            TestSet => self.register(a).and(self.register(b)).and(condition(c)),
            Move | Unm | BNot | Not | Len => self.register(a).and(self.register(b)),
            LoadK => self.register(a).and(self.constant(instruction.bx())),
            LoadKx => self
                .register(a)
                .and(self.constant(self.next(pc, ExtraArg)?.ax())),
            LoadNil => self.register(a + b),
            GetUpval | SetUpval => self.register(a).and(self.upvalue(b)),
            GetTabUp => self.register(a).and(self.upvalue(b)).and(self.rk(c)),
            GetTable => self.register(a).and(self.register(b)).and(self.rk(c)),
            SelfOp => self.register(a + 1).and(self.register(b)).and(self.rk(c)),
            SetTabUp => self.upvalue(a).and(self.rk(b)).and(self.rk(c)),
            SetTable | Add | Sub | Mul | Mod | Pow | Div | IDiv | BAnd | BOr | BXor | Shl | Shr => {
                self.register(a).and(self.rk(b)).and(self.rk(c))
            }
            Concat => self
                .register(a)
                .and(self.register(c))
                .and(require(b < c, "bad register")),
            Jmp => self.registers(0, a),
            Eq | Lt | Le => condition(a).and(self.rk(b)).and(self.rk(c)),
            Call => self
                .registers(a, b.max(1))
                .and(self.registers(a, c.saturating_sub(1))),
            TailCall => self.next(pc, Return).and(self.registers(a, b.max(1))),
            Return => self.registers(a, b.saturating_sub(1)),
            ForLoop | ForPrep => self.registers(a, 4),
            TForCall => {
                require(c > 0 && self.next(pc, TForLoop)?.a() == a + 2, "bad loop")?;
                // The call is made on a copy of the three control values.
                self.registers(a + 3, c.max(3))
            }
            TForLoop => self.registers(a, 2),
            SetList => {
                let batch = if c == 0 {
                    self.next(pc, ExtraArg)?.ax()
                } else {
                    c
                };
                // Each batch takes an instruction, which bounds the array that this makes room for.
                let is_reachable = (1..=pc + 1).contains(&(batch as usize));
                self.register(a + b)
                    .and(require(is_reachable, "bad list index"))
            }
            Closure => {
                let exists = (instruction.bx() as usize) < self.proto.protos.len();
                self.register(a).and(require(exists, "bad function index"))
            }
            Vararg => {
                require(self.proto.is_vararg, "bad use of '...'")?;
                self.register(a).and(self.registers(a, b.saturating_sub(1)))
            }
            ExtraArg => Ok(()),
        }
    }

    fn successors(&self, pc: usize, instruction: Instruction) -> Result<(), Flaw> {
        use OpCode::*;
        if takes_top_from(instruction).is_some() {
            let previous = self.proto.code[..pc].last().copied();
            require(previous.is_some_and(opens_top), "bad value list")?;
        }
        if opens_top(instruction) {
            let first = self
                .proto
                .code
                .get(pc + 1)
                .copied()
                .and_then(takes_top_from);
            return require(
                first.is_some_and(|first| first <= instruction.a()),
                "bad value list",
            );
        }
        let go = |offset| self.destination(pc + 1, offset);
        match instruction.op() {
            Return | ExtraArg => Ok(()),
            Jmp => go(instruction.sbx()),
            ForPrep if instruction.sbx() < 0 => Err("bad jump"),
            ForLoop | TForLoop if instruction.sbx() >= 0 => Err("bad jump"),
            ForPrep | ForLoop | TForLoop => go(instruction.sbx()).and(go(0)),
            LoadKx => go(1),
            SetList if instruction.c() == 0 => go(1),
            LoadBool if instruction.c() != 0 => go(1),
            op if op.is_test() => self.next(pc, Jmp).and(go(1)),
            _ => go(0),
        }
    }

    /// Checks a place where control arrives with no open top.
    fn destination(&self, base: usize, offset: i32) -> Result<(), Flaw> {
        let target = base
            .checked_add_signed(offset as isize)
            .and_then(|pc| self.proto.code.get(pc));
        let &target = target
            .filter(|target| target.op() != OpCode::ExtraArg)
            .ok_or("bad jump")?;
        require(takes_top_from(target).is_none(), "bad value list")
    }

    fn next(&self, pc: usize, op: OpCode) -> Result<Instruction, Flaw> {
        let next = self.proto.code.get(pc + 1).copied();
        next.filter(|next| next.op() == op)
            .ok_or("bad instruction sequence")
    }

    fn registers(&self, first: u32, count: u32) -> Result<(), Flaw> {
        require(first + count <= self.proto.max_stack.into(), "bad register")
    }

    fn register(&self, register: u32) -> Result<(), Flaw> {
        self.registers(register, 1)
    }

    fn constant(&self, index: u32) -> Result<(), Flaw> {
        require(
            (index as usize) < self.proto.constants.len(),
            "bad constant index",
        )
    }

    fn upvalue(&self, index: u32) -> Result<(), Flaw> {
        require(
            (index as usize) < self.proto.upvalues.len(),
            "bad upvalue index",
        )
    }

    fn rk(&self, operand: u32) -> Result<(), Flaw> {
        match operand.checked_sub(CONSTANT_BIT) {
            Some(index) => self.constant(index),
            None => self.register(operand),
        }
    }
}
