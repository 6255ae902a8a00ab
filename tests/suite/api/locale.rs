//! The locale, which belongs to the process. Nothing else depends on its monetary part.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::thread;

use grua::Lua;

#[test]
fn states_on_several_threads_may_set_the_locale() {
    const SCRIPT: &str = "local name, wrong = ..., 0
        for _ = 1, 20000 do
          if os.setlocale(name, 'monetary') ~= name then wrong = wrong + 1 end
          if not os.setlocale():find('^[%w%p]+$') then wrong = wrong + 1 end
          if os.date('!%B', 0) ~= 'January' then wrong = wrong + 1 end
        end
        return wrong";
    let count_wrong = |name| move || Lua::new().load(SCRIPT).call::<u32>(name).unwrap();
    let threads = ["C.UTF-8", "C", "C.UTF-8", "C"].map(|name| thread::spawn(count_wrong(name)));
    assert_eq!(threads.map(|thread| thread.join().unwrap()), [0; 4]);
}
