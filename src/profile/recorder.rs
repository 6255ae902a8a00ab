//! Turns samples into a [`Profile`].

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use grua_runtime::bytecode::{Prototype, chunk_id};
use grua_runtime::signal::Signals;
use grua_runtime::vm::{self, Frame, MarkedInstruction, Vm};

use super::clock::Clock;
use super::{Activity, FunctionProfile, LineProfile, Profile, StackProfile, TimeSplit};

const DEEPEST_STACK: usize = 128;
/// How many frames may have been entered between a tick in native code and the next safepoint.
const FRAMES_SINCE_TICK: usize = 12;
const UNNAMED: &str = "?";

pub(super) struct Recorder {
    clock: Clock,
    functions: Vec<FunctionProfile>,
    indices: HashMap<Identity, usize>,
    /// Keeps the addresses in `indices` from being used again.
    prototypes: Vec<Arc<Prototype>>,
    lines: HashMap<(usize, u32), TimeSplit>,
    stacks: HashMap<Vec<usize>, TimeSplit>,
}

/// All closures of a prototype are one function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Identity {
    Lua(usize),
    Library { code: usize, data: usize },
}

/// A function that is under way, and its line if it is a Lua function.
#[derive(Clone, Copy)]
struct Call {
    function: usize,
    line: Option<u32>,
}

pub(super) fn take_sample(vm: &mut Vm, activity: vm::Activity) {
    if let Some(mut recorder) = vm.extension::<Option<Recorder>>().take() {
        recorder.sample(vm, activity == vm::Activity::Collector);
        *vm.extension() = Some(recorder);
    }
}

impl Recorder {
    pub(super) fn start(signals: &Arc<Signals>) -> io::Result<Recorder> {
        Ok(Recorder {
            clock: Clock::start(signals.clone())?,
            functions: Vec::new(),
            indices: HashMap::new(),
            prototypes: Vec::new(),
            lines: HashMap::new(),
            stacks: HashMap::new(),
        })
    }

    fn sample(&mut self, vm: &mut Vm, was_collecting: bool) {
        let frames: Vec<_> = vm.sampled_frames().take(DEEPEST_STACK).collect();
        let stack: Vec<_> = frames
            .iter()
            .rev()
            .map(|&frame| self.call_in(vm, frame))
            .collect();
        for (mark, time) in self.clock.take_ticks() {
            let instructions = vm.marked_instructions(mark);
            if was_collecting {
                self.add(&stack, Activity::Collector, time);
            } else if !instructions.is_empty() {
                let stack = self.stack_at_mark(&stack, instructions);
                self.add(&stack, Activity::Native, time);
            } else if stack.last().is_some_and(|call| call.line.is_some()) {
                self.add(&stack, Activity::Interpreted, time);
            } else {
                self.add(&stack, Activity::Library, time);
            }
        }
    }

    /// The stack as it was when native code was at these instructions, from the one at the next
    /// safepoint. By then the trace's function may have made other calls, or returned.
    fn stack_at_mark(&mut self, later: &[Call], instructions: &[MarkedInstruction]) -> Vec<Call> {
        let mut caller: Option<&MarkedInstruction> = None;
        let calls = instructions.iter().map(|instruction| {
            let function = self.lua_function(&instruction.function);
            if let Some(caller) = caller.replace(instruction) {
                self.name(function, || {
                    Some(caller.function.describe_callee(caller.pc)?.1)
                });
            }
            let line = Some(
                instruction
                    .function
                    .lines
                    .get(instruction.pc)
                    .copied()
                    .unwrap_or(0),
            );
            Call { function, line }
        });
        let calls: Vec<_> = calls.collect();
        let mut recent = (0..later.len()).rev().take(FRAMES_SINCE_TICK);
        let root = recent.find(|&index| later[index].function == calls[0].function);
        // A library function on top was called after the tick.
        let last_lua = || {
            later
                .iter()
                .rposition(|call| call.line.is_some())
                .map(|last| last + 1)
        };
        [&later[..root.or_else(last_lua).unwrap_or(0)], &calls].concat()
    }

    fn call_in(&mut self, vm: &mut Vm, frame: Frame) -> Call {
        let (value, known) = (vm.frame_function(frame), self.functions.len());
        let (function, line) = match (value.as_closure(), value.as_native()) {
            (Some(closure), _) => {
                let line = vm.current_line(frame).unwrap_or(0);
                (self.lua_function(&closure.proto.source), Some(line))
            }
            (_, native) => {
                let (code, data) =
                    native.map_or((0, 0), |it| (it.function as usize, it.data.get()));
                (
                    self.function(Identity::Library { code, data }, || None),
                    None,
                )
            }
        };
        if function >= known {
            self.name(function, || vm.global_name(value));
        }
        self.name(function, || Some(vm.call_name(frame)?.1));
        Call { function, line }
    }

    fn lua_function(&mut self, prototype: &Arc<Prototype>) -> usize {
        let known = self.functions.len();
        let function = self.function(Identity::Lua(Arc::as_ptr(prototype) as usize), || {
            let chunk = chunk_id(prototype.source.as_deref().unwrap_or(b"=?"));
            Some((
                String::from_utf8_lossy(&chunk).into(),
                prototype.line_defined,
            ))
        });
        if function >= known {
            self.prototypes.push(prototype.clone());
            self.name(function, || {
                (prototype.line_defined == 0).then(|| "main chunk".into())
            });
        }
        function
    }

    fn function(
        &mut self,
        identity: Identity,
        definition: impl FnOnce() -> Option<(String, u32)>,
    ) -> usize {
        *self.indices.entry(identity).or_insert_with(|| {
            self.functions.push(FunctionProfile {
                name: UNNAMED.into(),
                definition: definition(),
                own: TimeSplit::default(),
                total: Duration::ZERO,
            });
            self.functions.len() - 1
        })
    }

    /// Names a function, unless it has a name.
    fn name(&mut self, function: usize, find: impl FnOnce() -> Option<Vec<u8>>) {
        let name = &mut self.functions[function].name;
        if name == UNNAMED
            && let Some(found) = find()
        {
            *name = String::from_utf8_lossy(&found).into();
        }
    }

    /// Time with no Lua function under way is the host's, and is left out.
    fn add(&mut self, stack: &[Call], activity: Activity, time: Duration) {
        let mut lua_calls = stack
            .iter()
            .filter_map(|call| Some((call.function, call.line?)));
        let Some(innermost) = lua_calls.next_back() else {
            return;
        };
        *self.lines.entry(innermost).or_default() += (activity, time);
        self.functions[innermost.0].own += (activity, time);
        if let Some(Call {
            function,
            line: None,
        }) = stack.last()
        {
            self.functions[*function].own += (activity, time);
        }
        let calls = stack.iter().skip_while(|call| call.line.is_none());
        let functions = calls.map(|call| call.function).collect();
        *self.stacks.entry(functions).or_default() += (activity, time);
    }

    pub(super) fn finish(mut self) -> Profile {
        let mut profile = Profile::default();
        for (stack, own) in &self.stacks {
            profile.time += *own;
            let mut distinct = stack.clone();
            distinct.sort_unstable();
            distinct.dedup();
            for function in distinct {
                self.functions[function].total += own.total();
            }
        }

        // Several functions may share a line.
        let mut lines = HashMap::<_, TimeSplit>::new();
        for ((function, line), own) in self.lines {
            if let Some((chunk, _)) = &self.functions[function].definition {
                *lines.entry((chunk.clone(), line)).or_default() += own;
            }
        }
        let lines = lines.into_iter();
        profile.lines = lines
            .map(|((chunk, line), own)| LineProfile { chunk, line, own })
            .collect();

        let mut functions: Vec<_> = self.functions.into_iter().enumerate().collect();
        let mut rank = vec![0; functions.len()];
        functions.retain(|(_, function)| !function.total.is_zero());
        functions.sort_by_key(|(_, function)| Reverse((function.own.total(), function.total)));
        for (index, function) in functions {
            rank[index] = profile.functions.len();
            profile.functions.push(function);
        }
        for (stack, own) in self.stacks {
            let functions = stack.into_iter().map(|function| rank[function]).collect();
            profile.stacks.push(StackProfile { functions, own });
        }
        profile.lines.sort_by_key(|line| Reverse(line.own.total()));
        profile
            .stacks
            .sort_by_key(|stack| Reverse(stack.own.total()));
        profile
    }
}
