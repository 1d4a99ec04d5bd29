//! The memory limit of a container or a batch job on Linux.
//!
//! It may be set on the process's own control group or on any of that group's parents, in version 1
//! or 2 of the interface. `/proc/self/cgroup` names the group, and `/proc/self/mountinfo` its folder.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Allowance {
    pub limit: f64,
    /// What the processes of the group leave of it. Cached files do not count, since they give way.
    pub free: f64,
}

/// What the two versions call things.
struct Version {
    file_system: &'static str,
    /// Among a group's controllers and a mount's options. Version 2 has one unnamed hierarchy.
    controller: &'static str,
    limit_file: &'static str,
    /// In `memory.stat`: the memory of the group and its children that no file backs.
    anonymous: &'static str,
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limit_file: "memory.limit_in_bytes",
        anonymous: "total_rss",
    },
    Version { file_system: "cgroup2", controller: "", limit_file: "memory.max", anonymous: "anon" },
];

pub fn of_this_process() -> Option<Allowance> {
    tightest(&read_to_string("/proc/self/cgroup").ok()?, &read_to_string("/proc/self/mountinfo").ok()?)
}

fn tightest(groups: &str, mounts: &str) -> Option<Allowance> {
    let of_version = |version: &'static Version| {
        version.folders(groups, mounts).into_iter().filter_map(|folder| version.allowance(&folder))
    };
    let all = VERSIONS.iter().flat_map(of_version);
    all.reduce(|a, b| Allowance { limit: a.limit.min(b.limit), free: a.free.min(b.free) })
}

impl Version {
    fn is_among(&self, list: &str) -> bool {
        list.split(',').any(|word| word == self.controller)
    }

    /// The folders of the process's group and of its parents, as far as they are mounted.
    fn folders(&self, groups: &str, mounts: &str) -> Vec<PathBuf> {
        // A line is `number:controllers:path`.
        let mut groups = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let Some((_, group)) = groups.find(|group| self.is_among(group.0)) else { return Vec::new() };
        let below = |(root, folder): (&str, &str)| {
            // In a container the group's path may be the host's, of which only the end is mounted.
            let inner = Path::new(group).strip_prefix(root).unwrap_or(Path::new(""));
            let folder = PathBuf::from(folder.replace("\\040", " "));
            Vec::from_iter(inner.ancestors().map(|part| folder.join(part)))
        };
        mounts.lines().filter_map(|line| self.mount(line)).flat_map(below).collect()
    }

    /// The group at the top of a mount, and its folder. A line is
    /// `number parent device group folder ... - file_system source options`.
    fn mount<'a>(&self, line: &'a str) -> Option<(&'a str, &'a str)> {
        let (place, kind) = line.split_once(" - ")?;
        let (mut place, mut kind) = (place.split(' '), kind.split(' '));
        let is_ours = kind.next()? == self.file_system
            && (self.controller.is_empty() || self.is_among(kind.next_back()?));
        place.nth(3).zip(place.next()).filter(|_| is_ours)
    }

    fn allowance(&self, folder: &Path) -> Option<Allowance> {
        let limit = read_to_string(folder.join(self.limit_file)).ok()?.trim().parse::<u64>().ok()? as f64;
        let statistics = read_to_string(folder.join("memory.stat")).unwrap_or_default();
        let used = statistics.lines().find_map(|line| line.strip_prefix(self.anonymous)?.strip_prefix(' '));
        Some(Allowance { limit, free: limit - used.and_then(|used| used.parse().ok()).unwrap_or(0.0) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the group `root` mounted on a folder that holds these files.
    fn found(groups: &str, root: &str, kind: &str, files: &[(&str, &str)]) -> Option<[f64; 2]> {
        let top = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = top.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let folder = top.path().display().to_string().replace(' ', "\\040");
        let mounts =
            format!("22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 {root} {folder} rw shared:4 - {kind}\n");
        tightest(groups, &mounts).map(|found| [found.limit, found.free])
    }

    #[test]
    fn a_limit_on_a_parent_holds_in_version_2() {
        let files = [
            ("job/memory.max", "4000\n"),
            ("job/memory.stat", "anon_thp 7\nanon 3500\nfile 400\n"),
            ("job/step/memory.max", "1000\n"),
            ("job/step/task/memory.max", "max\n"),
            ("other/memory.max", "5\n"),
        ];
        let of = |groups| found(groups, "/", "cgroup2 cgroup2 rw", &files);
        assert_eq!(of("0::/job/step/task\n"), Some([1000.0, 500.0]));
        assert_eq!(of("0::/\n"), None);
    }

    #[test]
    fn version_1_is_read_from_the_memory_controller() {
        let files = [
            ("memory.limit_in_bytes", "9223372036854771712\n"),
            ("job/memory.limit_in_bytes", "4000\n"),
            ("job/memory.stat", "rss 1\ntotal_rss_huge 2\ntotal_rss 300\n"),
            ("other/memory.limit_in_bytes", "5\n"),
        ];
        let groups = "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/other\n";
        assert_eq!(found(groups, "/", "cgroup cgroup rw,memory", &files), Some([4000.0, 3700.0]));
        assert_eq!(found(groups, "/", "cgroup cgroup rw,cpu,cpuacct", &files), None);
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_top() {
        let files = [("memory.limit_in_bytes", "4000\n"), ("inner/memory.limit_in_bytes", "900\n")];
        let of = |groups| found(groups, "/docker/ab12", "cgroup cgroup rw,memory", &files);
        assert_eq!(of("4:memory:/docker/ab12\n"), Some([4000.0; 2]));
        assert_eq!(of("4:memory:/docker/ab12/inner\n"), Some([900.0; 2]));
        assert_eq!(of("4:memory:/\n"), Some([4000.0; 2]));
    }
}
