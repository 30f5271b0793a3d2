//! The standard library, and the examples that use it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::Duration;

use pim_library::comments::{Entry, entries};

use crate::support::{Folder, assert_contains, repository, run};

fn documented() -> impl Iterator<Item = Entry<'static>> {
    let modules = pim_library::names().filter(|name| pim_library::is_standard(name.as_bytes()));
    let all = modules.flat_map(|name| entries(pim_library::source(name.as_bytes()).unwrap()));
    all.filter(|entry| entry.is_public() || entry.name.is_empty())
}

#[test]
fn its_own_tests_pass() {
    for options in ["-j 2", "-j 2 --gc-stress --filter map_test"] {
        let run = Folder::new().pim(&format!("test --time-limit 100 {options} \"$ROOT/library\""));
        assert_contains(&run.success(), &["ok      map_test:test_sets", " passed, 0 failed"]);
    }
}

/// `UPDATE_EXPECT=1 cargo test reference` writes the page again.
#[test]
fn the_reference_is_made_from_the_comments() {
    let mut page = "# Reference\n\nThe modules of [the standard library](standard-library.md). This page is made from the \
        comments in `library/`, by\n`UPDATE_EXPECT=1 cargo test reference`.\n"
        .to_owned();
    for entry in documented() {
        let description = entry.description();
        let Some((goal, effect)) = description.split_once(") ").filter(|_| entry.is_public()) else {
            let (module, comment) = (entry.module, entry.comment.join("\n"));
            page +=
                &format!("\n## {module}\n\n{comment}\n\n| Goal | What it does | Example |\n|---|---|---|\n");
            continue;
        };
        let examples: Vec<String> =
            entry.examples().map(|(goal, answer)| format!("`{goal}` gives `{answer}`")).collect();
        let cells = [format!("`{goal})`"), effect.to_owned(), examples.join("<br>")];
        page += &format!("| {} |\n", cells.map(|cell| cell.replace('|', "\\|")).join(" | "));
    }
    expect_test::expect_file![repository("docs/reference.md")].assert_eq(&page);
}

#[test]
fn the_examples_in_the_comments_give_their_answers() {
    let examples: Vec<(&str, &str)> =
        documented().flat_map(|entry| entry.examples().collect::<Vec<_>>()).collect();
    let goals: String = examples.iter().map(|(goal, _)| format!("{goal}.\nNext = next.\n")).collect();
    let output = Folder::new().pim_with_input("repl", &goals).success();
    let answers: Vec<&str> = output.split_terminator("\nNext = next\n").collect();
    assert!(examples.len() > 70 && answers.len() == examples.len(), "{output}");
    for ((goal, expected), answer) in examples.into_iter().zip(answers) {
        assert_eq!(answer.trim_end_matches("\nyes").replace('\n', ", "), expected, "{goal}");
    }
}

/// The same text as editors and spreadsheets save it.
fn as_saved(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.trim_end().replace('\n', "\r").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
    ]
}

#[test]
fn wordfreq_counts_files_however_they_are_saved() {
    let folder = Folder::new();
    folder.write("b.txt", "one two three four five six seven eight nine THE\n");
    for text in as_saved("The été, the ÉTÉ.\n\nDon't\n") {
        folder.write("a.txt", text);
        assert_eq!(
            folder.pim("run \"$ROOT/examples/wordfreq\" -- a.txt b.txt").success(),
            "3 the\n2 été\n1 don't\n1 eight\n1 five\n1 four\n1 nine\n1 one\n1 seven\n1 six\n"
        );
    }
    folder.write("wide.txt", b"\xff\xfe\0\0a\0\0\0");
    for (path, cause) in [("absent", "No such file"), (".", "Is a directory"), ("wide.txt", "it is UTF-32")] {
        let message = folder.pim(&format!("run \"$ROOT/examples/wordfreq\" -- {path}")).failure(1);
        assert_contains(&message, &[&format!("error: {path}: {cause}")]);
    }
}

#[test]
fn wordfreq_needs_less_memory_than_its_input_even_on_one_line() {
    let folder = Folder::new();
    folder.write("long.txt", format!("{} b ", "a".repeat(300)).repeat(150_000));
    for workers in [1, 2] {
        let run =
            folder.pim(&format!("run -j {workers} --max-heap 40M \"$ROOT/examples/wordfreq\" -- long.txt"));
        assert_eq!(run.success(), format!("150000 {}\n150000 b\n", "a".repeat(300)));
    }
}

/// A line has an odd number of units in either encoding, so the ends of blocks fall between CR and LF, and within characters.
#[test]
fn lines_are_whole_across_blocks_from_a_file_or_a_pipe() {
    let (folder, text) = (Folder::new(), "😀a\n".repeat(400_000));
    folder
        .write("file.kl1", "main :- file:lines(\"in\", ok(Lines)), file:write_lines(\"out\", Lines, ok(_)).");
    folder.write("pipe.kl1", "main :- console:read_lines(Lines), console:write_lines(Lines).");
    for saved in &as_saved(&text)[2..] {
        folder.write("in", saved);
        folder.pim("run file").success();
        assert!(folder.read("out") == text);
    }
    folder.write("in", &as_saved(&text)[2]);
    assert!(folder.shell("cat in | \"$PIM\" run pipe").success() == text);
}

#[test]
fn a_stream_of_lines_is_read_only_as_far_as_it_is_used() {
    let folder =
        Folder::with("main :- console:read_lines(All), list:take(2, All, Two), console:write_lines(Two).");
    assert_eq!(folder.shell("yes | \"$PIM\" run main").success(), "y\ny\n");
}

#[test]
fn workers_that_race_for_a_stream_all_get_every_line() {
    let folder = Folder::with(
        "main :- file:lines(\"in\", ok(L)), list:length(L, A)@node(1), list:length(L, B)@node(2), list:length(L, C),
            console:print(\"%d %d %d\", [A, B, C]).",
    );
    folder.write("in", format!("{}\n", "x".repeat(999)).repeat(5000));
    assert_eq!(folder.pim("run -j 3 main").success(), "5000 5000 5000\n");
}

#[test]
fn text_that_goes_wrong_late_is_a_failure_with_its_cause() {
    let folder = Folder::new();
    folder.write("in", [&as_saved(&"line\n".repeat(50_000))[2][..], b"\0"].concat());
    let message = folder.pim("run -g 'file:lines(\"in\", ok(_L)), list:length(_L, N)'").failure(1);
    assert_contains(&message, &["cannot read in: it is marked as UTF-16 but ends in half a character"]);
}

#[test]
fn the_sales_report_takes_a_table_as_spreadsheets_save_it() {
    let (folder, command) = (Folder::new(), "run \"$ROOT/examples/sales\" -- in.csv");
    let clean = "region,units,price\nNorth,2,1.25\n\"Süd, Ost\",10,3\nNorth,1,0.5\n";
    let exported = "Sales;;\n;;\nPrice;Region;Units\n1,25;North;2\n3;Süd, Ost;10\n;;\n0,5;\"North\";1\n";
    for text in [clean, exported].into_iter().flat_map(as_saved) {
        folder.write("in.csv", text);
        assert_eq!(folder.pim(command).success(), "Süd, Ost          30.00\nNorth              3.00\n");
    }
    folder.write("in.csv", clean.replace("10", "ten"));
    assert_contains(&folder.pim(command).failure(1), &["in.csv: line 3: 'ten' in the column 'units'"]);
}

/// Gives `talk` a way to send a request to the program and get the answer. Returns the program's stderr.
fn with_server(folder: &Folder, program: &str, talk: impl FnOnce(&dyn Fn() -> TcpStream)) -> String {
    struct Server(std::process::Child);
    impl Drop for Server {
        fn drop(&mut self) {
            _ = (self.0.kill(), self.0.wait());
        }
    }
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let mut server = Server(folder.start(&format!("exec \"$PIM\" run {program} -- {port}")));
    while !folder.read(".stdout").contains("listening") {
        assert!(server.0.try_wait().unwrap().is_none(), "{}", folder.read(".stderr"));
        std::thread::sleep(Duration::from_millis(10));
    }
    talk(&|| TcpStream::connect(("127.0.0.1", port)).unwrap());
    folder.read(".stderr")
}

fn ask(mut client: TcpStream, request: &str) -> String {
    client.set_read_timeout(Some(Duration::from_secs(100))).unwrap();
    client.write_all(request.as_bytes()).unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    let mut answer = String::new();
    client.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn a_failing_handler_ends_only_its_own_connection() {
    let log = with_server(&Folder::new(), "\"$ROOT/examples/http_server\"", |connect| {
        let patient = connect();
        assert_eq!(ask(connect(), "nonsense\r\n\r\n"), "");
        assert_eq!(ask(connect(), &"x".repeat(65537)), "");
        assert_contains(&ask(connect(), "GET / HTTP/1.1\n\n"), &["404 Not Found"]);
        assert_eq!(
            ask(patient, "GET /hello/Zoë HTTP/1.1\r\nHost: here\r\n\r\n"),
            "HTTP/1.1 200 OK\r\nContent-Length: 13\r\nConnection: close\r\n\r\nHello, Zoë!\n"
        );
    });
    assert_contains(&log, &["a connection has failed: unification_failure", "\"nonsense\"", "line_too_long"]);
}

#[test]
fn a_connection_reads_counted_bytes_and_ends_with_its_handler() {
    let folder = Folder::with(
        "main :- unix:argv([Text]), text:to_number(Text, ok(Port)),
            server:serve(inet(\"127.0.0.1\", Port), predicate#(handle/1), ok(At)), console:print(\"listening %s\", [At]).
        handle(Client) :- Client = [read_line(ok(Line)), read(Count, Body), read(9, Rest), read_line(End), write(Out) | _],
            text:to_number(Line, ok(Count)), text:length(Body, Size), text:format(\"%d %s %s\", [Size, Rest, End], Out).",
    );
    let request = format!("100000\n{}end", "x".repeat(100_000));
    with_server(&folder, "main", |connect| assert_eq!(ask(connect(), &request), "100000 end none"));
}

#[test]
fn a_map_with_one_reference_changes_in_place() {
    let source = "main :- list:range(1, 5000, Keys), map:new(A), list:fold(predicate#(twice/3), Keys, A, _).
        twice(Key)-Map :- map:put(Key, 1)-Map, map:add(Key, 1)-Map.";
    assert_eq!(run(source, "-j 1 --stats").updates(), [10_000, 0, 0]);
}

#[test]
fn a_programs_modules_replace_the_librarys_only_for_itself() {
    let source =
        "main :- list:length(x, A), text:format(B), timer:add(C), map:from_list([k-v], M), map:keys(M, Keys),
            console:write_lines([A, B, C, Keys]).
        :- module list. length(_, N) :- N = mine. unzip(_, _, _).
        :- module text. format(T) :- T = mine. format(_, _, _).
        :- module timer. add(T) :- T = mine.
        :- module io. outstream(_).";
    assert_eq!(run(source, "").success(), "mine\nmine\nmine\n[k]\n");
    let lacking = "main :- list:reverse([], _). :- module list. mine.";
    assert_contains(&run(lacking, "").failure(2), &["undefined predicate list:reverse/2"]);
}

#[test]
fn rust_functions_may_have_a_module_of_the_librarys_name() {
    let mut loader = pim::Loader::default();
    loader.add_function("text", "length", |[_]| Ok([pim::Term::Int(-1)]));
    loader.set_goal("text:length(x, N)").unwrap();
    assert_eq!(
        loader.compile().unwrap().run(pim::Options::default()).value("N").unwrap(),
        &pim::Term::Int(-1)
    );
}
