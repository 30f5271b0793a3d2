//! Moving bytes between processes.

mod delayed;
#[cfg(feature = "mpi")]
pub(crate) mod mpi;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub use delayed::in_process;
use pim_runtime::lock;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Nothing here waits. Packets from one process to another arrive whole, once, and in order.
trait Transport: Send {
    fn send(&mut self, to: usize, packet: Vec<u8>);

    /// Also moves on what is being sent.
    fn receive(&mut self) -> Option<(usize, Vec<u8>)>;
}

/// A transport can only be polled, so waiting is spinning for this long, and then naps that grow with the wait.
pub(crate) const SPIN: Duration = Duration::from_micros(200);
const NAPS: std::ops::Range<Duration> = Duration::from_micros(50)..Duration::from_millis(5);

pub(crate) fn nap_after(waited: Duration) -> Duration {
    (waited / 8).clamp(NAPS.start, NAPS.end)
}

pub(crate) fn await_some<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match (poll(), start.elapsed()) {
            (Some(found), _) => return found,
            (None, waited) if waited < SPIN => std::thread::yield_now(),
            (None, waited) => std::thread::sleep(nap_after(waited)),
        }
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("every message can be written")
}

pub(crate) fn decode<T: DeserializeOwned>(packet: &[u8]) -> T {
    postcard::from_bytes(packet).expect("the processes have agreed on their version")
}

struct Channels {
    transport: Box<dyn Transport>,
    /// By sender.
    unread: Vec<VecDeque<Vec<u8>>>,
}

impl Channels {
    fn poll(&mut self) {
        while let Some((from, packet)) = self.transport.receive() {
            self.unread[from].push_back(packet);
        }
    }
}

/// One process's connection to the others, for any number of runs in turn. It ends when its last clone is dropped.
#[derive(Clone)]
pub struct Network {
    process: usize,
    processes: usize,
    channels: Arc<Mutex<Channels>>,
}

impl Network {
    fn new(process: usize, processes: usize, transport: impl Transport + 'static) -> Network {
        let channels = Channels { transport: Box::new(transport), unread: vec![VecDeque::new(); processes] };
        Network { process, processes, channels: Arc::new(Mutex::new(channels)) }
    }

    pub fn process(&self) -> usize {
        self.process
    }

    pub fn processes(&self) -> usize {
        self.processes
    }

    pub(crate) fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let own = self.process;
        (0..self.processes).filter(move |&other| other != own)
    }

    pub(crate) fn send(&self, to: usize, packet: Vec<u8>) {
        lock(&self.channels).transport.send(to, packet);
    }

    /// Shows each packet of this run that has come, with its sender.
    pub(crate) fn receive(&self, mut take: impl FnMut(usize, Vec<u8>)) {
        let mut channels = lock(&self.channels);
        channels.poll();
        for (from, unread) in channels.unread.iter_mut().enumerate() {
            while let Some(packet) = unread.pop_front_if(|packet| !packet.is_empty()) {
                take(from, packet);
            }
        }
    }

    fn await_packet(&self, from: usize) -> Vec<u8> {
        await_some(|| {
            let mut channels = lock(&self.channels);
            channels.poll();
            channels.unread[from].pop_front()
        })
    }

    /// Every process calls this after its last packet of a run. An empty one marks the end.
    pub(crate) fn end_run(&self) {
        self.others().for_each(|to| self.send(to, Vec::new()));
        self.others().for_each(|from| while !self.await_packet(from).is_empty() {});
    }

    /// Every process calls this between runs, and gets the values of all.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, own: T) -> Vec<T> {
        let packet = encode(&own);
        self.others().for_each(|to| self.send(to, packet.clone()));
        let mut all: Vec<T> = self.others().map(|from| decode(&self.await_packet(from))).collect();
        all.insert(self.process, own);
        all
    }

    /// Every process calls this with a digest of what it is about to run, or with why it cannot. All get the same verdict.
    pub fn agree(&self, digest: Result<u64, String>) -> Result<(), String> {
        self.agree_as(env!("CARGO_PKG_VERSION"), digest)
    }

    /// What is gathered here must be the same in every version.
    fn agree_as(&self, version: &str, digest: Result<u64, String>) -> Result<(), String> {
        let all = self.gather((version.to_owned(), digest));
        let (first_version, first_digest) = &all[0];
        all.iter().enumerate().try_for_each(|(process, (version, digest))| match digest {
            _ if version != first_version => {
                Err(format!("process {process} is pim {version}, but process 0 is pim {first_version}"))
            }
            Err(cause) => Err(format!("process {process} cannot start: {cause}")),
            _ if digest != first_digest => Err(format!(
                "process {process} has another program than process 0, or other arguments for it"
            )),
            Ok(_) => Ok(()),
        })
    }

    /// Every process calls this. It is about the least time in which a packet reaches the slowest.
    pub(crate) fn measure_latency(&self) -> Duration {
        let time = |_| {
            let start = Instant::now();
            self.gather(0u8);
            self.gather(0u8);
            start.elapsed() / 2
        };
        (0..3).map(time).min().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdicts(claims: [(&str, Result<u64, &str>); 3]) -> Vec<Result<(), String>> {
        std::thread::scope(|scope| {
            let networks = in_process(3, 0, Duration::from_micros(100)).into_iter().zip(claims);
            let agree = |(network, (version, digest)): (Network, (_, Result<u64, &str>))| {
                let digest = digest.map_err(str::to_owned);
                scope.spawn(move || network.agree_as(version, digest))
            };
            networks.map(agree).collect::<Vec<_>>().into_iter().map(|it| it.join().unwrap()).collect()
        })
    }

    #[test]
    fn all_refuse_if_one_differs() {
        let all = |cause: &str| vec![Err(cause.to_owned()); 3];
        assert_eq!(verdicts([("1", Ok(7)); 3]), [Ok(()), Ok(()), Ok(())]);
        assert_eq!(
            verdicts([("1", Ok(7)), ("1", Ok(7)), ("2", Ok(7))]),
            all("process 2 is pim 2, but process 0 is pim 1")
        );
        assert_eq!(
            verdicts([("1", Ok(7)), ("1", Err("no file")), ("1", Ok(8))]),
            all("process 1 cannot start: no file")
        );
    }
}
