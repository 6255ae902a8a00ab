//! The sampling profiler.

mod clock;
mod recorder;

use std::ops::AddAssign;
use std::time::Duration;

use crate::{Error, Lua, Result};
use recorder::Recorder;

/// What a state spends time on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Activity {
    /// Lua code that has been compiled, with the library functions that were inlined in it.
    Native,
    /// Lua code in the interpreter.
    Interpreted,
    /// A function of the standard library, of the host or of a C module.
    Library,
    /// Collecting garbage.
    Collector,
}

impl Activity {
    /// Every activity.
    pub const ALL: &[Activity] = &[
        Activity::Native,
        Activity::Interpreted,
        Activity::Library,
        Activity::Collector,
    ];
}

/// A time, split by [`Activity`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TimeSplit([Duration; Activity::ALL.len()]);

impl TimeSplit {
    /// The part that went to an activity.
    pub fn of(&self, activity: Activity) -> Duration {
        self.0[activity as usize]
    }

    /// The sum of the parts.
    pub fn total(&self) -> Duration {
        self.0.iter().sum()
    }
}

impl AddAssign for TimeSplit {
    fn add_assign(&mut self, other: TimeSplit) {
        for (part, time) in self.0.iter_mut().zip(other.0) {
            *part += time;
        }
    }
}

impl AddAssign<(Activity, Duration)> for TimeSplit {
    fn add_assign(&mut self, (activity, time): (Activity, Duration)) {
        self.0[activity as usize] += time;
    }
}

/// Where the time went, from [`Lua::stop_profiler`]. Each list has the most time first.
///
/// Time is that of the processor, so waiting for input does not count. Names come from scripts, and
/// may hold any character.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Profile {
    /// All the time that Lua code was under way.
    pub time: TimeSplit,
    /// Each function that was seen.
    pub functions: Vec<FunctionProfile>,
    /// Each line that was seen running, or calling a library function.
    pub lines: Vec<LineProfile>,
    /// Each chain of calls that was seen, as a flame graph needs.
    pub stacks: Vec<StackProfile>,
}

/// The time of one function.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FunctionProfile {
    /// Its name in a module, or what it was first seen to be called by, or `?`.
    pub name: String,
    /// For a Lua function, its chunk and the line that it starts at, which is 0 for a main chunk.
    pub definition: Option<(String, u32)>,
    /// While it was the innermost function. A Lua function's includes the library functions that
    /// it called.
    pub own: TimeSplit,
    /// While it was under way at all.
    pub total: Duration,
}

/// The time of one line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LineProfile {
    /// The chunk's name, as error messages show it.
    pub chunk: String,
    /// Zero in a stripped chunk.
    pub line: u32,
    /// Without the Lua functions that it called.
    pub own: TimeSplit,
}

/// The time of one chain of calls.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StackProfile {
    /// Indices into [`Profile::functions`], the outermost first. A long chain loses its outer end.
    pub functions: Vec<usize>,
    /// While the last of them was the innermost function.
    pub own: TimeSplit,
}

/// # Profiling
impl Lua {
    /// Starts to note, a thousand times a second, what the state is doing. The JIT stays on, but
    /// what it has compiled so far is compiled again. A profile that is under way is dropped.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// lua.start_profiler()?;
    /// lua.load("repeat until os.clock() > 0.1").set_name("=wait").exec()?;
    /// let profile = lua.stop_profiler()?;
    /// for line in &profile.lines {
    ///     println!("{}:{} took {:?}", line.chunk, line.line, line.own.total());
    /// }
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn start_profiler(&self) -> Result<()> {
        self.enter(|session| {
            let vm = session.vm();
            let recorder = Recorder::start(vm.signals())?;
            *vm.extension() = Some(recorder);
            vm.set_sampler(Some(recorder::take_sample));
            Ok(())
        })
    }

    /// Ends what [`Lua::start_profiler`] began. It fails if nothing has.
    pub fn stop_profiler(&self) -> Result<Profile> {
        self.enter(|session| {
            let vm = session.vm();
            let recorder = vm.extension::<Option<Recorder>>().take();
            let recorder = recorder.ok_or_else(|| Error::runtime("the profiler is not running"))?;
            vm.set_sampler(None);
            Ok(recorder.finish())
        })
    }
}
