fn main() -> std::process::ExitCode {
    enumd::run(std::env::args_os())
}
