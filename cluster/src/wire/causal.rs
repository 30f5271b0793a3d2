//! Delivering packets in causal order: none overtakes one that led to it, even by way of a third process.
//!
//! Each process knows of a count of packets for every sender and receiver (Raynal, Schiper and Toueg). A packet carries
//! the counts that have changed since the last one to the same receiver.

/// Places in the table of counts, with their values.
pub(crate) type Stamp = Vec<(usize, u64)>;

pub(crate) struct Causality {
    process: usize,
    processes: usize,
    /// By sender and then receiver: the count, and the time at which it last changed.
    sent: Vec<(u64, u64)>,
    /// By receiver, the time of its last stamp.
    told: Vec<u64>,
    /// By sender.
    delivered: Vec<u64>,
    time: u64,
}

impl Causality {
    pub(crate) fn new(process: usize, processes: usize) -> Causality {
        let (told, delivered) = (vec![0; processes], vec![0; processes]);
        Causality { process, processes, sent: vec![(0, 0); processes * processes], told, delivered, time: 0 }
    }

    /// Packets that leave together are all counted before any is stamped, so each comes before what the others lead to.
    pub(crate) fn count(&mut self, to: usize) {
        self.time += 1;
        let (count, changed) = &mut self.sent[self.process * self.processes + to];
        (*count, *changed) = (*count + 1, self.time);
    }

    pub(crate) fn stamp(&mut self, to: usize) -> Stamp {
        let told = std::mem::replace(&mut self.told[to], self.time);
        let is_news =
            |&(at, &(_, changed)): &(usize, &(u64, u64))| changed > told && at / self.processes != to;
        self.sent.iter().enumerate().filter(is_news).map(|(at, &(count, _))| (at, count)).collect()
    }

    /// For the next packet from a sender. Returns false if others must come first.
    pub(crate) fn try_deliver(&mut self, from: usize, stamp: &Stamp) -> bool {
        let is_missing = |&(at, count): &(usize, u64)| {
            let (sender, receiver) = (at / self.processes, at % self.processes);
            receiver == self.process && sender != from && self.delivered[sender] < count
        };
        if stamp.iter().any(is_missing) {
            return false;
        }
        self.delivered[from] += 1;
        self.time += 1;
        for &(at, count) in stamp {
            if count > self.sent[at].0 {
                self.sent[at] = (count, self.time);
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_waits_for_one_that_led_to_it_through_two_others() {
        let mut all = [0, 1, 2, 3].map(|process| Causality::new(process, 4));
        [1, 3].into_iter().for_each(|to| all[0].count(to));
        let (mut relayed, direct) = (all[0].stamp(1), all[0].stamp(3));
        for process in [1, 2] {
            assert!(all[process].try_deliver(process - 1, &relayed));
            all[process].count(process + 1);
            relayed = all[process].stamp(process + 1);
        }
        assert!(!all[3].try_deliver(2, &relayed));
        assert!(all[3].try_deliver(0, &direct) && all[3].try_deliver(2, &relayed));
    }
}
