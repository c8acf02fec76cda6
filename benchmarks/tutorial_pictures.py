"""Redraw the tutorial's pictures and the README's, by its own command: python benchmarks/tutorial_pictures.py DATA"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"

if __name__ == "__main__":
    page = (DOCS / "tutorial.md").read_text().replace("\\\n", "")
    command = shlex.split(re.search(r"^(undercount analyze .*) -o results$", page, re.MULTILINE)[1])
    studies = Path(sys.argv[1], "studies")
    command = [studies / word if (studies / word).is_file() else word for word in command]
    with tempfile.TemporaryDirectory() as results:
        subprocess.run([sys.executable, "-m", *command, "-o", results], check=True)
        for name in re.findall(r"\]\(images/(.+?)\)", page):
            shutil.copyfile(Path(results, "figures", name), DOCS / "images" / name)
        script = Path(__file__).with_name("page.py")
        subprocess.run([sys.executable, script, Path(results, "report.html"), DOCS / "page.png"], check=True)
