//! A buffer that compiled code appends to, and that the runtime reads now and then.

use std::cell::Cell;
use std::mem::{MaybeUninit, offset_of};

/// About as many suspensions as fit in the smallest nursery, so that most have woken again before their log is read.
const ENTRIES: usize = 8 << 10;

#[repr(C)]
pub(crate) struct Log<T> {
    top: Cell<*mut T>,
    end: *mut T,
    start: *mut T,
}

/// In bytes from a log's start: the address of its next entry, and the address at which it is full.
pub const LOG_TOP: usize = offset_of!(Log<u64>, top);
pub const LOG_END: usize = offset_of!(Log<u64>, end);

impl<T> Default for Log<T> {
    fn default() -> Log<T> {
        let start: *mut T = Box::into_raw(Box::<[T]>::new_uninit_slice(ENTRIES)).cast();
        Log { top: start.into(), end: start.wrapping_add(ENTRIES), start }
    }
}

impl<T: Copy> Log<T> {
    #[inline(always)]
    pub(crate) fn has_room(&self) -> bool {
        self.top.get() != self.end
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        (self.top.get().addr() - self.start.addr()) / size_of::<T>()
    }

    #[inline(always)]
    pub(crate) fn push(&self, entry: T) {
        assert!(self.has_room());
        // SAFETY: the top is inside the buffer.
        unsafe { self.top.replace(self.top.get().add(1)).write(entry) };
    }

    #[inline(always)]
    pub(crate) fn entries(&self) -> &[Cell<T>] {
        // SAFETY: the entries below the top have been written, stay initialised, and are shared only as cells.
        unsafe { std::slice::from_raw_parts(self.start.cast(), self.len()) }
    }

    pub(crate) fn clear(&self) {
        self.top.set(self.start);
    }
}

impl<T> Drop for Log<T> {
    fn drop(&mut self) {
        let buffer = std::ptr::slice_from_raw_parts_mut(self.start.cast::<MaybeUninit<T>>(), ENTRIES);
        // SAFETY: this is the box that `default` made.
        drop(unsafe { Box::from_raw(buffer) });
    }
}
