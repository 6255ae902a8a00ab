//! From bytecode to the interpreter's instructions.

use std::cell::Cell;

use super::operations::{fuse, set_op};
use super::{FieldSite, Instr, Op, PROLOGUE, TableSite};
use crate::bytecode::{
    CONSTANT_BIT, Captures, Constant, FIELDS_PER_FLUSH, Instruction, OpCode, Prototype,
    decode_size_hint,
};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::object::table::MAX_INLINE_SLOTS;
use crate::object::{Body, Proto, Str};
use crate::value::{Tag, Value};
use crate::vm::link::MAX_CODE;

/// In a function longer than this, which is likely to be data, an instruction gets a site only when
/// it runs a second time.
const LONG_FUNCTION: usize = 4000;
/// How many tables of each constructor are watched.
const WATCHED_TABLES: u32 = 64;
/// How far ahead of a constructor its fields are looked for.
const CONSTRUCTOR_REACH: usize = 200;

fn collect<T>(
    items: impl ExactSizeIterator<Item = Result<T, OutOfMemory>>,
) -> Result<Box<[T]>, OutOfMemory> {
    let mut list = Vec::new();
    list.try_reserve_exact(items.len())?;
    for item in items {
        list.push(item?);
    }
    Ok(list.into())
}

/// Gives a function its body. `period` is how many calls or iterations pass between polls.
pub(super) fn translate(heap: &mut Heap, proto: Gc<Proto>, period: u8) -> Result<(), OutOfMemory> {
    let source = &*proto.source;
    if source.code.len() > MAX_CODE {
        return Err(OutOfMemory);
    }
    let constants = collect(source.constants.iter().map(|constant| {
        Ok(match constant {
            Constant::Nil => Value::NIL,
            &Constant::Bool(truth) => truth.into(),
            &Constant::Int(int) => int.into(),
            &Constant::Float(float) => float.into(),
            Constant::Str(bytes) => heap.new_string(bytes)?.into(),
        })
    }))?;
    let first_variable = heap.code.new_variables(if source.protos.is_empty() {
        0
    } else {
        source.max_stack.into()
    });
    let assigned = Captures::of(source)?.assigned(source);
    let mut body = Body {
        code: Box::default(),
        constants,
        children: Box::default(),
        assigned,
        first_variable,
    };
    body.children = collect(source.protos.iter().map(|nested| {
        let variables = nested
            .upvalues
            .iter()
            .map(|upvalue| match upvalue.in_stack {
                true => body.variable(upvalue.index.into()),
                false => proto.variables[usize::from(upvalue.index)],
            });
        heap.new_proto(nested.clone(), variables.collect())
    }))?;
    let captures = source
        .protos
        .iter()
        .any(|nested| !nested.captured_registers().is_empty());
    let translator = Translator {
        source,
        body: &body,
        period,
        has_simple_return: !captures && !source.is_vararg,
    };
    body.code = collect((0..PROLOGUE + source.code.len()).map(|index| {
        Ok(match index {
            0 => Instr::new(Op::EnterNative, 0, 0, 0, 0),
            1 => Instr::new(
                if source.is_vararg {
                    Op::EnterVararg
                } else {
                    Op::Enter
                },
                source.num_params,
                period,
                source.max_stack,
                0,
            ),
            _ => translator.instruction(index - PROLOGUE),
        })
    }))?;
    fuse(&body.code);
    proto.charge(
        heap,
        size_of_val(&*body.code) + size_of_val(&*body.constants),
    )?;
    body.constants
        .iter()
        .for_each(|&constant| heap.mark_value(constant));
    proto.hand_over_to(heap, &body.children);
    let code = proto.get().body.get_or_init(|| body).code.as_ptr();
    proto.enter.set(code.wrapping_add(1));
    proto.code.set(code.wrapping_add(PROLOGUE));
    Ok(())
}

impl Body {
    /// The constant that an operand names, if it is not a register.
    #[inline(always)]
    pub fn constant(&self, operand: u32) -> Option<Value> {
        operand
            .checked_sub(CONSTANT_BIT)
            .map(|index| self.constants[index as usize])
    }

    /// The key that an operand names, if it is a constant short string.
    pub fn field_name(&self, operand: u32) -> Option<Gc<Str>> {
        self.constant(operand)?
            .as_str()
            .filter(|name| name.is_short())
    }
}

struct Translator<'a> {
    source: &'a Prototype,
    body: &'a Body,
    period: u8,
    has_simple_return: bool,
}

fn with_constant(op: Op, a: u32, b: u32, constant: Value) -> Instr {
    Instr::new(op, a as u8, b as u8, constant.tag() as u8, constant.bits())
}

impl Translator<'_> {
    fn instruction(&self, pc: usize) -> Instr {
        let instruction = self.source.code[pc];
        let (a, b, c) = (instruction.a(), instruction.b(), instruction.c());
        let with_aux = |op, aux| Instr::new(op, a as u8, b as u8, c as u8, aux);
        let plain = |op| with_aux(op, 0);
        let (left, right) = match instruction.op() {
            OpCode::GetTabUp | OpCode::GetTable | OpCode::SelfOp => (None, self.body.constant(c)),
            OpCode::SetTabUp | OpCode::SetTable | OpCode::Eq | OpCode::Lt | OpCode::Le => {
                (self.body.constant(b), self.body.constant(c))
            }
            op if op.arith_op().is_some() && !matches!(op, OpCode::Unm | OpCode::BNot) => {
                (self.body.constant(b), self.body.constant(c))
            }
            _ => (None, None),
        };
        let binary = |registers, right_constant, left_constant| match (left, right) {
            (None, None) => plain(registers),
            (None, Some(constant)) => with_constant(right_constant, a, b, constant),
            (Some(constant), None) => with_constant(left_constant, a, c, constant),
            _ => plain(Op::Generic),
        };
        let store = |[registers, of_constant, at_constant, at_small]: [Op; 4]| match (
            left.map(Value::as_int),
            right,
        ) {
            (Some(Some(key @ 0..256)), Some(constant)) => {
                with_constant(at_small, a, key as u32, constant)
            }
            (Some(None), _) => plain(Op::Generic),
            _ => binary(registers, of_constant, at_constant),
        };
        let is_name = |key: Option<Value>| {
            key.and_then(Value::as_str)
                .is_some_and(|name| name.is_short())
        };
        let distance = (instruction.sbx() + 1) * size_of::<Instr>() as i32;
        let jump = |op, a: u32, shortcut: i32| {
            Instr::new(
                op,
                a as u8,
                self.period,
                0,
                u64::from(distance as u32) | u64::from(shortcut as u32) << 32,
            )
        };
        match instruction.op() {
            OpCode::Move => plain(Op::Move),
            OpCode::LoadK => with_constant(
                Op::LoadK,
                a,
                0,
                self.body.constants[instruction.bx() as usize],
            ),
            OpCode::LoadKx => with_constant(
                Op::LoadKSkip,
                a,
                0,
                self.body.constants[self.source.code[pc + 1].ax() as usize],
            ),
            OpCode::LoadBool => with_constant(
                if c == 0 { Op::LoadK } else { Op::LoadKSkip },
                a,
                0,
                (b != 0).into(),
            ),
            OpCode::LoadNil => plain(Op::LoadNil),
            OpCode::GetUpval => plain(Op::GetUpvalue),
            OpCode::SetUpval => plain(Op::SetUpvalue),
            OpCode::GetTabUp | OpCode::GetTable | OpCode::SelfOp if is_name(right) => {
                plain(Op::Unlinked)
            }
            OpCode::SetTabUp | OpCode::SetTable if is_name(left) => plain(Op::Unlinked),
            OpCode::GetTable => binary(Op::GetIndex, Op::GetIndexK, Op::Generic),
            OpCode::GetTabUp => binary(Op::GetUpIndex, Op::GetUpIndexK, Op::Generic),
            OpCode::SetTable => store([Op::SetIndex, Op::SetIndexK, Op::SetAtK, Op::SetSmallAtK]),
            OpCode::SetTabUp => store([
                Op::SetUpIndex,
                Op::SetUpIndexK,
                Op::SetUpAtK,
                Op::SetUpSmallAtK,
            ]),
            OpCode::SelfOp => plain(Op::Generic),
            OpCode::NewTable => plain(Op::Unlinked),
            OpCode::Add => binary(Op::Add, Op::AddK, Op::KAdd),
            OpCode::Sub => binary(Op::Sub, Op::SubK, Op::KSub),
            OpCode::Mul => binary(Op::Mul, Op::MulK, Op::KMul),
            OpCode::Div => binary(Op::Div, Op::DivK, Op::KDiv),
            OpCode::Mod => binary(Op::Mod, Op::ModK, Op::Generic),
            OpCode::IDiv => binary(Op::IDiv, Op::IDivK, Op::Generic),
            OpCode::Pow => binary(Op::Pow, Op::PowK, Op::KPow),
            // These commute on integers, which is all that the inline path takes.
            OpCode::BAnd => binary(Op::And, Op::AndK, Op::AndK),
            OpCode::BOr => binary(Op::Or, Op::OrK, Op::OrK),
            OpCode::BXor => binary(Op::Xor, Op::XorK, Op::XorK),
            OpCode::Shl => binary(Op::Shl, Op::ShlK, Op::KShl),
            OpCode::Shr => binary(Op::Shr, Op::ShrK, Op::Generic),
            OpCode::Unm => plain(Op::Negate),
            OpCode::BNot => plain(Op::Complement),
            OpCode::Not => plain(Op::Not),
            OpCode::Len => plain(Op::Length),
            OpCode::Concat => plain(Op::Concat),
            OpCode::Jmp if distance <= 0 => jump(Op::Loop, a, 0),
            OpCode::Jmp if a != 0 => jump(Op::JumpClosing, a, 0),
            OpCode::Jmp => jump(Op::Jump, a, distance),
            OpCode::Eq
                if is_name(left.or(right))
                    || left
                        .or(right)
                        .is_some_and(|constant| constant.tag() <= Tag::Bool) =>
            {
                binary(Op::Equal, Op::IsK, Op::IsK)
            }
            OpCode::Eq => binary(Op::Equal, Op::EqualK, Op::EqualK),
            OpCode::Lt => binary(Op::Less, Op::LessK, Op::KLess),
            OpCode::Le => binary(Op::LessEqual, Op::LessEqualK, Op::KLessEqual),
            OpCode::Test => plain(Op::Test),
            OpCode::TestSet => plain(Op::TestSet),
            OpCode::Call if b == 0 => plain(Op::CallOpen),
            OpCode::Call => plain(Op::Call),
            OpCode::TailCall => Instr::new(Op::TailCall, a as u8, b as u8, 0, 0),
            OpCode::Return if b == 1 && self.has_simple_return => plain(Op::ReturnNone),
            OpCode::Return if b == 2 && self.has_simple_return => plain(Op::ReturnOne),
            OpCode::Return => with_aux(Op::Return, self.has_simple_return.into()),
            OpCode::ForLoop => jump(Op::ForLoop, a, 0),
            OpCode::ForPrep => jump(Op::ForPrepare, a, 0),
            OpCode::TForCall => Instr::new(Op::IteratorCall, a as u8 + 3, 3, c as u8 + 1, 0),
            OpCode::TForLoop => jump(Op::IteratorLoop, a, 0),
            OpCode::SetList => {
                let batch = if c == 0 {
                    self.source.code[pc + 1].ax()
                } else {
                    c
                };
                let key = u64::from(batch - 1) * u64::from(FIELDS_PER_FLUSH) + 1;
                // Where each item takes one instruction, the constructor is just before them.
                let is_constructor =
                    |before: &Instruction| before.op() == OpCode::NewTable && before.a() == a;
                let start = pc
                    .checked_sub(b as usize + 1)
                    .filter(|_| (1..=FIELDS_PER_FLUSH).contains(&b));
                let is_near = start.is_some_and(|start| is_constructor(&self.source.code[start]));
                Instr::new(
                    Op::SetList,
                    a as u8,
                    b as u8,
                    if is_near { b as u8 + 1 } else { 0 },
                    key,
                )
            }
            OpCode::Closure => with_aux(
                Op::Closure,
                self.body.children[instruction.bx() as usize].address() as u64,
            ),
            OpCode::Vararg => with_aux(Op::Vararg, self.source.num_params.into()),
            OpCode::ExtraArg => plain(Op::Nothing),
        }
    }
}

/// Gives an `Unlinked` instruction its site, and says whether it did.
#[cold]
pub(super) fn link(heap: &mut Heap, proto: Gc<Proto>, pc: usize) -> Result<bool, OutOfMemory> {
    let (instr, instruction) = (proto.instr(pc), proto.source.code[pc]);
    if proto.source.code.len() > LONG_FUNCTION && instr.aux.replace(1) == 0 {
        return Ok(false);
    }
    if instruction.op() == OpCode::NewTable {
        return link_constructor(heap, proto, pc).map(|()| true);
    }
    let body = proto.body().expect("the function is running");
    let (op, key, constant) = match (instruction.op(), body.constant(instruction.c())) {
        (OpCode::GetTabUp, _) => (Op::GetGlobal, instruction.c(), None),
        (OpCode::GetTable, _) => (Op::GetField, instruction.c(), None),
        (OpCode::SelfOp, _) => (Op::Method, instruction.c(), None),
        (OpCode::SetTabUp, None) => (Op::SetGlobal, instruction.b(), None),
        (OpCode::SetTabUp, constant) => (Op::SetGlobalK, instruction.b(), constant),
        (_, None) => (Op::SetField, instruction.b(), None),
        (_, constant) => (Op::SetFieldK, instruction.b(), constant),
    };
    proto.charge(heap, size_of::<FieldSite>() + size_of::<super::Case>())?;
    let mut fields = proto.sites.fields.borrow_mut();
    fields.try_reserve(1)?;
    fields.push(Box::new(FieldSite::new(
        body.field_name(key).expect("the key is a name"),
        constant.into(),
    )));
    instr
        .aux
        .set(&raw const **fields.last().expect("it was pushed") as u64);
    set_op(&body.code, PROLOGUE + pc, op);
    Ok(true)
}

fn link_constructor(heap: &mut Heap, proto: Gc<Proto>, pc: usize) -> Result<(), OutOfMemory> {
    let (instruction, body) = (
        proto.source.code[pc],
        proto.body().expect("the function is running"),
    );
    // A field that is not assigned after all is only a slot that holds `nil`.
    let is_straight = |next: &&Instruction| {
        !next.writes().contains(instruction.a()) && next.op() != OpCode::Return
    };
    let following = proto.source.code[pc + 1..]
        .iter()
        .take(CONSTRUCTOR_REACH)
        .take_while(is_straight);
    let stores =
        following.filter(|next| next.op() == OpCode::SetTable && next.a() == instruction.a());
    let mut shape = heap.empty_shape();
    for name in stores
        .filter_map(|store| body.field_name(store.b()))
        .take(MAX_INLINE_SLOTS)
    {
        if shape.find(name).is_none() {
            shape = heap.transition(shape, name)?;
        }
    }
    heap.mark(shape.erase());
    proto.charge(heap, size_of::<TableSite>())?;
    let mut tables = proto.sites.tables.borrow_mut();
    tables.try_reserve(1)?;
    tables.push(Box::new(TableSite {
        shape,
        slots: Cell::new(shape.count()),
        elements: Cell::new(decode_size_hint(instruction.b())),
        has_list: instruction.b() != 0,
        turns_mixed: Cell::new(false),
        watches_left: Cell::new(WATCHED_TABLES),
        latest: Cell::new((None, 0)),
    }));
    proto
        .instr(pc)
        .aux
        .set(&raw const **tables.last().expect("it was pushed") as u64);
    set_op(&body.code, PROLOGUE + pc, Op::NewTable);
    Ok(())
}
