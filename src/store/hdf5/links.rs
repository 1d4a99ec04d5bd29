//! Every name of every dataset. HDF5's groups hold links, and several may lead to one object.

use super::objects::{Object, Objects};
use rust_hdf5::format::messages::link::LinkTarget;
use std::collections::{HashMap, VecDeque};

/// How many soft links one path may pass, as in libhdf5 (`H5Pset_nlinks`).
const MOST_SOFT_LINKS: usize = 16;

pub struct DatasetName {
    /// Without the leading slash.
    pub path: String,
    /// The dataset's address, or why the name leads to nothing that can be read.
    pub target: Result<u64, String>,
}

/// The objects that hard links reach from the root.
struct LinkGraph {
    root: u64,
    /// By address, each with the shortest path to it.
    objects: HashMap<u64, (String, Object)>,
}

fn joined(group: &str, name: &str) -> String {
    if group.is_empty() { name.into() } else { format!("{group}/{name}") }
}

impl LinkGraph {
    fn read(file: &mut Objects) -> Result<Self, String> {
        let root = file.superblock.root;
        let (mut objects, mut waiting) = (HashMap::new(), VecDeque::from([(root, String::new())]));
        while let Some((address, path)) = waiting.pop_front() {
            if objects.contains_key(&address) {
                continue;
            }
            let object = file.object(address).map_err(|reason| format!("`/{path}` is damaged ({reason})"))?;
            if let Object::Group(links) = &object {
                for (name, target) in links {
                    if let LinkTarget::Hard { address } = target {
                        waiting.push_back((*address, joined(&path, name)));
                    }
                }
            }
            objects.insert(address, (path, object));
        }
        Ok(Self { root, objects })
    }

    fn links(&self, group: u64) -> &[(String, LinkTarget)] {
        if let (_, Object::Group(links)) = &self.objects[&group] { links } else { &[] }
    }

    /// Where a link in `group` leads. `passed` counts the soft links on the way.
    fn follow(&self, group: u64, link: &LinkTarget, passed: &mut usize) -> Result<u64, String> {
        match link {
            LinkTarget::Hard { address } => Ok(*address),
            LinkTarget::Soft { target } => {
                *passed += 1;
                let mut parts = target.split('/').filter(|part| !matches!(*part, "" | "."));
                parts.try_fold(if target.starts_with('/') { self.root } else { group }, |group, part| {
                    let links = self.links(group);
                    match links.binary_search_by(|(name, _)| name.as_str().cmp(part)) {
                        Ok(index) if *passed <= MOST_SOFT_LINKS => {
                            self.follow(group, &links[index].1, passed)
                        }
                        _ => Err(format!("it is a link to `{target}`, which leads nowhere")),
                    }
                })
            }
            LinkTarget::External { file, path } => {
                Err(format!("it is a link to `{path}` in the file `{file}`; give that file instead"))
            }
            LinkTarget::UserDefined { .. } => Err("it is a link of an unknown kind".into()),
        }
    }
}

/// The names in the order of their paths, at most `limit` of them.
///
/// Links between groups can make paths without end. So a path may enter one group by another name
/// than its shortest, as `final/u` does where `final` is a link to `step40`, but not a second.
pub fn dataset_names(file: &mut Objects, limit: usize) -> Result<Vec<DatasetName>, String> {
    let graph = LinkGraph::read(file)?;
    let (mut names, mut waiting) = (Vec::new(), vec![(graph.root, String::new())]);
    let mut visited = 0;
    while let Some((group, prefix)) = waiting.pop() {
        let shortest_prefix = &graph.objects[&group].0;
        for (name, link) in graph.links(group) {
            let path = joined(&prefix, name);
            visited += 1;
            match graph.follow(group, link, &mut 0).map(|address| (address, &graph.objects[&address])) {
                _ if visited > limit => return Err(format!("it has more than {limit} arrays and groups")),
                Ok((address, (shortest, Object::Group(_)))) => {
                    let is_child = *shortest == joined(shortest_prefix, name);
                    let is_ancestor = address == graph.root || path.starts_with(&format!("{shortest}/"));
                    if is_child || (prefix == *shortest_prefix && !is_ancestor) {
                        waiting.push((address, path));
                    }
                }
                Ok((address, (_, Object::Dataset))) => names.push(DatasetName { path, target: Ok(address) }),
                Ok((_, (_, Object::Other))) => {}
                Err(reason) => names.push(DatasetName { path, target: Err(reason) }),
            }
        }
    }
    names.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(names)
}
