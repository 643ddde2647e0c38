//! Debian's wlcs, the Wayland conformance suite.

use std::collections::BTreeSet;

use halflight_tests::{desk::Desk, program, repository};

#[test]
fn wlcs_passes_but_for_the_failures_that_are_listed() {
    let desk = Desk::default();
    let module = program("libhalflight_wlcs.so");
    let log = desk.run(&format!("/usr/lib/*/wlcs/wlcs '{}' 2>&1 || true", module.display()));
    let results = |mark: &'static str| -> BTreeSet<_> {
        let lines = log.lines().filter(|line| line.ends_with(" ms)")).filter_map(|line| line.strip_prefix(mark));
        lines.filter_map(|line| line.split([' ', ',']).next()).filter(|name| !name.starts_with("SelfTest")).collect()
    };
    let passed = results("[       OK ] ");
    let failed = results("[  FAILED  ] ");
    let list = std::fs::read_to_string(repository().join("tests/wlcs/failures.txt")).unwrap();
    let listed: BTreeSet<_> = list.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
    println!("{} passed, and {} failed", passed.len(), failed.len());
    assert!(log.contains("test cases run"), "wlcs stopped early: {}", &log[log.len().saturating_sub(2000)..]);
    assert!(failed.is_subset(&listed), "these are not listed: {:#?}", failed.difference(&listed).collect::<Vec<_>>());
    assert!(passed.len() >= 782 && passed.len() >= 19 * failed.len());
}
