//! Threads that stand for processes, with packets that take a random time. It is for testing the protocols.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pim_runtime::lock;

use super::{Network, Transport};

/// The packets on their way to one process, by sender, each with when it is due.
type Queues = Mutex<Vec<VecDeque<(Instant, Vec<u8>)>>>;

struct Delayed {
    process: usize,
    queues: Arc<[Queues]>,
    random: fastrand::Rng,
    longest: Duration,
}

/// A network for each of so many threads. The delays are drawn from the seed.
pub fn in_process(processes: usize, seed: u64, longest: Duration) -> Vec<Network> {
    let queues: Arc<[Queues]> = (0..processes).map(|_| vec![VecDeque::new(); processes].into()).collect();
    let mut random = fastrand::Rng::with_seed(seed);
    let delayed = |process| Delayed { process, queues: queues.clone(), random: random.fork(), longest };
    (0..processes).map(delayed).map(|it| Network::new(it.process, processes, it)).collect()
}

impl Transport for Delayed {
    fn send(&mut self, to: usize, packet: Vec<u8>) {
        // Most are quick, so that they overtake the slow ones of other senders.
        let delay =
            if self.random.u8(..4) == 0 { self.longest.mul_f64(self.random.f64()) } else { Duration::ZERO };
        lock(&self.queues[to])[self.process].push_back((Instant::now() + delay, packet));
    }

    fn receive(&mut self) -> Option<(usize, Vec<u8>)> {
        let (mut queues, now) = (lock(&self.queues[self.process]), Instant::now());
        let mut senders = queues.iter_mut().enumerate();
        senders.find_map(|(from, queue)| Some((from, queue.pop_front_if(|(due, _)| *due <= now)?.1)))
    }
}
