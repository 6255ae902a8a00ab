//! Copying a graph through an [`Emitter`], with changes on the way.
//!
//! A pass implements [`Rewrite`], and overrides the steps that it does differently. The copy knows
//! what each loop writes, so it forgets less at a header than the builder had to.
//!
//! A pass may copy some code more than once. The values that the code defines then differ from path
//! to path, so each path carries them as *variables*, which become parameters where paths join.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Cursor, Emitter, Ended, Reached};
use crate::ir::{
    Args, BlockId, Effects, Exit, FrameState, Graph, Induction, Level, Loop, Lua, Op, StateId,
    Terminator, Test, Type, Val,
};

/// By a value of the old graph, and a number that tells apart those which a pass keeps for it.
pub type Variables = BTreeMap<(Val, i32), Val>;

/// A path that has been put aside, with the arguments for the block that it has come to.
pub struct Arrival {
    cursor: Cursor,
    args: Vec<Val>,
    variables: Variables,
}

/// A loop that has been started in the new graph.
pub struct NewLoop {
    header: BlockId,
    /// Which of the values that come back it has parameters for.
    columns: Vec<usize>,
}

pub struct Copier<'a> {
    pub old: &'a Graph,
    pub ir: Emitter,
    /// Those of the current path.
    pub variables: Variables,
    renamed: Vec<Val>,
    is_variable: Vec<bool>,
    arrivals: Vec<Vec<Arrival>>,
    /// The latest copy of each frame state, and the block where it was made.
    states: FxHashMap<StateId, (StateId, BlockId)>,
    own_effects: Option<Effects>,
}

impl<'a> Copier<'a> {
    pub fn new(old: &'a Graph, level: Level) -> Self {
        let mut ir = Emitter::new(level);
        (ir.graph.frame_slots, ir.graph.open_on_entry) =
            (old.frame_slots, old.open_on_entry.clone());
        Copier {
            old,
            ir,
            variables: Variables::new(),
            renamed: vec![Val::default(); old.nodes.len()],
            is_variable: vec![false; old.nodes.len()],
            arrivals: old.blocks.iter().map(|_| Vec::new()).collect(),
            states: FxHashMap::default(),
            own_effects: None,
        }
    }

    /// Before a loop is copied more than once.
    pub fn will_repeat_loop(&mut self, blocks: &[BlockId]) {
        let old = self.old;
        let is_inside = |block: BlockId| blocks.binary_search(&block).is_ok();
        let mut pending = Vec::new();
        for block in old
            .block_ids()
            .filter(|&block| block > blocks[0] && !is_inside(block))
        {
            old.each_use(block, |value| {
                pending.extend(is_inside(old[value].block).then_some(value))
            });
        }
        while let Some(value) = pending.pop() {
            if !std::mem::replace(&mut self.is_variable[value.0 as usize], true)
                && self.is_derived(value)
            {
                pending.extend(
                    old[value]
                        .args
                        .iter()
                        .filter(|&&arg| is_inside(old[arg].block)),
                );
            }
        }
    }

    /// Before some nodes are copied more than once.
    pub fn will_repeat(&mut self, nodes: &[Val]) {
        nodes
            .iter()
            .for_each(|value| self.is_variable[value.0 as usize] = true);
    }

    /// Conditions and narrowed values cannot be parameters. They are made again where they are used.
    fn is_derived(&self, old: Val) -> bool {
        self.old[old].ty == Type::CONDITION || self.old[old].subject().is_some()
    }

    /// What stands here for a value of the old graph.
    pub fn value(&mut self, old: Val) -> Val {
        let node = &self.old[old];
        if node.op.is_constant() {
            return self.ir.constant(node.op);
        } else if !self.is_variable[old.0 as usize] {
            return self.renamed[old.0 as usize];
        } else if !self.is_derived(old) {
            return self.variables[&(old, 0)];
        }
        let args = self.values(&node.args);
        match node.op {
            Op::Lua(Lua::Check(test)) => self.ir.narrow(test, &args),
            op => self.ir.emit(op, &args),
        }
    }

    pub fn values(&mut self, old: &[Val]) -> Args {
        old.iter().map(|&value| self.value(value)).collect()
    }

    pub fn define(&mut self, old: Val, mut new: Val) {
        let ty = self.old[old].ty;
        if ty == Type::NOTHING {
            return;
        } else if self.ir.graph.level == Level::Lua && !ty.is_view() {
            new = self.coerce(new, ty);
        }
        if !self.is_variable[old.0 as usize] {
            self.renamed[old.0 as usize] = new;
        } else if !self.is_derived(old) {
            self.variables.insert((old, 0), new);
        }
    }

    /// A value with a type that it is known to have, though the new graph may not show it.
    fn coerce(&mut self, value: Val, ty: Type) -> Val {
        if self.ir.graph.level == Level::Low {
            return self.ir.convert(value, ty);
        }
        let best = self.ir.best(value);
        if self.ir.graph[best].ty.is(ty) {
            best
        } else {
            self.ir
                .narrow(ty.passes.unwrap_or(Test::Type(ty.tags())), &[best])
        }
    }

    /// A condition of the new graph, as what has been learnt since it was computed may decide it.
    pub fn condition(&mut self, condition: Val) -> Val {
        let (op, args) = (self.ir.graph[condition].op, self.ir.graph[condition].args);
        match op {
            Op::Equal
            | Op::Less
            | Op::Below
            | Op::Lua(Lua::IsTruthy | Lua::Same | Lua::Accepts) => self.ir.emit(op, &args),
            _ => condition,
        }
    }

    /// The effects of some old code, as the new graph needs them.
    fn for_new_graph(&self, effects: Effects) -> Effects {
        if self.old.level == self.ir.graph.level {
            effects
        } else {
            effects.on_the_machine()
        }
    }

    /// Adds an operation with operands and an exit of the new graph.
    pub fn add(&mut self, op: Op, args: &[Val], exit: Option<Exit>) -> Reached<Val> {
        if op == Op::Guard {
            let condition = self.condition(args[0]);
            return self.ir.add(op, &[condition], exit);
        } else if op == Op::Recurse {
            let effects = self
                .own_effects
                .take()
                .unwrap_or_else(|| self.for_new_graph(self.old.own_effects()));
            self.ir.forget(self.own_effects.insert(effects));
        }
        self.ir.add(op, args, exit)
    }

    pub fn suspend(&mut self, mut args: Vec<Val>) -> Arrival {
        args.iter_mut().for_each(|arg| *arg = self.ir.best(*arg));
        Arrival {
            cursor: self.ir.suspend(),
            args,
            variables: std::mem::take(&mut self.variables),
        }
    }

    /// Takes up a path, and gives its arguments.
    pub fn resume(&mut self, arrival: Arrival) -> Vec<Val> {
        self.ir.resume(arrival.cursor);
        self.variables = arrival.variables;
        arrival.args
    }

    /// The paths on which a condition of the new graph holds and fails. Both get the arguments.
    pub fn split(
        &mut self,
        condition: Val,
        probability: f32,
        args: &[Val],
    ) -> [Option<Arrival>; 2] {
        let variables = std::mem::take(&mut self.variables);
        self.ir.split(condition, probability).map(|cursor| {
            self.ir.resume(cursor?);
            self.variables = variables.clone();
            Some(self.suspend(args.to_vec()))
        })
    }

    /// Joins paths, and gives the merge of each argument. A variable stays if all have it.
    pub fn join(&mut self, mut arrivals: Vec<Arrival>) -> Reached<Vec<Val>> {
        if arrivals.len() <= 1 {
            return arrivals
                .pop()
                .map(|arrival| self.resume(arrival))
                .ok_or(Ended);
        }
        let mut variables = arrivals[0].variables.clone();
        variables.retain(|key, _| {
            arrivals
                .iter()
                .all(|arrival| arrival.variables.contains_key(key))
        });
        let count = arrivals[0].args.len();
        let with_variables = |mut arrival: Arrival| {
            arrival
                .args
                .extend(variables.keys().map(|key| arrival.variables[key]));
            (arrival.cursor, arrival.args)
        };
        let mut paths: Vec<_> = arrivals.into_iter().map(with_variables).collect();
        if self.ir.graph.level == Level::Low {
            self.agree_on_floats(&mut paths);
        }
        let mut values = self.ir.join(paths);
        self.variables = variables.into_keys().zip(values.split_off(count)).collect();
        Ok(values)
    }

    /// Where one path has a float and another has a word, makes both floats.
    fn agree_on_floats(&mut self, paths: &mut [(Cursor, Vec<Val>)]) {
        for column in 0..paths[0].1.len() {
            let has = |ty| {
                paths
                    .iter()
                    .any(|path| self.ir.graph[path.1[column]].ty == ty)
            };
            if has(Type::FLOAT) && has(Type::WORD) {
                for (cursor, values) in &mut *paths {
                    self.ir.resume(std::mem::take(cursor));
                    values[column] = self.ir.convert(values[column], Type::FLOAT);
                    *cursor = self.ir.suspend();
                }
            }
        }
    }

    /// The parameters of an old loop that some iteration changes.
    pub fn changing_columns(&self, header: BlockId) -> Vec<usize> {
        let old = self.old;
        let changes = |&column: &usize| {
            let at = |block: BlockId| old.root(old[block].end.operands()[column]);
            let kept = [old[header].params[column], at(old.preheader(header))];
            old.latches(header)
                .iter()
                .any(|&latch| !kept.contains(&at(latch)))
        };
        (0..old[header].params.len()).filter(changes).collect()
    }

    /// Starts the copy of a loop, and replaces some of the values by parameters of these types.
    pub fn open_loop(
        &mut self,
        header: BlockId,
        values: &mut [Val],
        columns: &[(usize, Type)],
        before: Option<Exit>,
    ) -> NewLoop {
        let old = self.old;
        let initial: Vec<_> = columns
            .iter()
            .map(|&(column, ty)| (self.coerce(values[column], ty), ty))
            .collect();
        let effects = self.for_new_graph(old.loop_effects(&old.loop_blocks(header)));
        let mut description = old[header]
            .heads
            .filter(|_| before.is_some())
            .unwrap_or_default();
        let induction = description.induction.take().map(|induction| Induction {
            limit: self.value(induction.limit),
            ..induction
        });
        let params = self.ir.begin_loop(&initial, &effects, Loop::default());
        for (&(column, _), param) in columns.iter().zip(params) {
            values[column] = param;
            let is_counter = |induction: &Induction| old[header].params[column] == induction.index;
            if let Some(induction) = induction.filter(is_counter) {
                description.induction = Some(Induction {
                    index: param,
                    ..induction
                });
            }
        }
        let header = self.ir.block();
        self.ir.graph[header].heads = Some(Loop {
            before,
            ..description
        });
        NewLoop {
            header,
            columns: columns.iter().map(|column| column.0).collect(),
        }
    }

    /// Ends the path by going back with these values.
    pub fn close_loop(&mut self, new: &NewLoop, values: &[Val]) {
        let params = self.ir.graph[new.header].params.clone();
        let args = new
            .columns
            .iter()
            .zip(params)
            .map(|(&column, param)| self.coerce(values[column], self.ir.graph[param].ty));
        let args = args.collect();
        self.ir.loop_back(new.header, args);
    }
}

/// A pass that copies. By default each step changes nothing.
pub trait Rewrite<'a>: Sized {
    fn copier(&mut self) -> &mut Copier<'a>;

    fn node(&mut self, value: Val) -> Reached {
        self.copy_node(value)
    }

    /// The nodes of a block, and its end.
    fn contents(&mut self, block: BlockId) -> Reached {
        self.copier().old[block]
            .nodes
            .iter()
            .try_for_each(|&value| self.node(value))?;
        self.copy_end(block)
    }

    /// A whole loop, which is entered with these values.
    fn whole_loop(&mut self, header: BlockId, values: Vec<Val>) {
        let old = self.copier().old;
        self.copy_loop(header, values, |param| old[param].ty);
    }

    fn frame_state(&mut self, state: &FrameState) -> FrameState {
        self.copy_frame_state(state)
    }

    /// What a jump passes for these parameters.
    fn arguments(&mut self, _: &[Val], args: &[Val]) -> Vec<Val> {
        args.iter().map(|&arg| self.copier().value(arg)).collect()
    }

    /// Takes that for the parameters.
    fn bind(&mut self, params: &[Val], values: Vec<Val>) {
        params
            .iter()
            .zip(values)
            .for_each(|(&param, value)| self.copier().define(param, value));
    }

    // The rest is not for overriding.

    /// Makes the whole copy.
    fn run(mut self) -> Graph {
        let copier = self.copier();
        let arrival = copier.suspend(copier.ir.graph.blocks[0].params.clone());
        copier.arrivals[0].push(arrival);
        copier
            .old
            .block_ids()
            .for_each(|block| self.copy_block(block));
        std::mem::take(&mut self.copier().ir.graph)
    }

    /// Copies a block if any path has come to it, and with a header the whole loop.
    fn copy_block(&mut self, block: BlockId) {
        let copier = self.copier();
        let (old, arrivals) = (
            copier.old,
            std::mem::take(&mut copier.arrivals[block.0 as usize]),
        );
        match copier.join(arrivals) {
            Ok(values) if old.is_loop(block) => self.whole_loop(block, values),
            Ok(values) => {
                self.bind(&old[block].params, values);
                let (Ok(()) | Err(Ended)) = self.contents(block);
            }
            Err(Ended) => {}
        }
    }

    /// Copies one iteration of a loop, and gives the paths that have come to a back edge.
    fn copy_iteration(&mut self, header: BlockId, values: Vec<Val>) -> Vec<Arrival> {
        let old = self.copier().old;
        // Those of an earlier copy of the loop have that one's values.
        self.copier().states.clear();
        self.bind(&old[header].params, values);
        let (Ok(()) | Err(Ended)) = self.contents(header);
        old.loop_blocks(header)[1..]
            .iter()
            .for_each(|&block| self.copy_block(block));
        std::mem::take(&mut self.copier().arrivals[header.0 as usize])
    }

    /// Starts the copy of a loop whose parameters are to have these types.
    fn begin_loop(
        &mut self,
        header: BlockId,
        values: &mut [Val],
        type_of: impl Fn(Val) -> Type,
    ) -> NewLoop {
        let old = self.copier().old;
        let typed = |column: usize| (column, type_of(old[header].params[column]));
        let columns: Vec<_> = self
            .copier()
            .changing_columns(header)
            .into_iter()
            .map(typed)
            .collect();
        let before = self.exit_before(header, values);
        self.copier().open_loop(header, values, &columns, before)
    }

    /// How to leave just before a loop that is entered with these values. That is how its
    /// safepoint leaves, which is right after any number of iterations too.
    fn exit_before(&mut self, header: BlockId, values: &[Val]) -> Option<Exit> {
        let old = self.copier().old;
        let exit = old[header].heads?.before?;
        let safepoint = old[header]
            .nodes
            .iter()
            .map(|&value| &old[value])
            .find(|node| matches!(node.op, Op::Safepoint(_)));
        self.bind(&old[header].params, values.to_vec());
        let state = self.frame_state(&old[safepoint?.exit?.state]);
        Some(Exit {
            state: self.copier().ir.frame_state(state),
            ..exit
        })
    }

    fn copy_loop(&mut self, header: BlockId, mut values: Vec<Val>, type_of: impl Fn(Val) -> Type) {
        let new = self.begin_loop(header, &mut values, type_of);
        self.finish_loop(header, &new, values);
    }

    fn finish_loop(&mut self, header: BlockId, new: &NewLoop, values: Vec<Val>) {
        for arrival in self.copy_iteration(header, values) {
            let values = self.copier().resume(arrival);
            self.copier().close_loop(new, &values);
        }
    }

    fn copy_node(&mut self, value: Val) -> Reached {
        let node = &self.copier().old[value];
        let (args, exit) = (
            self.copier().values(&node.args),
            node.exit.map(|exit| self.copy_exit(exit)),
        );
        let new = self.copier().add(node.op, &args, exit)?;
        self.copier().define(value, new);
        Ok(())
    }

    fn copy_exit(&mut self, exit: Exit) -> Exit {
        let copier = self.copier();
        if let Some(&(state, block)) = copier.states.get(&exit.state)
            && copier.ir.is_dominated_by(block)
        {
            return Exit { state, ..exit };
        }
        let old = copier.old;
        let copy = self.frame_state(&old[exit.state]);
        let copier = self.copier();
        let state = copier.ir.frame_state(copy);
        copier.states.insert(exit.state, (state, copier.ir.block()));
        Exit { state, ..exit }
    }

    fn copy_frame_state(&mut self, state: &FrameState) -> FrameState {
        let copier = self.copier();
        state.renamed(|value| {
            let value = copier.value(value);
            copier.ir.unboxed(value)
        })
    }

    fn copy_end<T>(&mut self, block: BlockId) -> Reached<T> {
        let old = self.copier().old;
        let end = match old[block].end {
            Terminator::Jump(target, ref args) => {
                let args = self.arguments(&old[target].params, args);
                let arrival = self.copier().suspend(args);
                self.copier().arrivals[target.0 as usize].push(arrival);
                return Err(Ended);
            }
            Terminator::Branch(condition, targets) => {
                let (copier, probability) = (
                    self.copier(),
                    old[targets[0]].probability.expect("a branch leads there"),
                );
                let condition = copier.value(condition);
                let condition = copier.condition(condition);
                for (arrival, target) in copier
                    .split(condition, probability, &[])
                    .into_iter()
                    .zip(targets)
                {
                    copier.arrivals[target.0 as usize].extend(arrival);
                }
                return Err(Ended);
            }
            Terminator::Exit(exit) => Terminator::Exit(self.copy_exit(exit)),
            Terminator::Return(values) => {
                Terminator::Return(values.map(|value| self.copier().value(value)))
            }
            Terminator::TailCall(values) => {
                Terminator::TailCall(values.map(|value| self.copier().value(value)))
            }
            Terminator::Restart(base) => Terminator::Restart(self.copier().value(base)),
            Terminator::Unwind => Terminator::Unwind,
            Terminator::Open => unreachable!("the graph is complete"),
        };
        self.copier().ir.finish(end);
        Err(Ended)
    }
}
