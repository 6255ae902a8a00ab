//! Copies a graph through the [`Builder`], now that it is known what each loop writes, and sinks
//! allocations on the way: the fields of a sunk object become plain values, and each snapshot that
//! refers to one lists them.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Builder, Cursor};
use crate::ir::{
    Args, BlockId, Effects, Exit, Graph, Node, Op, SavedSlot, Snapshot, SnapshotId, SunkObject,
    Terminator, Type, Val,
};

/// A field of a sunk object: the object's id and the offset.
type Field = (u32, i32);
/// The width and the value of each field that has been stored.
type Fields = BTreeMap<Field, (u8, Val)>;

struct Arrival {
    cursor: Cursor,
    args: Vec<Val>,
    fields: Fields,
}

/// A loop that has been started in the new graph.
struct NewLoop {
    header: BlockId,
    /// The parameters of the old header that it has, and the fields that follow them.
    columns: Vec<usize>,
    fields: Vec<Field>,
}

struct Rebuilder<'a> {
    old: &'a Graph,
    sinkable: &'a [Val],
    ir: Builder,
    renamed: Vec<Val>,
    fields: Fields,
    arrivals: Vec<Vec<Arrival>>,
    loops: FxHashMap<BlockId, NewLoop>,
    /// The latest copy of each snapshot, and the block where it was made.
    snapshots: FxHashMap<SnapshotId, (SnapshotId, BlockId)>,
    own_effects: Option<Effects>,
}

pub fn run(old: &Graph, sinkable: &[Val]) -> Graph {
    let mut rebuilder = Rebuilder {
        old,
        sinkable,
        ir: Builder::new(),
        renamed: vec![Val::default(); old.nodes.len()],
        fields: Fields::new(),
        arrivals: old.blocks.iter().map(|_| Vec::new()).collect(),
        loops: FxHashMap::default(),
        snapshots: FxHashMap::default(),
        own_effects: None,
    };
    let args = rebuilder.ir.graph.blocks[0].params.clone();
    rebuilder.arrive(BlockId(0), args);
    for block in old.block_ids() {
        if rebuilder.begin_block(block)
            && old[block]
                .nodes
                .iter()
                .all(|&value| rebuilder.copy_node(value))
        {
            rebuilder.end_block(block);
        }
    }
    Graph {
        frame_slots: old.frame_slots,
        ..rebuilder.ir.graph
    }
}

impl Rebuilder<'_> {
    fn value(&mut self, old: Val) -> Val {
        match self.old[old].op {
            op if op.is_constant() => self.ir.constant(op),
            _ => self.renamed[old.0 as usize],
        }
    }

    fn arrive(&mut self, target: BlockId, args: Vec<Val>) {
        let arrival = Arrival {
            cursor: self.ir.suspend(),
            args,
            fields: self.fields.clone(),
        };
        self.arrivals[target.0 as usize].push(arrival);
    }

    fn convert(&mut self, value: Val, ty: Type) -> Val {
        match (self.ir.graph[value].ty, ty) {
            (Type::Float, Type::Word) => self.ir.pure(Op::AsWord, &[value]),
            (Type::Word, Type::Float) => self.ir.pure(Op::AsFloat, &[value]),
            _ => value,
        }
    }

    /// Says whether the block can be reached.
    fn begin_block(&mut self, block: BlockId) -> bool {
        let arrivals = std::mem::take(&mut self.arrivals[block.0 as usize]);
        let Some(first) = arrivals.first() else {
            return false;
        };
        // An object is here only if it is on every path. A field that some path lacks is not in use.
        let is_here = |id: u32| {
            arrivals
                .iter()
                .all(|arrival| arrival.fields.range((id, 0)..(id + 1, 0)).next().is_some())
        };
        let widths: BTreeMap<Field, u8> = arrivals
            .iter()
            .flat_map(|arrival| &arrival.fields)
            .filter(|(field, _)| is_here(field.0))
            .map(|(&field, &(width, _))| (field, width))
            .collect();
        let is_float = |field| {
            arrivals.iter().any(|arrival| {
                arrival
                    .fields
                    .get(field)
                    .is_some_and(|&(_, value)| self.ir.graph[value].ty == Type::Float)
            })
        };
        let types: Vec<_> = widths
            .keys()
            .map(|field| {
                if is_float(field) {
                    Type::Float
                } else {
                    Type::Word
                }
            })
            .collect();
        let count = first.args.len();
        let mut paths = Vec::new();
        for Arrival {
            cursor,
            mut args,
            fields,
        } in arrivals
        {
            self.ir.resume(cursor);
            for (field, &ty) in widths.keys().zip(&types) {
                args.push(self.convert(
                    fields.get(field).map_or(Val::default(), |stored| stored.1),
                    ty,
                ));
            }
            paths.push((self.ir.suspend(), args));
        }
        let mut values = self.ir.join(paths);
        self.fields = widths
            .into_iter()
            .zip(values.split_off(count))
            .map(|((field, width), value)| (field, (width, value)))
            .collect();
        if self.old[block].heads.is_some() && !self.old.latches(block).is_empty() {
            self.begin_loop(block, &mut values);
        }
        for (param, value) in self.old[block].params.iter().zip(values) {
            self.renamed[param.0 as usize] = value;
        }
        true
    }

    fn begin_loop(&mut self, header: BlockId, values: &mut [Val]) {
        let (old, blocks) = (self.old, self.old.loop_blocks(header));
        let changes = |&column: &usize| {
            let (param, initial) = (
                old[header].params[column],
                old[old[header].predecessors[0]].end.operands()[column],
            );
            old.latches(header)
                .iter()
                .any(|&latch| ![param, initial].contains(&old[latch].end.operands()[column]))
        };
        let columns: Vec<_> = (0..values.len()).filter(changes).collect();
        let mut initial: Vec<_> = columns.iter().map(|&column| values[column]).collect();
        let mut fields = Vec::new();
        let nodes = blocks.iter().flat_map(|&block| &old[block].nodes);
        for node in nodes.map(|&value| &old[value]) {
            if let Op::Store(access) = node.op
                && let Some(id) = self
                    .sunk_id(node.args[0])
                    .filter(|_| old[node.args[0]].block < header)
                && !fields.contains(&(id, access.offset))
            {
                let value = self
                    .fields
                    .entry((id, access.offset))
                    .or_insert((access.width, Val::default()))
                    .1;
                initial.push(self.convert(value, old[node.args[2]].ty));
                fields.push((id, access.offset));
            }
        }
        let description = old[header].heads.expect("it is a header");
        let params = self
            .ir
            .begin_loop(&initial, &old.loop_effects(&blocks), description);
        columns
            .iter()
            .zip(&params)
            .for_each(|(&column, &param)| values[column] = param);
        for (field, &param) in fields.iter().zip(&params[columns.len()..]) {
            self.fields
                .entry(*field)
                .and_modify(|stored| stored.1 = param);
        }
        self.loops.insert(
            header,
            NewLoop {
                header: self.ir.block(),
                columns,
                fields,
            },
        );
    }

    fn sunk_id(&self, old: Val) -> Option<u32> {
        self.sinkable
            .iter()
            .position(|&object| object == old)
            .map(|id| id as u32)
    }

    /// Says whether control goes on.
    fn copy_node(&mut self, value: Val) -> bool {
        let Node {
            op,
            ty,
            args: old_args,
            ..
        } = self.old[value];
        let args: Args = old_args.iter().map(|&arg| self.value(arg)).collect();
        let sunk = old_args.first().and_then(|&base| self.sunk_id(base));
        self.renamed[value.0 as usize] = match (op, sunk) {
            (Op::Allocate(..), _) if let Some(id) = self.sunk_id(value) => {
                self.fields.retain(|field, _| field.0 != id);
                self.ir.constant(Op::Sunk(id, 0))
            }
            (Op::Load(access), Some(id)) => self.convert(
                self.fields
                    .get(&(id, access.offset))
                    .map_or(Val::default(), |stored| stored.1),
                Type::Word,
            ),
            (Op::Store(access), Some(id)) => {
                self.fields.insert(
                    (id, access.offset),
                    (access.width, self.ir.unboxed(args[2])),
                );
                return true;
            }
            (Op::Barrier, Some(_)) => return true,
            (Op::Allocate(size, exit), _) => {
                let exit = self.exit(exit);
                self.ir.allocate(size, exit)
            }
            // Nothing moves after this pass, so proofs are no longer needed.
            (Op::Load(access), _) => self.ir.load(access, args[0], args[1], []),
            (Op::Pin, _) => Val::default(),
            (Op::Store(access), _) => {
                self.ir.store(access, args[0], args[1], args[2]);
                return true;
            }
            (Op::Barrier, _) => {
                self.ir.barrier(args[0], args[1], args[2]);
                return true;
            }
            (Op::Recurse(exit), _) => {
                let (exit, old) = (self.exit(exit), self.old);
                let effects = self.own_effects.get_or_insert_with(|| old.own_effects());
                self.ir.recurse(args[0], exit, effects)
            }
            (Op::Guard(exit), _) => return self.guard(args[0], exit),
            (Op::Poll(exit, spends), _) => {
                let op = Op::Poll(self.exit(exit), spends);
                self.ir.effect(op, ty, &args)
            }
            _ if op.pure_type().is_some() => self.ir.pure(op, &args),
            _ => self.ir.effect(op, ty, &args),
        };
        true
    }

    fn guard(&mut self, condition: Val, exit: Exit) -> bool {
        // What was learnt since the condition was computed may decide it.
        let Node { op, args, .. } = self.ir.graph[condition];
        let condition = if op.pure_type().is_some() {
            self.ir.pure(op, &args)
        } else {
            condition
        };
        match self.ir.known_truth(condition) {
            Some(true) => {}
            Some(false) => {
                let exit = self.exit(exit);
                self.ir.finish(Terminator::Exit(exit));
                return false;
            }
            None => {
                let exit = self.exit(exit);
                self.ir.guard(condition, exit);
            }
        }
        true
    }

    fn exit(&mut self, exit: Exit) -> Exit {
        let snapshot = match self.snapshots.get(&exit.snapshot) {
            Some(&(copy, block)) if self.ir.is_dominated_by(block) => copy,
            _ => {
                let copy = self.copy_snapshot(exit.snapshot);
                self.snapshots
                    .insert(exit.snapshot, (copy, self.ir.block()));
                copy
            }
        };
        Exit { snapshot, ..exit }
    }

    fn copy_snapshot(&mut self, id: SnapshotId) -> SnapshotId {
        let old = &self.old[id];
        let mut rename = |value| {
            let value = self.value(value);
            self.ir.unboxed(self.ir.resolve(value))
        };
        let mut snapshot = Snapshot {
            base: rename(old.base),
            extra: rename(old.extra),
            slots: old
                .slots
                .iter()
                .map(|slot| SavedSlot {
                    slot: slot.slot,
                    tag: rename(slot.tag),
                    bits: rename(slot.bits),
                    link: slot.link.map(&mut rename),
                })
                .collect(),
            upvalues: old
                .upvalues
                .iter()
                .map(|&(slot, upvalue)| (slot, rename(upvalue)))
                .collect(),
            objects: Vec::new(),
            ..*old
        };
        let missing = |snapshot: &Snapshot| {
            snapshot
                .values()
                .find_map(|value| match self.ir.graph[value].op {
                    Op::Sunk(id, _) if snapshot.objects.iter().all(|object| object.id != id) => {
                        Some(id)
                    }
                    _ => None,
                })
        };
        while let Some(id) = missing(&snapshot) {
            let Op::Allocate(size, _) = self.old[self.sinkable[id as usize]].op else {
                unreachable!("only allocations are sunk")
            };
            let fields = self
                .fields
                .range((id, 0)..(id + 1, 0))
                .map(|(field, &(width, value))| (field.1, width, value))
                .collect();
            snapshot.objects.push(SunkObject { id, size, fields });
        }
        self.ir.snapshot(snapshot)
    }

    fn end_block(&mut self, block: BlockId) {
        let old = self.old;
        let args: Vec<_> = old[block]
            .end
            .operands()
            .iter()
            .map(|&arg| self.value(arg))
            .collect();
        match old[block].end {
            Terminator::Jump(target, _) if target <= block => {
                let new_loop = &self.loops[&target];
                let (header, mut values): (_, Vec<_>) = (
                    new_loop.header,
                    new_loop
                        .columns
                        .iter()
                        .map(|&column| args[column])
                        .collect(),
                );
                for field in new_loop.fields.clone() {
                    let ty = self.ir.graph[self.ir.graph[header].params[values.len()]].ty;
                    values.push(self.convert(self.fields[&field].1, ty));
                }
                self.ir.loop_back(header, values);
            }
            Terminator::Jump(target, _) => self.arrive(target, args),
            Terminator::Branch(_, targets) => {
                let Node {
                    op, args: operands, ..
                } = self.ir.graph[args[0]];
                let condition = if op.pure_type().is_some() {
                    self.ir.pure(op, &operands)
                } else {
                    args[0]
                };
                if let Some(truth) = self.ir.known_truth(condition) {
                    return self.arrive(targets[usize::from(!truth)], Vec::new());
                }
                for (cursor, target) in self
                    .ir
                    .branch(
                        condition,
                        old[targets[0]].probability.expect("a branch leads there"),
                    )
                    .into_iter()
                    .zip(targets)
                {
                    self.arrivals[target.0 as usize].push(Arrival {
                        cursor,
                        args: Vec::new(),
                        fields: self.fields.clone(),
                    });
                }
            }
            Terminator::Exit(exit) => {
                let exit = self.exit(exit);
                self.ir.finish(Terminator::Exit(exit));
            }
            Terminator::Return(_) => self.ir.finish(Terminator::Return([args[0], args[1]])),
            Terminator::TailCall(_) => self
                .ir
                .finish(Terminator::TailCall([args[0], args[1], args[2]])),
            Terminator::Restart(_) => self.ir.finish(Terminator::Restart(args[0])),
            Terminator::Open => unreachable!("the graph is complete"),
        }
    }
}
