//! Each rule passes a good graph, and rejects one that differs from it in one place.

use grua_runtime::value::Tag;

use super::verify;
use crate::ir::*;

const BLOCK: BlockId = BlockId(0);
const KEY: usize = 0x1000;
const ARRAY: Test = Test::Array(Layout {
    first: Some(1),
    elements: Elements::Only(Tag::Float),
});

/// A graph of one block, which nothing simplifies.
struct Sketch {
    graph: Graph,
    base: Val,
    /// What the next exit is to have.
    state: FrameState,
}

impl Sketch {
    fn new(level: Level) -> Sketch {
        let mut graph = Graph {
            level,
            blocks: vec![Block::default()],
            ..Graph::default()
        };
        graph.append(BLOCK, Op::Word(0), &[]);
        let base = graph.add(
            Op::Param,
            if level == Level::Lua {
                Type::STACK
            } else {
                Type::WORD
            },
            &[],
            BLOCK,
        );
        graph[BLOCK].params.push(base);
        Sketch {
            graph,
            base,
            state: FrameState {
                base,
                ..FrameState::default()
            },
        }
    }

    fn exit(&mut self) -> Exit {
        let taken_before = Val(self.graph.nodes.len() as u32);
        self.graph.states.push(FrameState {
            taken_before,
            ..self.state.clone()
        });
        let state = StateId(self.graph.states.len() as u32 - 1);
        Exit {
            state,
            site: SiteId(0),
            reason: Reason::Type,
            hoisted_from: None,
        }
    }

    fn add(&mut self, op: impl Into<Op>, args: &[Val]) -> Val {
        let op = op.into();
        let exit = op.signature().has_exit.then(|| self.exit());
        let value = self.graph.append(BLOCK, op, args);
        self.graph[value].exit = exit;
        value
    }

    fn slot(&mut self, slot: u32) -> Val {
        self.add(Lua::Load(Place::Stack(slot)), &[self.base])
    }

    fn checked(&mut self, slot: u32, tag: Tag) -> Val {
        let value = self.slot(slot);
        self.add(Lua::Check(Test::Type(tag.into())), &[value])
    }

    fn array(&mut self, slot: u32) -> Val {
        let table = self.checked(slot, Tag::Table);
        self.add(Lua::Check(ARRAY), &[table])
    }

    fn index_of(&mut self, array: Val) -> Val {
        let length = self.add(Lua::Length, &[array]);
        self.add(Lua::Check(Test::Index), &[Val::default(), length])
    }

    fn save(&mut self, slot: u32, value: Val) {
        self.state.slots.push(SavedSlot {
            slot,
            value,
            tag: None,
            link: None,
        });
    }
}

/// `draw` makes the good graph, or if it is told so the bad one. Either ends in an exit.
#[track_caller]
fn assert_rule(level: Level, flaw: &str, draw: impl Fn(&mut Sketch, bool)) {
    let [good, bad] = [false, true].map(|is_bad| {
        let mut sketch = Sketch::new(level);
        draw(&mut sketch, is_bad);
        sketch.graph[BLOCK].end = Terminator::Exit(sketch.exit());
        verify(&sketch.graph)
    });
    assert_eq!(good, Ok(()));
    assert!(
        bad.as_ref().is_err_and(|text| text.contains(flaw)),
        "{bad:?}"
    );
}

#[test]
fn a_load_needs_a_value_that_was_checked_to_be_a_table() {
    assert_rule(Level::Lua, "wrong type for operand 0", |sketch, is_bad| {
        let object = if is_bad {
            sketch.slot(1)
        } else {
            sketch.checked(1, Tag::Table)
        };
        sketch.add(Lua::Metatable, &[object]);
    });
}

#[test]
fn a_field_needs_a_table_whose_shape_was_checked() {
    assert_rule(Level::Lua, "has passed KeyAt", |sketch, is_bad| {
        let table = sketch.checked(1, Tag::Table);
        let view = sketch.add(Lua::Check(Test::Shape(0x2000, 2)), &[table]);
        sketch.add(
            Lua::Load(Place::Field(KEY, 1)),
            &[if is_bad { table } else { view }],
        );
    });
}

#[test]
fn a_field_needs_a_shape_that_has_its_slot() {
    assert_rule(Level::Lua, "has passed KeyAt", |sketch, is_bad| {
        let table = sketch.checked(1, Tag::Table);
        let view = sketch.add(Lua::Check(Test::Shape(0x2000, 2)), &[table]);
        sketch.add(Lua::Load(Place::Field(KEY, 1 + u32::from(is_bad))), &[view]);
    });
}

#[test]
fn an_element_needs_an_index_that_was_checked() {
    assert_rule(Level::Lua, "wrong type for operand 1", |sketch, is_bad| {
        let array = sketch.array(1);
        let index = sketch.index_of(array);
        sketch.add(
            Lua::Load(Place::Element),
            &[array, if is_bad { Val::default() } else { index }],
        );
    });
}

#[test]
fn an_element_needs_an_index_of_its_own_array() {
    assert_rule(Level::Lua, "another length", |sketch, is_bad| {
        let (array, other) = (sketch.array(1), sketch.array(2));
        let index = sketch.index_of(if is_bad { other } else { array });
        sketch.add(Lua::Load(Place::Element), &[array, index]);
    });
}

#[test]
fn an_array_of_floats_takes_only_floats() {
    assert_rule(Level::Lua, "stores the wrong type", |sketch, is_bad| {
        let (array, value) = (
            sketch.array(1),
            sketch.checked(2, if is_bad { Tag::Int } else { Tag::Float }),
        );
        let index = sketch.index_of(array);
        sketch.add(Lua::Store(Place::Element), &[array, index, value]);
    });
}

#[test]
fn a_view_does_not_outlast_a_change_to_its_table_under_another_name() {
    assert_rule(Level::Lua, "may be out of date", |sketch, is_bad| {
        let (array, other) = (sketch.array(1), sketch.checked(2, Tag::Table));
        let index = sketch.index_of(array);
        match is_bad {
            true => sketch.add(Lua::Helper(Helper::Remove), &[other, Val::default()]),
            false => sketch.add(Lua::AddField(0x2000, 0), &[other]),
        };
        sketch.add(Lua::Load(Place::Element), &[array, index]);
    });
}

#[test]
fn a_node_may_not_claim_a_narrower_type() {
    assert_rule(Level::Lua, "narrower type", |sketch, is_bad| {
        let value = sketch.slot(1);
        sketch.graph[value].ty = if is_bad { Type::TABLE } else { Type::ANY };
    });
}

#[test]
fn a_helper_needs_its_types() {
    assert_rule(
        Level::Lua,
        "Substring in b0 has the wrong type for operand 0",
        |sketch, is_bad| {
            let string = sketch.checked(1, if is_bad { Tag::Table } else { Tag::Str });
            sketch.add(
                Lua::Helper(Helper::Substring),
                &[string, Val::default(), Val::default()],
            );
        },
    );
}

#[test]
fn in_the_low_ir_a_helper_needs_floats_where_it_takes_them() {
    assert_rule(
        Level::Low,
        "Sin in b0 has the wrong type",
        |sketch, is_bad| {
            let angle = sketch.add(if is_bad { Op::Word(1) } else { Op::Float(1) }, &[]);
            sketch.add(Op::Helper(Helper::Sin), &[angle]);
        },
    );
}

#[test]
fn in_the_low_ir_a_helper_needs_a_tag_for_each_value() {
    assert_rule(Level::Low, "has 2 operands, not 3", |sketch, is_bad| {
        sketch.add(
            Op::Helper(Helper::RawGet),
            &[Val::default(); 3][usize::from(is_bad)..],
        );
    });
}

#[test]
fn the_lua_ir_has_no_raw_loads() {
    assert_rule(Level::Lua, "of the other IR", |sketch, is_bad| {
        let op = if is_bad {
            Op::Load(Access::new(Class::Fixed, 8, 0))
        } else {
            Op::Add
        };
        sketch.add(op, &[Val::default(); 2]);
    });
}

#[test]
fn a_value_is_defined_before_it_is_used() {
    assert_rule(Level::Lua, "is not available", |sketch, is_bad| {
        sketch.checked(1, Tag::Int);
        if is_bad {
            sketch.graph[BLOCK].nodes.reverse();
        }
    });
}

#[test]
fn a_frame_state_has_each_live_register_that_the_stack_lacks() {
    assert_rule(Level::Lua, "misses the live slot 3", |sketch, is_bad| {
        sketch.state.obligations = Obligations {
            live: vec![1, 3],
            unwritten: vec![2, 3],
        };
        sketch.save(if is_bad { 2 } else { 3 }, Val::default());
    });
}

#[test]
fn a_frame_state_holds_no_view() {
    assert_rule(Level::Lua, "no Lua value for slot 1", |sketch, is_bad| {
        let array = sketch.array(1);
        sketch.save(
            1,
            if is_bad {
                array
            } else {
                sketch.graph.root(array)
            },
        );
    });
}

#[test]
fn a_frame_state_has_each_upvalue_that_is_yet_to_be_opened() {
    assert_rule(
        Level::Lua,
        "misses the upvalue of slot 2",
        |sketch, is_bad| {
            let upvalue = sketch.add(Lua::NewUpvalue(2), &[]);
            sketch
                .state
                .upvalues
                .extend((!is_bad).then_some((2, upvalue)));
        },
    );
}

#[test]
fn a_variable_with_an_open_upvalue_stays_in_the_stack_until_its_scope_ends() {
    assert_rule(
        Level::Lua,
        "keeps slot 2 from the upvalue",
        |sketch, is_bad| {
            sketch.graph.open_on_entry.push(2);
            sketch.add(Lua::EndScope(2 + u32::from(is_bad), true), &[sketch.base]);
            sketch.save(2, Val::default());
        },
    );
}
