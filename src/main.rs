fn main() -> std::process::ExitCode {
    mxc::cli::main()
}
