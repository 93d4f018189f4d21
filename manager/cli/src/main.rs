//! The `tem` binary.

fn main() -> std::process::ExitCode {
    tem_cli::main()
}
