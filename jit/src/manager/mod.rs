//! The life of a trace: when it is made, installed, replaced and freed.

mod delay;
mod job;
mod learning;
mod machine;
mod placement;
mod pool;

use std::any::Any;
use std::time::{Duration, Instant};

use grua_runtime::heap::{Gc, is_address_space_limited, is_available};
use grua_runtime::native_code::{Compiler, EntryPoint, TraceId};
use grua_runtime::object::Proto;
use grua_runtime::stress::{Stress, sweep};
use grua_runtime::value::Slot;
use grua_runtime::vm::Vm;
use rustc_hash::FxHashMap;

use crate::build::{self, notes};
use crate::ir::{Cause, Reason};
use crate::native::{Code, ExitPoint, Exits};
use crate::report::{self, Recorder, TraceReport};
use crate::settings::tuning::{
    ALLOWANCE, BACK_OFF_PER_SECOND, MAX_BACK_OFF, MAX_CODE_BYTES, MAX_QUEUED, MAX_RETIRED, SHARE,
    SHARE_WITHOUT_THREAD, URGENT_WITHIN, WORKING_MEMORY,
};
use crate::settings::{Mode, Options};
use delay::Delay;
use job::{Finished, Job, contain_panic};
use machine::Machine;
use pool::Client;

struct Record {
    /// Alive for as long as the trace is valid.
    proto: Gc<Proto>,
    entry: EntryPoint,
    name: String,
    /// The code and its exits, once it is compiled.
    compiled: Option<(Code, Box<Exits>)>,
}

pub struct Jit {
    options: Options,
    /// Not set up yet, or else whether that worked.
    machine: Option<Option<Machine>>,
    pool: Option<Client>,
    delay: Option<Delay>,
    /// How many jobs the pool or the delay has.
    queued: usize,
    traces: FxHashMap<TraceId, Record>,
    /// Traces that are no longer entered, but may still have frames.
    retired: Vec<TraceId>,
    born: Instant,
    /// What compiling has cost the script's thread.
    spent: Duration,
    /// What it has cost after building, on whichever thread.
    spent_on_jobs: Duration,
    recorder: Option<Recorder>,
}

/// The registers of a frame.
///
/// # Safety
/// A frame of `proto` is at `base`.
unsafe fn registers_at<'a>(base: *const Slot, proto: Gc<Proto>) -> &'a [Slot] {
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(base, proto.frame_size.into()) }
}

fn observed_count(proto: Gc<Proto>, entry: EntryPoint) -> usize {
    if entry == EntryPoint::Function {
        proto.source.num_params
    } else {
        proto.frame_size
    }
    .into()
}

impl Compiler for Jit {
    fn on_hot(&mut self, vm: &mut Vm, proto: Gc<Proto>, entry: EntryPoint) {
        let registers = if entry == EntryPoint::Function {
            vm.frame_slots()
        } else {
            // SAFETY: the current frame is that function's, with all its registers.
            unsafe { registers_at(vm.frame_slots().as_ptr(), proto) }
        };
        // SAFETY: nothing here moves the stack.
        let registers = unsafe { &*std::ptr::from_ref(registers) };
        let mut notes = notes::of(proto);
        let state = notes.entries.entry(entry).or_default();
        learning::observe(state, registers, observed_count(proto, entry));
        state.heat = state.heat.saturating_add(1);
        let thresholds = self.options.mode.thresholds();
        let threshold = if entry == EntryPoint::Function {
            thresholds.hot_function
        } else {
            thresholds.hot_loop
        };
        let is_due =
            !state.is_refused && self.is_hot(state, backed_off(threshold, state.generation));
        drop(notes);
        if is_due {
            self.compile(vm, proto, entry, registers);
        }
    }

    fn install_finished(&mut self, vm: &mut Vm) {
        self.notice_fork(vm);
        while let Some(finished) = self.take_finished(vm) {
            self.queued -= 1;
            self.install(vm, finished);
        }
        self.free_dead_code(vm);
    }
}

/// Picks all of the first few exits, and then one in a prime number, so as not to fall into step.
fn is_sampled(count: u64) -> bool {
    count < 32 || count.is_multiple_of(17)
}

/// The observer of every trace's exits.
///
/// # Safety
/// The trace has just taken this exit, and `base` is that of the frame that it was entered in.
unsafe fn observe_exit(vm: &mut Vm, exits: &Exits, point: &ExitPoint, base: *const Slot) {
    let (cause, count) = (point.cause, point.count.get());
    if cause.reason == Reason::FrequentCall {
        // SAFETY: the caller's promise.
        Jit::of(vm, |jit, vm| unsafe { jit.promote(vm, exits, base) });
        return;
    } else if count == 1 && cause.site.expected.is_some() {
        point.found.set(report::type_found(vm, cause.site));
    }
    exits.exit_budget.update(|left| left.saturating_sub(1));
    // What an entry is refused with has to be noted, but a sample will do.
    if exits.exit_budget.get() == 0 || cause.reason == Reason::Entry && is_sampled(count) {
        // SAFETY: the caller's promise.
        Jit::of(vm, |jit, vm| unsafe {
            jit.on_failure(vm, exits, cause, base)
        });
    }
}

/// Every trace that the state has had, in order, if it was attached with [`Options::report`].
pub fn traces(vm: &mut Vm) -> Vec<TraceReport> {
    let recorder = Jit::of(vm, |jit, _| {
        let mut recorder = jit.recorder.clone()?;
        jit.exits().for_each(|exits| recorder.count_exits(exits));
        Some(recorder)
    });
    recorder.flatten().unwrap_or_default().into_reports()
}

/// How much machine code the state has now.
pub fn code_bytes(vm: &mut Vm) -> usize {
    Jit::of(vm, |jit, _| jit.code_bytes()).unwrap_or(0)
}

/// A threshold grows by half with each trace that an entry point has had.
fn backed_off(threshold: u32, generation: u32) -> u32 {
    (f64::from(threshold) * 1.5f64.powi(generation as i32)) as u32
}

impl Jit {
    pub fn new(options: Options) -> Self {
        let recorder = options.report.then(Recorder::default);
        Jit {
            delay: options.delay_seed.map(Delay::new),
            options,
            machine: None,
            pool: None,
            queued: 0,
            traces: FxHashMap::default(),
            retired: Vec::new(),
            born: Instant::now(),
            spent: Duration::ZERO,
            spent_on_jobs: Duration::ZERO,
            recorder,
        }
    }

    /// Runs `body` with the state's compiler, if it has this one.
    fn of<T>(vm: &mut Vm, body: impl FnOnce(&mut Jit, &mut Vm) -> T) -> Option<T> {
        vm.with_compiler(|compiler, vm| {
            (compiler as &mut dyn Any)
                .downcast_mut()
                .map(|jit| body(jit, vm))
        })?
    }

    /// The exits of every trace that has code.
    fn exits(&self) -> impl Iterator<Item = &Exits> {
        self.traces
            .values()
            .filter_map(|record| record.compiled.as_ref())
            .map(|compiled| &*compiled.1)
    }

    fn code_bytes(&self) -> usize {
        self.machine
            .iter()
            .flatten()
            .map(|machine| machine.memory.used_bytes())
            .sum()
    }

    /// Code that has only slowly come to its threshold takes little of the time. A few such traces
    /// are a cheap bet, but many are the sign of a flat profile, so they must wait ever longer.
    fn is_hot(&self, state: &mut notes::Entry, threshold: u32) -> bool {
        if !self.options.budget || self.options.mode != Mode::On {
            return state.heat >= threshold;
        }
        if state.heat == 1 || state.heat.is_multiple_of(threshold) {
            let now = Instant::now();
            let before = state.timed_at.replace(now).filter(|_| state.heat > 1);
            state.is_urgent =
                before.is_some_and(|before| now - before < Duration::from_micros(URGENT_WITHIN));
        }
        let back_off = 1.0 + self.spent_on_jobs.as_secs_f64() * BACK_OFF_PER_SECOND;
        state.is_urgent
            || f64::from(state.heat) >= f64::from(threshold) * back_off.min(MAX_BACK_OFF)
    }

    fn exit_budget(&self, generation: u32) -> u32 {
        backed_off(self.options.mode.thresholds().hot_exits, generation)
    }

    /// A trace has used up its exit budget, or failed at its entry.
    ///
    /// # Safety
    /// The trace has just exited, and `base` is that of the frame that it was entered in.
    unsafe fn on_failure(&mut self, vm: &mut Vm, exits: &Exits, cause: Cause, base: *const Slot) {
        let Some((proto, entry)) = self.entry_of(vm, exits) else {
            return;
        };
        // SAFETY: the caller's promise.
        let registers = unsafe { registers_at(base, proto) };
        let mut notes = notes::of(proto);
        let state = notes.entries.entry(entry).or_default();
        if cause.reason == Reason::Entry {
            learning::observe(state, registers, observed_count(proto, entry));
        }
        if exits.exit_budget.get() > 0 {
            return;
        }
        exits.exit_budget.set(self.exit_budget(state.generation));
        let is_current = state.is_served_by(exits.trace);
        drop(notes);
        if is_current && self.may_compile(vm, proto, entry) {
            // SAFETY: the trace is valid.
            unsafe { learning::learn(exits) };
            self.compile(vm, proto, entry, registers);
        }
    }

    /// A trace has made a call often enough to inline it. That can wait for all other compiling.
    ///
    /// # Safety
    /// As for [`Jit::on_failure`].
    unsafe fn promote(&mut self, vm: &mut Vm, exits: &Exits, base: *const Slot) {
        let Some((proto, entry)) = self.entry_of(vm, exits) else {
            return;
        };
        let is_current = notes::of(proto).entries[&entry].is_served_by(exits.trace);
        if is_current && self.queued == 0 && self.may_compile(vm, proto, entry) {
            notes::of(proto)
                .entries
                .entry(entry)
                .or_default()
                .promotions += 1;
            // SAFETY: the trace is valid, and the caller's promise.
            unsafe {
                learning::learn(exits);
                self.compile(vm, proto, entry, registers_at(base, proto));
            }
        }
    }

    /// Where a trace is entered, if it is still valid.
    fn entry_of(&self, vm: &Vm, exits: &Exits) -> Option<(Gc<Proto>, EntryPoint)> {
        let record = self
            .traces
            .get(&exits.trace)
            .filter(|_| vm.heap.is_valid(exits.trace))?;
        Some((record.proto, record.entry))
    }

    fn take_finished(&mut self, vm: &Vm) -> Option<Finished> {
        match &mut self.delay {
            Some(delay) => delay.take_finished(vm.signals()),
            None => self.pool.as_ref()?.take_finished(),
        }
    }

    fn uses_thread(&self) -> bool {
        self.options.background && self.options.mode != Mode::Eager && self.delay.is_none()
    }

    fn may_compile(&mut self, vm: &mut Vm, proto: Gc<Proto>, entry: EntryPoint) -> bool {
        // Asking for the process's number is a system call, so a waiting entry does it seldom.
        if notes::of(proto).entries[&entry].heat.is_multiple_of(256) {
            self.notice_fork(vm);
        }
        let is_waiting = notes::of(proto).entries[&entry]
            .compiling
            .is_some_and(|id| vm.heap.is_valid(id));
        let share = if self.uses_thread() {
            SHARE
        } else {
            SHARE_WITHOUT_THREAD
        };
        let is_affordable = || {
            self.options.mode == Mode::Eager
                || !self.options.budget
                || self.spent < ALLOWANCE + self.born.elapsed().mul_f64(share)
        };
        // When the queue is full, what is hottest comes back soonest and gets the next place.
        !is_waiting
            && self.queued < MAX_QUEUED
            && self.code_bytes() < MAX_CODE_BYTES
            && is_affordable()
            && sweep::may_compile()
    }

    fn compile(&mut self, vm: &mut Vm, proto: Gc<Proto>, entry: EntryPoint, registers: &[Slot]) {
        self.free_dead_code(vm);
        if !self.may_compile(vm, proto, entry) {
            return;
        }
        self.notice_fork(vm);
        // The compiler aborts if an allocation fails, so it must not race the script for the room.
        if is_address_space_limited() {
            self.options.background &= self.pool.is_some();
            if !is_available(WORKING_MEMORY) {
                notes::of(proto)
                    .entries
                    .entry(entry)
                    .or_default()
                    .generation += 1;
                return;
            }
        }
        let start = Instant::now();
        let Some(machine) = self
            .machine
            .get_or_insert_with(|| Machine::new(vm, &self.options))
        else {
            return;
        };
        let built = contain_panic(|| {
            build::build(
                vm,
                &self.options,
                &machine.fixed.type_names,
                proto,
                entry,
                registers,
            )
        });
        assert!(
            !cfg!(debug_assertions) || built.is_ok(),
            "the builder panicked"
        );
        let built = built.ok().flatten();
        let mut notes = notes::of(proto);
        let state = notes.entries.entry(entry).or_default();
        (state.heat, state.generation, state.is_refused) =
            (0, state.generation + 1, built.is_none());
        let Some((id, trace)) = built else {
            drop(notes);
            if let Some(recorder) = &mut self.recorder {
                recorder.refused(proto, entry, start.elapsed());
            }
            return;
        };
        if matches!(entry, EntryPoint::Loop(_))
            && trace.is_futile()
            && self.options.mode != Mode::Eager
        {
            state.generation += 4;
            return vm.heap.remove_trace(id);
        }
        state.compiling = Some(id);
        drop(notes);
        let name = report::name_of(proto, entry);
        if let Some(recorder) = &mut self.recorder {
            recorder.built(id, proto, entry, &trace, start.elapsed());
        }
        let job = Job {
            id,
            trace,
            name: name.clone(),
            target: machine.target.clone(),
            environment: machine.environment,
            passes: self.options.passes,
            dump: self.options.dump,
            is_timed: self.options.budget && self.options.mode == Mode::On,
            keeps_ir: self.recorder.is_some(),
        };
        self.traces.insert(
            id,
            Record {
                proto,
                entry,
                name,
                compiled: None,
            },
        );
        self.submit(vm, job);
        sweep::count_compilation();
        self.spent += start.elapsed();
    }

    /// Hands a job to the pool. Without a thread it runs here.
    fn submit(&mut self, vm: &mut Vm, mut job: Job) {
        if self.uses_thread() {
            let join = || Client::new(vm.signals().clone());
            match self.pool.get_or_insert_with(join).submit(job) {
                None => return self.queued += 1,
                Some(refused) => (job, self.options.background) = (refused, false),
            }
        }
        let finished = job.run(&mut cranelift_codegen::Context::new());
        match &mut self.delay {
            Some(delay) => {
                delay.hold(finished, vm.signals());
                self.queued += 1;
            }
            None => self.install(vm, finished),
        }
    }

    fn install(&mut self, vm: &mut Vm, finished: Finished) {
        let Finished { id, time, result } = finished;
        self.spent_on_jobs += time;
        assert!(
            !cfg!(debug_assertions) || result.is_ok() || Stress::Cranelift.is_on(),
            "a trace did not compile: {:?}",
            result.as_ref().err()
        );
        let (Some(Some(machine)), Some(record), true) =
            (&self.machine, self.traces.get(&id), vm.heap.is_valid(id))
        else {
            return;
        };
        let placed = result.and_then(|compiled| {
            Ok((
                machine
                    .memory
                    .place(&machine.target.isa, &record.name, &compiled.code)
                    .map_err(|error| error.to_string())?,
                compiled,
            ))
        });
        if let Some(recorder) = &mut self.recorder {
            recorder.compiled(
                id,
                time,
                placed
                    .as_ref()
                    .map(|(_, compiled)| (compiled.code.len(), &compiled.ir)),
            );
        }
        let mut notes = notes::of(record.proto);
        let state = notes.entries.entry(record.entry).or_default();
        (state.compiling, state.is_refused) = (None, placed.is_err());
        let Ok((code, compiled)) = placed else {
            return vm.heap.remove_trace(id);
        };
        if let Some(old) = state.installed.replace(id) {
            vm.heap.uninstall(old);
            self.retired.push(old);
        }
        compiled
            .exits
            .exit_budget
            .set(self.exit_budget(state.generation - 1));
        if self.options.perf_map {
            machine::add_to_perf_map(&code, &record.name);
        }
        // SAFETY: lowering keeps the convention, and `free_dead_code` waits as it must.
        unsafe { vm.heap.install(id, code.range.start) };
        self.traces
            .entry(id)
            .and_modify(|record| record.compiled = Some((code, compiled.exits)));
    }

    fn free_dead_code(&mut self, vm: &mut Vm) {
        if vm.native_depth() > 0 {
            if self.retired.len() > MAX_RETIRED {
                self.retired.drain(..).for_each(|id| vm.heap.invalidate(id));
            }
            return;
        }
        self.retired
            .drain(..)
            .for_each(|id| vm.heap.remove_trace(id));
        for id in vm.heap.take_removed_traces() {
            let compiled = self.traces.remove(&id).and_then(|record| record.compiled);
            if let Some((recorder, (_, exits))) = self.recorder.as_mut().zip(compiled) {
                recorder.count_exits(&exits);
            }
        }
    }

    /// The child of a `fork` has lost the threads and their jobs.
    fn notice_fork(&mut self, vm: &mut Vm) {
        if self.pool.take_if(|pool| pool.is_lost()).is_some() {
            self.queued = 0;
            self.traces
                .iter()
                .filter(|(_, record)| record.compiled.is_none())
                .for_each(|(&id, _)| vm.heap.remove_trace(id));
        }
    }
}
