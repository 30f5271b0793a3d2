//! Catching signals for as long as a run wants them. `signal_hook` never gives a signal its earlier action back.

use std::io;
use std::ptr::null;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};

use libc::{c_int, c_void, sigaction, siginfo_t};
use pim_runtime::lock;

pub(crate) const LAST_SIGNAL: c_int = 64;

type Listener = Arc<dyn Fn() + Send + Sync>;

/// What the handler may touch, for one signal.
struct Slot {
    arrivals: AtomicU32,
    /// The handler that this one has replaced, which it calls too, and whether that takes three arguments.
    earlier: AtomicUsize,
    earlier_takes_info: AtomicBool,
    /// That handler is running. One that the host installed during an earlier run may call this one in its turn.
    is_chaining: AtomicBool,
}

static SLOTS: [Slot; LAST_SIGNAL as usize + 1] = [const {
    Slot {
        arrivals: AtomicU32::new(0),
        earlier: AtomicUsize::new(0),
        earlier_takes_info: AtomicBool::new(false),
        is_chaining: AtomicBool::new(false),
    }
}; _];

/// The thread that calls listeners. It starts when it is first needed, and stays.
static DISPATCHER: OnceLock<std::thread::Thread> = OnceLock::new();

/// Each signal that is caught, with its earlier action and its listeners.
static CAUGHT: Mutex<Vec<(c_int, sigaction, Vec<Listener>)>> = Mutex::new(Vec::new());

extern "C" fn handle(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    let slot = &SLOTS[signal as usize];
    if slot.is_chaining.swap(true, SeqCst) {
        return;
    }
    slot.arrivals.fetch_add(1, SeqCst);
    // On Linux this is an atomic swap and a futex call that does not fail, which a handler may make.
    DISPATCHER.get().inspect(|thread| thread.unpark());
    match slot.earlier.load(SeqCst) {
        libc::SIG_DFL | libc::SIG_IGN => {}
        // SAFETY: it was installed as a handler of this signal, with the flag that says which type it has.
        earlier => unsafe {
            if slot.earlier_takes_info.load(SeqCst) {
                std::mem::transmute::<usize, extern "C" fn(c_int, *mut siginfo_t, *mut c_void)>(earlier)(
                    signal, info, context,
                )
            } else {
                std::mem::transmute::<usize, extern "C" fn(c_int)>(earlier)(signal)
            }
        },
    }
    slot.is_chaining.store(false, SeqCst);
}

fn dispatch() {
    DISPATCHER.get_or_init(std::thread::current);
    loop {
        for (signal, slot) in (0..).zip(&SLOTS) {
            for _ in 0..slot.arrivals.swap(0, SeqCst) {
                // A listener may be the last to let go of its run, which takes the lock.
                let listeners = lock(&CAUGHT).iter().find(|it| it.0 == signal).map(|it| it.2.clone());
                listeners.iter().flatten().for_each(|listener| listener());
            }
        }
        std::thread::park();
    }
}

/// Returns the action that the signal had. Without a new one, it keeps that.
fn swap_action(signal: c_int, new: Option<&sigaction>) -> io::Result<sigaction> {
    // SAFETY: all zeros is a valid `sigaction`. A new one has the handler above, or is one that the system gave.
    unsafe {
        let mut old = std::mem::zeroed();
        let status = libc::sigaction(signal, new.map_or(null(), |new| new), &mut old);
        if status == 0 { Ok(old) } else { Err(io::Error::last_os_error()) }
    }
}

fn handler() -> usize {
    handle as *const () as usize
}

/// A shell has a background job ignore SIGINT, for one.
pub fn is_ignored(signal: c_int) -> bool {
    let earlier = lock(&CAUGHT).iter().find(|it| it.0 == signal).map(|it| it.1);
    earlier.or_else(|| swap_action(signal, None).ok()).is_some_and(|it| it.sa_sigaction == libc::SIG_IGN)
}

/// While it lasts, its listener is called for each arrival of a signal, on another thread.
pub(crate) struct Subscription(Listener);

impl Subscription {
    /// The signal must be from 1 to [`LAST_SIGNAL`].
    pub(crate) fn new(signal: c_int, listener: Listener) -> io::Result<Subscription> {
        static HAS_DISPATCHER: AtomicBool = AtomicBool::new(false);
        let mut caught = lock(&CAUGHT);
        if !HAS_DISPATCHER.load(SeqCst) {
            crate::jobs::spawn_thread("signals", dispatch)?;
            HAS_DISPATCHER.store(true, SeqCst);
        }
        if let Some((.., listeners)) = caught.iter_mut().find(|it| it.0 == signal) {
            listeners.push(listener.clone());
            return Ok(Subscription(listener));
        }
        let (earlier, slot) = (swap_action(signal, None)?, &SLOTS[signal as usize]);
        // If it is ours, the host has put back what it found while an earlier run was going on.
        if earlier.sa_sigaction != handler() {
            slot.earlier.store(libc::SIG_DFL, SeqCst);
            slot.earlier_takes_info.store(earlier.sa_flags & libc::SA_SIGINFO != 0, SeqCst);
            slot.earlier.store(earlier.sa_sigaction, SeqCst);
        }
        let own =
            sigaction { sa_sigaction: handler(), sa_flags: libc::SA_SIGINFO | libc::SA_RESTART, ..earlier };
        swap_action(signal, Some(&own))?;
        caught.push((signal, earlier, vec![listener.clone()]));
        Ok(Subscription(listener))
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut caught = lock(&CAUGHT);
        caught.retain_mut(|(signal, earlier, listeners)| {
            listeners.retain(|listener| !Arc::ptr_eq(listener, &self.0));
            // If the host has installed a handler since, that one stays.
            let is_own = || swap_action(*signal, None).is_ok_and(|now| now.sa_sigaction == handler());
            if listeners.is_empty() && is_own() {
                _ = swap_action(*signal, Some(earlier));
            }
            !listeners.is_empty()
        });
    }
}
