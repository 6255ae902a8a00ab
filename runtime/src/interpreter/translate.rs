//! From bytecode to the interpreter's instructions.

use std::cell::Cell;

use crate::bytecode::{
    Captures, Comparison, Constant, Count, Indexed, Operand, Operation, Prototype,
};
use crate::code::{Instr, Op, PROLOGUE, fuse, set_op};
use crate::feedback::{Case, FieldSite, TableSite};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::number::ArithOp;
use crate::object::table::MAX_INLINE_SLOTS;
use crate::object::{Body, Proto};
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

/// Gives a function its body. `period` is how many calls or iterations pass between safepoints.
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
    let code = proto.body.get_or_init(|| body).code.as_ptr();
    proto.enter.set(code.wrapping_add(1));
    proto.code.set(code.wrapping_add(PROLOGUE));
    Ok(())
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

fn plain(op: Op, a: u32, b: u32, c: u32) -> Instr {
    Instr::new(op, a as u8, b as u8, c as u8, 0)
}

/// A count in one byte, where zero stands for an open top.
fn plus_one(count: Count) -> u32 {
    count.map_or(0, |count| count + 1)
}

/// The operations of an operator: on two registers, with a constant on the right, and with one on
/// the left.
fn forms_of(op: ArithOp) -> [Op; 3] {
    use Op::*;
    match op {
        ArithOp::Add => [Add, AddK, KAdd],
        ArithOp::Sub => [Sub, SubK, KSub],
        ArithOp::Mul => [Mul, MulK, KMul],
        ArithOp::Div => [Div, DivK, KDiv],
        ArithOp::Mod => [Mod, ModK, Generic],
        ArithOp::IDiv => [IDiv, IDivK, Generic],
        ArithOp::Pow => [Pow, PowK, KPow],
        // These commute on integers, which is all that the inline path takes.
        ArithOp::BAnd => [And, AndK, AndK],
        ArithOp::BOr => [Or, OrK, OrK],
        ArithOp::BXor => [Xor, XorK, XorK],
        ArithOp::Shl => [Shl, ShlK, KShl],
        ArithOp::Shr => [Shr, ShrK, Generic],
        ArithOp::Unm => [Negate, Generic, Generic],
        ArithOp::BNot => [Complement, Generic, Generic],
    }
}

impl Translator<'_> {
    fn instruction(&self, pc: usize) -> Instr {
        use Operation::*;
        let with_aux = |op, a: u32, b: u32, aux| Instr::new(op, a as u8, b as u8, 0, aux);
        match self.source.operation(pc) {
            Move { to, from } => plain(Op::Move, to, from, 0),
            LoadConstant { to, index } => {
                with_constant(Op::LoadK, to, 0, self.body.constants[index as usize])
            }
            LoadBool { to, truth, skips } => {
                let op = if skips { Op::LoadKSkip } else { Op::LoadK };
                with_constant(op, to, 0, truth.into())
            }
            LoadNil { first, count } => plain(Op::LoadNil, first, count - 1, 0),
            GetUpvalue { to, index } => plain(Op::GetUpvalue, to, index, 0),
            SetUpvalue { index, from } => plain(Op::SetUpvalue, from, index, 0),
            Vararg { first, count } => with_aux(
                Op::Vararg,
                first,
                plus_one(count),
                self.source.num_params.into(),
            ),

            Get { to, object, key } => self.load(to, object, key),
            Set { object, key, value } => self.store(object, key, value),
            Method { to, object, key } => {
                let op = self
                    .body
                    .field_name(key)
                    .map_or(Op::Generic, |_| Op::Unlinked);
                plain(op, to, object, 0)
            }
            Length { to, from } => plain(Op::Length, to, from, 0),

            NewTable { to, .. } => plain(Op::Unlinked, to, 0, 0),
            SetList {
                table,
                count,
                first_key,
            } => {
                let (count, distance) = (
                    count.unwrap_or(0),
                    self.constructor_distance(pc, table, count),
                );
                Instr::new(
                    Op::SetList,
                    table as u8,
                    count as u8,
                    distance,
                    first_key as u64,
                )
            }
            Concat { to, first, last } => plain(Op::Concat, to, first, last),
            Closure { to, index } => with_aux(
                Op::Closure,
                to,
                0,
                self.body.children[index as usize].address() as u64,
            ),

            Arithmetic { op, to, operands } => self.binary(forms_of(op), to, operands),
            Not { to, from } => plain(Op::Not, to, from, 0),

            Jump { target, closes } => {
                let op = match closes {
                    _ if target <= pc => Op::Loop,
                    Some(_) => Op::JumpClosing,
                    None => Op::Jump,
                };
                self.jump(op, plus_one(closes), pc, target)
            }
            Compare {
                comparison,
                operands,
                jumps_if,
            } => self.binary(
                self.forms_of_test(comparison, operands),
                jumps_if.into(),
                operands,
            ),
            Test {
                value,
                jumps_if,
                assigns,
            } => match assigns {
                None => plain(Op::Test, value, 0, jumps_if.into()),
                Some(to) => plain(Op::TestSet, to, value, jumps_if.into()),
            },

            Call {
                function,
                arguments,
                results,
            } => {
                let op = arguments.map_or(Op::CallOpen, |_| Op::Call);
                plain(op, function, plus_one(arguments), plus_one(results))
            }
            TailCall {
                function,
                arguments,
            } => plain(Op::TailCall, function, plus_one(arguments), 0),
            Return { first, count } => match count.filter(|_| self.has_simple_return) {
                Some(0) => plain(Op::ReturnNone, first, 1, 0),
                Some(1) => plain(Op::ReturnOne, first, 2, 0),
                _ => with_aux(
                    Op::Return,
                    first,
                    plus_one(count),
                    self.has_simple_return.into(),
                ),
            },

            ForPrepare { controls, target } => self.jump(Op::ForPrepare, controls, pc, target),
            ForLoop { controls, target } => self.jump(Op::ForLoop, controls, pc, target),
            IteratorCall {
                function, results, ..
            } => plain(Op::IteratorCall, function, 3, results + 1),
            IteratorLoop {
                control, target, ..
            } => self.jump(Op::IteratorLoop, control, pc, target),
            Nothing => plain(Op::Nothing, 0, 0, 0),
        }
    }

    /// Chooses among three forms, as [`forms_of`] lists them.
    fn binary(&self, forms: [Op; 3], a: u32, operands: [Operand; 2]) -> Instr {
        use Operand::{Constant, Register};
        let constant = |index: u32| self.body.constants[index as usize];
        match operands {
            [Register(b), Register(c)] => plain(forms[0], a, b, c),
            [Register(b), Constant(index)] => with_constant(forms[1], a, b, constant(index)),
            [Constant(index), Register(b)] => with_constant(forms[2], a, b, constant(index)),
            [Constant(_), Constant(_)] => plain(Op::Generic, a, 0, 0),
        }
    }

    fn forms_of_test(&self, comparison: Comparison, operands: [Operand; 2]) -> [Op; 3] {
        use Op::*;
        // No other value equals such a constant.
        let is_unique = |operand| {
            let constant = self.body.constant(operand);
            self.body.field_name(operand).is_some()
                || constant.is_some_and(|constant| constant.tag() <= Tag::Bool)
        };
        match comparison {
            Comparison::Equal if operands.into_iter().any(is_unique) => [Equal, IsK, IsK],
            Comparison::Equal => [Equal, EqualK, EqualK],
            Comparison::Less => [Less, LessK, KLess],
            Comparison::LessEqual => [LessEqual, LessEqualK, KLessEqual],
        }
    }

    fn load(&self, to: u32, object: Indexed, key: Operand) -> Instr {
        use Op::*;
        let (b, forms) = match object {
            Indexed::Register(register) => (register, [GetIndex, GetIndexK, Generic]),
            Indexed::Upvalue(index) => (index, [GetUpIndex, GetUpIndexK, Generic]),
        };
        match self.body.field_name(key) {
            Some(_) => plain(Unlinked, to, b, 0),
            None => self.binary(forms, to, [Operand::Register(b), key]),
        }
    }

    fn store(&self, object: Indexed, key: Operand, value: Operand) -> Instr {
        use Op::*;
        let (a, forms, at_small) = match object {
            Indexed::Register(register) => (register, [SetIndex, SetIndexK, SetAtK], SetSmallAtK),
            Indexed::Upvalue(index) => (index, [SetUpIndex, SetUpIndexK, SetUpAtK], SetUpSmallAtK),
        };
        if self.body.field_name(key).is_some() {
            return plain(Unlinked, a, 0, value.register().unwrap_or(0));
        }
        match (
            self.body.constant(key).map(Value::as_int),
            self.body.constant(value),
        ) {
            (Some(Some(key @ 0..256)), Some(value)) => {
                with_constant(at_small, a, key as u32, value)
            }
            (Some(None), _) => plain(Generic, a, 0, 0),
            _ => self.binary(forms, a, [key, value]),
        }
    }

    /// `aux` has the distance in bytes. A plain jump has it again in the upper half, for the test
    /// before it to take without running the jump.
    fn jump(&self, op: Op, a: u32, pc: usize, target: usize) -> Instr {
        let distance = u64::from((target.wrapping_sub(pc).wrapping_mul(size_of::<Instr>())) as u32);
        let shortcut = if op == Op::Jump { distance } else { 0 };
        Instr::new(op, a as u8, self.period, 0, distance | shortcut << 32)
    }

    /// How far before a `SetList` its table is made, if each item takes one instruction, or else zero.
    fn constructor_distance(&self, pc: usize, table: u32, count: Count) -> u8 {
        let is_constructor = |distance: &u8| {
            let before = pc
                .checked_sub((*distance).into())
                .map(|pc| self.source.operation(pc));
            matches!(before, Some(Operation::NewTable { to, .. }) if to == table)
        };
        let distance = count.and_then(|count| u8::try_from(count + 1).ok());
        distance.filter(is_constructor).unwrap_or(0)
    }
}

/// Gives an `Unlinked` instruction its site, and says whether it did.
#[cold]
pub(super) fn link(heap: &mut Heap, proto: Gc<Proto>, pc: usize) -> Result<bool, OutOfMemory> {
    use Indexed::{Register, Upvalue};
    let instr = proto.instr(pc);
    if proto.source.code.len() > LONG_FUNCTION && instr.aux.replace(1) == 0 {
        return Ok(false);
    }
    let body = proto.body().expect("the function is running");
    let (op, key, constant) = match proto.source.operation(pc) {
        Operation::NewTable { to, elements, .. } => {
            return link_constructor(heap, proto, pc, to, elements).map(|()| true);
        }
        Operation::Get { object, key, .. } => match object {
            Upvalue(_) => (Op::GetGlobal, key, None),
            Register(_) => (Op::GetField, key, None),
        },
        Operation::Method { key, .. } => (Op::Method, key, None),
        Operation::Set { object, key, value } => match (object, body.constant(value)) {
            (Upvalue(_), None) => (Op::SetGlobal, key, None),
            (Upvalue(_), constant) => (Op::SetGlobalK, key, constant),
            (Register(_), None) => (Op::SetField, key, None),
            (Register(_), constant) => (Op::SetFieldK, key, constant),
        },
        other => unreachable!("{other:?} has no site"),
    };
    proto.charge(heap, size_of::<FieldSite>() + size_of::<Case>())?;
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

fn link_constructor(
    heap: &mut Heap,
    proto: Gc<Proto>,
    pc: usize,
    table: u32,
    elements: usize,
) -> Result<(), OutOfMemory> {
    let (source, body) = (
        &proto.source,
        proto.body().expect("the function is running"),
    );
    // A field that is not assigned after all is only a slot that holds `nil`.
    let is_straight = |next: &Operation| {
        !next.writes().contains(table) && !matches!(next, Operation::Return { .. })
    };
    let following = (pc + 1..source.code.len())
        .take(CONSTRUCTOR_REACH)
        .map(|pc| source.operation(pc))
        .take_while(is_straight);
    let names = following.filter_map(|next| match next {
        Operation::Set { object, key, .. } if object == Indexed::Register(table) => {
            body.field_name(key)
        }
        _ => None,
    });
    let mut shape = heap.empty_shape();
    for name in names.take(MAX_INLINE_SLOTS) {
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
        elements: Cell::new(elements),
        has_list: elements != 0,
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
