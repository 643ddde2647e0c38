//! Reads a program's arguments, or writes its manual pages and shell completions from them.

use std::{env, fs, io, path::Path, process};

use clap::{Command, Parser};
use clap_complete::Shell;

/// Packaging runs each program with this argument and a folder that stands for `/usr/share`.
const WRITE: &str = "--write-manual";

pub fn parse<T: Parser>() -> T {
    let arguments: Vec<_> = env::args_os().collect();
    match &arguments[..] {
        [_, flag, folder] if flag == WRITE => {
            let written = write(T::command().disable_help_subcommand(true), folder.as_ref());
            process::exit(written.inspect_err(|error| crate::tell!("cannot write the manual: {error}")).is_err().into())
        }
        _ => T::parse_from(arguments),
    }
}

fn write(mut command: Command, share: &Path) -> io::Result<()> {
    let name = command.get_name().to_owned();
    let places = [
        (Shell::Bash, "bash-completion/completions", name.clone()),
        (Shell::Zsh, "zsh/vendor-completions", format!("_{name}")),
        (Shell::Fish, "fish/vendor_completions.d", format!("{name}.fish")),
    ];
    fs::create_dir_all(share.join("man/man1"))?;
    clap_mangen::generate_to(command.clone(), share.join("man/man1"))?;
    for (shell, folder, file) in places {
        fs::create_dir_all(share.join(folder))?;
        clap_complete::generate(shell, &mut command, &name, &mut fs::File::create(share.join(folder).join(file))?);
    }
    Ok(())
}
