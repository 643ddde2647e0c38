//! Takes the facts from an EDID's base block and its CTA and DisplayID extensions.
//!
//! It is parsed here because piaf 0.6 cuts rates to whole numbers and misses the DisplayID
//! timings of real panels, and Debian 12 has no libdisplay-info.

use crate::{Fact, Kind, PanelFacts};

const HEADER: [u8; 8] = [0, 255, 255, 255, 255, 255, 255, 0];
const CTA: u8 = 0x02;
const DISPLAY_ID: u8 = 0x70;

type Block = [u8; 128];

struct Timing {
    size: (u32, u32),
    hz: f64,
    in_base: bool,
}

/// What the blocks say, before anything is chosen from it. Lists are in the order of the blocks.
#[derive(Default)]
struct Findings {
    timings: Vec<Timing>,
    ranges: Vec<Fact<Option<(u32, u32)>>>,
    kinds: Vec<Fact<Kind>>,
    amd_kind: Option<Fact<Kind>>,
    names: Vec<Fact<String>>,
    texts: Vec<String>,
}

fn is_whole(block: &Block) -> bool {
    block.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte)) == 0
}

fn little(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte))
}

fn text(bytes: &[u8]) -> Option<String> {
    let line = bytes.iter().take_while(|&&byte| byte != b'\n').filter(|byte| (b' '..=b'~').contains(byte));
    Some(line.map(|&byte| char::from(byte)).collect::<String>().trim().to_owned()).filter(|text| !text.is_empty())
}

impl Findings {
    fn timing(&mut self, kilohertz: u32, [width, across, height, down]: [u32; 4], interlaced: bool, in_base: bool) {
        let hz = 1000.0 * f64::from(kilohertz) / (f64::from(width + across) * f64::from(height + down));
        if !interlaced && width > 1 && height > 1 && hz >= 1.0 {
            self.timings.push(Timing { size: (width, height), hz, in_base });
        }
    }

    fn range(&mut self, least: u32, most: u32, source: &'static str) {
        if (1..most).contains(&least) {
            self.ranges.push(Fact::new(Some((least, most)), source));
        }
    }

    /// One of the 18-byte descriptors of the base block or a CTA block.
    fn descriptor(&mut self, bytes: &[u8; 18], in_base: bool) {
        let twelve = |low: u8, high: u8| u32::from(low) | u32::from(high & 15) << 8;
        match *bytes {
            [0, 0, _, 0xfc, ..] => {
                self.names.extend(text(&bytes[5..]).map(|name| Fact::new(name, "EDID product name")))
            }
            [0, 0, _, 0xfe, ..] => self.texts.extend(text(&bytes[5..])),
            [0, 0, _, 0xfd, offsets, least, most, ..] => {
                let with_offset =
                    |rate: u8, flags: u8| u32::from(rate) + if offsets & flags == flags { 255 } else { 0 };
                self.range(with_offset(least, 3), with_offset(most, 2), "EDID range limits");
            }
            [0, 0, ..] => {}
            [_, _, width, across, wide, height, down, tall, .., flags] => {
                let sides =
                    [twelve(width, wide >> 4), twelve(across, wide), twelve(height, tall >> 4), twelve(down, tall)];
                self.timing(10 * little(&bytes[..2]), sides, flags & 0x80 != 0, in_base);
            }
        }
    }

    /// A DisplayID timing of type I, whose clock counts in 10 kHz, or of type VII, in 1 kHz.
    fn display_id_timing(&mut self, bytes: &[u8], clock_unit: u32) {
        if let Some(bytes) = bytes.first_chunk::<20>() {
            let sides = [4, 6, 12, 14].map(|at| little(&bytes[at..at + 2]) + 1);
            self.timing(clock_unit * (little(&bytes[..3]) + 1), sides, bytes[3] & 0x10 != 0, false);
        }
    }

    fn cta(&mut self, block: &Block) {
        let Some((mut data, descriptors)) =
            usize::from(block[2]).checked_sub(4).and_then(|at| block[4..127].split_at_checked(at))
        else {
            return;
        };
        for descriptor in descriptors.as_chunks().0 {
            self.descriptor(descriptor, false);
        }
        while let Some((head, rest)) = data.split_first()
            && let Some((payload, rest)) = rest.split_at_checked(usize::from(head & 31))
        {
            match (head >> 5, payload) {
                (7, [0x22, _, timing @ ..]) => self.display_id_timing(timing, 1),
                // AMD's vendor block of version 3, in which 1 is mini-LED.
                (3, &[0x1a, 0, 0, 3, _, _, _, _, flags, ..]) if payload.len() >= 15 => {
                    let kind = [None, Some(Kind::Lcd), Some(Kind::Oled), None][usize::from(flags >> 6)];
                    self.amd_kind = kind.map(|kind| Fact::new(kind, "AMD's vendor block"));
                }
                _ => {}
            }
            data = rest;
        }
    }

    fn display_id(&mut self, block: &Block) {
        let mut data = &block[5..(5 + usize::from(block[2])).min(126)];
        while let [tag, revision, length, rest @ ..] = data
            && let Some((payload, rest)) = rest.split_at_checked(usize::from(*length))
        {
            self.display_id_block(*tag, *revision, payload);
            data = rest;
        }
    }

    fn display_id_block(&mut self, tag: u8, revision: u8, payload: &[u8]) {
        // Later revisions may add bytes to each descriptor, and say here how many.
        let extra = usize::from(revision >> 4 & 7);
        let mut kind = |kind| self.kinds.push(Fact::new(kind, "DisplayID"));
        match (tag, payload) {
            (0x00 | 0x20, _) => self
                .names
                .extend(payload.get(12..).and_then(text).map(|name| Fact::new(name, "DisplayID product name"))),
            (0x03, _) => payload.chunks(20).for_each(|timing| self.display_id_timing(timing, 10)),
            (0x22, _) => payload.chunks(20 + extra).for_each(|timing| self.display_id_timing(timing, 1)),
            (0x0c, [0x10..=0x1f, ..]) => kind(Kind::Lcd),
            (0x0c, [0x40..=0x4f, ..]) => kind(Kind::Oled),
            (0x21, _) => match payload.get(27).map(|byte| byte >> 4 & 7) {
                Some(1) => kind(Kind::Lcd),
                Some(2) => kind(Kind::Oled),
                _ => {}
            },
            (0x09, &[_, _, _, _, _, _, _, _, _, _, least, most, ..]) => {
                self.range(least.into(), most.into(), "DisplayID range limits")
            }
            (0x25, &[_, _, _, _, _, _, least, most, high, ..]) => {
                self.range(least.into(), little(&[most, high & 3]), "DisplayID range limits")
            }
            (0x2b, _) => {
                let descriptors = payload
                    .chunks_exact(6 + extra)
                    .map(|each| (little(&[each[3], each[4] & 3]) + 1, u32::from(each[2])));
                descriptors
                    .max()
                    .into_iter()
                    .for_each(|(most, least)| self.range(least, most, "DisplayID adaptive sync"));
            }
            _ => {}
        }
    }
}

pub(crate) fn read(edid: &[u8]) -> PanelFacts {
    let generic = |cause: &str| PanelFacts {
        warnings: vec![format!("{cause}, so the panel is taken as generic")],
        ..PanelFacts::default()
    };
    let (base, extensions): (&Block, _) = match edid.as_chunks().0 {
        [] => return generic(&format!("the EDID is short: {} bytes of 128", edid.len())),
        [base, ..] if !base.starts_with(&HEADER) => return generic("this is not an EDID: its header is missing"),
        [base, ..] if !is_whole(base) => return generic("the EDID is corrupt: its checksum is wrong"),
        [base, extensions @ ..] => (base, extensions),
    };
    let mut found = Findings::default();
    let mut facts = PanelFacts::default();
    let stated = usize::from(base[126]);
    for descriptor in base[54..126].as_chunks().0 {
        found.descriptor(descriptor, true);
    }
    // Some panels count fewer extensions than they have, so every whole one is read.
    for block in extensions.iter().filter(|block| is_whole(block)) {
        match block[0] {
            CTA => found.cta(block),
            DISPLAY_ID => found.display_id(block),
            _ => {}
        }
    }
    let whole = extensions.iter().take(stated).filter(|block| is_whole(block)).count();
    if whole < stated {
        facts
            .warnings
            .push(format!("{} of the EDID's {stated} extensions are missing or corrupt, and left out", stated - whole));
    }

    // Few OLED panels say so. A Samsung part number is the commonest sign, and outranks any claim.
    let words = || found.names.iter().map(|name| &name.value).chain(&found.texts);
    let by_part =
        words().any(|word| word.contains("ATNA")).then(|| Fact::new(Kind::Oled, "Samsung's ATNA part number"));
    let by_word = words().any(|word| word.contains("OLED")).then(|| Fact::new(Kind::Oled, "EDID text"));
    facts.kind = by_part.or(by_word).or(found.amd_kind).or(found.kinds.pop()).unwrap_or(facts.kind);

    // Laptop panels seldom have a name. Their last line of free text is the part number.
    let maker = [10, 5, 0].map(|shift| char::from(b'@' + (u16::from_be_bytes([base[8], base[9]]) >> shift & 31) as u8));
    let code =
        Fact::new(format!("{}{:04X}", String::from_iter(maker), little(&base[10..12])), "EDID maker and product code");
    facts.id = code.clone();
    // With one side zero, the other is an aspect ratio.
    if base[21] != 0 && base[22] != 0 {
        facts.width_mm = Fact::new(Some(10 * u32::from(base[21])), "EDID base block");
    }
    facts.name =
        found.names.into_iter().next().or(found.texts.pop().map(|text| Fact::new(text, "EDID text"))).unwrap_or(code);
    facts.range = found.ranges.into_iter().next().unwrap_or(facts.range);
    if base[23] != 255 {
        facts.gamma = Fact::new(Some((f64::from(base[23]) + 100.0) / 100.0), "EDID base block");
    }

    if let Some(size) = found
        .timings
        .iter()
        .map(|timing| timing.size)
        .max_by_key(|&(width, height)| u64::from(width) * u64::from(height))
    {
        found.timings.retain(|timing| timing.size == size);
        let source = if found.timings.iter().all(|timing| timing.in_base) {
            "EDID base block"
        } else {
            "EDID and its extensions"
        };
        let mut rates: Vec<_> = found.timings.iter().map(|timing| (timing.hz * 100.0).round() / 100.0).collect();
        rates.sort_by(f64::total_cmp);
        rates.dedup();
        facts.size = Fact::new(Some(size), source);
        facts.rates = Fact::new(rates, source);
    }
    facts
}
