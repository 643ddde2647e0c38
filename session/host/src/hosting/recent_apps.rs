//! The apps that have shown lately, from which a user picks one for a rule. Most desktops name only those that show.

const MAX_APPS: usize = 24;
const MAX_ID_BYTES: usize = 256;

#[derive(Default)]
pub(super) struct RecentApps(Vec<String>);

impl RecentApps {
    pub fn note<'a>(&mut self, ids: impl Iterator<Item = &'a String>) {
        for id in ids.take(MAX_APPS) {
            if (1..=MAX_ID_BYTES).contains(&id.len()) && !self.0.contains(id) {
                self.0.insert(0, id.clone());
            }
        }
        self.0.truncate(MAX_APPS);
    }

    pub fn ids(&self) -> &[String] {
        &self.0
    }
}
