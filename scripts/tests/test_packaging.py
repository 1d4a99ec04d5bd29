"""What the published crate and Python's source distribution hold. Both take their files from Cargo."""

import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent


def test_the_links_of_the_readme_lead_to_files_in_the_package():
    listing = ["cargo", "package", "--list", "--allow-dirty", "--package", "imexbench"]
    files = subprocess.run(listing, cwd=ROOT, check=True, capture_output=True, text=True).stdout.splitlines()
    packed = {part for file in files for part in [Path(file), *Path(file).parents]}
    links = re.findall(r'(?:\]\(|src=")([^)"#]+)', (ROOT / "README.md").read_text())
    assert links
    assert [link for link in links if "://" not in link and Path(link) not in packed] == []
