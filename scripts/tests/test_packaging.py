"""What the published crate and Python's source distribution hold. Both take their files from Cargo."""

import re
import subprocess
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent


def links_in(page):
    return re.findall(r'(?:\]\(|src=")([^)"#]+)', (ROOT / page).read_text())


def test_the_links_of_the_readme_lead_to_files_in_the_package():
    listing = ["cargo", "package", "--list", "--allow-dirty", "--package", "imexbench"]
    files = subprocess.run(listing, cwd=ROOT, check=True, capture_output=True, text=True).stdout.splitlines()
    packed = {part for file in files for part in [Path(file), *Path(file).parents]}
    links = links_in("README.md")
    assert links
    assert [link for link in links if "://" not in link and Path(link) not in packed] == []


def test_the_page_that_the_registries_show_has_no_relative_link():
    for manifest, table in [("Cargo.toml", "package"), ("pyproject.toml", "project")]:
        page = tomllib.loads((ROOT / manifest).read_text())[table]["readme"]
        assert [link for link in links_in(page) if "://" not in link] == []
