//! The modules that are written in KL1. A program gets those it names and does not define itself.

macro_rules! modules {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!($name, ".kl1")))),*]
    };
}

const MODULES: &[(&str, &str)] = modules![];

pub fn source(module: &[u8]) -> Option<&'static str> {
    MODULES.iter().find(|(name, _)| name.as_bytes() == module).map(|&(_, text)| text)
}
