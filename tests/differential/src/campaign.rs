//! Runs the programs of a range of seeds on each engine, and compares them with the interpreter.

use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use grua_jit::Pass;

use crate::coverage::Coverage;
use crate::engine::{Engine, Run};
use crate::programs::Programs;
use crate::shrink::{EPILOGUE, shrink};

const SHRINKING_TIME: Duration = Duration::from_secs(40);

pub struct Campaign {
    pub programs: Programs,
    pub seeds: Range<u64>,
    pub engines: Vec<Engine>,
    /// The value of `GRUA_STRESS` for those engines.
    pub stress: String,
    /// How many more runs each gets, in each of which one allocation fails.
    pub starved_runs: u64,
    pub time: Option<Duration>,
    /// How many failures end the campaign.
    pub failures: usize,
    /// Where to write the failing programs. Without it they are not shrunk.
    pub folder: Option<PathBuf>,
}

pub fn first_difference(expected: &str, actual: &str) -> String {
    let mut pairs = expected
        .split_inclusive('\n')
        .zip(actual.split_inclusive('\n'));
    let (expected, found) = pairs
        .find(|pair| pair.0 != pair.1)
        .unwrap_or(("", "another number of lines"));
    let last = actual
        .lines()
        .rfind(|line| !line.starts_with("exit status"))
        .unwrap_or_default();
    format!(
        "  interpreted: {:.200}\n         here: {:.200}\n    last line: {last:.200}",
        expected.trim_end(),
        found.trim_end()
    )
}

/// Names each pass without which `differs` is false.
fn blame(differs: impl Fn(Option<Pass>) -> bool) -> String {
    let passes = Pass::ALL.iter().filter(|&&pass| !differs(Some(pass)));
    let names: Vec<_> = passes.map(|pass| pass.name()).collect();
    match names[..] {
        _ if !differs(None) => "It does not differ in every run.".into(),
        [] => "It differs without any one pass too: suspect the builder, expansion, lowering or the runtime."
            .into(),
        [name] => format!("It agrees without the pass `{name}`."),
        _ => format!(
            "It agrees without any one of the passes {}.",
            names.join(", ")
        ),
    }
}

/// The smallest part of `program` that is found on which `engine` still differs. A comment at its
/// end says which passes it takes to go wrong.
pub fn shrink_difference(program: &str, engine: Engine, stress: &str) -> String {
    let differs = |program: &str, skipped| {
        Engine::Off.run(program, "").is_ok_and(|expected| {
            expected.has_succeeded
                && engine
                    .run_without(skipped, program, stress)
                    .is_ok_and(|run| run.output != expected.output)
        })
    };
    let start = Instant::now();
    let shrunk = shrink(program, |program| {
        start.elapsed() < SHRINKING_TIME && differs(program, None)
    });
    let verdict = blame(|skipped| differs(&shrunk, skipped));
    format!("{}\n-- {verdict}\n", shrunk.trim_end())
}

impl Campaign {
    pub fn run(&self) -> Result<(), String> {
        let (start, mut coverage, mut failures) = (Instant::now(), Coverage::default(), 0);
        for seed in self.seeds.clone() {
            if failures == self.failures || self.time.is_some_and(|time| start.elapsed() > time) {
                break;
            }
            match self.check(seed)? {
                Some(runs) => coverage.add(runs),
                None => failures += 1,
            }
        }
        println!("{}", coverage.report());
        match failures {
            0 => Ok(()),
            _ => Err(format!("{failures} programs failed")),
        }
    }

    /// The runs of a seed's program, if they agree.
    fn check(&self, seed: u64) -> Result<Option<Vec<Run>>, String> {
        let (name, program) = (self.programs.name(seed), self.programs.text(seed)?);
        let expected = Engine::Off.run(&program, "")?;
        if !expected.has_succeeded {
            let lines: Vec<_> = expected.output.lines().rev().take(2).collect();
            println!("{name}: the interpreter did not finish: {lines:?}");
            return Ok(None);
        }
        let mut runs = Vec::new();
        for &engine in &self.engines {
            let run = engine.run(&program, &self.stress)?;
            if run.output != expected.output {
                println!(
                    "{name}: `{}` differs\n{}",
                    engine.name(),
                    first_difference(&expected.output, &run.output)
                );
                self.keep(seed, &program, engine)?;
                return Ok(None);
            }
            if !self.survives_starving(&name, &program, engine)? {
                return Ok(None);
            }
            runs.push(run);
        }
        Ok(Some(runs))
    }

    /// A program may catch the lack of memory and go another way, so only its end is judged.
    fn survives_starving(&self, name: &str, program: &str, engine: Engine) -> Result<bool, String> {
        if self.starved_runs == 0 || engine == Engine::Reference {
            return Ok(true);
        }
        let count = |program| -> Result<u64, String> {
            let reached = engine.run(program, "fail=0")?.reached;
            let count = reached
                .iter()
                .find_map(|word| word.strip_prefix("allocations:")?.parse().ok());
            count.ok_or_else(|| format!("{name}: the allocations were not counted"))
        };
        let (before, body) = (
            count("")?,
            count(program.split(EPILOGUE).next().unwrap_or(program))?,
        );
        for run in 1..=self.starved_runs {
            let stress = format!(
                "fail={},{}",
                before + (body - before) * run / (self.starved_runs + 1),
                self.stress
            );
            let Run {
                output,
                has_succeeded,
                ..
            } = engine.run(program, &stress)?;
            if !has_succeeded && !output.ends_with("not enough memory\nexit status: 1\n") {
                let lines: Vec<_> = output.lines().rev().take(4).collect();
                println!(
                    "{name}: `{}` fails with GRUA_STRESS={stress}: {lines:?}",
                    engine.name()
                );
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn keep(&self, seed: u64, program: &str, engine: Engine) -> Result<(), String> {
        let Some(folder) = &self.folder else {
            return Ok(());
        };
        let path = folder.join(format!("{seed}-{}.lua", engine.name()));
        std::fs::create_dir_all(folder)
            .and_then(|()| std::fs::write(&path, shrink_difference(program, engine, &self.stress)))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        println!("  shrunk to {}", path.display());
        Ok(())
    }
}
