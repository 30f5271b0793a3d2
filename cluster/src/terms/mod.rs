//! Terms between processes.

pub(crate) mod memory;
pub(crate) mod pack;
pub(crate) mod tables;
mod unpack;

use memory::Memory;
use pim_gc::{Survivors, Tracer};
use tables::Tables;

use crate::wire::outbox::Outbox;

/// What a process knows of the terms that it has sent and received. All that it holds is in the shared heap.
pub(crate) struct Terms {
    pub(crate) tables: Tables,
    /// By process.
    pub(crate) memories: Vec<Memory>,
}

impl Terms {
    pub(crate) fn new(process: usize, processes: usize, heap_words: usize) -> Terms {
        let memories = (0..processes).map(|_| Memory::new(heap_words / processes)).collect();
        Terms { tables: Tables::new(process, processes), memories }
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.tables.trace(tracer);
        self.memories.iter_mut().for_each(|memory| memory.trace(tracer));
    }

    pub(crate) fn sweep(&mut self, survivors: &Survivors, outbox: &mut Outbox) {
        self.tables.sweep(survivors, outbox);
        for (other, memory) in self.memories.iter_mut().enumerate() {
            memory.sweep(survivors).into_iter().for_each(|message| outbox.send(other, message));
        }
    }
}
