//! The memory that Linux's control groups grant, as containers, Slurm and systemd set them up.

use std::path::Path;

/// The least limit of the process's own group and of its parents, in either version.
pub fn memory_limit(read: &dyn Fn(&Path) -> Option<String>) -> Option<usize> {
    let (groups, mounts) = (read("/proc/self/cgroup".as_ref())?, read("/proc/self/mountinfo".as_ref())?);
    let has_memory = |list: &str| list.split(',').any(|controller| controller == "memory");
    let mut limits = Vec::new();
    for (mount, filesystem) in mounts.lines().filter_map(|line| line.split_once(" - ")) {
        let is_second = match filesystem.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => true,
            ["cgroup", _, options, ..] if has_memory(options) => false,
            _ => continue,
        };
        let [_, _, _, root, top, ..] = mount.split(' ').collect::<Vec<_>>()[..] else { continue };
        let own = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        for (_, group) in own.filter(|(list, _)| if is_second { list.is_empty() } else { has_memory(list) }) {
            // A container's mount may start at its own group, or show nothing of the group's name.
            let below = Path::new(group).strip_prefix(root).unwrap_or("".as_ref());
            let file = if is_second { "memory.max" } else { "memory.limit_in_bytes" };
            let limit =
                |folder: &Path| read(&Path::new(top).join(folder).join(file))?.trim().parse::<usize>().ok();
            limits.extend(below.ancestors().filter_map(limit));
        }
    }
    limits.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_among(files: &[(&str, &str)]) -> Option<usize> {
        memory_limit(&|path| {
            files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned())
        })
    }

    #[test]
    fn a_slurm_step_has_the_limit_of_its_job() {
        let files = [
            ("/proc/self/cgroup", "0::/slurm/job_7/step_0\n"),
            ("/proc/self/mountinfo", "30 25 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"),
            ("/sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "4000\n"),
            ("/sys/fs/cgroup/slurm/memory.max", "9000\n"),
            ("/sys/fs/cgroup/slurm/job_8/memory.max", "1000\n"),
        ];
        assert_eq!(limit_among(&files), Some(4000));
        assert_eq!(limit_among(&files[..3]), None);
    }

    #[test]
    fn the_first_version_is_read_where_a_container_mounts_it() {
        let mounts = "1 0 0:1 /docker/a /cg/memory ro - cgroup cgroup rw,memory\n\
                      2 0 0:2 /docker/a /cg/cpu ro - cgroup cgroup rw,cpu\n";
        let files = [
            ("/proc/self/cgroup", "5:cpu:/docker/a\n4:memory:/docker/a/task\n0::/\n"),
            ("/proc/self/mountinfo", mounts),
            ("/cg/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/cg/memory/task/memory.limit_in_bytes", "3000\n"),
            ("/cg/cpu/memory.limit_in_bytes", "1\n"),
        ];
        assert_eq!(limit_among(&files), Some(3000));
    }
}
