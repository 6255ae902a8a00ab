//! Figures about each trace, in terms of the script's source. They are kept only on request.

use std::collections::BTreeMap;
use std::time::Duration;

use grua_runtime::bytecode::chunk_id;
use grua_runtime::heap::Gc;
use grua_runtime::native_code::{EntryPoint, TraceId};
use grua_runtime::object::Proto;
use grua_runtime::value::Tag;
use grua_runtime::vm::Vm;
use rustc_hash::FxHashMap;

use crate::cause::{Place, Reason};
use crate::exit::Exits;
use crate::manager::Jit;
use crate::trace::Trace;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Location {
    /// The chunk's name, as messages show it.
    pub source: String,
    /// Zero if the chunk is stripped.
    pub line: u32,
}

#[derive(Clone, Debug)]
pub struct TraceReport {
    pub location: Location,
    pub is_loop: bool,
    /// The variables whose types are checked on entry, and those types.
    pub types: Vec<(String, Tag)>,
    pub inlined: Vec<Location>,
    /// The instructions that were left to the generic routine.
    pub generic: Vec<Location>,
    /// For tracing, optimising and Cranelift together.
    pub compile_time: Duration,
    /// The size of the machine code, or why there is none. Neither until compiling has ended.
    pub code_bytes: Option<Result<usize, String>>,
    /// The optimised IR, as text.
    pub ir: String,
    /// How often each exit was taken.
    pub exits: BTreeMap<(Location, Reason), u64>,
}

fn locate(proto: Gc<Proto>, pc: Option<u32>) -> Location {
    let source = &proto.source;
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
    let EntryPoint::Loop(pc) = entry else {
        return locate(proto, None);
    };
    let analysis = crate::notes::analysis(proto);
    let range = analysis
        .loops
        .iter()
        .find(|range| range.first == pc as usize && range.is_for);
    locate(proto, Some(range.map_or(pc, |range| range.last as u32)))
}

pub(crate) fn name_of(proto: Gc<Proto>, entry: EntryPoint) -> String {
    let Location { source, line } = locate_entry(proto, entry);
    format!(
        "{} {source}:{line}",
        if entry == EntryPoint::Function {
            "function"
        } else {
            "loop"
        }
    )
}

#[derive(Clone, Default)]
pub(crate) struct Recorder {
    /// Each trace, and where its causes are. A place means nothing once its function has died.
    traces: BTreeMap<TraceId, (TraceReport, FxHashMap<Place, Location>)>,
}

impl Recorder {
    pub fn traced(
        &mut self,
        id: TraceId,
        proto: Gc<Proto>,
        entry: EntryPoint,
        trace: &Trace,
        time: Duration,
    ) {
        // SAFETY: the trace has just been made.
        let at = |place: &Place, is_function: bool| {
            locate(unsafe { place.proto() }, (!is_function).then_some(place.pc))
        };
        let pc = if let EntryPoint::Loop(pc) = entry {
            pc as usize
        } else {
            0
        };
        let named = |&(register, tag): &(u32, Tag)| {
            Some((
                String::from_utf8_lossy(proto.source.local_name(register as usize + 1, pc)?)
                    .into_owned(),
                tag,
            ))
        };
        let report = TraceReport {
            location: locate_entry(proto, entry),
            is_loop: entry != EntryPoint::Function,
            types: trace
                .entry_types
                .iter()
                .filter_map(named)
                .filter(|(name, _)| !name.starts_with('('))
                .collect(),
            inlined: trace.inlined.iter().map(|place| at(place, true)).collect(),
            generic: trace.generic.iter().map(|place| at(place, false)).collect(),
            compile_time: time,
            code_bytes: None,
            ir: String::new(),
            exits: BTreeMap::new(),
        };
        self.traces.insert(
            id,
            (
                report,
                trace
                    .causes
                    .iter()
                    .map(|cause| (cause.place, at(&cause.place, false)))
                    .collect(),
            ),
        );
    }

    pub fn compiled(
        &mut self,
        id: TraceId,
        time: Duration,
        result: Result<(usize, &str), &String>,
    ) {
        if let Some((report, _)) = self.traces.get_mut(&id) {
            report.compile_time += time;
            report.code_bytes = Some(result.map(|(bytes, _)| bytes).map_err(String::clone));
            report.ir = result.map_or("", |(_, ir)| ir).to_owned();
        }
    }

    pub fn count_exits(&mut self, exits: &Exits) {
        let Some((report, locations)) = self.traces.get_mut(&exits.trace) else {
            return;
        };
        for point in exits.points.iter().filter(|point| point.count.get() > 0) {
            *report
                .exits
                .entry((locations[&point.cause.place].clone(), point.cause.reason))
                .or_default() += point.count.get();
        }
    }
}

/// Every trace that the state has had, in order, if it was attached with [`crate::Options::report`].
pub fn traces(vm: &mut Vm) -> Vec<TraceReport> {
    let recorder = Jit::of(vm, |jit, _| {
        let mut recorder = jit.recorder.clone()?;
        jit.exits().for_each(|exits| recorder.count_exits(exits));
        Some(recorder)
    });
    recorder
        .flatten()
        .into_iter()
        .flat_map(|recorder| recorder.traces.into_values())
        .map(|(report, _)| report)
        .collect()
}

/// How much machine code the state has now.
pub fn code_bytes(vm: &mut Vm) -> usize {
    Jit::of(vm, |jit, _| jit.code_bytes()).unwrap_or(0)
}
