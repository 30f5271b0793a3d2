//! Sending and delivering packets. Any thread may do either, and nothing here touches a term.

mod arbiter;

use std::collections::VecDeque;
use std::time::Instant;

use arbiter::{Act, Arbiter};
use pim_runtime::{Outcome, Remote};

use crate::transport::{Network, decode, encode};
use crate::wire::causal::{Causality, Stamp};
use crate::wire::message::Message;
use crate::wire::outbox::Batch;

/// The worker that acts on messages.
pub(crate) const GATEWAY: usize = 0;

/// What a process has sent to others.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub(crate) messages: u64,
    pub(crate) packets: u64,
    pub(crate) bytes: u64,
}

pub(crate) struct Post {
    network: Network,
    run: Remote,
    causality: Causality,
    /// By sender, the packets that wait for earlier ones.
    early: Vec<VecDeque<(Stamp, Batch)>>,
    /// For the gateway, each with its sender.
    inbox: Vec<(usize, Batch)>,
    /// Only the first process's is told anything.
    arbiter: Arbiter,
    rounds_over: u32,
    traffic: Traffic,
    last_packet: Instant,
}

impl Post {
    pub(crate) fn new(network: Network, run: Remote) -> Post {
        let (process, processes) = (network.process(), network.processes());
        Post {
            network,
            run,
            causality: Causality::new(process, processes),
            early: (0..processes).map(|_| VecDeque::new()).collect(),
            inbox: Vec::new(),
            arbiter: Arbiter::new(processes),
            rounds_over: 0,
            traffic: Traffic::default(),
            last_packet: Instant::now(),
        }
    }

    pub(crate) fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// When one was last sent or delivered.
    pub(crate) fn last_packet(&self) -> Instant {
        self.last_packet
    }

    /// How many rounds of the ending are.
    pub(crate) fn rounds_over(&self) -> u32 {
        self.rounds_over
    }

    pub(crate) fn late_outcome(&self) -> Outcome {
        self.arbiter.late_outcome()
    }

    pub(crate) fn has_mail(&self) -> bool {
        !self.inbox.is_empty()
    }

    pub(crate) fn send(&mut self, batches: Vec<(usize, Batch)>) {
        let process = self.network.process();
        let (own, others): (Vec<_>, Vec<_>) = batches.into_iter().partition(|&(to, _)| to == process);
        others.iter().for_each(|&(to, _)| self.causality.count(to));
        for (to, Batch { weight, messages }) in others {
            let packet = encode(&(self.causality.stamp(to), weight, &messages));
            let Traffic { messages: count, packets, bytes } = &mut self.traffic;
            (*count, *packets, *bytes) =
                (*count + messages.len() as u64, *packets + 1, *bytes + packet.len() as u64);
            self.network.send(to, packet);
            self.last_packet = Instant::now();
        }
        for (_, batch) in own {
            self.deliver(process, batch);
            self.alert_gateway();
        }
    }

    fn alert_gateway(&self) {
        if self.has_mail() {
            self.run.notify(GATEWAY);
        }
    }

    /// For any thread but the gateway's, or for that when it is not about to take the mail.
    pub(crate) fn poll(&mut self) {
        let had_mail = self.has_mail();
        self.receive();
        if !had_mail {
            self.alert_gateway();
        }
    }

    /// For the gateway.
    pub(crate) fn take_mail(&mut self) -> Vec<(usize, Batch)> {
        self.receive();
        std::mem::take(&mut self.inbox)
    }

    fn receive(&mut self) {
        let mut is_any = false;
        self.network.receive(|from, packet| {
            let (stamp, weight, messages) = decode(&packet);
            self.early[from].push_back((stamp, Batch { weight, messages }));
            is_any = true;
        });
        while std::mem::take(&mut is_any) {
            for from in self.network.others() {
                while let Some((_, batch)) =
                    self.early[from].pop_front_if(|(stamp, _)| self.causality.try_deliver(from, stamp))
                {
                    self.deliver(from, batch);
                    (is_any, self.last_packet) = (true, Instant::now());
                }
            }
        }
    }

    fn deliver(&mut self, from: usize, mut batch: Batch) {
        let is_for_post =
            |message: &mut Message| matches!(message, Message::Tally(_) | Message::Stop | Message::Over);
        let own: Vec<Message> = batch.messages.extract_if(.., is_for_post).collect();
        if !batch.messages.is_empty() {
            self.inbox.push((from, batch));
        }
        for message in own {
            match message {
                Message::Tally(tally) => {
                    let acts = self.arbiter.on_tally(from, tally);
                    self.carry_out(acts);
                }
                Message::Stop => self.run.end(Outcome::Finished),
                _ => self.rounds_over += 1,
            }
        }
    }

    fn carry_out(&mut self, acts: Vec<Act>) {
        let mut batches = Vec::new();
        for act in acts {
            match act {
                Act::Send(to, message) => batches.push((to, Batch { weight: 0, messages: vec![message] })),
                Act::End(outcome) => self.run.end(outcome),
            }
        }
        self.send(batches);
    }
}
