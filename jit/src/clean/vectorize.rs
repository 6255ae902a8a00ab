//! Loops that treat the elements of arrays one by one, two at a time.
//!
//! Such a loop is one block with no guard left in it, and nothing but its counter passes from one
//! iteration to the next. A copy on 128-bit vectors runs before it, and leaves it at least the last
//! iteration. Each element goes through the same operations as it would have, so no bit changes.

use grua_runtime::value::Tag;
use rustc_hash::FxHashMap;

use crate::emit::{Arrival, Copier, Ended, Reached, Rewrite, SOMETIMES, USUALLY, dead_code};
use crate::ir::{
    BlockId, Class, Effects, Graph, Lanewise, Level, Loop, Op, Terminator, Type, Val, group,
    vector_of,
};
use crate::settings::tuning::ITERATIONS_PER_SAFEPOINT;

const LANES: i64 = 2;
/// How many iterations each one of the copy stands for.
const STRIDE: i64 = 2 * LANES;
/// A loop of fewer iterations is left as it is.
const FEWEST_ITERATIONS: i64 = 12;
/// A store and another access must be in one place or this many bytes apart. A vector's length
/// would give the right results, but a load waits for stores that it partly overlaps.
const DISTANCE: i64 = 128;
const MAX_ACCESSES: usize = 10;

pub fn run(graph: &mut Graph) {
    let found = graph
        .loops()
        .into_iter()
        .filter_map(|header| Some((header, VectorLoop::find(graph, header)?)));
    let loops: FxHashMap<_, _> = found.collect();
    if !loops.is_empty() {
        *graph = Vectorizer {
            copier: Copier::new(graph, Level::Low),
            loops,
        }
        .run();
        dead_code::run(graph);
    }
}

struct VectorLoop {
    header: BlockId,
    counter: Val,
    limit: Val,
    /// The loads, the stores and what is computed between them, in order.
    body: Vec<Val>,
}

impl VectorLoop {
    fn find(graph: &Graph, header: BlockId) -> Option<Self> {
        let block = &graph[header];
        let (&[counter], &[_, latch], Terminator::Branch(goes_on, [onward, _])) =
            (&block.params[..], &block.predecessors[..], &block.end)
        else {
            return None;
        };
        let next = graph.argument(counter, latch);
        let is_past = (graph[*goes_on].op == Op::Not).then(|| &graph[graph[*goes_on].args[0]])?;
        let is_counted = *onward == latch
            && graph[latch].nodes.is_empty()
            && (graph[next].op, is_past.op) == (Op::Add, Op::Less)
            && (graph[next].args[0], graph.word(graph[next].args[1])) == (counter, Some(1))
            && is_past.args[1] == next
            && graph.is_invariant(header, is_past.args[0]);
        let mut found = is_counted.then(|| VectorLoop {
            header,
            counter,
            limit: is_past.args[0],
            body: Vec::new(),
        })?;
        for &value in &block.nodes {
            if found.has_lanes(graph, value) {
                found.body.push(value);
            } else if graph[value].is_required() && !matches!(graph[value].op, Op::Safepoint(_)) {
                return None;
            }
        }
        let has_store = found
            .accesses(graph)
            .any(|access| graph[access].is_required());
        (has_store && found.accesses(graph).count() <= MAX_ACCESSES).then_some(found)
    }

    fn accesses<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = Val> + 'a {
        let is_access = |&value: &Val| matches!(graph[value].op, Op::Load(_) | Op::Store(_));
        self.body.iter().copied().filter(is_access)
    }

    /// What an index adds to the counter, if that is the same in each iteration. It may be nothing.
    fn shift(&self, graph: &Graph, index: Val) -> Option<Val> {
        let is_fixed = |value: Val| graph.is_invariant(self.header, value);
        match (graph[index].op, &*graph[index].args) {
            _ if index == self.counter => Some(Val::default()),
            (Op::Add, &[a, b]) if a == self.counter && is_fixed(b) => Some(b),
            (Op::Add, &[a, b]) if b == self.counter && is_fixed(a) => Some(a),
            _ => None,
        }
    }

    /// Whether a node can be done on vectors, given those before it.
    fn has_lanes(&self, graph: &Graph, value: Val) -> bool {
        let node = &graph[value];
        let is_at_hand =
            |value: &Val| graph.is_invariant(self.header, *value) || self.body.contains(value);
        match node.op {
            Op::Load(access) | Op::Store(access) => {
                matches!(access.class, Class::Element(_))
                    && access.width == 8
                    && graph.is_invariant(self.header, node.args[0])
                    && self.shift(graph, node.args[1]).is_some()
                    && node.args[2..].iter().all(is_at_hand)
            }
            op => Lanewise::of(op).is_some() && node.args.iter().all(is_at_hand),
        }
    }
}

struct Vectorizer<'a> {
    copier: Copier<'a>,
    loops: FxHashMap<BlockId, VectorLoop>,
}

impl<'a> Rewrite<'a> for Vectorizer<'a> {
    fn copier(&mut self) -> &mut Copier<'a> {
        &mut self.copier
    }

    fn whole_loop(&mut self, header: BlockId, mut values: Vec<Val>) {
        if let Some(found) = self.loops.remove(&header) {
            let mut done = Vec::new();
            let (Ok(()) | Err(Ended)) = self.run_vectors(&found, values[0], &mut done);
            values = self
                .copier
                .join(done)
                .expect("the last iteration is always left");
        }
        let old = self.copier.old;
        self.copy_loop(header, values, |param| old[param].ty);
    }
}

impl Vectorizer<'_> {
    /// Leaves the iterations from `counter` on to the plain loop if a condition holds.
    fn give_up_if(
        &mut self,
        condition: Val,
        probability: f32,
        counter: Val,
        done: &mut Vec<Arrival>,
    ) -> Reached {
        let [given_up, onward] = self.copier.split(condition, probability, &[counter]);
        done.extend(given_up);
        self.copier.join(Vec::from_iter(onward)).map(drop)
    }

    /// Runs the iterations from `start` on that vectors can. Each path brings the next counter to `done`.
    fn run_vectors(&mut self, found: &VectorLoop, start: Val, done: &mut Vec<Arrival>) -> Reached {
        let limit = self.copier.value(found.limit);
        let more = self.copier.ir.emit(Op::Sub, &[limit, start]);
        let is_short = self.copier.ir.with_word(Op::Less, more, FEWEST_ITERATIONS);
        self.give_up_if(is_short, SOMETIMES, start, done)?;
        let origins = self.origins(found);
        for is_entangled in self.entanglements(found, &origins) {
            self.give_up_if(is_entangled, SOMETIMES, start, done)?;
        }
        let mut vectors = self.spread_invariants(found);
        let ir = &mut self.copier.ir;
        let last = ir.with_word(Op::Add, limit, -STRIDE);
        let counter = ir.begin_loop(
            &[(start, Type::WORD)],
            &Effects::of_clobbers(group::ARRAYS),
            Loop::default(),
        )[0];
        let header = ir.block();
        self.give_up_if_signalled(counter, done)?;
        for ahead in (0..STRIDE).step_by(LANES as usize) {
            for &value in &found.body {
                let place = origins
                    .get(&value)
                    .map(|&origin| ([origin, counter], 8 * ahead as i32));
                let vector = self.on_vectors(found, value, place, &vectors);
                vectors.insert(value, vector);
            }
        }
        let next = self.copier.ir.with_word(Op::Add, counter, STRIDE);
        let is_past = self.copier.ir.emit(Op::Less, &[last, next]);
        self.give_up_if(is_past, 1.0 - USUALLY, next, done)?;
        self.copier.ir.loop_back(header, vec![next]);
        Ok(())
    }

    /// Looks for a signal as often as the plain loop would, which then answers it.
    fn give_up_if_signalled(&mut self, counter: Val, done: &mut Vec<Arrival>) -> Reached {
        let is_not_due = self
            .copier
            .ir
            .has_bits(counter, ITERATIONS_PER_SAFEPOINT - STRIDE);
        let [early, due] = self
            .copier
            .split(is_not_due, crate::emit::ALMOST_ALWAYS, &[]);
        let mut onward = Vec::from_iter(early);
        self.copier.join(Vec::from_iter(due))?;
        let is_signalled = self.copier.ir.emit(Op::IsSignalled, &[]);
        self.give_up_if(is_signalled, SOMETIMES, counter, done)?;
        onward.push(self.copier.suspend(Vec::new()));
        self.copier.join(onward).map(drop)
    }

    /// The address that each access would have with the counter at zero.
    fn origins(&mut self, found: &VectorLoop) -> FxHashMap<Val, Val> {
        let old = self.copier.old;
        let origin = |value: Val| {
            let (Op::Load(access) | Op::Store(access)) = old[value].op else {
                unreachable!("it is an access")
            };
            let shift = found
                .shift(old, old[value].args[1])
                .expect("it follows the counter");
            let [base, shift] = [old[value].args[0], shift].map(|value| self.copier.value(value));
            let ir = &mut self.copier.ir;
            let scaled = ir.with_word(Op::ShiftLeft, shift, 3);
            let address = ir.emit(Op::Add, &[base, scaled]);
            (value, ir.with_word(Op::Add, address, access.offset.into()))
        };
        found.accesses(old).map(origin).collect()
    }

    /// The conditions on which an iteration may touch what one close to it stores.
    fn entanglements(&mut self, found: &VectorLoop, origins: &FxHashMap<Val, Val>) -> Vec<Val> {
        let (old, ir, mut conditions) = (self.copier.old, &mut self.copier.ir, Vec::new());
        for store in found
            .accesses(old)
            .filter(|&access| old[access].is_required())
        {
            for other in found.accesses(old) {
                let (a, b) = (origins[&store], origins[&other]);
                let distance = ir.emit(Op::Sub, &[a.min(b), a.max(b)]);
                let shifted = ir.with_word(Op::Add, distance, DISTANCE);
                let (is_near, is_other) = (
                    ir.with_word(Op::Below, shifted, 2 * DISTANCE),
                    ir.is_set(distance),
                );
                conditions.push(ir.both(is_near, is_other));
            }
        }
        conditions
    }

    /// A vector of each operand that is the same in all iterations.
    fn spread_invariants(&mut self, found: &VectorLoop) -> FxHashMap<Val, Val> {
        let (old, mut vectors) = (self.copier.old, FxHashMap::default());
        for node in found.body.iter().map(|&value| &old[value]) {
            let skipped = if matches!(node.op, Op::Load(_) | Op::Store(_)) {
                2
            } else {
                0
            };
            for &operand in node.args[skipped..]
                .iter()
                .filter(|&&operand| old.is_invariant(found.header, operand))
            {
                let scalar = self.copier.value(operand);
                vectors.insert(operand, self.copier.ir.emit(Op::Splat, &[scalar]));
            }
        }
        vectors
    }

    /// `place` is the address, the index and the offset of an access.
    fn on_vectors(
        &mut self,
        found: &VectorLoop,
        value: Val,
        place: Option<([Val; 2], i32)>,
        vectors: &FxHashMap<Val, Val>,
    ) -> Val {
        let (old, ir) = (self.copier.old, &mut self.copier.ir);
        let node = &old[value];
        let mut operand = |value: &Val, ty: Type| match (vectors[value], vector_of(ty)) {
            (vector, wanted) if ir.graph[vector].ty == wanted => vector,
            (vector, Type::FLOATS) => ir.emit(Op::Vector(Lanewise::AsFloat), &[vector]),
            (vector, _) => ir.emit(Op::Vector(Lanewise::AsWord), &[vector]),
        };
        match (node.op, place) {
            (Op::Store(_), Some(([origin, index], offset))) => ir.emit(
                Op::StoreVector(offset),
                &[origin, index, vectors[&node.args[2]]],
            ),
            (_, Some((args, offset))) => {
                let is_float =
                    |&user: &Val| old[user].op == Op::AsFloat && old[user].args[0] == value;
                let tag = if found.body.iter().any(is_float) {
                    Tag::Float
                } else {
                    Tag::Int
                };
                ir.emit(Op::LoadVector(offset, tag), &args)
            }
            (Op::AsFloat | Op::AsWord, _) => operand(&node.args[0], node.ty),
            (op, _) => {
                let args: Vec<_> = node.args.iter().map(|arg| operand(arg, node.ty)).collect();
                ir.emit(Op::Vector(Lanewise::of(op).expect("it has lanes")), &args)
            }
        }
    }
}
