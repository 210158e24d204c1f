fn main() -> std::process::ExitCode {
    lanyard::main()
}
