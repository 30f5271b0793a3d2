//! Turning the bytes of a text stream into UTF-8.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Encoding {
    Utf8,
    Latin1,
    Utf16 { is_big_endian: bool },
}

const MARKS: [(&[u8], Encoding); 3] = [
    (b"\xef\xbb\xbf", Encoding::Utf8),
    (b"\xff\xfe", Encoding::Utf16 { is_big_endian: false }),
    (b"\xfe\xff", Encoding::Utf16 { is_big_endian: true }),
];

pub(crate) struct Decoder {
    pub(crate) encoding: Encoding,
    /// A byte order mark may still come. It is dropped, and chooses the encoding.
    pub(crate) expects_mark: bool,
    /// The start of a mark or of a character, whose rest has not come yet.
    incomplete: Vec<u8>,
}

impl Default for Decoder {
    fn default() -> Decoder {
        Decoder { encoding: Encoding::Utf8, expects_mark: true, incomplete: Vec::new() }
    }
}

impl Decoder {
    /// No bytes mean the end of the stream.
    pub(super) fn decode(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        let is_end = bytes.is_empty();
        self.incomplete.extend_from_slice(bytes);
        if self.expects_mark {
            if let Some(&(mark, encoding)) = MARKS.iter().find(|(mark, _)| self.incomplete.starts_with(mark))
            {
                self.incomplete.drain(..mark.len());
                self.encoding = encoding;
            } else if !is_end && MARKS.iter().any(|(mark, _)| mark.starts_with(&self.incomplete)) {
                return;
            }
            self.expects_mark = false;
        }
        out.extend(self.take_text(is_end));
    }

    fn take_text(&mut self, is_end: bool) -> Vec<u8> {
        match self.encoding {
            Encoding::Utf8 => std::mem::take(&mut self.incomplete),
            Encoding::Latin1 => self.incomplete.drain(..).map(char::from).collect::<String>().into(),
            Encoding::Utf16 { is_big_endian } => {
                let unit = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
                let mut units: Vec<u16> =
                    self.incomplete.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
                units.pop_if(|last| !is_end && (0xd800..0xdc00).contains(last));
                self.incomplete.drain(..2 * units.len());
                String::from_utf16_lossy(&units).into()
            }
        }
    }
}
