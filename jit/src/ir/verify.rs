//! Checks that a graph is well formed. Debug builds run it after every pass.

use super::{BlockId, Exit, Graph, Op, Terminator, Type, Val};

/// The types that an operation takes, where they are fixed.
fn operand_types(op: Op) -> &'static [Type] {
    use Op::*;
    match op {
        Add | Sub | Mul | And | Or | Xor | ShiftLeft | ShiftRight | ShiftSigned | Rotate
        | MulHigh | Divide | Equal | Less | Below | Load(_) | Store(_) | Enter(..) => {
            &[Type::Word; 2]
        }
        FloatAdd | FloatSub | FloatMul | FloatDiv | FloatEqual | FloatLess | FloatLessEqual => {
            &[Type::Float; 2]
        }
        FloatNegate | FloatAbs | Sqrt | Floor | Ceil | ToWord | AsWord => &[Type::Float],
        ToFloat | AsFloat | Recurse(_) | Spend => &[Type::Word],
        MultiplyAdd => &[Type::Float; 3],
        FromCondition | Not | Select | Guard(_) => &[Type::Condition],
        Both => &[Type::Condition; 2],
        Barrier | Call => &[Type::Word; 3],
        _ => &[],
    }
}

struct Verifier<'a> {
    graph: &'a Graph,
    is_defined: Vec<bool>,
}

impl Verifier<'_> {
    fn uses(&self, values: impl IntoIterator<Item = Val>, block: BlockId) -> Result<(), String> {
        let is_available = |&value: &Val| {
            let node = &self.graph[value];
            node.op.is_constant()
                || self.is_defined[value.0 as usize] && self.graph.dominates(node.block, block)
        };
        values
            .into_iter()
            .find(|value| !is_available(value))
            .map_or(Ok(()), |value| {
                Err(format!(
                    "{:?} is not available in {block:?}",
                    self.graph[value]
                ))
            })
    }

    fn exit(&self, exit: Option<Exit>, block: BlockId) -> Result<(), String> {
        self.uses(
            exit.iter()
                .flat_map(|exit| self.graph[exit.snapshot].values()),
            block,
        )
    }

    fn block(&mut self, id: BlockId) -> Result<(), String> {
        let (graph, block) = (self.graph, &self.graph[id]);
        let require = |holds: bool, what: &str| {
            if holds {
                Ok(())
            } else {
                Err(format!("{what} in {id:?}"))
            }
        };
        for &value in block.params.iter().chain(&block.nodes) {
            let node = &graph[value];
            require(node.block == id, "a node that names another block")?;
            self.uses(node.args.iter().copied(), id)?;
            self.exit(node.op.exit(), id)?;
            let types = operand_types(node.op);
            require(
                node.args.len() >= types.len()
                    && node
                        .args
                        .iter()
                        .zip(types)
                        .all(|(&arg, &ty)| graph[arg].ty == ty),
                &format!("wrong operands of {node:?}"),
            )?;
            self.is_defined[value.0 as usize] = true;
        }
        self.uses(block.end.operands().iter().copied(), id)?;
        for &target in block.end.successors() {
            require(graph[target].predecessors.contains(&id), "an unlisted edge")?;
            require(
                target > id || graph[target].heads.is_some() && graph.dominates(target, id),
                "a backward edge that is no loop's",
            )?;
            require(
                graph.dominates(graph[target].dominator, id),
                "a wrong dominator",
            )?;
        }
        match &block.end {
            Terminator::Open => require(false, "no terminator"),
            Terminator::Jump(target, args) => {
                let types = |values: &[Val]| {
                    values
                        .iter()
                        .map(|&value| graph[value].ty)
                        .collect::<Vec<_>>()
                };
                require(
                    types(args) == types(&graph[*target].params),
                    "wrong arguments of a jump",
                )
            }
            Terminator::Branch(condition, targets) => require(
                graph[*condition].ty == Type::Condition
                    && targets
                        .iter()
                        .all(|&target| graph[target].predecessors.len() == 1),
                "a bad branch",
            ),
            Terminator::Exit(exit) => self.exit(Some(*exit), id),
            Terminator::Return(_) | Terminator::TailCall(_) | Terminator::Restart(_) => Ok(()),
        }
    }
}

pub fn verify(graph: &Graph) -> Result<(), String> {
    if graph.recurses() && graph.calls_out() {
        return Err("other code may see the incomplete frames of a recursion".into());
    }
    let mut verifier = Verifier {
        graph,
        is_defined: vec![false; graph.nodes.len()],
    };
    graph
        .block_ids()
        .try_for_each(|block| verifier.block(block))
}
