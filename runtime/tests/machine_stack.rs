//! The interpreter goes from one instruction to the next without using up the machine stack.

use grua_runtime::heap::Allocator;
use grua_runtime::object::Intrinsic;
use grua_runtime::stdlib::open_libraries;
use grua_runtime::vm::{Throw, Vm};

const SETUP: &str = "
    local up, class = {1, 2, name = 'x'}, {get = function(self) return self.n end}
    local count, proxy = 0, setmetatable({}, {__index = function() return 1 end})
    class.__index = class
    local function none() end
    local function first(x) return x end
    local function all(...) return ... end
    local function tail(x) return first(x) end
    local function closing(x) local f = function() return x end return f end
    return function(depth)
        local i, x, s, v = 3, 1.5, 'text'
        local list, object = {1, 2, 3}, setmetatable({n = 1}, class)
        local before = depth()";

const STATEMENTS: &[&str] = &[
    "v = i v = nil v = up v = i < 2 count = count + 1 global = v v = global global = 1",
    "v = i + i v = i + x v = x * x - 1 v = i / 2 v = i % 2 v = x % 2 v = x // i v = x ^ i v = -x",
    "v = i & 1 | i ~ 2 v = i << 1 >> 1 v = ~i v = not v v = '1' + i",
    "v = i == x v = s == 'a' v = list == object v = s < s v = i <= x v = v and i or s",
    "v = object.n v = object.absent v = object.get v = up.name v = proxy.x object.n = i",
    "v = list[i] v = list[x] v = list[s] v = up[i] list[i] = s list[1] = i up[s] = {} v = #list",
    "v = {i, s} v = {n = i} v.other = s v = {all(i, s)} v = s .. i v = #s",
    "none() first(i) tail(i) all(i, s) closing(i) object:get() pcall(none)",
    "type(i) s:byte(1) s:sub(1, 1) s:sub(2) s:find('x') select(2, i, s) math.floor(x) rawget(up, s)",
    "table.insert(list, i) table.remove(list) assert(i) getmetatable(s) setmetatable({}, class)",
    "for j = 1, 2 do end for j = x, 2 do end v = 0 while v < 2 do v = v + 1 end",
    "for _ in ipairs(list) do end for _ in pairs(object) do end for _ in s:gmatch('.') do end",
    "do local j = i v = function() return j end end",
];

fn depth(vm: &mut Vm) -> Result<usize, Throw> {
    let marker = 0u8;
    vm.give(std::hint::black_box(&raw const marker) as i64)
}

#[test]
fn instructions_leave_no_frames_behind() {
    for statement in STATEMENTS {
        // SAFETY: it stays in its box, and objects are kept only on its stack.
        let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.unwrap();
        open_libraries(&mut vm, |_| true).unwrap();
        // A safepoint goes through the driver, which would hide what came before it.
        vm.set_collector_running(false);
        let body = format!("{statement}\n").repeat(20);
        let source = format!("{SETUP} {body} return before - depth() end");
        let chunk = vm.load(source.as_bytes(), b"=test", b"t").unwrap();
        let function = vm.call_with(chunk.into(), &[]).unwrap();
        let depth = vm.heap.new_native(depth, Intrinsic::None, &[], None);
        // The first call links the instructions.
        let mut growth = || vm.call_with(function, &[depth.unwrap().into()]).unwrap();
        growth();
        assert_eq!(growth().as_int(), Some(0), "{statement}");
    }
}
