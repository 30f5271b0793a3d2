//! `pim lsp`, over its protocol.

use std::io::{BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

use crate::support::{Folder, assert_contains};

const TOOLS: &str = ":- module tools.

% Doubles each number.
double([], Ys) :- Ys = [].
double([X | Xs], Ys) :- Ys = [~(2 * X) | Rest], double(Xs, Rest).
";

struct Editor {
    folder: Folder,
    server: Child,
    output: BufReader<ChildStdout>,
}

impl Editor {
    fn start() -> Editor {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pim"));
        let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder: Folder::new(), server, output };
        editor.folder.write("my code/tools.kl1", TOOLS);
        editor.folder.write("my code/other.kl1", "main :- tools:double([], _).");
        assert_eq!(editor.ask("initialize", json!({})).unwrap()["capabilities"]["hoverProvider"], true);
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}/{name}", self.folder.path("my%20code").display())
    }

    fn send(&mut self, message: impl Into<Message>) {
        message.into().write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn ask(&mut self, method: &str, params: Value) -> Result<Value, i32> {
        self.send(Request::new(1.into(), method.to_owned(), params));
        loop {
            if let Message::Response(response) = Message::read(&mut self.output).unwrap().unwrap() {
                return response.response_result.map_err(|error| error.code);
            }
        }
    }

    fn ask_at(&mut self, method: &str, line: usize, character: usize) -> Value {
        let (document, position) =
            (json!({ "uri": self.uri("main.kl1") }), json!({ "line": line, "character": character }));
        let params = json!({ "textDocument": document, "position": position, "context": { "includeDeclaration": true } });
        self.ask(&format!("textDocument/{method}"), params).unwrap()
    }

    /// Returns the diagnostics that follow.
    fn edit(&mut self, event: &str, text: &str) -> Value {
        let document = json!({ "uri": self.uri("main.kl1"), "text": text });
        let params = json!({ "textDocument": document, "contentChanges": [{ "text": text }] });
        self.send(Notification::new(format!("textDocument/{event}"), params));
        let Some(Message::Notification(mut notice)) = Message::read(&mut self.output).unwrap() else {
            panic!()
        };
        notice.params["diagnostics"].take()
    }

    fn leave(mut self) {
        assert_eq!(self.ask("shutdown", Value::Null), Ok(Value::Null));
        self.send(Notification::new("exit".to_owned(), Value::Null));
        assert_eq!(self.server.wait().unwrap().code(), Some(0));
    }
}

#[test]
fn diagnostics_follow_the_text() {
    let mut editor = Editor::start();
    let found = editor.edit("didOpen", "main :- true,\r\n  X = \"é😀\", tools:doble(X, _).");
    assert_eq!(found[0]["range"]["start"], json!({ "line": 1, "character": 13 }));
    assert_eq!(found[0]["severity"], 1);
    assert_contains(found[0]["message"].as_str().unwrap(), &["did you mean double/2?"]);
    let found = editor.edit("didChange", "main :- N := 1 + 2, tools:double(N, _).");
    assert_eq!(found[0]["severity"], 2);
    assert_eq!(found[0]["relatedInformation"][0]["location"]["range"]["start"]["character"], 8);
    for broken in ["main :- (", "\0\0", "'", "/*"] {
        assert_eq!(editor.edit("didChange", broken)[0]["severity"], 1, "{broken:?}");
        assert_eq!(editor.ask_at("hover", 7, 99), Value::Null);
    }
    assert_eq!(editor.edit("didChange", "main :- tools:double([1], _)."), json!([]));
    assert_eq!(editor.edit("didClose", ""), json!([]));
    editor.leave();
}

#[test]
fn predicates_are_found_across_files() {
    let mut editor = Editor::start();
    editor.edit(
        "didOpen",
        "main :- \"😀\" = _, tools:double([1], _), new_vector(_, 1).\nlater :- tools:\nqueue:",
    );
    let definition = editor.ask_at("definition", 0, 18);
    assert_eq!(definition["uri"], editor.uri("tools.kl1"));
    assert_eq!(definition["range"]["start"], json!({ "line": 3, "character": 0 }));
    assert_eq!(editor.ask_at("definition", 0, 17), Value::Null);
    // Two heads and two goals. The other file with a module main is another program.
    assert_eq!(editor.ask_at("references", 0, 25).as_array().unwrap().len(), 4);
    assert_contains(
        &editor.ask_at("hover", 0, 25).to_string(),
        &["tools:double(+, -)", "Doubles each number."],
    );
    assert_contains(&editor.ask_at("hover", 0, 42).to_string(), &["new_vector(-, +)", "makes one"]);
    let mut offered = |line, character| {
        let items = editor.ask_at("completion", line, character);
        items.as_array().unwrap().iter().map(|it| it["label"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(offered(1, 15), "double");
    assert_contains(&offered(2, 6), &["create"]);
    assert_contains(&offered(1, 11), &["main", "new_vector", "tools", "keyed_set"]);
    editor.leave();
}

#[test]
fn a_bad_request_gets_an_error() {
    let mut editor = Editor::start();
    assert_eq!(editor.ask("textDocument/rename", json!({})), Err(-32601));
    assert_eq!(editor.ask("textDocument/hover", json!({ "textDocument": 1 })), Err(-32602));
    editor.leave();
    let folder = Folder::new();
    let mut server = folder.start("\"$PIM\" lsp");
    server.stdin.as_mut().unwrap().write_all(b"hello\r\n\r\n").unwrap();
    assert_contains(&folder.finish(server).failure(1), &["the connection to the editor has failed"]);
}
