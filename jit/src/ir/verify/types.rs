//! Each operation and each helper gets the operands that it declares.

use super::{Verdict, require};
use crate::ir::{
    BlockId, Elements, Graph, Helper, Level, Lua, Node, Op, Place, Terminator, Test, Type, Val,
    vector_of,
};

pub fn verify(graph: &Graph) -> Verdict {
    for id in graph.block_ids() {
        for &value in &graph[id].nodes {
            let node = &graph[value];
            verify_node(graph, node)
                .map_err(|flaw| format!("{} in b{} {flaw}", node.op.name(), id.0))?;
        }
        verify_end(graph, id).map_err(|flaw| format!("the end of b{} {flaw}", id.0))?;
    }
    Ok(())
}

/// Whether a value may stand where one of a type must. A constant shows what it passes by itself.
fn fits(graph: &Graph, value: Val, wanted: Type) -> bool {
    match wanted.passes {
        _ if graph.level == Level::Low => graph[value].ty == wanted.on_the_machine(),
        Some(Test::Positive) if graph.word(value) > Some(0) => true,
        _ => graph[value].ty.is(wanted),
    }
}

fn operands(graph: &Graph, args: &[Val], wanted: &[Type], has_more: bool) -> Verdict {
    let is_counted = args.len() == wanted.len() || has_more && args.len() > wanted.len();
    require(is_counted, || {
        format!("has {} operands, not {}", args.len(), wanted.len())
    })?;
    args.iter()
        .zip(wanted)
        .enumerate()
        .try_for_each(|(index, (&arg, &ty))| {
            require(fits(graph, arg, ty), || {
                format!("has the wrong type for operand {index}")
            })
        })
}

fn verify_node(graph: &Graph, node: &Node) -> Verdict {
    let signature = node.op.signature();
    let levels = node
        .args
        .iter()
        .map(|&arg| graph[arg].op)
        .chain([node.op])
        .filter_map(Op::level);
    require({ levels }.all(|level| level == graph.level), || {
        "is of the other IR".into()
    })?;
    operands(graph, &node.args, signature.operands, signature.has_more)?;
    require(node.exit.is_some() == signature.has_exit, || {
        "has an exit too many or too few".into()
    })?;
    if let Some(test) = signature.needs {
        require(has_passed(graph, node.args[0], test), || {
            format!("needs an operand that has passed {test:?}")
        })?;
    }
    match node.op {
        Op::Helper(helper) | Op::ColdHelper(helper) => {
            operands(graph, &node.args, &words_of(helper), false)?
        }
        Op::Vector(op) => {
            let vectors = op
                .on_scalars()
                .signature()
                .operands
                .iter()
                .map(|&ty| vector_of(ty));
            operands(graph, &node.args, &Vec::from_iter(vectors), false)?
        }
        Op::Lua(op) => verify_relations(graph, op, &node.args)?,
        _ => {}
    }
    let result = graph.result_type(node.op, &signature, &node.args);
    require(result.is(node.ty), || {
        "claims a narrower type than it gives".into()
    })
}

fn has_passed(graph: &Graph, value: Val, test: Test) -> bool {
    match (graph[value].ty.passes, test) {
        (Some(Test::Shape(_, count)), Test::KeyAt(_, slot)) => slot < count,
        // The builder has asked the heap about a constant.
        (None, Test::Function(tag, _)) => {
            matches!(graph[value].op, Op::Value(own, _) if own == tag)
        }
        (passed, _) => passed.is_some_and(|passed| passed.implies(test)),
    }
}

/// The operands of a helper in the low IR.
fn words_of(helper: Helper) -> Vec<Type> {
    let count = |ty: Type| if ty == Type::ANY { 2 } else { 1 };
    let operands = helper.signature().operands.iter();
    operands
        .flat_map(|&ty| std::iter::repeat_n(ty, count(ty)))
        .collect()
}

/// The rules that tie one operand to another.
fn verify_relations(graph: &Graph, op: Lua, args: &[Val]) -> Verdict {
    if let Lua::Load(Place::Element) | Lua::Store(Place::Element) | Lua::Truncate | Lua::Byte = op {
        // The root of a loop's variable or of a merge may be another name for the same object.
        let length = &graph[graph[args[1]].args[1]];
        let may_be_same = |a: Val, b: Val| {
            a == b
                || [a, b]
                    .iter()
                    .any(|&root| graph[root].op == Op::Param || graph[root].op.is_constant())
        };
        let is_own = length.op != Lua::Length.into()
            || may_be_same(graph.root(length.args[0]), graph.root(args[0]));
        require(is_own, || {
            "has an index that was checked against another length".into()
        })?;
    }
    match op {
        Lua::Length => {
            let is_measured = graph[args[0]].ty.is(Type::STRING)
                || matches!(
                    graph[args[0]].ty.passes,
                    Some(Test::Array(_) | Test::Sequence)
                );
            require(is_measured, || {
                "needs a string, an array or a sequence".into()
            })
        }
        Lua::Store(place) => {
            let wanted = match (place, graph.layout(args[0]).elements) {
                (Place::Element, Elements::Only(tag)) => Type::tagged(tag),
                (Place::Element, Elements::Truths) => Type::BOOL,
                (Place::Element, _) => Type::PRESENT,
                _ => Type::ANY,
            };
            require(fits(graph, graph.stored(op.into(), args), wanted), || {
                "stores the wrong type".into()
            })
        }
        _ => Ok(()),
    }
}

fn verify_end(graph: &Graph, id: BlockId) -> Verdict {
    let end = &graph[id].end;
    let wanted = match end {
        Terminator::Jump(target, _) => graph[*target]
            .params
            .iter()
            .map(|&param| graph[param].ty)
            .collect(),
        Terminator::Branch(..) => vec![Type::CONDITION],
        Terminator::Return(_) => vec![Type::INT, Type::STACK],
        Terminator::TailCall(_) => vec![Type::STACK, Type::INT, Type::CODE],
        Terminator::Restart(_) => vec![Type::STACK],
        Terminator::Open | Terminator::Exit(_) | Terminator::Unwind => Vec::new(),
    };
    operands(graph, end.operands(), &wanted, false)
}
