//! `halflight`: a Wayland compositor that saves display power.

fn main() -> std::process::ExitCode {
    halflight_server::main()
}
