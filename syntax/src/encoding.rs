//! Text as people save it.
//!
//! UTF-16 becomes UTF-8 and every line end becomes `\n`. Other bytes are kept, since a string holds bytes
//! whatever they mean. Of the Japanese encodings, only Shift-JIS has to be recognised here.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    /// No byte of a longer character looks like ASCII, or escape sequences say when it does.
    #[default]
    AsciiSafe,
    /// The second byte of a character may be a backslash.
    ShiftJis,
}

impl Encoding {
    pub fn of(bytes: &[u8]) -> Encoding {
        if is_shift_jis(bytes) { Encoding::ShiftJis } else { Encoding::AsciiSafe }
    }
}

pub(crate) fn is_shift_jis_lead(byte: u8) -> bool {
    matches!(byte, 0x81..=0x9f | 0xe0..=0xfc)
}

fn is_shift_jis(bytes: &[u8]) -> bool {
    let mut rest = bytes.iter().copied();
    // EUC-JP and Latin-1 text has next to none of these, and Japanese in Shift-JIS is full of them.
    let mut has_low_lead = false;
    while let Some(byte) = rest.next() {
        if is_shift_jis_lead(byte) {
            has_low_lead |= byte < 0xa0 && !matches!(byte, 0x8e | 0x8f);
            if !matches!(rest.next(), Some(0x40..=0xfc)) {
                return false;
            }
        }
    }
    has_low_lead && std::str::from_utf8(bytes).is_err()
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>, &'static str> {
    let (pairs, []) = bytes.as_chunks() else {
        return Err("it is marked as UTF-16 but ends in half a character");
    };
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    text.map(String::into_bytes).map_err(|_| "it is marked as UTF-16 but is not valid UTF-16")
}

/// Decodes a whole file, or says why it is not text.
pub fn decode(bytes: Vec<u8>) -> Result<(Vec<u8>, Encoding), &'static str> {
    let mut bytes = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err("it is UTF-32; save it as UTF-8"),
        [0xef, 0xbb, 0xbf, ref rest @ ..] => rest.to_vec(),
        [0xff, 0xfe, ref rest @ ..] => from_utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, ref rest @ ..] => from_utf16(rest, u16::from_be_bytes)?,
        [0, _, ..] | [_, 0, ..] => {
            return Err("it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8");
        }
        _ => bytes,
    };
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let is_redundant = std::mem::replace(&mut after_return, *byte == b'\r') && *byte == b'\n';
        if after_return {
            *byte = b'\n';
        }
        !is_redundant
    });
    let encoding = Encoding::of(&bytes);
    Ok((bytes, encoding))
}
