//! A page that letters are typed on, one cell of damage each.

use std::{fs::File, os::unix::fs::FileExt};

use halflight_tests::pictures::{LETTER, typed_letter};

use crate::App;

#[derive(Default)]
pub struct Page {
    /// The memory of its buffer, and its size.
    memory: Option<(File, (u32, u32))>,
    letters: u32,
}

impl App {
    pub fn open_page(&mut self, picture: &image::RgbImage) {
        let (buffer, file) = self.shm_file(picture);
        self.buffers = vec![buffer];
        self.page = Page { memory: Some((file, picture.dimensions())), letters: 0 };
    }

    pub fn draw_letter(&mut self) {
        let (file, size) = self.page.memory.as_ref().unwrap();
        let (cell, letter) = typed_letter(*size, self.page.letters);
        self.page.letters += 1;
        for (row, y) in letter.pixels().chunks(LETTER.0 as usize).zip(cell.y as u64..) {
            let bytes: Vec<_> = row.iter().flat_map(|&[red, green, blue]| [blue, green, red, 255]).collect();
            file.write_all_at(&bytes, 4 * (y * u64::from(size.0) + cell.x as u64)).unwrap();
        }
        self.surface.attach(Some(&self.buffers[0]), 0, 0);
        self.surface.damage_buffer(cell.x, cell.y, cell.width as i32, cell.height as i32);
        self.surface.commit();
    }
}
