//! How late a deadline stops a compiled loop, what states leave behind, and how they scale.
//! Linux only: `cargo bench --features grua --bench limits`.

use std::time::{Duration, Instant};
use std::{fs, thread};

use grua::{ErrorKind, Lua};

const HOT_LOOP: &str = "local sum = 0 for i = 1, ... do sum = sum + i % 7 end return sum";

fn lateness() {
    let lua = Lua::new();
    let spin = lua.load("while true do end").into_function().unwrap();
    let mut delays = [(); 200].map(|()| {
        let deadline = Instant::now() + Duration::from_millis(20);
        lua.set_deadline(Some(deadline)).unwrap();
        assert_eq!(spin.call::<()>(()).unwrap_err().kind(), ErrorKind::Timeout);
        deadline.elapsed()
    });
    delays.sort();
    println!(
        "After the deadline: median {:.2?}, worst of {} {:.2?}",
        delays[100],
        delays.len(),
        delays[199]
    );
}

fn resources() -> String {
    // The thread of the deadlines lingers for a moment.
    thread::sleep(Duration::from_millis(500));
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let field = |name| {
        status
            .lines()
            .find_map(|line| line.strip_prefix(name))
            .unwrap()
            .trim()
    };
    let mappings = fs::read_to_string("/proc/self/maps")
        .unwrap()
        .lines()
        .count();
    format!(
        "{} resident, {} threads, {mappings} mappings",
        field("VmRSS:"),
        field("Threads:")
    )
}

fn leftovers() {
    let mut total = 0;
    for count in [0, 100, 9_900] {
        for _ in 0..count {
            let lua = Lua::new();
            lua.set_deadline(Some(Instant::now() + Duration::from_secs(60)))
                .unwrap();
            lua.load(HOT_LOOP).call::<i64>(300_000).unwrap();
        }
        total += count;
        println!("After {total:5} states: {}", resources());
    }
}

fn scaling() {
    let time = |threads| {
        let start = Instant::now();
        thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| Lua::new().load(HOT_LOOP).call::<i64>(300_000_000).unwrap());
            }
        });
        start.elapsed().as_secs_f64()
    };
    let cores = thread::available_parallelism().unwrap().get();
    println!(
        "{cores} states on {cores} threads: {:.2} times the throughput of one",
        cores as f64 * time(1) / time(cores)
    );
}

fn main() {
    leftovers();
    lateness();
    scaling();
}
