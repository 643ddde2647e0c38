//! EDIDs made here to the standards' layouts, whole, damaged and pasted.

use halflight_profiles::{Kind, PanelFacts};

fn sealed(mut block: Vec<u8>) -> Vec<u8> {
    block.resize(127, 0);
    block.push(block.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
    block
}

/// 1920×1080 in a frame of 2000×1100, or half as wide.
fn timing(hz: u16, narrow: bool, flags: u8) -> Vec<u8> {
    let clock = (hz * 220).to_le_bytes();
    let [width, high] = if narrow { 960u16 } else { 1920 }.to_le_bytes();
    vec![clock[0], clock[1], width, 80, high << 4, 0x38, 20, 0x40, 0, 0, 0, 0, 0, 0, 0, 0, 0, flags]
}

fn descriptor(tag: u8, content: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, tag], content, &[b' '; 14][content.len()..]].concat()
}

fn base(descriptors: [Vec<u8>; 2], extensions: u8) -> Vec<u8> {
    let mut block = vec![0, 255, 255, 255, 255, 255, 255, 0, 0x06, 0xaf, 0x34, 0x12];
    block.resize(54, 0);
    block[23] = 140;
    sealed([block, timing(60, false, 0), timing(30, true, 0), descriptors.concat(), vec![extensions]].concat())
}

/// 240 Hz by DisplayID, 144 Hz by CTA with an interlaced mode beside it, and a range of 48 to 300.
fn fast_panel() -> Vec<u8> {
    let type_seven =
        [&[0x22, 0, 20][..], &527_999u32.to_le_bytes(), &[0x7f, 7, 79, 0, 0, 0, 0, 0, 0x37, 4, 19, 0, 0, 0, 0, 0]]
            .concat();
    let range = [0x25, 1, 9, 0, 0, 0, 0, 0, 0, 48, 44, 0x81];
    let parameters = [&[0x21, 0, 29][..], &[0; 27], &[0x10, 0]].concat();
    let display_id = sealed([&[0x70, 0x20, 121, 2, 0][..], &type_seven, &range, &parameters].concat());
    let cta = sealed([vec![2, 3, 4, 0], timing(144, false, 0), timing(50, false, 0x80)].concat());
    [base([descriptor(0xfe, b"\0Maker\n"), descriptor(0xfe, b"\0P\x1b140X\n")], 2), cta, display_id].concat()
}

#[test]
fn extensions_give_the_top_rate_the_range_and_the_kind() {
    let facts = PanelFacts::from_edid(&fast_panel());
    assert_eq!(
        (facts.name.value.as_str(), facts.kind.value, facts.size.value),
        ("P140X", Kind::Lcd, Some((1920, 1080)))
    );
    assert_eq!(
        (facts.rates.value, facts.range.value, facts.gamma.value),
        (vec![60.0, 144.0, 240.0], Some((48, 300)), Some(2.4))
    );
    assert_eq!((facts.range.source, facts.warnings), ("DisplayID range limits", vec![]));
}

#[test]
fn amds_vendor_block_tells_oled_and_mini_led() {
    for (version, flags, kind) in
        [(3, 0x84, Kind::Oled), (3, 0x44, Kind::Lcd), (3, 0x04, Kind::Unknown), (2, 0x84, Kind::Unknown)]
    {
        let vendor_block = [3 << 5 | 15, 0x1a, 0, 0, version, 1, 48, 120, 0, flags, 0x6a, 2, 0x6a, 2, 120, 0];
        let cta = sealed([&[2, 3, 20, 0][..], &vendor_block].concat());
        let edid = [base([descriptor(0x10, &[]), descriptor(0x10, &[])], 1), cta].concat();
        assert_eq!(PanelFacts::from_edid(&edid).kind.value, kind, "version {version}, {flags:#x}");
    }
}

#[test]
fn the_base_block_gives_a_range_past_255_and_a_samsung_part_is_oled() {
    let facts = PanelFacts::from_edid(&base([descriptor(0xfd, &[2, 60, 105]), descriptor(0xfe, b"\0ATNA40XY01-0")], 0));
    assert_eq!((facts.kind.value, facts.range.value), (Kind::Oled, Some((60, 360))));
    let bare = PanelFacts::from_edid(&base([descriptor(0x10, &[]), descriptor(0x10, &[])], 0));
    assert_eq!((bare.name.value.as_str(), bare.kind.value, bare.range.value), ("AUO1234", Kind::Unknown, None));
}

#[test]
fn damage_gives_a_warning_and_what_is_left() {
    let flipped = |at: usize| {
        fast_panel().into_iter().enumerate().map(|(index, byte)| byte ^ u8::from(index == at)).collect::<Vec<_>>()
    };
    for (edid, cause) in
        [(vec![], "short"), (fast_panel()[..100].to_vec(), "short"), (flipped(60), "checksum"), (flipped(3), "header")]
    {
        let mut facts = PanelFacts::from_edid(&edid);
        assert!(facts.warnings.remove(0).contains(cause));
        assert_eq!(facts, PanelFacts::default());
    }
    for (edid, rates) in [(flipped(140), [60.0, 240.0]), (fast_panel()[..300].to_vec(), [60.0, 144.0])] {
        let facts = PanelFacts::from_edid(&edid);
        assert_eq!((facts.rates.value, facts.warnings.len()), (rates.to_vec(), 1));
    }
}

#[test]
fn pasted_hex_reads_as_the_bytes_do() {
    let edid = fast_panel();
    let lines = |line: &dyn Fn(usize, &[u8]) -> String| {
        edid.chunks(16).enumerate().map(|(row, bytes)| line(row, bytes)).collect::<String>()
    };
    let grouped = |bytes: &[u8], size| bytes.chunks(size).map(hex::encode).collect::<Vec<_>>().join(" ");
    let decoded = lines(&|row, bytes| format!("{}\r\n{}", grouped(bytes, 1), if row % 8 == 7 { "\r\n" } else { "" }));
    let forms = [
        hex::encode_upper(&edid),
        format!("\u{feff}edid-decode (hex):\r\n\r\n{decoded}----------------\r\n\r\n00 11"),
        format!(
            "eDP-1 connected\n\tEDID: \n{}\tscaling mode: Full\n",
            lines(&|_, bytes| format!("\t\t{}\n", hex::encode(bytes)))
        ),
        lines(&|row, bytes| format!("{:08x}: {}  abcdef..\n", row * 16, grouped(bytes, 2))),
        lines(&|_, bytes| bytes.iter().map(|byte| format!("0x{byte:02X}, ")).collect::<String>() + "\n"),
    ];
    for text in forms {
        let wide: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(
            [text.as_bytes(), &wide].map(PanelFacts::from_edid),
            [(); 2].map(|()| PanelFacts::from_edid(&edid)),
            "{text}"
        );
    }
}

#[test]
fn no_mutation_panics_or_gives_nonsense() {
    let mut random = fastrand::Rng::with_seed(5);
    let sound = fast_panel();
    for _ in 0..100_000 {
        let mut edid = sound.clone();
        for _ in 0..random.usize(1..40) {
            let tags =
                [0, 2, 3, 9, 0x0c, 0x20, 0x21, 0x22, 0x25, 0x2b, 0x70, 0xfd, 0xff, random.u8(..), random.u8(..32)];
            edid[random.usize(8..sound.len())] = tags[random.usize(..tags.len())];
        }
        // With the checksums put right, the damage reaches the parser.
        let edid: Vec<_> =
            edid.chunks(128).flat_map(|block| sealed(block.to_vec())).take(random.usize(100..900)).collect();
        let facts = PanelFacts::from_edid(&edid);
        assert!(
            facts.rates.value.iter().all(|hz| hz.is_finite() && *hz >= 1.0)
                && !facts.name.value.contains(char::is_control)
        );
        assert!(facts.range.value.is_none_or(|(least, most)| 0 < least && least < most));
    }
}
