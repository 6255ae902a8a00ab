//! Spare machine stacks. They are mapped on need, and each thread keeps a few for next time.

use super::Extent;

cfg_select! {
    all(unix, any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)) => {
        use std::cell::RefCell;

        use corosensei::stack::{DefaultStack, Stack};

        const SIZE: usize = 4 << 20;
        /// One for nested calls, and one for what recurses within those.
        const MAX_KEPT: usize = 2;

        thread_local!(static KEPT: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) });

        pub(crate) struct Spare(DefaultStack);

        impl Spare {
            pub(super) const EXIST: bool = true;

            #[inline(never)]
            pub(crate) fn take() -> Option<Spare> {
                let kept = KEPT.try_with(|kept| kept.borrow_mut().pop()).ok().flatten();
                kept.or_else(|| DefaultStack::new(SIZE).ok()).map(Spare)
            }

            pub(crate) fn extent(&self) -> Extent {
                Extent { low: self.0.base().get() - SIZE, size: SIZE }
            }

            pub(crate) fn run<T>(mut self, body: impl FnOnce() -> T) -> T {
                let result = corosensei::on_stack(&mut self.0, body);
                self.keep();
                result
            }

            /// It is apart because a fiber may have moved to another thread meanwhile, which has
            /// its list at another address.
            #[inline(never)]
            fn keep(self) {
                _ = KEPT.try_with(|kept| {
                    let mut kept = kept.borrow_mut();
                    if kept.len() < MAX_KEPT {
                        kept.push(self.0);
                    }
                });
            }
        }
    }
    _ => {
        pub(crate) enum Spare {}

        impl Spare {
            pub(super) const EXIST: bool = false;

            pub(crate) fn take() -> Option<Spare> {
                None
            }

            pub(crate) fn extent(&self) -> Extent {
                match *self {}
            }

            pub(crate) fn run<T>(self, _: impl FnOnce() -> T) -> T {
                match self {}
            }
        }
    }
}
