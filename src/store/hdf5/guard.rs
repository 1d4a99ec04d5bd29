//! Keeps the library's panics from ending the program.

use std::panic::{self, AssertUnwindSafe};
use std::{cell::Cell, sync::Once};

/// Runs library code, and turns its errors and panics into a message.
pub fn guarded<T, E: ToString>(call: impl FnOnce() -> Result<T, E>) -> Result<T, String> {
    thread_local!(static QUIET: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !QUIET.get() {
                report(info)
            }
        }));
    });
    QUIET.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    QUIET.set(false);
    outcome.map_err(|_| "its structure is inconsistent".to_string())?.map_err(|error| error.to_string())
}
