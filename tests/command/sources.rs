//! Source and data files as people save them.

use crate::support::{Folder, assert_contains, run};

const SOURCE: &str = "% a comment\nmain :- /* another */\n  io:outstream([puts(\"é\nb\"), print('ü')]).\n";

fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let units = || std::iter::once(0xfeff).chain(text.encode_utf16());
    vec![
        text.into(),
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        units().flat_map(u16::to_le_bytes).collect(),
        units().flat_map(u16::to_be_bytes).collect(),
    ]
}

/// 表示 in EUC-JP and in Shift-JIS, where its second byte is a backslash; and ISO-2022-JP whose bytes are
/// `*/"`.
const JAPANESE: [&[u8]; 3] = [b"\xc9\xbd\xbc\xa8", b"\x8e\xa6\x95\x5c", b"\x1b$B0*/\"\x1b(B"];

#[test]
fn every_saved_form_of_a_source_runs_alike() {
    for form in saved_forms(SOURCE) {
        assert_eq!(run(form, "").success(), "é\nbü");
    }
}

#[test]
fn every_saved_form_of_a_data_file_reads_alike() {
    let folder = Folder::with(
        "main :- klicio:klicio([read_open(\"data\", normal([gett(X), gett(Y), gett(Z)])), stdout(normal([putt([X, Y, Z])]))]).",
    );
    for form in saved_forms("f(\"é\"). % a comment\ng.\n") {
        folder.write("data", form);
        assert_eq!(folder.pim("run main").success(), "[f(\"é\"),g,end_of_file]");
    }
}

#[test]
fn japanese_comments_are_skipped_and_strings_kept() {
    for text in JAPANESE {
        let parts: [&[u8]; 7] =
            [b"% ", text, b"\n/* ", text, b" */ main :- io:outstream(\"out\", [puts(\"", text, b"\")])."];
        let folder = Folder::with(parts.concat());
        folder.pim("run main").success();
        assert_eq!(std::fs::read(folder.path("out")).unwrap(), text);
    }
}

#[test]
fn what_is_not_text_is_refused() {
    let unmarked: Vec<u8> = "main.".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_contains(&run(unmarked, "").failure(2), &["main.kl1", "byte-order mark"]);
    assert_contains(&run(b"\xff\xfem", "").failure(2), &["half a character"]);
}
