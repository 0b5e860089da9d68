fn main() -> std::process::ExitCode {
    linetap::main()
}
