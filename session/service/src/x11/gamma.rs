//! A CRTC's gamma table, which every client may write. Our curve goes under what the others want.

use std::collections::VecDeque;

use anyhow::{Result, ensure};
use x11rb::{
    protocol::{
        randr::{ConnectionExt as _, Crtc, GetCrtcGammaReply},
        xproto::{Atom, AtomEnum, ConnectionExt as _, PropMode},
    },
    wrapper::ConnectionExt as _,
};

use super::server::Server;

/// Red, green and blue, each from 0 to 65,535.
pub type Table = [Vec<u16>; 3];

/// A night light may have read any of so many of our latest tables.
const REMEMBERED: usize = 8;
/// Two tables that differ by less than half a code have the same shape.
const SAME: f32 = 128.0;
/// So many points give a ramp of any usual shape to within a code.
const NIGHT_LIGHT_POINTS: u16 = 17;

/// One of our tables, and what the others had wanted then.
#[derive(Clone)]
struct Written {
    table: Table,
    base: Table,
}

pub struct Gamma<'a> {
    server: &'a Server,
    crtc: Crtc,
    /// A property of the root window that has the latest [`Written`], in case we are killed.
    record: Atom,
    /// What the others want.
    base: Table,
    /// What the CRTC held when we last looked or wrote.
    held: Table,
    curve: Option<Table>,
    /// The latest first.
    written: VecDeque<Written>,
    /// The one that a night light was last seen to build on. Some keep it for as long as they run.
    built_on: Option<Written>,
}

fn table_of(reply: GetCrtcGammaReply) -> Table {
    [reply.red, reply.green, reply.blue]
}

/// The value at `place`, from 0 to 1, which may lie between two entries.
fn value_at(entries: &[u16], place: f32) -> f32 {
    let last = entries.len() - 1;
    let index = place * last as f32;
    let below = (index as usize).min(last - 1);
    f32::from(entries[below]) + (index - below as f32) * (f32::from(entries[below + 1]) - f32::from(entries[below]))
}

/// Each entry of `base`, times the gain that `curve` gives its code. To put `base` after the curve would bend that
/// gain, and so tint the picture, wherever `base` is not straight, as from `xrandr --gamma`.
fn composed_channel(curve: &[u16], base: &[u16]) -> Vec<u16> {
    let top = base.iter().copied().max().unwrap_or(0);
    let entry = |(index, &value): (usize, &u16)| {
        let place = index as f32 / (base.len() - 1) as f32;
        let gain = if index == 0 { 1.0 } else { value_at(curve, place) / 65535.0 / place };
        ((f32::from(value) * gain).round() as u16).min(top)
    };
    let mut entries: Vec<_> = base.iter().enumerate().map(entry).collect();
    // Where the curve is flat, rounding could make a table fall that should rise.
    for index in (1..base.len()).filter(|&index| base[index] >= base[index - 1]) {
        entries[index] = entries[index].max(entries[index - 1]);
    }
    entries
}

/// With no night light the channels are alike, and are worked out once.
fn composed(curve: &Table, base: &Table) -> Table {
    let red = composed_channel(&curve[0], &base[0]);
    std::array::from_fn(|channel| {
        let is_like_red = curve[channel] == curve[0] && base[channel] == base[0];
        if is_like_red { red.clone() } else { composed_channel(&curve[channel], &base[channel]) }
    })
}

impl Written {
    /// redshift multiplies the table that it finds, and so our curve too. If `found` came about so
    /// from this table, this gives what it would have been without us.
    fn without_curve(&self, found: &Table) -> Option<Table> {
        let mut base = self.base.clone();
        for ((ours, found), base) in self.table.iter().zip(found).zip(&mut base) {
            let factor = f32::from(*found.last()?) / f32::from(*ours.last()?).max(1.0);
            let is_scaled = |(&ours, &found)| (f32::from(ours) * factor - f32::from(found)).abs() < SAME;
            if ours.len() != found.len() || !ours.iter().zip(found).all(is_scaled) {
                return None;
            }
            for entry in base {
                *entry = (f32::from(*entry) * factor).round() as u16;
            }
        }
        Some(base)
    }
}

impl<'a> Gamma<'a> {
    /// Also takes away a curve that a killed adapter has left.
    pub fn open(server: &'a Server, crtc: Crtc) -> Result<Self> {
        let connection = &server.connection;
        let held = table_of(connection.randr_get_crtc_gamma(crtc)?.reply()?);
        ensure!(held[0].len() >= 2, "this output has no gamma table");
        // The screen would be black if the server applied such a table.
        ensure!(held.iter().flatten().any(|&entry| entry > 0), "this X server does not use its gamma table");
        let record = connection.intern_atom(false, format!("_HALFLIGHT_GAMMA_{crtc}").as_bytes())?.reply()?.atom;
        let mut gamma = Self {
            server,
            crtc,
            record,
            base: held.clone(),
            held,
            curve: None,
            written: VecDeque::new(),
            built_on: None,
        };
        if let Some(base) = gamma.read_record()?.and_then(|left| left.without_curve(&gamma.held)) {
            gamma.base = base;
            gamma.write()?;
        }
        Ok(gamma)
    }

    fn read_record(&self) -> Result<Option<Written>> {
        let size = self.held[0].len();
        let connection = &self.server.connection;
        let property =
            connection.get_property(true, self.server.root, self.record, AtomEnum::CARDINAL, 0, 1 << 20)?.reply()?;
        let entries: Vec<u16> = property.value16().into_iter().flatten().collect();
        if entries.len() != 6 * size {
            return Ok(None);
        }
        let table_at =
            |first: usize| std::array::from_fn(|channel| entries[(first + channel) * size..][..size].to_vec());
        Ok(Some(Written { table: table_at(0), base: table_at(3) }))
    }

    /// `None` takes the curve away. Returns whether another client's write was found meanwhile.
    pub fn set(&mut self, curve: Option<Table>) -> Result<bool> {
        if curve.is_none() && self.curve.is_none() {
            return Ok(false);
        }
        ensure!(curve.iter().flatten().all(|channel| channel.len() >= 2), "a curve is too short");
        self.curve = curve;
        let was_written = self.write()?;
        if was_written {
            self.write()?;
        }
        Ok(was_written)
    }

    /// Looks for another client's write, and puts our curve back under it. Returns whether there was one.
    pub fn recompose(&mut self) -> Result<bool> {
        let found = table_of(self.server.connection.randr_get_crtc_gamma(self.crtc)?.reply()?);
        if found == self.held {
            return Ok(false);
        }
        self.adopt(&found);
        self.held = found;
        if self.wanted() != self.held {
            self.write()?;
        }
        Ok(true)
    }

    /// What the others want, at a few evenly spaced codes.
    pub fn night_light(&self) -> Table {
        let place = |point: u16| f32::from(point) / f32::from(NIGHT_LIGHT_POINTS - 1);
        let points = |entries: &Vec<u16>| {
            (0..NIGHT_LIGHT_POINTS).map(|point| value_at(entries, place(point)).round() as u16).collect()
        };
        self.base.each_ref().map(points)
    }

    fn wanted(&self) -> Table {
        self.curve.as_ref().map_or(self.base.clone(), |curve| composed(curve, &self.base))
    }

    /// Reads the table in the same breath, so that no other client's write is lost. Returns whether there was one.
    fn write(&mut self) -> Result<bool> {
        let connection = &self.server.connection;
        let root = self.server.root;
        let table = self.wanted();
        if table == self.base {
            connection.delete_property(root, self.record)?;
        } else {
            let entries = [table.concat(), self.base.concat()].concat();
            connection.change_property16(PropMode::REPLACE, root, self.record, AtomEnum::CARDINAL, &entries)?;
            self.written.push_front(Written { table: table.clone(), base: self.base.clone() });
            self.written.truncate(REMEMBERED);
        }
        let before = connection.randr_get_crtc_gamma(self.crtc)?;
        connection.randr_set_crtc_gamma(self.crtc, &table[0], &table[1], &table[2])?.check()?;
        let found = table_of(before.reply()?);
        let was_written = found != std::mem::replace(&mut self.held, table);
        if was_written {
            self.adopt(&found);
        }
        Ok(was_written)
    }

    /// Takes another client's table for what the others want.
    fn adopt(&mut self, found: &Table) {
        let mut known = self.built_on.iter().chain(&self.written);
        match known.find_map(|written| Some((written.clone(), written.without_curve(found)?))) {
            Some((written, base)) => {
                self.built_on = Some(written);
                self.base = base;
            }
            None => self.base = found.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(size: u16, shape: impl Fn(f32) -> f32) -> Vec<u16> {
        (0..size).map(|index| (65535.0 * shape(f32::from(index) / f32::from(size - 1))).round() as u16).collect()
    }

    #[test]
    fn the_curve_gives_the_same_gain_under_a_table_of_any_shape() {
        let curve = table(256, |code| (1.2 * code).min(1.0));
        for (white, exponent) in [(1.0, 1.0), (0.6, 1.0), (1.0, 2.5), (0.8, 0.7)] {
            let base = table(1024, |code| white * code.powf(exponent));
            let composed = composed_channel(&curve, &base);
            for index in [200, 400, 700] {
                let gain = f32::from(composed[index]) / f32::from(base[index]);
                assert!((gain - 1.2).abs() < 0.002, "{gain} at {index}, with {white} and {exponent}");
            }
            assert!(composed.is_sorted() && composed[1023] == base[1023]);
            assert_eq!(composed_channel(&table(256, |code| code), &base), base);
        }
    }
}
