//! A server that runs for long: `cargo test --test command soak -- --ignored --nocapture`.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use crate::support::{Folder, status_field};

/// An echo server that gives each request 200 ms, and hangs up on a client that takes longer.
const SERVER: &str = r#"
main :- unix:argv([Text]), generic:join(Text, ".", Term), klicio:klicio([string_input(normal([gett(Port)]), Term)]),
    unix:bind(inet({127, 0, 0, 1}, Port), normal(Socket)), io:outstream([nl, flush]), accept(Socket).

accept(Socket) :- Socket = [accept(Connection) | Rest], welcome(Connection, Rest).

welcome(normal(Client), Socket) :- request(Client), accept(Socket).

request(Client) :- Client = [fread(4096, Text) | Rest],
    parallel:time_limit(predicate#(main:echo/2), {Text, Reply}, 200, Outcome), answer(Outcome, Reply, Rest).

echo(Text, Reply) :- string(Text) | timer:instantiate_after(time(0, 60, 0), Reply, _), Reply = Text.

answer(done, "", Client) :- Client = [].
answer(timed_out, _, Client) :- Client = [fwrite("late")].
otherwise.
answer(done, Reply, Client) :- Client = [fwrite(Reply), fflush(_) | Rest], request(Rest).
"#;

/// Makes some requests, and then hangs up: politely, in the middle of one, or after a silence. Returns how many were
/// answered.
fn visit(port: u16, random: &mut fastrand::Rng) -> usize {
    let mut client = TcpStream::connect(("127.0.0.1", port)).unwrap();
    client.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let mut request = || {
        let mut echo = [0; 4];
        // On a busy machine any request may run out of time.
        let is_answered = client.write_all(b"ping").and_then(|()| client.read_exact(&mut echo)).is_ok();
        assert!(!is_answered || [b"ping", b"late"].contains(&&echo));
        is_answered && &echo == b"ping"
    };
    let answered = (0..random.usize(..20)).take_while(|_| request()).count();
    match random.u8(..8) {
        0 => std::thread::sleep(Duration::from_millis(250)),
        1..4 => drop(client.write_all(&[0; 100_000])),
        _ => {}
    }
    std::thread::sleep(Duration::from_millis(100));
    answered
}

#[test]
#[ignore = "it takes ten minutes"]
fn a_server_with_time_limits_and_clients_that_drop_out_does_not_grow() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let folder = Folder::with(SERVER);
    let mut server = folder.start(&format!("exec \"$PIM\" run -j 4 main -- {port}"));
    while folder.read(".stdout").is_empty() && server.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let minutes = [(); 10].map(|()| {
        let end = Instant::now() + Duration::from_secs(58);
        let visitor = move || {
            let mut random = fastrand::Rng::new();
            std::iter::from_fn(|| (Instant::now() < end).then(|| visit(port, &mut random))).sum::<usize>()
        };
        let answered: usize =
            [(); 4].map(|()| std::thread::spawn(visitor)).map(|it| it.join().unwrap()).iter().sum();
        std::thread::sleep(Duration::from_secs(2));
        let descriptors = std::fs::read_dir(format!("/proc/{}/fd", server.id())).unwrap().count();
        let resident = status_field(server.id(), "VmRSS");
        println!("{answered} requests, {resident} kB, {descriptors} descriptors");
        assert!(answered > 0);
        (resident, descriptors)
    });
    server.kill().unwrap();
    assert_eq!(folder.finish(server).stderr, "");
    let (second, last) = (minutes[1], minutes[9]);
    assert!(last.0 <= second.0 + second.0 / 50 && last.1 == second.1, "{minutes:?}");
}
