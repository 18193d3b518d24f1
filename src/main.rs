fn main() -> std::process::ExitCode {
    pathint::cli::main()
}
