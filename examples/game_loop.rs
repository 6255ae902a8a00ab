//! A game loop that runs a script for each creature: `cargo run --example game_loop`.
//!
//! Each script is a coroutine that acts and then waits for the next frame. The world belongs to
//! the loop, and is lent to the scripts for one frame at a time.

use std::time::{Duration, Instant};

use grua::{Function, Lua, Result, Table, Thread, UserData, UserDataFields, UserDataMethods};

const WIDTH: usize = 48;
const FRAME_BUDGET: Duration = Duration::from_millis(50);

const SCRIPTS: &str = r#"
    local next_frame = coroutine.yield
    local behaviours = {}

    function behaviours.hare(world, me)
      while true do
        local gap = world:position(me) - world:position("fox")
        if gap < 8 then
          for _ = 1, 2 do
            world:move(me, 4)
            world = next_frame()
          end
        else
          world = next_frame()
        end
      end
    end

    function behaviours.fox(world, me)
      while true do
        world:move(me, world.frame < 8 and 2 or 3)
        world = next_frame()
      end
    end

    function behaviours.snail(world, me)
      while world.frame < 5 do
        world:move(me, 1)
        world = next_frame()
      end
      while true do end -- A bug: it forgets to wait for the next frame.
    end

    return behaviours
"#;

struct World {
    frame: u32,
    positions: Vec<(&'static str, usize)>,
}

impl World {
    fn find(&self, name: &str) -> Result<usize> {
        let index = self.positions.iter().position(|entry| entry.0 == name);
        index.ok_or_else(|| grua::Error::runtime(format_args!("nobody is called {name}")))
    }

    fn draw(&self) -> String {
        let mut field = ['.'; WIDTH];
        for (name, position) in &self.positions {
            field[*position] = name.chars().next().unwrap_or('?');
        }
        field.iter().collect()
    }
}

impl UserData for World {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("frame", |_, world| Ok(world.frame));
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("position", |_, world, name: String| {
            Ok(world.positions[world.find(&name)?].1)
        });
        methods.add_method_mut("move", |_, world, (name, step): (String, isize)| {
            let index = world.find(&name)?;
            let position = &mut world.positions[index].1;
            *position = position.saturating_add_signed(step).min(WIDTH - 1);
            Ok(())
        });
    }
}

fn main() -> Result<()> {
    let lua = Lua::new_sandboxed();
    let behaviours: Table = lua.load(SCRIPTS).set_name("=creatures").eval()?;
    let mut world = World {
        frame: 0,
        positions: vec![("snail", 0), ("fox", 2), ("hare", 12)],
    };
    let mut scripts: Vec<(&str, Thread)> = Vec::new();
    for &(name, _) in &world.positions {
        scripts.push((name, lua.create_thread(behaviours.get::<Function>(name)?)?));
    }

    while world.frame < 12 {
        lua.scope(|scope| {
            let world = scope.create_userdata_ref_mut(&mut world)?;
            scripts.retain(|(name, script)| {
                let outcome = lua
                    .set_deadline(Some(Instant::now() + FRAME_BUDGET))
                    .and_then(|()| script.resume::<()>((&world, *name)));
                outcome
                    .inspect_err(|error| println!("The {name} stops: {error}"))
                    .is_ok()
            });
            Ok(())
        })?;
        println!("{:2} {}", world.frame, world.draw());
        world.frame += 1;
    }
    Ok(())
}
