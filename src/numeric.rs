//! Rust functions on numbers, which native code calls as C functions.

use grua_runtime::native_code::NumericFunction;
use grua_runtime::object::Intrinsic;
use grua_runtime::vm::{Throw, Vm};

use crate::state::{Owned, Session};
use crate::table::tag_of;
use crate::{Error, Function, Lua, Numeric, Result};

/// A closure of up to six [`Numeric`] parameters with a [`Numeric`] result.
pub trait NumericFn<Parameters>: Send + 'static {
    #[doc(hidden)]
    fn into_function(self, session: &mut Session) -> Result<Function>;
}

/// # Functions on numbers
impl Lua {
    /// A function that compiled Lua code calls directly, with its arguments in registers.
    ///
    /// The closure takes and returns `i64` or `f64`. It cannot use the state: that gives
    /// [`ErrorKind::Borrowed`](crate::ErrorKind::Borrowed). If it panics, compiled code takes its
    /// result for zero until the end of the current iteration, and the panic then goes on as any
    /// callback's does.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// lua.globals().set("hypot", lua.create_numeric_function(f64::hypot)?)?;
    /// assert_eq!(lua.load("hypot(3, 4)").eval::<f64>()?, 5.0);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn create_numeric_function<P>(&self, function: impl NumericFn<P>) -> Result<Function> {
        self.enter(|session| function.into_function(session))
    }
}

/// The closure of the numeric function that is running.
///
/// # Safety
/// That function's closure is an `F`.
#[inline(always)]
unsafe fn running<'a, F>(vm: &Vm) -> &'a Owned<F> {
    // SAFETY: the word is the address of the closure, which lives as long as the function.
    unsafe { &*(vm.running_native().data.get() as *const Owned<F>) }
}

macro_rules! arities {
    ($(($($parameter:ident)*))*) => {$(
        #[allow(non_snake_case)]
        impl<Closure, $($parameter: Numeric,)* R: Numeric> NumericFn<(R, $($parameter,)*)> for Closure
        where
            Closure: Fn($($parameter),*) -> R + Send + 'static,
        {
            fn into_function(self, session: &mut Session) -> Result<Function> {
                extern "C" fn unboxed<Closure: Fn($($parameter),*) -> R, $($parameter,)* R: Numeric>(
                    closure: &Owned<Closure>,
                    $($parameter: $parameter),*
                ) -> R {
                    let state = &closure.lua().state;
                    state.contain_panic(|| state.sealed(|| closure($($parameter),*))).unwrap_or_default()
                }

                let boxed = |vm: &mut Vm| -> Result<usize, Throw> {
                    // SAFETY: this is the body of the function that is made below.
                    let closure = unsafe { running::<Closure>(vm) };
                    closure.lua().enter_from(vm, |session| {
                        session.apply(|lua, ($($parameter,)*)| Ok(lua.state.sealed(|| closure($($parameter),*))))
                    })
                };
                let closure = Owned::new(session, self);
                let address = unboxed::<Closure, $($parameter,)* R> as *const () as usize;
                let parameters = vec![$(tag_of::<$parameter>()),*];
                // SAFETY: `unboxed` takes that closure and those numbers, and contains any panic.
                let description = unsafe { NumericFunction::new(address, parameters, tag_of::<R>(), closure) };
                session.numeric_function(boxed, description)
            }
        }
    )*};
}

arities! { () (A) (A B) (A B C) (A B C D) (A B C D E) (A B C D E F) }

impl Session<'_> {
    fn numeric_function(
        &mut self,
        boxed: fn(&mut Vm) -> Result<usize, Throw>,
        description: NumericFunction,
    ) -> Result<Function> {
        let (context, description) = (description.context, Box::new(description));
        let native = self
            .vm()
            .heap
            .new_native(boxed, Intrinsic::Numeric, &[], Some(description));
        let native = native.map_err(|_| Error::memory())?;
        native.data.set(context);
        Ok(Function(self.handle(native)))
    }
}
