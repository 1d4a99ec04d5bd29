//! Hashes the sources, so that saved runs of another build are never reused.

use sha2::{Digest, Sha256};
use std::{fs, io, path::Path};

fn hash_tree(path: &Path, hasher: &mut Sha256) -> io::Result<()> {
    if path.is_file() {
        hasher.update(fs::read(path)?);
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    entries.iter().try_for_each(|entry| hash_tree(entry, hasher))
}

fn main() -> io::Result<()> {
    let mut hasher = Sha256::new();
    hash_tree(Path::new("src"), &mut hasher)?;
    let digest = hasher.finalize();
    let short: String = digest[..5].iter().map(|b| format!("{b:02x}")).collect();
    println!("cargo::rustc-env=IMEXBENCH_SOURCE_HASH={short}");
    println!("cargo::rerun-if-changed=src");
    Ok(())
}
