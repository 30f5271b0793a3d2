//! One reserved range of addresses, cut into blocks, and a table that says what each block is used for.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};

use pim_sync as sync;
use rustix::mm::{self, Advice, MapFlags, ProtFlags};
use rustix::process::{Resource, getrlimit};

use crate::address::{Address, WORD_BYTES};
use crate::cgroup;

const BLOCK_SHIFT: u32 = 16;
pub(crate) const BLOCK_BYTES: usize = 1 << BLOCK_SHIFT;
pub(crate) const BLOCK_WORDS: usize = BLOCK_BYTES / WORD_BYTES;

const LARGEST_RESERVATION: usize = 1 << 40;
const HUGE_PAGE_BYTES: usize = 2 << 20;
/// Small programs stay in small pages, which cost less to clear. Beyond this, faults cost more.
const SMALL_PAGE_BYTES: usize = 2 * HUGE_PAGE_BYTES;

/// While a program works, 16 MiB of free blocks are not given back.
const KEPT_BLOCKS: usize = 256;
/// What a control group's limit must leave for code, stacks and the Rust heap.
const OVERHEAD_BYTES: usize = 32 << 20;

/// Ordered so that the collector's questions are comparisons.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub(crate) enum Region {
    Free,
    Static,
    Shared,
    Old,
    /// Survived one collection.
    Aged,
    Nursery,
    /// Aged or old, and being evacuated to the old space.
    Condemned,
    CondemnedShared,
}

impl Region {
    #[inline]
    pub(crate) fn is_local(self) -> bool {
        self >= Region::Old
    }

    #[inline]
    pub(crate) fn is_young(self) -> bool {
        self >= Region::Aged
    }
}

/// The block table, biased so that an address shifted right indexes it.
#[derive(Clone, Copy)]
pub(crate) struct Regions(usize);

static REGIONS: AtomicUsize = AtomicUsize::new(0);

impl Regions {
    #[inline]
    pub(crate) fn get() -> Regions {
        Regions(REGIONS.load(Ordering::Relaxed))
    }

    #[inline]
    fn entry(self, address: Address) -> &'static AtomicU8 {
        // SAFETY: the address is in the arena, so the table exists and has an entry for its block.
        unsafe { AtomicU8::from_ptr(self.0.wrapping_add(address.0 >> BLOCK_SHIFT) as *mut u8) }
    }

    #[inline]
    pub(crate) fn of(self, address: Address) -> Region {
        // SAFETY: entries start as zero, which is `Free`, and only `Run::label` writes them.
        unsafe { std::mem::transmute(self.entry(address).load(Ordering::Relaxed)) }
    }
}

/// A bit for each word of the arena, biased like [`Regions`]. They are clear but during a collection in place.
#[derive(Clone, Copy)]
pub(crate) struct Marks(usize);

const BYTES_PER_MARK_BYTE: usize = 8 * WORD_BYTES;
const WORDS_PER_MARK_WORD: usize = u64::BITS as usize;

impl Marks {
    pub(crate) fn get() -> Marks {
        ARENA.marks
    }

    /// The word of marks, and the address's bit in it.
    #[inline(always)]
    pub(crate) fn of(self, address: Address) -> (&'static sync::AtomicU64, u64) {
        let word = address.0 / WORD_BYTES;
        let entry = self.0.wrapping_add(word / WORDS_PER_MARK_WORD * size_of::<u64>());
        // SAFETY: the address is in the arena, so the table has this entry, which is aligned as the table is.
        (unsafe { sync::word(entry) }, 1 << (word % WORDS_PER_MARK_WORD))
    }

    /// For a range that starts a block. Returns whether any was set.
    pub(crate) fn clear(self, range: std::ops::Range<Address>) -> bool {
        let starts = (range.start.0..range.end.0).step_by(WORDS_PER_MARK_WORD * WORD_BYTES);
        let set =
            starts.map(|start| self.of(Address(start)).0).filter(|marks| marks.load(Ordering::Relaxed) != 0);
        set.inspect(|marks| marks.store(0, Ordering::Relaxed)).count() > 0
    }
}

/// For compiled code, which finds a block's byte at the table's address plus an address shifted right.
pub mod region_table {
    use super::{ARENA, Region, Regions};

    pub const SHIFT: u32 = super::BLOCK_SHIFT;
    pub const OLD: u8 = Region::Old as u8;
    /// From this byte up, a block is young.
    pub const FIRST_YOUNG: u8 = Region::Aged as u8;

    pub fn address() -> usize {
        std::sync::LazyLock::force(&ARENA);
        Regions::get().0
    }
}

impl Address {
    #[inline]
    pub(crate) fn region(self) -> Region {
        Regions::get().of(self)
    }

    pub(crate) fn block(self) -> Address {
        Address(self.0 & !(BLOCK_BYTES - 1))
    }

    /// For a range that starts a block.
    pub(crate) fn blocks_of(range: std::ops::Range<Address>) -> impl Iterator<Item = Address> {
        (range.start.0..range.end.0).step_by(BLOCK_BYTES).map(Address)
    }

    pub(crate) fn is_in_arena(self) -> bool {
        (ARENA.start..ARENA.start + ARENA.bytes).contains(&self.0)
    }
}

/// Adjacent blocks with one owner.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) start: Address,
    pub(crate) blocks: usize,
}

impl Run {
    pub(crate) fn end(&self) -> Address {
        self.start.offset(self.blocks * BLOCK_WORDS)
    }

    pub(crate) fn block_starts(&self) -> impl Iterator<Item = Address> {
        (0..self.blocks).map(|block| self.start.offset(block * BLOCK_WORDS))
    }

    pub(crate) fn label(&self, region: Region) {
        for block in self.block_starts() {
            Regions::get().entry(block).store(region as u8, Ordering::Relaxed);
        }
    }
}

struct Arena {
    start: usize,
    bytes: usize,
    marks: Marks,
    blocks: Mutex<Blocks>,
}

#[derive(Default)]
struct Blocks {
    /// The length in blocks of each free run, by its start. Neighbours are always joined.
    free: BTreeMap<Address, usize>,
    used: usize,
    /// The most that have been in use since the last [`trim`].
    recent_peak: usize,
    /// About how many have memory behind them.
    resident: usize,
    /// None from here on has ever been used.
    reach: Address,
}

fn blocks() -> MutexGuard<'static, Blocks> {
    ARENA.blocks.lock().unwrap_or_else(PoisonError::into_inner)
}

static ARENA: LazyLock<Arena> = LazyLock::new(Arena::reserve);

fn map(bytes: usize) -> Option<usize> {
    let (access, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE | MapFlags::NORESERVE);
    // SAFETY: an anonymous mapping at an address of the kernel's choice disturbs nothing.
    unsafe { mm::mmap_anonymous(std::ptr::null_mut(), bytes, access, flags) }.ok().map(|start| start as usize)
}

fn address_space_limit() -> usize {
    getrlimit(Resource::As).current.map_or(usize::MAX, |bytes| bytes as usize)
}

impl Arena {
    fn reserve() -> Arena {
        // Under `ulimit -v`, the rest is left for stacks, code and the Rust heap.
        let mut bytes = LARGEST_RESERVATION.min(address_space_limit() / 3);
        let (table, table_bytes) = loop {
            bytes = bytes.next_multiple_of(HUGE_PAGE_BYTES);
            let table_bytes = (bytes >> BLOCK_SHIFT) + bytes / BYTES_PER_MARK_BYTE;
            match map(table_bytes + HUGE_PAGE_BYTES + bytes) {
                Some(table) => break (table, table_bytes),
                None if bytes > SMALL_PAGE_BYTES => bytes /= 2,
                None => exhausted(),
            }
        };
        let start = (table + table_bytes).next_multiple_of(HUGE_PAGE_BYTES);
        if let Some(rest) = bytes.checked_sub(SMALL_PAGE_BYTES) {
            // SAFETY: the range is inside the mapping, and the advice changes no contents.
            _ = unsafe { mm::madvise((start + SMALL_PAGE_BYTES) as *mut _, rest, Advice::LinuxHugepage) };
        }
        let regions = table + bytes / BYTES_PER_MARK_BYTE;
        REGIONS.store(regions.wrapping_sub(start >> BLOCK_SHIFT), Ordering::Relaxed);
        let free = BTreeMap::from([(Address(start), bytes >> BLOCK_SHIFT)]);
        Arena {
            start,
            bytes,
            marks: Marks(table.wrapping_sub(start / BYTES_PER_MARK_BYTE)),
            blocks: Mutex::new(Blocks { free, ..Blocks::default() }),
        }
    }
}

static ON_EXHAUSTION: OnceLock<fn() -> !> = OnceLock::new();

/// Says how the process ends when no block is left, which a copy of a few huge objects can cause within
/// any heap bound. Otherwise it aborts.
pub fn on_exhaustion(end: fn() -> !) {
    ON_EXHAUSTION.get_or_init(|| end);
}

/// Ends the process for want of memory.
pub fn exhausted() -> ! {
    ON_EXHAUSTION.get().map_or_else(|| std::process::abort(), |end| end())
}

/// The memory that there is for terms: the machine's, or less if a control group limits it.
pub fn memory_bytes() -> usize {
    static OF_GROUP: LazyLock<Option<usize>> = LazyLock::new(|| cgroup::memory_limit("/".as_ref()));
    let of_group = OF_GROUP.map_or(usize::MAX, |limit| limit - OVERHEAD_BYTES.min(limit / 2));
    let system = rustix::system::sysinfo();
    of_group.min(system.totalram as usize * system.mem_unit as usize)
}

/// The most that heaps may use: most of the memory, or less if addresses are short.
pub fn usable_bytes() -> usize {
    // A heap passes its bound by a little before a collection notices.
    memory_bytes().min(ARENA.bytes) / 4 * 3
}

/// Gives the system the free blocks that have not been needed since the last call.
pub fn trim() {
    let mut blocks = blocks();
    // Before its next major collection is over, a copying heap needs three times what it has kept.
    let wanted = blocks.recent_peak.max(3 * blocks.used);
    if blocks.resident > wanted + 2 * KEPT_BLOCKS {
        blocks.shrink_to(wanted + KEPT_BLOCKS);
    }
    blocks.recent_peak = blocks.used;
}

/// The same for all free blocks, once a run has ended or come to rest.
pub fn trim_now() {
    let mut blocks = blocks();
    let used = blocks.used;
    blocks.shrink_to(used);
}

impl Blocks {
    /// Keeps the lowest free blocks, which are the first to be taken.
    fn shrink_to(&mut self, wanted: usize) {
        (self.recent_peak, self.resident) = (self.used, wanted);
        let (mut spare, reach) = (self.resident - self.used, self.reach.0.next_multiple_of(HUGE_PAGE_BYTES));
        for (&start, &blocks) in &self.free {
            let kept = spare.min(blocks);
            spare -= kept;
            let (start, end) = (start.0 + kept * BLOCK_BYTES, reach.min(start.0 + blocks * BLOCK_BYTES));
            if start < end {
                // SAFETY: the blocks are free, and stay so while the lock is held.
                _ = unsafe { mm::madvise(start as *mut _, end - start, Advice::LinuxDontNeed) };
            }
        }
    }
}

/// Takes the lowest run that fits, which keeps the touched memory compact.
pub(crate) fn take(count: usize) -> Run {
    let mut blocks = blocks();
    let Some((&start, &length)) = blocks.free.iter().find(|&(_, &length)| length >= count) else {
        drop(blocks);
        exhausted()
    };
    blocks.free.remove(&start);
    let run = Run { start, blocks: count };
    if length > count {
        blocks.free.insert(run.end(), length - count);
    }
    blocks.used += count;
    blocks.recent_peak = blocks.recent_peak.max(blocks.used);
    blocks.resident = blocks.resident.max(blocks.used);
    blocks.reach = blocks.reach.max(run.end());
    run
}

pub(crate) fn give_back(runs: impl IntoIterator<Item = Run>) {
    let Blocks { free, used, .. } = &mut *blocks();
    for mut run in runs {
        *used -= run.blocks;
        run.label(Region::Free);
        run.blocks += free.remove(&run.end()).unwrap_or(0);
        match free.range_mut(..run.start).next_back() {
            Some((&start, blocks)) if start.offset(*blocks * BLOCK_WORDS) == run.start => {
                *blocks += run.blocks
            }
            _ => drop(free.insert(run.start, run.blocks)),
        }
    }
}
