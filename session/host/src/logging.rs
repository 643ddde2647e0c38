//! Logs to standard error, filtered by `HALFLIGHT_LOG`.

use std::io::IsTerminal;

use tracing_subscriber::EnvFilter;

/// Mesa reports each driver that it tries in vain as an error.
const USUAL: &str = "error,halflight=info,smithay::backend::egl::ffi=off";

pub fn start() {
    let filter = EnvFilter::try_from_env("HALFLIGHT_LOG").unwrap_or_else(|_| EnvFilter::new(USUAL));
    let stderr = std::io::stderr;
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_writer(stderr).log_internal_errors(false);
    logger.with_ansi(stderr().is_terminal()).with_target(false).without_time().init();
}

/// Prints a line to standard error. `eprintln!` would panic once the reader has gone.
#[macro_export]
macro_rules! tell {
    ($($words:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($words)*);
    }};
}
