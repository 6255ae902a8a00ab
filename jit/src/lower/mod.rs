//! From the low IR to machine code, through Cranelift.
//!
//! Cranelift's own optimiser is off, so this does what it would not: constants, conditions and the
//! bits of floats are made where they are used, to take no register in between.

mod calls;
mod exits;
mod heap;
mod invariants;
mod operations;
mod placement;
mod stress;
mod target;

pub use target::Target;

use cranelift_codegen::Context;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I64, I64X2};
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, MemFlagsData};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use grua_runtime::native_code::RECURSIVE;

use crate::ir::{BlockId, Graph, Op, Site, Terminator, Type, Val};
use crate::native::{Environment, Exits};

const TRUSTED: MemFlagsData = MemFlagsData::new().with_notrap();

struct Lowering<'a> {
    graph: &'a Graph,
    sites: &'a [Site],
    environment: &'a Environment,
    target: &'a Target,
    b: FunctionBuilder<'a>,
    blocks: Vec<clif::Block>,
    /// The result of each node, and the second of a call.
    values: Vec<Option<clif::Value>>,
    seconds: rustc_hash::FxHashMap<Val, clif::Value>,
    /// The loads that are best made as floats.
    is_float_load: Vec<bool>,
    recurses: bool,
    invariants: invariants::Invariants,
    exits: exits::ExitBlocks<'a>,
}

/// Puts the function of a trace in the context, and fills in its exits.
pub fn lower(
    graph: &Graph,
    sites: &[Site],
    environment: &Environment,
    target: &Target,
    exits: &mut Exits,
    context: &mut Context,
) {
    context.func.signature = target.trace_signature();
    let mut builder_context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut context.func, &mut builder_context);
    let blocks = graph.blocks.iter().map(|_| b.create_block()).collect();
    let exits = exits::ExitBlocks::new(exits, &mut b);
    let is_aside = placement::out_of_line(graph);
    let mut lowering = Lowering {
        graph,
        sites,
        environment,
        target,
        b,
        blocks,
        values: vec![None; graph.nodes.len()],
        seconds: Default::default(),
        is_float_load: float_loads(graph),
        recurses: graph.recurses(),
        invariants: invariants::Invariants::new(graph, &is_aside),
        exits,
    };
    for (block, is_aside) in graph.block_ids().zip(is_aside) {
        lowering.declare_block(block, is_aside);
    }
    lowering.lower_start();
    graph
        .block_ids()
        .for_each(|block| lowering.lower_block(block));
    lowering.invariants.move_to(None);
    lowering.finish_exits();
    lowering.b.seal_all_blocks();
    lowering.b.finalize(target.isa.frontend_config());
}

/// The loads whose bits are used as a float, and otherwise only stored.
fn float_loads(graph: &Graph) -> Vec<bool> {
    let (mut as_float, mut as_word) = (
        vec![false; graph.nodes.len()],
        vec![false; graph.nodes.len()],
    );
    for block in &graph.blocks {
        for node in block.nodes.iter().map(|&value| &graph[value]) {
            match node.op {
                Op::AsFloat => as_float[node.args[0].0 as usize] = true,
                Op::Store(access) if access.width == 8 => node.args[..2]
                    .iter()
                    .for_each(|arg| as_word[arg.0 as usize] = true),
                _ => node
                    .args
                    .iter()
                    .for_each(|arg| as_word[arg.0 as usize] = true),
            }
        }
        block
            .end
            .operands()
            .iter()
            .for_each(|arg| as_word[arg.0 as usize] = true);
    }
    as_float
        .into_iter()
        .zip(as_word)
        .map(|(as_float, as_word)| as_float && !as_word)
        .collect()
}

fn machine_type(ty: Type) -> clif::Type {
    match ty {
        Type::FLOAT => F64,
        Type::FLOATS => F64X2,
        Type::WORDS => I64X2,
        _ => I64,
    }
}

fn arguments<const N: usize>(values: [clif::Value; N]) -> [BlockArg; N] {
    values.map(BlockArg::Value)
}

impl Lowering<'_> {
    fn declare_block(&mut self, id: BlockId, is_out_of_line: bool) {
        let block = self.blocks[id.0 as usize];
        for &param in &self.graph[id].params {
            self.values[param.0 as usize] = Some(
                self.b
                    .append_block_param(block, machine_type(self.graph[param].ty)),
            );
        }
        if is_out_of_line {
            self.b.set_cold_block(block);
        }
    }

    /// Cranelift allows no jump to a function's first block, so a trace that restarts gets another.
    fn lower_start(&mut self) {
        let mut ends = self.graph.blocks.iter().map(|block| &block.end);
        if ends.any(|end| matches!(end, Terminator::Restart(_))) {
            let start = self.b.create_block();
            let params = [I64; 2].map(|ty| self.b.append_block_param(start, ty));
            self.b.switch_to_block(start);
            self.b.ins().jump(self.blocks[0], &arguments(params));
        }
    }

    fn lower_block(&mut self, id: BlockId) {
        let block = &self.graph[id];
        self.b.switch_to_block(self.blocks[id.0 as usize]);
        self.invariants.move_to(Some(id));
        for &value in &block.nodes {
            self.values[value.0 as usize] = self.lower_node(value);
        }
        match &block.end {
            Terminator::Jump(target, args) => {
                let args: Vec<_> = args
                    .iter()
                    .map(|&arg| BlockArg::Value(self.value(arg)))
                    .collect();
                let jump = self.b.ins().jump(self.blocks[target.0 as usize], &args);
                self.invariants.note_jump(*target, jump);
            }
            &Terminator::Branch(condition, targets) => self.branch(
                condition,
                targets.map(|target| self.blocks[target.0 as usize]),
                self.graph[targets[0]].probability > Some(0.5),
            ),
            &Terminator::Exit(exit) => {
                let block = self.exit_block(exit);
                self.b.ins().jump(block, &[]);
            }
            Terminator::Return(values) => {
                let values = values.map(|value| self.value(value));
                self.b.ins().return_(&values);
            }
            Terminator::Unwind => {
                let block = self.unwinding_block();
                self.b.ins().jump(block, &[]);
            }
            &Terminator::TailCall(values) => self.tail_call(values),
            &Terminator::Restart(base) => {
                let args = [self.value(base), self.constant(RECURSIVE)];
                self.b.ins().jump(self.blocks[0], &arguments(args));
            }
            Terminator::Open => unreachable!("the graph is complete"),
        }
    }

    fn constant(&mut self, word: usize) -> clif::Value {
        self.b.ins().iconst(I64, word as i64)
    }

    fn value(&mut self, value: Val) -> clif::Value {
        match self.graph[value].op {
            Op::Word(word) => self.b.ins().iconst(I64, word),
            Op::Float(bits) => self
                .b
                .ins()
                .f64const(clif::immediates::Ieee64::with_bits(bits)),
            Op::AsWord => {
                let float = self.value(self.graph[value].args[0]);
                self.b.ins().bitcast(I64, MemFlagsData::new(), float)
            }
            Op::Add if self.is_made_at_use(value) => {
                let [a, b] = [0, 1].map(|index| self.value(self.graph[value].args[index]));
                self.b.ins().iadd(a, b)
            }
            _ => {
                let lowered = self.values[value.0 as usize];
                self.nearest_copy(
                    value,
                    lowered.expect("a value is defined before it is used"),
                )
            }
        }
    }

    /// A recursion keeps its values across calls, where registers are few. So `n - 1` and `n - 2`
    /// are made from `n` each time.
    fn is_made_at_use(&self, value: Val) -> bool {
        let node = &self.graph[value];
        self.recurses
            && node.op == Op::Add
            && self.graph.word(node.args[1]).is_some()
            && self.graph[node.args[0]].op != Op::Param
    }

    fn is_in_cold_block(&self) -> bool {
        self.b
            .current_block()
            .is_some_and(|current| self.b.func.layout.is_cold(current))
    }

    /// A new block, which is cold if it is asked to be or if the current one is.
    fn new_block(&mut self, is_cold: bool) -> clif::Block {
        let block = self.b.create_block();
        if is_cold || self.is_in_cold_block() {
            self.b.set_cold_block(block);
        }
        block
    }

    /// Ends the cold paths that have gone to `landing`. Cranelift would put an edge that goes straight
    /// from a cold branch to a hot block among the hot code, which then has to jump over it.
    fn rejoin(&mut self, landing: clif::Block, done: clif::Block) {
        self.b.switch_to_block(landing);
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(done);
    }

    /// Goes to `block` if a flag is set, and otherwise on in a new one.
    fn divert_if(&mut self, flag: clif::Value, block: clif::Block, args: &[BlockArg]) {
        let next = self.new_block(false);
        self.b.ins().brif(flag, block, args, next, &[]);
        self.b.switch_to_block(next);
    }

    /// A flag that is set if the condition is `truth`.
    fn flag(&mut self, condition: Val, truth: bool) -> clif::Value {
        let node = self.graph[condition];
        let (on_words, on_floats) = match node.op {
            Op::Truth(constant) => {
                return self
                    .b
                    .ins()
                    .iconst(clif::types::I8, i64::from(constant == truth));
            }
            Op::IsSignalled => {
                let is_signalled = self.is_signalled();
                return if truth {
                    is_signalled
                } else {
                    self.b.ins().bxor_imm_u(is_signalled, 1)
                };
            }
            Op::Not => return self.flag(node.args[0], !truth),
            Op::Both => {
                let (first, second) = (
                    self.flag(node.args[0], truth),
                    self.flag(node.args[1], truth),
                );
                return if truth {
                    self.b.ins().band(first, second)
                } else {
                    self.b.ins().bor(first, second)
                };
            }
            Op::Equal => (Some(IntCC::Equal), FloatCC::Equal),
            Op::Less => (Some(IntCC::SignedLessThan), FloatCC::Equal),
            Op::Below => (Some(IntCC::UnsignedLessThan), FloatCC::Equal),
            Op::FloatEqual => (None, FloatCC::Equal),
            Op::FloatLess => (None, FloatCC::LessThan),
            Op::FloatLessEqual => (None, FloatCC::LessThanOrEqual),
            op => unreachable!("{op:?} is not a condition"),
        };
        use cranelift_codegen::ir::condcodes::CondCode;
        let (a, b) = (self.value(node.args[0]), self.value(node.args[1]));
        match on_words {
            Some(code) => self
                .b
                .ins()
                .icmp(if truth { code } else { code.complement() }, a, b),
            None => self.b.ins().fcmp(
                if truth {
                    on_floats
                } else {
                    on_floats.complement()
                },
                a,
                b,
            ),
        }
    }

    fn branch(&mut self, condition: Val, [then, otherwise]: [clif::Block; 2], is_likely: bool) {
        let node = self.graph[condition];
        match node.op {
            Op::Not => self.branch(node.args[0], [otherwise, then], !is_likely),
            Op::Both => {
                let between = self.new_block(false);
                self.branch(node.args[0], [between, otherwise], true);
                self.b.switch_to_block(between);
                self.branch(node.args[1], [then, otherwise], is_likely);
            }
            // The opposite of a test of floats takes two jumps.
            Op::Equal | Op::Less | Op::Below if is_likely => {
                let flag = self.flag(condition, false);
                self.b.ins().brif(flag, otherwise, &[], then, &[]);
            }
            _ => {
                let flag = self.flag(condition, true);
                self.b.ins().brif(flag, then, &[], otherwise, &[]);
            }
        }
    }
}
