//! Finds an EDID in hex text, as `edid-decode`, `xrandr --verbose` or `xxd` print it.

const HEADER: &str = "00ffffffffffff00";

/// The hex of one line, less any offset before it and any text after. `None` if it has none.
fn digits(line: &str) -> Option<String> {
    let is_hex = |word: &&str| word.len().is_multiple_of(2) && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let data = line.split_once(": ").map_or(line, |(_, data)| data.trim_start().split("  ").next().unwrap_or(data));
    let words = data
        .split([' ', '\t', ',', ':', '"'])
        .filter(|word| !word.is_empty())
        .map(|word| word.trim_start_matches("0x"));
    Some(words.take_while(is_hex).collect::<String>()).filter(|digits| !digits.is_empty())
}

/// `None` if the bytes are not such text.
pub(crate) fn decode(bytes: &[u8]) -> Option<Vec<u8>> {
    let text = encoding_rs::UTF_8.decode(bytes).0.to_lowercase();
    let lines = text.split(['\n', '\r']).filter(|line| !line.trim().is_empty()).map(digits);
    let from_header = lines.skip_while(|line| !line.as_ref().is_some_and(|line| line.starts_with(HEADER)));
    hex::decode(from_header.map_while(|line| line).collect::<String>()).ok().filter(|edid| !edid.is_empty())
}
