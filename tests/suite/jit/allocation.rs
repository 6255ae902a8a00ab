//! Objects that do not outlive an iteration are not allocated.

use super::State;

/// Defines `bytes_per_turn`, which takes the second of two runs, with the collector stopped.
const MEASURE: &str = "
    function bytes_per_turn(run)
      run(20000)
      collectgarbage('stop')
      local before = collectgarbage('count')
      run(20000)
      return (collectgarbage('count') - before) * 1024 // 20000
    end";

const VECTORS: &str = "
    local Vector = {}
    local function new(x, y, z) return setmetatable({ x = x, y = y, z = z }, Vector) end
    function Vector.__add(a, b) return new(a.x + b.x, a.y + b.y, a.z + b.z) end
    function Vector.__mul(a, s) return new(a.x * s, a.y * s, a.z * s) end
    a, b = new(1.0, 2.0, 3.0), new(0.5, 0.25, 2.0)";

#[test]
fn arithmetic_on_vectors_allocates_nothing() {
    State::new().run(MEASURE).run(VECTORS).run(
        "assert(0 == bytes_per_turn(function(turns)
           local sum = 0.0
           for s = 1, turns do
             local v = a + b * s
             sum = sum + v.x + v.y + v.z
           end
           assert(sum == 6 * turns + 2.75 * turns * (turns + 1) / 2)
         end))",
    );
}

#[test]
fn only_a_vector_that_is_kept_is_allocated() {
    State::new().run(MEASURE).run(VECTORS).run(
        "local one = bytes_per_turn(function(turns) for s = 1, turns do kept = b * s end end)
         local two = bytes_per_turn(function(turns) for s = 1, turns do kept = a + b * s end end)
         assert(one >= 3 * 8 and two < one * 1.1, one .. ' and ' .. two)",
    );
}

#[test]
fn a_closure_that_is_only_called_allocates_nothing() {
    State::new().run(MEASURE).run(
        "local function twice(f, x) return f(f(x)) end
         assert(0 == bytes_per_turn(function(turns)
           local sum = 0
           for i = 1, turns do sum = twice(function(x) return x + i end, sum) end
           assert(sum == turns * (turns + 1))
         end))",
    );
}
