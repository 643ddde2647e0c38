//! The controller through its public interface, on simulated hardware and a simulated clock.

mod brightness;
mod cost;
mod desktops;
mod drivers;
mod faults;
mod low_brightness;
mod machine;
mod motion;
mod night_light;
mod pictures;
mod rules;
mod scenes;
mod sim;
mod unwatched;

use std::time::Duration;

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

#[test]
fn a_controller_can_move_to_an_outputs_thread() {
    let controller = sim::Sim::new(machine::Machine::default()).controller;
    let moved = std::thread::spawn(move || controller.engine().panel().size);
    assert_eq!(moved.join().unwrap(), pictures::SIZE);
}
