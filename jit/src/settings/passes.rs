//! The passes that a trace is right without, and so can be switched off to find the one at fault.

use std::str::FromStr;

macro_rules! passes {
    ($($(#[$doc:meta])* $variant:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Pass { $($(#[$doc])* $variant,)* }

        impl Pass {
            /// In the order in which they run.
            pub const ALL: &[Pass] = &[$(Pass::$variant,)*];

            pub const fn name(self) -> &'static str {
                match self { $(Pass::$variant => $name,)* }
            }
        }
    };
}

passes! {
    // On the Lua IR.
    Unroll "unroll",
    /// Type inference, and a copy that makes use of it.
    Simplify "simplify",
    /// Loop-invariant code motion.
    Licm "licm",
    /// The part of that which checks the whole range of an index before its loop.
    Bounds "bounds",
    Version "version",
    Carry "carry",
    // On the low IR.
    Safepoints "safepoints",
    Sink "sink",
    Implied "implied",
    Vectorize "vectorize",
    Initialize "initialize",
}

/// The passes that are to run. By default, all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Passes {
    skipped: u32,
}

impl Passes {
    /// The variable that lists the names of passes to skip, with commas between them.
    pub const VARIABLE: &str = "GRUA_JIT_SKIP";

    pub fn without(self, pass: Pass) -> Passes {
        let skipped = self.skipped | 1 << pass as u32;
        Passes { skipped }
    }

    pub fn has(self, pass: Pass) -> bool {
        self.skipped & 1 << pass as u32 == 0
    }

    /// All but those in [`Passes::VARIABLE`]. A wrong name there gets a message, and nothing is skipped.
    pub fn from_env() -> Passes {
        let passes = std::env::var(Passes::VARIABLE).unwrap_or_default().parse();
        passes.unwrap_or_else(|error| {
            let message = format!("grua: {}: {error}\n", Passes::VARIABLE);
            _ = std::io::Write::write_all(&mut std::io::stderr(), message.as_bytes());
            Passes::default()
        })
    }
}

/// From a list of those to skip.
impl FromStr for Passes {
    type Err = String;

    fn from_str(list: &str) -> Result<Passes, String> {
        list.split_terminator(',')
            .try_fold(Passes::default(), |passes, name| {
                let mut all = Pass::ALL.iter().copied();
                let pass = all.clone().find(|pass| pass.name() == name.trim());
                pass.map(|pass| passes.without(pass)).ok_or_else(|| {
                    let names = Vec::from_iter(all.by_ref().map(Pass::name));
                    format!("`{name}` is not one of {}", names.join(", "))
                })
            })
    }
}
