//! What a service manager and a shell see of the binary.
