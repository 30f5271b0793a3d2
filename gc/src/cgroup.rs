//! The limit that control groups put on this process's memory.

use std::path::Path;

/// The least limit of the process's groups and of those above them, in either version of the interface.
/// `root` is that of the file system.
pub(crate) fn memory_limit(root: &Path) -> Option<usize> {
    let groups = std::fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (mount, file) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|it| it == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        // A container may have its own group mounted at the top, whatever the group's name.
        let limit = |group| {
            std::fs::read_to_string(root.join(mount).join(group).join(file)).ok()?.trim().parse().ok()
        };
        Path::new(group).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(of_line).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(groups: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        let files = files.iter().map(|(name, text)| (format!("sys/fs/cgroup/{name}"), text));
        for (name, text) in files.chain([("proc/self/cgroup".to_owned(), &groups)]) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{text}\n")).unwrap();
        }
        memory_limit(root.path())
    }

    #[test]
    fn the_least_limit_above_the_process_counts() {
        assert_eq!(limit("0::/", &[("memory.max", "max")]), None);
        assert_eq!(limit("0::/", &[("memory.max", "5000")]), Some(5000));
        let nested = [
            ("a/b/memory.max", "max"),
            ("a/memory.max", "700"),
            ("memory.max", "900"),
            ("c/memory.max", "1"),
        ];
        assert_eq!(limit("0::/a/b", &nested), Some(700));
        let of_a_container = [("memory/memory.limit_in_bytes", "300"), ("cpu/memory.max", "1")];
        assert_eq!(limit("5:cpu:/cpu\n4:memory:/docker/abc\n0::/", &of_a_container), Some(300));
    }
}
