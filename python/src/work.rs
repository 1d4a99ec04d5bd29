//! Where long work runs, so that it shows progress, heeds Ctrl-C and survives `fork`.
//!
//! No thread outlives a call that ends normally, and rayon's global pool is never started: a forked
//! child has none of its parent's threads, and would wait for them for ever.

use crate::calls::{calling_python, catching, has_raised};
use crate::errors::{InputError, OrRaise};
use crate::exhaustion;
use imexbench::Observer;
use imexbench::unstable::threads_within_limit;
use pyo3::prelude::*;
use rayon::ThreadPoolBuilder;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How often signals are handled and progress is shown.
const TICK: Duration = Duration::from_millis(50);
/// How long cancelled work is waited for. A large factorisation takes longer, and ends unattended.
const GRACE: Duration = Duration::from_millis(300);
/// That of a program's main thread.
const STACK_BYTES: usize = 8 << 20;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
struct Status {
    task: String,
    done: f64,
    /// Those not yet shown.
    notes: Vec<String>,
}

#[derive(Default)]
struct Progress {
    status: Mutex<Status>,
    is_cancelled: AtomicBool,
    /// Present if the work runs on Python's thread, and so must show itself: how, and when it last did.
    own_display: Option<(Work, Mutex<Instant>)>,
}

impl Observer for Progress {
    fn note(&self, message: &str) {
        lock(&self.status).notes.push(message.into());
    }

    fn begin(&self, task: &str) {
        let mut status = lock(&self.status);
        (status.task, status.done) = (task.into(), 0.0);
    }

    fn advance(&self, fraction: f64) {
        lock(&self.status).done += fraction;
    }

    fn is_cancelled(&self) -> bool {
        if let Some((work, shown)) = self.own_display.as_ref().filter(|own| lock(&own.1).elapsed() > TICK) {
            calling_python(|py| work.show(py, self)).ok();
            *lock(shown) = Instant::now();
        }
        has_raised() || self.is_cancelled.load(Ordering::Relaxed)
    }
}

/// How to run long work: on how many threads, and which function hears `(task, fraction, notes)`.
#[pyclass(frozen, module = "imexbench._native")]
#[derive(Clone, Default)]
pub struct Work {
    /// Zero for one on each core.
    threads: usize,
    display: Option<Arc<Py<PyAny>>>,
}

#[pymethods]
impl Work {
    #[new]
    fn new(threads: usize, display: Option<Py<PyAny>>) -> Self {
        Self { threads, display: display.map(Arc::new) }
    }
}

impl Work {
    pub fn quiet(threads: usize) -> Self {
        Self { threads, display: None }
    }

    fn show(&self, py: Python, progress: &Progress) -> PyResult<()> {
        let Some(display) = &self.display else { return Ok(()) };
        let mut status = lock(&progress.status);
        let news = (status.task.clone(), status.done.clamp(0.0, 1.0), std::mem::take(&mut status.notes));
        drop(status);
        display.call1(py, news).map(drop)
    }

    /// Runs a task without the GIL. One that `calls_python` stays on this thread: a user's functions
    /// may share buffers, and expect its `np.errstate`, its debugger and its signals.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        calls_python: bool,
        task: impl FnOnce(&dyn Observer) -> imexbench::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let own_display = calls_python.then(|| (self.clone(), Mutex::new(Instant::now())));
        let progress = Arc::new(Progress { own_display, ..Progress::default() });
        let outcome = if calls_python {
            py.detach(|| catching(|| task(&*progress)))
        } else {
            self.run_on_new_threads(py, &progress, task)
        }?;
        self.show(py, &progress).map(|()| outcome)
    }

    fn run_on_new_threads<T: Send + 'static>(
        &self,
        py: Python,
        progress: &Arc<Progress>,
        task: impl FnOnce(&dyn Observer) -> imexbench::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let asked = (self.threads > 0).then_some(self.threads);
        let count = threads_within_limit(asked, STACK_BYTES).or_raise()?.unwrap_or(self.threads);
        let (mut threads, is_exhausted) = (Vec::new(), Arc::new(AtomicBool::new(false)));
        let pool = ThreadPoolBuilder::new().num_threads(count).spawn_handler(|worker| {
            let alarm = is_exhausted.clone();
            let run = || {
                exhaustion::report_to(alarm);
                worker.run();
            };
            threads.push(std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run)?);
            Ok(())
        });
        let pool = pool.build().map_err(|error| InputError::new_err(format!("threads: {error}")))?;
        let ((sender, receiver), observer) = (mpsc::channel(), progress.clone());
        pool.spawn(move || drop(sender.send(catching(|| task(&*observer)))));
        // The threads end with the task.
        drop(pool);
        py.detach(move || {
            loop {
                match receiver.recv_timeout(TICK) {
                    Ok(outcome) => {
                        threads.into_iter().for_each(|thread| drop(thread.join()));
                        return outcome;
                    }
                    Err(RecvTimeoutError::Disconnected) => unreachable!("the task always answers"),
                    Err(RecvTimeoutError::Timeout) => {}
                }
                if is_exhausted.load(Ordering::Relaxed) {
                    progress.is_cancelled.store(true, Ordering::Relaxed);
                    let message = "out of memory; what the work held stays taken until Python is restarted";
                    return Err(InputError::new_err(message));
                }
                // While the interpreter shuts down, a daemon thread has nobody left to tell.
                let tick = |py: Python| py.check_signals().and_then(|()| self.show(py, progress));
                if let Some(Err(exception)) = Python::try_attach(tick) {
                    progress.is_cancelled.store(true, Ordering::Relaxed);
                    drop(receiver.recv_timeout(GRACE));
                    return Err(exception);
                }
            }
        })
    }
}
