//! The last resort, for an allocation that no estimate foresaw.
//!
//! Rust aborts the process when one fails, and an allocator may not unwind. The program and the Python
//! package therefore install one that tells them first. The library leaves the choice to its user.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

/// The system's allocator, with a function that hears the size of an allocation that has failed.
/// It must neither allocate nor panic. If it returns, the failure takes its course.
pub struct Allocator(pub fn(usize));

impl Allocator {
    #[inline]
    fn checked(&self, block: *mut u8, bytes: usize) -> *mut u8 {
        if block.is_null() {
            self.0(bytes);
        }
        block
    }
}

// SAFETY: each call goes to `System` with its arguments, and its result comes back as it is.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        self.checked(unsafe { System.realloc(block, layout, bytes) }, bytes)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

/// Ends the program as any request beyond a limit does.
pub fn exit_for_lack_of_memory(bytes: usize) {
    let megabytes = bytes.div_ceil(1 << 20);
    writeln!(std::io::stderr(), "error: out of memory: the system refused {megabytes} MB more").ok();
    std::process::exit(2)
}
