//! What the builder needs to know about a function's bytecode: its loops, and what is live where.

use grua_runtime::bytecode::{Captures, Operation, Prototype, RegisterSet};

#[derive(Clone, Copy, Debug)]
pub struct LoopRange {
    pub first: usize,
    pub last: usize,
    /// Whether it goes back by a `for` instruction rather than by jumps.
    pub is_for: bool,
    pub reads: RegisterSet,
    pub writes: RegisterSet,
    /// For a numeric `for` whose control values nothing else touches: the first of them, and
    /// whether its visible variable is left alone too.
    pub counter: Option<(u32, bool)>,
}

impl LoopRange {
    pub fn contains(&self, pc: usize) -> bool {
        (self.first..=self.last).contains(&pc)
    }
}

pub struct Analysis {
    /// The registers that matter before each instruction. Named variables always do, since the
    /// debug library may look at them and they keep their values alive.
    pub live: Vec<RegisterSet>,
    pub captures: Captures,
    pub assigned_upvalues: RegisterSet,
    /// Properly nested, the outer before the inner.
    pub loops: Vec<LoopRange>,
    /// Whether control may come to an instruction other than from the one or two before it.
    pub is_target: Vec<bool>,
}

impl Analysis {
    pub fn of(source: &Prototype) -> Self {
        let captures = Captures::of(source).expect("the compiler starts only with memory to spare");
        let loops = find_loops(source, &captures);
        let mut is_target = vec![false; source.code.len() + 2];
        for (pc, operation) in source.operations().enumerate() {
            if operation.jumps_if().is_none() {
                source
                    .successors(pc)
                    .filter(|&next| next != pc + 1)
                    .for_each(|next| is_target[next] = true);
            }
        }
        loops
            .iter()
            .for_each(|range| is_target[range.last + 1] = true);
        Analysis {
            live: find_live(source, &captures, &loops),
            captures,
            assigned_upvalues: source.own_assigned_upvalues(),
            loops,
            is_target,
        }
    }
}

fn find_live(source: &Prototype, captures: &Captures, loops: &[LoopRange]) -> Vec<RegisterSet> {
    let count = source.code.len();
    let mut changes = vec![0i32; count + 1];
    for local in source
        .locals
        .iter()
        .filter(|local| local.start_pc < local.end_pc)
    {
        changes[count.min(local.start_pc as usize)] += 1;
        changes[count.min(local.end_pc as usize)] -= 1;
    }
    let (mut named, frame) = (0, RegisterSet::below(source.max_stack.into()));
    let mut live: Vec<_> = (0..count)
        .map(|pc| {
            named += changes[pc];
            (RegisterSet::below(named as u32) | source.reads(pc) | captures.open_before(pc)) & frame
        })
        .collect();
    propagate(source, &mut live);
    if source.lines.is_empty() {
        add_stripped_variables(source, loops, &mut live);
        propagate(source, &mut live);
    }
    live
}

/// Stripped code does not list its variables, so any register that surely has a value is taken for
/// one. A loop that calls nothing is spared carrying its temporaries: at its start, they are the
/// registers from the first that it writes before it reads.
fn add_stripped_variables(source: &Prototype, loops: &[LoopRange], live: &mut [RegisterSet]) {
    let (count, frame) = (live.len(), RegisterSet::below(source.max_stack.into()));
    let mut assigned = vec![frame; count];
    assigned[0] = RegisterSet::below(source.num_params.into());
    for range in loops {
        let calls = |pc| matches!(source.operation(pc), Operation::Call { .. });
        if let Some(temporary) = (range.writes & frame & !live[range.first]).iter().next()
            && !(range.first..=range.last).any(calls)
        {
            assigned[range.first] = assigned[range.first] & RegisterSet::below(temporary);
        }
    }
    let mut has_shrunk = true;
    while std::mem::take(&mut has_shrunk) {
        for (pc, operation) in source.operations().enumerate() {
            for next in source.successors(pc).filter(|&next| next < count) {
                let common =
                    assigned[next] & assigned_after(operation, assigned[pc], next == pc + 1);
                has_shrunk |= std::mem::replace(&mut assigned[next], common) != common;
            }
        }
    }
    for (live, assigned) in live.iter_mut().zip(assigned) {
        *live = *live | assigned;
    }
}

/// The registers that surely have a value after an instruction, given those that had one before.
fn assigned_after(operation: Operation, before: RegisterSet, goes_straight: bool) -> RegisterSet {
    use Operation::*;
    let up_to = |first, results| {
        before & RegisterSet::below(first) | RegisterSet::range(first..first + results)
    };
    match operation {
        _ if let Some(first) = operation.leaves_open_from() => up_to(first, 0),
        Call {
            function,
            results: Some(results),
            ..
        }
        | IteratorCall {
            function, results, ..
        } => up_to(function, results),
        Concat { to, first, .. } => up_to(first, 0) | RegisterSet::of(to),
        SetList { table, .. } => up_to(table + 1, 0),
        Test { .. } if !goes_straight => before,
        ForLoop {
            controls: first, ..
        }
        | IteratorLoop { control: first, .. }
            if goes_straight =>
        {
            up_to(first, 0)
        }
        ForPrepare { controls, .. } => up_to(controls, 3),
        _ => before | operation.writes(),
    }
}

/// Makes each register live from wherever it may have been assigned.
fn propagate(source: &Prototype, live: &mut [RegisterSet]) {
    let (count, mut has_grown) = (source.code.len(), true);
    while std::mem::take(&mut has_grown) {
        for pc in (0..count).rev() {
            let operation = source.operation(pc);
            let writes = operation.writes();
            for next in source.successors(pc).filter(|&next| next < count) {
                let is_written = operation.jumps_if().is_none() || next == pc + 1;
                let needed = if is_written {
                    live[next] & !writes
                } else {
                    live[next]
                };
                has_grown |= live[pc] | needed != live[pc];
                live[pc] = live[pc] | needed;
            }
        }
    }
}

fn find_loops(source: &Prototype, captures: &Captures) -> Vec<LoopRange> {
    let mut loops: Vec<LoopRange> = Vec::new();
    for (last, operation) in source.operations().enumerate() {
        let (is_for, counter) = match operation {
            Operation::ForLoop { controls, .. } => (true, Some((controls, true))),
            _ => (matches!(operation, Operation::IteratorLoop { .. }), None),
        };
        for first in source.successors(last).filter(|&next| next <= last) {
            match loops
                .iter_mut()
                .rev()
                .find(|range| range.first == first && range.is_for == is_for)
            {
                Some(range) => (range.last, range.counter) = (last, None),
                None => loops.push(LoopRange {
                    first,
                    last,
                    is_for,
                    reads: RegisterSet::EMPTY,
                    writes: RegisterSet::EMPTY,
                    counter,
                }),
            }
        }
    }
    loops.sort_by_key(|range| (range.first, std::cmp::Reverse(range.last)));
    // With `goto`, loops may overlap. The one that starts first then takes in the other.
    for index in (0..loops.len()).rev() {
        let (range, later) = loops[index..]
            .split_first_mut()
            .expect("the index is in range");
        let own_last = range.last;
        for inner in later {
            if inner.first > range.last {
                break;
            }
            range.last = range.last.max(inner.last);
        }
        let others = (range.first..=range.last).filter(|&pc| pc != own_last);
        let touched = others.fold(RegisterSet::EMPTY, |set, pc| {
            set | source.operation(pc).writes()
        });
        range.reads =
            (range.first..=range.last).fold(RegisterSet::EMPTY, |set, pc| set | source.reads(pc));
        range.writes = touched | source.operation(own_last).writes();
        let captured = (range.first..=range.last)
            .fold(RegisterSet::EMPTY, |set, pc| set | captures.open_before(pc));
        let is_free = |registers| ((touched | captured) & RegisterSet::range(registers)).is_empty();
        range.counter = range
            .counter
            .filter(|&(a, _)| is_free(a..a + 3))
            .map(|(a, _)| (a, !touched.contains(a + 3)));
    }
    loops
}
