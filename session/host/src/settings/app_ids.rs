//! Which rule is meant for an app. Each desktop has its own name for one: `org.kde.krita` is `krita` on X11.

use std::collections::BTreeMap;

const COLOUR_CRITICAL: &str = include_str!("colour-critical-apps.txt");

/// The last part of a reversed domain name.
fn short_name(id: &str) -> Option<&str> {
    let (domain, name) = id.rsplit_once('.')?;
    domain.contains('.').then_some(name)
}

fn is_same_app(one: &str, other: &str) -> bool {
    let pairs = [(Some(one), other), (short_name(one), other), (short_name(other), one)];
    pairs.iter().any(|(name, id)| name.is_some_and(|name| name.eq_ignore_ascii_case(id)))
}

/// The rule with the app's very id, or else one with another name for it, with the id that it has.
pub fn named_rule_for<'a, Rule>(rules: &'a BTreeMap<String, Rule>, app: &str) -> Option<(&'a String, &'a Rule)> {
    rules.get_key_value(app).or_else(|| rules.iter().find(|(id, _)| is_same_app(id, app)))
}

pub(super) fn rule_for<'a, Rule>(rules: &'a BTreeMap<String, Rule>, app: &str) -> Option<&'a Rule> {
    named_rule_for(rules, app).map(|(_, rule)| rule)
}

/// The ids of the apps that get level `off` unless a rule gives them another.
pub fn colour_critical_apps() -> impl Iterator<Item = &'static str> {
    COLOUR_CRITICAL.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace)
}

pub fn is_colour_critical(app: &str) -> bool {
    colour_critical_apps().any(|id| is_same_app(id, app))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_meets_its_app_under_a_short_name_but_not_another_makers() {
        let rules = BTreeMap::from([("org.gimp.GIMP".to_owned(), 1), ("foot".into(), 2), ("Foot".into(), 3)]);
        let found = ["Gimp", "org.other.GIMP", "foot", "org.codeberg.dnkl.foot", ""].map(|app| rule_for(&rules, app));
        assert_eq!(found, [Some(&1), None, Some(&2), Some(&3), None]);
    }

    #[test]
    fn editors_are_colour_critical_under_each_desktops_name_for_them() {
        assert!(["org.gimp.GIMP", "Gimp-2.10", "krita", "Darktable"].into_iter().all(is_colour_critical));
        assert!(!["", "firefox", "Photo", "10"].into_iter().any(is_colour_critical));
    }
}
