//! The processes that `mpirun` has started.

use std::collections::VecDeque;

use mpi::Threading;
use mpi::environment::Universe;
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};

use super::{Network, Transport};

/// One of these is set by each launcher: Open MPI's, those that speak PMIx, and those of the MPICH family.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"];
/// Children inherit those, and this too, which tells them that the rank is taken.
const TAKEN_VARIABLE: &str = "PIM_MPI_RANK_TAKEN";

/// MPI counts in 32 bits, so a packet goes in pieces. The tag says whether one is the last.
const PIECE_BYTES: usize = 1 << 30;
const LAST: i32 = 0;
const MORE: i32 = 1;

/// A piece that is being sent, and its bytes, which must outlive the request.
struct Sending(Request<'static, [u8], StaticScope>, Vec<u8>);

struct Mpi {
    world: SimpleCommunicator,
    sending: VecDeque<Sending>,
    /// By sender, the pieces so far of a packet.
    partial: Vec<Vec<u8>>,
    _universe: Universe,
}

// SAFETY: MPI has granted `Threading::Serialized`, and every call is made through `&mut self`.
unsafe impl Send for Mpi {}

/// `None` unless a launcher has started this process. The network must be dropped on the thread that calls this.
///
/// # Safety
/// No other thread is running, since this changes the environment.
pub unsafe fn join_mpi() -> Result<Option<Network>, String> {
    let is_set = |name: &str| std::env::var_os(name).is_some();
    if is_set(TAKEN_VARIABLE) || !RANK_VARIABLES.into_iter().any(is_set) {
        return Ok(None);
    }
    // SAFETY: the caller's promise.
    unsafe { std::env::set_var(TAKEN_VARIABLE, "1") };
    let (universe, threading) =
        mpi::initialize_with_threading(Threading::Serialized).ok_or("MPI is in use already")?;
    if threading < Threading::Serialized {
        return Err("this MPI cannot be called from several threads".to_owned());
    }
    let world = universe.world();
    let (process, processes) = (world.rank() as usize, world.size() as usize);
    let mpi =
        Mpi { world, sending: VecDeque::new(), partial: vec![Vec::new(); processes], _universe: universe };
    Ok(Some(Network::new(process, processes, mpi)))
}

impl Mpi {
    fn send_piece(&mut self, to: usize, piece: Vec<u8>, tag: i32) {
        // SAFETY: the bytes do not move with their vector, which is dropped only after the request has completed.
        let bytes = unsafe { &*std::ptr::from_ref(piece.as_slice()) };
        let request = self.world.process_at_rank(to as i32).immediate_send_with_tag(StaticScope, bytes, tag);
        self.sending.push_back(Sending(request, piece));
    }

    fn free_sent_pieces(&mut self) {
        while let Some(Sending(request, piece)) = self.sending.pop_front() {
            if let Err(unfinished) = request.test() {
                return self.sending.push_front(Sending(unfinished, piece));
            }
        }
    }
}

impl Transport for Mpi {
    fn send(&mut self, to: usize, mut packet: Vec<u8>) {
        while packet.len() > PIECE_BYTES {
            let rest = packet.split_off(PIECE_BYTES);
            self.send_piece(to, std::mem::replace(&mut packet, rest), MORE);
        }
        self.send_piece(to, packet, LAST);
    }

    fn receive(&mut self) -> Option<(usize, Vec<u8>)> {
        self.free_sent_pieces();
        loop {
            let (mut piece, status) =
                self.world.any_process().immediate_matched_probe()?.matched_receive_vec::<u8>();
            let from = status.source_rank() as usize;
            if !self.partial[from].is_empty() {
                self.partial[from].append(&mut piece);
                piece = std::mem::take(&mut self.partial[from]);
            }
            if status.tag() == LAST {
                return Some((from, piece));
            }
            self.partial[from] = piece;
        }
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        self.sending.drain(..).for_each(|Sending(request, _piece)| request.wait_without_status());
    }
}
