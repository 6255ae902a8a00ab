//! Untrusted rules on a pool of threads: `cargo run --example rules_engine`.
//!
//! Each worker has a sandboxed state of its own, with a memory limit, and a deadline for each rule.
//! A rule that misbehaves fails alone, and the state goes on to the next.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use grua::{Function, IntoLua, Lua, Result, Value};

const MEMORY_LIMIT: usize = 2 << 20;
const TIME_LIMIT: Duration = Duration::from_millis(200);

/// Each gets an order, and gives a discount in percent, or nothing.
const RULES: &[(&str, &str)] = &[
    ("bulk", "if (...).quantity >= 10 then return 15 end"),
    ("tea", "return (...).item:find('tea') and 5"),
    ("spin", "while (...).quantity == 3 do pcall(error) end"),
    (
        "hoard",
        "local t = {} while (...).item == 'jam' do t[#t + 1] = ('x'):rep(4096) end",
    ),
    (
        "snoop",
        "if (...).quantity == 1 then return io.open('prices.txt') end",
    ),
];

#[derive(Clone, Copy)]
struct Order {
    item: &'static str,
    quantity: u32,
}

impl IntoLua for Order {
    fn into_lua(self, lua: &Lua) -> Result<Value> {
        let order = lua.create_table()?;
        order.set("item", self.item)?;
        order.set("quantity", self.quantity)?;
        Ok(Value::Table(order))
    }
}

struct Engine {
    lua: Lua,
    rules: Vec<(&'static str, Function)>,
}

impl Engine {
    fn new() -> Result<Engine> {
        let lua = Lua::new_sandboxed();
        lua.set_memory_limit(MEMORY_LIMIT)?;
        let compile = |&(name, source): &(_, &str)| {
            Ok((
                name,
                lua.load(source)
                    .set_name(format!("={name}"))
                    .into_function()?,
            ))
        };
        let rules = RULES.iter().map(compile).collect::<Result<_>>()?;
        Ok(Engine { lua, rules })
    }

    fn judge(&self, order: Order) -> Result<String> {
        let (mut discount, mut failures) = (0, String::new());
        for (name, rule) in &self.rules {
            self.lua.set_deadline(Some(Instant::now() + TIME_LIMIT))?;
            match rule.call::<Option<u8>>(order) {
                Ok(percent) => discount = discount.max(percent.unwrap_or(0)),
                Err(error) => {
                    failures += &format!("\n    rule '{name}' failed: {}", error.message())
                }
            }
        }
        Ok(format!(
            "{} x {}: {discount}% off{failures}",
            order.quantity, order.item
        ))
    }
}

fn main() -> Result<()> {
    let orders = [
        ("green tea", 2),
        ("scones", 12),
        ("butter", 3),
        ("jam", 40),
        ("teapot", 1),
        ("milk", 2),
    ];
    let orders = orders.map(|(item, quantity)| Order { item, quantity });
    let next = AtomicUsize::new(0);
    let take_order = || orders.get(next.fetch_add(1, Ordering::Relaxed));

    thread::scope(|scope| {
        let mut workers = Vec::new();
        for _ in 0..thread::available_parallelism()?.get() {
            let engine = Engine::new()?;
            workers.push(scope.spawn(move || {
                std::iter::from_fn(take_order)
                    .try_for_each(|&order| engine.judge(order).map(|verdict| println!("{verdict}")))
            }));
        }
        workers
            .into_iter()
            .try_for_each(|worker| worker.join().expect("a worker has panicked"))
    })
}
