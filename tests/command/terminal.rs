//! The REPL, the tracer and colour, through a real terminal.

use std::process::Command;

use rexpect::session::{PtySession, spawn_command};

use crate::support::Folder;

const LISTS: &str = "main :- watch(X), reverse([1, 2], X).
watch([First | _]) :- builtin:print(first(First)).
reverse([], Ys) :- Ys = [].
reverse([X | Xs], Ys) :- reverse(Xs, Rest), append(Rest, [X], Ys).
append([], Ys, Zs) :- Zs = Ys.
append([X | Xs], Ys, Zs) :- Zs = [X | Rest], append(Xs, Ys, Rest).
spin(N) :- builtin:print(spinning), forever(N).
forever(N) :- forever(N).";

struct Terminal {
    session: PtySession,
    prompt: &'static str,
}

impl Terminal {
    fn open(folder: &Folder, args: &str, prompt: &'static str) -> Terminal {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("\"$PIM\" {args}; echo \"status $?\"")]).current_dir(folder.path(""));
        shell
            .env("PIM", env!("CARGO_BIN_EXE_pim"))
            .env("TERM", "xterm")
            .env("XDG_STATE_HOME", folder.path("state"));
        shell.env_remove("NO_COLOR");
        Terminal { session: spawn_command(shell, Some(60_000)).unwrap(), prompt }
    }

    /// Returns what came before.
    fn expect(&mut self, text: &str) -> String {
        self.session.exp_string(text).unwrap().replace('\r', "")
    }

    /// Types keys at the next prompt, and waits for a part of what they bring.
    fn press(&mut self, keys: &str, reply: &str) -> String {
        self.expect(self.prompt);
        self.session.send(keys).unwrap();
        self.session.flush().unwrap();
        self.expect(reply)
    }
}

#[test]
fn the_repl_survives_every_end_of_a_goal() {
    let folder = Folder::with(LISTS);
    // The shell shares the terminal, and must outlive Ctrl-C too.
    let mut repl = Terminal::open(&folder, "--version; trap : INT; \"$PIM\" repl -j 2 main", "?- ");
    repl.press("reverse([a, B], X).\r", "B = _1\r\nX = [_1,a]");
    repl.press("append([1,\r2], [], X)\r", "X = [1,2]");
    repl.press("reverse(1, _)\r", "no clause matches");
    repl.press("reverse(_, _)\r", "deadlock");
    repl.press("revers([], _)\r", "did you mean reverse/2?");
    repl.press("unix:exit(3)\r", "exited with status 3");
    repl.press("spin(0)\r", "spinning\r\n");
    repl.session.send_control('c').unwrap();
    repl.expect("interrupted");
    repl.press("true\r", "yes");
    repl.press("\x04", "status 0");
}

#[test]
fn the_repl_completes_names() {
    let folder = Folder::with("answer(X) :- X = own.");
    let mut repl = Terminal::open(&folder, "repl main", "?- ");
    repl.press("answ\t(X)\r", "X = own");
    repl.press("lis\trev\t([1, 2], X)\r", "X = [2,1]");
    repl.press("\x04", "status 0");
}

#[test]
fn the_repl_edits_remembers_and_reloads() {
    let folder = Folder::with("answer(X) :- X = old.");
    let mut repl = Terminal::open(&folder, "repl main", "?- ");
    repl.press("nswer(X)\x01a\r", "X = old");
    folder.write("main.kl1", "answer(X) :- X = .");
    repl.press(":reload\r", "as it was before");
    repl.press("answer(Y)\r", "Y = old");
    folder.write("main.kl1", "answer(X) :- X = new.");
    folder.write("more.kl1", ":- module more. p(X) :- X = 2.");
    repl.press(":load missing\r", "cannot read missing");
    repl.press(":load more\r", "loaded main.kl1, more.kl1");
    repl.press("answer(X), more:p(Y)\r", "X = new\r\nY = 2");
    repl.press(":quit\r", "status 0");

    let mut again = Terminal::open(&folder, "repl main more", "?- ");
    again.press("\x1b[A\x1b[A\r", "X = new\r\nY = 2");
    again.press("\x04", "status 0");
}

#[test]
fn the_tracer_steps_skips_leaps_and_dumps() {
    let folder = Folder::with(LISTS);
    let mut tracer = Terminal::open(&folder, "trace main", "trace> ");
    tracer.expect("1 call     main:main");
    tracer.press("\r", "3   starts main:reverse([1,2],_1)");
    tracer.press("c\r", "2 call     main:watch(_1)");
    tracer.press("ready\r", "3 ready    main:reverse([1,2],_1)");
    tracer.press("\r", "2 suspend  main:watch(_1) on _1");
    tracer.press("\r", "3 call     main:reverse([1,2],_1)");
    tracer.press("waiting\r", "2 waiting  main:watch(_1)");
    tracer.press("spy nothing\r", "no predicate nothing");
    tracer.press("what\r", "unknown command");
    let skipped = tracer.press("s\r", "2 call     main:watch([2|_");
    assert!(!skipped.contains("append"), "{skipped}");
    tracer.press("spy append/3\r", "\n");
    tracer.press("l\r", "first(2)");
    tracer.expect("call     main:append([],[1],");
    tracer.press("r\r", "status 0");

    let mut tracer = Terminal::open(&folder, "trace --spy append main", "trace> ");
    assert!(!tracer.expect("call     main:append([],[2],_1)").contains("reverse"));
    tracer.press("q\r", "status 130");
}

#[test]
fn messages_have_colour_on_a_terminal_only() {
    let folder = Folder::with("main :- p.");
    assert!(Terminal::open(&folder, "run main", "").expect("status 2").contains("\x1b["));
    assert!(!Terminal::open(&folder, "run main 2>&1 | cat", "").expect("status 0").contains("\x1b["));
    assert!(
        !Terminal::open(&folder, "--version; NO_COLOR=1 \"$PIM\" run main", "")
            .expect("status 2")
            .contains("\x1b[")
    );
}

#[test]
fn the_top_level_retries_accepts_and_is_interrupted() {
    let folder = Folder::new();
    folder.write("a.lmp", "(define-predicate p ((p 1)) ((p 2)) ((p 3)))");
    let mut repl = Terminal::open(&folder, "--version; trap : INT; \"$PIM\" repl a.lmp", "?- ");
    let answer = |repl: &mut Terminal, key: &str, reply: &str| {
        repl.expect("Enter stop: ");
        repl.session.send(key).unwrap();
        repl.session.flush().unwrap();
        repl.expect(reply);
    };
    repl.press("(p\r?x)\r", "?x = 1");
    answer(&mut repl, ";", "?x = 2");
    answer(&mut repl, "+", "[1] ");
    repl.press("(sum ?y ?x 10)\r", "?y = 12");
    answer(&mut repl, "\r", "[1] ");
    repl.press("\x04", "\n");
    answer(&mut repl, ";\r", "?x = 3");
    answer(&mut repl, "\r", "\n");
    repl.press("(and (format t \"spin~aing~%\" n) (repeat) (fail))\r", "spinning\r\n");
    repl.session.send_control('c').unwrap();
    repl.expect("interrupted");
    repl.press("\x04", "status 0");
}
