//! What the operating system says about the machine and this process. Only Linux says it.

fn field(file: &str, name: &str) -> Option<String> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| Some(line.strip_prefix(name)?.split_once(':')?.1.trim().into()))
}

pub fn processor() -> String {
    field("/proc/cpuinfo", "model name").unwrap_or_else(|| std::env::consts::ARCH.into())
}

/// The most memory that the process has had resident, in MiB.
pub fn peak_resident() -> Option<f64> {
    Some(field("/proc/self/status", "VmHWM")?.strip_suffix(" kB")?.parse::<f64>().ok()? / 1024.0)
}
