//! What the JIT compiler has done, in terms of the script's source.

use std::fmt;
use std::time::Duration;

use crate::{Lua, Result};

/// A line of a chunk. It shows as `chunk:line`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Location {
    /// The chunk's name, as error messages show it.
    pub chunk: String,
    /// Zero in a stripped chunk.
    pub line: u32,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.chunk, self.line)
    }
}

/// A loop, a function or a part of a coroutine that ran often enough to be compiled.
///
/// The texts in it are for people, and their wording may change. Names come from scripts, and may
/// hold any character.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HotSpot {
    /// Where it starts.
    pub location: Location,
    /// Whether it is a loop. What is neither that nor a resumption is a function.
    pub is_loop: bool,
    /// Whether it is the code that follows a call, for a coroutine that has yielded within that call.
    pub is_resumption: bool,
    /// The size of its latest machine code, or why it has had none.
    pub code_bytes: Result<usize, String>,
    /// How often it was compiled. That is done again when an assumption keeps failing.
    pub compilations: u32,
    /// For all of those together, on either thread.
    pub compile_time: Duration,
    /// The variables that the latest code is specialised to on entry, each with its type.
    pub types: Vec<(String, &'static str)>,
    /// The functions that are part of the latest code.
    pub inlined: Vec<Location>,
    /// Where it went back to the interpreter early, the most frequent first.
    pub exits: Vec<JitExit>,
    /// What the latest code leaves to runtime helpers, and where.
    pub slow_operations: Vec<(Location, String)>,
}

/// A reason for which native code went back to the interpreter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JitExit {
    /// Where it left.
    pub location: Location,
    /// Such as "`x` was an integer, then a string".
    pub reason: String,
    /// How often.
    pub count: u64,
}

/// # The JIT compiler
impl Lua {
    /// Each hot loop and function so far, in the order of the source. There are none unless the
    /// state was made with [`LuaOptions::jit_report`](crate::LuaOptions::jit_report).
    ///
    /// ```
    /// # use grua::{JitMode, Lua, LuaOptions, StdLib};
    /// let options = LuaOptions::new().jit(JitMode::Eager).jit_report(true);
    /// let lua = Lua::new_with(StdLib::ALL_SAFE, options)?;
    /// lua.load("local sum = 0 for i = 1, 1000 do sum = sum + i end").exec()?;
    /// for spot in lua.jit_report()? {
    ///     assert!(spot.is_loop && spot.code_bytes.is_ok());
    ///     assert_eq!(spot.types[0], ("sum".into(), "integer"));
    /// }
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn jit_report(&self) -> Result<Vec<HotSpot>> {
        #[cfg(feature = "jit")]
        return self.enter(|session| Ok(traces::hot_spots(session.vm())));
        #[cfg(not(feature = "jit"))]
        self.enter(|_| Ok(Vec::new()))
    }
}

/// One hot spot has a trace for each time that it was compiled.
#[cfg(feature = "jit")]
mod traces {
    use std::cmp::Reverse;
    use std::collections::{BTreeMap, BTreeSet};

    use grua_jit::Reason;
    use grua_jit::report::{self, TraceReport};
    use grua_runtime::vm::Vm;

    use super::{HotSpot, JitExit, Location};

    pub(super) fn hot_spots(vm: &mut Vm) -> Vec<HotSpot> {
        let mut traces = grua_jit::traces(vm);
        let key = |trace: &TraceReport| {
            (
                trace.location.clone(),
                trace.is_resumption(),
                trace.is_loop(),
            )
        };
        traces.sort_by_key(key);
        let spots = traces.chunk_by(|a, b| key(a) == key(b));
        spots.map(hot_spot).collect()
    }

    fn hot_spot(traces: &[TraceReport]) -> HotSpot {
        let compiled = traces
            .iter()
            .rfind(|trace| matches!(trace.code_bytes, Some(Ok(_))));
        let latest = compiled.unwrap_or(&traces[traces.len() - 1]);
        let unfinished = || Err("its code was not ready in time".into());
        let types = latest.types.iter();
        let slow = latest
            .generic
            .iter()
            .map(|(at, what)| (locate(at), what.clone()));
        HotSpot {
            location: locate(&latest.location),
            is_loop: latest.is_loop(),
            is_resumption: latest.is_resumption(),
            code_bytes: latest.code_bytes.clone().unwrap_or_else(unfinished),
            compilations: traces.len() as u32,
            compile_time: traces.iter().map(|trace| trace.compile_time).sum(),
            types: types
                .map(|(name, tag)| (name.clone(), report::type_name(*tag)))
                .collect(),
            inlined: Vec::from_iter(BTreeSet::from_iter(latest.inlined.iter().map(locate))),
            exits: exits(traces),
            slow_operations: Vec::from_iter(BTreeSet::from_iter(slow)),
        }
    }

    fn exits(traces: &[TraceReport]) -> Vec<JitExit> {
        let mut counts = BTreeMap::new();
        for trace in traces {
            for (key, count) in trace
                .exits
                .iter()
                .filter(|(key, _)| key.1 != Reason::LoopEnd)
            {
                let reason = trace
                    .explanations
                    .get(key)
                    .map_or(key.1.describe(), String::as_str);
                *counts.entry((locate(&key.0), reason)).or_default() += count;
            }
        }
        let exit = |((location, reason), count): ((_, &str), _)| JitExit {
            location,
            reason: reason.into(),
            count,
        };
        let mut exits: Vec<_> = counts.into_iter().map(exit).collect();
        exits.sort_by_key(|exit| Reverse(exit.count));
        exits
    }

    fn locate(location: &report::Location) -> Location {
        Location {
            chunk: location.source.clone(),
            line: location.line,
        }
    }
}
