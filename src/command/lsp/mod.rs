//! `pim lsp`: a server of the Language Server Protocol for KL1, on stdin and stdout.

mod answers;
mod places;
mod workspace;

use std::io::{self, BufRead, Write};
use std::sync::mpsc::{self, Receiver};

use clap::Args;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use pim::Messages;
use serde_json::{Value, json};
use workspace::Workspace;

use super::FAILED;
use super::report::{error, show};

#[derive(Args)]
pub struct Lsp {
    /// Changes nothing; some editors always pass it
    #[arg(long, hide = true)]
    stdio: bool,
}

#[derive(Default)]
struct Server {
    workspace: Workspace,
    is_initialized: bool,
    is_shut_down: bool,
    /// A document has changed since diagnostics were last sent.
    is_behind: bool,
}

impl Lsp {
    pub fn execute(self) -> Result<u8, Messages> {
        let (sender, messages) = mpsc::channel();
        std::thread::spawn(move || read(io::stdin().lock()).try_for_each(|message| sender.send(message)));
        Ok(Server::default().serve(&messages).unwrap_or_else(|cause| {
            show(&error(format!("the connection to the editor has failed: {cause}")));
            FAILED
        }))
    }
}

fn read(mut input: impl BufRead) -> impl Iterator<Item = io::Result<Message>> {
    std::iter::from_fn(move || Message::read(&mut input).transpose())
}

fn send(message: impl Into<Message>) -> io::Result<()> {
    let mut out = io::stdout().lock();
    message.into().write(&mut out).and_then(|()| out.flush())
}

fn publish(uri: &str, diagnostics: Vec<Value>) -> io::Result<()> {
    let params = json!({ "uri": uri, "diagnostics": diagnostics });
    send(Notification::new("textDocument/publishDiagnostics".to_owned(), params))
}

impl Server {
    /// Returns the exit status.
    fn serve(&mut self, messages: &Receiver<io::Result<Message>>) -> io::Result<u8> {
        loop {
            // Changes that come faster than they can be checked are checked together.
            let waiting = messages.try_recv().ok();
            if waiting.is_none() && std::mem::take(&mut self.is_behind) {
                for uri in self.workspace.open_documents() {
                    publish(&uri, self.workspace.view(&uri).map(answers::diagnostics).unwrap_or_default())?;
                }
                continue;
            }
            match waiting.or_else(|| messages.recv().ok()).transpose()? {
                Some(Message::Request(request)) => send(self.answer(request))?,
                Some(Message::Notification(notice)) if notice.method != "exit" => self.note(&notice)?,
                Some(Message::Response(_)) => {}
                _ => return Ok(if self.is_shut_down { 0 } else { FAILED }),
            }
        }
    }

    fn note(&mut self, Notification { method, params }: &Notification) -> io::Result<()> {
        let Some(uri) = params["textDocument"]["uri"].as_str() else { return Ok(()) };
        let text = match method.as_str() {
            "textDocument/didOpen" => params["textDocument"]["text"].as_str(),
            "textDocument/didChange" => {
                params["contentChanges"].as_array().and_then(|changes| changes.last()?["text"].as_str())
            }
            "textDocument/didClose" => {
                self.workspace.close(uri);
                self.is_behind = true;
                return publish(uri, Vec::new());
            }
            _ => None,
        };
        if let Some(text) = text {
            self.workspace.set(uri, text);
            self.is_behind = true;
        }
        Ok(())
    }

    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        match self.result(&method, &params) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, cause)) => Response::new_err(id, code as i32, format!("{method}: {cause}")),
        }
    }

    fn result(&mut self, method: &str, params: &Value) -> Result<Value, (ErrorCode, &'static str)> {
        let answer = match method {
            "initialize" => {
                self.is_initialized = true;
                return Ok(capabilities());
            }
            _ if !self.is_initialized => {
                return Err((ErrorCode::ServerNotInitialized, "initialize comes first"));
            }
            _ if self.is_shut_down => {
                return Err((ErrorCode::InvalidRequest, "the server has been shut down"));
            }
            "shutdown" => {
                self.is_shut_down = true;
                return Ok(Value::Null);
            }
            "textDocument/definition" => answers::definition,
            "textDocument/references" if params["context"]["includeDeclaration"] == true => answers::mentions,
            "textDocument/references" => answers::references,
            "textDocument/hover" => answers::hover,
            "textDocument/completion" => answers::completion,
            _ => return Err((ErrorCode::MethodNotFound, "there is no such method")),
        };
        let view = params["textDocument"]["uri"].as_str().and_then(|uri| self.workspace.view(uri));
        let view = view.ok_or((ErrorCode::InvalidParams, "the document is not open"))?;
        let offset = view.document().offset(&params["position"]);
        Ok(answer(view, offset.ok_or((ErrorCode::InvalidParams, "a position has a line and a character"))?))
    }
}

fn capabilities() -> Value {
    /// Each change brings the whole text.
    const FULL: u8 = 1;
    json!({
        "serverInfo": { "name": "pim", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "textDocumentSync": { "openClose": true, "change": FULL },
            "definitionProvider": true,
            "referencesProvider": true,
            "hoverProvider": true,
            "completionProvider": { "triggerCharacters": [":"] },
        },
    })
}
