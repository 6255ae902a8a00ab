//! `collectgarbage`.

use crate::value::Value;
use crate::vm::{Throw, Vm};

const OPTIONS: [&str; 8] = [
    "stop",
    "restart",
    "collect",
    "count",
    "step",
    "setpause",
    "setstepmul",
    "isrunning",
];

pub fn collectgarbage(vm: &mut Vm) -> Result<usize, Throw> {
    let option = OPTIONS[vm.check_option(1, Some("collect"), &OPTIONS)?];
    let amount = vm.opt_int(2, 0)?.clamp(0, i32::MAX.into()) as u32;
    let answer: Value = match option {
        "stop" | "restart" => {
            vm.set_collector_running(option == "restart");
            0.into()
        }
        "count" => (vm.heap.used_bytes() as f64 / 1024.0).into(),
        "step" => vm.collect_by(amount as usize * 1024)?.into(),
        "setpause" => i64::from(vm.set_collector_pause(amount)).into(),
        "setstepmul" => i64::from(vm.set_collector_step_multiplier(amount)).into(),
        "isrunning" => vm.is_collector_running().into(),
        _ => vm.collect().map(|()| Value::from(0))?,
    };
    vm.give(answer)
}
