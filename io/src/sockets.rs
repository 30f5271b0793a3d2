//! Unix and TCP sockets.

use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::Arc;

use pim_gc::{Term, View};
use pim_runtime::Worker;
use pim_runtime::native::{Step, bound, illegal, int, string};
use socket2::{Domain, SockAddr, SockRef, Socket, Type};

use crate::descriptor::{Descriptor, Direction, Hindrance};
use crate::jobs::start_job;
use crate::messages::{Message, unknown};
use crate::requests::{Reply, abnormal, os_string};
use crate::stream::{Dialect, Stream, hindered, opened};

/// The kernel lowers this to its own limit.
const BACKLOG: i32 = 4096;

pub(crate) struct Listener {
    pub(crate) descriptor: Arc<Descriptor>,
    path: Option<PathBuf>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        // Somebody else may have removed it already.
        self.path.iter().for_each(|path| drop(std::fs::remove_file(path)));
    }
}

fn port(term: Term) -> Step<u16> {
    u16::try_from(int(term)?).or_else(|_| illegal("a port from 0 to 65535"))
}

/// A name, or a vector of the four bytes of an address.
fn host(term: Term) -> Step<String> {
    match bound(term)? {
        View::Vector(bytes) if bytes.len() == 4 => {
            let bytes = (0..4).map(|at| int(bytes.get(at)).map(|byte| byte.to_string()));
            Ok(bytes.collect::<Step<Vec<String>>>()?.join("."))
        }
        _ => Ok(String::from_utf8_lossy(&string(term)?.to_bytes()).into_owned()),
    }
}

/// With `is_split`, reading and writing have a stream each, so that neither holds up the other.
fn connected(worker: &mut Worker, dialect: Dialect, socket: OwnedFd, is_split: bool) -> Term {
    // Output is buffered here already. On a Unix socket this fails, to no harm.
    let _ = SockRef::from(&socket).set_tcp_nodelay(true);
    let socket = Descriptor::new(socket, "a socket");
    if is_split {
        opened(worker, [Stream::reading(dialect, socket.clone()), Stream::writing(dialect, socket)])
    } else {
        opened(worker, [Stream::both_ways(dialect, socket)])
    }
}

pub(crate) fn connect(worker: &mut Worker, dialect: Dialect, message: &Message, rest: Term) -> Step<Reply> {
    let (address, is_split) = (Message::new(message.arg(0))?, message.name == b"connect2");
    let attempt: Box<dyn FnOnce() -> std::io::Result<OwnedFd> + Send> = match (address.name, address.arity())
    {
        (b"unix", 1) => {
            let path = os_string(address.arg(0))?;
            Box::new(move || UnixStream::connect(path).map(OwnedFd::from))
        }
        (b"inet", 2) => {
            let target = (host(address.arg(0))?, port(address.arg(1))?);
            Box::new(move || TcpStream::connect(target).map(OwnedFd::from))
        }
        _ => return illegal("unix(Path) or inet(Host, Port)"),
    };
    start_job(worker, message.last(), rest, move || {
        let socket = attempt();
        Box::new(move |worker| {
            socket.map_or(abnormal(), |socket| connected(worker, dialect, socket, is_split))
        })
    })?;
    Ok(Reply::Later)
}

pub(crate) fn bind(worker: &mut Worker, dialect: Dialect, address: Term) -> Step<Term> {
    let address = Message::new(address)?;
    let inet = |host: Ipv4Addr| Ok(Ok(SocketAddr::from((host, port(address.last())?)).into()));
    let (target, path): (std::io::Result<SockAddr>, _) = match (address.name, address.arity()) {
        (b"unix", 1) => {
            os_string(address.arg(0)).map(|path| (SockAddr::unix(&path), std::path::absolute(path).ok()))?
        }
        (b"inet", 1) => (inet(Ipv4Addr::UNSPECIFIED)?, None),
        (b"inet", 2) => (
            inet(host(address.arg(0))?.parse().or_else(|_| illegal("an address such as {127,0,0,1}"))?)?,
            None,
        ),
        _ => return illegal("unix(Path), inet(Port) or inet(Address, Port)"),
    };
    let listening = target.and_then(|target| {
        let socket = Socket::new(target.domain(), Type::STREAM, None)?;
        socket.set_reuse_address(target.domain() != Domain::UNIX)?;
        socket.bind(&target)?;
        socket.listen(BACKLOG).map(|()| socket)
    });
    let Ok(socket) = listening else { return Ok(abnormal()) };
    let mut stream = Stream::new(dialect, None, None);
    stream.listener = Some(Listener { descriptor: Descriptor::new(socket, "a bound socket"), path });
    Ok(opened(worker, [stream]))
}

impl Stream {
    pub(crate) fn accept(&self, worker: &mut Worker, is_split: bool) -> Step<Term> {
        let Some(Listener { descriptor, .. }) = &self.listener else { return unknown() };
        match SockRef::from(descriptor.file())
            .accept()
            .map_err(|error| Hindrance::new(error, descriptor, Direction::Read))
        {
            Ok((socket, _)) => Ok(connected(worker, self.dialect, socket.into(), is_split)),
            Err(Hindrance::Failed(_)) => Ok(abnormal()),
            Err(blocked) => Err(hindered(worker, blocked)),
        }
    }
}
