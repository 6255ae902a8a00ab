//! Loops that treat the elements of arrays one by one, two at a time.
//!
//! Such a loop is one block with no guard left in it, and nothing but its counter passes from one
//! turn to the next. A copy on 128-bit vectors runs before it, and leaves it at least the last
//! turn. Each element goes through the same operations as it would have, so no bit changes.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, F64X2, I64, I64X2};
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData};
use rustc_hash::FxHashMap;

use super::{Lowering, TRUSTED, arguments};
use crate::ir::{BlockId, Class, Graph, Op, Terminator, Type, Val};
use crate::tuning::TURNS_PER_POLL;

const LANES: i64 = 2;
/// How many turns each one of the copy stands for.
const STRIDE: i64 = 2 * LANES;
/// A loop of fewer turns is left as it is.
const FEWEST_TURNS: i64 = 12;
/// A store and another access must be in one place or this many bytes apart. A vector's length
/// would give the right results, but a load waits for stores that it partly overlaps.
const DISTANCE: i64 = 128;
const MAX_ACCESSES: usize = 10;

pub struct VectorLoop {
    header: BlockId,
    counter: Val,
    limit: Val,
    /// The loads, the stores and what is computed between them, in order.
    body: Vec<Val>,
}

impl VectorLoop {
    pub fn find(graph: &Graph, header: BlockId) -> Option<Self> {
        let block = &graph[header];
        let (&[counter], &[_, latch], Terminator::Branch(goes_on, [onward, _])) =
            (&block.params[..], &block.predecessors[..], &block.end)
        else {
            return None;
        };
        block.heads?;
        let next = *graph[latch].end.operands().first()?;
        let is_past = (graph[*goes_on].op == Op::Not).then(|| &graph[graph[*goes_on].args[0]])?;
        let is_counted = *onward == latch
            && graph[latch]
                .nodes
                .iter()
                .all(|&value| graph[value].op == Op::Pin)
            && (graph[next].op, is_past.op) == (Op::Add, Op::Less)
            && (graph[next].args[0], graph.word(graph[next].args[1])) == (counter, Some(1))
            && is_past.args[1] == next
            && graph[is_past.args[0]].block < header;
        let mut found = is_counted.then(|| VectorLoop {
            header,
            counter,
            limit: is_past.args[0],
            body: Vec::new(),
        })?;
        for &value in &block.nodes {
            if found.has_lanes(graph, value) {
                found.body.push(value);
            } else if graph[value].op.is_required() && !matches!(graph[value].op, Op::Poll(..)) {
                return None;
            }
        }
        let has_store = found
            .accesses(graph)
            .any(|access| graph[access].op.is_required());
        (has_store && found.accesses(graph).count() <= MAX_ACCESSES).then_some(found)
    }

    fn accesses<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = Val> + 'a {
        let is_access = |&value: &Val| matches!(graph[value].op, Op::Load(_) | Op::Store(_));
        self.body.iter().copied().filter(is_access)
    }

    /// What an index adds to the counter, if that is the same in each turn. It may be nothing.
    fn shift(&self, graph: &Graph, index: Val) -> Option<Val> {
        let is_fixed = |value: Val| graph[value].block < self.header;
        match (graph[index].op, &*graph[index].args) {
            _ if index == self.counter => Some(Val::default()),
            (Op::Add, &[a, b]) if a == self.counter && is_fixed(b) => Some(b),
            (Op::Add, &[a, b]) if b == self.counter && is_fixed(a) => Some(a),
            _ => None,
        }
    }

    /// Whether a node can be done on vectors, given those before it.
    fn has_lanes(&self, graph: &Graph, value: Val) -> bool {
        use Op::*;
        let (node, is_fixed) = (&graph[value], |value: Val| graph[value].block < self.header);
        let is_at_hand = |value: &Val| is_fixed(*value) || self.body.contains(value);
        match node.op {
            Load(access) | Store(access) => {
                matches!(access.class, Class::Element(_))
                    && access.width == 8
                    && is_fixed(node.args[0])
                    && self.shift(graph, node.args[1]).is_some()
                    && (node.op == Load(access) || is_at_hand(&node.args[2]))
            }
            Add | Sub | And | Or | Xor | AsFloat | AsWord | FloatAdd | FloatSub | FloatMul
            | FloatDiv | FloatNegate | FloatAbs | Sqrt => node.args.iter().all(is_at_hand),
            _ => false,
        }
    }
}

fn vector_type(ty: Type) -> clif::Type {
    if ty == Type::Float { F64X2 } else { I64X2 }
}

impl Lowering<'_> {
    /// Runs the turns from `start` on that vectors can, and gives the counter for the next.
    pub(super) fn run_vectors(&mut self, found: &VectorLoop, start: clif::Value) -> clif::Value {
        let [turn, body, done] = [(); 3].map(|()| self.new_block(false));
        let limit = self.value(found.limit);
        let more = self.b.ins().isub(limit, start);
        let is_short = self
            .b
            .ins()
            .icmp_imm_s(IntCC::SignedLessThan, more, FEWEST_TURNS);
        self.divert_if(is_short, done, &arguments([start]));

        let origins = self.origins(found);
        self.divert_if_entangled(found, &origins, done, start);
        let mut vectors = self.spread_invariants(found);
        let last = self.b.ins().iadd_imm_s(limit, -STRIDE);
        self.b.ins().jump(turn, &arguments([start]));

        self.b.switch_to_block(turn);
        let (counter, look) = (self.b.append_block_param(turn, I64), self.new_block(true));
        let turns = self.b.ins().band_imm_u(counter, TURNS_PER_POLL - STRIDE);
        self.b.ins().brif(turns, body, &[], look, &[]);
        self.b.switch_to_block(look);
        let word = self.signal_word();
        let is_raised = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, word, 0);
        self.divert_if(is_raised, done, &arguments([counter]));
        self.b.ins().jump(body, &[]);

        self.b.switch_to_block(body);
        for ahead in (0..STRIDE).step_by(LANES as usize) {
            for &value in &found.body {
                let address = origins.get(&value).map(|&origin| {
                    let scaled = self.b.ins().ishl_imm_u(counter, 3);
                    (self.b.ins().iadd(origin, scaled), 8 * ahead as i32)
                });
                let vector = self.lower_on_vectors(value, address, &vectors);
                vectors.extend(vector.map(|vector| (value, vector)));
            }
        }
        let next = self.b.ins().iadd_imm_s(counter, STRIDE);
        let is_past = self.b.ins().icmp(IntCC::SignedGreaterThan, next, last);
        self.b
            .ins()
            .brif(is_past, done, &arguments([next]), turn, &arguments([next]));
        self.b.switch_to_block(done);
        self.b.append_block_param(done, I64)
    }

    /// The address that each access would have with the counter at zero.
    fn origins(&mut self, found: &VectorLoop) -> FxHashMap<Val, clif::Value> {
        let (graph, mut made) = (self.graph, FxHashMap::default());
        let origin = |value: Val| {
            let (Op::Load(access) | Op::Store(access)) = graph[value].op else {
                unreachable!("it is an access")
            };
            let (base, shift) = (
                graph[value].args[0],
                found.shift(graph, graph[value].args[1]),
            );
            let origin = *made.entry((base, shift, access.offset)).or_insert_with(|| {
                let [base, shift] =
                    [base, shift.expect("it follows the counter")].map(|value| self.value(value));
                let scaled = self.b.ins().ishl_imm_u(shift, 3);
                let address = self.b.ins().iadd(base, scaled);
                self.b.ins().iadd_imm_s(address, i64::from(access.offset))
            });
            (value, origin)
        };
        found.accesses(graph).map(origin).collect()
    }

    /// Leaves the whole loop to `done` if a turn may touch what one close to it stores.
    fn divert_if_entangled(
        &mut self,
        found: &VectorLoop,
        origins: &FxHashMap<Val, clif::Value>,
        done: clif::Block,
        start: clif::Value,
    ) {
        let (graph, mut checked) = (self.graph, Vec::new());
        for store in found
            .accesses(graph)
            .filter(|&access| graph[access].op.is_required())
        {
            for other in found.accesses(graph) {
                let (a, b) = (origins[&store], origins[&other]);
                if a == b || checked.contains(&(a.min(b), a.max(b))) {
                    continue;
                }
                checked.push((a.min(b), a.max(b)));
                let distance = self.b.ins().isub(a, b);
                let shifted = self.b.ins().iadd_imm_s(distance, DISTANCE);
                let is_near =
                    self.b
                        .ins()
                        .icmp_imm_u(IntCC::UnsignedLessThan, shifted, 2 * DISTANCE);
                let is_other = self.b.ins().icmp_imm_s(IntCC::NotEqual, distance, 0);
                let is_entangled = self.b.ins().band(is_near, is_other);
                self.divert_if(is_entangled, done, &arguments([start]));
            }
        }
    }

    /// A vector of each operand that is the same in all turns.
    fn spread_invariants(&mut self, found: &VectorLoop) -> FxHashMap<Val, clif::Value> {
        let (graph, mut vectors) = (self.graph, FxHashMap::default());
        for node in found.body.iter().map(|&value| &graph[value]) {
            let operands = match node.op {
                Op::Load(_) => &[],
                Op::Store(_) => &node.args[2..],
                _ => &node.args[..],
            };
            for &operand in operands
                .iter()
                .filter(|&&operand| graph[operand].block < found.header)
            {
                vectors.entry(operand).or_insert_with(|| {
                    let scalar = self.value(operand);
                    let is_float = self.b.func.dfg.value_type(scalar) == F64;
                    self.b
                        .ins()
                        .splat(if is_float { F64X2 } else { I64X2 }, scalar)
                });
            }
        }
        vectors
    }

    fn lower_on_vectors(
        &mut self,
        value: Val,
        address: Option<(clif::Value, i32)>,
        vectors: &FxHashMap<Val, clif::Value>,
    ) -> Option<clif::Value> {
        let node = self.graph[value];
        if let Some((address, offset)) = address {
            if let Op::Store(_) = node.op {
                self.b
                    .ins()
                    .store(TRUSTED, vectors[&node.args[2]], address, offset);
                return None;
            }
            let ty = if self.is_float_load[value.0 as usize] {
                F64X2
            } else {
                I64X2
            };
            return Some(self.b.ins().load(ty, TRUSTED, address, offset));
        }
        let (a, b) = (vectors[&node.args[0]], vectors[node.args.last()?]);
        Some(match node.op {
            Op::AsFloat | Op::AsWord if self.b.func.dfg.value_type(a) == vector_type(node.ty) => a,
            Op::AsFloat | Op::AsWord => {
                self.b
                    .ins()
                    .bitcast(vector_type(node.ty), MemFlagsData::new(), a)
            }
            op => self.arithmetic(op, a, b),
        })
    }
}
