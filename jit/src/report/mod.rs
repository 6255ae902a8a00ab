//! Figures about each trace, in terms of the script's source. They are kept only on request.

mod wording;

pub use wording::type_name;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use grua_runtime::bytecode::{Indexed, Operation, Prototype, chunk_id};
use grua_runtime::heap::Gc;
use grua_runtime::native_code::{EntryPoint, TraceId};
use grua_runtime::object::Proto;
use grua_runtime::value::Tag;
use grua_runtime::vm::Vm;
use rustc_hash::FxHashMap;

use crate::build::{Trace, notes};
use crate::ir::{Cause, Position, Reason, Site};
use crate::native::Exits;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Location {
    /// The chunk's name, as messages show it.
    pub source: String,
    /// Zero if the chunk is stripped.
    pub line: u32,
}

/// A trace at each stage, as text.
#[derive(Clone, Debug, Default)]
pub struct Listings {
    /// The Lua IR, before and after its passes.
    pub built: String,
    pub optimized: String,
    /// The low IR, after its passes.
    pub low: String,
}

#[derive(Clone, Debug)]
pub struct TraceReport {
    pub location: Location,
    pub entry: EntryPoint,
    /// The variables whose types are checked on entry, and those types.
    pub types: Vec<(String, Tag)>,
    pub inlined: Vec<Location>,
    /// The instructions that were left to the generic path, and what each does.
    pub generic: Vec<(Location, String)>,
    /// For building, optimising and Cranelift together.
    pub compile_time: Duration,
    /// The size of the machine code, or why there is none. Neither until compiling has ended.
    pub code_bytes: Option<Result<usize, String>>,
    pub ir: Listings,
    /// How often each exit was taken.
    pub exits: BTreeMap<(Location, Reason), u64>,
    /// For some of those exits, words that say more than the reason does.
    pub explanations: BTreeMap<(Location, Reason), String>,
}

impl TraceReport {
    pub fn is_loop(&self) -> bool {
        matches!(self.entry, EntryPoint::Loop(_))
    }

    pub fn is_resumption(&self) -> bool {
        matches!(self.entry, EntryPoint::Resumption(_))
    }

    fn new(proto: Gc<Proto>, entry: EntryPoint, compile_time: Duration) -> Self {
        TraceReport {
            location: locate_entry(proto, entry),
            entry,
            types: Vec::new(),
            inlined: Vec::new(),
            generic: Vec::new(),
            compile_time,
            code_bytes: None,
            ir: Listings::default(),
            exits: BTreeMap::new(),
            explanations: BTreeMap::new(),
        }
    }
}

fn locate(source: &Prototype, pc: Option<u32>) -> Location {
    let line = pc.map_or(source.line_defined, |pc| {
        source.lines.get(pc as usize).copied().unwrap_or(0)
    });
    Location {
        source: String::from_utf8_lossy(&chunk_id(source.source.as_deref().unwrap_or(b"=?")))
            .into_owned(),
        line,
    }
}

/// A loop is at the line of its first instruction, or of the `for` before that.
fn locate_entry(proto: Gc<Proto>, entry: EntryPoint) -> Location {
    let pc = match entry {
        EntryPoint::Function => return locate(&proto.source, None),
        EntryPoint::Resumption(pc) => return locate(&proto.source, Some(pc)),
        EntryPoint::Loop(pc) => pc,
    };
    let analysis = notes::analysis(proto);
    let range = analysis
        .loops
        .iter()
        .find(|range| range.first == pc as usize && range.is_for);
    locate(
        &proto.source,
        Some(range.map_or(pc, |range| range.last as u32)),
    )
}

pub(crate) fn name_of(proto: Gc<Proto>, entry: EntryPoint) -> String {
    let Location { source, line } = locate_entry(proto, entry);
    let kind = match entry {
        EntryPoint::Function => "function",
        EntryPoint::Loop(_) => "loop",
        EntryPoint::Resumption(_) => "resumption",
    };
    format!("{kind} {source}:{line}")
}

#[derive(Clone, Default)]
pub(crate) struct Recorder {
    /// Each trace, and the functions of its sites. A position means nothing once its function has died.
    traces: BTreeMap<TraceId, (TraceReport, FxHashMap<Position, Arc<Prototype>>)>,
    /// The entry points that the builder gave up on.
    refused: Vec<TraceReport>,
}

impl Recorder {
    pub fn into_reports(self) -> Vec<TraceReport> {
        self.traces
            .into_values()
            .map(|(report, _)| report)
            .chain(self.refused)
            .collect()
    }

    pub fn built(
        &mut self,
        id: TraceId,
        proto: Gc<Proto>,
        entry: EntryPoint,
        trace: &Trace,
        time: Duration,
    ) {
        // SAFETY: the trace has just been made.
        let source = |position: Position| unsafe { position.proto() }.source.clone();
        let pc = match entry {
            EntryPoint::Function => 0,
            EntryPoint::Loop(pc) | EntryPoint::Resumption(pc) => pc as usize,
        };
        let named = |&(register, tag): &(u32, Tag)| {
            Some((
                String::from_utf8_lossy(proto.source.local_name(register as usize + 1, pc)?)
                    .into_owned(),
                tag,
            ))
        };
        let slow = |&position: &Position| {
            let source = source(position);
            (
                locate(&source, Some(position.pc)),
                wording::slow_operation(&source, position.pc as usize),
            )
        };
        let report = TraceReport {
            types: trace
                .entry_types
                .iter()
                .filter_map(named)
                .filter(|(name, _)| !name.starts_with('('))
                .collect(),
            inlined: trace
                .inlined
                .iter()
                .map(|&position| locate(&source(position), None))
                .collect(),
            generic: trace.generic.iter().map(slow).collect(),
            ..TraceReport::new(proto, entry, time)
        };
        let sources = trace
            .sites
            .iter()
            .map(|site| (site.position, source(site.position)));
        self.traces.insert(id, (report, sources.collect()));
    }

    pub fn refused(&mut self, proto: Gc<Proto>, entry: EntryPoint, time: Duration) {
        self.refused.push(TraceReport {
            code_bytes: Some(Err("the builder found no assumptions that hold".into())),
            ..TraceReport::new(proto, entry, time)
        });
    }

    pub fn compiled(
        &mut self,
        id: TraceId,
        time: Duration,
        result: Result<(usize, &Listings), &String>,
    ) {
        if let Some((report, _)) = self.traces.get_mut(&id) {
            report.compile_time += time;
            report.code_bytes = Some(result.map(|(bytes, _)| bytes).map_err(String::clone));
            report.ir = result.map(|(_, ir)| ir.clone()).unwrap_or_default();
        }
    }

    pub fn count_exits(&mut self, exits: &Exits) {
        let Some((report, sources)) = self.traces.get_mut(&exits.trace) else {
            return;
        };
        for point in exits.points.iter().filter(|point| point.count.get() > 0) {
            let Cause {
                site: Site {
                    position, expected, ..
                },
                reason,
                ..
            } = point.cause;
            let source = &sources[&position];
            let key = (locate(source, Some(position.pc)), reason);
            let words = |expected| {
                wording::type_change(source, position.pc as usize, expected, point.found.get())
            };
            if let Some(words) = expected.and_then(words) {
                report.explanations.entry(key.clone()).or_insert(words);
            }
            *report.exits.entry(key).or_default() += point.count.get();
        }
    }
}

/// The type that made a guard fail, if the frame that its exit has just rebuilt shows it. A guard
/// that was moved out of a loop leaves before temporary values are there.
#[cold]
pub(crate) fn type_found(vm: &Vm, site: Site) -> Option<Tag> {
    let (expected, closure) = (site.expected?, vm.callee().as_closure()?);
    let (proto, pc) = (closure.proto, site.position.pc as usize);
    if Position::new(proto, pc) != site.position {
        return None;
    }
    let resumed = vm.frame(vm.current_thread(), 0)?.pc();
    let register = |index: u32| Some(vm.frame_slots().get(index as usize)?.get());
    let local = |index: u8, pc| proto.source.local_name(usize::from(index) + 1, pc);
    let found = match expected.register {
        Some(index)
            if resumed == pc
                || local(index, pc).is_some() && local(index, pc) == local(index, resumed) =>
        {
            register(index.into())?
        }
        None if resumed == pc => {
            let upvalue = |index: u32| Some(closure.upvalue(index as usize)?.value());
            match proto.source.operation(pc) {
                Operation::GetUpvalue { index, .. } => upvalue(index)?,
                Operation::Get { object, key, .. } => {
                    let object = match object {
                        Indexed::Register(index) => register(index)?,
                        Indexed::Upvalue(index) => upvalue(index)?,
                    };
                    let constant = proto.body()?.constant(key);
                    object
                        .as_table()?
                        .raw_get(constant.or_else(|| register(key.register()?))?)
                }
                _ => return None,
            }
        }
        _ => return None,
    };
    Some(found.tag()).filter(|&tag| tag != expected.tag)
}
