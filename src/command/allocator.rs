//! The Rust heap. Running out of it is an error like any other, not an abort.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_long};

use mimalloc::MiMalloc;
use rustix::process::{Resource, getrlimit};

pub struct Allocator;

/// mimalloc's `mi_option_arena_reserve`, for which its crate has no name: the KiB of addresses that it takes at a time.
const ARENA_RESERVE: c_int = 23;

unsafe extern "C" {
    safe fn mi_option_set(option: c_int, value: c_long);
}

/// Allocators reserve large ranges of addresses if they can. Under `ulimit -v`, one that could would leave less for
/// stacks and code than one that could not, and a larger limit would fail where a smaller had served.
extern "C" fn spare_addresses() {
    let Some(limit) = getrlimit(Resource::As).current else { return };
    mi_option_set(ARENA_RESERVE, if limit < 1 << 30 { 0 } else { 32 << 10 });
    #[cfg(target_env = "gnu")]
    // SAFETY: it only sets an option, while there is one thread.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
}

/// Rust allocates before `main`, so this must come sooner.
#[used]
// SAFETY: the section holds functions of this type, and this one needs nothing of Rust's to have been set up.
#[unsafe(link_section = ".init_array")]
static AT_START: extern "C" fn() = spare_addresses;

fn checked(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        pim_io::exit_out_of_memory();
    }
    memory
}

// SAFETY: every call is passed on to mimalloc unchanged.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        checked(unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        checked(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        checked(unsafe { MiMalloc.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { MiMalloc.dealloc(memory, layout) }
    }
}
