//! Expansion: each operation of the Lua IR becomes loads, stores and calls. Only this stage knows
//! the layout of the heap, and nothing that reads memory moves after it.
//!
//! A Lua value becomes a payload, and a tag that is a constant if its type is known. A view of a
//! table becomes the addresses and sizes that its users need, loaded where it is checked. The
//! emitter folds as it goes, so an expansion need not look for the cases that constants decide.

mod arrays;
mod element_stores;
mod exact_floats;
mod fields;
mod frames;
mod functions;
mod helpers;
mod narrowing;
mod numbers;
mod objects;
mod strings;
mod values;

use rustc_hash::FxHashMap;

use crate::emit::{Copier, Emitter, Reached, Rewrite};
use crate::ir::{
    BlockId, Constructor, Exit, FrameState, Graph, Level, Lua, Op, Place, Type, Val,
    assert_well_formed,
};
use crate::native::Environment;
use arrays::Array;
use values::Parts;

pub fn expand(graph: Graph, constructors: &[Constructor], environment: &Environment) -> Graph {
    let graph = &graph;
    let expander = Expander {
        copier: Copier::new(graph, Level::Low),
        old: graph,
        constructors,
        environment,
        tags: vec![Val::default(); graph.nodes.len()],
        slots: FxHashMap::default(),
        arrays: FxHashMap::default(),
        floats: FxHashMap::default(),
        exit: None,
    };
    let low = expander.run();
    assert_well_formed(&low, "expanding");
    low
}

/// The maps are by values of the Lua IR.
struct Expander<'a> {
    copier: Copier<'a>,
    old: &'a Graph,
    constructors: &'a [Constructor],
    environment: &'a Environment,
    tags: Vec<Val>,
    /// For a view of a table's fields, their address.
    slots: FxHashMap<Val, Val>,
    arrays: FxHashMap<Val, Array>,
    /// Numbers of either subtype as floats, and the block from which on each is at hand.
    floats: FxHashMap<Val, (Val, BlockId)>,
    /// That of the operation that is being expanded.
    exit: Option<Exit>,
}

/// What an operation comes to.
enum Expansion {
    Nothing,
    /// A word, a float or a condition. If it is a Lua value, the type says its tag.
    One(Val),
    Value(Parts),
}

impl<'a> Rewrite<'a> for Expander<'a> {
    fn copier(&mut self) -> &mut Copier<'a> {
        &mut self.copier
    }

    fn node(&mut self, value: Val) -> Reached {
        let node = &self.old[value];
        let expansion = match node.op {
            Op::Lua(op) => {
                self.exit = node.exit.map(|exit| self.copy_exit(exit));
                self.operation(op, &node.args, value)?
            }
            Op::Select if node.ty.tag().is_none() => self.select_value(&node.args),
            Op::Floor | Op::Ceil => {
                let float = self.float(node.args[0]);
                Expansion::One(self.round(float, node.op))
            }
            _ => return self.copy_node(value),
        };
        match expansion {
            Expansion::Nothing => {}
            Expansion::One(one) => self.define(value, one),
            Expansion::Value(parts) => {
                self.tags[value.0 as usize] = parts.tag;
                self.define(value, parts.bits);
            }
        }
        Ok(())
    }

    fn whole_loop(&mut self, header: BlockId, mut values: Vec<Val>) {
        let columns: Vec<_> = values
            .iter()
            .map(|&value| self.copier.ir.graph[value].ty)
            .enumerate()
            .collect();
        let new = self.copier.open_loop(header, &mut values, &columns, None);
        self.finish_loop(header, &new, values);
    }

    fn frame_state(&mut self, state: &FrameState) -> FrameState {
        let mut low = self.copy_frame_state(state);
        for (saved, old) in low.slots.iter_mut().zip(&state.slots) {
            saved.tag = Some(self.tag(old.value));
        }
        low
    }

    fn arguments(&mut self, params: &[Val], args: &[Val]) -> Vec<Val> {
        let mut words = Vec::with_capacity(2 * args.len());
        for (&param, &arg) in params.iter().zip(args) {
            let (ty, value) = (self.old[param].ty, self.copier.value(arg));
            words.extend(has_own_tag(ty).then(|| self.tag(arg)));
            words.push(self.ir().convert(value, ty.on_the_machine()));
        }
        words
    }

    fn bind(&mut self, params: &[Val], words: Vec<Val>) {
        let mut words = words.into_iter();
        let mut next = || words.next().expect("each parameter has its words");
        for &param in params {
            if has_own_tag(self.old[param].ty) {
                self.tags[param.0 as usize] = next();
            }
            self.define(param, next());
        }
    }
}

/// Whether a value of a type needs a word for its tag.
fn has_own_tag(ty: Type) -> bool {
    ty.is_lua_value() && ty.tag().is_none()
}

impl Expander<'_> {
    fn ir(&mut self) -> &mut Emitter {
        &mut self.copier.ir
    }

    fn define(&mut self, old: Val, new: Val) {
        let ty = self.old[old].ty.on_the_machine();
        let new = self.ir().convert(new, ty);
        self.copier.define(old, new);
    }

    /// `value` is the node itself, and `args` are its operands in the Lua IR.
    #[expect(clippy::unit_arg, reason = "it keeps an operation to one line")]
    fn operation(&mut self, op: Lua, args: &[Val], value: Val) -> Reached<Expansion> {
        use Expansion::{Nothing, One, Value};
        use Lua::*;
        let done = |()| Nothing;
        Ok(match op {
            Is(test) => One(self.test(test, args)),
            Check(test) => {
                let holds = self.test(test, args);
                self.guard(holds, self.exit().reason)?;
                self.narrow(test, args[0], value)
            }
            Narrow(test) => self.narrow(test, args[0], value),
            Assumed(key, slot) => self.narrow(crate::ir::Test::KeyAt(key, slot), args[0], value),

            IsTruthy => One(self.is_truthy(args[0])),
            Same => One(self.are_same(args[0], args[1])),
            SameType => One(self.have_same_type(args[0], args[1])),
            Boolean => One(self.on_operands(Op::FromCondition, args)),
            TypeName => One(self.type_name(args[0])),
            Load(Place::Element) => Value(self.load_element(args[0], args[1])?),
            Store(Place::Element) => done(self.store_element(args[0], args[1], args[2])?),
            Load(place) => Value(self.load_value(place, args, self.old[value].ty)),
            Store(place) => done(self.store_value(place, args)),

            AsFloatValue(must_be_exact) => One(self.as_float(args[0], must_be_exact)?),
            AsIntegerValue => One(self.as_integer(args[0])?),
            Arithmetic(op, caution) => {
                Value(self.arithmetic(op, caution, [args[0], args[1]], value)?)
            }
            Compare(relation, caution) => {
                One(self.compare(relation, caution, [args[0], args[1]])?)
            }
            FloorDivide | FloorModulo => {
                let operands = [self.bits(args[0]), self.bits(args[1])];
                One(self.divide(op == FloorModulo, operands))
            }
            FloatModulo | Power => {
                let (a, b) = (self.float(args[0]), self.float(args[1]));
                One(if op == Power {
                    self.power(a, b)?
                } else {
                    self.float_modulo(a, b)?
                })
            }

            NewTable(constructor) => One(self.new_table(&self.constructors[constructor as usize])?),
            StartList(count) => done(self.start_list(count, args)),
            ListItem(index) => done(self.list_item(index, args)),
            Metatable => Value(self.metatable(args[0])),
            SetMetatable => done(self.set_metatable(args[0], args[1])),
            Lacks(event) => {
                let metatable = self.bits(args[0]);
                One(self.lacks(metatable, event))
            }
            IsWatched => {
                let table = self.bits(args[0]);
                One(self.is_watched(table))
            }
            HasKeys(count) => One(self.has_keys(args[0], count)),
            AddField(shape, count) => done(self.add_field(args[0], shape, count)?),
            GetField(guess) => Value(self.get_field(guess, args[0], args[1])?),
            SetField(guess) => done(self.set_field(guess, args)?),
            Lookup => Value(self.lookup(args[0], args[1])),
            Get(expected) => Value(self.get(expected, args[0], args[1])?),
            Set(expected) => done(self.set(expected, args)?),

            Length => One(self.length(args[0])),
            FirstKey => One(self.arrays[&args[0]].first),
            Border => One(self.border(args[0])?),
            Accepts | AcceptsType(_) => {
                let tag = if let AcceptsType(tag) = op {
                    self.tag_constant(tag)
                } else {
                    self.tag(args[1])
                };
                One(self.accepts(args[0], tag))
            }
            SetElement(growth) => done(self.set_element(growth, args)?),
            Truncate => done(self.truncate(args[0], args[1])),
            MayDropTags => Nothing,
            DropTags => done(self.drop_tags(args[0], args[1])?),

            Byte => One(self.byte(args[0], args[1])),
            ByteString => One(self.byte_string(args[0])?),
            IsLongString => One(self.is_long_string(args[0])),
            ConcatPart(index) => done(self.concat_part(index, args[0])),
            Concat(count) => One(self.concat(count)?),

            NewClosure(proto, upvalues) => One(self.new_closure(proto, upvalues)?),
            Upvalue(_, index) => One(self.upvalue(args[0], index)),
            SetUpvalue(index) => done(self.set_upvalue(args[0], index, args[1])),
            NewUpvalue(_) => One(self.new_upvalue()?),
            Cell | OwnCell => One(self.cell(args[0], op == OwnCell)),
            EndScope(level, are_open) => done(self.end_scope(args[0], level, are_open)),
            NativeUpvalue(_) => Value(self.native_upvalue(args[0])),
            Entry(proto) => One(self.entry(args[0], proto)?),

            Offset(slots) => One(self.offset(args[0], slots)),
            Link => One(self.link(args[0])),
            MarkTailCall => done(self.mark_tail_call(args[0])),
            Varargs => One(self.varargs(args[0], args[1])),
            Vararg(index) => Value(self.vararg(index, args[0], args[1])),
            CheckFrames | CheckRoom => done(self.check_room(args[0], args.get(1).copied())?),
            Next => Value(self.next(args)?),
            NextValue => Value(self.next_value()),

            Helper(helper) => self.helper(helper, args)?,
            CountCall(address, bits) => done(self.count_call(address, bits)?),
            Mark(mark) => done(self.mark(mark)),
        })
    }
}
