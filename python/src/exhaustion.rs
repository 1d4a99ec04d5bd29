//! What becomes of an allocation that fails although the estimates allowed it.
//!
//! Rust would abort the interpreter. A thread of ours stops for good instead, and the thread that waits
//! for it raises an exception. What the stopped work held is not given back.

use imexbench::unstable::{Allocator, exit_for_lack_of_memory};
use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator(on_failure);

/// Whether the process is the `imexbench` command, which may simply end.
pub static IS_COMMAND: AtomicBool = AtomicBool::new(false);

thread_local! {
    static ALARM: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// From now on, a failed allocation on this thread sets `alarm` and never returns.
pub fn report_to(alarm: Arc<AtomicBool>) {
    ALARM.with(|own| own.set(alarm).ok());
}

fn on_failure(bytes: usize) {
    if IS_COMMAND.load(Ordering::Relaxed) {
        exit_for_lack_of_memory(bytes);
    }
    let raise = |own: &OnceCell<Arc<AtomicBool>>| own.get().map(|alarm| alarm.store(true, Ordering::Relaxed));
    if let Ok(Some(())) = ALARM.try_with(raise) {
        loop {
            std::thread::sleep(Duration::from_secs(3600));
        }
    }
}
